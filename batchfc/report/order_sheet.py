"""What the report shows of each series' order: tonight's and last night's, as terms that add up to them."""

from typing import Any

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.report.scope import Scope
from batchfc.report.sheets import plain
from batchfc.report.source import SeriesRows, ShardSource
from batchfc.store.summary import PROBABLY

_FACTS = (
    *("stockout_risk", "stockout_risk_before_arrival", "unrounded_quantity", "lead_time", "review_period"),
    *("service_level", "fill_rate", "implied_service_level", "pack_size", "min_order", "bound_change"),
)


def order_numbers(source: ShardSource, scope: Scope) -> dict[str, np.ndarray]:
    if not (orders := source.rows("orders")):
        return {}
    horizon, quantity, projected = scope.timeline.horizon, orders["order_quantity"], source.need("projected_stock")
    terms = _terms(orders, source.need("parts"), projected, scope)
    numbers = {
        "order": orders.each(quantity),
        "ordered": orders.each(quantity > 0),
        "on_hand": orders.each(orders["on_hand"]),
        "on_order": orders.each(orders["on_order"]),
        "running_out": orders.each(orders["stockout_risk_before_arrival"] > PROBABLY),
        "empty": orders.each(orders.table["empty_since"].is_valid().to_numpy()),
        "shortfall": np.maximum(-terms[:, -1].astype(np.float64), 0),
        "order_terms": terms,
    }
    before, parts, arrivals = (source.earlier(scope.previous, name) for name in ("orders", "parts", "projected_stock"))
    if before and parts and arrivals:
        numbers["previous_order"] = before.each(before["order_quantity"])
        numbers["previous_terms"] = _terms(before, parts, arrivals, scope)
    numbers |= {name: projected.by_step(name, horizon) for name in ("stock", "arriving")}
    return numbers | {"projected": (~np.isnan(numbers["stock"])).view(np.uint8)}


def _terms(orders: SeriesRows, parts: SeriesRows, projected: SeriesRows, scope: Scope) -> np.ndarray:
    """[series, term]: the demand until the next order arrives, by the scope's parts; the safety stock;
    less what is on hand and on order; what of that comes too late; and what is owed or expires, less the demand
    that is lost before arrival.

    Another run's parts that the scope does not have count as its first, the level.
    """
    demand, quantity, on_order = (
        orders.each(orders[name]) for name in ("expected_demand", "order_quantity", "on_order")
    )
    lifts = np.zeros((len(scope.parts) - 1, orders.count))
    steps_left = _last_steps(projected)[parts.series] - parts["step"]
    counted = (steps_left >= 0) & (
        steps_left < orders.each(orders["lead_time"] + orders["review_period"])[parts.series]
    )
    for lift, name in zip(lifts, scope.parts[1:]):
        lift += np.bincount(parts.series, parts[name] * counted, orders.count) if name in parts.names else 0
    late = on_order + quantity - np.bincount(projected.series, projected["arriving"], orders.count)
    stock = orders.each(orders["safety_stock"]), -orders.each(orders["on_hand"]), -on_order, late
    terms = np.array([demand - lifts.sum(axis=0), *lifts, *stock])
    terms = np.vstack([terms, quantity - terms.sum(axis=0)])
    return np.where(np.isnan(demand), np.nan, terms).T.astype(np.float32)


def _last_steps(projected: SeriesRows) -> np.ndarray:
    """[series]: the step at which its order's window ends, or 0 without a forecast."""
    return np.bincount(projected.series, minlength=projected.count)


def order_facts(source: ShardSource, timeline: Timeline) -> dict[str, list[Any]]:
    """The terms and the risks, which no group has."""
    if not (orders := source.rows("orders", (*_FACTS, "first_ds", "bound_by"))):
        return {}
    passed = int(orders.periods("first_ds", timeline.calendar)[0] - orders["lead_time"][0]) - timeline.last - 1
    facts: list[Any] = [None] * orders.count
    rules = orders.table["bound_by"].to_pylist()
    for series, bound_by, *values in zip(
        orders.series.tolist(), rules, *(plain(orders[name].tolist()) for name in _FACTS)
    ):
        facts[series] = dict(zip(_FACTS, values), passed=passed, bound_by=bound_by)
    return {"ordering": facts}

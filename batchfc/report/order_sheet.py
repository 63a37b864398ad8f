"""What the report shows of each series' order: tonight's and last night's, as terms that add up to them."""

from typing import Any

import numpy as np

from batchfc.data.stock import PROBABLY
from batchfc.report.scope import Scope
from batchfc.report.sheets import plain
from batchfc.report.source import SeriesRows, ShardSource

_FACTS = (
    *("stockout_risk", "stockout_risk_before_arrival", "unrounded_quantity", "lead_time", "review_period"),
    *("service_level", "fill_rate", "implied_service_level", "min_order", "backorders", "bound_change", "order_day"),
    *("shelf_life", "max_stock", "min_order_value", "max_units"),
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
        "waste": orders.each(orders["expected_waste"]),
        **{name: orders.each(orders[name]) for name in ("order_value", "unit_cost", "pack_size")},
    }
    if late := source.rows("overdue_orders"):
        numbers["overdue"] = np.bincount(late.series, late["quantity"], late.count).astype(np.float64)
    if unsold := source.rows("excess_stock"):
        numbers |= {name: unsold.each(unsold[name]) for name in ("excess", "excess_value")}
    before, parts, arrivals = (source.earlier(scope.previous, name) for name in ("orders", "parts", "projected_stock"))
    if before and parts and arrivals:
        numbers["previous_order"] = before.each(before["order_quantity"])
        idle = (orders.each(orders["order_day"]) == 0) | (before.each(before["order_day"]) == 0)
        numbers["by_order_days"] = np.where(idle, numbers["order"] - numbers["previous_order"], 0)
        numbers["previous_terms"] = _terms(before, parts, arrivals, scope)
    numbers |= {name: projected.by_step(name, horizon) for name in ("stock", "arriving")}
    return numbers | {"projected": (~np.isnan(numbers["stock"])).view(np.uint8)}


def _terms(orders: SeriesRows, parts: SeriesRows, projected: SeriesRows, scope: Scope) -> np.ndarray:
    """[series, term]: the demand until the next order arrives, by the scope's parts; the safety stock;
    less what is on hand and on order; what of that comes too late; and what is owed or expires, less the demand
    that is lost before arrival.

    Another run's parts that the scope does not have count as its first, the level.
    """
    demand, quantity = orders.each(orders["expected_demand"]), orders.each(orders["order_quantity"])
    on_order, reach = orders.each(orders["on_order"]), orders.each(orders["lead_time"] + orders["review_period"])
    lifts = np.zeros((len(scope.parts) - 1, orders.count))
    steps_left = _last_steps(projected)[parts.series] - parts["step"]
    counted = (steps_left >= 0) & (steps_left < reach[parts.series])
    for lift, name in zip(lifts, scope.parts[1:]):
        lift += np.bincount(parts.series, parts[name] * counted, orders.count) if name in parts.names else 0
    late = on_order + quantity - np.bincount(projected.series, projected["arriving"], orders.count)
    safety_stock, on_hand = orders.each(orders["safety_stock"]), orders.each(orders["on_hand"])
    terms = np.array([demand - lifts.sum(axis=0), *lifts, safety_stock, -on_hand, -on_order, late])
    terms = np.vstack([terms, quantity - terms.sum(axis=0)])
    return np.where(np.isnan(demand), np.nan, terms).T.astype(np.float32)


def _last_steps(projected: SeriesRows) -> np.ndarray:
    """[series]: the step at which its order's window ends, or 0 without a forecast."""
    return np.bincount(projected.series, minlength=projected.count)


def order_facts(source: ShardSource, scope: Scope) -> dict[str, list[Any]]:
    """Returns the terms, the risks, the supplier and the dates, which no group has."""
    if not (orders := source.rows("orders")):
        return {}
    timeline, calendar = scope.timeline, scope.timeline.calendar
    passed = (orders.periods("first_ds", calendar) - orders["lead_time"].astype(np.int64) - timeline.last - 1).tolist()
    facts: list[Any] = [None] * orders.count
    rules = orders.table["bound_by"].to_pylist()
    columns = [plain(orders[name].tolist()) for name in _FACTS]
    for series, over, bound_by, *values in zip(orders.series.tolist(), passed, rules, *columns):
        facts[series] = dict(zip(_FACTS, values), passed=over, bound_by=bound_by)
    texts = {name: orders.texts(name).to_pylist() for name in ("supplier", "purchase_order")}
    texts |= {"ordering": facts, "due": orders.dates("first_ds", calendar)}
    if before := source.earlier(scope.previous, "orders", ["last_ds", "lead_time", "review_period"]):
        texts["previous_last_ds"] = before.dates("last_ds", calendar)
        texts["previous_reach"] = plain(before.each(before["lead_time"] + before["review_period"]).tolist())
    if late := source.rows("overdue_orders"):
        texts["overdue_since"] = late.dates("due", calendar)
    if unsold := source.rows("excess_stock"):
        texts["excess_within"] = unsold.texts("within").to_pylist()
    return texts

"""A shard's orders as Arrow tables, and their sums."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.data.panel import Panel
from batchfc.data.stock import PROBABLY, Supplier, Terms
from batchfc.ingest.keys import split_key
from batchfc.ordering.decision import Decision, Outcome
from batchfc.ordering.excess import Excess
from batchfc.ordering.lines import Line
from batchfc.store.columns import joined, to_table
from batchfc.store.schemas import order_schema, projection_schema, purchase_schemas
from batchfc.store.summary import Summary


class OrderLine(NamedTuple):
    id: str
    line: Line
    excess: Excess | None
    empty_since: int | None
    """The period from which its shelf is taken to have been empty."""
    sold: float
    """Since the published run's history ended."""


def order_tables(lines: Sequence[OrderLine], keys: Sequence[str], panel: Panel, run_id: str) -> dict[str, pa.Table]:
    """Returns those with rows by series. `keys` are what the parts of an id are."""
    calendar, tonight, columns = panel.calendar, panel.last + panel.passed, _columns(lines)
    counted, ids = calendar.unit == "integer", pa.array([own.id for own in lines], pa.string())
    (schema, names), others = order_schema(counted, keys), purchase_schemas(counted)
    texts = {"unique_id": ids} | (dict(zip(names, split_key(ids, len(names)))) if names else {})
    named = {
        "supplier": [own.line.stock.supplier.name for own in lines],
        "purchase_order": [own.line.stock.supplier.order for own in lines],
        "bound_by": [", ".join(own.line.decision.bound_by) for own in lines],
        "within": [own.excess.within if own.excess else "" for own in lines],
    }
    texts |= {name: pa.array([text or None for text in own], pa.string()) for name, own in named.items()}

    def dates(periods: Sequence[int | None]) -> pa.Array:
        stamps = calendar.stamp(np.array([period or 0 for period in periods], np.int64))
        return pa.array(stamps, schema.field("first_ds").type, mask=np.array([own is None for own in periods], bool))

    orders: dict[str, Any] = columns | {name: columns[name].astype(np.int32) for name in ("lead_time", "review_period")}
    orders |= {"unique_id": range(len(lines)), "empty_since": dates([own.empty_since for own in lines])}
    orders["order_day"] = np.array([own.line.stock.order_day for own in lines], bool)
    orders["first_ds"] = tonight + 1 + columns["lead_time"]
    orders["last_ds"] = tonight + columns["lead_time"] + columns["review_period"]

    late = [(place, *overdue) for place, own in enumerate(lines) for overdue in own.line.stock.overdue]
    places, due, expected, quantities = zip(*late) if late else [()] * 4
    overdue = {"unique_id": places, "quantity": quantities, "due": dates(due), "expected": dates(expected)}
    unsold = np.flatnonzero(columns["excess"])
    excess = {name: columns[name][unsold] for name in ("on_hand", "on_order", "excess", "excess_value")}
    return {
        "orders": to_table(orders, schema, texts, calendar, run_id),
        "projected_stock": to_table(_projections(lines, panel), projection_schema(counted), texts, calendar, run_id),
        "overdue_orders": to_table(overdue, others["overdue_orders"], texts, calendar, run_id),
        "excess_stock": to_table(excess | {"unique_id": unsold}, others["excess_stock"], texts, calendar, run_id),
    }


def _projections(lines: Sequence[OrderLine], panel: Panel) -> dict[str, np.ndarray]:
    """Until tonight, in any periods that have passed, the stock is as it was counted."""
    projections = [
        np.hstack(
            [np.tile([[0.0], [stock.on_hand], [0.0]], panel.passed * bool(outcome.projection.size)), outcome.projection]
        )
        for stock, _, outcome, *_ in (own.line for own in lines)
    ]
    lengths = [own.shape[1] for own in projections]
    steps = joined([np.arange(1, length + 1) for length in lengths]).astype(np.int64)
    columns = dict(zip(("arriving", "stock", "expected_waste"), np.hstack([np.empty((3, 0)), *projections])))
    return columns | {"unique_id": np.arange(len(lines)).repeat(lengths), "ds": panel.last + steps, "step": steps}


def order_summary(lines: Sequence[OrderLine], tonight: int) -> Summary:
    columns, stocks = _columns(lines), [own.line.stock for own in lines]
    summed = "order_quantity on_hand on_order expected_window_demand expected_lost_sales order_value expected_waste"
    sums = {name: float(np.nansum(columns[name])) for name in [*summed.split(), "excess", "excess_value", "unit_cost"]}
    sums |= {
        "smallest_orders": sum(stock.terms.smallest_order for stock in stocks),
        "raised": float(columns["bound_change"].clip(0).sum()),
        "lot_terms": sum(
            own.supplier.min_order_value + own.supplier.order_cost + own.terms.order_cost for own in stocks
        ),
        "window_value": float(np.nansum(columns["expected_window_demand"] * columns["unit_cost"])),
        "sold_since": sum(own.sold for own in lines),
        "demand_rate": float(np.nansum(columns["expected_demand"] / (columns["lead_time"] + columns["review_period"]))),
        "overdue": sum(line.quantity for stock in stocks for line in stock.overdue),
    }
    sold_out = {own.id: own.line.decision.order_quantity for own in lines if own.empty_since is not None}
    counts = {
        "stocked": len(lines),
        "ordered": np.count_nonzero(columns["order_quantity"]),
        "unforecast": np.isnan(columns["expected_demand"]).sum(),
        "sold_out": len(sold_out),
        "running_out": (columns["stockout_risk_before_arrival"] > PROBABLY).sum(),
        "overdue": sum(len(stock.overdue) for stock in stocks),
        "excess": np.count_nonzero(columns["excess"]),
        "costed": np.isfinite(columns["unit_cost"]).sum(),
    }
    due = defaultdict[str, float](float)
    for stock in stocks:
        for step in np.flatnonzero(stock.arriving).tolist():
            due[str(tonight + 1 + step)] += stock.arriving.item(step)
    return Summary(sums=sums, counts={name: int(count) for name, count in counts.items()}, sold_out=sold_out, due=due)


def _columns(lines: Sequence[OrderLine]) -> dict[str, np.ndarray]:
    names = (
        "on_hand",
        "on_order",
        "backorders",
        "excess",
        *Terms._fields,
        *Supplier._fields[-2:],
        *Decision._fields[:-2],
        *Outcome._fields[:-1],
    )
    rows = [
        (
            stock.on_hand,
            stock.arriving.sum(),
            stock.backorders,
            excess.units if excess else 0,
            *stock.terms,
            *stock.supplier[-2:],
            *decision[:-2],
            *outcome[:-1],
        )
        for _, (stock, decision, outcome, *_), excess, *_ in lines
    ]
    columns = dict(zip(names, np.array(rows, dtype=np.float64).reshape(-1, len(names)).T))
    values = {"order_value": columns["order_quantity"], "excess_value": columns["excess"]}
    return columns | {name: (units * columns["unit_cost"]).round(9) for name, units in values.items()}

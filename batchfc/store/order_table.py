"""A shard's orders as an Arrow table, and their sums."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.data.panel import Panel, Timeline
from batchfc.data.stock import Stock, Terms
from batchfc.ingest.keys import split_key
from batchfc.ordering.decision import Replenishment
from batchfc.store.columns import joined, to_table
from batchfc.store.schemas import order_schema, projection_schema
from batchfc.store.summary import PROBABLY, Summary


class OrderLine(NamedTuple):
    id: str
    stock: Stock
    replenishment: Replenishment
    empty_since: int | None
    """The period from which its shelf is taken to have been empty."""
    sold: float
    """Since the published run's history ended."""


def order_table(lines: Sequence[OrderLine], keys: Sequence[str], panel: Panel, run_id: str) -> pa.Table:
    """`keys` are what the parts of an id are."""
    timeline, tonight = panel.timeline, panel.last + panel.passed
    schema, names = order_schema(timeline.calendar.unit == "integer", keys)
    columns = _columns(lines)
    columns["first_ds"] = tonight + 1 + columns["lead_time"]
    columns["last_ds"] = tonight + columns["lead_time"] + columns["review_period"]
    since = np.array([line.empty_since or 0 for line in lines], dtype=np.int64)
    stocked = np.array([line.empty_since is None for line in lines], dtype=bool)
    columns["empty_since"] = pa.array(timeline.calendar.stamp(since), schema.field("empty_since").type, mask=stocked)
    ids = pa.array([line.id for line in lines], pa.string())
    texts = {"unique_id": ids} | (dict(zip(names, split_key(ids, len(names)))) if names else {})
    columns |= {name: columns[name].astype(np.int32) for name in ("lead_time", "review_period")}
    return to_table(columns | {"unique_id": range(len(lines))}, schema, texts, timeline.calendar, run_id)


def projection_table(lines: Sequence[OrderLine], timeline: Timeline, run_id: str) -> pa.Table:
    projections = [line.replenishment.projection for line in lines]
    lengths = [own.shape[1] for own in projections]
    steps = joined([np.arange(1, length + 1) for length in lengths]).astype(np.int64)
    columns = dict(zip(("arriving", "stock"), np.hstack([np.empty((2, 0)), *projections])))
    columns |= {"unique_id": np.arange(len(lines)).repeat(lengths), "ds": timeline.last + steps, "step": steps}
    ids, schema = (
        pa.array([line.id for line in lines], pa.string()),
        projection_schema(timeline.calendar.unit == "integer"),
    )
    return to_table(columns, schema, {"unique_id": ids}, timeline.calendar, run_id)


def order_summary(lines: Sequence[OrderLine], series: int) -> Summary:
    """Of a shard with so many `series`."""
    columns = _columns(lines)
    summed = ("order_quantity", "on_hand", "on_order", "expected_window_demand", "expected_lost_sales")
    sums = {name: float(np.nansum(columns[name])) for name in summed}
    sums["smallest_orders"] = sum(line.stock.terms.smallest_order for line in lines)
    sums["sold_since"] = sum(line.sold for line in lines)
    sums["demand_rate"] = float(
        np.nansum(columns["expected_demand"] / (columns["lead_time"] + columns["review_period"]))
    )
    sold_out = {line.id: line.replenishment.order_quantity for line in lines if line.empty_since is not None}
    counts = {
        "stocked": len(lines),
        "unstocked": series - len(lines),
        "ordered": np.count_nonzero(columns["order_quantity"]),
        "unforecast": np.isnan(columns["expected_demand"]).sum(),
        "sold_out": len(sold_out),
        "running_out": (columns["stockout_risk_before_arrival"] > PROBABLY).sum(),
    }
    return Summary(sums=sums, counts={name: int(count) for name, count in counts.items()}, sold_out=sold_out)


def _columns(lines: Sequence[OrderLine]) -> dict[str, np.ndarray]:
    names = ("on_hand", "on_order", *Terms._fields, *Replenishment._fields[:-1])
    rows = [(stock.on_hand, stock.arriving.sum(), *stock.terms, *decided[:-1]) for _, stock, decided, *_ in lines]
    return dict(zip(names, np.array(rows, dtype=np.float64).reshape(-1, len(names)).T))

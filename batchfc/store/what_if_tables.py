"""The tables of a what-if. Each has its figures beside the published ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.hierarchy.levels import UNKNOWN, Hierarchy, group_ids
from batchfc.ingest.keys import split_key
from batchfc.ingest.names import plain
from batchfc.job import Job
from batchfc.planning import MARGIN, REVENUE
from batchfc.stats.arrays import Floats
from batchfc.store.columns import path_columns, to_table
from batchfc.store.runs import Run
from batchfc.store.schemas import key_columns

PUBLISHED = "{}_published"


class Compared(NamedTuple):
    id: str
    why: str
    cutoff: int
    columns: dict[str, Floats]
    published: dict[str, Floats]
    """Both have each step's units and money."""
    order: float | None
    published_order: float | None


def what_if_tables(
    series: Sequence[Compared], run: Run, keys: Sequence[str], extras: Sequence[str]
) -> dict[str, pa.Table]:
    """Returns `forecasts` and `totals`, and with a hierarchy `aggregates`. The run has these `keys` and `extras`."""
    timeline, measures = run.timeline, ["yhat", *(name for name in extras if name in (REVENUE, MARGIN))]
    names = [own for name in measures for own in (name, PUBLISHED.format(name))]
    values = [np.array([side[name] for name in measures for side in (own.columns, own.published)]) for own in series]
    ids, parts = pa.array([own.id for own in series], pa.string()), key_columns(keys, [*names, "why"])
    texts = {"unique_id": ids, **dict(zip(parts, split_key(ids, len(parts)) if parts else ()))}

    def table(columns: dict[str, Any], fields: list[tuple[str, pa.DataType]], texts: dict[str, pa.Array]) -> pa.Table:
        schema = pa.schema([*((name, pa.string()) for name in texts), *fields])
        return to_table(columns, schema, texts, timeline.calendar, run.id)

    date, reals = pa.int64() if timeline.calendar.unit == "integer" else pa.timestamp("us"), pa.float64()
    paths = [(i, own.cutoff, rows) for i, (own, rows) in enumerate(zip(series, values))]
    steps = path_columns(paths, names, np.arange(1, timeline.horizon + 1))
    totals = dict(zip(names, np.array([rows.sum(axis=1) for rows in values]).T))
    if "orders" in run.tables:
        orders = np.array([(own.order, own.published_order) for own in series], float).T
        totals |= dict(zip(("order_quantity", PUBLISHED.format("order_quantity")), orders))
    why = {"why": pa.array([own.why for own in series], pa.string())}
    tables = {
        "forecasts": table(steps, [("ds", date), ("step", pa.int32()), *((name, reals) for name in names)], texts),
        "totals": table(totals | {"unique_id": range(len(ids))}, [(name, reals) for name in totals], texts | why),
    }
    if "aggregates" in run.tables:
        tables["aggregates"] = _aggregates(tables["forecasts"], run, keys, measures)
    return tables


def _aggregates(forecasts: pa.Table, run: Run, keys: Sequence[str], measures: Sequence[str]) -> pa.Table:
    """Returns the published rows of the groups that hold any of the series, each moved by what those moved."""
    hierarchy = Hierarchy.of(Job(hierarchy=run.manifest["settings"]["hierarchy"]))
    ids = forecasts["unique_id"].combine_chunks()
    values = dict(zip(map(plain, keys), split_key(ids, len(keys)))) if keys else {}
    if listed := [name for name in hierarchy.columns if name not in values]:
        attributes = run.table("attributes", ["unique_id", *listed])
        rows = attributes.take(pc.index_in(ids, attributes["unique_id"]))
        values |= {name: rows[name].combine_chunks() for name in listed}
    values = {name: pc.if_else(pc.equal(own, ""), UNKNOWN, own).fill_null(UNKNOWN) for name, own in values.items()}
    moves = {name: pc.subtract(forecasts[name], forecasts[PUBLISHED.format(name)]).fill_null(0) for name in measures}
    by_level = (
        pa.table({"unique_id": group_ids(own, values), "ds": forecasts["ds"], **moves}) for own in hierarchy.levels
    )
    sums = pa.concat_tables(by_level).group_by(["unique_id", "ds"], use_threads=False)
    sums = sums.aggregate([(name, "sum") for name in measures])
    published = run.table("aggregates", ["level", "unique_id", "ds", "step", *measures])
    joined = published.join(sums, ["unique_id", "ds"], join_type="inner", use_threads=False)
    columns = {name: joined[name] for name in ("level", "unique_id", "ds", "step")}
    for name in measures:
        columns |= {name: pc.add(joined[name], joined[f"{name}_sum"]), PUBLISHED.format(name): joined[name]}
    return pa.table(columns).sort_by([("unique_id", "ascending"), ("step", "ascending")])

"""Some groups' forecasts, backtests, metrics and tracking as Arrow tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from batchfc.data.panel import Timeline
from batchfc.forecasting.results import metrics_of
from batchfc.hierarchy.aggregates import Aggregate
from batchfc.hierarchy.levels import Hierarchy, level_name, values_in
from batchfc.stats.accuracy import Metrics
from batchfc.store.columns import joined, path_columns, to_table
from batchfc.store.schemas import aggregate_schemas


def aggregate_tables(
    groups: Sequence[Aggregate],
    tracking: dict[str, Any],
    hierarchy: Hierarchy,
    timeline: Timeline,
    values: Sequence[str],
    run_id: str,
    extras: Sequence[str] = (),
) -> dict[str, pa.Table]:
    """`values` name the rows of the groups' steps. `tracking` has their places under 'unique_id'."""
    steps = np.arange(1, timeline.horizon + 1)
    tests = [(i, test) for i, group in enumerate(groups) for test in group.backtests]
    metrics = [metrics_of(group.backtests) for group in groups]
    paths = [(i, timeline.last, np.vstack([own.steps, own.extras])) for i, own in enumerate(groups)]
    columns = {
        "aggregates": path_columns(paths, [*values, *extras], steps),
        "aggregate_backtests": path_columns([(i, test.cutoff, test.values) for i, test in tests], values, steps)
        | {"y": joined([test.y for _, test in tests])},
        "aggregate_metrics": {name: [getattr(own, name) for own in metrics] for name in Metrics._fields}
        | {"unique_id": range(len(groups))},
        "aggregate_tracking": tracking,
    }
    schemas, names = aggregate_schemas(timeline.calendar.unit == "integer", values[1:], hierarchy.columns, extras)
    described = [values_in(group.id) for group in groups]
    texts = {name: [own.get(column) for own in described] for name, column in zip(names, hierarchy.columns)}
    texts |= {"unique_id": [group.id for group in groups], "level": [level_name(tuple(own)) for own in described]}
    arrays = {name: pa.array(own, pa.string()) for name, own in texts.items()}
    return {name: to_table(columns[name], schemas[name], arrays, timeline.calendar, run_id) for name in schemas}

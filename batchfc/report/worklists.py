"""The bounded choice of series that a report shows. The run is read a part at a time, so memory stays flat."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.store.runs import Run

LENGTH = 60
Row = dict[str, Any]
_SERIES = [
    "unique_id",
    "status",
    "notes",
    "demand_class",
    "season",
    "trend",
    "last_total",
    "next_total",
    "previous_next_total",
]
_METRICS = ["wape", "naive_wape", "bias", "mape", "abs_error"]


class Worklist(NamedTuple):
    key: str
    title: str
    about: str
    rank: Callable[[dict[str, np.ndarray]], np.ndarray]
    """Higher comes first; a series is left out unless its rank is positive."""


WORKLISTS = (
    Worklist("sellers", "Largest sellers", "By the forecast ahead.", lambda c: np.abs(c["next_total"]) + 1e-300),
    Worklist("errors", "Largest errors", "By the units missed in the backtests.", lambda c: c["abs_error"]),
    Worklist(
        "changes",
        "Largest changes",
        "By the change from the previous run's forecast.",
        lambda c: np.abs(c["next_total"] - c["previous_next_total"]),
    ),
    Worklist(
        "bias",
        "Persistent bias",
        "Published forecasts that have been too high, or too low, run after run.",
        lambda c: np.abs(c["live_error"]),
    ),
    Worklist(
        "attention",
        "Fallbacks and failures",
        "Failures first, then series without a forecast, then fallbacks.",
        lambda c: c["severity"] + (c["severity"] > 0) * np.arctan(np.nan_to_num(c["last_total"])) / 4,
    ),
)


def choose(run: Run) -> tuple[dict[str, list[str]], dict[str, Row]]:
    """The ids on each worklist, and a row of facts for each of those series."""
    leaders: dict[str, list[tuple[float, str, Row]]] = defaultdict(list)
    for shard in range(run.shards):
        table = _facts(run, shard)
        columns = {name: table[name].to_numpy() for name in table.column_names if table[name].type == pa.float64()}
        for worklist in WORKLISTS:
            rank, kept = np.nan_to_num(worklist.rank(columns)), leaders[worklist.key]
            top = np.argsort(-rank)[:LENGTH]
            top = top[rank[top] > (-kept[-1][0] if len(kept) == LENGTH else 0)]
            kept += [(-value, row["unique_id"], row) for value, row in zip(rank[top], table.take(top).to_pylist())]
            kept[:] = sorted(kept, key=lambda entry: entry[:2])[:LENGTH]
    lists = {worklist.key: [name for _, name, _ in leaders[worklist.key]] for worklist in WORKLISTS}
    return lists, {name: row for kept in leaders.values() for _, name, row in kept}


def _facts(run: Run, shard: int) -> pa.Table:
    table, metrics = run.part("series", shard, _SERIES), run.part("metrics", shard, _METRICS)
    live = np.zeros((2, len(table)))
    if run.manifest["summary"]["sums"]["persistent_bias"]:
        tracked = run.part("tracking", shard).filter(pc.field("persistent_bias"))
        places = pc.index_in(tracked["unique_id"], table["unique_id"].combine_chunks()).to_numpy().astype(np.int64)
        live = np.array([np.bincount(places, tracked[name].to_numpy(), len(table)) for name in ("forecast", "actual")])
    severity = pc.index_in(table["status"], pa.array(["ok", "fallback", "empty", "failed"])).cast(pa.float64())
    extra = {
        "shard": np.full(len(table), shard),
        "severity": severity,
        "live_error": 1.0 * (live[0] - live[1]),
        "live_bias": 100 * (live[0] - live[1]) / np.where(live[1] != 0, np.abs(live[1]), np.nan),
    }
    return pa.table({name: part[name] for part in (table, metrics) for name in part.column_names} | extra)

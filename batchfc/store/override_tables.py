"""The table of the overrides, and their record: whether each made the forecast better or worse.

Each run scores the periods that have passed since the last one that had overrides, by what that run forecast for them
with and without each row. It adds that run's scores, so the record outlives the runs and the rows.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from batchfc.data.overrides import Override
from batchfc.data.panel import Timeline
from batchfc.forecasting.results import Result
from batchfc.store.columns import joined
from batchfc.store.runs import Run
from batchfc.store.schemas import OVERRIDE_CHANGES, override_schemas
from batchfc.store.summary import Sums

SCORES = ("n_points", "actual", "abs_error_model", "abs_error")
_CHANGES = pa.schema(
    {"unique_id": pa.string(), "key": pa.string(), "period": pa.int64(), "yhat": pa.float64(), "change": pa.float64()}
)


class OverrideLog:
    """Collects what the overrides do to the results of one shard, and how they did in an `earlier` run."""

    def __init__(self, earlier: Run | None, hashes: range) -> None:
        self.sums: dict[str, Sums] = defaultdict(lambda: defaultdict(float))
        """By the key of the override."""
        self._changes: list[tuple[Any, ...]] = []
        self._earlier: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in earlier.kept(OVERRIDE_CHANGES, hashes) if earlier else ():
            self._earlier[row["unique_id"]].append(row)

    def add(self, result: Result) -> None:
        for row in self._earlier.get(result.id, ()):
            place = row["period"] - result.start
            if 0 <= place < len(result.y) and not np.isnan(sold := result.demanded.item(place)):
                error = row["yhat"] - sold
                self._count(row["key"], n_points=1, actual=sold)
                self._count(row["key"], abs_error=abs(error), abs_error_model=abs(error - row["change"]))
        for override, change in result.changes:
            assert result.published
            periods = result.end + 1 + np.arange(len(change))
            covered, final = override.shares(periods) > 0, result.published.steps[0]
            self._count(override.key, yhat=final[covered].sum(), change=change.sum())
            named = (np.repeat(name, covered.sum()) for name in (result.id, override.key))
            self._changes.append((*named, periods[covered], final[covered], change[covered]))

    def changes(self) -> pa.Table:
        """Returns what a later run needs to score them."""
        columns = [joined(own).tolist() for own in zip(*self._changes)] or [[]] * len(_CHANGES)
        return pa.table(columns, schema=_CHANGES)

    def _count(self, key: str, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.sums[key][name] += float(amount)


def override_tables(
    rows: Iterable[Override], sums: Mapping[str, Sums], earlier: Run | None, timeline: Timeline, run_id: str
) -> dict[str, pa.Table]:
    """Returns `overrides` and `override_record`, from the `sums` of all the shards' logs."""
    schemas = override_schemas(timeline.calendar.unit == "integer")
    before = {row["key"]: row for row in earlier.part("overrides", 0).to_pylist()} if earlier else {}
    lines = [_line(row, sums.get(row.key, {}), before.pop(row.key, {}), timeline) for row in rows]
    lines += [line | {"state": "removed", "yhat": None, "change": None} for line in before.values()]
    for line in lines:
        tonight = sums.get(line["key"], {})
        line |= _scored({name: (line[name] or 0) + tonight.get(name, 0) for name in SCORES}) | {"run_id": run_id}
    lines = [line for line in lines if line["state"] != "removed" or line["n_points"]]
    record = [line | {"run_id": run_id} for line in _record(lines)]
    return {name: pa.Table.from_pylist(own, schemas[name]) for name, own in zip(schemas, (lines, record))}


def _line(row: Override, tonight: Sums, before: Mapping[str, Any], timeline: Timeline) -> dict[str, Any]:
    """Returns an override's row of the table, with the scores that it had `before` tonight."""
    following = timeline.last + 1
    signs = {"closure": -1, "units": tonight.get("change", 0), "ignore": 0}
    direction = {1: "up", -1: "down"}.get(np.sign(signs.get(row.kind, row.amount)))
    return {
        "unique_id": row.target,
        "first_ds": row.dates[0],
        "last_ds": row.dates[1],
        "kind": row.kind,
        "amount": None if row.kind == "ignore" else row.amount,
        "reason": row.reason,
        "author": row.author or None,
        "note": row.note or None,
        "state": "passed" if row.stop <= following else "running" if row.start < following else "planned",
        "n_series": row.series,
        "yhat": tonight.get("yhat"),
        "change": tonight.get("change"),
        "direction": before["direction"] if before.get("n_points") else direction or before.get("direction"),
        **{name: before.get(name) for name in SCORES},
        "key": row.key,
    }


def _scored(sums: Mapping[str, float]) -> dict[str, float | None]:
    """Returns the SCORES and the percentage of the model's error that was saved; all None if nothing was scored."""
    saved = 100 * (1 - sums["abs_error"] / sums["abs_error_model"]) if sums["abs_error_model"] else None
    scores = {**sums, "n_points": round(sums["n_points"]), "value_added": saved}
    return {name: value if sums["n_points"] else None for name, value in scores.items()}


def _record(lines: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Returns the sums of the scored `lines`: by kind; and but for closures, which are no forecasts, in all and by
    author, reason and direction."""
    groups: dict[tuple[str, str | None], list[Mapping[str, Any]]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for line in filter(lambda line: line["n_points"], lines):
        for by in ["total", "author", "reason", "direction"] * (line["kind"] != "closure") + ["kind"]:
            name = None if by == "total" else line[by] or "unknown"
            groups[by, name and spellings.setdefault(name.casefold(), name)].append(line)
    return [
        {
            "unique_id": f"{by}={name}" if name else by,
            "by": by,
            "name": name,
            "overrides": len(own),
            "helped": sum(line["abs_error"] < line["abs_error_model"] for line in own),
            **_scored({score: sum(line[score] for line in own) for score in SCORES}),
        }
        for (by, name), own in groups.items()
    ]

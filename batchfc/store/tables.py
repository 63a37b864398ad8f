"""A shard's forecasts as Arrow tables. Results are taken one by one, so that their models can be let go."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from batchfc.data.panel import Timeline
from batchfc.forecasting.results import Published, Result
from batchfc.ingest.keys import split_key
from batchfc.planning import MODEL
from batchfc.stats.arrays import Floats
from batchfc.store.columns import joined, path_columns, to_table
from batchfc.store.recent import RecentRows
from batchfc.store.schemas import key_columns, part_columns, schemas
from batchfc.store.summary import Summary


class ShardTables:
    def __init__(
        self,
        timeline: Timeline,
        values: Sequence[str],
        run_id: str,
        keys: Sequence[str],
        regressors: Sequence[str],
        extras: Sequence[str] = (),
    ) -> None:
        """`values` name the rows of a result's steps and totals: 'yhat', and then the bounds and quantiles. The
        `extras` are those of its own that are written."""
        self.timeline, self.values, self.run_id, self.extras = timeline, values, run_id, extras
        self.keys = key_columns(keys, [*values[1:], *extras])
        self.schemas = schemas(timeline.calendar.unit == "integer", values[1:], self.keys, regressors, extras)
        self.parts = part_columns(regressors)
        self.block = timeline.block
        self.recent = RecentRows(timeline)
        self.ids: list[str] = []
        self.capped, self.reasons = 0, list[str | None]()
        self._none = np.zeros(timeline.horizon)
        self.audited = {"baseline": 0.0, "squared_widths": 0.0}
        self.blocks = {"last_total": 0.0, "next_total": 0.0}
        """Those of the panel, to which a series that ends early adds less than its own."""
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        """For each table, tuples that begin with the series' place in `ids`."""

    def add(self, result: Result) -> None:
        published, rows, i = result.published, self.rows, len(self.ids)
        self.ids.append(result.id)
        rows["metrics"].append((i, *result.metrics))
        rows["backtests"] += [(i, test.cutoff, test.y.copy(), test.values) for test in result.backtests]
        last = result.sold[-self.block :]
        rows["series"].append(
            (
                i,
                result.status,
                "; ".join(result.notes) or None,
                published.known if published else 0,
                result.first_row,
                result.last_row,
                result.total,
                published and published.season,
                published and published.trend,
                published and published.demand_class,
                last[~np.isnan(last)].sum(),
                published.totals[0, 0] if published else np.nan,
            )
        )
        rows["recent"].append((i, *self.recent.row(result)))
        if published:
            self.capped += published.capped
            extras = np.array([result.extras[name] for name in self.extras]).reshape(-1, self.timeline.horizon)
            summed = np.add.reduceat(extras, np.arange(0, self.timeline.horizon, self.block), axis=1)
            rows["forecasts"].append((i, result.end, np.concatenate([published.steps, extras])))
            rows["totals"].append((i, result.end, np.concatenate([published.totals, summed])))
            model = result.extras.get(MODEL, published.steps[0])
            correction = model - published.prediction.unreconciled if published.prediction else self._none
            parts = np.concatenate([published.parts, [correction, published.steps[0] - model]])
            rows["parts"].append((i, result.end, parts))
            self.reasons += _reasons(result, self.timeline.horizon) if MODEL in self.extras else []
            self._add_for_audit(published)
            lag = self.timeline.last - result.end
            self.blocks["next_total"] += float(published.steps[0][lag : lag + self.block].sum())
            self.blocks["last_total"] += float(np.nansum(last[::-1][: max(self.block - lag, 0)]))

    def _add_for_audit(self, published: Published) -> None:
        self.audited["baseline"] += published.baseline
        lower, upper = (published.totals[self.values.index(name), 0] for name in ("lo_80", "hi_80"))
        self.audited["squared_widths"] += float(upper - lower) ** 2

    def finish(self, tracking: dict[str, Any], previous_totals: Floats | None = None) -> dict[str, pa.Table]:
        """`tracking` is that table's columns, with the series' places under 'unique_id'."""
        h, block, n, forecast = self.timeline.horizon, self.block, len(self.ids), [*self.values, *self.extras]
        columns = {name: self._plain_columns(name) for name in ("metrics", "series", "recent")}
        columns["series"]["previous_next_total"] = np.full(n, np.nan) if previous_totals is None else previous_totals
        for name in ("y", "marks", "earlier_y", "all_marks"):
            lists = columns["recent"][name]
            offsets = np.cumsum([0, *map(len, lists)], dtype=np.int32)
            columns["recent"][name] = pa.ListArray.from_arrays(offsets, pa.array(joined(lists), from_pandas=True))
        columns["forecasts"] = path_columns(self.rows["forecasts"], forecast, np.arange(1, h + 1))
        columns["parts"] = path_columns(self.rows["parts"], [*self.parts, "override"], np.arange(1, h + 1))
        columns["parts"]["override_reason"] = self.reasons
        columns["backtests"] = path_columns(self.rows["backtests"], self.values, np.arange(1, h + 1))
        columns["backtests"]["y"] = joined([row[2] for row in self.rows["backtests"]])
        totals = columns["totals"] = path_columns(self.rows["totals"], forecast, np.arange(1, h + 1, block))
        totals |= {"first_ds": totals["ds"], "last_ds": np.minimum(totals["ds"] + block - 1, totals["cutoff"] + h)}
        self._columns = columns | {"tracking": tracking}
        return {name: self._table(name) for name in self._columns}

    def summary(self) -> Summary:
        """After `finish`."""
        series, backtests = self._columns["series"], self._columns["backtests"]
        y, scored = backtests["y"], ~np.isnan(backtests["y"])
        parts = {
            "points": scored * 1.0,
            "abs_actual": np.abs(y),
            "abs_error": np.abs(backtests["yhat"] - y),
            "error": backtests["yhat"] - y,
            **{f"within_{n}": (backtests[f"lo_{n}"] <= y) * (y <= backtests[f"hi_{n}"]) * 1.0 for n in (80, 95)},
        }

        def grouped(labels: np.ndarray) -> dict[str, dict[str, float]]:
            keys, group = np.unique(labels[scored], return_inverse=True)
            sums = {name: np.bincount(group, values[scored]).tolist() for name, values in parts.items()}
            return {str(key): {name: sums[name][k] for name in parts} for k, key in enumerate(keys)}

        forecast = np.isfinite(np.array(series["next_total"], dtype=np.float64))
        sums = {name: float(values[scored].sum()) for name, values in parts.items()} | {
            "naive_abs_error": float(sum(self._columns["metrics"]["naive_abs_error"])),
            "total": float(sum(series["total"])),
            **self.blocks,
        }
        both = forecast & np.isfinite(series["previous_next_total"])
        now, was = np.array(series["next_total"])[both], series["previous_next_total"][both]
        compared = {"total": now, "previous": was, "squares": now**2, "previous_squares": was**2, "products": now * was}
        sums |= self.audited | {f"compared_{name}": float(values.sum()) for name, values in compared.items()}
        tracking = self._columns["tracking"]
        sums["persistent_bias"] = len(
            set(np.asarray(tracking["unique_id"])[np.asarray(tracking["persistent_bias"], bool)])
        )
        failed = [k for k, status in enumerate(series["status"]) if status == "failed"]
        return Summary(
            statuses=Counter(series["status"]),
            counts={"capped": self.capped},
            sums=sums,
            by_step=grouped(backtests["step"]),
            by_class=grouped(np.array(series["demand_class"], dtype=str)[backtests["unique_id"]]),
            seasons=Counter(str(season) for season in series["season"] if season),
            failures=dict(sorted((self.ids[k], series["notes"][k]) for k in failed)[:5]),
        )

    def _plain_columns(self, table: str) -> dict[str, Any]:
        names = [name for name in self.schemas[table].names if table != "series" or name not in self.keys]
        return {name: [] for name in names} | dict(zip(names, zip(*self.rows[table])))

    def _table(self, name: str) -> pa.Table:
        ids = pa.array(self.ids, pa.string())
        keyed = self.keys and name in ("forecasts", "totals", "series")
        texts = {"unique_id": ids} | (dict(zip(self.keys, split_key(ids, len(self.keys)))) if keyed else {})
        return to_table(self._columns[name], self.schemas[name], texts, self.timeline.calendar, self.run_id)


def _reasons(result: Result, horizon: int) -> list[str | None]:
    """Returns for each step the reasons of the overrides that changed it."""
    by_step = ([row.reason for row, change in result.changes if change[step]] for step in range(horizon))
    return ["; ".join(dict.fromkeys(reasons)) or None for reasons in by_step] if result.changes else [None] * horizon

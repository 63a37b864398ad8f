"""A shard's results as Arrow tables. Results are taken one by one, so that their models can be let go."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from batchfc.ingest.rows import split_key
from batchfc.pipeline.backtest import Result
from batchfc.pipeline.drivers import CAPPED
from batchfc.pipeline.member import Member
from batchfc.pipeline.series import Context
from batchfc.stats.arrays import Floats, Ints
from batchfc.store.schemas import key_columns, schemas
from batchfc.store.summary import Summary

DRIVEN, MASKED, STOCK_OUT, SPIKE = 1, 2, 4, 8
"""The bits of `recent.marks`."""


def recent_length(context: Context) -> int:
    return min(max(84, 4 * context.horizon), 700)


class ShardTables:
    def __init__(self, context: Context, run_id: str, keys: Sequence[str] = ()) -> None:
        self.context, self.run_id = context, run_id
        self.keys = key_columns(keys, list(context.bound_rows))
        self.schemas = schemas(context.calendar.unit == "integer", list(context.bound_rows), self.keys)
        self.ids: list[str] = []
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        """For each table, tuples that begin with the series' place in `ids`."""

    def add(self, result: Result) -> None:
        series, final, context, rows = result.series, result.final, self.context, self.rows
        i, end = len(self.ids), series.start + len(series.y) - 1
        self.ids.append(series.id)
        rows["metrics"].append((i, *result.metrics))
        rows["backtests"] += [(i, *backtest) for backtest in result.backtests]
        last = series.y[-context.block :]
        rows["series"].append(
            (
                i,
                result.status,
                "; ".join(result.notes) or None,
                final.adjusted.history.known if final else 0,
                series.first_row,
                series.last_row,
                series.total,
                final.period.season if final else None,
                result.trend,
                result.demand_class,
                last[last == last].sum(),
                final.totals[0] if final and final.totals is not None else np.nan,
            )
        )
        recent = series.y[-recent_length(context) :]
        rows["recent"].append((i, end + 1 - len(recent), recent.astype(np.float32), _marks(result, len(recent))))
        if final:
            rows["forecasts"].append((i, end, final.mean, final.bounds))
            rows["totals"].append((i, end, final.totals, final.total_bounds))
            rows["models"] += [(i, *_model_row(member, weight)) for member, weight in final.members]
            rows["effects"] += [(i, *effect) for effect in final.adjusted.effects()]

    def finish(self, tracking: dict[str, Any], previous_totals: Floats | None = None) -> dict[str, pa.Table]:
        """`tracking` is that table's columns, with the series' places under 'unique_id'."""
        h, block, n = self.context.horizon, self.context.block, len(self.ids)
        columns = {name: self._plain_columns(name) for name in ("models", "metrics", "series", "effects", "recent")}
        columns["series"]["previous_next_total"] = np.full(n, np.nan) if previous_totals is None else previous_totals
        for name in ("y", "marks"):
            lists = columns["recent"][name]
            offsets = np.cumsum([0, *map(len, lists)], dtype=np.int32)
            columns["recent"][name] = pa.ListArray.from_arrays(offsets, pa.array(_joined(lists), from_pandas=True))
        columns["forecasts"] = self._path_columns("forecasts", np.arange(1, h + 1))
        columns["backtests"] = self._path_columns("backtests", np.arange(1, h + 1))
        columns["backtests"]["y"] = _joined([row[2] for row in self.rows["backtests"]])
        totals = columns["totals"] = self._path_columns("totals", np.arange(1, h + 1, block))
        totals |= {"first_ds": totals["ds"], "last_ds": np.minimum(totals["ds"] + block - 1, totals["cutoff"] + h)}
        self._columns = columns | {"tracking": tracking}
        return {name: self._table(name) for name in self.schemas}

    def summary(self) -> Summary:
        """After `finish`."""
        series, models, backtests = (self._columns[name] for name in ("series", "models", "backtests"))
        weights: dict[str, float] = defaultdict(float)
        for name, weight in zip(models["model"], models["weight"]):
            weights[name] += weight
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
            **{name: float(np.array(series[name])[forecast].sum()) for name in ("last_total", "next_total")},
        }
        tracking = self._columns["tracking"]
        sums["persistent_bias"] = len(
            set(np.asarray(tracking["unique_id"])[np.asarray(tracking["persistent_bias"], bool)])
        )
        failed = [k for k, status in enumerate(series["status"]) if status == "failed"]
        return Summary(
            statuses=Counter(series["status"]),
            counts={"capped": sum(CAPPED in note for note in series["notes"] if note)},
            sums=sums,
            by_step=grouped(backtests["step"]),
            by_class=grouped(np.array(series["demand_class"], dtype=str)[backtests["unique_id"]]),
            models=weights,
            seasons=Counter(str(season) for season in series["season"] if season),
            failures=dict(sorted((self.ids[k], series["notes"][k]) for k in failed)[:5]),
        )

    def _plain_columns(self, table: str) -> dict[str, Any]:
        names = [name for name in self.schemas[table].names if table != "series" or name not in self.keys]
        return {name: [] for name in names} | dict(zip(names, zip(*self.rows[table])))

    def _path_columns(self, table: str, steps: Ints) -> dict[str, Any]:
        """From rows of (series, cutoff, …, mean, bounds)."""
        rows = self.rows[table]
        series, cutoffs = (np.repeat(np.array([row[k] for row in rows], np.int64), len(steps)) for k in (0, 1))
        bounds = np.hstack([np.empty((len(self.context.probabilities), 0)), *(row[-1] for row in rows)])
        steps = np.tile(steps, len(rows))
        return {
            "unique_id": series,
            "cutoff": cutoffs,
            "ds": cutoffs + steps,
            "step": steps,
            "yhat": _joined([row[-2] for row in rows]),
            **{name: bounds[row] for name, row in self.context.bound_rows.items()},
        }

    def _table(self, name: str) -> pa.Table:
        columns, schema, ids = self._columns[name], self.schemas[name], pa.array(self.ids, pa.string())
        series = np.asarray(columns["unique_id"], dtype=np.int64)
        keyed = self.keys and name in ("forecasts", "totals", "series")
        texts = {"unique_id": ids} | (dict(zip(self.keys, split_key(ids, len(self.keys)))) if keyed else {})
        arrays = []
        for field in schema:
            if field.name in texts:
                arrays.append(texts[field.name].take(series))
            elif field.name == "run_id":
                arrays.append(pa.repeat(self.run_id, len(series)))
            elif field.name in ("ds", "first_ds", "last_ds", "cutoff"):
                stamps = self.context.calendar.stamp(np.asarray(columns[field.name], dtype=np.int64))
                arrays.append(pa.array(stamps, field.type))
            else:
                values = columns[field.name]
                if field.type == pa.float64():
                    values = np.asarray(values, dtype=np.float64)
                    values = np.where(np.isfinite(values), values, np.nan)
                arrays.append(pa.array(values, field.type, from_pandas=True))
        return pa.Table.from_arrays(arrays, schema=schema)


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(arrays) if len(arrays) else np.empty(0)


def _model_row(member: Member, weight: float) -> tuple[Any, ...]:
    about = member.fitted.describe()
    return (
        about.model,
        weight,
        about.description,
        member.transform.name,
        about.season,
        about.p,
        about.d,
        about.q,
        about.seasonal_p,
        about.seasonal_d,
        about.seasonal_q,
        about.ar_lags,
        about.ma_lags,
        about.orders_by_season,
        about.coefficients,
        about.sigma2,
        about.log_likelihood,
        about.criterion("aicc"),
        about.criterion("bic"),
        member.portmanteau(about).p,
    )


def _marks(result: Result, count: int) -> np.ndarray:
    """For the last `count` periods and then the horizon."""
    series, first = result.series, len(result.series.y) - count
    marks = (~series.possible[first:]).view(np.int8) * np.int8(MASKED)
    if result.final:
        adjusted = result.final.adjusted
        for periods, bit in ((adjusted.driven(), DRIVEN), (adjusted.stock_outs, STOCK_OUT), (adjusted.spikes, SPIKE)):
            if len(periods):
                places = periods + (adjusted.history.start - series.start - first)
                marks[places[places >= 0]] |= bit
    return marks

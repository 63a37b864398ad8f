"""Live accuracy: earlier published forecasts against the actuals that have since arrived."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import Calendar
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.store.live_accuracy import live_scores, persistently_biased
from batchfc.store.runs import PUBLISHED, Output, Run

_COLUMNS = "unique_id forecast_run_id cutoff n_points actual forecast wape bias cover_80 persistent_bias"


def runs_to_track(output: Output, calendar: Calendar, last_period: int, count: int) -> list[Run]:
    """The newest `count` once-published runs with an earlier cutoff, one for each cutoff, oldest first."""
    by_cutoff = {
        run.last_period: run
        for run in (output.all_finished() if count else [])
        if run.calendar == calendar and run.last_period < last_period and run.folder.has(PUBLISHED)
    }
    return [by_cutoff[cutoff] for cutoff in sorted(by_cutoff)[-count:]]


def last_overridden(output: Output, calendar: Calendar, last_period: int) -> Run | None:
    """Returns the run whose record of overrides goes on: the published one, or else the newest that once was."""
    runs = [*(run for run in output.all_finished() if run.folder.has(PUBLISHED)), *filter(None, [output.latest()])]
    runs = [run for run in runs if "overrides" in run.tables and run.calendar == calendar]
    return next((run for run in reversed(runs) if run.last_period <= last_period), None)


def _rows_for(run: Run, table: str, columns: list[str], ids: pa.Array, hashes: range) -> tuple[Ints, pa.Table] | None:
    """The rows of another run for `ids`, with each row's place in `ids`. Its parts are ranges of hashes too."""
    with suppress(FileNotFoundError):  # pruned meanwhile
        rows = run.near(table, hashes, ["unique_id", *columns])
        places = pc.index_in(rows["unique_id"], ids)
        return places.drop_null().to_numpy().astype(np.int64), rows.filter(places.is_valid())
    return None


def previous_values(run: Run | None, table: str, columns: list[str], ids: Sequence[str], hashes: range) -> Matrix:
    """Returns [column, series]: the values in another run's table, or NaN."""
    values = np.full((len(columns), len(ids)), np.nan)
    if run and (found := _rows_for(run, table, columns, pa.array(ids, pa.string()), hashes)):
        values[:, found[0]] = [found[1][column].to_numpy() for column in columns]
    return values


def track(
    runs: Sequence[Run], ids: Sequence[str], actuals: Sequence[tuple[int, Floats]], hashes: range, table: str
) -> dict[str, Any]:
    """The `tracking` columns, for the runs' `table` of forecasts. `actuals` are each id's first period and values."""
    if not runs or not ids:
        return {name: [] for name in _COLUMNS.split()}
    n, keys = len(ids), pa.array(ids, pa.string())
    starts, lengths = np.array([start for start, _ in actuals]), np.array([len(y) for _, y in actuals])
    offsets, y = np.cumsum(lengths) - lengths, np.concatenate([y for _, y in actuals])
    latest_error = np.full(len(y), np.nan)
    columns: dict[str, list[Any]] = {name: [] for name in _COLUMNS.split()}
    for run in runs:
        if not (found := _rows_for(run, table, ["ds", "step", "yhat", "lo_80", "hi_80"], keys, hashes)):
            continue
        series, rows = found
        periods = run.calendar.index(rows["ds"].cast(pa.int64()).to_numpy())
        cutoffs = np.zeros(n, np.int64)
        cutoffs[series] = periods - rows["step"].to_numpy()
        place = periods - starts[series]
        scored = (place >= 0) & (place < lengths[series])
        place = np.where(scored, place + offsets[series], 0)
        scored &= ~np.isnan(y[place])
        series, place, actual = series[scored], place[scored], y[place[scored]]
        yhat, low, high = (rows[name].to_numpy()[scored] for name in ("yhat", "lo_80", "hi_80"))
        latest_error[place] = yhat - actual
        scores = live_scores(series, actual, yhat, low, high)
        own = scores.pop("series")
        for name, values in (scores | {"unique_id": own, "cutoff": cutoffs[own]}).items():
            columns[name].extend(values)
        columns["forecast_run_id"] += [run.id] * len(own)
    series, misses = np.array(columns["unique_id"], np.int64), np.subtract(columns["forecast"], columns["actual"])
    biased = persistently_biased(series, misses, np.repeat(np.arange(n), lengths), latest_error, y)
    return columns | {"persistent_bias": biased[series].tolist()}

"""One series in, one result out: the backtests from the earliest cutoff on, then the forecast."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from batchfc.identify.trend import direction
from batchfc.models.seasonal_naive import repeat_last_cycle
from batchfc.pipeline.blend import Blend
from batchfc.pipeline.guard import settle
from batchfc.pipeline.history import History, actuals, history_at, working_season
from batchfc.pipeline.prediction import Prediction
from batchfc.pipeline.series import Context, Series
from batchfc.pipeline.single import Single
from batchfc.stats.accuracy import Metrics, Scorer
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.intermittency import demand_class

Status = Literal["ok", "fallback", "empty", "failed"]


class Backtest(NamedTuple):
    cutoff: int
    y: Floats
    mean: Floats
    bounds: Matrix


@dataclass(slots=True)
class Result:
    series: Series
    status: Status
    notes: list[str]
    final: Prediction | None = None
    backtests: list[Backtest] = field(default_factory=list)
    metrics: Metrics = field(default_factory=Metrics)
    trend: str | None = None
    demand_class: str | None = None


def forecast_series(series: Series, context: Context) -> Result:
    """Never raises: an error becomes the status `failed`, so that no series can stop a run."""
    try:
        with np.errstate(all="ignore"):
            return _forecast_series(series, context)
    except Exception as error:
        return Result(series, "failed", [f"{type(error).__name__}: {error}"])


def earlier_histories(series: Series, context: Context, count: int) -> Iterator[tuple[History, Floats]]:
    """The histories at T − count·h, …, T − h that are long enough, each with the actuals that followed."""
    n, h = len(series.y), context.horizon
    enough = min(max(8, 2 * context.usual_periods[0]), 14) if context.usual_periods else 8
    y = actuals(series, n)
    for length in range(n - count * h, n, h):
        if length >= enough:
            history = history_at(series, length, context)
            if history.known >= enough and history.zeros < history.known:
                yield history, y[length : length + h]


def _forecast_series(series: Series, context: Context) -> Result:
    history = history_at(series, len(series.y), context)
    if not history.known:
        return Result(series, "empty", ["no known value"])
    method = Blend(context) if context.job.model == "auto" else Single(context, context.job.model)
    backtests, scorer = [], Scorer()
    for earlier, actual in earlier_histories(series, context, context.job.backtests):
        prediction = _settled(method.at(earlier, False), context)
        season = working_season(prediction.period.season, len(earlier.y), context)
        scorer.add(actual, prediction.mean, repeat_last_cycle(earlier.y, season, context.horizon), earlier.y, season)
        backtests.append(Backtest(earlier.cutoff, actual, prediction.mean, prediction.bounds))
    final = _settled(method.at(history, True), context)
    return Result(
        series,
        "fallback" if final.fallback else "ok",
        final.notes + final.adjusted.notes(context),
        final,
        backtests,
        scorer.metrics(),
        direction(history.y),
        demand_class(history.y),
    )


def _settled(prediction: Prediction, context: Context) -> Prediction:
    history = prediction.adjusted.history
    possible = history.possible[-context.horizon :]
    finite = settle(prediction.mean, prediction.bounds, possible, history.signed)
    if prediction.total_bounds is not None:
        prediction.totals = context.blocks @ prediction.mean
        finite &= settle(prediction.totals, prediction.total_bounds, context.blocks @ possible > 0, history.signed)
    if not finite:
        raise ArithmeticError("the forecast or its bounds overflowed")
    return prediction

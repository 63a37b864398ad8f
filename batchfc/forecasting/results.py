"""All that is said about each series of a batch: its backtests and their metrics, its forecast, and its models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import actuals
from batchfc.effects.sizes import EffectSize, effect_sizes, marked_periods
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.member import Member
from batchfc.forecasting.new_products import NewProduct, forecast_new_product
from batchfc.forecasting.notes import notes_on
from batchfc.forecasting.rolling import rolling_forecasts, run_origins
from batchfc.identify.trend import direction
from batchfc.models.base import Description
from batchfc.models.seasonal_naive import repeat_last_cycle
from batchfc.models.transform import IDENTITY
from batchfc.stats.accuracy import Metrics, Scorer
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.correlogram import Portmanteau, ljung_box, portmanteau_lags
from batchfc.stats.intermittency import demand_class
from batchfc.uncertainty.columns import Columns

Status = Literal["ok", "fallback", "empty", "failed"]
_NONE = np.empty(0, dtype=np.int64)


class Backtest(NamedTuple):
    cutoff: int
    y: Floats
    values: Matrix
    """[column, step], with the mean first."""


class ModelSummary(NamedTuple):
    about: Description
    weight: float
    transform: str
    aicc: float
    bic: float
    portmanteau: Portmanteau


class Published(NamedTuple):
    """The forecast from the end of a series."""

    forecast: Forecast | None
    """None for a new product."""
    steps: Matrix
    """[column, step], with the mean first."""
    totals: Matrix
    """[column, total]"""
    models: list[ModelSummary]
    notes: list[str]
    effects: Sequence[EffectSize] = ()
    known: int = 0
    season: int | None = None
    trend: str | None = None
    demand_class: str | None = None
    driven: Ints = _NONE
    """The periods with a promotion or the like. These and the next two count as the calendar does."""
    stock_outs: Ints = _NONE
    spikes: Ints = _NONE


@dataclass(slots=True)
class Result:
    id: str
    start: int
    y: Floats
    """From the period `start` to the cutoff."""
    possible: Flags
    """Over `y`, and then the horizon."""
    first_row: int
    last_row: int
    total: float
    status: Status = "empty"
    notes: list[str] = field(default_factory=lambda: ["no known value"])
    published: Published | None = None
    backtests: list[Backtest] = field(default_factory=list)
    metrics: Metrics = field(default_factory=Metrics)

    @property
    def end(self) -> int:
        return self.start + len(self.y) - 1


def forecast_batch(
    batch: SeriesBatch,
    plan: Future,
    forecaster: Forecaster,
    backtests: int,
    columns: Columns,
    likes: Mapping[int, SeriesBatch] | None = None,
) -> list[Result]:
    """Never raises for a series: its error becomes the status `failed`. `likes` are those of the new products."""
    results = [_unforecast(batch, plan, i) for i in range(len(batch))]
    scorers = [Scorer() for _ in results]
    blocks, isolation = batch.panel.timeline.blocks, forecaster.isolation

    def score(forecast: Forecast, result: Result, scorer: Scorer) -> None:
        series, mean = forecast.fitted.series, forecast.distribution.mean
        history = series.history
        actual = result.y[history.cutoff + 1 - result.start :][: len(mean)]
        season = series.working_season(history.y)
        scorer.add(actual, mean, repeat_last_cycle(history.y, season, len(mean)), history.y, season)
        result.backtests.append(Backtest(history.cutoff, actual, columns.read(forecast.distribution)))

    def publish(forecast: Forecast, result: Result, scorer: Scorer, assumed: bool) -> None:
        result.published = _published(forecast, columns, blocks, assumed)
        result.status = "fallback" if forecast.fitted.fallbacks else "ok"
        result.notes, result.metrics = result.published.notes, scorer.metrics()

    def launch(i: int) -> None:
        if new := forecast_new_product(batch, plan, i, (likes or {}).get(i), forecaster):
            results[i].published = _published_new(new, columns, blocks)
            results[i].status, results[i].notes = "fallback", new.notes

    for origin, forecasts in rolling_forecasts(batch, plan, forecaster, run_origins(batch, backtests)):
        if origin.final:
            isolation.map(batch.ids, publish, forecasts, results, scorers, plan.assumed.tolist())
        else:
            isolation.map(batch.ids, score, forecasts, results, scorers)
    isolation.map([batch.ids[i] for i in batch.launches], launch, batch.launches)
    for result in results:
        if result.id in isolation.errors:
            result.status, result.notes = "failed", [isolation.errors[result.id]]
        if not result.published:
            result.backtests = []
    return results


def _unforecast(batch: SeriesBatch, plan: Future, i: int) -> Result:
    y, possible = actuals(batch, i)
    end = int(batch.starts[i]) + len(y) - 1
    ahead = batch.panel.activity.closures(end).restrict(plan.possible[i], end + 1)
    return Result(batch.ids[i], int(batch.starts[i]), y, np.concatenate([possible, ahead]), *batch.recorded[i])


def _published(forecast: Forecast, columns: Columns, blocks: Matrix, assumed_plan: bool) -> Published:
    series, terms = forecast.fitted.series, forecast.impact.columns
    adjusted, history = series.adjusted, series.history
    return Published(
        forecast=forecast,
        steps=columns.read(forecast.distribution),
        totals=columns.read(forecast.distribution.sums(blocks)),
        models=[_model_summary(member, weight) for member, weight in forecast.contributors],
        effects=effect_sizes(adjusted.effects, terms),
        known=history.known,
        season=forecast.fitted.specification.period.season,
        trend=direction(history.y),
        demand_class=demand_class(history.y),
        driven=history.start + np.flatnonzero(marked_periods(adjusted.effects, terms)),
        stock_outs=history.start + adjusted.repairs.stock_outs,
        spikes=history.start + adjusted.repairs.spikes,
        notes=notes_on(forecast, assumed_plan),
    )


def _published_new(new: NewProduct, columns: Columns, blocks: Matrix) -> Published:
    untested = Portmanteau(math.nan, math.nan, 0, 0)
    model = ModelSummary(Description("new-product", new.description), 1.0, IDENTITY.name, math.nan, math.nan, untested)
    return Published(
        None, columns.read(new.distribution), columns.read(new.distribution.sums(blocks)), [model], new.notes
    )


def _model_summary(member: Member, weight: float) -> ModelSummary:
    about, residuals = member.fitted.describe(), member.fitted.residuals()
    test = ljung_box(residuals, portmanteau_lags(len(residuals), about.season, about.fitted_terms), about.fitted_terms)
    return ModelSummary(about, weight, member.transform.name, about.criterion("aicc"), about.criterion("bic"), test)

"""All that is said about each series of a batch: its backtests and their metrics, its forecast, and its models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np

from batchfc.cleaning.stock_outs import LIKELY
from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import actuals
from batchfc.data.overrides import Override
from batchfc.data.stock import Stock
from batchfc.effects.sizes import EffectSize, report_on
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.member import Member
from batchfc.forecasting.new_products import NewProduct, forecast_new_product
from batchfc.forecasting.notes import notes_on, notes_on_life
from batchfc.forecasting.parts import parts_of, parts_of_new
from batchfc.forecasting.rolling import rolling_forecasts, run_origins
from batchfc.identify.trend import direction
from batchfc.models.base import Description
from batchfc.models.seasonal_naive import repeat_last_cycle
from batchfc.models.transform import IDENTITY
from batchfc.stats.accuracy import Metrics, metrics, naive_scales
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.correlogram import Portmanteau, ljung_box, portmanteau_lags
from batchfc.stats.decompose import known_mean
from batchfc.stats.intermittency import demand_class
from batchfc.uncertainty.columns import Columns
from batchfc.uncertainty.distribution import Distribution

Status = Literal["ok", "fallback", "empty", "failed"]
LATEST = 56
"""So many periods give the level of a series that is closed."""
_NONE = np.empty(0, dtype=np.int64)


class Prediction(NamedTuple):
    """What a hierarchy needs of a forecast, once its models are gone."""

    steps: Distribution
    totals: Distribution | None
    """None in a backtest."""
    unreconciled: Floats
    """The mean of the steps."""
    residuals: Floats
    """From `latest_residuals`."""
    repaired: float
    """From `repaired_sales`."""
    by_price: Floats
    """From `price_lift`."""


class Yardstick(NamedTuple):
    """What a backtest's errors are measured against."""

    naive: Floats
    scales: tuple[float, float]

    @classmethod
    def of(cls, history: Floats, season: int, horizon: int) -> Self:
        return cls(repeat_last_cycle(history, season, horizon), naive_scales(history, season))


class Backtest(NamedTuple):
    cutoff: int
    y: Floats
    values: Matrix
    """[column, step], with the mean first."""
    yardstick: Yardstick
    prediction: Prediction | None = None


class ModelSummary(NamedTuple):
    about: Description
    weight: float
    transform: str
    portmanteau: Portmanteau


class Published(NamedTuple):
    """The forecast from the end of a series."""

    forecast: Forecast | None
    """None for a new product."""
    distribution: Distribution
    steps: Matrix
    """[column, step], with the mean first."""
    totals: Matrix
    """[column, total]"""
    parts: Matrix
    """[part, step]: of the mean before any reconciliation."""
    models: list[ModelSummary]
    notes: list[str]
    prices: Floats
    """Its own at each step, or NaN. Beyond the plan, that is the mean over the units that are sold."""
    effects: Sequence[EffectSize] = ()
    known: int = 0
    season: int | None = None
    trend: str | None = None
    demand_class: str | None = None
    promotions: Ints = _NONE
    """The periods with a promotion or the like. These and the next four count as the calendar does."""
    events: Ints = _NONE
    stock_outs: Ints = _NONE
    spikes: Ints = _NONE
    shifts: Ints = _NONE
    capped: bool = False
    """Whether a driver's effect was."""
    baseline: float = 0.0
    """A step of the first total without its effects: the median, so that no single day moves it."""
    prediction: Prediction | None = None


@dataclass(slots=True)
class Result:
    id: str
    start: int
    y: Floats
    sold: Floats
    """Both run from the period `start` to the cutoff. The model's `y` is without what overrides hide."""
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
    discontinued: int | None = None
    empty_since: int | None = None
    """Both are as in its batch."""
    changes: Sequence[tuple[Override, Floats]] = ()
    """The overrides in its horizon, with what each adds at each step."""
    firm: Floats | None = None
    """The certain units among those. They are in its published values, but not in its distribution."""
    stock: Stock | None = None
    outlook: Floats | None = None
    """In a run with orders, these two are its row of the stock file and the `outlook_of` its demand."""
    extras: dict[str, Floats] = field(default_factory=dict)
    """Further columns of its forecast, such as the revenue."""

    @property
    def end(self) -> int:
        return self.start + len(self.y) - 1

    @property
    def demanded(self) -> Floats:
        """What was sold, with NaN where the shelf is taken to have been empty. Earlier forecasts are scored by it."""
        sold = self.sold.copy()
        if self.published:
            sold[self.published.stock_outs - self.start] = np.nan
        return sold


def forecast_batch(
    batch: SeriesBatch,
    plan: Future,
    forecaster: Forecaster,
    backtests: int,
    columns: Columns,
    predict: Callable[[Distribution, Distribution | None, Forecast | None], Prediction | None] = lambda *_: None,
) -> list[Result]:
    """Never raises for a series: its error becomes the status `failed`. A hierarchy gives a function to `predict` with,
    from the distributions of a forecast's steps and totals."""
    results = [_unforecast(batch, plan, i) for i in range(len(batch))]
    timeline, isolation = batch.panel.timeline, forecaster.isolation
    blocks, regressors, each = timeline.blocks, batch.panel.drivers.regressors, partial(isolation.map, batch.ids)

    def score(forecast: Forecast, result: Result) -> None:
        series, steps = forecast.fitted.series, forecast.distribution
        history = series.history
        actual = result.y[history.cutoff + 1 - result.start :][: timeline.horizon]
        yardstick = Yardstick.of(history.y, series.working_season(history.y), timeline.horizon)
        test = Backtest(history.cutoff, actual, columns.read(steps), yardstick, predict(steps, None, forecast))
        result.backtests.append(test)

    def publish(forecast: Forecast, result: Result, assumed_plan: bool) -> None:
        steps, totals = forecast.distribution, forecast.distribution.sums(blocks)
        published = _published(forecast, columns.read(steps), columns.read(totals), regressors, assumed_plan)
        result.published = published._replace(prediction=predict(steps, totals, forecast))
        result.status = "fallback" if forecast.fitted.fallbacks else "ok"
        result.notes, result.metrics = published.notes, metrics_of(result.backtests)

    def launch(i: int) -> None:
        if new := forecast_new_product(batch, plan, i, forecaster):
            steps, totals = new.distribution, new.distribution.sums(blocks)
            published = _published_new(new, columns.read(steps), columns.read(totals), regressors)
            results[i].published = published._replace(prediction=predict(steps, totals, None))
            results[i].status, results[i].notes = "fallback", new.notes

    for origin, forecasts in rolling_forecasts(batch, plan, forecaster, run_origins(batch, backtests)):
        if origin.final:
            each(publish, forecasts, results, plan.assumed.tolist())
        else:
            each(score, forecasts, results)
    isolation.map([batch.ids[i] for i in batch.launches], launch, batch.launches)
    for i, result in enumerate(results):
        result.discontinued, result.empty_since = batch.discontinued.get(i), batch.empty_since.get(i)
        result.notes = [*notes_on_life(result.discontinued, result.empty_since, timeline.calendar), *result.notes]
        if result.id in isolation.errors:
            result.status, result.notes = "failed", [isolation.errors[result.id]]
        if not result.published:
            result.backtests = []
    return results


def metrics_of(backtests: Sequence[Backtest]) -> Metrics:
    rows = [(test.y, test.values[0], *test.yardstick) for test in backtests]
    return metrics(*map(np.array, zip(*rows))) if rows else Metrics()


def _baseline(forecast: Forecast) -> float:
    impact, first = forecast.impact, slice(forecast.fitted.series.history.timeline.block)
    latest = forecast.fitted.series.adjusted.y[-LATEST:]  # it stands in during a closure, which is no fall in level
    levels = ((forecast.distribution.mean - impact.offset) / impact.factor)[first][impact.possible[first]]
    return sorted(levels.tolist())[len(levels) // 2] if len(levels) else known_mean(latest)


def _unforecast(batch: SeriesBatch, plan: Future, i: int) -> Result:
    y, possible = actuals(batch, i)
    end = int(batch.starts[i]) + len(y) - 1
    ahead = batch.panel.activity.closures(end).restrict(plan.possible[i], end + 1)
    sold = np.where(*batch.declared[i], y) if i in batch.declared else y
    return Result(batch.ids[i], int(batch.starts[i]), y, sold, np.concatenate([possible, ahead]), *batch.recorded[i])


def _published(
    forecast: Forecast, steps: Matrix, totals: Matrix, regressors: Sequence[str], assumed_plan: bool
) -> Published:
    adjusted, history = forecast.fitted.series.adjusted, forecast.fitted.series.history
    effects = report_on(adjusted.effects, forecast.impact)
    shifts = np.array([shift.period for shift in adjusted.repairs.shifts if shift.belief >= LIKELY], np.int64)
    return Published(
        forecast=forecast,
        distribution=forecast.distribution,
        steps=steps,
        totals=totals,
        parts=parts_of(forecast, regressors),
        models=[_model_summary(member, weight) for member, weight in forecast.contributors],
        effects=effects.sizes,
        known=history.known,
        season=forecast.fitted.specification.period.season,
        trend=direction(history.y),
        demand_class=demand_class(history.y),
        promotions=history.start + effects.promotions,
        events=history.start + effects.events,
        stock_outs=history.start + adjusted.repairs.stock_outs.periods,
        spikes=history.start + np.append(history.errors, adjusted.repairs.outliers.periods),
        shifts=history.start + shifts,
        prices=forecast.impact.prices(history.price_row),
        notes=notes_on(forecast, effects.notes, assumed_plan),
        capped=effects.capped,
        baseline=_baseline(forecast),
    )


def _published_new(new: NewProduct, steps: Matrix, totals: Matrix, regressors: Sequence[str]) -> Published:
    untested = Portmanteau(math.nan, math.nan, 0, 0)
    model = ModelSummary(Description("new-product", new.description), 1.0, IDENTITY.name, untested)
    parts = parts_of_new(steps[0], regressors)
    return Published(None, new.distribution, steps, totals, parts, [model], new.notes, new.prices)


def _model_summary(member: Member, weight: float) -> ModelSummary:
    about, residuals = member.fitted.describe(), member.fitted.residuals()
    lags = portmanteau_lags(len(residuals), about.season, about.fitted_terms)
    return ModelSummary(about, weight, member.transform.name, ljung_box(residuals, lags, about.fitted_terms))

"""The tuning stage: trial forecasts on a sample of the panel give `auto` its weights and its calibration."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import actuals
from batchfc.data.panel import Panel
from batchfc.data.years import periods_in_year
from batchfc.forecasting.baseline import correlation_of_steps
from batchfc.forecasting.combination import SMOOTHING, default_weights, kind_of, member_forecasts
from batchfc.forecasting.families.recent import default_share
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.rolling import Origin, rolling_forecasts
from batchfc.learning.schedule import Sample, TrainingStage
from batchfc.learning.snapshots import Arrays
from batchfc.learning.weights import learn_weights
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty.calibration import TrialOutcomes, calibrate, mean_correlations
from batchfc.uncertainty.recent import Recent

DATES_FOR_HALF_TRUST, MOST_DATES = 6, 28
"""The trials count half against the defaults when they cover so many dates, at most so many for an origin. Tuned."""
SURELY_ON_SALE = 0.9
MOST_YEARS = 5
"""An older trial says little of today's market. Tuned."""


class Trials(NamedTuple):
    """Forecasts under the default weights, and what followed. Stacked, each field has the trials as its first axis."""

    end: np.ndarray
    """The period of the last actual."""
    kind: np.ndarray
    signed: np.ndarray
    whole: np.ndarray
    y: np.ndarray
    """[step], like the uncorrected `spreads`."""
    forecasts: np.ndarray
    """[member, step]"""
    present: np.ndarray
    """[member]"""
    spreads: np.ndarray
    features: np.ndarray
    """[step, feature]"""
    correlations: np.ndarray
    """[total]"""
    recent_mean: np.ndarray
    recent_spreads: np.ndarray
    recent_shape: np.ndarray
    """The fields of `Recent`."""


def gather_trials(
    batches: Iterable[tuple[SeriesBatch, Future]], forecaster: Forecaster, stage: TrainingStage
) -> Arrays:
    """The fields of `Trials`, or nothing if no series is long enough."""
    trials: list[Trials] = []
    for batch, plan in batches:
        n, blocks, by_origin = len(batch), batch.panel.timeline.blocks, []
        origins = [_origin(batch, sample) for sample in stage.samples]
        for origin, forecasts in rolling_forecasts(batch, plan, forecaster, origins):
            later = [batch.until(origin.cutoffs + batch.panel.horizon)] * n
            by_origin.append(forecaster.isolation.map(batch.ids, _trial, forecasts, later, range(n), [blocks] * n))
        # In the order of the series, so that the batches' boundaries do not change how sums are rounded.
        trials += [trial for own in zip(*by_origin) for trial in own if trial]
    return {name: np.array(values) for name, values in zip(Trials._fields, zip(*trials))}


def _origin(batch: SeriesBatch, sample: Sample) -> Origin:
    """At the sample's date, for those of its series that were known, a horizon later, to have reached that far."""
    end = sample.date + batch.panel.horizon
    taking_part = (batch.hashes < sample.hash_limit) & (batch.as_of(end).ends == end)
    return Origin(np.where(taking_part, sample.date, batch.starts - 1))


def _trial(forecast: Forecast, later: SeriesBatch, i: int, blocks: Matrix) -> Trials | None:
    """`later` ends where the forecast does. A product that may have gone says nothing of the usual errors."""
    assert forecast.basis
    if forecast.distribution.on_sale < SURELY_ON_SALE:
        return None
    history, possible, (errors, recent, row) = forecast.fitted.series.history, forecast.impact.possible, forecast.basis
    spreads, features = errors.spreads[row] * possible, errors.features[row]
    forecasts, present = member_forecasts(forecast)
    if not np.isfinite(forecasts.sum() + features.sum() + spreads.sum()):
        raise ArithmeticError("its trial forecast overflowed")
    correlation = correlation_of_steps(forecast.families[SMOOTHING], forecast.fitted)
    return Trials(
        end=np.array(history.cutoff + len(possible)),
        kind=np.array(kind_of(history)),
        signed=np.array(history.signed),
        whole=np.array(history.whole),
        y=np.where(possible, actuals(later, i)[0][-len(possible) :], 0.0),
        forecasts=forecasts,
        present=np.array(present),
        spreads=spreads,
        features=features,
        correlations=mean_correlations(spreads, features, correlation, blocks),
        recent_mean=recent.mean[row],
        recent_spreads=recent.spreads[row],
        recent_shape=recent.shape[row],
    )


def learn_tuning(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    """From the trials whose actuals had all arrived by `date`, in the MOST_YEARS before it."""
    year = periods_in_year(panel.timeline) or math.inf
    kept = [(part, (part["end"] <= date) & (part["end"] > date - MOST_YEARS * year)) for part in parts]
    if not any(rows.any() for _, rows in kept):
        return {}
    trials = Trials(*(np.concatenate([part[name][rows] for part, rows in kept]) for name in Trials._fields))
    # The series of a panel share their surprises, so it is the dates that count, as much as the rows.
    dates = len(np.unique(trials.end)) * min(panel.horizon, MOST_DATES)
    trust = dates / (dates + DATES_FOR_HALF_TRUST)

    weights = default_weights(panel.timeline)
    for kind, default in enumerate(weights.copy()):
        own = Trials(*(values[trials.kind == kind] for values in trials))
        weights[kind] = learn_weights(own.forecasts, own.y, own.spreads, own.present, default, trust)
    mean = (trials.forecasts * weights[trials.kind][:, :, None]).sum(axis=1)
    recent = Recent(trials.recent_mean, trials.recent_spreads, trials.recent_shape)
    ages = date - trials.end
    outcomes = TrialOutcomes(
        trials.y, mean, trials.spreads, trials.features, trials.correlations, trials.signed, trials.whole, ages, recent
    )
    # Far ahead a series is distributed as it lately was, so its own shape starts from the weight of its recent mean.
    calibration = calibrate(outcomes, panel.timeline, trust, default_share(panel.timeline))
    return {"weights": weights} | {name: np.asarray(values) for name, values in calibration._asdict().items()}

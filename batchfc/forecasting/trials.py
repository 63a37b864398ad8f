"""The tuning stage: trial forecasts on a sample of the panel give `auto` its weights and its calibration."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import actuals
from batchfc.data.panel import Panel
from batchfc.data.years import periods_in_year
from batchfc.effects.regressors import driver_design
from batchfc.forecasting.combination import SMOOTHING, default_weights, kind_of, recent_share
from batchfc.forecasting.consensus import correlation_of_steps
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.rolling import Origin, rolling_forecasts
from batchfc.learning.schedule import Sample, TrainingStage
from batchfc.learning.snapshots import Arrays
from batchfc.learning.weights import learn_weights
from batchfc.parameters import TUNED
from batchfc.uncertainty.calibration import TrialOutcomes, calibrate, mean_correlations
from batchfc.uncertainty.recent import Recent
from batchfc.uncertainty.spread import Errors

MOST_DATES, MOST_YEARS = 28, 5
"""An origin counts for at most four weeks of dates. A trial of over five years ago says little of today's market."""
SURELY_ON_SALE = 0.9
"""A product that may have gone says nothing of the usual errors."""


def gather_trials(
    batches: Iterable[tuple[SeriesBatch, Future]], forecaster: Forecaster, stage: TrainingStage
) -> Arrays:
    """Returns the arrays of each `_trial`, stacked; or nothing if no series is long enough."""
    trials: list[Arrays] = []
    for batch, plan in batches:
        by_origin, origins = [], [_origin(batch, sample) for sample in stage.samples]
        for origin, forecasts in rolling_forecasts(batch, plan, forecaster, origins):
            later = [batch.until(origin.cutoffs + batch.panel.horizon)] * len(batch)
            by_origin.append(forecaster.isolation.map(batch.ids, _trial, forecasts, later))
        # They are in the order of the series, so that the batches' boundaries do not change how sums are rounded.
        trials += [trial for of_series in zip(*by_origin) for trial in of_series if trial]
    return {name: np.array([trial[name] for trial in trials]) for name in trials[0]} if trials else {}


def _origin(batch: SeriesBatch, sample: Sample) -> Origin:
    """Returns the sample's date, for those of its series that were known, a horizon later, to have reached that far."""
    end = sample.date + batch.panel.horizon
    taking_part = (batch.hashes < sample.hash_limit) & (batch.as_of(end).ends == end)
    return Origin(np.where(taking_part, sample.date, batch.starts - 1))


def _trial(forecast: Forecast, later: SeriesBatch) -> Arrays | None:
    """Returns a forecast under the default weights, and what followed in the batch that ends `later`. The combination
    stands in for the forecast of any member that is not present."""
    if not forecast.basis or forecast.distribution.on_sale < SURELY_ON_SALE or _has_untried_driver(forecast):
        return None
    fitted, possible, (errors, recent, row) = forecast.fitted, forecast.impact.possible, forecast.basis
    history, families = fitted.series.history, forecast.families[SMOOTHING:]
    errors = Errors(errors.spreads[row] * possible, errors.features[row])
    present = np.array([members.sources[fitted.place] is not None for members in families])
    forecasts = forecast.impact.restore(np.array([members.means[fitted.place] for members in families])) * possible
    forecasts = np.where(present[:, None], forecasts, forecast.distribution.mean)
    if not np.isfinite(forecasts.sum() + errors.features.sum() + errors.spreads.sum()):
        raise ArithmeticError("its trial forecast overflowed")
    correlation = correlation_of_steps(forecast.families[SMOOTHING], fitted)
    return {
        "end": np.array(history.cutoff + len(possible)),
        "kind": np.array(kind_of(history)),
        "signed": np.array(history.signed),
        "whole": np.array(history.whole),
        "y": np.where(possible, actuals(later, fitted.place)[0][-len(possible) :], 0.0),
        "forecasts": forecasts if history.signed else np.maximum(forecasts, 0),
        "present": present,
        "correlations": mean_correlations(errors.corrected(), correlation, history.timeline.blocks),
        **errors._asdict(),
        **{f"recent {name}": values[row] for name, values in recent._asdict().items()},
    }


def _has_untried_driver(forecast: Forecast) -> bool:
    """Whether its plan moves a driver whose effect was unknown. That error will not be made again."""
    drivers, adjusted = forecast.impact.covariates.drivers, forecast.fitted.series.adjusted
    moved = (np.ptp(drivers[:, : len(adjusted.y)], axis=1) == 0) & (np.ptp(drivers, axis=1) > 0)
    return bool(set(np.flatnonzero(moved)) - {recipe.row for recipe in driver_design(adjusted.effects.designs).recipes})


def learn_tuning(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    """Returns the weights and the calibration, from the trials whose actuals had all arrived by `date`."""
    year = periods_in_year(panel.timeline) or math.inf
    kept = [(part, (part["end"] <= date) & (part["end"] > date - MOST_YEARS * year)) for part in parts]
    if not any(rows.any() for _, rows in kept):
        return {}
    trials = {name: np.concatenate([part[name][rows] for part, rows in kept]) for name in parts[0]}
    # The series of a panel share their surprises, so it is the dates that count, as much as the rows.
    dates = len(np.unique(trials["end"])) * min(panel.horizon, MOST_DATES)
    trust, weights = dates / (dates + TUNED.dates_for_half_trust), default_weights(panel.timeline)
    for kind, default in enumerate(weights.copy()):
        forecasts, y, spreads, present = (
            trials[name][trials["kind"] == kind] for name in ("forecasts", "y", "spreads", "present")
        )
        weights[kind] = learn_weights(forecasts, y, spreads, present, default, trust)
    outcomes = TrialOutcomes(
        mean=(trials["forecasts"] * weights[trials["kind"]][:, :, None]).sum(axis=1),
        errors=Errors(trials["spreads"], trials["features"]),
        recent=Recent(*(trials[f"recent {name}"] for name in Recent._fields)),
        ages=date - trials["end"],
        **{name: trials[name] for name in ("y", "correlations", "signed", "whole")},
    )
    # Far ahead a series is distributed as it lately was, so its own shape starts from the weight of its recent mean.
    calibration = calibrate(outcomes, panel.timeline, trust, recent_share(panel.timeline))
    return {"weights": weights} | {name: np.asarray(values) for name, values in calibration._asdict().items()}

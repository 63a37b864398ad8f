"""The forecast of a product without sales: from the one that it is like, or else from its groups."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.cleaning.stock_outs import last_run
from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import Covariates, DriverInUse, History, kinds_of, seed_of
from batchfc.effects.adjustment import adjust
from batchfc.effects.estimation import borrowed_factors
from batchfc.forecasting.forecaster import Forecaster
from batchfc.learning.launches import LEAST_PERIODS, LEVEL_DAYS, Launches, spreads_of
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import cycled, known_mean
from batchfc.stats.profiles import seasonal_indices
from batchfc.uncertainty.copula import correlation_of
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Moments
from batchfc.uncertainty.shapes import GAMMA

LIKE_VARIATION = 0.5
"""The most by which a product's level is taken to differ from the one that it is like. It is an assumption: no public
data set says which product replaced which."""


class NewProduct(NamedTuple):
    distribution: Distribution
    description: str
    notes: list[str]


def forecast_new_product(
    batch: SeriesBatch, plan: Future, i: int, like: SeriesBatch | None, forecaster: Forecaster
) -> NewProduct | None:
    """Series `i`, which has a `Launch`. `like` holds the series that it is like. None if the panel sells nothing."""
    panel, launch = batch.panel, batch.launches[i]
    snapshot = forecaster.learned.at(panel.last)
    if (learned := snapshot.launches) is None:
        return None
    ahead, notes = _horizon_as_history(batch, plan, i), []
    example = forecaster.histories(like)[0] if like else None
    if example and example.has_sold and not example.signed:
        mature, basis = _sales_of_like(example, plan, i, forecaster), f"'{launch.like}'"
        ramp, whole = learned.ramp / learned.ramp[-1], example.whole
        lasting = min(learned.lasting_variation, LIKE_VARIATION)
    else:
        notes += [f"its like, '{launch.like}', has no sales"] if launch.like else []
        factors = borrowed_factors(ahead, forecaster.settings.effects, snapshot.effects(ahead.groups))
        mature = learned.levels.of(ahead.groups[None])[0] * cycled(learned.week, ahead.start, panel.horizon) * factors
        basis = "its groups" if np.isin(ahead.groups, learned.levels.codes).any() else "the whole panel"
        ramp, whole, lasting = learned.ramp, learned.whole, learned.lasting_variation

    first = max(launch.period, ahead.start)
    ages = ahead.covariates.periods - first
    support = Support(ahead.covariates.possible & (ages >= 0), False, whole)
    distribution = _distribution(mature * ramp[ages.clip(0)], learned, lasting, support, ahead.seed)
    ramped = f", with the ramp of {learned.examples:,} earlier launches" if learned.examples else ""
    description = f"a new product from {panel.calendar.text(first)}, forecast from {basis}{ramped}"
    if launch.period < ahead.start:
        notes.append(f"its launch was due on {panel.calendar.text(launch.period)}, but it has not sold")
    return NewProduct(distribution, description, [description, *notes])


def _horizon_as_history(batch: SeriesBatch, plan: Future, i: int) -> History:
    """The planned periods, as if each had sold 1, so that the effects can lay out their columns for them."""
    panel, has_row = batch.panel, plan.has_row[i]
    closures, in_use = panel.activity.closures(panel.last), panel.drivers.in_use(panel.last)
    kinds, drivers = kinds_of(panel.drivers, np.ascontiguousarray(plan.drivers[i]), has_row)
    return History(
        y=np.ones(panel.horizon),
        start=panel.last + 1,
        cutoff=panel.last + panel.horizon,
        covariates=Covariates(panel.last + 1, closures.restrict(plan.possible[i], panel.last + 1), drivers),
        timeline=panel.timeline,
        closures=closures,
        groups=batch.groups[i],
        drivers=tuple(DriverInUse(row, panel.drivers.rows[row], kinds[row], in_use[row]) for row in in_use),
        kinds=kinds,
        known=panel.horizon,
        zeros=0,
        signed=False,
        whole=True,
        rows_follow_sales=False,
        seed=seed_of(batch.ids[i]),
    )


def _sales_of_like(history: History, plan: Future, i: int, forecaster: Forecaster) -> Floats:
    """[step]: what the series with this `history` would sell under the plan `i`, had it not been withdrawn."""
    timeline, past = history.timeline, history.covariates
    gap = timeline.last - history.cutoff
    y = np.append(history.y, np.full(gap, np.nan))
    y[last_run(history.y) :] = np.nan
    drivers = np.hstack([past.drivers, past.drivers[:, -1:].repeat(gap, axis=1)])
    covariates = Covariates(past.start, np.append(past.possible, np.ones(gap, dtype=bool)), drivers)
    history = replace(history, y=y, cutoff=timeline.last, covariates=covariates)

    settings, snapshot = forecaster.settings, forecaster.learned.at(timeline.last)
    cycles = [cycle for cycle in settings.cycles(timeline.calendar) if 2 * cycle <= len(y)]
    cycle = cycles[-1] if cycles else 1
    adjusted = adjust(history, cycle, settings.effects, snapshot.effects(history.groups))
    indices = seasonal_indices(adjusted.y, cycle, timeline.horizon)
    latest = np.flatnonzero(~np.isnan(adjusted.y))[-timeline.calendar.periods_in(LEVEL_DAYS, LEAST_PERIODS) :]
    level = max(known_mean(adjusted.y[latest]), 0.0) / indices[latest].mean()
    return adjusted.impact(history.through_horizon(plan, i)).restore(level * indices[len(y) :])


def _distribution(mean: Floats, learned: Launches, lasting: float, support: Support, seed: int) -> Distribution:
    """`lasting` is the coefficient of variation of its level, which is an error that all the steps share."""
    variation = np.sqrt(learned.variation**2 - learned.lasting_variation**2 + lasting**2)
    spreads = spreads_of(mean, variation, support.whole)
    covariance = lasting**2 * np.outer(mean, mean)
    np.fill_diagonal(covariance, spreads**2)
    moments = Moments(mean, spreads, GAMMA)
    return Distribution(mean, moments, lambda: correlation_of(covariance), support, seed, whole_bounds=True)

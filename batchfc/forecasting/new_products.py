"""The forecast of a product without sales: from the one that it is like, or else from its groups."""

from typing import NamedTuple

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import Covariates, DriverInUse, History, kinds_of, seed_of
from batchfc.effects.estimation import borrowed_factors
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.successors import LIKE_VARIATION, carried_on
from batchfc.learning.launches import Launches, spreads_of
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import cycled
from batchfc.uncertainty.copula import correlation_of
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA


class NewProduct(NamedTuple):
    distribution: Distribution
    description: str
    notes: list[str]
    prices: Floats
    """Its own at each step, or NaN."""


def forecast_new_product(batch: SeriesBatch, plan: Future, i: int, forecaster: Forecaster) -> NewProduct | None:
    """Returns the forecast of series `i`, which has a launch; or None if the panel sells nothing."""
    panel, launch, like = batch.panel, batch.launches[i], batch.likes.get(i)
    snapshot = forecaster.learned.at(panel.last)
    if (learned := snapshot.launches) is None:
        return None
    ahead, notes = _horizon_as_history(batch, plan, i), []
    example = forecaster.histories(batch.predecessors[i])[0] if i in batch.predecessors else None
    if example and (continued := _continued(example, batch.ids[i], plan.only(i), forecaster)):
        mature, prices, basis = continued.distribution.mean, continued.impact.prices(example.price_row), f"'{like}'"
        ramp, whole = learned.ramp / learned.ramp[-1], example.whole
        lasting = min(learned.lasting_variation, LIKE_VARIATION)
    else:
        notes += [f"its like, '{like}', has no sales"] if like else []
        prices = (
            np.full(panel.horizon, np.nan) if ahead.price_row is None else ahead.covariates.drivers[ahead.price_row]
        )
        factors = borrowed_factors(ahead, forecaster.settings.effects, snapshot.effects(ahead.groups))
        mature = learned.levels.of(ahead.groups[None])[0] * cycled(learned.week, ahead.start, panel.horizon) * factors
        basis = "its groups" if np.isin(ahead.groups, learned.levels.codes).any() else "the whole panel"
        ramp, whole, lasting = learned.ramp, learned.whole, learned.lasting_variation

    first = max(launch, ahead.start)
    ages = ahead.covariates.periods - first
    support = Support(ahead.covariates.possible & (ages >= 0), False, whole)
    distribution = _distribution(mature * ramp[ages.clip(0)], learned, lasting, support, ahead.seed)
    ramped = f", with the ramp of {learned.examples:,} earlier launches" if learned.examples else ""
    description = f"a new product from {panel.calendar.text(first)}, forecast from {basis}{ramped}"
    if launch < ahead.start:
        notes.append(f"its launch was due on {panel.calendar.text(launch)}, but it has not sold")
    return NewProduct(distribution, description, [description, *notes], prices)


def _continued(example: History, name: str, plan: Future, forecaster: Forecaster) -> Forecast | None:
    """Returns the forecast that an `example` would have under a new product's `plan`, had it not been withdrawn."""
    if not example.has_sold or example.signed:
        return None
    history = carried_on(example, example.timeline.last)
    return forecaster.fit([name], [history], [None]).forecast(plan)[0]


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


def _distribution(mean: Floats, learned: Launches, lasting: float, support: Support, seed: int) -> Distribution:
    """`lasting` is the coefficient of variation of its level, which is an error that all the steps share."""
    variation = np.sqrt(learned.variation**2 - learned.lasting_variation**2 + lasting**2)
    spreads = spreads_of(mean, variation, support.whole)
    covariance = lasting**2 * np.outer(mean, mean)
    np.fill_diagonal(covariance, spreads**2)
    moments = Marginals(mean, spreads, GAMMA)
    return Distribution(mean, moments, lambda: correlation_of(covariance), support, seed, whole_bounds=True)

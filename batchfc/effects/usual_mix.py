"""Beyond the plan, a series' prices and promotions are as they usually are: drawn from its last year.

To take them as off would leave out all that promotions sell. A promotion's lift comes with its price cut, so the
drivers are drawn together. Prices are brought to today's regular one, and other numbers, such as the temperature, to
their latest level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.drivers import Kind
from batchfc.data.history import Covariates, History
from batchfc.effects.regression import Effects
from batchfc.effects.terms import FIRST_DRIVER
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import moving_average, moving_maximum

LEAST_PERIODS, MOST_PERIODS = 24, 730
"""The year that is drawn from has at least and at most so many periods."""
REGULAR_DAYS, LEAST_REGULAR = 28, 2
"""A price cut that lasts twice so many days is a new regular price. A number's level is its mean over so many."""


class RandomFactors(NamedTuple):
    """Factors with a mean of 1, one of which multiplies the demand at each of some `steps`."""

    steps: Flags
    values: Floats
    chances: Floats


class UsualMix(NamedTuple):
    rows: list[int]
    """For each regressor that has an effect, its row among the drivers."""
    unplanned: Flags
    """For each driver and step, whether it lies beyond the plan."""
    effects: Matrix
    """Those of each such regressor in each period that may be drawn."""
    chances: Floats
    """They follow the periods' base, so that the mix times their mean base is what was sold."""
    past_prices: Floats
    """That of each such period."""
    additive: bool

    def entered(self, planned: Matrix) -> Matrix:
        """Returns each regressor's effect at each step: the `planned` one, or beyond that its part in the mean."""
        effects = planned.copy()
        for drawn, steps in self._stretches():
            means = self.effects[drawn] @ self.chances
            if not self.additive:
                means += (np.log(self._factors(drawn) @ self.chances) - means.sum()) / len(means)
            effects[np.ix_(drawn, steps)] = means[:, None]
        return effects

    def random_factors(self) -> list[RandomFactors]:
        """Returns what the demand departs from that mean by. Additive effects have none."""
        factors = [] if self.additive else [(steps, self._factors(drawn)) for drawn, steps in self._stretches()]
        return [RandomFactors(steps, own / (own @ self.chances), self.chances) for steps, own in factors]

    def prices(self, planned: Floats, row: int) -> Floats:
        """Returns the `planned` prices, which are this `row` of the drivers; beyond the plan, a sold unit's mean."""
        prices = np.where(self.unplanned[row], self.past_prices @ self.chances, planned)
        for steps, factors, chances in self.random_factors():
            prices[steps & self.unplanned[row]] = (self.past_prices * factors) @ chances
        return prices

    def _factors(self, drawn: Flags) -> Floats:
        return np.exp(self.effects[drawn].sum(axis=0))

    def _stretches(self) -> Iterator[tuple[Flags, Flags]]:
        """Yields each set of regressors that are drawn together, and the steps at which just those are."""
        by_step = self.unplanned[self.rows].T
        for drawn in map(np.array, dict.fromkeys(map(tuple, by_step.tolist()))):
            if drawn.any():
                yield drawn, (by_step == drawn).all(axis=1)


def usual_mix(
    history: History, base: Floats, effects: Effects, components: Matrix, covariates: Covariates, unplanned: Flags
) -> UsualMix:
    """Returns the mix for the steps at which each driver is `unplanned`. `base` is the history without its effects.
    Their `components` and the `covariates` run through the horizon."""
    calendar, n, regressors = history.timeline.calendar, len(history.y), effects.terms.regressors
    reach = calendar.periods_in(REGULAR_DAYS, LEAST_REGULAR)
    drivers = {own.driver.regressor: own for own in history.drivers}
    logs, price = components[FIRST_DRIVER:, :n].copy(), np.full(n, np.nan)
    for row, driver in enumerate(map(drivers.__getitem__, regressors)):
        if driver.kind is Kind.PRICE:
            logs[row] = -_at_latest_high(-logs[row], reach)
        elif driver.kind is Kind.NUMBER:
            logs[row] += (level := moving_average(logs[row], reach))[-1] - level
    if history.price_row is not None:
        price = np.exp(_at_latest_high(np.log(covariates.drivers[history.price_row, :n]), reach))
    periods = np.flatnonzero(~np.isnan(base))[-min(calendar.periods_in(DAYS_IN_YEAR, LEAST_PERIODS), MOST_PERIODS) :]
    weights = np.ones(len(periods)) if effects.additive else base[periods].clip(0)
    chances = weights / weights.sum() if weights.any() else np.full(len(periods), 1 / len(periods))
    rows = [drivers[name].row for name in regressors]
    return UsualMix(rows, unplanned, logs[:, periods], chances, price[periods], effects.additive)


def _at_latest_high(values: Floats, reach: int) -> Floats:
    """Returns the `values`, each moved by as much as the regular one has changed since. That is their morphological
    closing, which fills the dips and keeps the steps. None is moved below the lowest, where nothing is known."""
    regular = -moving_maximum(-moving_maximum(values, reach), reach)
    return np.maximum(values + regular[-1] - regular, values.min())

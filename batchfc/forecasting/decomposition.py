"""A published forecast as plain data: base × calendar × drivers. Only the last depends on the plan."""

from typing import NamedTuple

import numpy as np

from batchfc.data.history import Covariates
from batchfc.effects.regressors import Recipe, driver_columns, driver_design
from batchfc.effects.terms import FIRST_DRIVER
from batchfc.forecasting.fitted import Forecast
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.design_matrix import DesignMatrix, summed_effects


class Decomposition(NamedTuple):
    base: Floats
    """The members' weighted mean at each step, times the chance that the product is on sale."""
    calendar: Floats
    """What the effects that follow from the date multiply it by, or add to it."""
    additive: bool
    covariates: Covariates
    """They run from the PAST through the horizon, under the published plan."""
    recipes: list[Recipe]
    coefficients: Floats
    shares: list[bool]
    """Each term of the drivers has one of these three. See `DesignMatrix`."""

    def under(self, plan: Matrix) -> Floats:
        """Returns the mean forecast under a `plan`, which has each driver's value at each step. Nothing is fitted."""
        steps, drivers, none = len(self.base), self.covariates.drivers.copy(), np.zeros(0, np.int64)
        drivers[:, -steps:] = plan
        dense = driver_columns(self.recipes)(self.covariates._replace(drivers=drivers))[:, -steps:].copy()
        columns = DesignMatrix(dense, np.zeros(steps + 1, np.int64), none, np.zeros(0), np.array(self.shares, bool))
        (effect,) = summed_effects(columns, self.coefficients, np.zeros(len(dense), np.int64), 1)
        mean = self.base + self.calendar + effect if self.additive else self.base * self.calendar * np.exp(effect)
        return mean * self.covariates.possible[-steps:]


def decomposition_of(forecast: Forecast) -> Decomposition:
    effects, impact = forecast.fitted.series.adjusted.effects, forecast.impact
    steps, of_drivers = len(impact.factor), effects.terms.components >= FIRST_DRIVER
    driven = impact.components[FIRST_DRIVER:, -steps:].sum(axis=0)
    return Decomposition(
        base=(forecast.distribution.mean - impact.offset) / impact.factor,
        calendar=impact.offset - driven if effects.additive else impact.factor / np.exp(driven),
        additive=effects.additive,
        covariates=impact.covariates.around_last(steps),
        recipes=driver_design(effects.designs).recipes,
        coefficients=effects.beta[of_drivers],
        shares=(effects.terms.shares[of_drivers] & (not effects.additive)).tolist(),
    )

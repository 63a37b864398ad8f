"""A published forecast as plain data: base × calendar × drivers. Only the last depends on the plan."""

from typing import NamedTuple

import numpy as np

from batchfc.data.history import Covariates
from batchfc.effects.regressors import Recipe, driver_columns, driver_design
from batchfc.effects.terms import FIRST_DRIVER
from batchfc.effects.usual_mix import UsualMix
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
    regressors: list[int]
    """Each term of the drivers has one of these four. The last counts as the `mix` does; see `DesignMatrix` too."""
    mix: UsualMix | None

    def with_changes(self, changes: Matrix) -> "Decomposition":
        """Returns it under another plan. `changes` has each driver's value at each step, or NaN where that stays."""
        drivers, changed = self.covariates.drivers.copy(), ~np.isnan(changes)
        drivers[:, -len(self.base) :][changed] = changes[changed]
        mix = self.mix and self.mix._replace(unplanned=self.mix.unplanned & ~changed)
        return self._replace(covariates=self.covariates._replace(drivers=drivers), mix=mix)

    def shifted(self, moves: Matrix) -> "Decomposition":
        """Returns it with its drivers, whatever they turn out to be, higher by these `moves` at each step."""
        effect = sum(beta * moves[recipe.row] for recipe, beta in zip(self.recipes, self.coefficients))
        return self._replace(calendar=self.calendar + effect if self.additive else self.calendar * np.exp(effect))

    @property
    def effects(self) -> Floats:
        """What all the effects multiply the base by at each step, or add to it."""
        steps, none = len(self.base), np.zeros(0, np.int64)
        dense = driver_columns(self.recipes)(self.covariates)[:, -steps:].copy()
        columns = DesignMatrix(dense, np.zeros(steps + 1, np.int64), none, np.zeros(0), np.array(self.shares, bool))
        count = max(self.regressors, default=-1) + 1
        effects = summed_effects(columns, self.coefficients, np.array(self.regressors, np.int64), max(count, 1))[:count]
        driven = (self.mix.entered(effects) if self.mix else effects).sum(axis=0)
        return self.calendar + driven if self.additive else self.calendar * np.exp(driven)

    @property
    def mean(self) -> Floats:
        mean = self.base + self.effects if self.additive else self.base * self.effects
        return mean * self.covariates.possible[-len(mean) :]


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
        regressors=(effects.terms.components[of_drivers] - FIRST_DRIVER).tolist(),
        mix=impact.mix,
    )

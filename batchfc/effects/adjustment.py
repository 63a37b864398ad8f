"""A history with its effects taken out and its faults repaired, and the way back from its forecast to sales."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchfc.cleaning.repairs import Repairs, trim_and_level, without
from batchfc.cleaning.stock_outs import StockOuts, find_stock_outs
from batchfc.data.batch import Future
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import Covariates, History
from batchfc.effects.base import EffectSettings, PanelEffects
from batchfc.effects.estimation import estimate_effects, has_own_year, takes_patterns
from batchfc.effects.regression import Effects, Regression
from batchfc.effects.terms import FIRST_DRIVER, YEAR
from batchfc.effects.usual_mix import UsualMix, usual_mix
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_count, known_range, moving_maximum
from batchfc.stats.profiles import seasonal_indices

EDGE_DAYS, EDGE_RATIO = 3, 3.0
"""A season has an edge where it changes by this factor within so many days, or one longer period, on either side."""
ALMOST_A_YEAR = 340
"""A detected period of so many days or more is the year, or several."""


class Impact(NamedTuple):
    """What the effects do to sales, over a history and then its horizon: y = adjusted × factor + offset."""

    covariates: Covariates
    components: Matrix
    """See `Effects.components`."""
    neutral: float
    """The factor of a period without any effect."""
    factor: Floats
    offset: Floats
    """These two are over the horizon alone. The factor has a mean of 1 over the history."""
    mix: UsualMix | None = None
    """It stands for the drivers beyond the plan, if that ends before the horizon."""

    @property
    def possible(self) -> Flags:
        """Whether sales can happen, at each step of the horizon."""
        return self.covariates.possible[-len(self.factor) :]

    def prices(self, row: int | None) -> Floats:
        """Returns the price at each step, which is this `row` of the drivers; or NaN."""
        if row is None:
            return np.full(len(self.factor), np.nan)
        planned = self.covariates.drivers[row, -len(self.factor) :].copy()
        return self.mix.prices(planned, row) if self.mix else planned

    def restore(self, values: Floats) -> Floats:
        """Returns the sales for forecasts of the adjusted series, which have the steps along their last axis."""
        return values * self.factor + self.offset


@dataclass(slots=True)
class Adjusted:
    history: History
    y: Floats
    """The base, to which the models are fitted."""
    effects: Effects
    components: Matrix
    factors: Floats
    """The effects over the history, and what they multiplied its sales by."""
    longest_season: float
    """The longest that may be left in `y`. A second profile of the year, from what the first left, would be noise."""
    repairs: Repairs
    regression: Regression | None
    """It is kept only for the panel to learn from."""

    def impact(self, future: Future, i: int) -> Impact:
        """Returns the effects over the history, and over the horizon that series `i` of the `future` has."""
        n, covariates = len(self.y), self.history.through_horizon(future, i)
        components, mix = self.effects.continued(self.components, covariates), None
        if self.history.drivers and future.planned and (unplanned := future.unplanned(i)).any():
            mix = usual_mix(self.history, self.y, self.effects, components, covariates, unplanned)
            components[FIRST_DRIVER:, n:] = mix.entered(components[FIRST_DRIVER:, n:])
        factors, neutral = self.effects.factors(components, n)
        offset = components[:, n:].sum(axis=0) if self.effects.additive else np.zeros(len(factors) - n)
        return Impact(covariates, components, neutral, factors[n:], offset, mix)


def adjust(
    history: History,
    cycle: int,
    settings: EffectSettings,
    panel: PanelEffects,
    earlier: Adjusted | None = None,
    keep: bool = False,
) -> Adjusted:
    """Takes out the effects, and then repairs what is left. `cycle` is the seasonal period. Only `auto` repairs; a
    named model gets just the effects that were asked for.

    The effects of the same series at an `earlier` cutoff are a first guess. With `keep`, they are final.
    """
    regression, days = None, history.timeline.calendar.days
    if earlier and keep:
        effects, longest = earlier.effects, earlier.longest_season
        components = effects.continued(earlier.components, history.covariates)
    else:
        automatic, guess = settings.automatic and takes_patterns(history), earlier.effects if earlier else None
        effects, regression = estimate_effects(history, cycle, settings, automatic, panel, guess)
        longest = ALMOST_A_YEAR / days if automatic and has_own_year(history) else math.inf
        components = effects.components(regression.columns)
    sales = without(history.y, history.errors) if len(history.errors) else history.y
    y, factors = _taken_out(sales, effects, components)
    repairs = Repairs()
    if settings.repairs and history.has_sold and not history.signed:
        cycle, empty = cycle if cycle <= longest else 1, StockOuts()
        indices = seasonal_indices(y, cycle)
        if history.zeros:
            empty = find_stock_outs(history.y, factors * indices * (factors >= TUNED.least_factor), days)
        if len(empty.periods):
            if regression:  # they have misled the effects
                effects = regression.fit(without(history.y, empty.periods), effects)
                components = effects.components(regression.columns)
            y, factors = _taken_out(without(sales, empty.periods), effects, components)
            indices = seasonal_indices(y, cycle)
        repairs = trim_and_level(y, indices, cycle, history.timeline, empty)
    return Adjusted(
        history, y, effects, components, factors, longest, repairs, regression if settings.for_panel else None
    )


def _taken_out(sales: Floats, effects: Effects, components: Matrix) -> tuple[Floats, Floats]:
    """Returns `sales` without the effects, and the factors that they were divided by.

    Periods that the effects all but empty say nothing of the level, and become unknown. So do those where a steep
    season begins or ends, which is a week earlier in one year than in the next.
    """
    factors = effects.factors(components, len(sales))[0]
    base = sales - components.sum(axis=0) if effects.additive else sales / factors
    if known_range(factors)[2] < TUNED.least_factor:
        inner = np.where(factors < TUNED.least_factor, np.nan, base)
        base, days = inner if known_count(inner) else base, effects.terms.timeline.calendar.days
        _, _, low, high = known_range(year := components[YEAR])
        if 0 < days <= DAYS_IN_WEEK and high - low > math.log(EDGE_RATIO):
            reach = math.ceil(EDGE_DAYS / days)
            edges = moving_maximum(year, reach) + moving_maximum(-year, reach) > math.log(EDGE_RATIO)
            base = np.where(edges, np.nan, base) if np.any(base[~edges] > 0) else base
    return base, factors

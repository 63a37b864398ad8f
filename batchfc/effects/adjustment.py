"""A history with its effects taken out and its faults repaired, and the way back from its forecast to sales."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from batchfc.cleaning import repairs
from batchfc.cleaning.repairs import Repairs
from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import Covariates, History
from batchfc.effects.base import YEARLY, EffectSettings, PanelEffects
from batchfc.effects.estimation import Estimation, designs_of, takes_patterns
from batchfc.effects.regression import FittedEffects, Regression, centred_factors, no_effects
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_count
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor

LEAST_FACTOR = 0.15
"""Where the effects leave less than this share of the mean sales, what is left says too little of the level. Tuned."""
EDGE_DAYS, EDGE_RATIO = 3, 3.0
"""A season has an edge where it changes by this factor within so many days, or one longer period, on either side."""
_UNREPAIRED = Repairs()


@dataclass(slots=True)
class Impact:
    """What the effects do to sales: y = adjusted × factor + offset."""

    covariates: Covariates
    factors: Floats
    dated: Matrix
    """From `FittedEffects.dated_factors`. These three are over the history and then the horizon."""
    factor: Floats
    offset: Floats
    """Like `factor`, over the horizon alone."""
    capped: list[str]
    """The drivers whose plan goes beyond their limits."""

    @property
    def possible(self) -> np.ndarray:
        """Whether sales can happen, at each step of the horizon."""
        return self.covariates.possible[-len(self.factor) :]

    def restore(self, values: Floats) -> Floats:
        """From forecasts of the adjusted series, with the steps along the last axis, to forecasts of sales."""
        return values * self.factor + self.offset


@dataclass(slots=True)
class Adjusted:
    history: History
    y: Floats
    """What the models are fitted to."""
    effects: FittedEffects
    factors: Floats
    """What the effects multiplied sales by, over the history."""
    recurrence: Matrix | None
    """The log-likelihoods [band, share that recurs] of its own yearly profile, if it has one."""
    longest_season: float
    """That may be left in `y`. A second profile of the year, from what the first has left, would be noise."""
    repairs: Repairs

    def columns(self, covariates: Covariates | None = None) -> DesignMatrix:
        """The effects', over the history or under `covariates` that go on from it. They are made anew, as keeping a
        batch's would take most of its memory."""
        covariates = covariates or self.history.covariates
        if not self.effects.terms.count:
            return _no_columns(len(covariates.possible))
        return self.effects.columns(covariates, len(self.y))[0]

    def impact(self, covariates: Covariates) -> Impact:
        """The effects under `covariates`, which run through the history and the horizon."""
        effects, n = self.effects, len(self.y)
        length = len(covariates.possible)
        ones, zeros = _constant(1.0, length), _constant(0.0, length - n)
        if not effects.terms.count:
            return Impact(covariates, ones, np.ones((2, length)), ones[n:], zeros, [])
        columns, beyond = effects.columns(covariates, n)
        capped = [effects.terms.as_list()[term].name for term in beyond.tolist()]
        if effects.additive:
            return Impact(
                covariates, ones, np.ones((2, length)), ones[n:], linear_predictor(columns, effects.beta)[n:], capped
            )
        factors = centred_factors(columns, effects.beta, n)
        return Impact(covariates, factors, effects.dated_factors(columns), factors[n:], zeros, capped)


def adjust(
    history: History,
    cycle: int,
    settings: EffectSettings,
    panel: PanelEffects,
    earlier: Adjusted | None = None,
    keep: bool = False,
) -> Adjusted:
    """Take out the effects, and then repair what is left. `cycle` is the seasonal period. Only `auto` repairs; a named
    model gets just the effects that were asked for.

    The effects of the same series at an `earlier` cutoff are a first guess. With `keep`, they are final.
    """
    n, regression, recurrence, longest, found = len(history.y), None, None, math.inf, _UNREPAIRED
    automatic = not keep and settings.automatic and takes_patterns(history)
    designs = [] if keep else designs_of(history, settings, panel, automatic)
    if earlier and keep:
        effects, longest, found = earlier.effects, earlier.longest_season, Repairs(slumps=earlier.repairs.slumps)
        columns = effects.columns(history.covariates, n)[0]
    elif designs or automatic or settings.repairs:
        estimation = Estimation(history, designs, cycle, automatic, panel, settings)
        effects, regression = estimation.fit(earlier.effects if earlier else None), estimation.regression
        columns, recurrence, longest = regression.columns, estimation.recurrence, estimation.longest_season
        found = Repairs(slumps=estimation.slumps)
    else:
        effects, columns = no_effects(history.timeline, history.signed, history.cutoff), _no_columns(n)
    y, factors = _taken_out(repairs.without(history.y, found.slumps), effects, columns)
    adjusted = Adjusted(history, y, effects, factors, recurrence, longest, found)
    if settings.repairs and history.has_sold and not history.signed:
        _repair(adjusted, cycle if cycle <= longest else 1, columns, regression)
    return adjusted


def _repair(adjusted: Adjusted, cycle: int, columns: DesignMatrix, regression: Regression | None) -> None:
    """Changes `adjusted`. Its effects have these `columns`, and were just estimated if their `regression` is given."""
    history, effects, found, y = adjusted.history, adjusted.effects, adjusted.repairs, adjusted.y.copy()
    sales, indices = repairs.without(history.y, found.slumps), repairs.seasonal_indices(y, cycle)
    if history.zeros:
        pattern = _pattern(adjusted.factors, indices, LEAST_FACTOR)
        empty = repairs.find_stock_outs(sales, pattern, history.timeline.calendar.days)
        if len(empty.periods):  # they have misled the effects
            stocked = repairs.without(sales, empty.periods)
            if regression:
                adjusted.effects = regression.fit(stocked, effects.coefficients, effects.own_year)
            y, adjusted.factors = _taken_out(stocked, adjusted.effects, columns)
            indices = repairs.seasonal_indices(y, cycle)
        found = found._replace(stock_outs=empty.periods, on_sale=empty.on_sale)
    adjusted.y, adjusted.repairs = y, repairs.trim_and_level(y, indices, cycle, history.timeline.calendar, found)


@lru_cache(maxsize=64)
def _constant(value: float, length: int) -> Floats:
    """Shared between series, so never to be changed."""
    return np.full(length, value)


@lru_cache(maxsize=64)
def _no_columns(length: int) -> DesignMatrix:
    starts, terms = np.zeros(length + 1, np.int64), np.empty(0, np.int64)
    return DesignMatrix(np.empty((0, length)), terms, starts, terms, np.empty(0), np.empty(0, np.bool_))


def _taken_out(sales: Floats, effects: FittedEffects, columns: DesignMatrix) -> tuple[Floats, Floats]:
    """`sales` without the effects, and the factors that they were divided by."""
    if not effects.terms.count:
        return sales, _constant(1.0, len(sales))
    if effects.additive:
        return sales - linear_predictor(columns, effects.beta), _constant(1.0, len(sales))
    adjusted, factors = _divided(sales, columns, effects.beta, LEAST_FACTOR)
    if factors.min() < LEAST_FACTOR:
        inner = np.where(_at_an_edge(effects, columns), np.nan, adjusted)
        adjusted = inner if np.any(inner > 0) else adjusted
    return adjusted, factors


def _at_an_edge(effects: FittedEffects, columns: DesignMatrix) -> Flags:
    """Returns whether each period lies where a steep season begins or ends. That is a week earlier in one year than in
    the next, so its sales say nothing of the level."""
    yearly, days = effects.factors_of(YEARLY, columns), effects.terms.timeline.calendar.days
    if not 0 < days <= DAYS_IN_WEEK:
        return np.zeros(len(yearly), dtype=bool)
    width = 2 * math.ceil(EDGE_DAYS / days) + 1
    return maximum_filter1d(yearly, width) > EDGE_RATIO * minimum_filter1d(yearly, width)


@kernel
def _divided(sales: Floats, columns: DesignMatrix, beta: Floats, least: float) -> tuple[Floats, Floats]:
    """A value is unknown where the factor is below the `least`, unless none would then be known."""
    adjusted, factors = np.empty(len(sales)), centred_factors(columns, beta, len(sales))
    for limit in (least, 0.0):
        for t in range(len(sales)):
            adjusted[t] = sales[t] / factors[t] if factors[t] >= limit else math.nan
        if known_count(adjusted):
            break
    return adjusted, factors


@kernel
def _pattern(factors: Floats, indices: Floats, least: float) -> Floats:
    """In proportion to the sales that were expected; 0 where the effects' factor is below the `least`."""
    pattern = np.empty(len(factors))
    for t in range(len(factors)):
        pattern[t] = factors[t] * indices[t] if factors[t] >= least else 0.0
    return pattern

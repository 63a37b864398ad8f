"""A history with its effects taken out and its faults repaired, and the way back from its forecast to sales."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from batchfc.data.history import Covariates, History
from batchfc.effects import repairs
from batchfc.effects.base import EVENT, EffectSettings, PanelEffects
from batchfc.effects.estimation import Estimation, designs_of, takes_patterns
from batchfc.effects.regression import FittedEffects, Regression, centred_factors, no_effects
from batchfc.effects.repairs import Repairs
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_count
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor
from batchfc.stats.jit import kernel

LEAST_FACTOR = 0.15
"""Where the effects leave less than this share of the mean sales, what is left says too little of the level. Tuned."""
LEAST_TO_REPAIR = 14
"""The known periods that spikes and shifts need: a spike's twelve neighbours, and two cycles of days."""
_UNREPAIRED = Repairs()


@dataclass(slots=True)
class Impact:
    """What the effects do to sales: y = adjusted × factor + offset."""

    covariates: Covariates
    factors: Floats
    events: Floats
    """The factors of the holidays and events alone. These three are over the history and then the horizon."""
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
    untrimmed: Floats
    """The same with its spikes, which the intervals must allow for."""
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
            return Impact(covariates, ones, ones, ones[n:], zeros, [])
        columns, beyond = effects.columns(covariates, n)
        capped = [effects.terms.as_list()[term].name for term in beyond.tolist()]
        if effects.additive:
            return Impact(covariates, ones, ones, ones[n:], linear_predictor(columns, effects.beta)[n:], capped)
        factors = centred_factors(columns, effects.beta, n)
        return Impact(covariates, factors, effects.factors_of(EVENT, columns), factors[n:], zeros, capped)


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
    n, regression, recurrence, longest = len(history.y), None, None, math.inf
    automatic = not keep and settings.automatic and takes_patterns(history)
    designs = [] if keep else designs_of(history, settings, panel, automatic)
    if earlier and keep:
        effects, longest = earlier.effects, earlier.longest_season
        columns = effects.columns(history.covariates, n)[0]
    elif designs or automatic or settings.repairs:
        estimation = Estimation(history, designs, cycle, automatic, panel, settings.exact)
        effects, regression = estimation.fit(earlier.effects if earlier else None), estimation.regression
        columns, recurrence, longest = regression.columns, estimation.recurrence, estimation.longest_season
    else:
        effects, columns = no_effects(history.timeline, history.signed, history.cutoff), _no_columns(n)
    y, factors = _taken_out(history.y, effects, columns)
    adjusted = Adjusted(history, y, y, effects, factors, recurrence, longest, _UNREPAIRED)
    if settings.repairs and history.has_sold and not history.signed:
        _repair(adjusted, cycle if cycle <= longest else 1, columns, regression)
    return adjusted


def _repair(adjusted: Adjusted, cycle: int, columns: DesignMatrix, regression: Regression | None) -> None:
    """Changes `adjusted`. Its effects have these `columns`, and were just estimated if their `regression` is given."""
    history, sales, effects = adjusted.history, adjusted.history.y, adjusted.effects
    y, untrimmed, found = adjusted.y.copy(), adjusted.y.copy(), _UNREPAIRED
    indices = repairs.seasonal_indices(y, cycle)
    if history.zeros:
        pattern = _pattern(adjusted.factors, indices, LEAST_FACTOR)
        empty = repairs.find_stock_outs(sales, pattern, history.timeline.calendar.days)
        if len(empty.periods):  # they have misled the effects
            stocked = sales.copy()
            stocked[empty.periods] = np.nan
            if regression:
                adjusted.effects = regression.fit(stocked, effects.coefficients, effects.own_year)
            untrimmed, adjusted.factors = _taken_out(stocked, adjusted.effects, columns)
            y, indices = untrimmed.copy(), repairs.seasonal_indices(untrimmed, cycle)
        found = Repairs(empty.periods, remaining=repairs.settle_last_run(y, untrimmed, sales, empty, indices))
    if history.known >= LEAST_TO_REPAIR:
        found = repairs.trim_and_level(y, untrimmed, indices, cycle, found)
    adjusted.y, adjusted.untrimmed, adjusted.repairs = y, untrimmed, found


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
    return _divided(sales, columns, effects.beta, LEAST_FACTOR)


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

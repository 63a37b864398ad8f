"""A history with its effects taken out and its faults repaired, and the way back from its forecast to sales."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from batchfc.data.history import Covariates, History
from batchfc.effects import repairs
from batchfc.effects.base import EffectSettings, PanelEffects
from batchfc.effects.estimation import Estimation, designs_of, takes_patterns
from batchfc.effects.regression import FittedEffects, centred_factors, no_effects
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
    columns: DesignMatrix
    """Like `covariates` and `factors`, over the history and then the horizon."""
    factors: Floats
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
    columns: DesignMatrix
    factors: Floats
    """The effects' columns, and what they multiplied sales by, over the history."""
    recurrence: Matrix | None
    """The log-likelihoods [band, share that recurs] of its own yearly profile, if it has one."""
    longest_season: float
    """That may be left in `y`. A second profile of the year, from what the first has left, would be noise."""
    repairs: Repairs

    def impact(self, covariates: Covariates) -> Impact:
        """The effects under `covariates`, which run through the history and the horizon."""
        effects, n = self.effects, len(self.y)
        length = len(covariates.possible)
        ones, zeros = _constant(1.0, length), _constant(0.0, length - n)
        if not effects.terms.count:
            return Impact(covariates, _no_columns(length), ones, ones[n:], zeros, [])
        columns, beyond = effects.columns(covariates, n)
        capped = [effects.terms.as_list()[term].name for term in beyond.tolist()]
        if effects.additive:
            return Impact(covariates, columns, ones, ones[n:], linear_predictor(columns, effects.beta)[n:], capped)
        factors = centred_factors(columns, effects.beta, n)
        return Impact(covariates, columns, factors, factors[n:], zeros, capped)


def adjust(history: History, cycle: int, settings: EffectSettings, panel: PanelEffects) -> Adjusted:
    """Take out the effects, and then repair what is left. `cycle` is the seasonal period."""
    adjustment = Adjustment(history, cycle, settings, panel)
    return adjustment.repaired(adjustment.without_effects())


class Adjustment:
    """The steps of `adjust`. Only `auto` repairs; a named model gets just the effects that were asked for."""

    def __init__(
        self,
        history: History,
        cycle: int,
        settings: EffectSettings,
        panel: PanelEffects,
        earlier: Adjusted | None = None,
        keep: bool = False,
    ) -> None:
        """The effects of the same series at an `earlier` cutoff are a first guess. With `keep`, they are final."""
        self.history, self.cycle, self.earlier = history, cycle, earlier
        self.repairs = settings.repairs and history.has_sold and not history.signed
        self.estimation: Estimation | None = None
        if keep:
            return
        automatic = settings.automatic and takes_patterns(history)
        designs = designs_of(history, settings, panel, automatic)
        if designs or automatic or settings.repairs:
            self.estimation = Estimation(history, designs, cycle, automatic, panel, settings.exact)
        else:
            self.earlier = None

    def without_effects(self) -> Adjusted:
        history, estimation, earlier, n = self.history, self.estimation, self.earlier, len(self.history.y)
        recurrence, longest = None, math.inf
        if estimation:
            effects, columns = estimation.fit(earlier.effects if earlier else None), estimation.regression.columns
            recurrence, longest = estimation.recurrence, estimation.longest_season
        elif earlier:
            effects, columns, longest = (
                earlier.effects,
                earlier.effects.columns(history.covariates, n)[0],
                earlier.longest_season,
            )
        else:
            effects, columns = no_effects(history), _no_columns(n)
        y, factors = _taken_out(history.y, effects, columns)
        return Adjusted(history, y, y, effects, columns, factors, recurrence, longest, _UNREPAIRED)

    def repaired(self, adjusted: Adjusted) -> Adjusted:
        """Changes `adjusted`, which is from `without_effects`."""
        if not self.repairs:
            return adjusted
        history, sales, effects = self.history, self.history.y, adjusted.effects
        cycle = self.cycle if self.cycle <= adjusted.longest_season else 1
        y, untrimmed, found = adjusted.y.copy(), adjusted.y.copy(), _UNREPAIRED
        indices = repairs.seasonal_indices(y, cycle)
        if history.zeros:
            pattern = _pattern(adjusted.factors, indices, LEAST_FACTOR)
            empty = repairs.find_stock_outs(sales, pattern, history.timeline.calendar.days)
            if len(empty.periods):  # they have misled the effects
                stocked = sales.copy()
                stocked[empty.periods] = np.nan
                if self.estimation:
                    adjusted.effects = self.estimation.regression.fit(stocked, effects.coefficients, effects.own_year)
                untrimmed, adjusted.factors = _taken_out(stocked, adjusted.effects, adjusted.columns)
                y, indices = untrimmed.copy(), repairs.seasonal_indices(untrimmed, cycle)
            found = Repairs(empty.periods, remaining=repairs.settle_last_run(y, untrimmed, sales, empty, indices))
        if history.known >= LEAST_TO_REPAIR:
            found = repairs.trim_and_level(y, untrimmed, indices, cycle, found)
        adjusted.y, adjusted.untrimmed, adjusted.repairs = y, untrimmed, found
        return adjusted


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

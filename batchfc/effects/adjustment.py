"""A history with its effects taken out and its faults repaired, and the way back from its forecast to sales."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from batchfc.data.history import Covariates, History
from batchfc.effects import repairs
from batchfc.effects.base import EffectSettings, PanelEffects
from batchfc.effects.estimation import Estimation, designs_of, takes_patterns
from batchfc.effects.regression import FittedEffects, fill_columns, no_effects
from batchfc.effects.repairs import Repairs
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_count
from batchfc.stats.jit import kernel

LEAST_FACTOR = 0.15
"""Where the effects leave less than this share of the mean sales, what is left says too little of the level. Tuned."""
LEAST_TO_REPAIR = 14
"""The known periods that spikes and shifts need: a spike's twelve neighbours, and two cycles of days."""


@dataclass(slots=True)
class Impact:
    """What the effects do to sales: y = adjusted × factor + offset."""

    covariates: Covariates
    columns: Matrix
    """[term, period]. Like `covariates` and `factors`, over the history and then the horizon."""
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
    columns: Matrix
    factors: Floats
    """The effects' [term, period], and what they multiplied sales by, over the history."""
    recurrence: Matrix | None
    """The log-likelihoods [band, share that recurs] of its own yearly profile, if it has one."""
    longest_season: float
    """That may be left in `y`. A second profile of the year, from what the first has left, would be noise."""
    repairs: Repairs

    def impact(self, covariates: Covariates) -> Impact:
        """The effects under `covariates`, which run through the history and the horizon."""
        effects, n = self.effects, len(self.y)
        if not effects.terms:
            ones = _constant(1.0, len(covariates.possible))
            return Impact(covariates, np.empty((0, len(ones))), ones, ones[n:], _constant(0.0, len(ones) - n), [])
        columns = np.empty((len(effects.terms), len(covariates.possible)))
        last_clipped = fill_columns(columns, effects.designs, effects.terms, covariates)
        capped = [term.name for term, last in zip(effects.terms, last_clipped) if last >= n and not term.incidental]
        if effects.additive:
            ones = _constant(1.0, len(covariates.possible))
            return Impact(covariates, columns, ones, ones[n:], effects.total(columns)[n:], capped)
        factors = effects.factors(columns, n)
        return Impact(covariates, columns, factors, factors[n:], _constant(0.0, len(factors) - n), capped)


def adjust(
    history: History, cycle: int, settings: EffectSettings, panel: PanelEffects, start: FittedEffects | None = None
) -> Adjusted:
    """Take out the effects, and then repair what is left. `cycle` is the seasonal period.

    Only `auto` repairs the history; a named model gets just the effects that were asked for.
    """
    automatic, sales = settings.automatic and takes_patterns(history), history.y
    designs = designs_of(history, settings, panel, automatic)
    if not (designs or automatic or settings.repairs):
        columns, factors = np.empty((0, len(sales))), _constant(1.0, len(sales))
        return Adjusted(history, sales, sales, no_effects(history), columns, factors, None, math.inf, Repairs())
    estimation = Estimation(history, designs, cycle, automatic, panel)
    effects, columns = estimation.fit(start), estimation.regression.columns
    y, factors = _taken_out(sales, effects, columns)
    longest = estimation.longest_season
    if not (settings.repairs and history.has_sold and not history.signed):
        return Adjusted(history, y, y, effects, columns, factors, estimation.recurrence, longest, Repairs())

    cycle = cycle if cycle <= longest else 1
    indices, found = repairs.seasonal_indices(y, cycle), Repairs()
    y, untrimmed = y.copy(), y.copy()
    if history.zeros:
        pattern = factors * indices * (factors >= LEAST_FACTOR)
        empty = repairs.find_stock_outs(sales, pattern, history.timeline.calendar.days)
        if len(empty.periods):  # they have misled the effects
            stocked = sales.copy()
            stocked[empty.periods] = np.nan
            effects = estimation.regression.fit(stocked, effects.coefficients)
            untrimmed, factors = _taken_out(stocked, effects, columns)
            y, indices = untrimmed.copy(), repairs.seasonal_indices(untrimmed, cycle)
        found = Repairs(empty.periods, remaining=repairs.settle_last_run(y, untrimmed, sales, empty, indices))
    if history.known >= LEAST_TO_REPAIR:
        found = repairs.trim_and_level(y, untrimmed, indices, cycle, found)
    return Adjusted(history, y, untrimmed, effects, columns, factors, estimation.recurrence, longest, found)


@lru_cache(maxsize=64)
def _constant(value: float, length: int) -> Floats:
    """Shared between series, so never to be changed."""
    return np.full(length, value)


def _taken_out(sales: Floats, effects: FittedEffects, columns: Matrix) -> tuple[Floats, Floats]:
    """`sales` without the effects, and the factors that they were divided by."""
    if not effects.terms:
        return sales, _constant(1.0, len(sales))
    if effects.additive:
        return sales - effects.total(columns), _constant(1.0, len(sales))
    factors = effects.factors(columns, len(sales))
    adjusted = _divided(sales, factors, LEAST_FACTOR)
    return adjusted if known_count(adjusted) else sales / factors, factors


@kernel
def _divided(sales: Floats, factors: Floats, least: float) -> Floats:
    """Unknown where the factor is below the `least`."""
    adjusted = np.empty(len(sales))
    for t in range(len(sales)):
        adjusted[t] = sales[t] / factors[t] if factors[t] >= least else math.nan
    return adjusted

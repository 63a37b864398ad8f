"""A history with its effects taken out and its faults repaired, and the way back from its forecast to sales."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from batchfc.cleaning.level_shift import Shift, latest_shift
from batchfc.cleaning.spikes import trim_spikes
from batchfc.cleaning.stock_outs import SHORTEST_RUN, mask_stock_outs
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import Covariates, History
from batchfc.effects.base import EffectSettings, PanelEffects
from batchfc.effects.regression import FittedEffects, columns_of, fit_effects
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, cycled, known_range, shrunk_profile

LEAST_FACTOR = 0.2
"""Where the effects leave less than this share of the sales, what is left says too little about the level. Tuned."""
LEAST_TO_REPAIR = 14
"""The known periods that spikes and shifts need: a spike's twelve neighbours, and two cycles of days."""
SHORTEST_SHIFT = 7
"""A new level must have lasted a cycle, and at least these periods, so that a busy weekend is not one."""
_NONE = np.empty(0, dtype=np.int64)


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
    factors: Floats
    """What the effects multiplied sales by, over the history."""
    stock_outs: Ints
    spikes: Ints
    shift: Shift | None = None

    def impact(self, covariates: Covariates) -> Impact:
        """The effects under `covariates`, which run through the history and the horizon."""
        effects, n = self.effects, len(self.y)
        if not effects.terms:
            ones = _constant(1.0, len(covariates.possible))
            return Impact(covariates, np.empty((0, len(ones))), ones, ones[n:], _constant(0.0, len(ones) - n), [])
        columns, last_clipped = columns_of(effects.designs, effects.terms, covariates)
        total = effects.total(columns)
        capped = [term.name for term, last in zip(effects.terms, last_clipped) if last >= n and not term.incidental]
        if effects.additive:
            ones = _constant(1.0, len(total))
            return Impact(covariates, columns, ones, ones[n:], total[n:], capped)
        factors = np.exp(total)
        return Impact(covariates, columns, factors, factors[n:], _constant(0.0, len(total) - n), capped)


def adjust(
    history: History, cycle: int, settings: EffectSettings, panel: PanelEffects, start: FittedEffects | None = None
) -> Adjusted:
    """Mask stock-outs, take out the effects, then trim spikes and level a shift. `cycle` is the seasonal period.

    Only `auto` repairs the history; a named model gets just the effects that were asked for.
    """
    repairs = settings.automatic and history.has_sold and not history.signed
    y, stock_outs = history.y, _NONE
    if repairs and history.zeros:
        y = y.copy()
        stock_outs = mask_stock_outs(y, cycle, _periods_in_week(history.timeline.calendar.days))
    effects, total = fit_effects(replace(history, y=y) if len(stock_outs) else history, cycle, settings, panel, start)
    factors = _constant(1.0, len(y))
    if effects.terms and effects.additive:
        y = y - total
    elif effects.terms:
        factors = np.exp(total)
        y = _divided(y, factors)
    adjusted = Adjusted(history, y, y, effects, factors, stock_outs, _NONE)
    if repairs and history.known >= LEAST_TO_REPAIR:
        _repair(adjusted, cycle)
    return adjusted


@lru_cache(maxsize=64)
def _constant(value: float, length: int) -> Floats:
    """Shared between series, so never to be changed."""
    return np.full(length, value)


def _periods_in_week(days: float) -> int:
    """How long a stock-out that has not ended may be."""
    return max(round(DAYS_IN_WEEK / days), SHORTEST_RUN) if days else SHORTEST_RUN


def _divided(y: Floats, factors: Floats) -> Floats:
    y = y / factors
    if factors.min() >= LEAST_FACTOR:
        return y
    informative = np.where(factors >= LEAST_FACTOR * min(factors.mean(), 1), y, np.nan)
    return informative if known_range(informative)[0] else y


def _repair(adjusted: Adjusted, cycle: int) -> None:
    y = adjusted.y = adjusted.y.copy()
    seasonal = cycle > 1 and len(y) >= 2 * cycle
    indices = cycled(shrunk_profile(y, cycle, True), 0, len(y)) if seasonal else np.ones(len(y))
    adjusted.spikes = trim_spikes(y, indices, cycle)
    if cycle > LONGEST_SHORT_SEASON and not seasonal:
        return  # without two cycles of a long season, a shift cannot be told from the season
    adjusted.shift = latest_shift(y, indices, max(min(cycle, LONGEST_SHORT_SEASON), SHORTEST_SHIFT))
    if adjusted.shift:
        scale = adjusted.shift.scale(y, indices)
        adjusted.y, adjusted.untrimmed = y * scale, adjusted.untrimmed * scale

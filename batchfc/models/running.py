"""A series' running statistics: at each period, exponentially weighted means of what had been seen by then."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.compiling.lanes import LANES, if_above, leading_ones, load, repeated, store
from batchfc.models.base import DOUBT, FEW_VALUES
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import cycled, known_range, multiplies, phase_sums, profile_around, trend_line
from batchfc.stats.tolerances import FLAT

RATES = np.array([0.1, 0.01, 0.03, 0.2, 0.4, 1.0])
"""Of the seasonally adjusted levels, which are the first columns. They span memories from 1 to 100 periods."""
BASE_LEVEL, FAST_LEVEL, LAST_VALUE = 0, 3, 5
CYCLE_RATES = np.array([0.1, 0.3, 1.0])
"""Of the means over a period's own season: of its values, and of their ratio to the fast level."""
SAME_SEASON = len(RATES)
SEASONAL_RATIO = SAME_SEASON + len(CYCLE_RATES)
_COLUMNS = SEASONAL_RATIO + len(CYCLE_RATES) + 6
SHORT_SQUARE, LONG_SQUARE, ZEROS, IDLE, AGE, TOTAL = range(SEASONAL_RATIO + len(CYCLE_RATES), _COLUMNS)
"""The mean squared errors of the base level; the share of zeros; the periods since a sale; the known periods; and
the sum so far."""

SHORT_MEMORY, LONG_MEMORY, ZEROS_RATE = 0.95, 0.995, 0.03
"""For means over about 20, 200 and 33 periods. Tuned."""
LEAST_INDEX, LARGEST_RATIO = 0.02, 8.0
"""The limits of a seasonal index, which is divided by, and of a seasonal ratio. Tuned."""
_KEPT = 1 - np.array([np.resize(RATES, LANES), np.resize(CYCLE_RATES, LANES)])
"""[(levels, seasons), lane]. The lanes beyond the last rate spill into the next columns, which are filled later."""


class RunningStatistics(NamedTuple):
    states: Matrix
    """[period, column]"""
    indices: Floats
    """The seasonal index of each period, to the end of the horizon."""
    season: int


@kernel
def held_out_indices(y: Floats, season: int, horizon: int) -> Floats:
    """Each period's shrunk seasonal index, from the other cycles alone, so that training sees indices no
    better than those that a forecast gets."""
    n = len(y)
    indices = np.ones(n + horizon)
    _, mean, low, _ = known_range(y)
    if season == 1 or not multiplies(mean, low):
        return indices
    trend = trend_line(y, season, season)
    signal = max(profile_around(trend, y, season, True, 1.0)[1], 0.0)
    excesses, levels = np.zeros(n + horizon), np.zeros(n + horizon)
    for t in range(n):
        excesses[t], levels[t] = (0.0, 0.0) if math.isnan(y[t]) else (y[t] - trend[t], trend[t])
    all_excesses = cycled(phase_sums(excesses, season), 0, n + horizon)
    all_levels = cycled(phase_sums(levels, season), 0, n + horizon)
    for t in range(n + horizon):
        excess, level = all_excesses[t] - excesses[t], all_levels[t] - levels[t]
        indices[t] = max(1 + signal * excess / level, LEAST_INDEX) if level > FLAT * mean else 1.0
    return indices


@subroutine
def _fill_levels(states: Matrix, y: Floats, indices: Floats) -> None:
    """Every weighted mean is divided by its weights, so none needs a starting value. Each rate has a lane."""
    kept, sales, weights = load(_KEPT, 0, 0), repeated(0.0), repeated(0.0)
    for t in range(len(y)):
        if not math.isnan(y[t]):
            sales, weights = kept * sales + y[t], kept * weights + indices[t]
        store(states, t, 0, if_above(weights, 0.0, sales / weights, 0.0))


@subroutine
def _fill_seasons(states: Matrix, y: Floats, season: int) -> None:
    """The first lanes are the means of the values, and the next the ratios."""
    kept, is_mean = load(_KEPT, 1, 0), leading_ones(len(CYCLE_RATES))
    for phase in range(season):
        sales, divisors = repeated(0.0), repeated(0.0)
        for t in range(phase, len(y), season):
            if not math.isnan(y[t]):
                sales = kept * sales + y[t]
                divisors = kept * divisors + if_above(is_mean, 0.0, 1.0, states[t, FAST_LEVEL])
            means = sales / divisors
            ratios = if_above(means, LARGEST_RATIO, LARGEST_RATIO, if_above(means, 0.0, means, 0.0))
            store(states, t, SAME_SEASON, if_above(divisors, 0.0, if_above(is_mean, 0.0, means, ratios), math.nan))


@subroutine
def _fill_errors_and_counts(states: Matrix, y: Floats, indices: Floats) -> None:
    short, short_weight, long, long_weight = 0.0, 0.0, 0.0, 0.0
    zeros, idle, age, total = 0.0, 0.0, 0.0, 0.0
    for t in range(len(y)):
        level = states[t, BASE_LEVEL]
        if math.isnan(y[t]):
            total += level * indices[t]
        else:
            square = (y[t] - states[t - 1, BASE_LEVEL] * indices[t]) ** 2 if age else 0.0
            short, short_weight = SHORT_MEMORY * short + square, SHORT_MEMORY * short_weight + 1
            long, long_weight = LONG_MEMORY * long + square, LONG_MEMORY * long_weight + 1
            age += 1
            idle = idle + 1 if y[t] == 0 else 0.0
            zeros += max(ZEROS_RATE, 1 / age) * ((y[t] == 0) - zeros)
            total += y[t]
        doubt = (DOUBT * level) ** 2 / age if 0 < age < FEW_VALUES else 0.0
        states[t, SHORT_SQUARE] = short / max(short_weight, 1.0) + doubt
        states[t, LONG_SQUARE] = long / max(long_weight, 1.0) + doubt
        states[t, ZEROS] = zeros
        states[t, IDLE] = idle
        states[t, AGE] = age
        states[t, TOTAL] = total


@kernel
def running_states(y: Floats, indices: Floats, season: int) -> Matrix:
    """[period, column]. Row t sees y[0 … t] only."""
    states = np.empty((len(y), _COLUMNS))
    _fill_levels(states, y, indices)
    _fill_seasons(states, y, season)
    _fill_errors_and_counts(states, y, indices)
    return states

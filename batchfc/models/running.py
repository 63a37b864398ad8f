"""A series' running statistics: at each period, exponentially weighted means of what had been seen by then."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.models.base import DOUBT, FEW_VALUES
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_range, multiplies, seasonal_profile, trend_line
from batchfc.stats.jit import kernel, subroutine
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


class RunningStatistics(NamedTuple):
    states: Matrix
    """[period, column]"""
    indices: Floats
    """The seasonal index of each period, to the end of the horizon."""
    season: int


def running_statistics(y: Floats, season: int, horizon: int, least_cycles: float) -> RunningStatistics:
    """With fewer than `least_cycles` of the `season`, the indices are 1."""
    indices = held_out_indices(y, season if len(y) >= least_cycles * season else 1, horizon)
    return RunningStatistics(running_states(y, indices, season), indices, season)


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
    signal = max(seasonal_profile(y, season, True, 1.0)[1], 0.0)
    for phase in range(season):
        excess, level = 0.0, 0.0
        for t in range(phase, n, season):
            if not math.isnan(y[t]):
                excess += y[t] - trend[t]
                level += trend[t]
        for t in range(phase, n + horizon, season):
            other_excess, other_level = excess, level
            if t < n and not math.isnan(y[t]):
                other_excess -= y[t] - trend[t]
                other_level -= trend[t]
            if other_level > FLAT * mean:
                indices[t] = max(1 + signal * other_excess / other_level, LEAST_INDEX)
    return indices


@subroutine
def _fill_levels(states: Matrix, y: Floats, indices: Floats) -> None:
    """Every weighted mean is divided by its weights, so none needs a starting value."""
    sales, weights = np.zeros(len(RATES)), np.zeros(len(RATES))
    for t in range(len(y)):
        for k in range(len(RATES)):
            if not math.isnan(y[t]):
                sales[k] = (1 - RATES[k]) * sales[k] + y[t]
                weights[k] = (1 - RATES[k]) * weights[k] + indices[t]
            states[t, k] = sales[k] / weights[k] if weights[k] else 0.0


@subroutine
def _fill_seasons(states: Matrix, y: Floats, season: int) -> None:
    for k in range(len(CYCLE_RATES)):
        keep = 1 - CYCLE_RATES[k]
        for phase in range(season):
            sales, weight, levels = 0.0, 0.0, 0.0
            for t in range(phase, len(y), season):
                if not math.isnan(y[t]):
                    sales = keep * sales + y[t]
                    weight = keep * weight + 1
                    levels = keep * levels + states[t, FAST_LEVEL]
                states[t, SAME_SEASON + k] = sales / weight if weight else np.nan
                states[t, SEASONAL_RATIO + k] = min(max(sales / levels, 0.0), LARGEST_RATIO) if levels > 0 else np.nan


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

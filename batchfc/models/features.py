"""What the pooled models know of a series at an origin: a few simple forecasts, and its state.

Each forecast is given as its departure from one base forecast, in units of the series' recent errors. So
series of any size share coefficients, and a constant series stays constant.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_range, seasonal_profile, trend_line
from batchfc.stats.jit import kernel

RATES = np.array([0.1, 0.01, 0.03, 0.2, 0.4, 1.0])
"""Of the levels; the first gives the base forecast."""
CYCLE_RATES = np.array([0.1, 0.3, 1.0])
FORECASTS = (
    "level 0.01",
    "level 0.03",
    "level 0.2",
    "level 0.4",
    "last value",
    "level without season",
    "same season 0.1",
    "same season 0.3",
    "same season last",
    "seasonal ratio 0.1",
    "seasonal ratio 0.3",
    "seasonal ratio last",
    "long drift",
    "recent drift",
    "last cycle's mean",
    "constant",
    "newness",
)
"""The linear model's terms, as `rows_at` orders them."""
STATES = 9
_LEVELS, _CYCLES = len(RATES), len(CYCLE_RATES)
_SAME, _RATIO = _LEVELS, _LEVELS + _CYCLES
_SHORT, _LONG, _ZEROS, _IDLE, _AGE, _SUM = range(_RATIO + _CYCLES, _RATIO + _CYCLES + 6)
_TERMS = len(FORECASTS)


class Track(NamedTuple):
    """A series' running statistics, a row for each period; and its seasonal indices, to the horizon."""

    states: Matrix
    indices: Floats
    season: int


@kernel
def held_out_indices(y: Floats, season: int, horizon: int) -> Floats:
    """Each period's shrunk seasonal index, from the other cycles alone, so that training sees indices no
    better than those that a forecast gets."""
    n = len(y)
    out = np.ones(n + horizon)
    _, mean, low, _ = known_range(y)
    if season < 2 or n < 1.5 * season or mean <= 0 or low < -0.1 * mean:
        return out
    trend, signal = trend_line(y, season, season), max(seasonal_profile(y, season, True, 1.0)[1], 0.0)
    tops, bottoms = np.zeros(season), np.zeros(season)
    for sweep in range(2):
        phase = 0
        for t in range(n + horizon * sweep):
            known = t < n and not math.isnan(y[t])
            top, bottom = (y[t] - trend[t], trend[t]) if known else (0.0, 0.0)
            if sweep == 0:
                tops[phase] += top
                bottoms[phase] += bottom
            elif bottoms[phase] - bottom > 1e-9 * mean:
                out[t] = max(1 + signal * (tops[phase] - top) / (bottoms[phase] - bottom), 0.02)
            phase = phase + 1 if phase + 1 < season else 0
    return out


@kernel
def running_states(y: Floats, indices: Floats, season: int) -> Matrix:
    """Row t sees y[0 … t] only. Every weighted mean is divided by its weights, so none needs a starting value."""
    states = np.zeros((len(y), _SUM + 1))
    tops, bottoms = np.zeros(_LEVELS), np.zeros(_LEVELS)
    cycles = np.zeros((season, 3, _CYCLES))
    short, short_weight, long, long_weight, zeros, idle, age, total = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    level, phase = 0.0, 0
    for t in range(len(y)):
        known = not math.isnan(y[t])
        value, index = (y[t], indices[t]) if known else (0.0, 0.0)
        if known:
            square = (value - level * index) ** 2 if age else 0.0
            short, short_weight = 0.95 * short + square, 0.95 * short_weight + 1
            long, long_weight = 0.995 * long + square, 0.995 * long_weight + 1
            age, idle = age + 1, idle + 1 if value == 0 else 0.0
            zeros += max(0.03, 1 / age) * ((value == 0) - zeros)
            for k in range(_LEVELS):
                tops[k], bottoms[k] = (1 - RATES[k]) * tops[k] + value, (1 - RATES[k]) * bottoms[k] + index
            level = tops[0] / bottoms[0]
        for k in range(_LEVELS):
            states[t, k] = tops[k] / bottoms[k] if age else 0.0
        for k in range(_CYCLES):
            if known:
                keep = 1 - CYCLE_RATES[k]
                cycles[phase, 0, k] = keep * cycles[phase, 0, k] + value
                cycles[phase, 1, k] = keep * cycles[phase, 1, k] + 1
                cycles[phase, 2, k] = keep * cycles[phase, 2, k] + states[t, 3]
            seen, under = cycles[phase, 1, k], cycles[phase, 2, k]
            states[t, _SAME + k] = cycles[phase, 0, k] / seen if seen else np.nan
            states[t, _RATIO + k] = min(max(cycles[phase, 0, k] / under, 0.0), 8.0) if under > 0 else np.nan
        total += value if known else level * indices[t]
        doubt = level * level / (4 * age) if 0 < age < 8 else 0.0  # a few values that agree prove nothing
        states[t, _SHORT], states[t, _LONG] = (
            short / max(short_weight, 1.0) + doubt,
            long / max(long_weight, 1.0) + doubt,
        )
        states[t, _ZEROS], states[t, _IDLE], states[t, _AGE], states[t, _SUM] = zeros, idle, age, total
        phase = phase + 1 if phase + 1 < season else 0
    return states


def track(y: Floats, season: int, horizon: int) -> Track:
    indices = held_out_indices(y, season, horizon)
    return Track(running_states(y, indices, season), indices, season)


@kernel
def rows_at(states: Matrix, indices: Floats, season: int, origins: Ints, steps: Ints) -> tuple[Matrix, Floats, Floats]:
    """For each origin and step: the terms and then the states, the base forecast, and the unit of error."""
    rows = np.zeros((len(origins), _TERMS + STATES))
    bases, units = np.empty(len(origins)), np.empty(len(origins))
    for i in range(len(origins)):
        origin, step = origins[i], steps[i]
        index, level, age = indices[origin + step], states[origin, 3], states[origin, _AGE]
        base = bases[i] = states[origin, 0] * index
        unit = units[i] = math.sqrt(
            math.sqrt(states[origin, _SHORT] + 0.1 * states[origin, _LONG]) * math.sqrt(states[origin, _LONG])
        )
        if not unit > 0:
            continue
        for k in range(1, _LEVELS):
            rows[i, k - 1] = states[origin, k] * index - base
        rows[i, 5] = states[origin, 0] - base
        same = origin + step - season * ((step + season - 1) // season)
        for k in range(_CYCLES if same >= 0 and season > 1 else 0):
            if not math.isnan(states[same, _SAME + k]):
                rows[i, 6 + k] = states[same, _SAME + k] - base
            if not math.isnan(states[same, _RATIO + k]):
                rows[i, 9 + k] = (states[same, _RATIO + k] - index) * level
        cycle = min(max(season, 4), origin + 1)
        for k, span in enumerate((min(8 * max(season, 12), origin), min(max(season, 12), origin))):
            rows[i, 12 + k] = (level - states[origin - span, 3]) / (span + 6) * (step + 4) * index
        earlier = states[origin - cycle, _SUM] if origin >= cycle else 0.0
        rows[i, 14] = (states[origin, _SUM] - earlier) / cycle * index - base
        rows[i, 15], rows[i, 16] = min(unit, abs(base)), base / (age + 1)
        for k in range(_TERMS):
            rows[i, k] = min(max(rows[i, k] / unit, -20.0), 20.0)
        rows[i, _TERMS], rows[i, _TERMS + 1], rows[i, _TERMS + 2] = step, index, base / unit
        rows[i, _TERMS + 3] = states[origin, _SHORT] / states[origin, _LONG]
        rows[i, _TERMS + 4], rows[i, _TERMS + 5] = states[origin, _ZEROS], states[origin, _IDLE]
        rows[i, _TERMS + 6] = min(age, 100.0)
        for k in range(2):
            rows[i, _TERMS + 7 + k] = (states[max(origin - 1 - k, 0), _LEVELS - 1] - states[origin, 0]) / unit
    return rows, bases, units

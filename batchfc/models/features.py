"""What the pooled models know of a series at an origin: a few simple forecasts, and its state.

Each forecast is given as its departure from one base forecast, in units of the series' recent errors. So
series of any size share coefficients, and a constant series stays constant.
"""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.models.running import (
    AGE,
    BASE_LEVEL,
    CYCLE_RATES,
    FAST_LEVEL,
    IDLE,
    LAST_VALUE,
    LONG_SQUARE,
    RATES,
    SAME_SEASON,
    SEASONAL_RATIO,
    SHORT_SQUARE,
    TOTAL,
    ZEROS,
)
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.tolerances import FLAT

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
"""The first columns of a row: the linear model's terms."""
TERMS = len(FORECASTS)
_UNSEASONAL, _SAME_SEASON, _SEASONAL_RATIO, _LONG_DRIFT, _RECENT_DRIFT, _LAST_CYCLE, _CONSTANT, _NEWNESS = map(
    FORECASTS.index, ("level without season", "same season 0.1", "seasonal ratio 0.1", *FORECASTS[-5:])
)
COLUMNS = TERMS + 9
STEP, _INDEX, _SIZE, _VOLATILITY, _ZEROS, _IDLE, _AGE, _LAG_1, _LAG_2 = range(TERMS, COLUMNS)
"""The other columns, which only the trees read."""

LONG_SHARE = 0.1
"""The unit is the geometric mean of the long-run and the recent error, the latter with this share of the former."""
SHORTEST_CYCLE, SHORTEST_DRIFT, LONG_DRIFT = 4, 12, 8
"""The last cycle and the recent drift span at least so many periods; the long drift, so many times more. Tuned."""
LEVEL_LAG, DRIFT_SHRINKAGE = 4, 6
"""A level with rate 0.2 lags by (1 − 0.2) / 0.2 periods. The other is added to a drift's span, for a young series."""
LARGEST_TERM, OLDEST = 20.0, 100.0
"""Terms are cut at so many units, and the age at so many periods, beyond which a series is not new. Tuned."""


@subroutine
def _drift(states: Matrix, origin: int, span: int, step: int) -> float:
    """How far the level would move by `step`, at its slope over the last `span` periods."""
    span = min(span, origin)
    change = states[origin, FAST_LEVEL] - states[origin - span, FAST_LEVEL]
    return change / (span + DRIFT_SHRINKAGE) * (step + LEVEL_LAG)


@subroutine
def _fill_terms(row: Floats, states: Matrix, origin: int, step: int, season: int, index: float, unit: float) -> None:
    """`index` is the target's seasonal index."""
    now = states[origin]
    base = now[BASE_LEVEL] * index
    for k in range(1, len(RATES)):
        row[k - 1] = now[k] * index - base
    row[_UNSEASONAL] = now[BASE_LEVEL] - base

    same_season = origin + step - season * ((step + season - 1) // season)
    if season > 1 and same_season >= 0:
        then = states[same_season]
        for k in range(len(CYCLE_RATES)):
            if not math.isnan(then[SAME_SEASON + k]):
                row[_SAME_SEASON + k] = then[SAME_SEASON + k] - base
            if not math.isnan(then[SEASONAL_RATIO + k]):
                row[_SEASONAL_RATIO + k] = (then[SEASONAL_RATIO + k] - index) * now[FAST_LEVEL]

    span = max(season, SHORTEST_DRIFT)
    row[_LONG_DRIFT] = _drift(states, origin, LONG_DRIFT * span, step) * index
    row[_RECENT_DRIFT] = _drift(states, origin, span, step) * index
    cycle = min(max(season, SHORTEST_CYCLE), origin + 1)
    earlier = states[origin - cycle, TOTAL] if origin >= cycle else 0.0
    row[_LAST_CYCLE] = (now[TOTAL] - earlier) / cycle * index - base
    row[_CONSTANT] = min(unit, abs(base))
    row[_NEWNESS] = base / (now[AGE] + 1)
    for k in range(TERMS):
        row[k] = min(max(row[k] / unit, -LARGEST_TERM), LARGEST_TERM)


@kernel
def rows_at(states: Matrix, indices: Floats, season: int, origins: Ints, steps: Ints) -> tuple[Matrix, Floats, Floats]:
    """For each pair of origin and step: its row, the base forecast, and the unit of error.

    The first three arguments are the series' `RunningStatistics`. Without errors, the unit and the row are 0.
    """
    rows = np.zeros((len(origins), COLUMNS))
    bases, units = np.empty(len(origins)), np.zeros(len(origins))
    for i in range(len(origins)):
        origin, step, row = origins[i], steps[i], rows[i]
        now, index = states[origin], indices[origin + step]
        bases[i] = now[BASE_LEVEL] * index
        recent_error = math.sqrt(now[SHORT_SQUARE] + LONG_SHARE * now[LONG_SQUARE])
        unit = math.sqrt(recent_error * math.sqrt(now[LONG_SQUARE]))
        if not unit > FLAT * abs(now[BASE_LEVEL]):
            continue
        units[i] = unit
        _fill_terms(row, states, origin, step, season, index, unit)
        row[STEP] = step
        row[_INDEX] = index
        row[_SIZE] = bases[i] / unit
        row[_VOLATILITY] = now[SHORT_SQUARE] / now[LONG_SQUARE]
        row[_ZEROS] = now[ZEROS]
        row[_IDLE] = now[IDLE]
        row[_AGE] = min(now[AGE], OLDEST)
        row[_LAG_1] = (states[max(origin - 1, 0), LAST_VALUE] - now[BASE_LEVEL]) / unit
        row[_LAG_2] = (states[max(origin - 2, 0), LAST_VALUE] - now[BASE_LEVEL]) / unit
    return rows, bases, units

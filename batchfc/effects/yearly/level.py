"""Sales relative to what was expected of them at the level of their year."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_WEEK, DAYS_IN_YEAR
from batchfc.data.years import Years
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import cycled, known_mean, known_range, moving_average, steadiness
from batchfc.stats.profiles import shrunk_evenly

LEAST_LEVEL = 0.1
"""Where the level over a year is below this share of its mean, the product was not on sale."""
LARGEST_GROWTH = 3.0
"""In log units a year, that is twentyfold."""


class Ratios(NamedTuple):
    """Each slot of the `Years` has a value and a weight, which are NaN where nothing is known."""

    values: Floats
    weights: Floats
    steadiness: float
    """From 0 to 1: how little the level moved."""


def slots_in_week(years: Years) -> int:
    return DAYS_IN_WEEK if years.length > DAYS_IN_YEAR / 2 else 1


def ratios_to_level(sold: Floats, expected: Floats, years: Years, first: int) -> Ratios:
    """Returns what was `sold` over what was `expected`, without the level and the weekdays. Both begin in the period
    `first` of the timeline."""
    slots = years.slots[first : first + len(sold)]
    sales, usual = _by_slot(sold, expected, slots)
    usual *= cycled(shrunk_evenly(sales / usual, slots_in_week(years), True, 1.0), 0, len(usual))
    yearly_usual = moving_average(usual, years.length)
    level = moving_average(sales, years.length) / yearly_usual
    _continue_growth(level, sales, usual, years.length)

    _, mean, low, high = known_range(level)
    values, weights = np.full((2, years.by_date.shape[1]), np.nan)
    telling = (level > LEAST_LEVEL * mean) & (usual > TUNED.least_factor * yearly_usual)
    weights[slots[0] : slots[-1] + 1] = usual = np.where(telling, usual, np.nan)
    values[slots[0] : slots[-1] + 1] = sales / (usual * level)
    change = math.log(high / max(low, LEAST_LEVEL * mean)) * years.length / len(level) if mean > 0 else 0.0
    return Ratios(values, weights, steadiness(change))


@kernel
def _by_slot(sold: Floats, expected: Floats, slots: Ints) -> Matrix:
    """Returns both as sums over each slot's known periods, without returns. Both are NaN where nothing was expected."""
    sums = np.full((2, slots[-1] - slots[0] + 1), math.nan)
    for t, slot in enumerate(slots - slots[0]):
        if not math.isnan(sold[t]) and expected[t] > 0:
            for row, value in enumerate((max(sold[t], 0.0), expected[t])):
                sums[row, slot] = value if math.isnan(sums[row, slot]) else sums[row, slot] + value
    return sums


@kernel
def _continue_growth(level: Floats, sold: Floats, expected: Floats, year: int) -> None:
    """Lets the first and the last half year of a moving `level` go on at the rate of growth there, so that growth is
    not left over as a season. That rate compares at least a month with the same a year away, or as near as can be."""
    n = len(level)
    window, reach = max(min(n - year, year // 2), math.ceil(year / 12)), min(year, n) // 2
    lag = min(year, n - window)
    if 2 * lag < year:
        return
    for first, edge, side in ((0, reach, -1), (n - window - lag, n - reach - 1, 1)):
        before = known_mean(sold[first:][:window]) / known_mean(expected[first:][:window])
        after = known_mean(sold[first + lag :][:window]) / known_mean(expected[first + lag :][:window])
        floor = LEAST_LEVEL * level[first + lag // 2]  # an off-season's sales are mostly noise
        if floor > 0 and before >= 0 and after >= 0:
            growth = min(max(math.log((after + floor) / (before + floor)), -LARGEST_GROWTH), LARGEST_GROWTH)
            for beyond in range(1, reach + 1):
                level[edge + side * beyond] *= math.exp(side * growth / lag * beyond)

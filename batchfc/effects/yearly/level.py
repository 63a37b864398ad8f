"""Sales relative to what was expected of them at the level of their year."""

import math

import numpy as np

from batchfc.compiling.jit import subroutine
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import cycled, known_mean, moving_average
from batchfc.stats.profiles import shrunk_evenly

LEAST_LEVEL = 0.1
"""Where the level over a year is below this share of its mean, the product was not on sale. Tuned."""
SLOPE_WINDOW = 1 / 12
"""The growth at either end compares at least this share of a year with the same a year away, or as near as can be."""
LARGEST_GROWTH = 3.0
"""In log units a year: twentyfold."""


@subroutine
def yearly_level(sold: Floats, expected: Floats, year: int) -> Floats:
    """Sold over expected in the year around each period. In the first and last half year, it goes on at the rate
    of growth there, so that growth is not left over as a season. Both are NaN in the same periods."""
    n = len(sold)
    level, weights = moving_average(sold, year), moving_average(expected, year)
    for t in range(n):
        level[t] = level[t] / weights[t] if weights[t] > 0 else 0.0
    window = max(min(n - year, year // 2), math.ceil(SLOPE_WINDOW * year))
    lag, half = min(year, n - window), year // 2
    if 2 * lag < year:
        return level
    for side, first in ((-1, 0), (1, n - window - lag)):
        earlier, later = slice(first, first + window), slice(first + lag, first + lag + window)
        before = known_mean(sold[earlier]) / known_mean(expected[earlier])
        after = known_mean(sold[later]) / known_mean(expected[later])
        # Sales are only a guide to growth as far as they are usual: an off-season's are mostly noise.
        usual = level[first + lag // 2]
        if usual > 0 and before >= 0 and after >= 0:
            growth = math.log((after + LEAST_LEVEL * usual) / (before + LEAST_LEVEL * usual))
            rate = min(max(growth, -LARGEST_GROWTH), LARGEST_GROWTH) / lag
            reach, growth, step = min(half, n // 2), 1.0, math.exp(side * rate)
            for beyond in range(1, reach + 1):
                growth *= step
                level[reach - beyond if side < 0 else n - 1 - reach + beyond] *= growth
    return level


@subroutine
def _by_slot(sold: Floats, expected: Floats, slots: Ints, week: int) -> tuple[Floats, Floats]:
    """Both, summed over the known periods of each slot from the first, and with the `week` in what is expected."""
    n = slots[-1] - slots[0] + 1
    sales, usual, ratios = np.zeros(n), np.zeros(n), np.empty(n)
    for t in range(len(sold)):
        if not math.isnan(sold[t]):
            sales[slots[t] - slots[0]] += max(sold[t], 0.0)
            usual[slots[t] - slots[0]] += expected[t]
    for slot in range(n):
        if usual[slot] <= 0:
            sales[slot] = usual[slot] = math.nan
        ratios[slot] = sales[slot] / usual[slot]
    indices = cycled(shrunk_evenly(ratios, week, True, 1.0), 0, n)
    for slot in range(n):
        usual[slot] *= indices[slot]
    return sales, usual


@subroutine
def ratios_to_level(
    sold: Floats, expected: Floats, slots: Ints, count: int, year: int, week: int
) -> tuple[Floats, Floats, float]:
    """For each of `count` slots: sales over their expectation at the level of their year, and its weight. Also by how
    much that level changed, in logs a year. `slots` has each period's; a `year` and a `week` have so many."""
    sales, usual = _by_slot(sold, expected, slots, week)
    level = yearly_level(sales, usual, year)
    least, mean_expected = LEAST_LEVEL * known_mean(level), known_mean(usual)
    ratios, weights = np.full(count, math.nan), np.full(count, math.nan)
    low, high = math.inf, least
    for slot in range(len(level)):
        low, high = min(low, max(level[slot], least)), max(high, level[slot])
        weights[slots[0] + slot] = usual[slot] / mean_expected
        if level[slot] > least:
            ratios[slots[0] + slot] = sales[slot] / (usual[slot] * level[slot])
    return ratios, weights, math.log(high / low) * year / len(level)

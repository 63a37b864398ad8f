"""Sales relative to what was expected of them at the level of their year."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_WEEK, DAYS_IN_YEAR
from batchfc.data.years import Years
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats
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
    slots, known = years.slots[first : first + len(sold)], ~np.isnan(sold)
    sales, usual = (
        np.bincount(slots - slots[0], np.fmax(x * known, 0)).astype(float, copy=False) for x in (sold, expected)
    )
    usual[usual <= 0] = np.nan
    usual *= cycled(shrunk_evenly(sales / usual, slots_in_week(years), True, 1.0), 0, len(usual))
    sales[np.isnan(usual)] = np.nan
    yearly_usual = moving_average(usual, years.length)
    level = moving_average(sales, years.length) / yearly_usual
    _continue_growth(level, sales, usual, years.length)

    _, mean, low, high = known_range(level)
    values, weights = np.full((2, years.by_date.shape[1]), np.nan)
    telling = (level > LEAST_LEVEL * mean) & (usual > TUNED.least_factor * yearly_usual)
    values[slots[0] : slots[-1] + 1] = np.where(telling, sales / (usual * level), np.nan)
    weights[slots[0] : slots[-1] + 1] = np.where(telling, usual, np.nan)
    change = math.log(high / max(low, LEAST_LEVEL * mean)) * years.length / len(level) if mean > 0 else 0.0
    return Ratios(values, weights, steadiness(change))


def _continue_growth(level: Floats, sold: Floats, expected: Floats, year: int) -> None:
    """Lets the first and the last half year of a moving `level` go on at the rate of growth there, so that growth is
    not left over as a season. That rate compares at least a month with the same a year away, or as near as can be."""
    n = len(level)
    window, reach = max(min(n - year, year // 2), math.ceil(year / 12)), min(year, n) // 2
    lag = min(year, n - window)
    if 2 * lag < year:
        return
    for first, end, side in ((0, level[:reach][::-1], -1), (n - window - lag, level[n - reach :], 1)):
        spans = slice(first, first + window), slice(first + lag, first + lag + window)
        before, after = (known_mean(sold[span]) / (known_mean(expected[span]) or math.nan) for span in spans)
        floor = LEAST_LEVEL * level.item(first + lag // 2)  # an off-season's sales are mostly noise
        if floor > 0 and before >= 0 and after >= 0:
            growth = min(max(math.log((after + floor) / (before + floor)), -LARGEST_GROWTH), LARGEST_GROWTH)
            end *= np.exp(side * growth / lag * np.arange(1, reach + 1))

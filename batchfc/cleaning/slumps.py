"""Slumps: some months in which a series sold far less than it does at that time of other years, as in a lockdown.

The history is cut into months, or thirteenths of a year. The log of each one's sales, less the median level of its year
and less the median of that part over the years, is what Tukey's median polish leaves.
"""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import known_mean

PARTS = 13
"""Of a year of days or weeks, so that each has four whole weeks."""
DEPTH, DEVIATIONS = math.log(1.5), 6.0
"""A slump loses a third of the sales, and lies so many median absolute residuals down: four standard deviations."""
SHORTEST, LONGEST = 2, 6
"""In parts. A shorter one may be a season that came late, and a longer one is a level of its own."""
EDGE = 1 / 3
"""The parts beside a slump belong to it while they are down by this share of its limit."""
ROUNDS = 2
"""Of the polish. In the first, a slump at the height of the season lowers its year's level."""
FLOOR = 0.05
"""The share of the mean sales that is added before a log is taken."""


@subroutine
def _median(values: Floats) -> float:
    """Of the known ones, which are few; NaN if there is none."""
    ranked, count = np.empty(len(values)), 0
    for value in values:
        if not math.isnan(value):
            place, count = count, count + 1
            while place and ranked[place - 1] > value:
                ranked[place], place = ranked[place - 1], place - 1
            ranked[place] = value
    return (ranked[(count - 1) // 2] + ranked[count // 2]) / 2 if count else math.nan


@subroutine
def _residuals(logs: Floats, parts: int) -> Floats:
    """Returns what the level and the season leave of the `logs`, of which a year has so many `parts`. Where the years
    are evenly split, as two are, the one nearer to its own level is taken as usual."""
    adjusted, departures, residuals = logs.copy(), np.empty(len(logs)), np.zeros(len(logs))
    for _ in range(ROUNDS):
        for k in range(len(logs)):
            first = min(max(k - parts // 2, 0), len(logs) - parts)
            departures[k] = logs[k] - _median(adjusted[first : first + parts])
        for part in range(parts):
            years = (len(logs) - 1 - part) // parts + 1
            same_time = np.zeros(years + 1 - years % 2)
            for year in range(years):
                same_time[year] = departures[part + year * parts]
            season = _median(same_time)
            for k in range(part, len(logs), parts):
                adjusted[k], residuals[k] = logs[k] - season, departures[k] - season if years > 1 else math.nan
    return residuals


@subroutine
def _yearly_noise(logs: Floats, parts: int) -> float:
    """Returns the median size of one part's noise, from how the changes over a year differ from part to part."""
    sizes = np.empty(len(logs) - parts - 1)
    for k in range(len(sizes)):
        sizes[k] = abs(logs[k + parts + 1] - logs[k + 1] - logs[k + parts] + logs[k]) / 2
    return _median(sizes)


@kernel
def find_slumps(y: Floats, year: int) -> Ints:
    """Returns the periods of `y` that lie in a slump which has ended. A year has so many periods."""
    parts = min(year, PARTS) if year % PARTS == 0 or year <= PARTS else PARTS - 1
    size, floor = year // max(parts, 1), FLOOR * known_mean(y)
    count = len(y) // max(size, 1)
    if parts <= LONGEST or count < parts + LONGEST or not floor > 0:
        return np.empty(0, np.int64)
    logs, start = np.full(count, math.nan), len(y) - count * size
    for k in range(count):
        total, known = 0.0, 0
        for value in y[start + k * size : start + (k + 1) * size]:
            total, known = (total, known) if math.isnan(value) else (total + max(value, 0.0), known + 1)
        if 2 * known > size:
            logs[k] = math.log(total / known + floor)
    residuals, limit = _residuals(logs, parts), max(DEPTH, DEVIATIONS * _yearly_noise(logs, parts))
    periods, found, first, deep = np.empty(len(y), np.int64), 0, 0, 0
    for k in range(count):
        if residuals[k] < -EDGE * limit:
            deep += residuals[k] < -limit
            continue
        if first and SHORTEST <= deep <= LONGEST:
            for t in range(start + first * size, start + k * size):
                periods[found], found = t, found + 1
        first, deep = k + 1, 0
    return periods[:found]

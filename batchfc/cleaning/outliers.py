"""Single periods that lie far from their neighbours: a bulk sale, a typo and its void, a large return, a lost day.

An outlier is cut back toward its neighbours, so that neither the level nor the spread follows it. But what a series has
several times is a part of its demand. That part is given back evenly, as a share of the mean and of the variance.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import LEAST_INDEX, known_mean, known_range
from batchfc.stats.ragged import copy_end

DEVIATIONS = 6.0
"""An outlier's distance, in mean absolute deviations: 4.8 standard deviations, or one in a million, if normal."""
LEAST_RATIO = 2.0
"""It is at least twice as high as all its neighbours but one, or at most half as high."""
ONSET, STEEPNESS = 0.85, 6
"""Cutting begins at this share of that distance, and what it leaves of the excess falls with this power."""
REACH, LEAST_SALES = 21, 4
"""The neighbours lie within three weeks of days, or as far as it takes to find so many sales."""
LEAST_NEIGHBOURS, ENOUGH_NEIGHBOURS = 3, 7
"""Below the second number, the ratio grows in proportion. A launch may well double from one day to the next."""
ALIKE, MOST_ALIKE = 0.7, 4
"""So many other peaks among the neighbours, of at least this share of its height, do not make a peak usual."""
ECHO, LEAST_ECHOING = 0.3, 12
"""A period is no outlier if this share of its distance recurs a cycle away, in a cycle of so many periods or more."""
ONE_OFFS = 2
"""So many of the largest outliers on either side count only as much as the next one."""
EXTREME = 0.04
"""A few spikes in a season of days. A peak that comes more often than every 25 periods keeps its height."""


class Outliers(NamedTuple):
    periods: Ints = np.empty(0, np.int64)
    values: Floats = np.empty(0)
    excesses: Floats = np.empty(0)
    """These two are what each is cut back to, and by how much."""


class Recurring(NamedTuple):
    """What a series' usual outliers add to its demand in a period."""

    mean: float = 0.0
    """As a share of the mean without them."""
    variance: float = 0.0
    """Over the square of the mean with them."""


class _Neighbours(NamedTuple):
    """The known values around a period, without the most extreme in its direction, and a few peaks like it."""

    level: float
    deviation: float
    """Their mean absolute distance from the level."""
    usual_sale: float
    bound: float
    """What an outlier must pass, by its ratio to the most extreme of the rest."""


@subroutine
def _sides(x: Floats) -> Floats:
    """Returns 1 for each period that may be a peak, −1 if it may be a dip, and otherwise 0. This screen spares most
    periods a closer look: it compares the four nearest, of which all but one must be far from it."""
    padded, sides, ratio = np.full(len(x) + 4, math.nan), np.empty(len(x)), 1 + ONSET * (LEAST_RATIO - 1) / 2
    copy_end(x, padded[2:-2])
    for t in range(len(x)):
        near_peak, near_dip = 0, 0
        for other in range(5):
            near_peak += ratio * padded[t + other] >= x[t]
            near_dip += padded[t + other] <= ratio * x[t]
        peak, dip = (near_peak > 0) & (near_peak <= ONE_OFFS), (near_dip > 0) & (near_dip <= ONE_OFFS)
        alone = (peak | dip) & (max(near_peak, near_dip) <= ONE_OFFS)  # the nearest are unknown
        sides[t] = math.nan if alone else -1.0 if dip | (x[t] < 0) else 1.0 * peak
    for t in range(len(x)):
        if math.isnan(sides[t]):
            sides[t] = 1.0 if x[t] > known_mean(x[max(t - REACH, 0) : t + REACH + 1]) else -1.0
    return sides


@subroutine
def _is_extreme(x: Floats, t: int, side: float) -> bool:
    """Whether at most MOST_ALIKE neighbours come near a peak, or lie as low as a dip."""
    count, near = 0, x[t] / (ONSET * LEAST_RATIO) if side > 0 else x[t]
    for other in range(np.uint64(max(t - REACH, 0)), np.uint64(min(t + REACH + 1, len(x)))):
        count += side * x[other] >= side * near
    return count <= 1 + MOST_ALIKE


@subroutine
def _window(x: Floats, t: int) -> tuple[int, int]:
    """Returns the first of the periods around `t` that show what is usual, and the one after their last."""
    reach = REACH
    while True:
        first, stop, sales = max(t - reach, 0), min(t + reach + 1, len(x)), 0
        for other in range(first, stop):
            sales += x[other] > 0 and other != t
        if sales >= LEAST_SALES or reach >= len(x):
            return first, stop
        reach *= 2


@subroutine
def _neighbours(x: Floats, t: int, side: float) -> _Neighbours:
    """`side` is 1 to look for a peak, and −1 for a dip. All is NaN if too few are known. A return counts as no sale."""
    first, stop = _window(x, t)
    extreme = -1
    for other in range(first, stop):
        if other != t and not math.isnan(x[other]) and (extreme < 0 or side * x[other] > side * x[extreme]):
            extreme = other
    alike = 0
    for other in range(first, stop):
        alike += side > 0 and other != t and x[other] > ALIKE * x[t]
    highest = ALIKE * x[t] if 0 < alike <= min(MOST_ALIKE, (stop - first) // ENOUGH_NEIGHBOURS) else math.inf
    values, count, sales, rival = np.empty(stop - first), 0, 0, -math.inf
    for other in range(first, stop):
        if other != t and other != extreme and x[other] <= highest:
            values[count] = max(x[other], 0.0)
            sales, rival, count = sales + (x[other] > 0), max(rival, side * x[other]), count + 1
    if count + 1 < LEAST_NEIGHBOURS or not sales:
        return _Neighbours(math.nan, math.nan, math.nan, math.nan)
    level, deviation = known_mean(values[:count]), 0.0
    for value in values[:count]:
        deviation += abs(value - level) / count
    ratio = LEAST_RATIO * max(ENOUGH_NEIGHBOURS / (count + 1), 1.0)
    return _Neighbours(level, deviation, level * count / sales, side * rival * ratio**side)


@subroutine
def _cut_back(x: Floats, t: int, cycle: int, side: float) -> float:
    """Returns what x[t] is cut back to if it is an outlier on this `side`, and otherwise NaN."""
    level, deviation, usual_sale, bound = _neighbours(x, t, side)
    limit = max(DEVIATIONS * deviation, side * (bound - level))
    for other in (t - cycle, t + cycle):
        if cycle >= LEAST_ECHOING and 0 <= other < len(x) and side * (x[other] - level) > 0:
            limit = max(limit, side * (x[other] - level) / ECHO)
    if side > 0:
        least = max(DEVIATIONS * deviation / 2, usual_sale - level)
    else:  # a return of more than a usual sale takes back some other day's
        least, limit = min(DEVIATIONS * deviation / 2, level), min(limit, level + usual_sale)
    distance, onset = side * (x[t] - level), max(ONSET * limit, least)
    if not distance > onset:
        return math.nan
    return level + side * (least + (onset - least) * (onset / distance) ** STEEPNESS)


@kernel
def find_outliers(y: Floats, indices: Floats, cycle: int) -> Outliers:
    """They are sought in `y` over its seasonal `indices`. One that is barely an outlier is barely cut, and the furthest
    come back to half of the limit."""
    x, least_sale = np.empty(len(y)), math.inf
    for t in range(len(y)):
        x[t] = y[t] / max(indices[t], LEAST_INDEX)
        least_sale = x[t] if 0 < x[t] < least_sale else least_sale
    periods, values, excesses, count = np.empty(len(y), np.int64), np.empty(len(y)), np.empty(len(y)), 0
    for t, side in enumerate(_sides(x)):
        is_peak = (side > 0) & (x[t] > ONSET * LEAST_RATIO * least_sale)
        if (is_peak or (side < 0 and (indices[t] >= LEAST_INDEX or y[t] < 0))) and _is_extreme(x, t, side):
            value = _cut_back(x, t, cycle, side) * max(indices[t], LEAST_INDEX)
            if not math.isnan(value):
                periods[count], values[count], excesses[count], count = t, value, y[t] - value, count + 1
    return Outliers(periods[:count], values[:count], excesses[:count])


def recurring(y: Floats, excesses: Floats) -> Recurring:
    """Returns what outliers add to the demand `y`, from which these `excesses` were cut. The largest, which may be
    one-offs, add as much as the next does; so one or two alone add nothing."""
    if len(excesses) <= ONE_OFFS:
        return Recurring()
    (count, mean, _, _), (lowest, highest) = known_range(y), usual_extremes(excesses)
    usual = [min(max(excess, lowest), highest) for excess in excesses.tolist()]
    whole_mean = mean + sum(usual) / count
    if min(mean, whole_mean) <= 0:
        return Recurring()
    return Recurring(whole_mean / mean - 1, (math.hypot(*usual) / whole_mean) ** 2 / count)


def usual_extremes(values: Floats) -> tuple[float, float]:
    """Returns the lowest and the highest of the `values` but for the ONE_OFFS on either side; or else 0."""
    ranked = sorted([*values.tolist(), *[0.0] * (ONE_OFFS + 1)])
    return ranked[ONE_OFFS], ranked[-1 - ONE_OFFS]


def with_steps_winsorised(y: Floats) -> Floats:
    """`y` rebuilt from its changes, of which the EXTREME share at either end is cut down to the next."""
    known, out = ~np.isnan(y), y.copy()
    steps = np.diff(y[known])
    out[known] = y[known][0] + np.append(0, steps.clip(*np.quantile(steps, [EXTREME, 1 - EXTREME])).cumsum())
    return out

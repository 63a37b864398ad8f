"""One-off peaks, such as a bulk order."""

import math

import numpy as np

from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import LEAST_INDEX, known_mean
from batchfc.stats.jit import kernel, subroutine

DEVIATIONS = 6.0
"""The height of a spike, in mean absolute deviations: 4.8 standard deviations, or one in a million, if normal."""
LEAST_RATIO = 2.0
"""A spike is at least this many times a usual sale, and the value NEAR periods to one side. Tuned."""
ONSET, STEEPNESS = 0.85, 6
"""Trimming begins at this share of all these limits, and what it leaves of the excess falls with this power. Tuned."""
NEAR, REACH = 3, 21
"""The neighbours lie within REACH periods. Tuned."""
LEAST_NEIGHBOURS, LEAST_SALES = 12, 3
"""The known neighbours, and the sales among them, without which nothing is usual. Tuned."""
RIVAL_HEIGHT = 0.6
"""A peak is no one-off if two of its neighbours reach this share of it. Tuned."""
ECHO = 0.3
"""Nor is it one if this share of its excess recurs a cycle before or after. Tuned."""
EXTREME = 0.04
"""A few spikes in a season of days. A peak that comes more often than every 25 periods keeps its height."""


@subroutine
def _stands_out(x: Floats, t: int) -> bool:
    """A quick screen, which spares most periods the closer look at their neighbours."""
    ratio = ONSET * LEAST_RATIO
    if NEAR <= t < len(x) - NEAR and x[t] < ratio * x[t - NEAR] and x[t] < ratio * x[t + NEAR]:
        return False
    rivals, height = -1, x[t] * RIVAL_HEIGHT / ONSET  # it will count itself too
    for other in range(np.uint64(max(t - REACH, 0)), np.uint64(min(t + REACH + 1, len(x)))):
        rivals += x[other] > height
    return rivals < 2


@subroutine
def _trimmed(x: Floats, t: int, cycle: int) -> float:
    """What x[t] is cut down to if it is a spike, and otherwise NaN."""
    first, stop = max(t - REACH, 0), min(t + REACH + 1, len(x))
    total, known, sales, highest, second = 0.0, 0, 0, 0.0, 0.0
    for other in range(first, stop):
        if other != t and not math.isnan(x[other]):
            total += x[other]
            known += 1
            sales += x[other] > 0
            highest, second = max(highest, x[other]), max(second, min(highest, x[other]))
    if known < LEAST_NEIGHBOURS or sales < LEAST_SALES or total <= 0:
        return np.nan
    level, usual_sale = total / known, total / sales
    deviation = 0.0
    for other in range(first, stop):
        if other != t and not math.isnan(x[other]):
            deviation += abs(x[other] - level) / known
    limit = level + DEVIATIONS * deviation
    threshold = max(limit, LEAST_RATIO * usual_sale, second / RIVAL_HEIGHT)
    for other in (t - cycle, t + cycle):
        if cycle > 1 and 0 <= other < len(x) and x[other] > level:
            threshold = max(threshold, level + (x[other] - level) / ECHO)
    lowest = max((level + limit) / 2, usual_sale)
    onset = max(ONSET * threshold, lowest)
    return lowest + (onset - lowest) * (onset / x[t]) ** STEEPNESS if x[t] > onset else np.nan


@kernel
def trim_spikes(y: Floats, indices: Floats, cycle: int) -> Ints:
    """Cut one-off spikes of `y` down, in place, and return their periods. One that is barely a spike is barely cut,
    and the highest come down to halfway between level and limit.

    They are sought in y / indices, where `indices` has each period's seasonal index.
    """
    x = np.empty(len(y))
    for t in range(len(y)):
        x[t] = y[t] / max(indices[t], LEAST_INDEX)
    mean = known_mean(x)
    found = np.empty(len(y), np.int64)
    count = 0
    for t in range(len(y)):
        if x[t] > mean and _stands_out(x, t):
            trimmed = _trimmed(x, t, cycle)
            if not math.isnan(trimmed):
                y[t] = trimmed * max(indices[t], LEAST_INDEX)
                found[count] = t
                count += 1
    return found[:count]


def with_steps_winsorised(y: Floats) -> Floats:
    """`y` rebuilt from its changes, of which the EXTREME share at either end is cut down to the next."""
    known, out = ~np.isnan(y), y.copy()
    steps = np.diff(y[known])
    out[known] = y[known][0] + np.append(0, steps.clip(*np.quantile(steps, [EXTREME, 1 - EXTREME])).cumsum())
    return out

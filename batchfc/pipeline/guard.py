"""The last look at a forecast: finite, not explosive, and for sales not negative."""

import math

import numpy as np

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel


@kernel
def plausible(forecast: Floats, y: Floats) -> bool:
    """Whether `forecast` stays within reach of the history: twice its range beyond it, more the further ahead."""
    count, _, low, high = known_range(y)
    size = max(abs(low), abs(high))
    for step in range(len(forecast)):
        reach = (high - low) * (2 + 3 * (step + 1) / count) + 0.1 * size
        if not low - reach <= forecast[step] <= high + reach:
            return False
    return True


@kernel
def settle(mean: Floats, bounds: Matrix, possible: Flags, signed: bool) -> bool:
    """In place: zero where sales cannot happen, floor sales at zero, and nest the bounds around the mean.

    Returns whether all were finite.
    """
    half = len(bounds) // 2
    floor = -np.inf if signed else 0.0
    finite = True
    for step in range(len(mean)):
        for i in range(len(bounds)):
            finite = finite and math.isfinite(mean[step] + bounds[i, step])
        low = high = mean[step] = max(mean[step], floor) if possible[step] else 0.0
        for i in range(half):
            if possible[step]:
                low = max(min(low, bounds[half - 1 - i, step]), floor)
                high = max(high, bounds[half + i, step])
            bounds[half - 1 - i, step], bounds[half + i, step] = low, high
    return finite

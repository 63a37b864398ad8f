"""The latest jump in level, found as the least-squares break in the mean (Bai 1994)."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import LEAST_INDEX, known_mean, moving_average

WINDOW = 120
"""The periods searched. The models have adapted to an older shift by themselves. Tuned."""
LEAST_T, CERTAIN_T = 6.0, 10.0
"""Between these t ratios, a shift is levelled more and more. The best of many breaks in autocorrelated noise reaches
far beyond the usual 2. Tuned."""
LEAST_RATIO, CERTAIN_RATIO = 1.2, 1.4
"""The same for the higher level over the lower. Tuned."""
LENGTHS_BEFORE = 3
"""The old level must have lasted this many times as long as the new one must. Tuned."""
BEYOND_LINE = 0.25
"""The break must explain more than a straight line does, by this share of the squares that it leaves. Tuned."""
DRIFT_BACK = 0.3
"""The latest values may have left the new level by this share of the jump. Tuned."""
SMOOTHING, USUAL_SWING = 28, 1.3
"""An earlier level, as a mean of so many periods, that was over this multiple of the old one is scaled less. Tuned."""
NOISIER = 2.0
"""The past may come out so many times as noisy as the few values at the new level, which may be calm by chance."""


class Shift(NamedTuple):
    period: int
    """The first period at the new level, from the start of the history."""
    before: float
    after: float
    belief: float
    """From 0 to 1: the share of the jump, in logs, that is levelled."""
    largest_factor: float

    def levelling(self, y: Floats, indices: Floats) -> tuple[Floats, Floats]:
        """The factors, and then the offsets, that bring the past of `y` to the new level, but not above it where it
        once was higher. Where a factor would make the past much noisier than the present, an offset does the rest."""
        end = self.period
        levels = np.maximum(moving_average(y[:end] / indices[:end], SMOOTHING) / USUAL_SWING, self.before)
        ratios = (self.after / levels) ** self.belief
        factors, offsets = np.ones(len(y)), np.zeros(len(y))
        factors[:end] = np.minimum(ratios, self.largest_factor)
        offsets[:end] = (ratios - factors[:end]) * levels * indices[:end]
        return factors, offsets


@kernel
def _best_break(y: Floats, indices: Floats, shortest: int) -> tuple[int, float, float, float]:
    """The place of a sharp and lasting break in y / indices (0 if none), the means on either side, and its t ratio."""
    sums, counts = np.zeros(len(y) + 1), np.zeros(len(y) + 1)
    sum_xx, sum_tx, sum_tt, sum_t = 0.0, 0.0, 0.0, 0.0
    for t in range(len(y)):
        sums[t + 1], counts[t + 1] = sums[t], counts[t]
        if not math.isnan(y[t]) and indices[t] > LEAST_INDEX:
            x = y[t] / indices[t]
            sums[t + 1] += x
            counts[t + 1] += 1
            sum_xx += x * x
            sum_tx += t * x
            sum_tt += t * t
            sum_t += t
    total, n = sums[-1], counts[-1]

    best, by_break = 0, 0.0
    for t in range(1, len(y)):
        if counts[t] >= LENGTHS_BEFORE * shortest and n - counts[t] >= shortest:
            explained = (sums[t] - total * counts[t] / n) ** 2 * n / (counts[t] * (n - counts[t]))
            if explained > by_break:
                best, by_break = t, explained
    if best == 0:
        return 0, 0.0, 0.0, 0.0

    unexplained = sum_xx - total * total / n - by_break
    by_line = (sum_tx - sum_t * total / n) ** 2 / (sum_tt - sum_t * sum_t / n)
    sharp = by_break - by_line > BEYOND_LINE * unexplained
    before, after = sums[best] / counts[best], (total - sums[best]) / (n - counts[best])
    recent = len(y) - shortest // 2
    latest = (total - sums[recent]) / max(n - counts[recent], 1.0)
    lasting = abs(latest - after) <= DRIFT_BACK * abs(after - before)
    return (best if sharp and lasting else 0), before, after, math.sqrt(by_break * (n - 2) / abs(unexplained))


def latest_shift(y: Floats, indices: Floats, shortest: int) -> Shift | None:
    """The jump in the level of `y` that has lasted at least `shortest` periods, given its seasonal `indices`."""
    first = max(len(y) - WINDOW, 0)
    place, before, after, t_ratio = _best_break(y[first:], indices[first:], shortest)
    if not place or t_ratio <= LEAST_T or before <= 0 or after < 0:
        return None
    ratio = max(after / before, before / after) if after else math.inf
    belief = rising(t_ratio, LEAST_T, CERTAIN_T) * rising(ratio, LEAST_RATIO, CERTAIN_RATIO)
    if not belief:
        return None
    values = y[first:] / np.where(indices[first:] > LEAST_INDEX, indices[first:], np.nan)
    old_noise, new_noise = _deviation(values[:place]), _deviation(values[place:])
    largest_factor = max(NOISIER * new_noise / old_noise, 1.0) if old_noise else math.inf
    return Shift(first + place, before, after, belief, largest_factor)


def _deviation(values: Floats) -> float:
    """The standard deviation of the known ones."""
    return math.sqrt(known_mean((values - known_mean(values)) ** 2))


@kernel
def rising(x: float, low: float, high: float) -> float:
    """0 up to `low`, 1 from `high` on, and a straight line between."""
    return min(max((x - low) / (high - low), 0.0), 1.0)

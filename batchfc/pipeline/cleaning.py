"""What `auto` repairs in a history unasked: stock-outs, one-off spikes and a shift in level."""

import math

import numpy as np

from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel

IMPLAUSIBLE = 2e-6
"""A run of zeros is a stock-out if its chance, at the series' rate before it, is below this."""
SPIKE_DEVIATIONS, SHIFT_T = 6.0, 7.0


@kernel
def _zero_share(y: Floats, first: int, stop: int, step: int) -> tuple[int, int]:
    zeros, known = 0, 0
    for t in range(first, stop, step):
        zeros, known = zeros + (y[t] == 0), known + (not math.isnan(y[t]))
    return zeros, known


@kernel
def mask_stock_outs(y: Floats, season: int, longest_open: int) -> Ints:
    """Set implausible runs of zeros to unknown, in place, and return their periods.

    A run that has not ended counts only up to `longest_open` periods: beyond that the product is gone. A
    zero in a season that is usually zero (night, or winter) is no evidence.
    """
    n, found, count, start = len(y), np.empty(len(y), np.int64), 0, 0
    while start < n:
        end = start
        while end < n and (y[end] == 0 or (end > start and math.isnan(y[end]))):
            end += 1
        if end - start >= 2 and (end < n or end - start <= longest_open):
            zeros, known = _zero_share(y, max(start - 56, 0), start, 1)
            usual, chance = (zeros + 0.5) / (known + 1), 1.0
            if end < n:  # sales that resume more slowly than they stopped were fading anyway
                zeros, after = _zero_share(y, end, min(end + 28, n), 1)
                usual = max(usual, 0.8 * zeros / (after + 1))
            for t in range(start, end if known >= 8 and math.pow(usual, end - start) < IMPLAUSIBLE else 0):
                if y[t] == 0:
                    zeros, cycles = _zero_share(y, t % season + max(t // season - 8, 0) * season, start, season)
                    later_zeros, later = _zero_share(
                        y, t + ((end - t - 1) // season + 1) * season, min(t + 9 * season, n), season
                    )
                    in_season = (zeros + later_zeros) / max(cycles + later, 1)
                    chance *= max(usual, in_season if season > 1 and in_season > 0.3 else 0.0)
            for t in range(start, end if chance < IMPLAUSIBLE else 0):
                if y[t] == 0:
                    y[t], found[count] = np.nan, t
                    count += 1
        start = end + 1
    return found[:count]


@kernel
def trim_spikes(y: Floats, indices: Floats, cycle: int) -> Ints:
    """Cut one-off spikes down to what would not have been one, in place, and return their periods.

    A spike stands six mean deviations above its neighbours, and at twice their level and twice their usual
    sale. It is not one if the same happened a `cycle` before or after.
    """
    n, found, count = len(y), np.empty(len(y), np.int64), 0
    x = np.empty(n)
    for t in range(n):
        x[t] = y[t] / max(indices[t], 0.3)
    mean = known_range(x)[1]
    for t in range(n):
        if not x[t] > mean:
            continue
        if x[t] < 2 * x[max(t - 3, 0)] and x[t] < 2 * x[min(t + 3, n - 1)] and 3 <= t < n - 3:
            continue
        total, known, sales, highs = 0.0, 0, 0, 0
        for other in range(max(t - 21, 0), min(t + 22, n)):
            if other != t and not math.isnan(x[other]):
                total, known, sales = total + x[other], known + 1, sales + (x[other] > 0)
                highs += x[other] > 0.6 * x[t]
        if known < 12 or sales < 3 or highs > 1 or total <= 0:
            continue
        level, deviation = total / known, 0.0
        for other in range(max(t - 21, 0), min(t + 22, n)):
            deviation += abs(x[other] - level) if other != t and not math.isnan(x[other]) else 0.0
        cap = level + SPIKE_DEVIATIONS * deviation / known
        recurs = False
        for other in (t - cycle, t + cycle):
            recurs = recurs or (cycle > 1 and 0 <= other < n and x[other] > level + 0.3 * (x[t] - level))
        if x[t] > max(cap, 2 * total / sales) and not recurs:
            y[t], found[count] = max((level + cap) / 2, total / sales) * max(indices[t], 0.3), t
            count += 1
    return found[:count]


@kernel
def latest_shift(y: Floats, indices: Floats, shortest: int) -> tuple[int, float, float]:
    """Where the level last jumped (0 if it did not), and the levels before and after.

    The break that best splits the last 120 periods must have a t ratio above 7, change the level by a quarter,
    have lasted `shortest` periods, and explain much more than a straight line does.
    """
    first = max(len(y) - 120, 0)
    sums, counts = np.zeros(len(y) - first + 1), np.zeros(len(y) - first + 1)
    squares, tt, ty, t_total = 0.0, 0.0, 0.0, 0.0
    for i in range(len(y) - first):
        known = not math.isnan(y[first + i]) and indices[first + i] > 0.3
        x = y[first + i] / indices[first + i] if known else 0.0
        sums[i + 1], counts[i + 1] = sums[i] + x, counts[i] + known
        squares, ty, tt, t_total = squares + x * x, ty + i * x, tt + i * i * known, t_total + i * known
    total, n = sums[-1], counts[-1]
    best, explained = 0, 0.0
    for i in range(1, len(sums) - 1):
        if counts[i] >= 3 * shortest and n - counts[i] >= shortest:
            gain = (sums[i] - total * counts[i] / n) ** 2 * n / (counts[i] * (n - counts[i]))
            if gain > explained:
                best, explained = i, gain
    if best == 0:
        return 0, 1.0, 1.0
    left = squares - total * total / n - explained
    by_line = (ty - t_total * total / n) ** 2 / (tt - t_total * t_total / n)
    before, after = sums[best] / counts[best], (total - sums[best]) / (n - counts[best])
    latest = (total - sums[-1 - shortest // 2]) / max(n - counts[-1 - shortest // 2], 1.0)
    sharp = explained * (n - 2) > SHIFT_T**2 * left and explained - by_line > 0.25 * left
    if (
        not sharp
        or before <= 0
        or after < 0
        or 0.8 < after / before < 1.25
        or abs(latest - after) > 0.3 * abs(after - before)
    ):
        return 0, 1.0, 1.0
    if after > before and 2 * _zero_share(y, first, first + best, 1)[0] > best:
        return 0, 1.0, 1.0  # a few stray sales, scaled up, would be wild
    return first + best, before, after

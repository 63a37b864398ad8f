"""Runs of zeros that are too long to be chance."""

import math

import numpy as np

from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.jit import kernel

IMPLAUSIBLE = 2e-6
"""The chance below which a run is a stock-out. Two years hold 730 starts, so one series in 700 has a false alarm."""
SHORTEST_RUN = 2
"""A single zero is a closed day or a lost file as often as an empty shelf."""
BEFORE, AFTER, LEAST_BEFORE = 56, 28, 8
"""The periods before and after a run that give the usual share of zeros, and how many must be known. Tuned."""
AFTER_WEIGHT = 0.8
"""Zeros after a run count a little less than those before it, as the shelf may still be half empty. Tuned."""
CYCLES, OFF_SEASON = 8, 0.3
"""A season is off if this share of it was zero in so many cycles on either side. Tuned."""
JEFFREYS_PRIOR = 0.5
"""Half a zero is added to those seen, so that a share is never 0 (Jeffreys' prior for a proportion)."""


@kernel
def count_zeros(y: Floats, first: int, stop: int, step: int) -> tuple[int, int]:
    """The numbers of zeros and of known values in y[first:stop:step]."""
    zeros, known = 0, 0
    for t in range(first, stop, step):
        zeros += y[t] == 0
        known += not math.isnan(y[t])
    return zeros, known


@kernel
def _usual_share(y: Floats, start: int, end: int) -> float:
    """The share of zeros around the run y[start:end]; 1 if too little is known before it."""
    zeros, known = count_zeros(y, max(start - BEFORE, 0), start, 1)
    if known < LEAST_BEFORE:
        return 1.0
    # Sales that resume more slowly than they stopped were fading anyway.
    later_zeros, later = count_zeros(y, end, min(end + AFTER, len(y)), 1)
    return max((zeros + JEFFREYS_PRIOR) / (known + 1), AFTER_WEIGHT * later_zeros / (later + 1))


@kernel
def _share_in_season(y: Floats, t: int, start: int, end: int, season: int) -> float:
    """The share of zeros in the season of period `t`, in the cycles around the run y[start:end]."""
    earliest = t - min(t // season, CYCLES) * season
    zeros, known = count_zeros(y, earliest, start, season)
    next_outside = t + ((end - 1 - t) // season + 1) * season
    later_zeros, later = count_zeros(y, next_outside, min(t + CYCLES * season + 1, len(y)), season)
    return (zeros + later_zeros) / max(known + later, 1)


@kernel
def _chance_of_run(y: Floats, start: int, end: int, season: int) -> float:
    """The product, over the zeros of y[start:end], of each one's chance; 1 where that is clearly plausible."""
    usual = _usual_share(y, start, end)
    if math.pow(usual, end - start) >= IMPLAUSIBLE:
        return 1.0
    chance = 1.0
    for t in range(start, end):
        if y[t] == 0:
            in_season = _share_in_season(y, t, start, end, season) if season > 1 else 0.0
            chance *= max(usual, in_season) if in_season > OFF_SEASON else usual
    return chance


@kernel
def mask_stock_outs(y: Floats, season: int, longest_open: int) -> Ints:
    """Set implausible runs of zeros to NaN, in place, and return their periods.

    A run that has not ended counts only up to `longest_open` periods: beyond that the product is gone. A zero in a
    season that is usually zero (night, or winter) is no evidence.
    """
    found = np.empty(len(y), np.int64)
    count, start = 0, 0
    while start < len(y):
        end = start
        while end < len(y) and (y[end] == 0 or (end > start and math.isnan(y[end]))):
            end += 1
        gone = end == len(y) and end - start > longest_open
        if end - start >= SHORTEST_RUN and not gone and _chance_of_run(y, start, end, season) < IMPLAUSIBLE:
            for t in range(start, end):
                if y[t] == 0:
                    y[t] = np.nan
                    found[count] = t
                    count += 1
        start = end + 1
    return found[:count]

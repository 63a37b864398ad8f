"""Runs of zeros that are too long to be chance, given what was expected of their periods."""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_range

IMPLAUSIBLE = 2e-6
"""The chance at which a run is as likely a stock-out as not. Two years hold 730 starts, so one series in 700 has a
false alarm."""
SHORTEST_RUN = 2
"""A single zero is a closed day or a lost file as often as an empty shelf."""
BEFORE, AFTER, LEAST_BEFORE = 56, 28, 8
"""The periods before and after a run that give the usual share of zeros, and how many must be known. Tuned."""
AFTER_WEIGHT = 0.8
"""Zeros after a run count a little less than those before it, as the shelf may still be half empty. Tuned."""
STRAY = 0.25
"""A sale below this share of the usual ones does not end a run: it is a return sold again, or a wrong scan. Tuned."""
NEGLIGIBLE = 1e-3
"""A zero stays as it is, if the belief that it is no chance is below this."""
JEFFREYS_PRIOR = 0.5
"""Half a zero is added to those seen, so that a share is never 0 (Jeffreys' prior for a proportion)."""


@subroutine
def _zeros_among(y: Floats, pattern: Floats) -> tuple[float, float, int]:
    """The `pattern` summed over the zeros of `y` and over its known periods, and the number of those."""
    zeros, weight, known = 0.0, 0.0, 0
    for t in range(len(y)):
        expected = pattern[t]
        zeros += expected if y[t] == 0 else 0.0
        weight += 0.0 if math.isnan(y[t]) else expected
        known += not math.isnan(y[t])
    return zeros, weight, known


@subroutine
def _evidence(y: Floats, pattern: Floats, start: int, end: int) -> tuple[float, float, float]:
    """For the run y[start:end]: the share of zeros in a usual period around it; its length in such periods; and the
    sales that it missed, in those of such a period.

    A period of which half as much is expected counts half, so a night or an off-season is no evidence.
    """
    first, stop = max(start - BEFORE, 0), min(end + AFTER, len(y))
    zeros, weight, known = _zeros_among(y[first:start], pattern[first:start])
    if known < LEAST_BEFORE or not weight > 0:
        return 1.0, 0.0, 0.0
    usual, length, missed = weight / known, 0.0, 0.0
    for t in range(start, end):
        length += min(pattern[t] / usual, 1.0) * (y[t] == 0)
        missed += pattern[t] / usual * (y[t] == 0)
    # Sales that resume more slowly than they stopped were fading anyway.
    later_zeros, later, _ = _zeros_among(y[end:stop], pattern[end:stop])
    share = max((zeros / usual + JEFFREYS_PRIOR) / (known + 1), AFTER_WEIGHT * later_zeros / (later + usual))
    return share, length, missed


@subroutine
def _rate(y: Floats, pattern: Floats) -> float:
    """The known sales of `y` over what the `pattern` expected of them; NaN if that is nothing."""
    sold, expected = 0.0, 0.0
    for t in range(len(y)):
        own = pattern[t]
        sold += 0.0 if math.isnan(y[t]) else y[t]
        expected += 0.0 if math.isnan(y[t]) else own
    return sold / expected if expected > 0 else math.nan


@subroutine
def _rate_before(y: Floats, pattern: Floats, start: int) -> float:
    """The usual `_rate`, before a run that begins at `start`."""
    first = max(start - BEFORE, 0)
    return _rate(y[first:start], pattern[first:start])


@subroutine
def _come_back(y: Floats, pattern: Floats, start: int, end: int) -> float:
    """From 0 to 1: how far the sales since the run y[start:end] have been more than stray ones; 1 if none are known.
    Otherwise one unit, sold after weeks of zeros, would bring the whole forecast back."""
    share = _rate(y[end:], pattern[end:]) / _rate_before(y, pattern, start)
    return (max(share, 0.0) / STRAY) ** 2 if share < STRAY else 1.0


@subroutine
def _end_of_run(y: Floats, pattern: Floats, start: int, highest: float) -> int:
    """Of the zeros that begin at `start`. They go on through stray sales, if the usual ones then come back.
    `highest` is the largest of `y`, and spares slow sellers that search."""
    end = start
    while end < len(y) and (y[end] == 0 or math.isnan(y[end])):
        end += 1
    if end == len(y) or y[end] > STRAY * highest:
        return end
    usual = _rate_before(y, pattern, start)
    for t in range(end, len(y)):
        if y[t] > STRAY * usual * pattern[t]:
            return t
    return end


@kernel
def unusual_zeros(y: Floats, pattern: Floats) -> tuple[Floats, float]:
    """[period]: the probability that it lies in a run that is no chance; and the length, in usual periods, of the
    run that `y` ends in. `pattern` is in proportion to the sales that were expected."""
    beliefs, start, open_length, highest = np.zeros(len(y)), 0, 0.0, known_range(y)[3]
    while start < len(y):
        end = _end_of_run(y, pattern, start, highest) if y[start] == 0 else start
        if end - start >= SHORTEST_RUN:
            share, length, missed = _evidence(y, pattern, start, end)
            belief = IMPLAUSIBLE / (IMPLAUSIBLE + math.pow(share, length))
            if belief > NEGLIGIBLE:
                belief *= _come_back(y, pattern, start, end)
            open_length = missed if end == len(y) else 0.0
            for t in range(start, end):
                beliefs[t] = belief * (not math.isnan(y[t]) and pattern[t] > 0)
        start = end + 1
    return beliefs, open_length

"""Runs of zeros that are too long to be chance, given what was expected of their periods."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import known_range

IMPLAUSIBLE = 2e-6
"""At this chance a run is as likely a stock-out as not. Two years hold 730 starts, so one series in 700 has a false
alarm."""
SHORTEST_RUN = 2
"""A single zero is a closed day or a lost file as often as an empty shelf."""
BEFORE, AFTER, LEAST_BEFORE = 56, 28, 8
"""Eight weeks of days before a run and four after it give the usual share of zeros, if so many periods are known."""
LIKELY, NEGLIGIBLE = 0.5, 1e-3
"""A belief counts from the first probability on. Below the second it is not worth following."""
LEAST_PATIENCE, STEEPNESS = 3, 5
"""The patience with a product is at least so many periods. The belief in its return falls with this power of the run's
length: to 97% at half that patience, and to 3% at twice."""
_STRAY = TUNED.stray_share


class StockOuts(NamedTuple):
    periods: Ints = np.empty(0, np.int64)
    """The periods whose zeros say nothing of the demand."""
    on_sale: float = 1.0
    """The probability that the product is still on sale, if the history ends in an unusual run of zeros."""


def find_stock_outs(sales: Floats, pattern: Floats, days: float) -> StockOuts:
    """Returns those of `sales`, in periods of so many `days`. `pattern` is in proportion to what was expected.

    The zeros at the end are an empty shelf or the product's end. Once there is next to no hope, they count as they are.
    """
    unusual, missed = _unusual_zeros(sales, pattern)
    if not len(periods := (unusual >= LIKELY).nonzero()[0]) or periods[-1] < (first := last_run(sales)):
        return StockOuts(periods)
    patience = max(TUNED.patience_days / days if days else 0.0, LEAST_PATIENCE)
    if (returning := 1 / (1 + (missed / patience) ** STEEPNESS)) < NEGLIGIBLE:
        return StockOuts(periods[periods < first])
    return StockOuts(periods, 1 - unusual.item(periods[-1]) * (1 - returning))


def last_run(sales: Floats) -> int:
    """Returns where the zeros and unknown values at the end of `sales` begin; or its end, if there is nothing else."""
    return len(sales) - int((np.abs(sales[::-1]) > 0).argmax())


class _Window(NamedTuple):
    """Sums over the known periods of a window."""

    periods: int
    sold: float
    expected: float
    expected_of_zeros: float


@subroutine
def _window(y: Floats, pattern: Floats, first: int, stop: int) -> _Window:
    periods, sold, expected, of_zeros = 0, 0.0, 0.0, 0.0
    for t in range(np.uint64(max(first, 0)), np.uint64(min(stop, len(y)))):
        value, weight, known = y[t], pattern[t], not math.isnan(y[t])
        periods, sold, expected = periods + known, sold + (value if known else 0.0), expected + known * weight
        of_zeros += (value == 0) * weight
    return _Window(periods, sold, expected, of_zeros)


@subroutine
def _end_of_run(y: Floats, pattern: Floats, start: int, highest: float) -> int:
    """Returns the end of the zeros that begin at `start`. They go on through stray sales, if the usual ones then come
    back. `highest` is the largest of `y`, and spares slow sellers that search."""
    end = start
    while end < len(y) and (y[end] == 0 or math.isnan(y[end])):
        end += 1
    if end < len(y) and y[end] <= _STRAY * highest:
        before = _window(y, pattern, start - BEFORE, start)
        for t in range(end, len(y)):
            if y[t] > _STRAY * before.sold / before.expected * pattern[t]:
                return t
    return end


@subroutine
def _judged(y: Floats, pattern: Floats, start: int, end: int) -> tuple[float, float]:
    """Returns the probability that the run y[start:end] is no chance, and the sales that it missed, in usual periods'.

    A period of which half as much is expected counts half, so a night or an off-season is no evidence.
    """
    before, after = _window(y, pattern, start - BEFORE, start), _window(y, pattern, end, end + AFTER)
    if before.periods < LEAST_BEFORE or not before.expected > 0:
        return 0.0, 0.0
    usual, length = before.expected / before.periods, 0.0
    for t in range(start, end):
        length += min(pattern[t] / usual, 1.0) * (y[t] == 0)
    share = (before.expected_of_zeros / usual + 0.5) / (before.periods + 1)  # under Jeffreys' prior
    share = max(share, after.expected_of_zeros / (after.expected + usual))  # what resumes slowly was fading anyway
    belief = IMPLAUSIBLE / (IMPLAUSIBLE + math.pow(share, length))
    if belief > NEGLIGIBLE:  # one unit, sold after weeks of zeros, must not bring the whole forecast back
        since = _window(y, pattern, end, len(y))
        resumed = since.sold / since.expected / (before.sold / before.expected)
        belief *= (max(resumed, 0.0) / _STRAY) ** 2 if resumed < _STRAY else 1.0
    return belief, _window(y, pattern, start, end).expected_of_zeros / usual


@kernel
def _unusual_zeros(y: Floats, pattern: Floats) -> tuple[Floats, float]:
    """Returns each period's probability of lying in an unusual run, and what the run at the end of `y` has missed."""
    beliefs, start, missed_at_end, highest = np.zeros(len(y)), 0, 0.0, known_range(y)[3]
    while start < len(y):
        end = _end_of_run(y, pattern, start, highest) if y[start] == 0 else start
        if end - start >= SHORTEST_RUN:
            belief, missed = _judged(y, pattern, start, end)
            missed_at_end = missed if end == len(y) else 0.0
            for t in range(start, end):
                beliefs[t] = belief * (not math.isnan(y[t]) and pattern[t] > 0)
        start = end + 1
    return beliefs, missed_at_end

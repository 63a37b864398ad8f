"""The repairs of a history, each judged against what its effects and its season lead one to expect."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.cleaning.level_shift import Shift, latest_shift
from batchfc.cleaning.spikes import trim_spikes
from batchfc.cleaning.stock_outs import BEFORE, NEGLIGIBLE, unusual_zeros
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, cycled, known_range
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.profiles import shrunk_profile

PATIENCE_DAYS, LEAST_PATIENCE = 9.5, 3
"""A product that has not sold for so many days, and at least so many periods, is as likely gone as not. Tuned."""
STEEPNESS = 5
"""The belief in a return falls with this power of a run's length: to 97% at half that patience, and 3% at twice."""
LIKELY = 0.5
"""A zero is reported as a stock-out, and kept from the effects, from this belief on."""
SHORTEST_SHIFT = 7
"""A new level must have lasted a cycle, and at least these periods, so that a busy weekend is not one."""
_NONE = np.empty(0, dtype=np.int64)


class Repairs(NamedTuple):
    """Periods count from the start of the history."""

    stock_outs: Ints = _NONE
    spikes: Ints = _NONE
    trimmed: Floats = np.empty(0)
    """What each of the `spikes` was cut down to, in the adjusted series and at the level of its time."""
    shift: Shift | None = None
    remaining: float = 1.0
    """The share of the demand that is taken to be still there, if the history ends in an unusual run of zeros."""


def seasonal_indices(y: Floats, cycle: int) -> Floats:
    seasonal = cycle > 1 and len(y) >= 2 * cycle
    return cycled(shrunk_profile(y, cycle, True), 0, len(y)) if seasonal else np.ones(len(y))


class StockOuts(NamedTuple):
    unusual: Floats
    """[period]: the probability that its zero is no chance."""
    returning: float
    """The probability that the product will sell again after the zeros at its end."""
    periods: Ints
    """Those that are likely an empty shelf."""


@kernel
def find_stock_outs(sales: Floats, pattern: Floats, days: float) -> StockOuts:
    """`pattern` is in proportion to the sales that were expected, in periods of so many `days`."""
    unusual, open_length = unusual_zeros(sales, pattern)
    returning = 1 / (1 + (open_length / max(PATIENCE_DAYS / days if days else 0.0, float(LEAST_PATIENCE))) ** STEEPNESS)
    return StockOuts(unusual, returning, _likely(unusual, last_run(sales), returning))


@subroutine
def _likely(unusual: Floats, last: int, returning: float) -> Ints:
    """The periods that are likely a stock-out. From the `last` run on, the product must also be `returning`."""
    periods, count = np.empty(len(unusual), np.int64), 0
    for t in range(len(unusual)):
        if unusual[t] * (returning if t >= last else 1.0) >= LIKELY:
            periods[count] = t
            count += 1
    return periods[:count].copy()


@kernel
def last_run(sales: Floats) -> int:
    """Where the zeros and unknown values at the end of `sales` begin; its end, if there is nothing else."""
    for t in range(len(sales), 0, -1):
        if abs(sales[t - 1]) > 0:
            return t
    return len(sales)


@kernel
def settle_last_run(y: Floats, untrimmed: Floats, sales: Floats, found: StockOuts, indices: Floats) -> float:
    """Fill the last zeros of `sales` as far as they are no chance, and scale both series by the share of the demand
    that is still there, which is returned. So the forecast falls smoothly as the run grows. All is done in place.

    The zeros get less in `untrimmed`, whose errors then show the doubt.
    """
    first = last_run(sales)
    unusual = max(known_range(found.unusual[first:])[3], 0.0)
    sold, expected = 0.0, 0.0
    for t in range(max(first - BEFORE, 0), first):
        if not math.isnan(y[t]):
            sold, expected = sold + y[t], expected + indices[t]
    if min(unusual, found.returning) < NEGLIGIBLE or not expected:
        return 1.0
    remaining = 1 - unusual * (1 - found.returning)
    for t in range(first, len(y)):
        if found.unusual[t]:
            y[t] = unusual * indices[t] * sold / expected
            untrimmed[t] = remaining * y[t]
    for t in range(len(y)):
        y[t], untrimmed[t] = remaining * y[t], remaining * untrimmed[t]
    return remaining


def trim_and_level(y: Floats, untrimmed: Floats, indices: Floats, cycle: int, found: Repairs) -> Repairs:
    """Trim the spikes of `y`, and then bring both series to the level after a shift, in place. Returns the
    repairs already `found`, with these."""
    spikes = trim_spikes(y, indices, cycle)
    trimmed, shift = y[spikes], None
    if cycle <= LONGEST_SHORT_SEASON or len(y) >= 2 * cycle:  # or else a shift cannot be told from the long season
        shift = latest_shift(y, indices, max(min(cycle, LONGEST_SHORT_SEASON), SHORTEST_SHIFT))
    if shift:
        factors, offsets = shift.levelling(y, indices)
        y[:] = y * factors + offsets
        untrimmed[:] = untrimmed * factors + offsets
    return Repairs(found.stock_outs, spikes, trimmed, shift, found.remaining)

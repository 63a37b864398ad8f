"""The repairs of a history, each judged against what its effects and its season lead one to expect."""

from typing import NamedTuple

import numpy as np

from batchfc.cleaning.level_shift import Shift, latest_shift
from batchfc.cleaning.spikes import trim_spikes
from batchfc.cleaning.stock_outs import BEFORE, stock_out_beliefs
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, cycled, known_range, shrunk_profile

PATIENCE_DAYS, LEAST_PATIENCE = 12, 4
"""A product that has not sold for so many days, and at least so many periods, is as likely gone as not. Tuned."""
LIKELY, NEGLIGIBLE = 0.5, 1e-3
"""A zero is reported as a stock-out, and kept from the effects, from the first belief on; below the second it stays."""
SHORTEST_SHIFT = 7
"""A new level must have lasted a cycle, and at least these periods, so that a busy weekend is not one."""
_NONE = np.empty(0, dtype=np.int64)


class Repairs(NamedTuple):
    """Periods count from the start of the history."""

    stock_outs: Ints = _NONE
    spikes: Ints = _NONE
    shift: Shift | None = None
    still_selling: float | None = None
    """If the history ends in a suspicious run of zeros, the belief that the demand is still there."""


def seasonal_indices(y: Floats, cycle: int) -> Floats:
    seasonal = cycle > 1 and len(y) >= 2 * cycle
    return cycled(shrunk_profile(y, cycle, True), 0, len(y)) if seasonal else np.ones(len(y))


def find_stock_outs(sales: Floats, pattern: Floats, days: float) -> Floats:
    """The beliefs of `stock_out_beliefs`, for periods of so many `days`."""
    patience = max(PATIENCE_DAYS / days if days else 0.0, LEAST_PATIENCE)
    return stock_out_beliefs(sales, pattern, patience)


def last_run(sales: Floats) -> int:
    """Where the zeros and unknown values at the end of `sales` begin."""
    return len(sales) - int((np.nan_to_num(sales[::-1]) != 0).argmax())


def fill_last_run(y: Floats, untrimmed: Floats, beliefs: Floats, indices: Floats, sales: Floats) -> float | None:
    """Give the last zeros of `sales` the demand that is to be believed of them, in place, and return that belief.

    So the forecast falls smoothly as the run grows. `untrimmed` gets less, and its errors then show the doubt.
    """
    first = last_run(sales)
    belief = float(beliefs[first:].max(initial=0.0))
    before = slice(max(first - BEFORE, 0), first)
    known, sold, _, _ = known_range(y[before])
    if belief < NEGLIGIBLE or not known:
        return None
    level, zeros = sold / indices[before][~np.isnan(y[before])].mean(), first + np.flatnonzero(beliefs[first:])
    y[zeros] = belief * level * indices[zeros]
    untrimmed[zeros] = belief * y[zeros]
    return belief


def trim_and_level(y: Floats, untrimmed: Floats, indices: Floats, cycle: int) -> tuple[Ints, Shift | None]:
    """Trim the spikes of `y`, and then bring both series to the level after a shift, in place."""
    spikes = trim_spikes(y, indices, cycle)
    if cycle > LONGEST_SHORT_SEASON and len(y) < 2 * cycle:
        return spikes, None  # without two cycles of a long season, a shift cannot be told from the season
    shift = latest_shift(y, indices, max(min(cycle, LONGEST_SHORT_SEASON), SHORTEST_SHIFT))
    if shift:
        scale = shift.scale(y, indices)
        y *= scale
        untrimmed *= scale
    return spikes, shift

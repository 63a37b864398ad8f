"""The repairs of a history, each judged against what its effects and its season lead one to expect."""

from typing import NamedTuple

import numpy as np

from batchfc.cleaning.level_shift import Shift, latest_shift
from batchfc.cleaning.outliers import Outliers, Recurring, find_outliers, recurring
from batchfc.cleaning.stock_outs import NEGLIGIBLE, unusual_zeros
from batchfc.compiling.jit import kernel
from batchfc.data.calendar import Calendar
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, cycled
from batchfc.stats.profiles import shrunk_profile

PATIENCE_DAYS, LEAST_PATIENCE = 9.5, 3
"""A product that has not sold for so many days, and at least so many periods, is as likely gone as not. Tuned."""
STEEPNESS = 5
"""The belief in a return falls with this power of a run's length: to 97% at half that patience, and 3% at twice."""
LIKELY = 0.5
"""A zero is reported as a stock-out, and kept from the effects, from this belief on."""
SHORTEST_SHIFT = 7
"""A new level must have lasted a cycle, and at least these periods, so that a busy weekend is not one."""
SHORTEST_IN_MONTHS = 3
"""Three years show the season, so that a quarter will do."""
REMEMBERED_DAYS, LEAST_REMEMBERED = 730, 60
"""Outliers recur within two years, and at least so many periods."""
_NONE = np.empty(0, dtype=np.int64)


class Repairs(NamedTuple):
    """Periods count from the start of the history."""

    stock_outs: Ints = _NONE
    on_sale: float = 1.0
    """The probability that the product is still on sale, if the history ends in an unusual run of zeros."""
    slumps: Ints = _NONE
    outliers: Outliers = Outliers(_NONE, np.empty(0))
    """Their values are those of the adjusted series, at the level of their time."""
    recurring: Recurring = Recurring()
    shift: Shift | None = None


def without(y: Floats, periods: Ints) -> Floats:
    """Returns `y` with these `periods` unknown. It is a copy only if there are any."""
    if len(periods):
        y = y.copy()
        y[periods] = np.nan
    return y


def seasonal_indices(y: Floats, cycle: int) -> Floats:
    seasonal = cycle > 1 and len(y) >= 2 * cycle
    return cycled(shrunk_profile(y, cycle, True), 0, len(y)) if seasonal else np.ones(len(y))


class StockOuts(NamedTuple):
    periods: Ints
    """Those whose zeros say nothing of the demand."""
    on_sale: float
    """As in `Repairs`."""


def find_stock_outs(sales: Floats, pattern: Floats, days: float) -> StockOuts:
    """`pattern` is in proportion to the sales that were expected, in periods of so many `days`.

    The zeros at the end are an empty shelf or the product's end. Once there is next to no hope, they count as they are.
    """
    unusual, open_length = unusual_zeros(sales, pattern)
    returning = 1 / (1 + (open_length / max(PATIENCE_DAYS / days if days else 0.0, LEAST_PATIENCE)) ** STEEPNESS)
    periods, first = np.flatnonzero(unusual >= LIKELY), last_run(sales)
    if returning < NEGLIGIBLE or not len(periods) or periods[-1] < first:
        return StockOuts(periods[periods < first], 1.0)
    return StockOuts(periods, 1 - unusual.item(periods[-1]) * (1 - returning))


@kernel
def last_run(sales: Floats) -> int:
    """Where the zeros and unknown values at the end of `sales` begin; its end, if there is nothing else."""
    for t in range(len(sales), 0, -1):
        if abs(sales[t - 1]) > 0:
            return t
    return len(sales)


def trim_and_level(y: Floats, indices: Floats, cycle: int, calendar: Calendar, found: Repairs) -> Repairs:
    """Cut back the outliers of `y`, and then bring it to the level after a shift, in place. Returns the repairs already
    `found`, with these."""
    outliers, shift = find_outliers(y, indices, cycle), None
    if cycle > 1 and len(outliers.periods):  # they have distorted their seasons' indices
        indices = seasonal_indices(without(y, outliers.periods), cycle)
        outliers = find_outliers(y, indices, cycle)
    usual = recurring(y, outliers, calendar.periods_in(REMEMBERED_DAYS, LEAST_REMEMBERED))
    y[outliers.periods] = outliers.values
    y *= 1 + usual.mean
    if calendar.in_months and len(y) >= 3 * cycle:  # a shift in the last year would be a part of that year's indices
        indices = cycled(shrunk_profile(y[:-cycle], cycle, True), 0, len(y))
        shift = latest_shift(y, indices, SHORTEST_IN_MONTHS)
    elif cycle <= LONGEST_SHORT_SEASON or len(y) >= 2 * cycle:  # or else a shift cannot be told from the long season
        shift = latest_shift(y, indices, max(min(cycle, LONGEST_SHORT_SEASON), SHORTEST_SHIFT))
    if shift:
        factors, offsets = shift.levelling(y, indices)
        y[:] = y * factors + offsets
    return found._replace(outliers=outliers, recurring=usual, shift=shift)

"""The repairs of a history, each judged against what its effects and its season lead one to expect."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.cleaning.outliers import Outliers, Recurring, find_outliers, recurring
from batchfc.cleaning.shifts import Shift, bring_to_latest_level, find_shifts, level_path
from batchfc.cleaning.stock_outs import StockOuts
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, known_mean
from batchfc.stats.profiles import seasonal_indices

REMEMBERED_DAYS, LEAST_REMEMBERED = 730, 60
"""Outliers recur within two years, and at least so many periods."""
DISTORTION = 0.2
"""Outliers are sought again, under indices without them, if they could have moved one by this much."""


class Repairs(NamedTuple):
    """Periods count from the start of the history."""

    stock_outs: StockOuts = StockOuts()
    outliers: Outliers = Outliers()
    """Their values are those of the adjusted series, at the level of their time."""
    recurring: Recurring = Recurring()
    shifts: Sequence[Shift] = ()


def without(y: Floats, periods: Ints) -> Floats:
    """Returns a copy of `y` in which these `periods` are unknown."""
    y = y.copy()
    y[periods] = np.nan
    return y


def trim_and_level(y: Floats, indices: Floats, cycle: int, timeline: Timeline, stock_outs: StockOuts) -> Repairs:
    """Cuts back the outliers of `y`, and then brings it to its latest level, in place. Returns all the repairs."""
    outliers, shifts = find_outliers(y, indices, cycle), list[Shift]()
    if cycle > 1 and sum(map(abs, outliers.excesses.tolist())) > max(DISTORTION * known_mean(y) * len(y) / cycle, 0):
        indices = seasonal_indices(without(y, outliers.periods), cycle)
        outliers = find_outliers(y, indices, cycle)
    excesses, y[outliers.periods] = outliers.excesses, outliers.values
    if cycle <= LONGEST_SHORT_SEASON or len(y) >= 2 * cycle:  # or else a shift cannot be told from the long season
        shifts, indices = find_shifts(y, indices, cycle, timeline)
    if shifts:  # the excesses fall with the level, but need not grow
        bring_to_latest_level(y, indices, shifts)
        excesses = excesses / np.maximum(level_path(shifts, len(y))[outliers.periods], 1)
    first = len(y) - timeline.calendar.periods_in(REMEMBERED_DAYS, LEAST_REMEMBERED)
    usual = recurring(y[max(first, 0) :], excesses[outliers.periods >= first])
    y *= 1 + usual.mean
    return Repairs(stock_outs, outliers, usual, shifts)

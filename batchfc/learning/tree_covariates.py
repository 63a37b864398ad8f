"""What the boosted trees know in advance of a period: its place in the calendar, its effects, groups and drivers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.data.drivers import Kind
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.effects.adjustment import Adjusted, Impact
from batchfc.effects.base import EVENT
from batchfc.learning.snapshots import Snapshot
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.jit import kernel

MOST_DRIVERS = 12
"""The first so many are given to the trees. At three columns each, more would outnumber the rest of the features."""


class Known(NamedTuple):
    """What is known in advance of a series. All but its `groups` must reach every period that is forecast."""

    covariates: Covariates
    factors: Floats
    """Of all the effects."""
    events: Floats
    """The factors of the holidays and events alone."""
    groups: Floats
    """[column]: the number of each of its groups among those that the panel knows, or −1."""


def known_of(adjusted: Adjusted, snapshot: Snapshot, impact: Impact | None = None) -> Known:
    """Over the history alone, or with an `impact` over the horizon too."""
    groups = snapshot.group_numbers(adjusted.history.groups)
    if impact:
        return Known(impact.covariates, impact.factors, impact.events, groups)
    events = adjusted.effects.factors_of(EVENT, adjusted.columns())
    return Known(adjusted.history.covariates, adjusted.factors, events, groups)


def tree_covariates(
    history: History, known: Known, driver_rows: Ints, cycles: tuple[int, ...], origins: Ints, steps: Ints
) -> Matrix:
    """[pair, feature] for pairs of origin and step, which count from the start of `history`. `cycles` are the usual
    seasonal periods."""
    covariates, factors, events, groups = known
    dates = _date_table(history.timeline, cycles)
    drivers = np.ascontiguousarray(covariates.drivers)
    is_flag = np.array([kind is Kind.FLAG for kind in history.kinds], np.bool_)
    pairs = _Pairs(origins, steps, history.start - history.timeline.first, len(history.y), history.rows_follow_sales)
    return _table(pairs, dates, factors, covariates.possible, events, groups, drivers, driver_rows, is_flag)


class _Pairs(NamedTuple):
    origins: Ints
    steps: Ints
    first: int
    known: int
    """The history's first period in the timeline, and its length."""
    rows_follow_sales: bool
    """Then a driver is seen to change only in a period with a sale, so no change is shown."""


@kernel
def _table(
    pairs: _Pairs,
    dates: Matrix,
    factors: Floats,
    possible: Flags,
    events: Floats,
    groups: Floats,
    drivers: Matrix,
    driver_rows: Ints,
    is_flag: Flags,
) -> Matrix:
    """The factors and each driver are shown at the target, in the period before it and at the origin."""
    sizes = np.ones(len(driver_rows))
    for i, row in enumerate(driver_rows):
        total = 0.0
        for t in range(pairs.known):
            total += abs(drivers[row, t])
        sizes[i] = total / pairs.known if total and not is_flag[row] else 1.0
    table = np.empty((len(pairs.origins), len(dates) + 5 + len(groups) + 3 * len(driver_rows)))
    for pair, origin in enumerate(pairs.origins):
        target, column = origin + pairs.steps[pair], len(dates)
        places = (target, target, target) if pairs.rows_follow_sales else (target, target - 1, origin)
        for i in range(len(dates)):
            table[pair, i] = dates[i, pairs.first + target]
        for value in (
            factors[places[0]],
            factors[places[1]],
            factors[places[2]],
            possible[target - 1] * 1.0,
            events[target],
        ):
            table[pair, column], column = value, column + 1
        for value in groups:
            table[pair, column], column = value, column + 1
        for i, row in enumerate(driver_rows):
            for place in places:
                table[pair, column], column = drivers[row, place] / sizes[i], column + 1
    return table


@lru_cache(maxsize=4)
def _date_table(timeline: Timeline, cycles: tuple[int, ...]) -> Matrix:
    """[feature, period of the timeline]: the place in each cycle, and for days the day of the month."""
    periods = timeline.periods
    columns = [periods % cycle for cycle in cycles]
    if timeline.calendar.days == 1:
        columns.append(timeline.calendar.days_of_month(periods)[0])
    return np.array(columns, dtype=np.float64).reshape(len(columns), len(periods))

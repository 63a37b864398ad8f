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
from batchfc.stats.arrays import Floats, Ints, Matrix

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


def known_of(adjusted: Adjusted, own: Adjusted | Impact, snapshot: Snapshot) -> Known:
    """Over the history alone if `own` is `adjusted`, or with an impact over the horizon too."""
    covariates = own.covariates if isinstance(own, Impact) else own.history.covariates
    events = adjusted.effects.factors_of(EVENT, own.columns)
    return Known(covariates, own.factors, events, snapshot.group_numbers(adjusted.history.groups))


def tree_covariates(
    history: History, known: Known, driver_rows: Ints, cycles: tuple[int, ...], origins: Ints, steps: Ints
) -> Matrix:
    """[pair, feature] for pairs of origin and step, which count from the start of `history`. `cycles` are the usual
    seasonal periods."""
    covariates, factors, events, groups = known
    targets = origins + steps
    dates = _date_table(history.timeline, cycles)[:, targets + (history.start - history.timeline.first)]
    # Where rows follow sales, a driver is seen to change only in a period with a sale, so no change is shown.
    places = [targets, targets, targets] if history.rows_follow_sales else [targets, targets - 1, origins]
    columns = [*dates, *(factors[place] for place in places), covariates.possible[targets - 1], events[targets]]
    columns += [np.full(len(targets), number) for number in groups]
    for row in driver_rows.tolist():
        x = covariates.drivers[row]
        size = 1.0 if history.kinds[row] is Kind.FLAG else float(np.abs(x[: len(history.y)]).mean()) or 1.0
        columns += [x[place] / size for place in places]
    return np.array(columns, dtype=np.float64).T


@lru_cache(maxsize=4)
def _date_table(timeline: Timeline, cycles: tuple[int, ...]) -> Matrix:
    """[feature, period of the timeline]: the place in each cycle, and for days the day of the month."""
    periods = timeline.periods
    columns = [periods % cycle for cycle in cycles]
    if timeline.calendar.days == 1:
        columns.append(timeline.calendar.days_of_month(periods)[0])
    return np.array(columns, dtype=np.float64).reshape(len(columns), len(periods))

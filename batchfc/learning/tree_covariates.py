"""What the boosted trees know in advance of a period: its place in the calendar, and the series' groups.

They know nothing of the drivers or the masks. A plan acts through the effects alone, and so never moves the level.
"""

from functools import lru_cache

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.panel import Timeline
from batchfc.effects.adjustment import Adjusted
from batchfc.effects.terms import CLOSURES, EVENTS
from batchfc.learning.snapshots import Snapshot
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.least_squares import add_scaled


def tree_covariates(
    adjusted: Adjusted, components: Matrix, snapshot: Snapshot, cycles: tuple[int, ...], origins: Ints, steps: Ints
) -> Matrix:
    """Returns an array of shape (n_pairs, n_features) for pairs of origin and step.

    The origins count from the start of the `adjusted` history. The `components` of its effects must reach every
    target. `cycles` are the usual seasonal periods.
    """
    history, logs = adjusted.history, 0 * components if adjusted.effects.additive else components
    dates = _date_table(history.timeline, cycles)[history.start - history.timeline.first :]
    return _rows(dates, logs, snapshot.group_numbers(history.groups), origins, origins + steps)


@kernel
def _rows(dates: Matrix, logs: Matrix, groups: Floats, origins: Ints, targets: Ints) -> Matrix:
    """A row has its target's `dates`; the calendar's effects then, the events' alone, and the calendar's in the period
    before and at the origin; and the `groups`. Effects are added to 1, so that rounding hides their last bits."""
    first = dates.shape[1]
    rows = np.zeros((len(targets), first + 4 + len(groups)))
    for row, origin, t in zip(rows, origins, targets):
        add_scaled(row[:first], dates[t], 1.0)
        for k, period in enumerate((t, t, t - 1, origin)):
            row[first + k] = 1 + (logs[EVENTS, t] if k == 1 else logs[:CLOSURES, period].sum())
        add_scaled(row[first + 4 :], groups, 1.0)
    return rows


@lru_cache(maxsize=4)
def _date_table(timeline: Timeline, cycles: tuple[int, ...]) -> Matrix:
    """Returns for each period of the timeline its place in each cycle, and for days the day of the month."""
    periods = timeline.periods
    columns = [periods % cycle for cycle in cycles]
    if timeline.calendar.days == 1:
        columns.append(timeline.calendar.days_of_month(periods)[0])
    return np.array(columns, dtype=np.float64).reshape(len(columns), len(periods)).T.copy()

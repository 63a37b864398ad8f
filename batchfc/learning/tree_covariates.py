"""What the boosted trees know in advance of a period: its place in the calendar, and the series' groups.

They know nothing of the drivers or the masks. A plan acts through the effects alone, and so never moves the level.
"""

from functools import lru_cache

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.effects.adjustment import Adjusted
from batchfc.effects.terms import CLOSURES, EVENTS
from batchfc.learning.snapshots import Snapshot
from batchfc.stats.arrays import Ints, Matrix


def tree_covariates(
    adjusted: Adjusted, components: Matrix, snapshot: Snapshot, cycles: tuple[int, ...], origins: Ints, steps: Ints
) -> Matrix:
    """Returns an array of shape (n_pairs, n_features) for pairs of origin and step.

    The origins count from the start of the `adjusted` history. The `components` of its effects must reach every
    target. `cycles` are the usual seasonal periods.
    """
    history, targets = adjusted.history, origins + steps
    dates = _date_table(history.timeline, cycles)[:, history.start - history.timeline.first + targets]
    groups = snapshot.group_numbers(history.groups)[:, None].repeat(len(targets), axis=1)
    logs = 0 * components if adjusted.effects.additive else components
    dated, events = 1 + logs[:CLOSURES].sum(axis=0), 1 + logs[EVENTS]  # near 1, rounding hides their last bits
    effects = dated[targets], events[targets], dated[targets - 1], dated[origins]
    return np.concatenate([dates, effects, groups]).T.copy()


@lru_cache(maxsize=4)
def _date_table(timeline: Timeline, cycles: tuple[int, ...]) -> Matrix:
    """[feature, period of the timeline]: the place in each cycle, and for days the day of the month."""
    periods = timeline.periods
    columns = [periods % cycle for cycle in cycles]
    if timeline.calendar.days == 1:
        columns.append(timeline.calendar.days_of_month(periods)[0])
    return np.array(columns, dtype=np.float64).reshape(len(columns), len(periods))

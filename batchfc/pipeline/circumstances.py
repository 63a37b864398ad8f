"""What the boosted trees know in advance of a period: its place in the calendar, and its drivers."""

from functools import lru_cache

import numpy as np

from batchfc.pipeline.adjust import Adjusted
from batchfc.pipeline.calendar import Calendar
from batchfc.pipeline.dates import days_of_month
from batchfc.pipeline.series import Context
from batchfc.stats.arrays import Ints, Matrix

MOST_DRIVERS = 12


@lru_cache(maxsize=4)
def _date_table(calendar: Calendar, usual_periods: tuple[int, ...], first: int, last: int) -> Matrix:
    periods = np.arange(first, last + 1)
    columns = [periods % period for period in usual_periods]
    columns += [days_of_month(calendar, periods)[0]] * (calendar.days == 1) if calendar.days else []
    return np.array(columns, dtype=np.float64).reshape(len(columns), len(periods))


def circumstances(adjusted: Adjusted, context: Context, origins: Ints, steps: Ints) -> Matrix:
    history, factor, targets = adjusted.history, adjusted.factor, origins + steps
    dates = _date_table(context.calendar, context.usual_periods, context.first, context.last + context.horizon)
    columns = [*dates[:, targets + (history.start - context.first)]]
    columns += [factor[targets], factor[targets - 1], factor[origins], history.possible[targets - 1]]
    if context.drivers:
        drivers = history.drivers[:MOST_DRIVERS]
        # A flag stays as it is; any other number is taken relative to its usual size in this series.
        sizes = np.abs(drivers[:, : len(adjusted.y)]).mean(axis=1, keepdims=True)
        flags = ((drivers >= 0) & (drivers <= 1)).all(axis=1, keepdims=True) | (sizes == 0)
        relative = drivers / np.where(flags, 1, sizes)
        columns += [*relative[:, targets], *relative[:, targets - 1], *relative[:, origins]]
    return np.array(columns, dtype=np.float64).T

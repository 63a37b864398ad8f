"""When a supplier takes orders. Its weekdays are the bits of a number, from 1 for Monday; 0 stands for any day."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, Calendar, weekday


class Reviews(NamedTuple):
    order_day: bool
    first: int
    """The periods until the next order."""
    later: tuple[int, ...]
    """Those from each later order to the next, for a week's worth of them."""


@lru_cache(maxsize=1024)
def reviews_from(period: int, weekdays: int, least: int, calendar: Calendar) -> Reviews:
    """Returns the reviews from one in this `period` on. Each is on the first order day that is at `least` so many
    periods after the last. Weeks and months always hold an order day."""
    if not (weekdays and calendar.daily_or_finer):
        return Reviews(True, least, ())

    def is_order_day(step: int) -> bool:
        return bool(weekdays >> weekday(int(calendar.start(np.array([period + step]))[0]) // DAY) & 1)

    day, steps = calendar.periods_in(1, 1), [0]
    for _ in range(1 + weekdays.bit_count()):
        earliest = steps[-1] + (max(least, day) if is_order_day(steps[-1]) else day)
        steps.append(next(filter(is_order_day, range(earliest, earliest + DAYS_IN_WEEK * day, day))))
    first, *later = (after - before for before, after in pairwise(steps))
    return Reviews(is_order_day(0), first, tuple(later))

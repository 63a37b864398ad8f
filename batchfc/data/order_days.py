"""When orders are placed and delivered. A supplier's weekdays are the bits of a number, from 1 for Monday; 0 stands for
any day.

A day on which the business is closed brings no sales, and so no run. The night before it therefore orders for all the
days up to the next open one.
"""

from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from batchfc.data.activity import Closures
from batchfc.data.calendar import DAY, DAYS_IN_WEEK, Calendar, weekday


class Rhythm(NamedTuple):
    """The terms that set a series' dates."""

    weekdays: int
    lead_time: int
    review_period: int
    perishes: bool


class Schedule(NamedTuple):
    order_day: bool
    lead_time: int
    """The periods from tonight until its order can be sold."""
    review_period: int
    """Those from then until the next can."""
    later: tuple[int, ...]
    """Where they may differ: those from each later order to the next, for a week's worth of them."""


@lru_cache(maxsize=4096)
def schedule_from(period: int, rhythm: Rhythm, calendar: Calendar, closures: Closures) -> Schedule:
    """Returns that of a run whose first step is this `period`. Each order is placed on the first order day that is at
    least a review period after the last. Weeks and months always hold an order day."""
    weekdays, lead_time, least, perishes = rhythm
    if not calendar.daily_or_finer:
        return Schedule(True, lead_time, least, ())
    day = calendar.periods_in(1, 1)

    def is_order_day(step: int) -> bool:
        return not weekdays or bool(weekdays >> weekday(int(calendar.start(np.array([period + step]))[0]) // DAY) & 1)

    def first_open(step: int) -> int:
        return step + closed_days(period + step, calendar, closures)

    placed = next(filter(is_order_day, range(first_open(0) + 1)), None)
    steps = [placed or 0]
    for _ in range(1 + weekdays.bit_count()):
        gap = max(least * is_order_day(steps[-1]), day if weekdays else 1)
        steps.append(next(filter(is_order_day, count(max(steps[-1] + gap, first_open(steps[-1]) + 1), day))))
    first, *later = (after - before for before, after in pairwise(steps))
    delivery = steps[0] + lead_time
    delay = min(first_open(delivery) - delivery, first - 1) if perishes else 0  # no bread comes to a closed shop
    first -= delay
    return Schedule(placed is not None, delivery + delay, first, tuple(later or [least] * (first != least)))


def closed_days(period: int, calendar: Calendar, closures: Closures) -> int:
    """Returns how many days from this `period` on the business is closed. Only daily sales have any."""
    return 0 if calendar.intraday else int(closures.restrict(np.ones(2 * DAYS_IN_WEEK, bool), period).argmax())

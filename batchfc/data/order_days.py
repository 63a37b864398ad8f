"""When orders are placed and delivered. A supplier's weekdays are the bits of a number, from 1 for Monday; 0 stands for
any day.

A day on which the business is closed brings no sales, and so no run. The night before it therefore orders for all the
days up to the next open one. Goods for one day cannot bridge that. Their orders are placed on open days, and their lead
time counts only those, so that each open day has one delivery.
"""

import math
from functools import lru_cache, reduce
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
    shelf_life: float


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
    weekdays, lead_time, least, life = rhythm
    if not calendar.daily_or_finer:
        return Schedule(True, lead_time, least, ())
    day = calendar.periods_in(1, 1)

    def is_order_day(step: int) -> bool:
        if not weekdays:
            return closed_days(period + step, calendar, closures) < max(life, 1)
        return bool(weekdays >> weekday(int(calendar.start(np.array([period + step]))[0]) // DAY) & 1)

    def first_open(step: int) -> int:
        return step + closed_days(period + step, calendar, closures)

    def after_open_days(step: int, days: int) -> int:
        return reduce(lambda day, _: first_open(day + 1), range(days), step) if days else first_open(step)

    placed = next(filter(is_order_day, range(first_open(0) + 1)), None)
    steps = [placed or 0]
    for _ in range(1 + weekdays.bit_count()):
        gap = max(least * is_order_day(steps[-1]), day if weekdays else 1)
        steps.append(next(filter(is_order_day, count(max(steps[-1] + gap, first_open(steps[-1]) + 1), day))))
    first, *later = (after - before for before, after in pairwise(steps))
    delivery, following = steps[0] + lead_time, steps[1] + lead_time
    if life == least == 1:
        delivery, following = (after_open_days(step, lead_time) for step in steps[:2])
        following = max(following, delivery + 1)
    elif life < math.inf:  # no bread comes to a closed shop
        delivery = min(first_open(delivery), following - 1)
    first = following - delivery
    return Schedule(placed is not None, delivery, first, tuple(later or [least] * (first != least)))


def closed_days(period: int, calendar: Calendar, closures: Closures) -> int:
    """Returns how many days from this `period` on the business is closed. Only daily sales have any."""
    return 0 if calendar.intraday else int(closures.restrict(np.ones(2 * DAYS_IN_WEEK, bool), period).argmax())

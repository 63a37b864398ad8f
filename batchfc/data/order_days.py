"""When orders are placed and delivered. A supplier's weekdays are the bits of a number, from 1 for Monday; 0 stands for
any day.

A day on which the business is closed brings no sales, and so no run. The night before it therefore orders for all the
days up to the next open one. Goods whose life cannot bridge that are ordered for the open day instead. If they are for
one day and are ordered daily, their lead time counts only open days, so that each of those has one delivery.
"""

import math
from functools import lru_cache, reduce
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from batchfc.data.activity import Closures
from batchfc.data.calendar import DAY, DAYS_IN_WEEK, Calendar, weekday
from batchfc.stats.arrays import Floats


class Rhythm(NamedTuple):
    """The terms that set a series' dates."""

    weekdays: int
    lead_time: int
    review_period: int
    shelf_life: float

    @property
    def counts_open_days(self) -> bool:
        return self.shelf_life == self.review_period == 1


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

    def is_listed(step: int) -> bool:
        return not weekdays or bool(weekdays >> weekday(int(calendar.start(np.array([period + step]))[0]) // DAY) & 1)

    def is_order_day(step: int) -> bool:
        return is_listed(step) and (first_open(step) - step < max(life, 1) or not is_listed(first_open(step)))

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
    if rhythm.counts_open_days:
        delivery, following = (after_open_days(step, lead_time) for step in steps[:2])
        following = max(following, delivery + 1)
    elif life < math.inf:  # no bread comes to a closed shop
        delivery = min(first_open(delivery), following - 1)
    first = following - delivery
    return Schedule(placed is not None, delivery, first, tuple(later or [least] * (first != least)))


def on_open_days(units: Floats, period: int, calendar: Calendar, closures: Closures) -> Floats:
    """Returns `units`, which are by the open days from this `period` on, by all its steps."""
    steps = [closed_days(period, calendar, closures)]
    while len(steps) < len(units):
        steps.append(steps[-1] + 1 + closed_days(period + steps[-1] + 1, calendar, closures))
    return np.bincount(steps, units).astype(np.float64)


def closed_days(period: int, calendar: Calendar, closures: Closures) -> int:
    """Returns how many days from this `period` on the business is closed. Only daily sales have any."""
    return 0 if calendar.intraday else int(closures.restrict(np.ones(2 * DAYS_IN_WEEK, bool), period).argmax())

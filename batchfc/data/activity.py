"""When the business was closed, or its feed was down, judged by the periods in which no series has a row."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import Calendar
from batchfc.stats.arrays import Flags, Ints

BUSY = 10
"""With this many series, and rows in a usual period, an empty period has a Poisson chance below e⁻¹⁰."""
CHANCE = 1e-3
"""The significance level at which a weekday, or an hour, without rows is taken as closed."""
HOLIDAY_CHANCE = 0.01
"""The same for holidays. One empty Christmas Day in a year of full days reaches it."""
LEAST_WEEKS, LEAST_CYCLES_OF_HOURS = 8, 3
"""Long enough that a run of holidays, such as Christmas Day and New Year's Day, cannot close a weekday."""
PARTIAL_CYCLE = 0.3
"""Closed slots at either end leave the rows this much short of whole cycles: a weekend is 2/7 of a week."""
USUALLY_EMPTY, LEAST_EMPTY = 0.6, 3
"""A weekday that is empty in this share of the weeks, and this often, is a quiet day and not an outage."""


class Closures(NamedTuple):
    cycle: int = 1
    closed: tuple[int, ...] = ()
    """The periods modulo `cycle` at which the business is always closed."""
    outages: tuple[int, ...] = ()
    """The other periods for which no series has a row."""
    certain: bool = False
    """Whether the panel is too busy for those to be periods in which nothing happened to sell."""
    holidays: tuple[int, ...] = ()
    """The periods, past and to come, of the public holidays on which the business is closed."""

    def restrict(self, possible: Flags, start: int) -> Flags:
        """`possible`, whose first period is `start`, less the periods in which the business is closed."""
        if not (self.closed or self.holidays):
            return possible
        is_open = np.ones(self.cycle, dtype=bool)
        is_open[list(self.closed)] = False
        possible = possible & is_open[np.arange(start, start + len(possible)) % self.cycle]
        places = np.array(self.holidays, dtype=np.int64) - start
        possible[places[(places >= 0) & (places < len(possible))]] = False
        return possible


@dataclass(frozen=True, eq=False)
class Activity:
    calendar: Calendar
    first: int
    rows: Ints
    """The rows of the whole panel in each period from `first` on."""
    busy_from: int | None
    """The period by which BUSY series had begun, if they ever had."""
    days_off: tuple[Ints, ...] = ()
    """For each public holiday, the periods that lie within it, to the end of the horizon."""
    _judged: dict[int, Closures] = field(default_factory=dict, repr=False)

    def closures(self, cutoff: int) -> Closures:
        """As the rows up to `cutoff` show them."""
        if cutoff not in self._judged:
            self._judged[cutoff] = self._judge(cutoff)
        return self._judged[cutoff]

    def _judge(self, cutoff: int) -> Closures:
        rows = self.rows[: max(cutoff - self.first + 1, 0)]
        if rows.all() or not rows.any():
            return Closures()
        cycle, closed = self._closed(self.first + np.flatnonzero(rows))
        empty = self.first + np.flatnonzero(rows == 0)
        empty = self._without_quiet_days(empty[~np.isin(empty % cycle, closed)], len(rows))
        holidays = self._closed_holidays(self.first + np.flatnonzero(rows), empty)
        outages = tuple(np.setdiff1d(empty, holidays).tolist())
        many_series = self.busy_from is not None and self.busy_from <= cutoff
        certain = many_series and bool(np.median(rows[rows > 0]) >= BUSY)
        return Closures(cycle, closed, outages, certain, holidays)

    def _closed_holidays(self, active: Ints, empty: Ints) -> tuple[int, ...]:
        """The periods of each holiday that had no rows when it was last seen, and more often than chance allows.

        A holiday that has not been seen on a trading day goes the way of the others, if they all agree.
        """
        chance, seen = len(empty) / (len(empty) + len(active)), np.union1d(active, empty)
        past = [np.isin(periods[np.isin(periods, seen)], empty) for periods in self.days_off]
        shut = [bool(len(own) and own[-1] and 2 * own.sum() > len(own)) for own in past]
        evidence = sum(int(own.sum()) for own, closed in zip(past, shut) if closed)
        if chance**evidence > HOLIDAY_CHANCE:
            return ()
        always = all(closed for own, closed in zip(past, shut) if len(own))
        periods = [days for days, own, closed in zip(self.days_off, past, shut) if closed or (always and not len(own))]
        return tuple(np.setdiff1d(np.concatenate(periods), active).tolist())

    def _closed(self, active: Ints) -> tuple[int, tuple[int, ...]]:
        """The longest usual cycle that has closed slots, and those slots."""
        if self.calendar.daily_or_finer:
            least = LEAST_WEEKS if self.calendar.days == 1 else LEAST_CYCLES_OF_HOURS
            for cycle in reversed(self.calendar.usual_periods):
                if closed := closed_slots(active, cycle, least):
                    return cycle, closed
        return 1, ()

    def _without_quiet_days(self, empty: Ints, span: int) -> Ints:
        week = self.calendar.weekly_cycle
        if week == 1:
            return empty
        times_empty = np.bincount(empty % week, minlength=week)[empty % week]
        return empty[times_empty < max(USUALLY_EMPTY * span / week, LEAST_EMPTY)]


def closed_slots(periods: Ints, cycle: int, least_cycles: int) -> tuple[int, ...]:
    """The positions in the cycle (weekdays, say) that none of the sorted `periods` is at, beyond chance.

    If the other positions have a row with probability f, one stays empty for c cycles with probability (1 − f)ᶜ.
    """
    cycles = (periods[-1] - periods[0] + 1) / cycle
    used = np.bincount(periods % cycle, minlength=cycle) > 0
    filled = min(len(periods) / (cycles * used.sum()), 1)
    if cycles < least_cycles - PARTIAL_CYCLE or (1 - filled) ** cycles > CHANCE:
        return ()
    return tuple(np.flatnonzero(~used).tolist())

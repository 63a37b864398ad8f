"""The time axis of the audit: the latest periods, with those of less than a day joined into whole days."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from dateutil.easter import easter

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, DAYS_IN_YEAR, WEEKDAYS, WORKING_DAYS, Calendar, stamp_text
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import holidays_of
from batchfc.stats.arrays import Flags, Ints

YEARS, CYCLES = 2, 8
"""The slots go back so many years, and so many cycles more, from which the first of them get their usual values."""
COUNTED_YEAR = 50
"""Stands in for a year where periods have no dates."""
CLOSING_DATES = ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))
CLOSING_DAYS_FROM_EASTER = (-2, 0, 1, 39, 50)
"""Shops close on these in many countries: also Good Friday, Easter Sunday and Monday, Ascension and Whit Monday."""
MOVING_WITH_EASTER = range(-48, 61)
"""From Carnival to Corpus Christi."""
_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class Slots:
    calendar: Calendar
    size: int
    """The periods in a slot. Slot k holds the periods from k × size on."""
    first: int
    last: int

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        """Up to the last whole slot of the history."""
        calendar = timeline.calendar
        size = round(1 / calendar.days) if calendar.intraday else 1
        year = DAYS_IN_YEAR / (size * calendar.days) if calendar.days else COUNTED_YEAR
        last = (timeline.last + 1) // size - 1
        count = round(YEARS * year) + (CYCLES + 1) * _cycle(calendar)
        return cls(calendar, size, max(last - count + 1, -(-timeline.first // size)), last)

    def __len__(self) -> int:
        return max(self.last - self.first + 1, 0)

    @property
    def cycle(self) -> int:
        """The slots in a week of days; otherwise 1."""
        return _cycle(self.calendar)

    def text(self, place: int) -> str:
        """The date of the slot at this place."""
        stamp = int(self.calendar.stamp(np.array([(self.first + place) * self.size]))[0])
        return stamp_text(stamp // DAY * DAY if self.size > 1 else stamp, self.calendar.unit == "integer")

    def day(self, place: int) -> str:
        """Returns its `text`, after its weekday if it is a day."""
        if not self.calendar.daily_or_finer:
            return self.text(place)
        return f"{WEEKDAYS[dt.date.fromisoformat(self.text(place)[:10]).weekday()]}, {self.text(place)}"

    @cached_property
    def starts(self) -> Ints:
        """The stamp at which each slot begins, and last that at which they end."""
        return self.calendar.start(np.arange(self.first, self.last + 2) * self.size)

    def holding(self, days: Ints) -> Ints:
        """The place of the slot that holds each day, or −1."""
        places = np.searchsorted(self.starts, days * DAY, "right") - 1
        return np.where(places < len(self), places, -1)

    @cached_property
    def counterparts(self) -> Ints:
        """[way, slot]: the places of its date, its weekday and its distance from Easter in earlier years; or −1."""
        if not self.calendar.days:
            return np.full((1, len(self)), -1)
        days = (self.starts[:-1] + self.starts[1:] - 1) // 2 // DAY
        dates = days.view("M8[D]")
        months, years = dates.astype("M8[M]"), dates.astype("M8[Y]").view(np.int64) + _EPOCH.year
        easters = _easters(years)
        moving = (days - easters >= MOVING_WITH_EASTER.start) & (days - easters < MOVING_WITH_EASTER.stop)
        ways = []
        for back in range(1, YEARS + 1):
            by_date = ((months - 12 * back).astype("M8[D]") + (dates - months)).view(np.int64)
            by_easter = np.where(moving, days - easters + _easters(years - back), by_date)
            ways += [by_date, days - 52 * DAYS_IN_WEEK * back, by_easter]
        places = self.holding(np.array(ways))
        return np.where(places < np.arange(len(self)), places, -1)

    def closing_days(self, holidays: str | None, events: list[int]) -> Flags:
        """[slot]: whether it is a day on which many shops close, a day off of that calendar, or one of the `events`."""
        marked = np.zeros(len(self), dtype=bool)
        if not self.calendar.daily_or_finer or not len(self):
            return marked
        first, last = (self.starts[[0, -1]].view("M8[us]").astype("M8[Y]").view(np.int64) + _EPOCH.year).tolist()
        years = range(first, last + 1)
        days = [(dt.date(year, *date) - _EPOCH).days for year in years for date in CLOSING_DATES]
        days += np.add.outer(_easters(np.array(years)), CLOSING_DAYS_FROM_EASTER).ravel().tolist()
        for holiday in holidays_of(holidays, years) if holidays else ():
            days += range(holiday.first, holiday.last + 1) if holiday.day_off else ()
        return np.isin(self.starts[:-1] // DAY, days + events)


def _cycle(calendar: Calendar) -> int:
    if calendar.unit == "business":
        return WORKING_DAYS
    return DAYS_IN_WEEK if calendar.daily_or_finer else 1


def _easters(years: Ints) -> Ints:
    distinct, places = np.unique(years, return_inverse=True)
    return np.array([(easter(year) - _EPOCH).days for year in distinct.tolist()], dtype=np.int64)[places]

"""Periods and their dates. A period is an integer index; a stamp is microseconds since 1970, or a count."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from batchfc.stats.arrays import Ints

HOURS_IN_DAY, WORKING_DAYS, DAYS_IN_WEEK, DAYS_IN_YEAR, MONTHS_IN_YEAR = 24, 5, 7, 365.25, 12
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = HOURS_IN_DAY * HOUR
WEEK = DAYS_IN_WEEK * DAY
MONDAY = -3 * DAY
"""A Monday, so that a daily index modulo 7 is the weekday."""
PERIOD_END = -1
Days = TypeVar("Days", int, Ints)

_NAMES = {
    ("time", HOUR): "hourly",
    ("time", DAY): "daily",
    ("time", WEEK): "weekly",
    ("business", 1): "business-daily",
    ("half-month", 1): "twice-monthly",
    ("month", 1): "monthly",
    ("month", 3): "quarterly",
    ("month", 12): "yearly",
    ("integer", 1): "integer",
}
_HORIZONS = {"daily": 7, "hourly": 168, "weekly": 8, "monthly": 12, "quarterly": 8}
_OTHER_HORIZON = 6
"""These are the defaults of --horizon."""


@dataclass(frozen=True)
class Calendar:
    unit: Literal["time", "business", "half-month", "month", "integer"]
    step: int = 1
    """A period's length, in microseconds, business days, months or counts."""
    origin: int = 0
    """Where period 0 begins, in the same unit. For half months, the days in the first half."""
    label: int = 0
    """The date that names a period: microseconds after its start; for months, days after it or PERIOD_END."""

    def __hash__(self) -> int:
        """Many caches are keyed by it. The step tells nearly any two apart."""
        return self.step

    @cached_property
    def name(self) -> str:
        if (self.unit, self.step) in _NAMES:
            return _NAMES[self.unit, self.step]
        if self.unit != "time":
            return f"every {self.step} {'months' if self.unit == 'month' else 'counts'}"
        units = ((WEEK, "weeks"), (DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes"), (1, "microseconds"))
        return next(f"every {self.step // size} {word}" for size, word in units if self.step % size == 0)

    @cached_property
    def default_horizon(self) -> int:
        return _HORIZONS.get(self.name, _OTHER_HORIZON)

    @cached_property
    def days(self) -> float:
        """A period's length in days; 0 for counted periods."""
        month = DAYS_IN_YEAR / MONTHS_IN_YEAR
        return (
            self.step
            * {"time": 1 / DAY, "business": 1, "half-month": month / 2, "month": month, "integer": 0}[self.unit]
        )

    def periods_in(self, days: float, least: int) -> int:
        """The nearest whole number, and at `least` so many, which is also the answer for counted periods."""
        return max(round(days / self.days) if self.days else 0, least)

    @property
    def in_months(self) -> bool:
        """Whether its periods are months, or halves or multiples of them."""
        return self.unit in ("half-month", "month")

    @cached_property
    def intraday(self) -> bool:
        return 0 < self.days < 1

    @cached_property
    def daily_or_finer(self) -> bool:
        """Whether the sales can tell a day from the days around it."""
        return 0 < self.days <= 1

    @cached_property
    def days_to_weeks(self) -> bool:
        """Whether a period is at least a day, and at most a week."""
        return 1 <= self.days <= DAYS_IN_WEEK

    @cached_property
    def usual_periods(self) -> tuple[int, ...]:
        """The seasonal periods that the calendar suggests, ascending."""
        if self.unit == "business":
            return (WORKING_DAYS,)
        if self.unit == "time" and self.step < WEEK:
            return tuple(cycle // self.step for cycle in (DAY, WEEK) if cycle > self.step and cycle % self.step == 0)
        per_year = round(DAYS_IN_YEAR / self.days) if self.days else 0
        return (per_year,) if per_year > 1 else ()

    @cached_property
    def weekly_cycle(self) -> int:
        """The periods in a week, if they are `daily_or_finer` and fill it exactly. Otherwise 1."""
        return self.usual_periods[-1] if self.daily_or_finer and self.usual_periods else 1

    def index(self, stamps: Ints) -> Ints:
        """The period that each stamp falls in. A weekend belongs to the Friday before it."""
        if self.unit == "business":
            week, weekday = np.divmod((stamps - MONDAY) // DAY, DAYS_IN_WEEK)
            return WORKING_DAYS * week + np.minimum(weekday, WORKING_DAYS - 1)
        if self.unit == "half-month":
            months = stamps.view("M8[us]").astype("M8[M]")
            return 2 * months.view(np.int64) + (stamps - months.astype("M8[us]").view(np.int64) >= self.origin * DAY)
        if self.unit == "month":
            stamps = stamps.view("M8[us]").astype("M8[M]").view(np.int64)
        return (stamps - self.origin) // self.step

    def start(self, periods: Ints) -> Ints:
        """The stamp at which each period begins."""
        if self.unit == "business":
            week, weekday = np.divmod(periods, WORKING_DAYS)
            return MONDAY + week * WEEK + weekday * DAY
        if self.unit == "half-month":
            return (periods // 2).view("M8[M]").astype("M8[us]").view(np.int64) + periods % 2 * self.origin * DAY
        starts = self.origin + periods * self.step
        return starts.view("M8[M]").astype("M8[us]").view(np.int64) if self.unit == "month" else starts

    def stamp(self, periods: Ints) -> Ints:
        """The stamp that names each period."""
        if not self.in_months:
            return self.start(periods) + self.label
        last_day = self.start(periods + 1) - DAY
        return last_day if self.label == PERIOD_END else np.minimum(self.start(periods) + self.label * DAY, last_day)

    def days_of_month(self, periods: Ints) -> tuple[Ints, Ints]:
        """The day of the month, from 0, in the middle of each period; and the length of that month."""
        days = (self.start(periods) // DAY + int(self.days // 2)).view("M8[D]")
        months = days.astype("M8[M]")
        return (days - months).astype(np.int64), ((months + 1).astype("M8[D]") - months).astype(np.int64)

    def text(self, period: int) -> str:
        return self.texts(np.array([period]))[0]

    def texts(self, periods: Ints) -> list[str]:
        return [stamp_text(stamp, self.unit == "integer") for stamp in self.stamp(periods).tolist()]


def weekday(days: Days) -> Days:
    """From 0 for Monday, of days since 1970-01-01."""
    return (days - MONDAY // DAY) % DAYS_IN_WEEK


def stamp_text(stamp: int, counted: bool) -> str:
    if counted:
        return str(stamp)
    return str(np.datetime64(stamp, "us").astype("M8[m]" if stamp % DAY else "M8[D]")).replace("T", " ")

"""Periods and their dates. A period is an integer index; a stamp is microseconds since 1970, or a count."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from batchfc.stats.arrays import Ints

HOUR = 3_600_000_000
DAY = 24 * HOUR
WEEK = 7 * DAY
MONDAY = -3 * DAY
"""A Monday, so that a daily index modulo 7 is the weekday."""
PERIOD_END = -1

_NAMES = {
    ("time", HOUR): "hourly",
    ("time", DAY): "daily",
    ("time", WEEK): "weekly",
    ("business", 1): "business-daily",
    ("month", 1): "monthly",
    ("month", 3): "quarterly",
    ("month", 12): "yearly",
    ("integer", 1): "integer",
}
_HORIZONS = {"daily": 7, "hourly": 168, "weekly": 8, "monthly": 12, "quarterly": 8}


@dataclass(frozen=True)
class Calendar:
    unit: Literal["time", "business", "month", "integer"]
    step: int = 1
    """A period's length, in microseconds, business days, months or counts."""
    origin: int = 0
    """Where period 0 begins, in the same unit."""
    label: int = 0
    """The date that names a period: microseconds after its start; for months, days after it or PERIOD_END."""

    @property
    def name(self) -> str:
        if (self.unit, self.step) in _NAMES:
            return _NAMES[self.unit, self.step]
        if self.unit != "time":
            return f"every {self.step} {'months' if self.unit == 'month' else 'counts'}"
        units = ((WEEK, "weeks"), (DAY, "days"), (HOUR, "hours"), (HOUR // 60, "minutes"), (1, "microseconds"))
        return next(f"every {self.step // size} {word}" for size, word in units if self.step % size == 0)

    @property
    def default_horizon(self) -> int:
        return _HORIZONS.get(self.name, 6)

    @property
    def days(self) -> float:
        """A period's length in days; 0 for counted periods."""
        return self.step * {"time": 1 / DAY, "business": 1, "month": 30.4375, "integer": 0}[self.unit]

    @property
    def usual_periods(self) -> tuple[int, ...]:
        """The seasonal periods that the calendar suggests, ascending."""
        if self.unit == "business":
            return (5,)
        if self.unit == "time" and self.step < WEEK:
            return tuple(cycle // self.step for cycle in (DAY, WEEK) if cycle > self.step and cycle % self.step == 0)
        per_year = round(365.25 / self.days) if self.days else 0
        return (per_year,) if per_year > 1 else ()

    def index(self, stamps: Ints) -> Ints:
        """The period that each stamp falls in. A weekend belongs to the Friday before it."""
        if self.unit == "business":
            week, weekday = np.divmod((stamps - MONDAY) // DAY, 7)
            return 5 * week + np.minimum(weekday, 4)
        if self.unit == "month":
            stamps = stamps.view("M8[us]").astype("M8[M]").view(np.int64)
        return (stamps - self.origin) // self.step

    def start(self, periods: Ints) -> Ints:
        """The stamp at which each period begins."""
        if self.unit == "business":
            return MONDAY + (periods // 5 * 7 + periods % 5) * DAY
        starts = self.origin + periods * self.step
        return starts.view("M8[M]").astype("M8[us]").view(np.int64) if self.unit == "month" else starts

    def stamp(self, periods: Ints) -> Ints:
        """The stamp that names each period."""
        if self.unit != "month":
            return self.start(periods) + self.label
        last_day = self.start(periods + 1) - DAY
        return last_day if self.label == PERIOD_END else np.minimum(self.start(periods) + self.label * DAY, last_day)

    def text(self, period: int) -> str:
        return stamp_text(int(self.stamp(np.array([period]))[0]), self.unit == "integer")


def stamp_text(stamp: int, counted: bool) -> str:
    if counted:
        return str(stamp)
    return str(np.datetime64(stamp, "us").astype("M8[m]" if stamp % DAY else "M8[D]")).replace("T", " ")

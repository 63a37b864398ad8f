"""The facts of the whole panel that every batch needs."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from batchfc.data.activity import Activity
from batchfc.data.calendar import DAYS_IN_WEEK, Calendar
from batchfc.data.drivers import Driver, Drivers
from batchfc.stats.arrays import Ints, Matrix

ABSENT_SHARE = 0.02
"""Above this share of absent rows, a series has rows because it sold. A shop's holidays, a week a year, stay below."""


class Timeline(NamedTuple):
    """The periods of a run: from the panel's first to the end of the horizon after its last."""

    calendar: Calendar
    first: int
    last: int
    horizon: int

    @property
    def length(self) -> int:
        return self.last + self.horizon + 1 - self.first

    @property
    def periods(self) -> Ints:
        return np.arange(self.first, self.last + self.horizon + 1)

    @property
    def years(self) -> range:
        """The calendar years that it touches, and one more on either side."""
        ends = self.calendar.start(np.array([self.first, self.last + self.horizon])).view("M8[us]").astype("M8[Y]")
        first, last = (ends.astype(np.int64) + 1970).tolist()
        return range(max(first - 1, dt.MINYEAR), min(last + 1, dt.MAXYEAR - 1) + 1)

    @property
    def block(self) -> int:
        """The steps in a total: a week of days, or else the whole horizon."""
        return min(DAYS_IN_WEEK, self.horizon) if self.calendar.name == "daily" else self.horizon

    @property
    def blocks(self) -> Matrix:
        """[total, step]: ones mark the steps of each."""
        total_of_step = np.arange(self.horizon) // self.block
        return (total_of_step == np.arange(total_of_step[-1] + 1)[:, None]).astype(np.float64)

    def by_period(self, counts: Mapping[int, int]) -> Ints:
        """`counts` by stamp, added up for each period from the first to the last. Other stamps are left out."""
        stamps, values = np.array(list(counts.items()), dtype=np.int64).reshape(-1, 2).T.copy()
        places, length = self.calendar.index(stamps) - self.first, self.last - self.first + 1
        inside = (places >= 0) & (places < length)
        return np.bincount(places[inside], values[inside], length).astype(np.int64)

    def part(self, table: np.ndarray, start: int, count: int) -> np.ndarray:
        """The `count` periods from `start` of a table whose last axis is this timeline."""
        return table[..., start - self.first : start - self.first + count]


@dataclass(frozen=True)
class Panel:
    calendar: Calendar
    first: int
    last: int
    horizon: int
    window: tuple[int, int]
    """The stamps of the rows that are history."""
    activity: Activity
    drivers: Drivers
    parts: float = 1.0
    """How many of the rows' own periods are summed into one."""
    absent_is_zero: bool = True
    """Whether a period without a row is one without sales, rather than unknown."""
    signed: bool | None = None
    """Whether values may be negative, if the user has said."""
    stubs: tuple[int, ...] = ()
    """The periods whose rows hold only a part of them, and so count as unknown."""
    incomplete: int = 0
    """The periods after the last that have some rows, but were left out. The horizon begins with them."""
    passed: int = 0
    """The first steps that were left out and are mostly over. The stock and the orders count from their end."""
    summed: bool = False
    """Whether its series are the sums of a hierarchy's groups."""
    rows_follow_sales: bool = False
    """For sums: whether their members' rows are left out where nothing sold, which their own rows do not show."""

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.calendar, self.first, self.last, self.horizon)

    def with_rivals(self) -> "Panel":
        return replace(self, drivers=self.drivers.with_rivals())

    def of_sums(self, rows_follow_sales: bool) -> "Panel":
        """That of sums of its series, which have a row in every period, and the drivers in use as plain numbers."""
        drivers = [self.drivers.rows[row] for row in self.drivers.in_use(self.last)]
        numbers = tuple(Driver(driver.name, price=driver.price) for driver in drivers)
        first, last = self.calendar.stamp(np.array([self.first, self.last])).tolist()
        return replace(
            self,
            window=(first, last),
            drivers=Drivers(numbers, self.first, np.zeros((len(numbers), 1), np.int64)),
            parts=1.0,
            absent_is_zero=True,
            summed=True,
            rows_follow_sales=rows_follow_sales,
        )

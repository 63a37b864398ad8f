"""How the years of a timeline line up: by the date, and by the ISO week and weekday.

Christmas keeps its date and Black Friday its weekday, so a yearly profile needs both. Periods of up to a day are
compared as whole days; these days, or else the periods themselves, are the *slots*.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, DAYS_IN_YEAR, MONTHS_IN_YEAR, weekday
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Ints, Matrix

LEAST_SLOTS = 4
"""In a year: quarters."""
MARGIN = 0.18
"""The slots go on for this share of a year on either side of the timeline: half of a profile's widest window. A window
that was cut short there would show the season shifted, and make its year disagree with the others."""
THURSDAY = 3
"""An ISO week belongs to the year of its Thursday."""


class Years(NamedTuple):
    slots: Ints
    """[period of the timeline]: its slot."""
    length: int
    """The slots in a year."""
    by_date: Matrix
    """[year, slot]: where the same date lies in that year. For weeks that is mostly between two."""
    by_weekday: Matrix | None
    """The same for the ISO week and weekday, in days and weeks."""


@lru_cache(maxsize=4)
def years_of(timeline: Timeline) -> Years | None:
    """None where periods are counted, or longer than a quarter."""
    calendar, periods = timeline.calendar, timeline.periods
    if not 0 < calendar.days <= DAYS_IN_YEAR / LEAST_SLOTS:
        return None
    step = max(calendar.days, 1)
    length, first_days = round(DAYS_IN_YEAR / step), calendar.start(periods) // DAY
    margin = math.ceil(MARGIN * length)
    slots = margin + (first_days - first_days[0] if step == 1 else np.arange(len(periods)))
    every = np.arange(slots[-1] + 1 + margin)
    if calendar.in_months:
        exact = MONTHS_IN_YEAR * (2.0 if calendar.unit == "half-month" else 1 / calendar.step)
        return Years(slots, length, every % exact + exact * np.arange(len(every) // exact + 1)[:, None], None)
    middles = (first_days[0] + (every - margin) * step + step // 2).astype(np.int64)
    years = np.array(timeline.years) - 1970
    by_date = (_same_date(middles, years) - middles[0]) / step
    by_weekday = (_same_weekday(middles, years) - middles[0]) / step if step in (1, DAYS_IN_WEEK) else None
    return Years(slots, length, by_date, by_weekday)


def spans_a_year(timeline: Timeline, periods: int) -> bool:
    years = years_of(timeline)
    return years is not None and years.slots[periods - 1] - years.slots[0] + 1 >= years.length


@lru_cache(maxsize=4)
def periods_in_year(timeline: Timeline) -> int:
    """0 without `Years`. Periods of up to a day fill whole weeks, so that those a year apart share their weekday."""
    years = years_of(timeline)
    if years is None:
        return 0
    slots = years.length - years.length % DAYS_IN_WEEK if timeline.calendar.daily_or_finer else years.length
    return int(np.searchsorted(years.slots, years.slots[0] + slots))


def _same_date(days: Ints, years: Ints) -> np.ndarray:
    """[year, day]. In a year without 29 February, that day is 1 March."""
    months = days.view("M8[D]").astype("M8[M]")
    day_of_month = days - months.astype("M8[D]").view(np.int64)
    there = MONTHS_IN_YEAR * years[:, None] + months.view(np.int64) % MONTHS_IN_YEAR
    return there.view("M8[M]").astype("M8[D]").view(np.int64) + day_of_month


def _same_weekday(days: Ints, years: Ints) -> np.ndarray:
    """[ISO year, day]. In a year without a week 53, that week is the next year's first."""
    thursdays = days + THURSDAY - weekday(days)
    own_years = thursdays.view("M8[D]").astype("M8[Y]").view(np.int64)
    return _first_thursday(years)[:, None] + days - _first_thursday(own_years)


def _first_thursday(years: Ints) -> Ints:
    new_year = years.view("M8[Y]").astype("M8[D]").view(np.int64)
    return new_year + (THURSDAY - weekday(new_year)) % DAYS_IN_WEEK

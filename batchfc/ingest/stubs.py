"""Weeks that are only the last day or two of a year, in exports whose weeks begin anew on 1 January."""

import numpy as np

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, WEEK
from batchfc.data.panel import Timeline
from batchfc.ingest.facts import Facts
from batchfc.stats.arrays import Ints

NEAR_NEW_YEAR = 18
"""In days: a stub and the weeks on either side of it lie within them."""
STUB = 0.6
"""A stub sold less than this share of either week beside it. It has at most four days."""
HALF_A_YEAR = 183


def days_from_new_year(stamps: Ints) -> Ints:
    days = (stamps // DAY).view("M8[D]")
    return np.abs((days - (days + HALF_A_YEAR).astype("M8[Y]")).astype(np.int64))


def stub_weeks(stamps: Ints, weeks_53: tuple[int, ...], facts: Facts, timeline: Timeline) -> list[int]:
    """The periods among the weekly `stamps` that are numbered 53, or dated so, and sold too little for a week."""
    calendar = timeline.calendar
    if (calendar.unit, calendar.step) != ("time", WEEK):
        return []
    days = (stamps // DAY).view("M8[D]")
    day_of_year = (days - days.astype("M8[Y]")).astype(np.int64)
    from_january = (day_of_year % DAYS_IN_WEEK == 0).all()
    candidates = np.append(stamps[day_of_year == 52 * DAYS_IN_WEEK] if from_january else [], weeks_53)
    sales, stubs = timeline.by_period(facts.sales), []
    for period in np.unique(calendar.index(candidates.astype(np.int64))).tolist():
        place = period - timeline.first
        if 0 < place < len(sales) and sales[place] < STUB * sales[place - 1 : place + 2 : 2].min():
            stubs.append(period)
    return stubs

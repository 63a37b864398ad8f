"""The Christmas season of a series that has no earlier year.

Nothing in such a history tells a rise in November from a new level. But in retail it is far more often the season, and
ends with Christmas Eve. So it is the series' yearly profile, until a whole year gives it a better one.
"""

import datetime as dt
from functools import lru_cache

import numpy as np

from batchfc.cleaning.level_shift import rising
from batchfc.data.calendar import DAY, DAYS_IN_WEEK
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import holidays_of
from batchfc.stats.arrays import Floats, Ints

WEEKS = 8
"""The season lasts at most so many weeks. It is compared with as many before it, and their growth on as many more."""
LEAST_T, CERTAIN_T = 3.0, 6.0
"""Between these t ratios, a rise is taken for the season more and more."""
_EPOCH = dt.date(1970, 1, 1)


def first_christmas(history: History, holidays: str | None) -> int | None:
    """Returns the day of the Christmas whose season a history reaches, if it begins well before; or None."""
    calendar = history.timeline.calendar
    if not 0 < calendar.days <= DAYS_IN_WEEK:
        return None
    first, last = (calendar.start(np.array([history.start, history.cutoff])) // DAY).tolist()
    season = WEEKS * DAYS_IN_WEEK
    days = _christmases(history.timeline, holidays)
    return next((day for day in days if first + season // 2 <= day - season < last), None)


@lru_cache(maxsize=4)
def _christmases(timeline: Timeline, holidays: str | None) -> list[int]:
    """Returns each 25 December, unless the calendar has no holiday then."""
    days = [(dt.date(year, 12, 25) - _EPOCH).days for year in timeline.years]
    known = holidays_of(holidays, timeline.years) if holidays else None
    return [day for day in days if known is None or any(own.first <= day <= own.last for own in known)]


def christmas_profile(y: Floats, history: History, christmas: int) -> Floats:
    """Returns the log of the season's factor for each period of the timeline, from the sales `y` of a `history`.

    Each week has its own rise. Those that are still to come keep the latest one's.
    """
    timeline = history.timeline
    middles = timeline.calendar.start(timeline.periods) // DAY + int(timeline.calendar.days) // 2
    weeks = (middles - christmas) // DAYS_IN_WEEK + 3 * WEEKS
    means = _weekly_means(y, timeline.part(weeks, history.start, len(y)))
    earlier, before, season = means.reshape(3, WEEKS)
    logs, seen = np.zeros(len(weeks)), np.flatnonzero(~np.isnan(season))
    if not len(seen) or np.count_nonzero(before > 0) < WEEKS // 2:
        return logs
    usual = np.nanmean(before)
    growth = max(usual / np.nanmean(earlier), 1.0) if np.any(earlier > 0) else 1.0
    expected = usual * growth ** ((seen + (WEEKS + 1) / 2) / WEEKS)
    noise = np.sqrt(np.nanmean(np.diff(means[: 2 * WEEKS]) ** 2) / 2)
    rise = max((season[seen] - expected)[k:].sum() / np.sqrt(len(seen) - k) for k in range(len(seen)))
    belief = rising(rise / noise, LEAST_T, CERTAIN_T) if noise > 0 else float(rise > 0)
    by_week = belief * np.interp(np.arange(WEEKS), seen, np.log(np.maximum(season[seen] / expected, 1.0)))
    inside = (weeks >= 2 * WEEKS) & (weeks < 3 * WEEKS)
    logs[inside] = by_week[weeks[inside] - 2 * WEEKS]
    return logs


def _weekly_means(y: Floats, weeks: Ints) -> Floats:
    """Returns the mean of `y` in each of the 3 × WEEKS before Christmas; NaN where half of a week is not known."""
    known = ~np.isnan(y) & (weeks >= 0) & (weeks < 3 * WEEKS)
    sums, counts = (np.bincount(weeks[known], own, 3 * WEEKS) for own in (y[known], None))
    return sums / np.where(2 * counts > counts.max(), counts, np.nan)

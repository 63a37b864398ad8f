"""The Christmas season of a series that has no earlier year.

Nothing in such a history tells a rise in November from a new level. But in retail it is far more often the season, and
ends with Christmas Eve. So it is the series' yearly profile, until a whole year gives it a better one.
"""

import datetime as dt
import math
from functools import lru_cache

import numpy as np

from batchfc.cleaning.level_shift import rising
from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAY, DAYS_IN_WEEK
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import holidays_of
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.tolerances import FLAT

WEEKS = 8
"""The season lasts at most so many weeks. It is compared with as many before it, and their growth on as many more."""
LEAST_T, CERTAIN_T = 3.0, 6.0
"""Between these t ratios, a rise is taken for the season more and more."""
_EPOCH = dt.date(1970, 1, 1)


def first_christmas(history: History, holidays: str | None) -> int | None:
    """Returns the day of the Christmas whose season a history reaches, if it begins well before; or None."""
    return _first_christmas(history.timeline, history.start, history.cutoff, holidays)


@lru_cache(maxsize=1024)
def _first_christmas(timeline: Timeline, start: int, cutoff: int, holidays: str | None) -> int | None:
    if not 0 < timeline.calendar.days <= DAYS_IN_WEEK:
        return None
    first, last = (timeline.calendar.start(np.array([start, cutoff])) // DAY).tolist()
    season = WEEKS * DAYS_IN_WEEK
    return next((day for day in _christmases(timeline, holidays) if first + season // 2 <= day - season < last), None)


def _christmases(timeline: Timeline, holidays: str | None) -> list[int]:
    """Returns each 25 December, unless the calendar has no holiday then."""
    days = [(dt.date(year, 12, 25) - _EPOCH).days for year in timeline.years]
    known = holidays_of(holidays, timeline.years) if holidays else None
    return [day for day in days if known is None or any(own.first <= day <= own.last for own in known)]


def christmas_profile(y: Floats, history: History, christmas: int) -> Floats:
    """Returns the log of the season's factor for each period of the timeline, from the sales `y` of a `history`.

    Each week has its own rise. Those that are still to come keep the latest one's.
    """
    weeks = _weeks(history.timeline, christmas)
    rises = _weekly_rises(_weekly_means(y, history.timeline.part(weeks, history.start, len(y))))
    return np.append(rises, 0.0)[np.where(weeks >= 2 * WEEKS, weeks - 2 * WEEKS, WEEKS).clip(max=WEEKS)]


@lru_cache(maxsize=4)
def _weeks(timeline: Timeline, christmas: int) -> Ints:
    """Returns each period's week, counted so that the 3 × WEEKS before Christmas begin with 0."""
    middles = timeline.calendar.start(timeline.periods) // DAY + int(timeline.calendar.days) // 2
    return (middles - christmas) // DAYS_IN_WEEK + 3 * WEEKS


@kernel
def _weekly_rises(means: Floats) -> Floats:
    """Returns the log rise of each week of the season over the weeks before it and their growth, as far as the season's
    latest weeks have risen beyond the noise. `means` are from `_weekly_means`."""
    rises, earlier, before, season = np.zeros(WEEKS), means[:WEEKS], means[WEEKS : 2 * WEEKS], means[2 * WEEKS :]
    known, usual, _, _ = known_range(before)
    if known < WEEKS // 2 or not usual > 0:
        return rises
    growth, changes = max(usual / known_mean(earlier), 1.0) if known_mean(earlier) > 0 else 1.0, np.empty(2 * WEEKS - 1)
    for week in range(len(changes)):
        changes[week] = (means[week + 1] - means[week]) ** 2 / 2
    excess, count, largest = 0.0, 0, 0.0
    for week in range(WEEKS - 1, -1, -1):
        expected = usual * growth ** ((week + (WEEKS + 1) / 2) / WEEKS)
        rises[week] = math.log(season[week] / expected) if season[week] > expected else 0.0
        if math.isnan(season[week]):
            rises[week] = math.nan
        else:
            excess, count = excess + season[week] - expected, count + 1
            largest = max(largest, excess / math.sqrt(count))
    belief, latest = rising(largest / (math.sqrt(known_mean(changes)) + FLAT * usual), LEAST_T, CERTAIN_T), 0.0
    for week in range(WEEKS):
        latest = latest if math.isnan(rises[week]) else rises[week]
        rises[week] = belief * latest
    return rises


@kernel
def _weekly_means(y: Floats, weeks: Ints) -> Floats:
    """Returns the mean of `y` in each of the 3 × WEEKS before Christmas; NaN where half of a week is not known."""
    means, counts = np.zeros(3 * WEEKS), np.zeros(3 * WEEKS)
    for t, week in enumerate(weeks):
        if 0 <= week < len(means) and not math.isnan(y[t]):
            means[week], counts[week] = means[week] + y[t], counts[week] + 1
    whole = known_range(counts)[3]
    for week in range(len(means)):
        means[week] = means[week] / counts[week] if 2 * counts[week] > whole else math.nan
    return means

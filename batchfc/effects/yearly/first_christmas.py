"""The Christmas season of a series that has no earlier year.

Nothing in such a history tells a rise in November from a new level. But in retail it is far more often the season, and
ends with Christmas Eve. So it is the series' yearly profile, until a whole year gives it a better one.
"""

import datetime as dt
import math
from functools import lru_cache

import numpy as np

from batchfc.cleaning.shifts import rising
from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAY, DAYS_IN_WEEK
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import holidays_of
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import known_count, known_mean, known_range
from batchfc.stats.tolerances import FLAT

WEEKS = 8
"""The season lasts at most so many weeks. It is compared with as many before it, and their growth on as many more."""
LEAST_T, CERTAIN_T = 3.0, 6.0
"""Between these t ratios, a rise is taken for the season more and more."""


def first_christmas(history: History, y: Floats, holidays: str | None) -> Floats | None:
    """Returns the log of the season's factor for each period of the timeline, or None if `y` shows no such season.

    `y` is the `history` without its effects. Each week has its own rise, and those to come keep the latest one's.
    """
    weeks = _weeks(history.timeline, history.start, history.cutoff, holidays)
    if weeks is None:
        return None
    rises, t_ratio = _rises(y, history.timeline.part(weeks, history.start, len(y)))
    if not (belief := rising(t_ratio, LEAST_T, CERTAIN_T)):
        return None
    known = np.flatnonzero(~np.isnan(rises))
    rises = np.append(0.0, belief * np.log(np.maximum(rises[known], 1)))
    return np.where(weeks < 3 * WEEKS, rises[np.searchsorted(known, weeks - 2 * WEEKS, "right")], 0.0)


@kernel
def _rises(y: Floats, weeks: Ints) -> tuple[Floats, float]:
    """Returns each of the season's weeks over what the weeks before it lead one to expect, or NaN; and the largest t
    ratio of the latest weeks' excess. A week needs over half of the periods that the fullest has."""
    means, counts = np.zeros(3 * WEEKS + 1), np.zeros(3 * WEEKS + 1)
    for sold, week in zip(y, weeks):
        if not math.isnan(sold):
            means[week], counts[week] = means[week] + sold, counts[week] + 1
    for week in range(3 * WEEKS):
        means[week] /= counts[week] if 2 * counts[week] > known_range(counts[:-1])[3] else math.nan
    before, season = means[WEEKS : 2 * WEEKS], means[2 * WEEKS : -1].copy()
    usual, excess, count, t_ratio = known_mean(before), 0.0, 0, 0.0
    growth = max(usual / (known_mean(means[:WEEKS]) or usual), 1.0)
    noise = math.sqrt(known_mean((means[1 : 2 * WEEKS] - means[: 2 * WEEKS - 1]) ** 2) / 2) + FLAT * usual
    for week in range(WEEKS - 1, -1, -1):
        if not math.isnan(season[week]):
            expected = usual * growth ** ((week + (WEEKS + 1) / 2) / WEEKS)
            excess, count, season[week] = excess + season[week] - expected, count + 1, season[week] / expected
            t_ratio = max(t_ratio, excess / math.sqrt(count) / noise)
    return season, t_ratio if known_count(before) >= WEEKS // 2 and usual > 0 else 0.0


@lru_cache(maxsize=256)
def _weeks(timeline: Timeline, start: int, cutoff: int, holidays: str | None) -> Ints | None:
    """Returns each period's place among the 3 × WEEKS before the Christmas whose season a history reaches, and the next
    place for any other period. It is None unless the history began well before, and 25 December is a holiday."""
    calendar, season = timeline.calendar, WEEKS * DAYS_IN_WEEK
    if not 0 < calendar.days <= DAYS_IN_WEEK:
        return None
    days = calendar.start(timeline.periods) // DAY
    first, last = days[start - timeline.first], days[cutoff - timeline.first]
    for christmas in ((dt.date(year, 12, 25) - dt.date(1970, 1, 1)).days for year in timeline.years):
        if first + season // 2 <= christmas - season < last and (
            not holidays or any(own.first <= christmas <= own.last for own in holidays_of(holidays, timeline.years))
        ):
            weeks = (days + int(calendar.days) // 2 - christmas) // DAYS_IN_WEEK + 3 * WEEKS
            return np.where(weeks < 0, 3 * WEEKS, np.minimum(weeks, 3 * WEEKS))
    return None

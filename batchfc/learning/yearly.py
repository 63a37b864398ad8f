"""The panel's yearly pattern in daily and weekly data: what happened at the same time in the other years."""

import numpy as np

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, Calendar
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import cycled, known_range, moving_average, shrunk_profile
from batchfc.stats.least_squares import gram, solve

WEEKS_IN_YEAR, WEEKS_IN_QUARTER, LONGEST_MONTH, MONTHS = 52, 13, 31, 12
LEAST_KNOWN = 28
"""The periods from which a series adds to the pattern; in fewer, its level would follow the pattern itself."""
LEAST_RATIO, LARGEST_RATIO = 0.2, 8.0
"""The limits of sales over their usual level, so that one wild series or a closure does not decide. Tuned."""
LEAST_VARIATION = 0.5
"""Added to a series' coefficient of variation in its weight, so that a smooth one does not outvote the rest. Tuned."""
PRIOR_YEARS = 0.3
"""The years' worth of evidence that a date is ordinary. Tuned."""
ORDINARY = 2.0
"""A departure of this many times the median one is halved, smaller ones more, and peaks hardly at all. Tuned."""
PRIOR_SHARE, PRIOR_PERIODS = 0.25, 10.0
"""The share of each alignment's pattern that is taken to recur, and the periods' worth of evidence for it. Tuned."""


def has_years(calendar: Calendar, periods: int) -> bool:
    """Whether so many periods hold a year, in a calendar whose season is not the year itself or too coarse for it."""
    return calendar.name in ("daily", "business-daily", "weekly") and periods >= _periods_in_52_weeks(calendar)


def weighted_levels(y: Floats, calendar: Calendar) -> Matrix:
    """[(sold, usual), period] for one series, weighted down by its noise; 0 where it is unknown."""
    usual = _usual_level(y, calendar)
    mean, noise = known_range(y)[1], known_range((y - usual) ** 2)[1]
    if not mean > 0:
        return np.zeros((2, len(y)))
    sold = np.clip(y, 0, LARGEST_RATIO * (usual + mean))
    return np.where(~np.isnan(y) & (usual > 0), [sold, usual], 0) * mean / (noise + (LEAST_VARIATION * mean) ** 2)


def yearly_pattern(sold: Floats, usual: Floats, timeline: Timeline) -> Floats:
    """The log factor that the other years predict for each period of the timeline.

    `sold` and `usual` are the panel's sums, from its first period to a cutoff. Years are aligned both by weekday and
    by date, and how much of each alignment's pattern recurs is learned by ridge regression on the years seen.
    """
    calendar, periods, seen = timeline.calendar, timeline.periods, usual > 0
    ratios = np.clip(sold / np.where(seen, usual, 1), LEAST_RATIO, LARGEST_RATIO)
    logs = np.where(seen, np.log(ratios), np.nan)
    alignments = periods % _periods_in_52_weeks(calendar), _date_in_year(calendar, periods)
    guesses = np.array([_other_years(logs, keys) for keys in alignments])
    noise = ORDINARY * np.median(np.abs(guesses[:, : len(logs)]), axis=1, keepdims=True)
    guesses *= guesses**2 / (guesses**2 + noise**2 + np.finfo(float).eps)

    products = gram(np.vstack([guesses[:, : len(logs)], logs]).compress(seen, axis=1))
    ridge = PRIOR_PERIODS * products[-1, -1] / max(seen.sum(), 1)
    shares = solve(products + np.diag([ridge, ridge, 0]), products[-1, :-1] + PRIOR_SHARE * ridge)
    return np.maximum(shares, 0) @ guesses


def _periods_in_52_weeks(calendar: Calendar) -> int:
    return WEEKS_IN_YEAR * (calendar.usual_periods[0] if calendar.days == 1 else 1)


def _usual_level(y: Floats, calendar: Calendar) -> Floats:
    """What a series would sell without the time of year: over a quarter for days, over a year for weeks."""
    period = calendar.usual_periods[0]
    if calendar.days > 1:
        return moving_average(y, period)
    return moving_average(y, WEEKS_IN_QUARTER * period) * cycled(shrunk_profile(y, period, True), 0, len(y))


def _date_in_year(calendar: Calendar, periods: Ints) -> Ints:
    """A number for each period's day and month, or for a week the week of the year."""
    days = (calendar.start(periods) // DAY).view("M8[D]")
    if calendar.days > 1:
        return np.minimum((days - days.astype("M8[Y]")).astype(np.int64) // DAYS_IN_WEEK, WEEKS_IN_YEAR - 1)
    months = days.astype("M8[M]")
    return months.astype(np.int64) % MONTHS * LONGEST_MONTH + (days - months).astype(np.int64)


def _other_years(x: Floats, keys: Ints) -> Floats:
    """For each key, the shrunk mean of the known `x` at the same key but for its own. `x` may be shorter."""
    known = np.pad(~np.isnan(x), (0, len(keys) - len(x)))
    values = np.pad(np.nan_to_num(x), (0, len(keys) - len(x)))
    return (np.bincount(keys, values)[keys] - values) / (np.bincount(keys, known)[keys] - known + PRIOR_YEARS)

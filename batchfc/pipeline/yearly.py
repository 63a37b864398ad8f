"""The yearly pattern of daily and weekly data: what happened at the same time in the other years."""

import numpy as np

from batchfc.pipeline.calendar import DAY, Calendar
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import cycled, moving_average, shrunk_profile
from batchfc.stats.least_squares import gram, solve


def has_years(calendar: Calendar, periods: int) -> bool:
    """Whether so many periods hold a year, in a calendar whose season is not the year itself or too coarse for it."""
    return calendar.name in ("daily", "business-daily", "weekly") and periods >= _weeks_of_year(calendar)


def _weeks_of_year(calendar: Calendar) -> int:
    """The periods in 52 weeks."""
    return 52 * (calendar.usual_periods[0] if calendar.days == 1 else 1)


def _other_years(x: Floats, keys: Ints) -> Floats:
    """For each key, the mean of the known `x` at the same key but for its own, a little shrunk. `x` may be shorter."""
    known = np.pad(x == x, (0, len(keys) - len(x)))
    values = np.pad(np.nan_to_num(x), (0, len(keys) - len(x)))
    return (np.bincount(keys, values)[keys] - values) / (np.bincount(keys, known)[keys] - known + 0.3)


def slow_level(y: Floats, calendar: Calendar) -> Floats:
    """What a series would sell without the time of year: over 13 weeks for days, over a year for weeks."""
    period = calendar.usual_periods[0]
    if calendar.days > 1:
        return moving_average(y, period)
    return moving_average(y, 13 * period) * cycled(shrunk_profile(y, period, True), 0, len(y))


def panel_pattern(sold: Floats, usual: Floats, calendar: Calendar, periods: Ints) -> Floats:
    """The log factor that the other years predict for each period, from the panel's `sold` over its `usual`.

    How much of a pattern recurs, by weekday or by date, is learned by ridge regression on the years seen.
    """
    seen = usual > 0
    logs = np.where(seen, np.log(np.clip(sold / np.where(seen, usual, 1), 0.2, 8)), np.nan)
    days = (calendar.start(periods) // DAY).view("M8[D]")
    months = days.astype("M8[M]")
    by_date = months.astype(np.int64) % 12 * 31 + (days - months).astype(np.int64)
    if calendar.days > 1:
        by_date = np.minimum((days - days.astype("M8[Y]")).astype(np.int64) // 7, 51)
    guesses = np.array([_other_years(logs, keys) for keys in (periods % _weeks_of_year(calendar), by_date)])
    # Most periods are ordinary, so what is within their noise is shrunk much more than a peak is.
    guesses *= guesses**2 / (guesses**2 + (2 * np.median(np.abs(guesses), axis=1, keepdims=True)) ** 2 + 1e-12)
    products = gram(np.vstack([guesses[:, : len(logs)], logs]).compress(seen, axis=1))
    ridge = 10 * products[2, 2] / max(seen.sum(), 1)
    shares = solve(products + np.diag([ridge, ridge, 0]), products[2, :2] + 0.25 * ridge)
    return np.maximum(shares, 0) @ guesses

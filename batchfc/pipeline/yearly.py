"""The yearly pattern of daily and weekly data: what happened at the same time in the other years."""

import math

import numpy as np

from batchfc.pipeline.calendar import Calendar
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import cycled, moving_average, shrunk_profile
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import gram, solve


def year_lengths(calendar: Calendar) -> tuple[float, ...]:
    """The periods in a year: by weekday (52 weeks) and by date; none where a year is the season itself."""
    if calendar.name == "weekly":
        return 52.0, 365.25 / 7
    return {"daily": (364.0, 365.25), "business-daily": (260.0, 260.9)}.get(calendar.name, ())


@kernel
def other_years(x: Floats, year: float, length: int) -> Floats:
    """For each of `length` periods, the mean of the known `x` a whole number of years away, a little shrunk."""
    totals, counts = np.zeros(length), np.zeros(length)
    for years in range(1, min(int(length / year), 4) + 1):
        lag = round(years * year)
        for later, earlier in ((lag, 0), (0, lag)):
            source, total, count = x[earlier:], totals[later:], counts[later:]
            for t in range(min(len(source), len(total))):
                known = not math.isnan(source[t])
                total[t] += source[t] if known else 0.0
                count[t] += known
    for t in range(length):
        totals[t] /= counts[t] + 0.5
    return totals


def slow_level(y: Floats, calendar: Calendar) -> Floats:
    """What a series would sell without the time of year: over 13 weeks for days, over a year for weeks."""
    period = calendar.usual_periods[0]
    if calendar.days > 1:
        return moving_average(y, period)
    return moving_average(y, 13 * period) * cycled(shrunk_profile(y, period, True), 0, len(y))


def panel_pattern(sold: Floats, usual: Floats, calendar: Calendar, length: int) -> Floats:
    """The log factor that the other years predict for each period, from the panel's `sold` over its `usual`.

    How much of a pattern recurs, by weekday or by date, is learned by ridge regression on the years seen.
    """
    seen = usual > 0
    logs = np.where(seen, np.log(np.clip(sold / np.where(seen, usual, 1), 0.2, 8)), np.nan)
    guesses = np.array([other_years(logs, year, length) for year in year_lengths(calendar)])
    products = gram(np.vstack([guesses[:, : len(logs)], logs]).compress(seen, axis=1))
    ridge = 10 * products[2, 2] / max(seen.sum(), 1)
    shares = solve(products + np.diag([ridge, ridge, 0]), products[2, :2] + 0.25 * ridge)
    return np.maximum(shares, 0) @ guesses

"""A series as it was known at one cutoff. Models see only this, so nothing later can leak into them."""

import math
from dataclasses import dataclass

import numpy as np

from batchfc.identify.period import Period, detect_period
from batchfc.pipeline.series import Context, Series
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.jit import kernel


@dataclass(slots=True)
class History:
    y: Floats
    """From the first sale to the cutoff."""
    start: int
    possible: Flags
    """Like `drivers`, over `y` and then the horizon."""
    drivers: Matrix
    known: int
    zeros: int
    signed: bool
    whole: bool
    """Whether every value is a whole number, as units sold are."""
    seed: int

    @property
    def cutoff(self) -> int:
        return self.start + len(self.y) - 1


@kernel
def _survey(y: Floats) -> tuple[int, int, int, int, bool]:
    """The first sale (or, without one, the first known period); from there on, the numbers of known, zero
    and negative values; and whether all are whole."""
    first = len(y)
    for t in range(len(y)):
        if not math.isnan(y[t]) and (first == len(y) or y[t] != 0):
            first = t
            if y[t] != 0:
                break
    known, zeros, negative, whole = 0, 0, 0, True
    for t in range(first, len(y)):
        if not math.isnan(y[t]):
            known, zeros, negative = known + 1, zeros + (y[t] == 0), negative + (y[t] < 0)
            whole = whole and y[t] == np.floor(y[t])
    return first, known, zeros, negative, whole


def actuals(series: Series, length: int) -> Floats:
    """The first `length` values, with the doubtful periods settled by those values alone."""
    y = series.y[:length]
    if series.doubtful is None:
        return y
    doubtful = series.doubtful[:length]
    sales = np.abs(y[~np.isnan(y)])
    sales = sales[np.argmax(sales > 0) :] if len(sales) else sales
    # A count of this size is zero by chance less than once in fifty, even at its lowest tenth.
    floor = 3.0 if np.array_equal(sales, np.floor(sales)) else 0.0
    if len(sales) > doubtful.sum() and np.quantile(sales, 0.1) > max(0.2 * np.median(sales), floor):
        return y
    return np.where(doubtful, 0.0, y)


def history_at(series: Series, length: int, context: Context) -> History:
    """The history that consists of the first `length` periods of `series`."""
    y = actuals(series, length)
    first, known, zeros, negative, whole = _survey(y)
    signed = context.job.signed
    if signed is None:
        # Returns come in whole units, and mostly in series with idle days. A growth rate has neither.
        signed = negative >= (0.25 if whole else 0.05) * known and negative > 0 and zeros <= 0.2 * known
        signed = signed and (negative >= 3 or not whole)
    span = slice(first, length + context.horizon)
    return History(
        y[first:],
        series.start + first,
        series.possible[span],
        series.drivers[:, span],
        known,
        zeros,
        signed,
        whole,
        series.seed,
    )


def period_of(y: Floats, context: Context) -> Period:
    season = context.job.season
    return Period(season) if season else detect_period(y, context.usual_periods)


def working_season(detected: int, length: int, context: Context) -> int:
    """The detected period or, where there is none, the calendar's, if the history holds a whole cycle."""
    if 1 < detected <= length:
        return detected
    return next((period for period in context.usual_periods if period <= length), 1)


def pooled_season(detected: int, context: Context) -> int:
    """The calendar's period, which the panel shares, or where there is none the series' own."""
    usual = context.usual_periods[0] if context.usual_periods else 1
    return detected if usual == 1 or detected in context.usual_periods else usual

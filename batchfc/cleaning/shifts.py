"""The one detector of changes in a series' level. A slump, such as a lockdown, is a shift down and then one up.

A shift is a sharp step between the means of two adjacent windows (a moving sum test, after Eichinger & Kirch 2018).
It counts as far as it lasted, and as far as the years beside it had no such step, which would make it a season's edge.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import (
    LEAST_INDEX,
    LONGEST_SHORT_SEASON,
    known_count,
    known_mean,
    known_range,
    moving_maximum,
)
from batchfc.stats.profiles import seasonal_indices

WINDOW_DAYS, LEAST_WINDOW, SHORTEST = 56, 3, 7
"""A window has eight weeks, and at least a quarter of months. The last may be as short as a week of days."""
FLOOR = 0.01
"""The lower level counts as at least this share of the higher one, so that their ratio is finite."""


class Shift(NamedTuple):
    period: int
    """The first period at the new level, from the start of the history."""
    before: float
    after: float
    belief: float
    """From 0 to 1: the share of the step, in logs, that is levelled."""

    @property
    def ratio(self) -> float:
        return (self.after / self.before) ** self.belief


def rising(x: float, low: float, high: float) -> float:
    """Returns 0 up to `low`, 1 from `high` on, and a straight line between."""
    return min(max((x - low) / (high - low), 0.0), 1.0)


def find_shifts(y: Floats, indices: Floats, cycle: int, timeline: Timeline) -> tuple[list[Shift], Floats]:
    """Returns the shifts of `y`, the earliest first, and its seasonal `indices` as they are without those."""
    shifts = _shifts_in(y, indices, cycle, timeline)
    if shifts and cycle > 1:
        bring_to_latest_level(levelled := y.copy(), indices, shifts)
        indices = seasonal_indices(levelled, cycle)
        shifts = _shifts_in(y, indices, cycle, timeline)
    return shifts, indices


def level_path(shifts: list[Shift], periods: int) -> Floats:
    """Returns the level in each of so many `periods` over the latest one, as far as it moved by these `shifts`."""
    path = np.ones(periods)
    for shift in shifts:
        path[: shift.period] /= shift.ratio
    return path


def bring_to_latest_level(y: Floats, indices: Floats, shifts: list[Shift]) -> None:
    """Scales the stretches of `y` before its `shifts`, in place. Where that would make one over twice as noisy as what
    follows it, or give it over twice as high a peak, the rest is added."""
    ratio, starts = 1.0, [0, *(shift.period for shift in shifts)]
    for start, shift in reversed(list(zip(starts, shifts))):
        stretch, later = slice(start, shift.period), slice(shift.period, None)
        own, following = (_spread_and_peak(_adjusted(y[part], indices[part])) for part in (stretch, later))
        limits = np.maximum(2 * following / own, 1.0).tolist() if own.all() else []
        ratio *= shift.ratio
        factor = min([ratio, *limits])
        y[stretch] = factor * y[stretch] + (ratio - factor) * shift.before * indices[stretch]


def _spread_and_peak(x: Floats) -> Floats:
    _, mean, _, peak = known_range(x)
    return np.array([math.sqrt(known_mean((x - mean) ** 2)), peak])


@kernel
def _adjusted(y: Floats, indices: Floats) -> Floats:
    x = y.copy()
    for t in range(len(x)):
        x[t] = (0.0 if x[t] < 0 else x[t]) / indices[t] if indices[t] > LEAST_INDEX else math.nan
    return x


def _shifts_in(y: Floats, indices: Floats, cycle: int, timeline: Timeline) -> list[Shift]:
    """Steps are compared on the scale of roots, on which a few lumps are none."""
    x, calendar, year = _adjusted(y, indices), timeline.calendar, periods_in_year(timeline) or len(y)
    window = calendar.periods_in(WINDOW_DAYS, LEAST_WINDOW) if calendar.days else WINDOW_DAYS
    roots, shortest = np.sqrt(x), min(max(min(cycle, LONGEST_SHORT_SEASON), SHORTEST), window)
    t_ratios, highest = _t_ratios(roots, window, shortest)
    if highest <= TUNED.shift_t_ratio:
        return []
    clarity = t_ratios / TUNED.shift_t_ratio
    shifts, periods = [], ((clarity > 1) & (clarity == moving_maximum(clarity, window - 1))).nonzero()[0].tolist()
    for start, t, stop in zip([0, *periods], periods, [*periods[1:], len(x)]):
        first, end = max(t - window, start), min(t + window, stop)
        before, after, step = known_mean(x[first:t]), known_mean(x[t:end]), _step(roots[first:t], roots[t:end])
        before, after = max(before, FLOOR * after), max(after, FLOOR * before)
        if not step * (after - before) > 0:
            continue
        lags = [lag for lag in (-year, year) if t + lag > 0]
        other_years = [(roots[max(first + lag, 0) : t + lag], roots[t + lag : end + lag]) for lag in lags]
        seasonal = [_step(*pair) / step for pair in other_years if min(map(known_count, pair)) > 1]
        if known_count(roots[year:]) >= shortest and not seasonal:  # it may be the edge of a season that was seen once
            lasting = _step(roots[:-year], roots[year:]) / step
        else:
            lasting = _step(roots[max(t - year, start) : t], roots[t : min(t + year, stop)]) / step
        if end == len(x):
            lasting = min(lasting, _step(roots[first:t], roots[~np.isnan(roots)][-(shortest // 2) :]) / step)
        belief = rising(clarity[t], 1, 1.5) * rising(abs(math.log(after / before, TUNED.least_shift)), 1, 2)
        belief *= rising(lasting, 0.5, 0.75) * (1 - rising(max(seasonal, default=0.0), 0.25, 0.5))
        shifts.append(Shift(t, before, after, float(belief)))
    return [shift for shift in shifts if shift.belief]


def _step(before: Floats, after: Floats) -> float:
    return known_mean(after) - known_mean(before)


@kernel
def _t_ratios(x: Floats, window: int, shortest: int) -> tuple[Floats, float]:
    """Returns the t ratio of the step in `x` at each period, and the highest. It is 0 unless the step explains clearly
    more than a line does."""
    sums, changes, count, previous = np.zeros((len(x) + 1, 6)), 0.0, 0, math.nan
    for t, value in enumerate(x):
        for k, term in enumerate((1.0, value, value * value, float(t), t * value, float(t * t))):
            sums[t + 1, k] = sums[t, k] + (0.0 if math.isnan(value) else term)
        if not math.isnan(value - previous):
            changes, count = changes + abs(value - previous), count + 1
        previous = previous if math.isnan(value) else value
    least_variance = math.pi / 4 * (changes / max(count, 1)) ** 2  # of normal noise with these changes

    t_ratios = np.zeros(len(x))
    for t in range(len(x)):
        first, stop = max(t - window, 0), min(t + window, len(x))
        n, total = sums[stop, 0] - sums[first, 0], sums[stop, 1] - sums[first, 1]
        earlier, earlier_total = sums[t, 0] - sums[first, 0], sums[t, 1] - sums[first, 1]
        if math.isnan(x[t]) or n - earlier < shortest or earlier < min(3 * shortest, 0.75 * window):
            continue
        by_step = (earlier_total - total * earlier / n) ** 2 * n / (earlier * (n - earlier))
        left, times = sums[stop, 2] - sums[first, 2] - total**2 / n - by_step, sums[stop, 3] - sums[first, 3]
        by_line = (sums[stop, 4] - sums[first, 4] - times * total / n) ** 2
        by_line /= sums[stop, 5] - sums[first, 5] - times**2 / n
        if by_step - by_line > left / 4 and least_variance:
            t_ratios[t] = math.sqrt(by_step / max(left / (n - 2), least_variance))
    return t_ratios, known_range(t_ratios)[3]

"""A yearly profile: the factor by which sales depart from what was expected of them, at each time of year.

The same estimator serves the panel, each group given the panel, and each series given its groups.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_WEEK, DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.data.years import years_of
from batchfc.stats.arrays import Cube, Floats, Ints, Matrix
from batchfc.stats.decompose import known_count, moving_average, steadiness
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import add_scaled
from batchfc.stats.recurrence import (
    COUNT,
    MOMENTS,
    OWN,
    SHARES,
    bands_of,
    fill_moments,
    log_likelihoods,
    recurring_part,
    without_one_offs,
)
from batchfc.stats.recurrence_prior import expected_shares
from batchfc.stats.tolerances import FLAT
from batchfc.stats.yearly_level import ratios_to_level

FITTED, HELD_OUT = range(2)
"""The rows of a profile, which holds log factors: from all the years, and for each period from the years but its own.
The latter is taken out of a history, so that the past is adjusted no better than the future will be."""

MOST_YEARS, MEMORY = 3, 0.6
"""Only the latest count, each by this factor less than the next, as a season changes. Tuned."""
WIDEST = 0.36
"""The share of a year over which the coarsest band takes its mean: 127 days, 15 weeks or 3 months."""
FINE_BANDS, FINE_DAYS = 3, 25
"""In the first bands, if their means span at most so many days, the weekday may matter more than the date."""
FINE_FREEDOM, COARSE_FREEDOM = 0.5, 4.0
"""Factors on a band's degrees of freedom: a fine one has heavy tails, and a coarse one's windows overlap. Tuned."""
NEARBY_DAYS, PREFERENCE = 15, 3
"""Of the two alignments, each counts by its noise within so many days, to the minus this power. Tuned."""
REACH_DAYS, MARGIN = 6, 1.2
"""A peak counts up to this multiple of what the other years reached within so many days of it. Tuned."""
STEP_DOUBT = 0.15
"""A change of level that is too slow or noisy for `jumps_in` leaves the same saw-tooth in the years on both sides.
So the years are taken to differ by this share of the level's yearly change, and most in the coarse bands. Tuned."""
UNSTEADY = 2.0
"""Where the level has moved most, the years are taken to differ by so many times what they agree on. Tuned."""
CLEAR_PEAK = 4.0
"""A clear peak has so many times the square of an ordinary one: it is about four standard deviations. Tuned."""
LEAST_NEARBY = 5
"""In slots: a week and two on either side."""
LEAST_FACTOR = 1e-3
"""A season without sales keeps this share of the usual ones, so that its log is finite."""


BY_DATE, BY_WEEKDAY, COARSE = range(3)
"""The kinds of band. The first two are the fine ones, under either alignment of the years."""
_NOISE = 2
"""The row of `recurring_part` after those of a profile."""


class Bands(NamedTuple):
    """All by date, and then the fine ones by weekday."""

    widths: Ints
    """Of the means, for each row of `bands_of`."""
    rows: Ints
    """[band]: its row there."""
    kinds: Ints
    freedom: Floats
    """[band]: the independent values that it has for each slot."""


class YearEvidence:
    """How the years of one series agree. `sold` and `expected` begin in the period `start`; NaN is unknown."""

    def __init__(self, sold: Floats, expected: Floats, timeline: Timeline, start: int) -> None:
        years = years_of(timeline)
        assert years is not None
        has_weekdays, slots = years.by_weekday is not None, timeline.part(years.slots, start, len(sold))
        self.years, self.bands = years, _bands(years.length, has_weekdays)
        first, last = slots.item(0), slots.item(-1)
        by_date, by_weekday, recency = _latest_years(timeline, first, last)

        week = DAYS_IN_WEEK if years.length > DAYS_IN_YEAR / 2 else 1
        ratios, weights, change = ratios_to_level(sold, expected, slots, by_date.shape[1], years.length, week)
        reach = math.ceil(REACH_DAYS * years.length / DAYS_IN_YEAR) if has_weekdays else 0
        ratios = without_one_offs(ratios, by_date, reach, MARGIN)
        values = bands_of(ratios, weights, by_date, self.bands.widths)

        self.steadiness = steadiness(change)
        self.moments = _moments(values, len(self.bands.rows), by_date, by_weekday, recency)
        """[band, row, slot]"""
        self.doubts = _doubts(self.bands.widths, years.length, last - first + 1, change)
        self.log_likelihoods = _likelihoods(self.moments, self.doubts, _selling(ratios, values), *self.bands)
        """[band, share that recurs]"""

    def profile(self, prior: Cube, peak_share: float = 0.0, only_peaks: bool = False) -> Matrix:
        """[row, period of the timeline], under a `prior` from `recurrence_prior`.

        `peak_share` is for a sum of series; see `recurring_part`. The fine bands of such a sum stay whole in a period
        that has no other year. They are what its series had in common, so a series' share in them is 1 on average.
        With `only_peaks`, nothing of them but the clear peaks is repeated from a single year.
        """
        _, rows, kinds, _ = self.bands
        shares = lone_shares = expected_shares(prior, self.log_likelihoods)
        usual = np.zeros(len(shares))
        if peak_share:
            usual[:] = [np.nanmedian(own**2) if known_count(own) else 0.0 for own in self.moments[:, OWN]]
        if only_peaks:
            lone_shares, usual = shares * (kinds == COARSE), np.where(kinds == COARSE, usual, CLEAR_PEAK * usual)
        parts = _recurring_by_kind(
            self.moments, self.doubts, rows, kinds, shares, lone_shares, peak_share, usual, self.steadiness
        )
        if self.years.by_weekday is not None:
            _align(parts, max(round(NEARBY_DAYS * self.years.length / DAYS_IN_YEAR), LEAST_NEARBY))
        return _log_factors(parts, self.years.slots)


@lru_cache(maxsize=4)
def _bands(year: int, has_weekdays: bool) -> Bands:
    widths = [1]
    while 2 * widths[-1] + 1 <= WIDEST * year:
        widths.append(2 * widths[-1] + 1)
    bands = []
    for row, (width, wider) in enumerate(zip(widths, [*widths[1:], year])):
        fine = row < FINE_BANDS and width * DAYS_IN_YEAR / year <= FINE_DAYS
        freedom = (1 / width - 1 / wider) * (FINE_FREEDOM if fine else COARSE_FREEDOM)
        bands.append((row, BY_DATE if fine else COARSE, freedom))
    bands += [(row, BY_WEEKDAY, freedom) for row, kind, freedom in bands if has_weekdays and kind == BY_DATE]
    return Bands(np.array(widths), *map(np.array, zip(*bands)))


@lru_cache(maxsize=64)
def _latest_years(timeline: Timeline, first: int, last: int) -> tuple[Matrix, Matrix, Floats]:
    """Those that count for a history from the slot `first` to `last`: their two alignments, and their weights."""
    years = years_of(timeline)
    assert years is not None
    latest = years.by_date.min(axis=1) <= last
    latest &= years.by_date.max(axis=1) >= max(first, last - MOST_YEARS * years.length)
    by_date = years.by_date[latest]
    by_weekday = by_date if years.by_weekday is None else years.by_weekday[latest]
    return by_date, by_weekday, MEMORY ** np.arange(len(by_date), 0.0, -1)


def _moments(values: Matrix, bands: int, by_date: Matrix, by_weekday: Matrix, recency: Floats) -> Cube:
    """For so many `Bands`: every row of the `values` by date, and then the first rows by weekday."""
    moments = np.zeros((bands, MOMENTS, values.shape[1]))
    fill_moments(moments[: len(values)], values, by_date, recency)
    fill_moments(moments[len(values) :], values, by_weekday, recency)
    return moments


@kernel
def _doubts(widths: Ints, year: int, slots: int, change: float) -> Matrix:
    """For each of the `widths`, the `doubt` and `filled` of `log_likelihoods`, in a history of so many `slots`."""
    doubts, overlap = np.empty((len(widths), 2)), max(slots - year, 1)
    for row in range(len(widths)):
        # Near the ends, a year's windows are filled from the other years, and so agree with them by construction.
        filled = min(widths[min(row + 1, len(widths) - 1)] / (2 * overlap), 1.0) ** 2
        if row:  # the filling shows a jump in the other years too
            filled += (UNSTEADY * (1 - steadiness(change)) ** 2) ** 2
        doubts[row, 0], doubts[row, 1] = (STEP_DOUBT * change) ** 2 * widths[row] / year, filled
    return doubts


@kernel
def _selling(ratios: Floats, values: Matrix) -> float:
    """The share of the slots with a sale, among those that the fine bands know."""
    row, known, sales = min(FINE_BANDS, len(values)) - 1, 0, 0
    for t in range(len(ratios)):
        if not math.isnan(ratios[t] + values[row, t]):
            known += 1
            sales += ratios[t] > 0
    return sales / max(known, 1)


@kernel
def _likelihoods(
    moments: Cube, doubts: Matrix, selling: float, widths: Ints, rows: Ints, kinds: Ints, freedom: Floats
) -> Matrix:
    out = np.zeros((len(rows), len(SHARES)))
    for band in range(len(rows)):
        # Two rare sales that fall on the same date are one coincidence, however many zeros agree around them.
        row, counted = rows[band], freedom[band] * min(widths[rows[band]] * selling, 1.0)
        add_scaled(out[band], log_likelihoods(moments[band], counted, doubts[row, 0], doubts[row, 1]), 1.0)
    return out


@kernel
def _recurring_by_kind(
    moments: Cube,
    doubts: Matrix,
    rows: Ints,
    kinds: Ints,
    shares: Floats,
    lone_shares: Floats,
    peak_share: float,
    usual: Floats,
    steady: float,
) -> Cube:
    """[kind of band, row of `recurring_part`, slot]: the products of its bands' factors, and the sum of their noise."""
    n = moments.shape[2]
    parts = np.zeros((COARSE + 1, _NOISE + 1, n))
    for kind in range(COARSE + 1):
        for t in range(n):
            parts[kind, FITTED, t] = parts[kind, HELD_OUT, t] = 1.0
    for band in range(len(rows)):
        own, kind, doubt, filled = moments[band], kinds[band], doubts[rows[band], 0], doubts[rows[band], 1]
        part = recurring_part(own, shares[band], lone_shares[band], peak_share, usual[band], steady, doubt, filled)
        if peak_share and kind != COARSE:
            for t in range(n):
                if own[COUNT, t] == 0 and not math.isnan(own[OWN, t]):
                    part[FITTED, t] = part[HELD_OUT, t] = own[OWN, t]
        for t in range(n):
            parts[kind, FITTED, t] *= 1 + part[FITTED, t]
            parts[kind, HELD_OUT, t] *= 1 + part[HELD_OUT, t]
            parts[kind, _NOISE, t] += part[_NOISE, t]
    return parts


@kernel
def _align(parts: Cube, nearby: int) -> None:
    """Move the factors by date toward those by weekday, as far as the years agree better under that `nearby`."""
    of_date = moving_average(parts[BY_DATE, _NOISE], nearby)
    of_weekday = moving_average(parts[BY_WEEKDAY, _NOISE], nearby)
    for row in (FITTED, HELD_OUT):
        for t in range(len(of_date)):
            odds = ((of_date[t] + FLAT) / (of_weekday[t] + FLAT)) ** PREFERENCE
            parts[BY_DATE, row, t] += odds / (1 + odds) * (parts[BY_WEEKDAY, row, t] - parts[BY_DATE, row, t])


@kernel
def _log_factors(parts: Cube, slots: Ints) -> Matrix:
    logs = np.empty((HELD_OUT + 1, len(slots)))
    for row in range(len(logs)):
        for t, slot in enumerate(slots):
            logs[row, t] = math.log(max(parts[BY_DATE, row, slot] * parts[COARSE, row, slot], LEAST_FACTOR))
    return logs

"""A yearly profile: the factor by which sales depart from what was expected of them, at each time of year.

The same estimator serves the panel, each group given the panel, and each series given its groups.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.data.calendar import DAYS_IN_WEEK, DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.data.years import years_of
from batchfc.effects.yearly.level import ratios_to_level
from batchfc.effects.yearly.recurrence import (
    COUNT,
    OWN,
    SHARES,
    bands_of,
    log_likelihoods,
    matching_runs,
    moments_of,
    recurring_part,
    steep_season,
    without_one_offs,
)
from batchfc.effects.yearly.recurrence_prior import expected_shares
from batchfc.stats.arrays import Cube, Floats, Ints, Matrix
from batchfc.stats.decompose import known_count, moving_average, steadiness
from batchfc.stats.least_squares import add_scaled
from batchfc.stats.tolerances import FLAT

FITTED, HELD_OUT = range(2)
"""The rows of a profile: its factors from all the years, and for each period from the years but its own. The latter is
taken out of a history, so that the past is adjusted no better than the future will be."""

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


class YearGrid(NamedTuple):
    """How the years of one history line up. See `Years`."""

    slots: Ints
    """[period of the timeline]"""
    first: int
    """The history's first period, in the timeline."""
    length: int
    has_weekdays: bool
    by_date: Matrix
    """[year, slot], for the years that count."""
    date_runs: Matrix
    weekday_runs: Matrix
    """The `matching_runs` of both alignments."""
    bands: Bands


class YearEvidence(NamedTuple):
    """How the years of one series agree."""

    values: Matrix
    """From `bands_of`."""
    doubts: Matrix
    steadiness: float
    log_likelihoods: Matrix
    """[band, share that recurs]"""
    steep: float
    """From `steep_season`."""


@lru_cache(maxsize=256)
def year_grid(timeline: Timeline, start: int, periods: int) -> YearGrid:
    """For a history of so many `periods` from `start` on."""
    years = years_of(timeline)
    assert years is not None
    slots, has_weekdays = timeline.part(years.slots, start, periods), years.by_weekday is not None
    latest = years.by_date.min(axis=1) <= slots[-1]
    latest &= years.by_date.max(axis=1) >= max(slots[0], slots[-1] - MOST_YEARS * years.length)
    aligned, bands = _aligned(timeline, tuple(latest.tolist())), _bands(years.length, has_weekdays)
    return YearGrid(years.slots, start - timeline.first, years.length, has_weekdays, *aligned, bands)


@lru_cache(maxsize=16)
def _aligned(timeline: Timeline, counted: tuple[bool, ...]) -> tuple[Matrix, Matrix, Matrix]:
    """Those fields of a `YearGrid`, for the years that are `counted`."""
    years = years_of(timeline)
    assert years is not None
    by_date = years.by_date[list(counted)]
    by_weekday = by_date if years.by_weekday is None else years.by_weekday[list(counted)]
    recency = MEMORY ** np.arange(len(by_date), 0.0, -1)
    return by_date, matching_runs(by_date, recency), matching_runs(by_weekday, recency)


@kernel
def evidence_of(sold: Floats, expected: Floats, grid: YearGrid) -> YearEvidence:
    """NaN is unknown."""
    slots, year, (widths, rows, _, freedom) = grid.slots[grid.first : grid.first + len(sold)], grid.length, grid.bands
    week = DAYS_IN_WEEK if year > DAYS_IN_YEAR / 2 else 1
    ratios, weights, change = ratios_to_level(sold, expected, slots, grid.by_date.shape[1], year, week)
    reach = math.ceil(REACH_DAYS * year / DAYS_IN_YEAR) if grid.has_weekdays else 0
    ratios = without_one_offs(ratios, grid.by_date, reach, MARGIN)
    values = bands_of(ratios, weights, grid.by_date, widths)

    doubts, selling = _doubts(widths, year, slots[-1] - slots[0] + 1, change), _selling(ratios, values)
    logs = np.zeros((len(rows), len(SHARES)))
    for band, row in enumerate(rows):
        # Two rare sales that fall on the same date are one coincidence, however many zeros agree around them.
        counted = freedom[band] * min(widths[row] * selling, 1.0)
        add_scaled(
            logs[band], log_likelihoods(_moments(values, grid, band), counted, doubts[row, 0], doubts[row, 1]), 1.0
        )
    steep = steadiness(change) * steep_season(ratios, grid.date_runs)
    return YearEvidence(values, doubts, steadiness(change), logs, steep)


@subroutine
def own_profile(evidence: YearEvidence, grid: YearGrid, prior: Cube) -> Matrix:
    """[row, period of the timeline] for a single series, under a `prior` from `recurrence_prior`."""
    shares = expected_shares(prior, evidence.log_likelihoods)
    for band in range(len(shares)):
        shares[band] = max(shares[band], evidence.steep)
    return _profile(evidence, grid, shares, shares, 0.0, np.zeros(len(shares)))


def shared_profile(evidence: YearEvidence, grid: YearGrid, prior: Cube, peak_share: float, only_peaks: bool) -> Matrix:
    """The same for a sum of series. For `peak_share`, see `recurring_part`.

    The fine bands stay whole in a period that has no other year. They are what the series had in common, so a series'
    share in them is 1 on average. With `only_peaks`, only their clear peaks are repeated from a single year.
    """
    _, rows, kinds, _ = grid.bands
    shares = lone_shares = np.maximum(expected_shares(prior, evidence.log_likelihoods), evidence.steep)
    usual = np.array([np.nanmedian(own**2) if known_count(own) else 0.0 for own in evidence.values])[rows]
    if only_peaks:
        lone_shares, usual = shares * (kinds == COARSE), np.where(kinds == COARSE, usual, CLEAR_PEAK * usual)
    return _profile(evidence, grid, shares, lone_shares, peak_share, usual)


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


@subroutine
def _moments(values: Matrix, grid: YearGrid, band: int) -> Matrix:
    runs = grid.weekday_runs if grid.bands.kinds[band] == BY_WEEKDAY else grid.date_runs
    return moments_of(values[grid.bands.rows[band]], runs)


@subroutine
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


@subroutine
def _selling(ratios: Floats, values: Matrix) -> float:
    """The share of the slots with a sale, among those that the fine bands know."""
    row, known, sales = min(FINE_BANDS, len(values)) - 1, 0, 0
    for t in range(len(ratios)):
        if not math.isnan(ratios[t] + values[row, t]):
            known += 1
            sales += ratios[t] > 0
    return sales / max(known, 1)


@kernel
def _profile(
    evidence: YearEvidence, grid: YearGrid, shares: Floats, lone_shares: Floats, peak_share: float, usual: Floats
) -> Matrix:
    """The other arguments are those of `recurring_part`, for each band."""
    (values, doubts, steady, _, steep), (_, rows, kinds, _) = evidence, grid.bands
    n = values.shape[1]
    parts = np.ones((COARSE + 1, _NOISE + 1, n))  # for each kind: the products of its bands' factors, and their noise
    for kind in range(COARSE + 1):
        for t in range(n):
            parts[kind, _NOISE, t] = 0.0
    for band, row in enumerate(rows):
        own, kind, doubt, filled = (
            _moments(values, grid, band),
            kinds[band],
            doubts[row, 0],
            (1 - steep) * doubts[row, 1],
        )
        part = recurring_part(own, shares[band], lone_shares[band], peak_share, usual[band], steady, doubt, filled)
        if peak_share and kind != COARSE:
            for t in range(n):
                if own[COUNT, t] == 0 and not math.isnan(own[OWN, t]):
                    part[FITTED, t] = part[HELD_OUT, t] = own[OWN, t]
        for which in (FITTED, HELD_OUT):
            for t in range(n):
                parts[kind, which, t] *= 1 + part[which, t]
        add_scaled(parts[kind, _NOISE], part[_NOISE], 1.0)
    if grid.has_weekdays:
        _align(parts, max(round(NEARBY_DAYS * grid.length / DAYS_IN_YEAR), LEAST_NEARBY))
    return _factors(parts, grid.slots)


@subroutine
def _align(parts: Cube, nearby: int) -> None:
    """Move the factors by date toward those by weekday, as far as the years agree better under that `nearby`."""
    of_date = moving_average(parts[BY_DATE, _NOISE], nearby)
    of_weekday = moving_average(parts[BY_WEEKDAY, _NOISE], nearby)
    for row in (FITTED, HELD_OUT):
        for t in range(len(of_date)):
            odds = ((of_date[t] + FLAT) / (of_weekday[t] + FLAT)) ** PREFERENCE
            parts[BY_DATE, row, t] += odds / (1 + odds) * (parts[BY_WEEKDAY, row, t] - parts[BY_DATE, row, t])


@subroutine
def _factors(parts: Cube, slots: Ints) -> Matrix:
    factors = np.empty((HELD_OUT + 1, len(slots)))
    for row in range(len(factors)):
        for t, slot in enumerate(slots):
            factors[row, t] = max(parts[BY_DATE, row, slot] * parts[COARSE, row, slot], LEAST_FACTOR)
    return factors

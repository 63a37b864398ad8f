"""A yearly profile: the factor by which sales depart from what was expected of them, at each time of year.

The same estimator serves the panel, each group given the panel, and each series given its groups.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_WEEK, DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.data.years import Years, years_of
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import cycled, known_range, moving_average, shrunk_profile, steadiness
from batchfc.stats.recurrence import (
    COUNT,
    LEAST_LEVEL,
    OWN,
    SHARES,
    bands_of,
    log_likelihoods,
    moments_of,
    recurring_part,
    without_one_offs,
    yearly_level,
)
from batchfc.stats.tolerances import FLAT

FITTED, HELD_OUT = range(2)
"""The rows of a profile, which holds log factors: from all the years, and for each period from the years but its own.
The latter is taken out of a history, so that the past is adjusted no better than the future will be."""

MOST_YEARS, MEMORY = 3, 0.6
"""Only the latest count, each by this factor less than the next, as a season changes. Tuned."""
WIDEST = 0.36
"""The share of a year over which the coarsest band takes its mean: 127 days, 15 weeks or 3 months."""
FINE_BANDS, FINE_DAYS = 3, 25
"""In the first bands, if their means span at most so many days, the weekday may matter more than the date."""
FINE_FREEDOM, COARSE_FREEDOM = 0.5, 1.5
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
LEAST_PRIOR = 0.001
"""The weight that any share has in a default prior. Tuned."""
LEAST_FACTOR = 1e-3
"""A season without sales keeps this share of the usual ones, so that its log is finite."""


class Band(NamedTuple):
    number: int
    """Its row in `bands_of`."""
    by_weekday: bool
    fine: bool
    freedom: float
    """The independent values that it has for each slot."""


class YearEvidence:
    """How the years of one series agree. `sold` and `expected` begin in the period `start`; NaN is unknown."""

    def __init__(self, sold: Floats, expected: Floats, timeline: Timeline, start: int) -> None:
        years = years_of(timeline)
        assert years is not None
        self.years, (widths, self.bands) = years, _bands(years.length, years.by_weekday is not None)
        first = start - timeline.first
        slots = years.slots[first : first + len(sold)]
        ratios, weights, change = _ratios(sold, expected, slots, years)
        latest = years.by_date.min(axis=1) <= slots[-1]
        latest &= years.by_date.max(axis=1) >= max(slots[0], slots[-1] - MOST_YEARS * years.length)
        by_date = years.by_date[latest]
        recency = MEMORY ** np.arange(len(by_date), 0.0, -1)
        by_weekday = by_date if years.by_weekday is None else years.by_weekday[latest]
        reach = math.ceil(REACH_DAYS * years.length / DAYS_IN_YEAR) if years.by_weekday is not None else 0
        ratios = without_one_offs(ratios, by_date, reach, MARGIN)
        values = bands_of(ratios, weights, by_date, widths)
        self.moments = [
            moments_of(values[band.number], by_weekday if band.by_weekday else by_date, recency) for band in self.bands
        ]
        # Near the ends, a year's windows are filled from the other years, and so agree with them by construction.
        overlap = max(slots[-1] - slots[0] + 1 - years.length, 1)
        filled = np.minimum(np.append(widths[1:], widths[-1]) / (2 * overlap), 1) ** 2
        self.steadiness = steadiness(change)
        filled[1:] += (UNSTEADY * (1 - self.steadiness) ** 2) ** 2  # the filling shows a jump in the other years too
        self.doubts = list(zip(((STEP_DOUBT * change) ** 2 * widths / years.length).tolist(), filled.tolist()))
        # Two rare sales that fall on the same date are one coincidence, however many zeros agree around them.
        selling = ratios[~np.isnan(ratios + values[min(FINE_BANDS, len(values)) - 1])] > 0
        counted = np.minimum(widths * np.count_nonzero(selling) / max(len(selling), 1), 1).tolist()
        self.log_likelihoods = np.array(
            [
                log_likelihoods(own, band.freedom * counted[band.number], *self.doubts[band.number])
                for band, own in zip(self.bands, self.moments)
            ]
        )
        """[band, share that recurs]"""

    def profile(self, prior: Matrix, peak_share: float = 0.0, only_peaks: bool = False) -> Matrix:
        """[row, period of the timeline], under the `prior` [band, share].

        `peak_share` is for a sum of series; see `recurring_part`. The fine bands of such a sum stay whole in a period
        that has no other year. They are what its series had in common, so a series' share in them is 1 on average.
        With `only_peaks`, nothing of them but the clear peaks is repeated from a single year.
        """
        shares = posterior(prior, self.log_likelihoods) @ SHARES
        nearby = max(round(NEARBY_DAYS * self.years.length / DAYS_IN_YEAR), LEAST_NEARBY)
        # Of the fine bands by date and by weekday, and of the coarse ones: two rows of factors, and one of noise.
        by_date, by_weekday, coarse = np.array([[1.0], [1.0], [0.0]]) * np.ones((3, 1, self.years.by_date.shape[1]))
        for band, moments, share in zip(self.bands, self.moments, shares.tolist()):
            usual = float(np.nanmedian(moments[OWN] ** 2)) if peak_share and known_range(moments[OWN])[0] else 0.0
            lone_share, usual = (0.0, CLEAR_PEAK * usual) if only_peaks and band.fine else (share, usual)
            shares_and_peaks = share, lone_share, peak_share, usual
            part = recurring_part(moments, *shares_and_peaks, self.steadiness, *self.doubts[band.number])
            if peak_share and band.fine:
                alone = (moments[COUNT] == 0) & ~np.isnan(moments[OWN])
                part[:2, alone] = moments[OWN, alone]
            together = by_weekday if band.by_weekday else by_date if band.fine else coarse
            together[:2] *= 1 + part[:2]
            together[2] += part[2]
        fine = by_date if self.years.by_weekday is None else _better_aligned(by_date, by_weekday, nearby)
        factors = fine[:2] * coarse[:2]
        return np.log(np.maximum(factors, LEAST_FACTOR)).take(self.years.slots, axis=1)


def posterior(prior: Matrix, log_likelihoods: np.ndarray) -> np.ndarray:
    """Over the shares, which are the last axis."""
    weights = prior * np.exp(log_likelihoods - log_likelihoods.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def default_prior(typical: float, width: float) -> Matrix:
    """[1, share] for every band: a share is within about `width` of `typical`, but any is possible."""
    weights = np.exp(-np.abs(SHARES - typical) / width) * np.gradient(SHARES) + LEAST_PRIOR
    return (weights / weights.sum())[None, :]


@lru_cache(maxsize=4)
def _bands(year: int, has_weekdays: bool) -> tuple[np.ndarray, list[Band]]:
    """The widths of the means, and the bands: all by date, and then the fine ones by weekday."""
    widths = [1]
    while 2 * widths[-1] + 1 <= WIDEST * year:
        widths.append(2 * widths[-1] + 1)
    bands = []
    for number, (width, wider) in enumerate(zip(widths, [*widths[1:], year])):
        fine = number < FINE_BANDS and width * DAYS_IN_YEAR / year <= FINE_DAYS
        bands.append(Band(number, False, fine, (1 / width - 1 / wider) * (FINE_FREEDOM if fine else COARSE_FREEDOM)))
    return np.array(widths), bands + [band._replace(by_weekday=True) for band in bands if has_weekdays and band.fine]


def _ratios(sold: Floats, expected: Floats, slots: np.ndarray, years: Years) -> tuple[Floats, Floats, float]:
    """For each slot: sales over their expectation at the level of their year, and its weight. Also by how much that
    level changed, in logs a year."""
    known, own = ~np.isnan(sold), slots - slots[0]
    expected = np.bincount(own, np.where(known, expected, 0)).astype(np.float64)
    sold = np.bincount(own, np.where(known, np.maximum(sold, 0), 0)).astype(np.float64)
    sold[expected <= 0] = expected[expected <= 0] = np.nan
    if years.length > DAYS_IN_YEAR / 2:
        expected *= cycled(shrunk_profile(sold / expected, DAYS_IN_WEEK, True), 0, len(sold))
    level = yearly_level(sold, expected, years.length)
    logs = np.log(np.maximum(level, LEAST_LEVEL * level.mean()))
    change = float(np.ptp(logs)) * years.length / len(level)
    level[level <= LEAST_LEVEL * level.mean()] = np.nan
    ratios, weights = np.full((2, years.by_date.shape[1]), np.nan)
    span = slice(slots[0], slots[-1] + 1)
    ratios[span], weights[span] = sold / (expected * level), expected / known_range(expected)[1]
    return ratios, weights, change


def _better_aligned(by_date: Matrix, by_weekday: Matrix, nearby: int) -> Matrix:
    """The mean of two alignments, in favour of the one whose years agree better nearby. Their last row is noise."""
    noise = moving_average(by_date[2], nearby), moving_average(by_weekday[2], nearby)
    odds = ((noise[0] + FLAT) / (noise[1] + FLAT)) ** PREFERENCE
    return by_date + odds / (1 + odds) * (by_weekday - by_date)

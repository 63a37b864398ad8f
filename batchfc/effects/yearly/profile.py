"""A yearly profile: the factor by which sales depart from what was expected of them, at each time of year.

The same estimator serves the panel, each group given the panel, and each series given its groups.
"""

import math
from enum import Enum, auto
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.data.years import years_of
from batchfc.effects.yearly.level import ratios_to_level, slots_in_week
from batchfc.effects.yearly.recurrence import MOST_SHARE, Alignment, agreement, bands_of, recurrence
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import moving_average
from batchfc.stats.tolerances import FLAT

FITTED, HELD_OUT = range(2)
"""A profile has two rows: its logs from all the years, and for each period from the years but its own. The latter is
taken out of a history, so that the past is adjusted no better than the future will be."""
MOST_YEARS, WIDEST = 3, 0.36
"""Only so many years count. The coarsest band spans this share of one: 127 days, 15 weeks or 3 months."""
FINE_BANDS, FINE_DAYS, NEARBY_DAYS = 3, 25, 15
"""In the first bands, if their means span at most so many days, the weekday may matter more than the date. Which of the
two does is judged over so many days, and at least five slots."""
PRIOR_VALUES = 4.0
"""The years' overall agreement counts as so many values of each band."""
PEAK = 3.0
"""A value that is so many times its band's median size counts half as a peak."""
LEAST_FACTOR = 1e-3
"""A season without sales keeps this share of the usual ones, so that its log is finite."""


class Subject(Enum):
    """Whose profile it is. That decides what is believed of a time of year that was seen only once."""

    SERIES = auto()
    """Only as much recurs as its other times of year did."""
    GROUP = auto()
    """What many series did together mostly recurs, above all a peak."""
    GROUP_OF_SUMS = auto()
    """What sums had in common on one day is nearly all their noise, such as the weather, unless it is a clear peak."""


def yearly_profile(sold: Floats, expected: Floats, timeline: Timeline, start: int, subject: Subject) -> Matrix | None:
    """Returns the profile over the whole timeline, of what was `sold` from the period `start` on; or None if nothing
    recurs. NaN is unknown."""
    years = years_of(timeline)
    assert years
    ratios, weights, steadiness = ratios_to_level(sold, expected, years, start - timeline.first)
    by_date, by_weekday = _alignments(timeline, start, len(sold))
    typical = _typical_share(ratios, by_date, slots_in_week(years), subject)
    if not typical:
        return None

    widths = 2 ** np.arange(1, max(int(math.log2(WIDEST * years.length + 1)), 1) + 1) - 1
    fine = (np.arange(len(widths)) < FINE_BANDS) & (widths * DAYS_IN_YEAR / years.length <= FINE_DAYS)
    bands, independent = bands_of(ratios, weights, widths, by_date), -np.diff(1 / np.append(widths, years.length))

    def recurring(rows: Flags, alignment: Alignment, are_fine: bool) -> tuple[Matrix, Floats]:
        """Returns the sum of what recurs in these `rows` of the bands, and of their noise."""
        others = alignment.others(bands[rows])
        correlations, pairs = agreement(bands[rows], others)
        evidence = pairs * independent[rows]
        shares = ((evidence * correlations + PRIOR_VALUES * typical) / (evidence + PRIOR_VALUES)).clip(0, MOST_SHARE)
        found = recurrence(bands[rows], others, shares)
        lone = steadiness * _lone_shares(bands[rows], found.means, shares, subject, are_fine) * found.means
        if are_fine and subject is not Subject.SERIES:  # in its own period, what the series had in common stays whole
            lone = np.where(np.isnan(bands[rows]), lone, bands[rows])
        return np.where(found.years > 1, [found.fitted, found.held_out], lone).sum(axis=1), found.noise.sum(axis=0)

    detail, noise = recurring(fine, by_date, True)
    if by_weekday:
        other_detail, other_noise = recurring(fine, by_weekday, True)
        nearby = max(round(NEARBY_DAYS * years.length / DAYS_IN_YEAR), 5)
        of_date, of_weekday = np.maximum(uniform_filter1d([noise, other_noise], nearby), FLAT)
        detail += (other_detail - detail) / (1 + (of_weekday / of_date) ** 3)
    roots = 1 + detail + recurring(~fine, by_date, False)[0]
    return 2 * np.log(np.maximum(roots[:, years.slots], math.sqrt(LEAST_FACTOR)))


def _typical_share(ratios: Floats, by_date: Alignment, week: int, subject: Subject) -> float:
    """Returns the share of a band that is expected to recur, from the correlation between the years' weeks."""
    roots = np.sqrt(moving_average(ratios, week).clip(0))[None] + 0 * ratios
    (correlation,), (pairs,) = agreement(roots, by_date.others(roots))
    error = 1 / math.sqrt(max(pairs / week - 3, FLAT))  # of Fisher's z
    share = math.tanh(max(math.atanh(max(correlation, 0.0)) - TUNED.season_caution * error, 0.0))
    return share if subject is Subject.SERIES else max(share, TUNED.lone_share)


def _lone_shares(bands: Matrix, values: Matrix, shares: Floats, subject: Subject, are_fine: bool) -> Matrix:
    """Returns the share that recurs of each of the `values`, if it was seen in only one year."""
    if subject is Subject.SERIES:
        return shares[:, None]
    only_peaks = are_fine and subject is Subject.GROUP_OF_SUMS
    usual = np.nanmedian(np.nan_to_num(bands[:, ~np.isnan(bands[:1]).all(axis=0)]) ** 2, axis=1)[:, None]
    peak = values**2 / (values**2 + (PEAK * (1 + only_peaks)) ** 2 * usual + np.finfo(float).tiny)
    shares = shares[:, None] * (not only_peaks)
    return shares + peak * np.maximum(TUNED.peak_share - shares, 0)


@lru_cache(maxsize=1024)
def _alignments(timeline: Timeline, start: int, periods: int) -> tuple[Alignment, Alignment | None]:
    """Returns those by date and by weekday, of the years that count for a history of so many `periods`."""
    years = years_of(timeline)
    assert years
    first, last = timeline.part(years.slots, start, periods)[[0, -1]]
    since = max(first, last - MOST_YEARS * years.length)
    return _of_years(timeline, tuple((years.by_date.min(axis=1) <= last) & (years.by_date.max(axis=1) >= since)))


@lru_cache(maxsize=16)
def _of_years(timeline: Timeline, counted: tuple[bool, ...]) -> tuple[Alignment, Alignment | None]:
    years = years_of(timeline)
    assert years
    by_weekday = None if years.by_weekday is None else Alignment.of(years.by_weekday[list(counted)])
    return Alignment.of(years.by_date[list(counted)]), by_weekday

"""A yearly profile: the factor by which sales depart from what was expected of them, at each time of year.

The same estimator serves the panel, each group given the panel, and each series given its groups.
"""

import math
from enum import Enum, auto

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year, years_of
from batchfc.effects.yearly.level import ratios_to_level, slots_in_week
from batchfc.effects.yearly.recurrence import NOISE, LoneYear, agreement, bands_of, other_years, recurring_part
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_count, known_mean, moving_average, moving_maximum
from batchfc.stats.tolerances import FLAT

MOST_YEARS, WIDEST = 3, 0.36
"""Only so many years count. The coarsest band spans this share of one: 127 days, 15 weeks or 3 months."""
FINE_BANDS, FINE_DAYS, NEARBY_DAYS = 3, 25, 15
"""In the first bands, if their means span at most so many days, the weekday may matter more than the date. Which of the
two does is judged over so many days, and at least five slots."""
PRIOR_WEEKS = 26
"""What is expected of a group without any evidence counts as half a year of it."""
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
    """Returns the logs of the FITTED and the HELD_OUT profile over the whole timeline, of what was `sold` from the
    period `start` on; or None if nothing recurs. NaN is unknown."""
    years, is_series = years_of(timeline), subject is Subject.SERIES
    if not years or (is_series and len(sold) < (1 + 1 / 12) * periods_in_year(timeline)):
        return None
    ratios, weights, steadiness = ratios_to_level(sold, expected, years, start - timeline.first)
    first, last = timeline.part(years.slots, start, len(sold))[[0, -1]]
    since = max(first, last - MOST_YEARS * years.length)
    counted = (years.by_date.max(axis=1) >= since) & (years.by_date.min(axis=1) <= last)
    by_date = years.by_date[counted]
    ratios = _without_one_offs(ratios, by_date, 0 if years.by_weekday is None else slots_in_week(years))
    typical = _typical_share(ratios, by_date, slots_in_week(years), 0.0 if is_series else TUNED.lone_share)
    if not typical:
        return None
    widths = 2 ** np.arange(1, max(int(math.log2(WIDEST * years.length + 1)), 1) + 1) - 1
    fine = int(np.count_nonzero(widths[:FINE_BANDS] * DAYS_IN_YEAR / years.length <= FINE_DAYS))
    bands, independent = bands_of(ratios, weights, widths, by_date), -np.diff(1 / np.append(widths, years.length))

    def recurring(row: int, places: Matrix) -> Matrix:
        band, others = bands[row], other_years(bands[row], places)
        correlation, pairs = agreement(band, others)
        evidence = pairs * independent.item(row)
        share = max((evidence * correlation + typical) / (evidence + 1), 0.0)
        lone = _lone_year(band, share, steadiness, subject, row < fine)
        return recurring_part(band, others, share, known_mean(band**2), lone)

    part = sum((recurring(row, by_date) for row in range(fine)), np.zeros((NOISE + 1, len(ratios))))
    if years.by_weekday is not None:
        other = sum((recurring(row, years.by_weekday[counted]) for row in range(fine)), 0 * part)
        nearby = max(round(NEARBY_DAYS * years.length / DAYS_IN_YEAR), 5)
        of_date, of_weekday = (moving_average(own[NOISE], nearby) + FLAT for own in (part, other))
        part += (other - part) / (1 + (of_weekday / of_date) ** 3)
    roots = sum((recurring(row, by_date) for row in range(fine, len(widths))), 1 + part)
    return 2 * np.log(np.maximum(roots[:NOISE, years.slots], math.sqrt(LEAST_FACTOR)))


def _without_one_offs(ratios: Floats, by_date: Matrix, reach: int) -> Floats:
    """Returns the `ratios`, cut to a fifth above a usual sale, or above what another year had within `reach`."""
    highest = moving_maximum(ratios, reach) + 0 * ratios
    reached = np.fmax.reduce(other_years(highest, by_date), initial=np.nan)
    limits = 1.2 * np.maximum(reached, known_mean(ratios[ratios > 0]))
    return np.where(ratios > limits, limits, ratios)


def _typical_share(ratios: Floats, by_date: Matrix, week: int, unseen: float) -> float:
    """Returns the share of a band that is expected to recur, from the correlation between the years' weeks, less its
    standard error. Until they overlap it is `unseen`, which counts as PRIOR_WEEKS of them."""
    roots = np.sqrt(np.abs(moving_average(ratios, week))) + 0 * ratios
    correlation, pairs = agreement(roots, other_years(roots, by_date))
    error = 1 / math.sqrt(max(pairs / week - 3, FLAT))  # of Fisher's z
    shown = math.tanh(math.atanh(max(correlation, 0.0)) - error)
    return max(shown, unseen * PRIOR_WEEKS / (PRIOR_WEEKS + pairs / week))


def _lone_year(band: Floats, share: float, steadiness: float, subject: Subject, fine: bool) -> LoneYear:
    """Less recurs where the level has moved. In its own period, what many series had in common stays whole."""
    if subject is Subject.SERIES or not known_count(band):
        return LoneYear(steadiness * share)
    only_peaks = fine and subject is Subject.GROUP_OF_SUMS
    peak = PEAK * (1 + only_peaks) * float(np.nanmedian(np.abs(band)))
    return LoneYear(steadiness * share * (not only_peaks), steadiness * TUNED.peak_share, peak**2, fine)

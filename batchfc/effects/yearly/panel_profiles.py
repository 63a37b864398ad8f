"""The yearly profiles of the panel and its groups."""

import numpy as np

from batchfc.data.groupings import LEAST_MEMBERS, groupings_of
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.effects.yearly.profile import Subject, yearly_profile
from batchfc.effects.yearly.recurrence import FITTED
from batchfc.stats.arrays import Flags, Floats, IntMatrix, Matrix
from batchfc.stats.decompose import known_mean, moving_average

LARGEST_RATIO, PEAK_RATIO = 10.0, 2.0
"""Sales count up to the first multiple of what is usual. What lies beyond the second is a peak."""
LEAST_VARIATION = 0.5
"""It is added to a series' coefficient of variation in its weight, so that a smooth one does not outvote the rest."""
SHUT_SHARE = 0.02
"""In a holiday closure at most this share of the series sold, and their effects took away over half of their sales."""


def learn_profiles(
    sales: Matrix, factors: Matrix, outages: Flags, groups: IntMatrix, timeline: Timeline, of_sums: bool
) -> dict[str, np.ndarray]:
    """Returns the `profiles` of the panel and then of each group, each relative to those before it, and the codes of
    those `profile_groups`.

    The first three arguments have the shape (n_series, n_periods): the sales, what their shifts and other effects
    multiplied them by, and their `lone_outages`. An outage that half of the series had is a closure, and counts. A
    holiday's effect never reaches 0, so a closure on one would leave a dip on that weekday; it is left out.
    """
    if len(sales) < LEAST_MEMBERS:
        return {}
    known, subject = np.isfinite(sales).sum(axis=0), Subject.GROUP_OF_SUMS if of_sums else Subject.GROUP
    shut = ((sales > 0).sum(axis=0) <= SHUT_SHARE * known) & (2 * np.nansum(factors, axis=0) < known)
    sales, factors = np.where((outages & (2 * outages.sum(axis=0) < known)) | shut, np.nan, sales), factors.copy()
    groupings, profiles = groupings_of(groups), []
    for members in (np.arange(len(sales)), *(members for grouping in groupings for members in grouping.members)):
        sold, expected = _summed(sales[members], factors[members], periods_in_year(timeline))
        first = int((expected > 0).argmax())
        profile = yearly_profile(sold[first:], expected[first:], timeline, timeline.first + first, subject)
        assert profile is not None
        factors[members] *= np.exp(profile[FITTED, : sales.shape[1]])
        profiles.append(profile)
    codes = np.array([code for grouping in groupings for code in grouping.codes], np.int64)
    return {"profiles": np.array(profiles, np.float32), "profile_groups": codes}


def _summed(sales: Matrix, factors: Matrix, year: int) -> tuple[Floats, Floats]:
    """Returns what some series sold and were expected to, each weighted down by its noise. In each period, the highest
    peak counts only as much as the next, so that one series' bulk sale is nobody's season."""
    sold, expected, highest, second = np.zeros((4, sales.shape[1]))
    for y, effects in zip(sales.astype(np.float64), factors):
        if (mean := known_mean(y)) > 0:
            known = np.flatnonzero(~np.isnan(y))
            span = slice(known[0], known[-1] + 1)
            y, effects = y[span], effects[span] + 0 * y[span]
            usual = effects * moving_average(y, year) / moving_average(effects, year)
            weight = mean / (known_mean((y - usual) ** 2) + (LEAST_VARIATION * mean) ** 2)
            y, usual = weight * np.nan_to_num([np.clip(y, 0, LARGEST_RATIO * (usual + mean)), usual])
            sold[span] += y
            expected[span] += usual
            second[span] = np.maximum(second[span], np.minimum(highest[span], y - PEAK_RATIO * usual))
            highest[span] = np.maximum(highest[span], y - PEAK_RATIO * usual)
    return np.where(expected > 0, sold - highest + second, np.nan), expected

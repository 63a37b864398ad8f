"""The yearly profiles of the panel and its groups."""

import numpy as np

from batchfc.cleaning.jumps import jumps_in
from batchfc.data.groupings import LEAST_MEMBERS, groupings_of
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.effects.yearly.profile import FITTED, YearEvidence, YearGrid, evidence_of, shared_profile, year_grid
from batchfc.effects.yearly.recurrence_prior import learn_prior, prior_around
from batchfc.stats.arrays import Flags, IntMatrix, Ints, Matrix
from batchfc.stats.decompose import known_mean, moving_average

LEAST_SPAN = 0.25
"""The years from which a series adds to a profile; in less, its level would follow the profile itself."""
LARGEST_RATIO = 8.0
"""Sales count up to so many times what is usual, so that one bulk order does not decide. Tuned."""
LONE_PEAK = 2.0
"""A peak is what a series sold beyond so many times the usual."""
LEAST_VARIATION = 0.5
"""Added to a series' coefficient of variation in its weight, so that a smooth one does not outvote the rest. Tuned."""
PANEL_RECURRENCE, GROUP_RECURRENCE = prior_around(0.45, 0.15), prior_around(0.6, 0.15)
"""How much of their patterns is taken to recur, until two years show it. Tuned."""
PEAK_SHARE = 0.9
"""Where many series peaked together in the only year that is known, this share of it is taken to recur. Tuned."""
CLOSED_SHARE = 0.5
"""Where this share of the series has an outage, it is a closure."""
SHUT_SALES, SHUT_FACTOR = 0.02, 0.5
"""In a holiday closure at most the first share of the series sold, and their mean factor was below the second."""


class _Sample:
    """Its sales [series, period from the panel's first], and the profile that has been found for each so far."""

    def __init__(self, sales: Matrix, factors: Matrix, timeline: Timeline) -> None:
        self.sales, self.timeline, self.factors = sales, timeline, factors.copy()
        self.year = periods_in_year(timeline)
        for own, y in zip(self.factors, sales):  # a jump that many series made together is no season either
            own *= np.exp(jumps_in((y / own).astype(np.float64), timeline))

    def evidence(self, members: Ints) -> tuple[YearEvidence, YearGrid]:
        """Of the sum of some series, each weighted down by its noise. In each period, the highest peak counts only as
        much as the next, so that one series' bulk sale is nobody's season."""
        sums, peaks = np.zeros((2, self.sales.shape[1])), np.zeros((2, self.sales.shape[1]))
        for i in members.tolist():
            sums += (own := self._weighted(i))
            peak = own[0] - LONE_PEAK * own[1]
            peaks = np.array([np.maximum(peaks[0], peak), np.maximum(peaks[1], np.minimum(peaks[0], peak))])
        sold, expected = sums[0] - (peaks[0] - peaks[1]), sums[1]
        first = int((expected > 0).argmax())
        sold[expected <= 0] = np.nan
        grid = year_grid(self.timeline, self.timeline.first + first, len(sold) - first)
        return evidence_of(sold[first:], expected[first:], grid), grid

    def take_out(self, members: Ints, profile: Matrix) -> None:
        self.factors[members] *= profile[FITTED, : self.sales.shape[1]]

    def _weighted(self, i: int) -> Matrix:
        """[(sold, expected), period] for one series; 0 where it is unknown."""
        y, factors = self.sales[i].astype(np.float64), self.factors[i].astype(np.float64)
        out = np.zeros((2, len(y)))
        known = np.flatnonzero(~np.isnan(y))
        span = slice(known[0], known[-1] + 1)
        y, factors = y[span], np.where(np.isnan(y[span]), np.nan, factors[span])
        usual = factors * moving_average(y, self.year) / moving_average(factors, self.year)
        mean, noise = known_mean(y), known_mean((y - usual) ** 2)
        if mean > 0:
            out[:, span] = np.nan_to_num([np.clip(y, 0, LARGEST_RATIO * (usual + mean)), usual])
        return out * mean / (noise + (LEAST_VARIATION * mean) ** 2 or 1)


def _holiday_closures(sales: Matrix, factors: Matrix) -> Flags:
    """[period]. An effect is shrunk and never reaches 0. The rest would pass for a dip at that time of year, and recur
    on the same weekday, beside the holiday."""
    known = np.isfinite(sales).sum(axis=0)
    return ((sales > 0).sum(axis=0) <= SHUT_SALES * known) & (np.nansum(factors, axis=0) < SHUT_FACTOR * known)


def learn_profiles(
    sales: Matrix, factors: Matrix, outages: Flags, groups: IntMatrix, timeline: Timeline, of_sums: bool
) -> dict[str, np.ndarray]:
    """From `sales` [series, period], which their other effects multiplied by `factors`, and which had `lone_outages`:
    the logs of the `profiles` [panel and then group, row, period of the timeline], each relative to those before it,
    and the codes of the `profile_groups`.

    If the series are sums, what they had in common on one day is nearly all their noise: the weather, say.
    """
    if len(sales) < LEAST_MEMBERS:
        return {}
    closed = outages.sum(axis=0) >= CLOSED_SHARE * np.isfinite(sales).sum(axis=0)
    left_out = (outages & ~closed) | _holiday_closures(sales, factors)
    sample, everyone = _Sample(np.where(left_out, np.nan, sales), factors, timeline), np.arange(len(sales))
    profiles, codes = [shared_profile(*sample.evidence(everyone), PANEL_RECURRENCE, PEAK_SHARE, of_sums)], []
    sample.take_out(everyone, profiles[0])
    for grouping in groupings_of(groups):
        evidence = [sample.evidence(members) for members in grouping.members]
        prior = learn_prior(np.array([own.log_likelihoods for own, _ in evidence]), GROUP_RECURRENCE)
        for code, members, own in zip(grouping.codes.tolist(), grouping.members, evidence):
            profiles.append(shared_profile(*own, prior, PEAK_SHARE, of_sums))
            codes.append(code)
            sample.take_out(members, profiles[-1])
    return {"profiles": np.log(profiles).astype(np.float32), "profile_groups": np.array(codes, dtype=np.int64)}

"""What recurs from year to year, scale by scale.

The roots of a series' ratios are split into *bands*: the root of the mean over 1 slot less that over 3, over 3 less
that over 7, and so on up to the level. This is an undecimated Haar transform, whose bands add up to the series again.
On that scale, counts have the same noise in and out of season. Each band at each time is predicted by its mean over
the years, shrunk by how far they agree: in that band as a whole, and at that time. So a smooth wave keeps only its
coarse bands, a peak that comes every year keeps them all, and a one-off keeps none.
"""

from typing import NamedTuple

import numpy as np

from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix

PRIOR_YEARS = 2.0
"""A whole band's noise and signal count as so many years, against what the years show at one time."""
MOST_SHARE = 0.999
"""No band recurs by more, so that some noise is left to divide by."""


class Alignment(NamedTuple):
    """Where each slot lies in each other year: `fraction` of the way from one slot to the next. The fields have the
    shape (n_years, n_slots). Slot 0, which is never known, stands for a place beyond the timeline."""

    before: IntMatrix
    after: IntMatrix
    fraction: Matrix

    @classmethod
    def of(cls, places: Matrix) -> "Alignment":
        slots = np.arange(places.shape[1])
        places = np.where((places >= 0) & (places <= slots[-1]) & (np.abs(places - slots) > 1), places, 0.0)
        return cls(np.floor(places).astype(np.int64), np.ceil(places).astype(np.int64), places % 1)

    def others(self, values: np.ndarray) -> np.ndarray:
        """Returns what `values` were in the other years, which form a new axis before that of the slots."""
        before = values.take(self.before, axis=-1)
        return before + self.fraction * (values.take(self.after, axis=-1) - before) if self.fraction.any() else before


def total_and_count(values: np.ndarray, axis: int | tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the sum and the number of the known `values`."""
    known = ~np.isnan(values)
    return np.where(known, values, 0.0).sum(axis), known.sum(axis)


def agreement(values: Matrix, others: np.ndarray) -> tuple[Floats, Floats]:
    """Returns the correlation between the years in each row of `values`, from −1 to 1; and the independent pairs of
    slots that it rests on. A pair of zeros is none, since two rare sales on one date are just one coincidence."""
    differences = values[:, None] - others
    squares, pairs = total_and_count(differences**2, 1)
    paired, count = np.where(pairs > 0, values, 0.0), np.maximum(pairs.sum(axis=1), 1)
    spread = (pairs * paired**2).sum(axis=1) - (pairs * paired).sum(axis=1) ** 2 / count
    correlation = np.where(spread > 0, 1 - squares.sum(axis=1) / (2 * spread), 0.0)
    return correlation.clip(-1, MOST_SHARE), (pairs / (pairs + 1) * ((paired != 0) | (squares > 0))).sum(axis=1)


def bands_of(ratios: Floats, weights: Floats, widths: Ints, by_date: Alignment) -> Matrix:
    """Returns a band of the `ratios` for each of the `widths`, which are odd and ascend from 1.

    Where a ratio is unknown, the other years' mean stands in for it in its neighbours' windows. Its own bands are
    known as long as half their window is: a closed Sunday still shows the season around it.
    """
    known, both = ~np.isnan(ratios), np.array([weights * ratios, weights])
    totals, years = total_and_count(by_date.others(both), 1)
    filled = np.vstack([np.where(known, both, totals / np.maximum(years, 1)), known])
    sums, slots, half = np.pad(filled.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(len(ratios)), widths[:, None] // 2
    sold, expected, count = sums[:, np.minimum(slots + half + 1, len(slots))] - sums[:, np.maximum(slots - half, 0)]
    roots = np.sqrt(np.maximum(sold, 0) / np.where(known | (count > half), expected, np.nan))
    return roots - np.vstack([roots[1:], np.ones(len(slots))])


class Recurrence(NamedTuple):
    """Each field has the shape (n_bands, n_slots), and is meant for slots that at least two years know."""

    fitted: Matrix
    """What recurs, by all the years."""
    held_out: Matrix
    """What recurs, by the years but the slot's own."""
    noise: Matrix
    years: IntMatrix
    means: Matrix
    """The number of years that know the slot, and their mean."""


def recurrence(bands: Matrix, others: np.ndarray, shares: Floats) -> Recurrence:
    """Returns the posterior means of what recurs in `bands`, of whose variance these `shares` do on the whole."""
    every = np.concatenate([bands[:, None], others], axis=1)
    (totals, years), squares = total_and_count(every, 1), total_and_count(every**2, 1)[0]
    count, (energy, known) = np.maximum(years, 1), total_and_count(bands**2, 1)
    means, variance, shares = totals / count, (energy / np.maximum(known, 1))[:, None], shares[:, None]
    scatter = np.maximum(squares - totals * means, 0)
    noise = (scatter + PRIOR_YEARS * (1 - shares) * variance) / (count - 1 + PRIOR_YEARS) + np.finfo(float).tiny
    surplus = np.maximum(means**2 - TUNED.clear_season * noise / count, 0)
    signal = (PRIOR_YEARS * shares * variance + surplus) / (PRIOR_YEARS + 1)

    recency = TUNED.year_memory ** np.arange(others.shape[1], 0.0, -1)[:, None]
    weights = ~np.isnan(others) * recency
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    held_out = total_and_count(weights * others, 1)[0] * signal / (signal + noise * (weights**2).sum(axis=1))
    return Recurrence(means * signal / (signal + noise / count), held_out, noise, years, means)

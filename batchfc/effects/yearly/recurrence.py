"""What recurs from year to year, scale by scale.

The roots of a series' ratios are split into *bands*: the root of the mean over 1 slot less that over 3, over 3 less
that over 7, and so on up to the level. This is an undecimated Haar transform, whose bands add up to the series again.
On that scale, counts have the same noise in and out of season. Each band at each time is predicted by its mean over
the years, shrunk by how far they agree: in that band as a whole, and at that time. So a smooth wave keeps only its
coarse bands, a peak that comes every year keeps them all, and a one-off keeps none.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.tolerances import TINY

FITTED, HELD_OUT, NOISE = range(3)
"""What recurs has a row by all the years, and one for each slot by the years but its own. The latter is taken out of a
history, so that the past is adjusted no better than the future will be. The last row is the variance of one year."""
SIGNAL_YEARS = 3.0
"""A whole band's signal counts as so many years, against what the years show at one time."""
_MEMORY, _CLEAR = TUNED.year_memory, TUNED.clear_season


@kernel
def other_years(values: Floats, places: Matrix) -> Matrix:
    """Returns the `values` at the `places` of each slot in each year, which may lie between two. Its own is NaN."""
    others = np.full(places.shape, math.nan)
    for year in range(len(places)):
        for slot in range(len(values)):
            place = places[year, slot]
            if 0 <= place <= len(values) - 1 and abs(place - slot) > 1:
                before, value = int(place), values[int(place)]
                others[year, slot] = (
                    value + (place - before) * (values[before + 1] - value) if place > before else value
                )
    return others


@kernel
def agreement(values: Floats, others: Matrix) -> tuple[float, float]:
    """Returns the correlation of `values` with their `other_years`, and the independent pairs of slots behind it. A
    pair of zeros is none, since two rare sales on one date are just one coincidence."""
    count, total, squares, differences, independent = 0, 0.0, 0.0, 0.0, 0.0
    for slot, value in enumerate(values):
        pairs, distance = 0, 0.0
        for year in range(len(others)):
            if not math.isnan(value - others[year, slot]):
                pairs, distance = pairs + 1, distance + (value - others[year, slot]) ** 2
        if pairs:
            count, total, squares = count + pairs, total + pairs * value, squares + pairs * value**2
            differences += distance
            independent += pairs / (pairs + 1) * (value != 0 or distance > 0)
    spread = squares - total**2 / max(count, 1)
    return (min(1 - differences / (2 * spread), 0.999) if spread > 0 else 0.0), independent


@kernel
def bands_of(ratios: Floats, weights: Floats, widths: Ints, places: Matrix) -> Matrix:
    """Returns a band of the `ratios` for each of the `widths`, which are odd and ascend from 1.

    Where a ratio is unknown, the other years' mean stands in for it in its neighbours' windows. Its own bands are
    known as long as half their window is: a closed Sunday still shows the season around it.
    """
    n, other_ratios, other_weights = len(ratios), other_years(ratios, places), other_years(weights, places)
    sold, expected, known = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n + 1)
    for slot in range(n):
        is_known, sales, weight, years = not math.isnan(ratios[slot]), 0.0, 0.0, 0
        for year in range(1 if is_known else len(places)):
            ratio = ratios[slot] if is_known else other_ratios[year, slot]
            if not math.isnan(ratio):
                usual = weights[slot] if is_known else other_weights[year, slot]
                sales, weight, years = sales + usual * ratio, weight + usual, years + 1
        sold[slot + 1], expected[slot + 1] = sold[slot] + sales / max(years, 1), expected[slot] + weight / max(years, 1)
        known[slot + 1] = known[slot] + is_known
    bands, coarser = np.empty((len(widths), n)), np.ones(n)
    for band in range(len(widths) - 1, -1, -1):
        for slot in range(n):
            first, stop, root = max(slot - widths[band] // 2, 0), min(slot + widths[band] // 2 + 1, n), math.nan
            if not math.isnan(ratios[slot]) or 2 * (known[stop] - known[first]) > widths[band]:
                root = math.sqrt((sold[stop] - sold[first]) / (expected[stop] - expected[first]))
            bands[band, slot], coarser[slot] = root - coarser[slot], root
    return bands


class LoneYear(NamedTuple):
    """What recurs of a value that only one year knows, so that nothing tells a one-off from a season."""

    share: float
    peak_share: float = 0.0
    peak_square: float = 0.0
    """A value with this square counts half as a peak."""
    stays_whole: bool = False
    """Whether all of it counts in its own year."""


@kernel
def recurring_part(band: Floats, others: Matrix, share: float, variance: float, lone: LoneYear) -> Matrix:
    """Returns the posterior means of what recurs in a `band`, of whose `variance` this `share` does on the whole."""
    part = np.zeros((NOISE + 1, len(band)))
    for slot, value in enumerate(band):
        years, total, squares = (0, 0.0, 0.0) if math.isnan(value) else (1, value, value**2)
        weight, weights, weight_squares, weighted = 1.0, 0.0, 0.0, 0.0
        for year in range(len(others)):
            other, weight = others[year, slot], weight / _MEMORY
            if not math.isnan(other):
                years, total, squares = years + 1, total + other, squares + other**2
                weights, weight_squares, weighted = (
                    weights + weight,
                    weight_squares + weight**2,
                    weighted + weight * other,
                )
        scatter = max(squares - total**2 / max(years, 1), 0.0)
        usual_noise = (1 - share) * variance  # years that agree at one time may do so by chance
        noise = part[NOISE, slot] = max((scatter + usual_noise) / max(years, 1), usual_noise)
        if years > 1:
            surplus = max((total / years) ** 2 - _CLEAR * noise / years, 0.0)
            odds = (SIGNAL_YEARS * share * variance + surplus) / (SIGNAL_YEARS + 1) / (noise + TINY)
            part[FITTED, slot] = total * odds / (1 + years * odds)
            part[HELD_OUT, slot] = weighted * weights * odds / (weight_squares + weights**2 * odds)
        elif squares:
            gain = lone.share + max(lone.peak_share - lone.share, 0.0) * squares / (squares + lone.peak_square)
            part[FITTED, slot] = part[HELD_OUT, slot] = value if lone.stays_whole and not weights else gain * total
    return part

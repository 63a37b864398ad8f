"""A second opinion on a series' future: that it will be distributed as its recent adjusted values were.

This is the weather forecaster's climatology. It knows of no trend, but far ahead it is hard to beat, and it has the
series' own shape, such as rare peaks over a steady base. Its quantiles are averaged with the combination's.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import LEAST_INDEX, known_range
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.least_squares import dot
from batchfc.stats.ragged import Ragged, copy_end, row_of
from batchfc.uncertainty.shapes import GRID, SCORES

HALVING_DAYS, SHORTEST_HALVING, LONGEST_HALVING = 35, 3, 50
"""The age at which a value counts half: so many days, within these limits in periods. Tuned."""
OLDEST = 20
"""In such ages. Older values are left out. Tuned."""
LEAST_VALUES = 20
"""With fewer, there is not a value in either 5% tail."""
HALVING_DISTANCE, STEEPNESS = 8.0, 3
"""The opinion counts half where its values' mean squared distance from the combination's forecast is so many of that
forecast's variances, and hardly at all beyond, as on a trend or after a product has gone. Tuned."""
FARTHEST = 1e6
"""Keeps that power finite."""
FAR_WEIGHT, FAR_DAYS = 0.6, 91
"""Its default weight, for a horizon of so many days or more. Tuned."""
_PLACE_BITS = (1 << (OLDEST * LONGEST_HALVING).bit_length()) - 1
_TAIL = np.minimum(GRID, 1 - GRID)


class Recent(NamedTuple):
    mean: Matrix
    spreads: Matrix
    """[series, step], in sales. Both are 0 if there is no opinion."""
    shape: Matrix
    """[series, probability of GRID]: the standardised quantiles."""


def recent_distributions(y: Ragged, indices: Ragged, wanted: Flags, scales: Matrix, days: float) -> Recent:
    """For those of the adjusted series `y` that are `wanted`, with their seasonal `indices`. A period lasts so many
    `days`. Over the horizon, the season and the effects multiply a series by its `scales`."""
    halving = float(min(max(HALVING_DAYS / days if days else 0, SHORTEST_HALVING), LONGEST_HALVING))
    values, keys, counts = _latest_values(y, indices, wanted, min(round(OLDEST * halving), y.lengths.max()))
    keys.sort()
    means, spreads, shapes = _weighted_distributions(values, keys, counts, halving)
    return Recent(means[:, None] * scales, spreads[:, None] * scales, shapes)


@kernel
def _latest_values(y: Ragged, indices: Ragged, wanted: Flags, most: int) -> tuple[Matrix, Matrix, Ints]:
    """[series, place]: the known ones, seasonally adjusted, and without those of nearly idle seasons. They are at the
    end of each row.

    Also the same with each one's place among them in its last bits. Sorting those is a stable argsort, and ten times as
    fast. And their counts, which are 0 where they say too little.
    """
    values, keys, counts = (
        np.empty((len(wanted), most)),
        np.full((len(wanted), most), np.inf),
        np.zeros(len(wanted), np.int64),
    )
    for i in range(len(wanted)):
        if not wanted[i]:
            continue
        own, own_indices, first = row_of(y, i), row_of(indices, i), most
        for t in range(len(own) - 1, -1, -1):
            if first and not math.isnan(own[t]) and own_indices[t] >= LEAST_INDEX:
                first -= 1
                values[i, first] = own[t] / own_indices[t]
        count, mean, low, high = known_range(values[i, first:])
        if count >= LEAST_VALUES and low < high and math.isfinite(mean):
            counts[i], bits, marked = count, values[i, first:].view(np.int64), keys[i].view(np.int64)
            for place in range(count):
                marked[place] = bits[place] & ~_PLACE_BITS | place
    return values, keys, counts


@kernel
def _weighted_distributions(
    values: Matrix, keys: Matrix, counts: Ints, halving: float
) -> tuple[Floats, Floats, Matrix]:
    """From the results of `_latest_values`, with the `keys` sorted."""
    means, spreads, shapes = np.zeros(len(counts)), np.zeros(len(counts)), np.empty((len(counts), len(GRID)))
    for i, count in enumerate(counts):
        shape, order = SCORES.copy(), keys[i, :count].view(np.int64)
        for rank in range(count):
            order[rank] &= _PLACE_BITS
        if count:
            means[i], spreads[i], shape = _weighted_distribution(values[i, -count:], order, halving)
        copy_end(shape, shapes[i])
    return means, spreads, shapes


@subroutine
def _weighted_distribution(values: Floats, order: Ints, halving: float) -> tuple[float, float, Floats]:
    """The mean, spread and shape of `values`, which `order` sorts.

    A value's weight is 1 / (`halving` + its age): the inverse of its variance about today's level, if that level is a
    random walk. So the latest values set the level, and old ones still fill in the tails.
    """
    n, total = len(values), 0.0
    weights = np.empty(n)
    for age in range(n):
        weights[n - 1 - age] = 1 / (halving + age)
        total += 1 / (halving + age)
    for i in range(n):
        weights[i] /= total
    mean, variance, concentration = dot(weights, values), 0.0, dot(weights, weights)
    for i in range(n):
        variance += weights[i] * (values[i] - mean) ** 2

    shape, rank, below = np.empty(len(GRID)), 0, weights[order[0]] / 2  # a value lies in the middle of its weight
    for k in range(len(GRID)):
        gap = (weights[order[rank]] + weights[order[rank + 1]]) / 2
        while below + gap < GRID[k] and rank < n - 2:
            below, rank = below + gap, rank + 1
            gap = (weights[order[rank]] + weights[order[rank + 1]]) / 2
        low, high = values[order[rank]], values[order[rank + 1]]
        shape[k] = (low + min(max((GRID[k] - below) / gap, 0.0), 1.0) * (high - low) - mean) / math.sqrt(variance)
        if concentration > _TAIL[k] and (SCORES[k] - shape[k]) * SCORES[k] > 0:
            shape[k] = SCORES[k]  # beyond the values, the tails are at least normal
    return mean, math.sqrt(variance), shape


def default_weight(timeline: Timeline) -> float:
    """It grows with the horizon. Monthly series are mostly sums, whose trends go on, so they start from none."""
    calendar = timeline.calendar
    return FAR_WEIGHT * min(timeline.horizon * calendar.days / FAR_DAYS, 1) if calendar.days_to_weeks else 0.0


def relevance(recent: Recent, mean: Matrix, spreads: Matrix) -> Matrix:
    """From 0 to 1 for each step: how far `recent` agrees with a forecast that has this `mean` and these `spreads`."""
    with np.errstate(all="ignore"):
        distances = ((recent.mean - mean) ** 2 + recent.spreads**2) / spreads**2 / HALVING_DISTANCE
        return np.where((recent.spreads > 0) & (distances < FARTHEST), 1 / (1 + distances**STEEPNESS), 0.0)

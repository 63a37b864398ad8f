"""A second opinion on a series' future: that it will be distributed as its recent adjusted values were.

This is the weather forecaster's climatology. It knows of no trend, but far ahead it is hard to beat, and it has the
series' own shape, such as rare peaks over a steady base. Its quantiles are averaged with the combination's.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import LEAST_INDEX, known_range
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import dot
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
    mean: Floats
    spreads: Floats
    """[step], in sales. Both are 0 if there is no opinion."""
    shape: Floats
    """[probability of GRID]: the standardised quantiles."""


def recent_distribution(y: Floats, indices: Floats, factor: Floats, days: float) -> Recent:
    """For the adjusted series `y`, whose periods last so many `days`. Its seasonal `indices` reach to the end of the
    horizon, over which the effects multiply it by `factor`."""
    halving = float(min(max(HALVING_DAYS / days if days else 0, SHORTEST_HALVING), LONGEST_HALVING))
    values, keys = _latest_values(y, indices, round(OLDEST * halving))
    if not len(values):
        return no_opinion(len(factor))
    keys.sort()
    mean, spread, shape = _weighted_distribution(values, keys.view(np.int64) & _PLACE_BITS, halving)
    scales = indices[len(y) :] * factor
    return Recent(mean * scales, spread * scales, shape)


@kernel
def _latest_values(y: Floats, indices: Floats, most: int) -> tuple[Floats, Floats]:
    """The known ones, seasonally adjusted, and without those of nearly idle seasons; none if they say too little.

    Also the same with each one's place in its last bits. Sorting those is a stable argsort, and ten times as fast.
    """
    values, first = np.empty(most), most
    for t in range(len(y) - 1, -1, -1):
        if first and not math.isnan(y[t]) and indices[t] >= LEAST_INDEX:
            first -= 1
            values[first] = y[t] / indices[t]
    count, _, low, high = known_range(values[first:])
    values = values[first:] if count >= LEAST_VALUES and low < high else values[:0]
    keys = values.copy()
    bits = keys.view(np.int64)
    for place in range(len(bits)):
        bits[place] = bits[place] & ~_PLACE_BITS | place
    return values, keys


@kernel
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


def no_opinion(horizon: int) -> Recent:
    return Recent(np.zeros(horizon), np.zeros(horizon), SCORES)


def relevance(recent: Recent, mean: Matrix, spreads: Matrix) -> Matrix:
    """From 0 to 1 for each step: how far `recent` agrees with a forecast that has this `mean` and these `spreads`."""
    if mean.ndim == 1:
        return _relevance(recent.mean, recent.spreads, mean, spreads)
    return _relevance(recent.mean.ravel(), recent.spreads.ravel(), mean.ravel(), spreads.ravel()).reshape(mean.shape)


@kernel
def _relevance(recent_mean: Floats, recent_spreads: Floats, mean: Floats, spreads: Floats) -> Floats:
    weights = np.zeros(len(mean))
    for i in range(len(mean)):
        distance = ((recent_mean[i] - mean[i]) ** 2 + recent_spreads[i] ** 2) / spreads[i] ** 2 / HALVING_DISTANCE
        if recent_spreads[i] > 0 and distance < FARTHEST:
            weights[i] = 1 / (1 + distance**STEEPNESS)
    return weights

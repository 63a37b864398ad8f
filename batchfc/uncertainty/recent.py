"""The spread and the shape of a series' own recent values, such as rare peaks over a steady base.

Their quantiles are centred on the forecast, and averaged with those that the panel calibrates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.recent import LEAST_VALUES, RecentFit
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.least_squares import dot
from batchfc.stats.tolerances import TINY
from batchfc.uncertainty.shapes import GRID, SCORES

HALVING_DISTANCE, STEEPNESS = 8.0, 3
"""The values count half where their mean squared distance from the forecast is so many of that forecast's variances,
and hardly at all beyond, as on a trend or after a product has gone. Tuned."""
FARTHEST = 1e6
"""Keeps that power finite."""
_TAIL = np.minimum(GRID, 1 - GRID)


class Recent(NamedTuple):
    mean: Matrix
    spreads: Matrix
    """[series, step], in sales. Both are 0 for a series without such values."""
    shape: Matrix
    """[series, probability of GRID]: the standardised quantiles."""


def recent_distributions(fits: Sequence[RecentFit | None], scales: Matrix) -> Recent:
    """Returns those of some series' `fits`. The season and the effects multiply them by `scales` [series, step]."""
    means, spreads, shapes = np.zeros(len(fits)), np.zeros(len(fits)), np.tile(SCORES, (len(fits), 1))
    for i, fit in enumerate(fits):
        if fit and fit.values.min() < fit.values.max():
            order = fit.values.argsort(kind="stable")
            means[i], (spreads[i], shapes[i]) = fit.mean, _spread_and_shape(fit.values, fit.weights, order)
    return Recent(means[:, None] * scales, spreads[:, None] * scales, shapes)


@kernel
def _spread_and_shape(values: Floats, weights: Floats, order: Ints) -> tuple[float, Floats]:
    """Returns the standard deviation and the standardised quantiles of weighted `values`, which `order` sorts."""
    n, mean, variance, concentration = len(values), dot(weights, values), 0.0, dot(weights, weights)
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
    return math.sqrt(variance), shape


def relevance(recent: Recent, mean: Matrix, spreads: Matrix) -> Matrix:
    """From 0 to 1 for each step: how far `recent` agrees with a forecast that has this `mean` and these `spreads`."""
    with np.errstate(all="ignore"):
        distances = ((recent.mean - mean) ** 2 + recent.spreads**2) / spreads**2 / HALVING_DISTANCE
        return np.where((recent.spreads > 0) & (distances < FARTHEST), 1 / (1 + distances**STEEPNESS), 0.0)


def continuity(fit: RecentFit | None, whole: bool) -> float:
    """From 0 to 1: how far the latest few of a `fit`'s values agree with their mean, and so are of the same level.
    Counts have at least the noise of a Poisson variable."""
    if not fit:
        return 0.0
    _, latest, _, _ = known_range(values := fit.values[:LEAST_VALUES])
    variance = max(dot(values, values) / len(values) - latest**2, whole * min(latest + 1, fit.mean), TINY)
    return 1 / (1 + min((fit.mean - latest) ** 2 / variance / HALVING_DISTANCE, FARTHEST) ** STEEPNESS)


def centred_on(mean: Matrix, recent: Recent) -> Recent:
    """Returns `recent` moved to another `mean`. If that is lower, the spread shrinks too, to stay above 0."""
    factors = np.divide(mean, recent.mean, np.ones(mean.shape), where=recent.mean > 0)
    return Recent(mean, recent.spreads * np.minimum(factors, 1.0), recent.shape)

"""From a mean and a standard deviation to quantiles.

A shape is the standardised error's quantiles. It depends on the coefficient of variation: the default is the gamma
distribution's, which is normal for fast sellers and skewed for slow ones. Small counts have exact distributions.
"""

import math

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.stats.least_squares import dot

_TAIL = np.array(
    [5e-5, 2e-4, 1e-3, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
)
GRID = np.concatenate([_TAIL, [0.5], 1 - _TAIL[::-1]])
"""The probabilities at which a shape is kept. They hold the usual levels, and reach the widest that is allowed."""
SCORES = ndtri(GRID)
"""Between them, quantiles are linear in these normal scores, which is exact for a normal distribution."""
VARIATIONS = np.array([0.0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.8, 2.7, 4.0, 6.0])
"""The coefficients of variation at which shapes are kept. Beyond the last, the spread is cut back to it."""
NORMAL = SCORES[None, :].copy()
"""[1, probability]: a single shape serves at any variation, and for values of any sign."""
_SQUARES = VARIATIONS[1:, None] ** 2
GAMMA = np.vstack([SCORES, (gammaincinv(1 / _SQUARES, GRID) * _SQUARES - 1) / VARIATIONS[1:, None]])
"""[variation, probability]"""
_ODDS = GRID / (1 - GRID)
LOWEST = -1 / np.sqrt(_ODDS)
HIGHEST = np.minimum(np.sqrt(_ODDS), np.vstack([np.full(len(GRID), np.inf), _ODDS / VARIATIONS[1:, None]]))
"""The limits of any shape. No quantile lies beyond √odds standard deviations (Cantelli), and what is never negative has
none above mean / (1 − p) (Markov)."""

SMALL_COUNT = 5.0
"""The largest mean that gets an exact distribution. Above it, rounding adds under 2% to a Poisson variance."""
LEAST_DISPERSION = 0.5
"""A steadier count, such as a standing order, is rounded instead: a binomial has too few trials to match it."""
MOST_DISPERSION = 1000.0
"""The largest variance over mean of a small count, which bounds the length of its tail and so the work."""
LARGEST_COUNT = 8000
"""That tail has passed the end of the GRID by then."""
_NEARLY_POISSON, _ROUNDING, _FEW_COUNTS = 1e-6, 1e-12, 4

_REACH, _CELLS_IN_UNIT = 6.0, 512
_EDGES = np.arange(-_REACH, _REACH + 2 / _CELLS_IN_UNIT, 1 / _CELLS_IN_UNIT)
_PROBABILITIES, _NODES_BELOW = ndtr(_EDGES), (SCORES.searchsorted(_EDGES) - 1).clip(0, len(SCORES) - 2)
"""Paths read millions of normal scores. A table of even cells gives each one's probability, to seven places, and its
place among the SCORES."""


def shapes_of_sums(shapes: Matrix, variances: Floats, identical: Floats) -> Matrix:
    """For sums with these `variances`, which would be `identical` if their steps moved as one. Their ratio counts the
    independent steps, and the more there are, the less is left of what sets their `shapes` apart from the default."""
    default = GAMMA[: len(shapes)]
    return default + math.sqrt(known_mean(variances[identical > 0] / identical[identical > 0])) * (shapes - default)


@subroutine
def _count_chances(mean: float, variance: float, probability: float, masses: Floats, at_most: Floats) -> int:
    """Fills in each count's chance, and that of not exceeding it, until that reaches a `probability`. Returns the last
    of those counts.

    The count is negative binomial, Poisson or binomial, as its variance is above, at or below its mean. All three
    follow P(k + 1) = P(k) (a + b k) / (k + 1), with b = 1 − mean / variance and a = mean (1 − b) (Katz 1965).
    """
    b = 1 - 1 / min(max(variance / mean, _ROUNDING), MOST_DISPERSION)
    if b < -_NEARLY_POISSON:  # a binomial needs a whole number of trials
        trials = max(np.floor(mean * (b - 1) / b + 0.5), np.ceil(mean * (1 - _NEARLY_POISSON)))
        chance = min(mean / trials, 1 - _ROUNDING)
        b = -chance / (1 - chance)
        a = -b * trials
    else:
        a = mean * (1 - b)
    mass = math.exp(-mean) if abs(b) <= _NEARLY_POISSON else math.pow(1 - b, a / b)
    k, masses[0], at_most[0] = 0, mass, mass
    while at_most[k] < probability and a + b * k > 0 and k + 1 < len(masses):
        masses[k + 1] = masses[k] * ((a + b * k) / (k + 1))
        at_most[k + 1] = at_most[k] + masses[k + 1]
        k += 1
    return k


@subroutine
def _cell(score: float) -> tuple[np.uint64, float]:
    """Returns that of a score, and the share of the way through it."""
    cells = (min(score, _REACH) + _REACH) * _CELLS_IN_UNIT if score > -_REACH else 0.0  # NaN too has a cell
    return np.uint64(cells), cells - int(cells)


@subroutine
def _probability(score: float) -> float:
    cell, share = _cell(score)
    return min(_PROBABILITIES[cell] + share * (_PROBABILITIES[cell + np.uint64(1)] - _PROBABILITIES[cell]), GRID[-1])


@subroutine
def _place_of_score(score: float) -> tuple[int, float]:
    """Returns the one of the SCORES below it, and the share of the way to the next. It stays within their ends."""
    score = min(max(score, SCORES[0]), SCORES[-1])
    k = _NODES_BELOW[_cell(score)[0]]
    k += SCORES[k + 1] < score
    return k, (score - SCORES[k]) / (SCORES[k + 1] - SCORES[k])


@kernel
def small_counts(mean: Floats, spreads: Floats) -> Flags:
    """Which of these would, as counts, get an exact distribution and not a shape."""
    small = np.empty(len(mean), np.bool_)
    for t in range(len(mean)):
        steady = mean[t] > 1 and spreads[t] ** 2 < LEAST_DISPERSION * mean[t]
        small[t] = 0 < mean[t] <= SMALL_COUNT and not steady
    return small


@kernel
def blended_quantiles(
    values: Matrix, centre: Floats, spreads: Floats, shapes: Matrix, weights: Floats, scores: Matrix
) -> Matrix:
    """Moves the `values` by each step's weight toward centre + spread × shape at the normal `scores`, and returns them.
    There is one of the `shapes` for all the steps, or one for each."""
    for t in range(len(centre)):
        row = min(t, len(shapes) - 1)
        for draw in range(len(scores) if weights[t] else 0):
            k, share = _place_of_score(scores[draw, t])
            own = centre[t] + spreads[t] * (shapes[row, k] + share * (shapes[row, k + 1] - shapes[row, k]))
            values[draw, t] = (1 - weights[t]) * values[draw, t] + weights[t] * own
    return values


@kernel
def shape_of(values: Floats, chances: Floats, order: Ints) -> tuple[Floats, float]:
    """Returns the standardised quantiles of a discrete distribution at the probabilities of GRID, and its standard
    deviation. The `values` ascend in this `order`, and must not all be equal."""
    mean, variance, below, middles = dot(values, chances), 0.0, 0.0, np.empty(len(order))
    for i, place in enumerate(order):
        variance += chances[place] * (values[place] - mean) ** 2
        middles[i], below = below + chances[place] / 2, below + chances[place]
    shape, i = np.empty(len(GRID)), 0
    for k, probability in enumerate(GRID):
        while middles[i + 1] < probability and i + 2 < len(order):
            i += 1
        share = min(max((probability - middles[i]) / max(middles[i + 1] - middles[i], _ROUNDING), 0.0), 1.0)
        shape[k] = (values[order[i]] + share * (values[order[i + 1]] - values[order[i]]) - mean) / math.sqrt(variance)
    return shape, math.sqrt(variance)


@kernel
def moment_quantiles(mean: Floats, spreads: Floats, shapes: Matrix, counts: bool, scores: Matrix) -> Matrix:
    """[draw, step]: mean + spread × shape at the normal `scores`, with `shapes` [variation, probability of GRID].

    With `counts`, and more shapes than one, each of the `small_counts` gets its exact distribution instead. Each
    count's chance is then spread evenly over the half unit on either side of it.
    """
    values = np.zeros(scores.shape)
    small, masses, at_most = small_counts(mean, spreads), np.empty(LARGEST_COUNT), np.empty(LARGEST_COUNT)
    for t in range(len(mean) if len(scores) else 0):
        if len(shapes) == 1:
            for draw in range(len(scores)):
                i, share = _place_of_score(scores[draw, t])
                values[draw, t] = mean[t] + spreads[t] * (shapes[0, i] + share * (shapes[0, i + 1] - shapes[0, i]))
        elif counts and small[t]:
            last = _count_chances(mean[t], spreads[t] ** 2, _probability(scores[:, t].max()), masses, at_most)
            for draw in range(len(scores)):
                probability, k = _probability(scores[draw, t]), 0
                for count in range(min(last, _FEW_COUNTS)):  # counting, unlike a search, has no branch to guess
                    k += at_most[count] < probability
                while k < last and at_most[k] < probability:
                    k += 1
                values[draw, t] = k + 0.5 - min(max((at_most[k] - probability) / masses[k], _ROUNDING), 1.0)
        elif mean[t] > 0:
            variation, k = min(spreads[t] / mean[t], VARIATIONS[-1]), 0
            while VARIATIONS[k + 1] < variation:
                k += 1
            weight = (variation - VARIATIONS[k]) / (VARIATIONS[k + 1] - VARIATIONS[k])
            for draw in range(len(scores)):
                i, share = _place_of_score(scores[draw, t])
                below = shapes[k, i] + share * (shapes[k, i + 1] - shapes[k, i])
                above = shapes[k + 1, i] + share * (shapes[k + 1, i + 1] - shapes[k + 1, i])
                values[draw, t] = mean[t] * (1 + variation * (below + weight * (above - below)))
    return values

"""From a mean and a standard deviation to quantiles, at a fixed grid of probabilities.

A shape is the standardised error's quantiles. It depends on the coefficient of variation: the default is the gamma
distribution's, which is normal for fast sellers and skewed for slow ones. Small counts have exact distributions.
"""

import math

import numpy as np
from scipy.special import gammaincinv, ndtri

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.jit import kernel

_TAIL = np.array(
    [5e-5, 2e-4, 1e-3, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
)
GRID = np.concatenate([_TAIL, [0.5], 1 - _TAIL[::-1]])
"""The probabilities at which quantiles are kept. They hold the usual levels, and reach the widest that is allowed."""
SCORES = ndtri(GRID)
"""Between them, quantiles are linear in these normal scores, which is exact for a normal distribution."""
VARIATIONS = np.array([0.0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.8, 2.7, 4.0, 6.0])
"""The coefficients of variation at which shapes are kept. Beyond the last, the spread is cut back to it."""
NORMAL = SCORES[None, :].copy()
"""[1, probability]: a single shape serves at any variation, and for values of any sign."""
_SQUARES = VARIATIONS[1:, None] ** 2
GAMMA = np.vstack([SCORES, (gammaincinv(1 / _SQUARES, GRID) * _SQUARES - 1) / VARIATIONS[1:, None]])
"""[variation, probability]"""

SMALL_COUNT = 5.0
"""The largest mean that gets an exact distribution. Above it, rounding adds under 2% to a Poisson variance."""
MOST_DISPERSION = 1000.0
"""The largest variance over mean of a small count, which bounds the length of its tail and so the work."""
_NEARLY_POISSON, _ROUNDING = 1e-6, 1e-12


@kernel
def count_quantiles(mean: float, variance: float, out: Floats) -> None:
    """Fill `out` with the GRID quantiles of a count, each unit k spread evenly from k − ½ to k + ½.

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
    k, below = 0, 0.0
    for i in range(len(GRID)):
        while below + mass < GRID[i] and a + b * k > 0:
            below += mass
            mass *= (a + b * k) / (k + 1)
            k += 1
        out[i] = k - 0.5 + min((GRID[i] - below) / mass, 1 - _NEARLY_POISSON)


@kernel
def grid_quantiles(mean: Floats, spreads: Floats, shapes: Matrix, counts: bool) -> Matrix:
    """[step, probability]: mean + spread × shape, with `shapes` [variation, probability] interpolated.

    With `counts`, a step whose mean is small gets `count_quantiles` instead.
    """
    out = np.zeros((len(mean), len(GRID)))
    for t in range(len(mean)):
        if len(shapes) == 1:
            for i in range(len(GRID)):
                out[t, i] = mean[t] + spreads[t] * shapes[0, i]
        elif counts and 0 < mean[t] <= SMALL_COUNT:
            count_quantiles(mean[t], spreads[t] ** 2, out[t])
        elif mean[t] > 0:
            variation = min(spreads[t] / mean[t], VARIATIONS[-1])
            k = 0
            while k < len(VARIATIONS) - 2 and variation > VARIATIONS[k + 1]:
                k += 1
            share = (variation - VARIATIONS[k]) / (VARIATIONS[k + 1] - VARIATIONS[k])
            for i in range(len(GRID)):
                out[t, i] = mean[t] * (1 + variation * ((1 - share) * shapes[k, i] + share * shapes[k + 1, i]))
    return out

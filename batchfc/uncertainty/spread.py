"""The standard deviation of `auto`'s error at each step, and the correlation between the steps.

    spread[h] = root mean square of a simple model's one-step errors × the effects' factor[h] × exp(γ · features[h])

Each feature is the log of something that makes this forecast less certain than that model's errors suggest.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Cube, Flags, Floats, Matrix
from batchfc.stats.least_squares import dot
from batchfc.stats.polynomials import psi_covariance
from batchfc.stats.ragged import Ragged, row_of
from batchfc.stats.tolerances import TINY
from batchfc.uncertainty.copula import correlation_of

FEATURES = {
    "constant": 0.0,
    "mean": 0.65,
    "propagation": 1.0,
    "disagreement": 0.3,
    "shortness": 1.5,
    "usual error": 0.0,
    "length": 0.0,
    "effects": 0.0,
}
"""With the default γ, used until backtests are available. Tuned, but for the 1 that theory gives propagation."""
_COUNT = len(FEATURES)
CONSTANT, MEAN, PROPAGATION, DISAGREEMENT, SHORTNESS, USUAL_ERROR, LENGTH, EFFECTS = range(_COUNT)

MEMORY, LONG_MEMORY = 0.98, 0.99
"""The weight of an error relative to the next, for means over about 50 and 100 periods. Tuned."""
USUAL_LENGTH = 150
"""Only centres the log of the history's length."""
NORMAL_DEVIATION = math.sqrt(2 / math.pi)
"""The mean absolute value of a standard normal variable."""
LEAST_MEAN, LARGEST_RATIO = 0.01, 10.0
"""Limits on the ratios whose logs are features, so that no single one can decide. Tuned."""
LARGEST_LOG_CORRECTION = 6.0
"""Keeps a spread finite. It is above the propagation of a random walk over the longest gap and horizon, 3.9."""


class Errors(NamedTuple):
    """What is expected of some forecasts' errors, before the panel calibrates it."""

    spreads: Matrix
    """[series, step], uncorrected."""
    features: Cube
    """[series, step, feature]"""


@kernel
def error_correlation(psi: Floats, gap: int, known: int, common_share: float) -> Matrix:
    """[step, step], for a model whose errors carry into later steps by `psi`, from a `gap` before the horizon on.

    Its level was estimated from the `known` periods, and that error is common to all steps. The result is moved by the
    `common_share` toward one error that all steps have; if that is negative, toward independence.
    """
    of_all, steps = psi_covariance(psi, 1.0), len(psi) - gap
    covariance = np.empty((steps, steps))
    for i in range(steps):
        for j in range(steps):
            covariance[i, j] = of_all[gap + i, gap + j] + 1 / known
    correlation = correlation_of(covariance)
    for i in range(steps):
        for j in range(steps):
            extreme = 1.0 if common_share > 0 or i == j else 0.0
            correlation[i, j] += abs(common_share) * (extreme - correlation[i, j])
    return correlation


@kernel
def corrected(spreads: Floats, features: Matrix, coefficients: Floats) -> Floats:
    """spreads × exp(features · coefficients)"""
    out = np.empty(len(spreads))
    for i in range(len(spreads)):
        out[i] = spreads[i] * math.exp(min(dot(coefficients, features[i]), LARGEST_LOG_CORRECTION))
    return out


@subroutine
def _error_moments(y: Floats, fitted: Floats) -> tuple[float, float, int]:
    """Weighted means, which favour the latest periods, of the squared error and of |fitted|; and the errors' count."""
    square, size, weight, count = 0.0, 0.0, 0.0, 0
    for t in range(len(y)):
        error = y[t] - fitted[t]
        if not math.isnan(error):
            square = MEMORY * square + error * error
            size = MEMORY * size + abs(fitted[t])
            weight = MEMORY * weight + 1
            count += 1
    weight = max(weight, 1.0)
    return square / weight, size / weight, count


@subroutine
def _usual_error(y: Floats, fitted: Floats) -> float:
    """The standard deviation that the mean absolute error of the long run implies. Rare peaks hardly move it."""
    total, weight = 0.0, 0.0
    for t in range(len(y)):
        if not math.isnan(y[t] - fitted[t]):
            total, weight = LONG_MEMORY * total + abs(y[t] - fitted[t]), LONG_MEMORY * weight + 1
    return total / weight / NORMAL_DEVIATION


@kernel
def expected_errors(
    y: Ragged,
    fitted: Ragged,
    outlying: Floats,
    propagation: Matrix,
    disagreement: Matrix,
    means: Matrix,
    factors: Matrix,
    signed: Flags,
) -> Errors:
    """For the combinations' `means` of the adjusted series `y`, from which the members' forecasts have a mean squared
    `disagreement`. The simple model has the one-step forecasts `fitted`, which may end early, and the variances
    `propagation` per unit of one-step variance. Outliers add `outlying`
    times the squared mean to that. The matrices are [series, step]."""
    errors = Errors(np.zeros(means.shape), np.zeros((len(means), means.shape[1], _COUNT)))
    for i in range(len(means)):
        one_step = row_of(fitted, i)
        values = row_of(y, i)[: len(one_step)]
        variance, size, count = _error_moments(values, one_step)
        variance += outlying[i] * size**2
        if not variance > TINY:  # after thousands of zeros, these means are too small to divide by
            continue
        usual = min(max(_usual_error(values, one_step) / math.sqrt(variance), 1 / LARGEST_RATIO), LARGEST_RATIO)
        log_length, log_usual = math.log(count / USUAL_LENGTH), math.log(usual)
        for step in range(means.shape[1]):
            errors.spreads[i, step] = math.sqrt(variance) * factors[i, step]
            row = errors.features[i, step]
            row[CONSTANT] = 1.0
            row[PROPAGATION] = math.log(propagation[i, step]) / 2
            row[DISAGREEMENT] = (
                math.log1p(min(disagreement[i, step] / (variance * propagation[i, step]), LARGEST_RATIO)) / 2
            )
            row[SHORTNESS] = 1 / count
            row[LENGTH] = log_length
            row[USUAL_ERROR] = log_usual
            row[EFFECTS] = min(abs(math.log(factors[i, step])), math.log(LARGEST_RATIO))
            if size > TINY and not signed[i]:  # a signed series' noise has nothing to do with its distance from zero
                row[MEAN] = math.log(min(abs(means[i, step]) / size, LARGEST_RATIO) + LEAST_MEAN)
    return errors

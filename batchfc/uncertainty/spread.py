"""The standard deviation of `auto`'s error at each step, and the correlation between the steps.

    spread[h] = root mean square of a simple model's one-step errors × the effects' factor[h] × exp(γ · features[h])

Each feature is the log of something that makes this forecast less certain than that model's errors suggest.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.least_squares import dot
from batchfc.stats.polynomials import psi_covariance
from batchfc.uncertainty.copula import correlation_of

FEATURES = {
    "constant": 0.0,
    "mean": 0.65,
    "propagation": 1.0,
    "disagreement": 0.3,
    "shortness": 1.5,
    "usual error": 0.0,
    "length": 0.0,
    "lift": 0.0,
    "effects": 0.0,
}
"""With the default γ, used until backtests are available. Tuned, but for the 1 that theory gives propagation."""
_COUNT = len(FEATURES)
CONSTANT, MEAN, PROPAGATION, DISAGREEMENT, SHORTNESS, USUAL_ERROR, LENGTH, LIFT, EFFECTS = range(_COUNT)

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


class Baseline(NamedTuple):
    """A simple model of the series, against whose errors the spread is measured."""

    fitted: Floats
    """Its one-step forecasts over the history; NaN where it has none."""
    psi: Floats
    """How an error carries into later steps, from the last known period to the end of the horizon."""
    gap: int
    """The unknown periods between the last known one and the horizon."""
    known: int
    """The known periods. The level was estimated from them, and its error is common to all steps."""
    propagation: Floats
    """From `propagation_of`."""


@dataclass(slots=True)
class Errors:
    """What is expected of a forecast's errors, before the panel calibrates it."""

    spreads: Floats
    """[step], uncorrected."""
    features: Matrix
    """[step, feature]"""
    baseline: Baseline

    def correlation(self, common_share: float = 0.0) -> Matrix:
        """[step, step]: the baseline's; see `with_common_share`."""
        _, psi, gap, known, _ = self.baseline
        return with_common_share(correlation_of(psi_covariance(psi, 1.0)[gap:, gap:] + 1 / known), common_share)


def with_common_share(correlation: Matrix, share: float) -> Matrix:
    """`correlation` moved by `share` toward one error that all steps have; if negative, toward independence."""
    extreme = 1.0 if share > 0 else np.eye(len(correlation))
    return (1 - abs(share)) * correlation + abs(share) * extreme


def expected_errors(
    y: Floats, baseline: Baseline, forecasts: Matrix, mean: Floats, factor: Floats, signed: bool
) -> Errors:
    """For the combination `mean` [step] of the members' `forecasts` [member, step] of the adjusted series `y`."""
    features, spread = _features(y, baseline.fitted, forecasts, mean, factor, baseline.propagation, signed)
    return Errors(spread * factor, features, baseline)


@kernel
def propagation_of(psi: Floats, gap: int, known: int) -> Floats:
    """The variance at each step of the horizon, per unit of one-step variance, from those fields of a `Baseline`."""
    variances, total = np.empty(len(psi)), 0.0
    for step in range(len(psi)):
        total += psi[step] * psi[step]
        variances[step] = total + 1 / known
    return variances[gap:]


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
def _features(
    y: Floats, fitted: Floats, forecasts: Matrix, mean: Floats, factor: Floats, propagation: Floats, signed: bool
) -> tuple[Matrix, float]:
    """[step, feature], and the root mean square of the one-step errors."""
    features = np.zeros((len(mean), _COUNT))
    variance, size, count = _error_moments(y, fitted)
    if not variance > 0:
        return features, 0.0
    usual = min(max(_usual_error(y, fitted) / math.sqrt(variance), 1 / LARGEST_RATIO), LARGEST_RATIO)
    for step in range(len(mean)):
        disagreement = 0.0
        for member in range(len(forecasts)):
            disagreement += (forecasts[member, step] - mean[step]) ** 2 / len(forecasts)
        row = features[step]
        row[CONSTANT] = 1.0
        row[PROPAGATION] = math.log(propagation[step]) / 2
        row[DISAGREEMENT] = math.log1p(min(disagreement / (variance * propagation[step]), LARGEST_RATIO)) / 2
        row[SHORTNESS] = 1 / count
        row[LENGTH] = math.log(count / USUAL_LENGTH)
        row[USUAL_ERROR] = math.log(usual)
        row[LIFT] = math.log(min(max(factor[step], 1 / LARGEST_RATIO), LARGEST_RATIO))
        row[EFFECTS] = abs(row[LIFT])
        if size > 0 and not signed:  # a signed series' noise has nothing to do with its distance from zero
            row[MEAN] = math.log(min(abs(mean[step]) / size, LARGEST_RATIO) + LEAST_MEAN)
    return features, math.sqrt(variance)

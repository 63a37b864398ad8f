"""The standard deviation of `auto`'s error at each step, and the correlation between the steps.

    spread[h] = root mean square of a simple model's one-step errors × the effects' factor[h] × exp(γ · features[h])

Each feature is the log of something that makes this forecast less certain than that model's errors suggest.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Cube, Flags, Floats, Matrix
from batchfc.stats.polynomials import psi_covariance
from batchfc.stats.tolerances import TINY
from batchfc.uncertainty.copula import correlation_of

FEATURES = {
    "constant": 0.0,
    "mean": TUNED.mean_power,
    "propagation": 1.0,
    "disagreement": TUNED.disagreement_power,
    "shortness": TUNED.shortness_power,
    "usual error": 0.0,
    "length": 0.0,
    "effects": 0.0,
}
"""Each has its default γ, which is used until there are trials."""
DEFAULT_POWERS = np.array(list(FEATURES.values()))
USUAL_LENGTH = 150
"""It only centres the log of the history's length."""
LARGEST_RATIO = 10.0
"""No ratio in a feature goes beyond an order of magnitude, so that no single one can decide."""
LARGEST_LOG_CORRECTION = 6.0
"""It keeps a spread finite, and is above the propagation of a random walk over the longest gap and horizon, 3.9."""


class Errors(NamedTuple):
    """What is expected of some forecasts' errors, before the panel calibrates it."""

    spreads: Matrix
    features: Cube
    """The `spreads` have the shape (n_series, n_steps), and these one more axis."""

    def corrected(self, powers: Floats = DEFAULT_POWERS) -> Matrix:
        return self.spreads * np.exp(np.minimum((self.features * powers).sum(axis=-1), LARGEST_LOG_CORRECTION))


def error_correlation(psi: Floats, gap: int, known: int, common_share: float) -> Matrix:
    """Returns the steps' correlation, for a model whose errors carry on by `psi` from a `gap` before the horizon.

    Its level was estimated from the `known` periods, and that error is common to all steps. The result is moved by the
    `common_share` toward one error that all steps have; if that is negative, toward independence.
    """
    correlation = (1 - abs(common_share)) * correlation_of(psi_covariance(psi, 1.0)[gap:, gap:] + 1 / known)
    correlation += max(common_share, 0)
    correlation.flat[:: len(correlation) + 1] = 1
    return correlation


@kernel
def error_moments(y: Floats, fitted: Floats, memory: float) -> tuple[float, float, float, int]:
    """Returns three means that favour the latest periods: of the squared errors, of the size of the `fitted` values,
    and of the absolute errors over twice as long, which rare peaks hardly move. Also returns the errors' count."""
    square, size, weight, absolute, long_weight, count = 0.0, 0.0, 0.0, 0.0, 0.0, 0
    for t in range(len(fitted)):
        error, long_memory = y[t] - fitted[t], (1 + memory) / 2
        if not math.isnan(error):
            square, size, weight = memory * square + error**2, memory * size + abs(fitted[t]), memory * weight + 1
            absolute, long_weight, count = long_memory * absolute + abs(error), long_memory * long_weight + 1, count + 1
    return square / weight, size / weight, absolute / long_weight, count


def size_of_effects(factors: Matrix) -> Matrix:
    return np.minimum(np.abs(np.log(factors)), math.log(LARGEST_RATIO))


def expected_errors(
    moments: Matrix,
    outlying: Floats,
    propagation: Matrix,
    disagreement: Matrix,
    means: Matrix,
    factors: Matrix,
    signed: Flags,
) -> Errors:
    """Returns those of the combinations' `means`, which the effects multiply by `factors`.

    Each series has the `error_moments` of its simple model, and outliers add `outlying` times the squared mean to that
    variance. At each step it grows by the `propagation`, and the members have a mean squared `disagreement`.
    """
    square, size, absolute, count = moments.T[:, :, None]
    variance = square + outlying[:, None] * size**2
    scaled = (size > TINY) & ~signed[:, None]  # a signed series' noise has nothing to do with its distance from zero
    features = {
        "constant": 1.0,
        "mean": scaled * np.log(np.fmin(np.abs(means) / size, LARGEST_RATIO) + LARGEST_RATIO**-2),
        "propagation": np.log(propagation) / 2,
        "disagreement": np.log1p(np.minimum(disagreement / (variance * propagation), LARGEST_RATIO)) / 2,
        "shortness": 1 / count,
        "usual error": np.log(np.clip(absolute * np.sqrt(math.pi / 2 / variance), 1 / LARGEST_RATIO, LARGEST_RATIO)),
        "length": np.log(count / USUAL_LENGTH),
        "effects": size_of_effects(factors),
    }
    noisy = variance > TINY  # after thousands of zeros, it is too small to divide by
    stacked = np.stack(np.broadcast_arrays(*(features[name] for name in FEATURES)), axis=-1)
    return Errors(np.where(noisy, np.sqrt(variance) * factors, 0.0), np.where(noisy[..., None], stacked, 0.0))

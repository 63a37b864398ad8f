"""The Gaussian copula that joins a forecast's steps: their correlation, and its factor."""

import math

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Matrix

JITTER = 1e-10
"""It is added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor."""


@kernel
def correlation_of(covariance: Matrix) -> Matrix:
    """Returns the correlation matrix. A step without variance is taken as independent of the others."""
    correlation = np.ones(covariance.shape)
    for i in range(len(covariance)):
        for j in range(i):
            spreads = math.sqrt(abs(covariance[i, i])) * math.sqrt(abs(covariance[j, j]))
            correlation[i, j] = correlation[j, i] = covariance[i, j] / spreads if spreads else 0.0
    return correlation


def cholesky_factor(correlation: Matrix) -> Matrix:
    """Returns the lower triangle that gives independent shocks this `correlation`, as a model's ψ weights do."""
    return np.asarray(np.linalg.cholesky(correlation + JITTER * np.eye(len(correlation))))

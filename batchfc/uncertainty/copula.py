"""The Gaussian copula that joins a forecast's steps: their correlation, and correlated normal scores."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtri

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats, Matrix

JITTER = 1e-10
"""It is added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor."""
SEEDS, KEPT_STEPS, KEPT_PATHS = 32, 32, 2048
"""Shuffling costs as much as using the result. So series share so many hypercubes, and keep the small ones."""
NODES = np.linspace(-4, 4, 33)
_DENSITIES: Floats = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
"""A mean over all normal scores is taken as a sum over these."""
_DEGREES, _CANDIDATES = np.arange(1, 5), np.linspace(0, 1, 101)
_HERMITE = (hermevander(NODES, _DEGREES[-1])[:, 1:] / np.sqrt(factorial(_DEGREES))).T * _DENSITIES


@kernel
def correlation_of(covariance: Matrix) -> Matrix:
    """Returns the correlation matrix. A step without variance is taken as independent of the others."""
    correlation = np.ones(covariance.shape)
    for i in range(len(covariance)):
        for j in range(i):
            spreads = math.sqrt(abs(covariance[i, i])) * math.sqrt(abs(covariance[j, j]))
            correlation[i, j] = correlation[j, i] = covariance[i, j] / spreads if spreads else 0.0
    return correlation


def correlation_of_scores(correlation: Matrix, values: Matrix) -> Matrix:
    """Returns the correlation that normal scores need for the steps' values to have this one, on average. The `values`
    are those at the NODES, in the shape (n_nodes, n_steps).

    Skewed values are less correlated than their scores. Of the scores' r they keep Σ s[k] r^k, where s[k] is the share
    of their variance in the Hermite polynomial of degree k (Mehler's formula). What is missing is added as an error
    that all steps have.
    """
    steps = len(correlation)
    wanted = (correlation.sum() - steps) / max(steps * (steps - 1), 1)
    spreads = np.sqrt(_DENSITIES @ (values - _DENSITIES @ values) ** 2).sum()
    if not (0 < wanted < 1 and spreads):
        return correlation
    shares = ((_HERMITE @ values).sum(axis=1) / spreads) ** 2
    shares[-1] += max(1 - shares.sum(), 0)
    needed = max(np.interp(wanted, _CANDIDATES[:, None] ** _DEGREES @ shares, _CANDIDATES), wanted)
    return correlation + (needed - wanted) / (1 - wanted) * (1 - correlation)


def correlated(shocks: Matrix, correlation: Matrix) -> Matrix:
    """Returns independent `shocks` mixed by the Cholesky factor, which for a linear model holds its ψ weights."""
    return shocks @ np.linalg.cholesky(correlation + JITTER * np.eye(len(correlation))).T


def stratified_shocks(count: int, steps: int, seed: int, stream: int = 0) -> Matrix:
    """Returns independent normal scores in the shape (count, steps). They are a Latin hypercube (McKay, Beckman and
    Conover 1979), so few draws give a step's distribution. Those of different `stream`s are independent too."""
    seed = seed % SEEDS + stream * SEEDS
    if steps <= KEPT_STEPS and count <= KEPT_PATHS:
        return _kept_hypercube(count, KEPT_STEPS, seed)[:steps].T
    return _hypercube(count, steps, seed).T


def _hypercube(count: int, steps: int, seed: int) -> Matrix:
    strata = ndtri((np.arange(count) + 0.5) / count)
    shocks = np.random.default_rng(seed).permuted(np.broadcast_to(strata, (steps, count)), axis=1)
    shocks.flags.writeable = False
    return shocks


_kept_hypercube = lru_cache(maxsize=4 * SEEDS)(_hypercube)

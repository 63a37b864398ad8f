"""Possible futures of a series, drawn from the distribution of its forecast."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtri

from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.copula import correlated
from batchfc.uncertainty.distribution import Distribution

SEEDS, BLOCK, KEPT_PATHS = 32, 32, 2048
"""Making shocks costs more than using them. So series share so many sets, in blocks of steps. Small ones are kept."""
NODES = np.linspace(-4, 4, 33)
_DENSITIES: Floats = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
"""A mean over all normal scores is taken as a sum over these."""
_DEGREES, _CANDIDATES = np.arange(1, 5), np.linspace(0, 1, 101)
_HERMITE = (hermevander(NODES, _DEGREES[-1])[:, 1:] / np.sqrt(factorial(_DEGREES))).T * _DENSITIES


def paths_of(distribution: Distribution, count: int) -> Matrix:
    """Returns so many in the shape (count, n_steps), the same at every call. Their sums vary as its `sums` say."""
    steps, whole, correlation = len(distribution.mean), distribution.support.whole, distribution.correlation()
    if not distribution.simulated:
        correlation = correlation_of_scores(correlation, distribution.at(NODES[:, None].repeat(steps, axis=1), whole))
    paths = distribution.at(correlated(even_shocks(count, steps, distribution.seed), correlation), whole)
    paths[round(distribution.on_sale * count) :] = 0
    return paths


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


def even_shocks(count: int, steps: int, seed: int, stream: int = 0) -> Matrix:
    """Returns independent normal scores in the shape (count, steps). They are scrambled Sobol' points, so few draws
    give the distribution of a sum of steps. Those of different `stream`s are independent too."""
    make = _kept_block if count <= KEPT_PATHS else _block
    blocks = [make(count, (seed % SEEDS, stream, first))[: steps - first] for first in range(0, steps, BLOCK)]
    return np.concatenate(blocks).T


def _block(count: int, seed: tuple[int, ...]) -> Matrix:
    """Returns the shape (BLOCK, count). The points are shuffled, as neighbours in their sequence are related, and moved
    to the middles of their strata."""
    from scipy.stats import qmc  # it takes a third of a second, which only a run with orders should pay

    random = np.random.default_rng(seed)
    points = qmc.Sobol(BLOCK, seed=random).random_base2(math.ceil(math.log2(count)))
    ranks = random.permutation(points)[:count].T.argsort().argsort()
    return ndtri((ranks + 0.5) / count)


_kept_block = lru_cache(maxsize=4 * SEEDS)(_block)

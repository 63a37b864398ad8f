"""A prior on the share of each band that recurs from year to year.

One band alone says little: two years hold only a few independent values of a coarse one. But a series that repeats
itself in one band tends to do so in the others. So the prior is a mixture of a few latent classes of series, within
each of which the bands are independent, and a steep season is not shrunk like its unseasonal neighbours.

A prior is an array [class, band, share] that holds, for each band, the joint probability of a class and of one of
SHARES. An axis of one band serves for all.
"""

import math

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.effects.yearly.recurrence import SHARES
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.least_squares import dot

LEAST_PRIOR = 0.001
"""The weight that any share has in a default prior. Tuned."""
PRIOR_MEMBERS, ITERATIONS = 3.0, 30
"""The default prior counts as so many series or groups; and the steps of the EM algorithm that learns from the rest."""


def prior_around(typical: float, width: float) -> Cube:
    """Of one class, whose shares are within about `width` of `typical`, though any is possible."""
    weights = np.exp(-np.abs(SHARES - typical) / width) * np.gradient(SHARES) + LEAST_PRIOR
    return (weights / weights.sum())[None, None, :]


SEASONAL_CLASSES = np.concatenate([0.06 * prior_around(0.6, 0.15), 0.04 * prior_around(0.95, 0.1)])
"""A partly and a wholly seasonal class, which learning may find beside the default. They start rare, because they stay
as they are while no series has a second year. Tuned."""


@kernel
def expected_shares(prior: Cube, log_likelihoods: Matrix) -> Floats:
    """[band]: the posterior means, for a series with these `log_likelihoods` [band, share]."""
    bands, shares = log_likelihoods.shape
    likelihoods, means = np.empty((1, bands, shares)), np.zeros(bands)
    for band in range(bands):
        largest = known_range(log_likelihoods[band])[3]
        for share in range(shares):
            likelihoods[0, band, share] = math.exp(log_likelihoods[band, share] - largest)
    counts = _expected_counts(prior, likelihoods)
    for kind in range(len(prior)):
        for band in range(bands):
            for share in range(shares):
                means[band] += counts[kind, band, share] * SHARES[share]
    return means


def learn_prior(log_likelihoods: Cube, default: Cube) -> Cube:
    """The empirical Bayes prior (Kiefer & Wolfowitz 1956) of the series or groups whose `log_likelihoods`
    [member, band, share] are given. It has the class of the `default` and the SEASONAL_CLASSES."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=-1, keepdims=True))
    prior = start = np.concatenate([(1 - SEASONAL_CLASSES.sum()) * default, SEASONAL_CLASSES])
    for _ in range(ITERATIONS):
        prior = (_expected_counts(prior, likelihoods) + PRIOR_MEMBERS * start) / (len(likelihoods) + PRIOR_MEMBERS)
    return prior


@kernel
def _expected_counts(prior: Cube, likelihoods: Cube) -> Cube:
    """[class, band, share]: the sum of the posteriors of the members that have `likelihoods` [member, band, share]."""
    (members, bands, shares), classes = likelihoods.shape, len(prior)
    counts, evidence, odds = np.zeros((classes, bands, shares)), np.empty((classes, bands)), np.empty(classes)
    for member in range(members):
        total = 0.0
        for kind in range(classes):
            odds[kind] = of_class = len(SHARES) * known_mean(prior[kind, 0])
            for band in range(bands):
                evidence[kind, band] = dot(prior[kind, band % prior.shape[1]], likelihoods[member, band])
                odds[kind] *= evidence[kind, band] / of_class
            total += odds[kind]
        for kind in range(classes):
            for band in range(bands):
                weight, row = odds[kind] / total / evidence[kind, band], band % prior.shape[1]
                for share in range(shares):
                    counts[kind, band, share] += weight * prior[kind, row, share] * likelihoods[member, band, share]
    return counts

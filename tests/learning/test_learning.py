import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from batchfc.data.census import HASH_SPACE, SKETCH, Census
from batchfc.effects.base import Prior, Term
from batchfc.effects.regression import FittedEffects
from batchfc.learning import weights
from batchfc.learning.priors import EffectMoments, learn_priors
from batchfc.learning.snapshots import Learned, pack, unpack


def test_the_prior_is_the_spread_of_the_true_effects_without_their_noise():
    random, parts, term = np.random.default_rng(0), [], Term("promo", "flag", Prior(0.0, 1.0))
    for _ in range(4):
        moments = EffectMoments()
        for noise in random.uniform(0.2, 0.8, 1500):
            estimate, shrinkage = random.normal(0.4, 0.3) + random.normal(0, noise), 1 / (1 + noise**2)
            posterior = np.array([estimate * shrinkage]), np.array([noise * shrinkage**0.5])
            moments.add(FittedEffects([], [term], *posterior, False))
        parts.append(moments.arrays())
    assert_allclose(learn_priors(parts)["priors"], [[0.4, 0.3]], atol=0.025)


def test_the_weights_approach_the_least_squares_ones():
    random, default = np.random.default_rng(0), np.array([0.2, 0.8, 0.0])
    errors = random.normal(0, np.array([[1.0], [2.0], [0.1]]), (2000, 3, 40))
    found = weights.learn_weights(errors, np.zeros((2000, 40)), np.ones((2000, 40)), np.ones((2000, 3)), default, 1.0)

    def loss(w):
        return (w**2 + 4 * (1 - w) ** 2) / (0.2**2 + 4 * 0.8**2) + weights.PULL * 1.05 * 2 * (w - 0.2) ** 2

    best = weights.KEPT * 0.2 + (1 - weights.KEPT) * minimize_scalar(loss).x
    assert_allclose(found, [best, 1 - best, 0], atol=0.01)


def test_a_cutoff_gets_what_each_stage_had_last_learned():
    learned = Learned().with_part("tuning", 20, {"weights": np.array(2)})
    for date in (-5, 30):
        learned = learned.with_part("models", date, {"pooled_coefficients": np.array(date)})
    learned = Learned(unpack(pack(learned.arrays)))
    found = [(learned.at(cutoff).pooled_coefficients, learned.at(cutoff).weights) for cutoff in (-6, -5, 29, 30)]
    assert found == [(None, None), (-5, None), (-5, 2), (30, 2)]


def test_a_sample_is_of_the_series_that_had_begun():
    random = np.random.default_rng(0)
    hashes, starts = np.sort(random.integers(HASH_SPACE, size=100_000)), random.integers(100, size=100_000)
    census = Census(hashes[:SKETCH], starts[:SKETCH])
    assert census.series(49) == pytest.approx(50_000, rel=0.07)
    assert ((hashes < census.hash_limit(1000, 49)) & (starts <= 49)).sum() == 1000
    assert ((hashes < census.hash_limit(9000, 49)) & (starts <= 49)).sum() == pytest.approx(9000, rel=0.07)

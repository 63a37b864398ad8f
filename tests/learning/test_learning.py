import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from batchfc.data.census import HASH_SPACE, SKETCH, Census
from batchfc.effects.base import Prior
from batchfc.learning import weights
from batchfc.learning.priors import EVIDENCE, joined_evidence, learn_priors
from batchfc.learning.schedule import training_stages
from batchfc.learning.snapshots import Learned, pack, unpack
from batchfc.parameters import TUNED
from batchfc.stats.block_products import FOLDS
from tests.ingest.seen import batch_of
from tests.samples import frame, shop

FLAG = Prior(0.0, 1.0)


def learned_priors(truth, noise, groups, overlap, common=0.0, prior=FLAG):
    """From series whose `truth` [series, term] is seen through `overlap`, with `noise`, and `common` in each fold."""
    random, (count, k) = np.random.default_rng(0), truth.shape
    pulls = random.normal(0, noise[:, None, None] / FOLDS**0.5, (count, k, FOLDS)) + common * random.normal(
        size=(k, FOLDS)
    )
    evidence = np.zeros((count, k), EVIDENCE)
    evidence["departure"] = truth @ overlap.T + pulls.sum(axis=2)
    evidence["pulls"] = pulls - pulls.mean(axis=2, keepdims=True)
    evidence["noise"], evidence["repeated"] = noise[:, None] ** 2, 1
    evidence["weight"] = 1 / (evidence["noise"] + (TUNED.guessed_spread * prior.sd) ** 2)
    evidence["mean"], evidence["sd"], evidence["idle"] = prior
    parts = [
        {"terms": np.arange(k).astype(str), "members": groups[rows], "evidence": evidence[rows], "overlap": overlap}
        for rows in np.array_split(np.arange(count), 3)
    ]
    return learn_priors(joined_evidence(parts))


def test_the_prior_is_the_spread_of_the_true_effects_without_their_noise_and_their_groups():
    random, groups = np.random.default_rng(0), (np.arange(4000) % 4)[:, None]
    offsets = np.array([-0.3, -0.1, 0.1, 0.3])
    found = learned_priors(random.normal(0.4 + offsets[groups], 0.3), random.uniform(0.2, 0.8, 4000), groups, np.eye(1))
    assert_allclose(found["priors"], [[0.4, 0.3]], atol=0.03)
    assert_allclose(found["offsets"][:, 0], offsets, atol=0.04)


def test_terms_that_overlap_do_not_each_take_the_whole_effect():
    found = learned_priors(np.full((500, 3), 0.2), np.full(500, 0.5), np.zeros((500, 0), int), np.ones((3, 3)))
    assert found["priors"][:, 0].sum() == pytest.approx(0.6, abs=0.07)


def test_a_groups_small_disagreement_is_not_explained_by_huge_effects_that_cancel():
    """Two terms nearly always share a week. In one group, whose effect is large, they share it a little differently."""
    groups, overlap = (np.arange(2000) % 10)[:, None], np.array([[1.0, 0.98], [0.98, 1.0]])
    seen = np.where(groups == 0, [1.5, 1.1], 0.0)
    found = learned_priors(seen @ np.linalg.inv(overlap), np.full(2000, 0.05), groups, overlap)
    effects = found["priors"][:, 0] + found["offsets"][0]
    assert effects.sum() == pytest.approx(1.3, abs=0.2)
    assert effects.min() > -0.2


def test_a_surprise_that_all_series_share_is_no_effect():
    nothing, alone = np.zeros((500, 20)), np.zeros((500, 0), int)
    found = learned_priors(nothing, np.full(500, 0.1), alone, np.eye(20), common=0.02, prior=Prior(0.0, 0.1, 0.9))
    assert np.abs(found["priors"][:, 0]).mean() < 0.012  # the series' mean estimate is off by 0.036 on average


def test_the_weights_approach_the_least_squares_ones():
    random, default = np.random.default_rng(0), np.array([0.2, 0.8, 0.0])
    errors = random.normal(0, np.array([[1.0], [2.0], [0.1]]), (2000, 3, 40))
    found = weights.learn_weights(errors, np.zeros((2000, 40)), np.ones((2000, 40)), np.ones((2000, 3)), default, 1.0)

    def loss(w):
        return (w**2 + 4 * (1 - w) ** 2) / (0.2**2 + 4 * 0.8**2) + TUNED.weight_pull * 1.05 * 2 * (w - 0.2) ** 2

    best = TUNED.kept_weight * 0.2 + (1 - TUNED.kept_weight) * minimize_scalar(loss).x
    assert_allclose(found, [best, 1 - best, 0], atol=0.01)


def test_a_cutoff_gets_what_each_stage_had_last_learned():
    learned = Learned().with_part("tuning", 20, {"weights": np.array(2)})
    for date in (-5, 30):
        learned = learned.with_part("models", date, {"pooled_coefficients": np.array(date)})
    learned = Learned(unpack(pack(learned.arrays)))
    found = [(own.regression and own.regression.coefficients, own.weights) for own in map(learned.at, (-6, -5, 29, 30))]
    assert found == [(None, None), (-5, None), (-5, 2), (30, 2)]


def test_a_sample_is_of_the_series_that_had_begun():
    random = np.random.default_rng(0)
    hashes, starts = np.sort(random.integers(HASH_SPACE, size=100_000)), random.integers(100, size=100_000)
    census = Census(hashes[:SKETCH], starts[:SKETCH])
    assert census.series(49) == pytest.approx(50_000, rel=0.07)
    assert ((hashes < census.hash_limit(1000, 49)) & (starts <= 49)).sum() == 1000
    assert ((hashes < census.hash_limit(9000, 49)) & (starts <= 49)).sum() == pytest.approx(9000, rel=0.07)


@pytest.mark.parametrize(("gaps", "earlier"), [("zero", 400), ("missing", 1000)])
def test_only_what_shapes_no_published_forecast_is_learned_from_a_smaller_sample(tmp_path, gaps, earlier):
    panel = batch_of(frame(shop(1, 500)), tmp_path, gaps=gaps)[0].panel
    census = Census(np.arange(3000) << 40, np.full(3000, panel.first))
    stages = {stage.name: stage.samples for stage in training_stages("auto", 3, panel, census)}
    assert {sample.size for sample in stages["seasons"]} == {1000}
    *before, last = stages["models"]
    assert ({sample.size for sample in before}, last.size, last.draft) == ({earlier}, 1000, False)
    assert (census.hashes < stages["models"][0].hash_limit).sum() == stages["effects"][-1].size == earlier


def test_the_trees_know_a_group_by_the_same_number_after_the_priors_are_learned_again():
    first = Learned().with_part("effects", 0, {"prior_groups": np.array([20, 40])})
    first = first.with_part("seasons", 0, {"profiles": np.zeros((4, 2, 9)), "profile_groups": np.array([10, 20, 40])})
    again = first.with_part("models", 0, {"prior_groups": np.array([10, 20, 30, 40])})
    trained, used = (own.at(0).group_numbers(np.array([20, 30, 40])).tolist() for own in (first, again))
    assert trained == used == [2, -1, 3]

import itertools

import lightgbm
import numpy as np
from numpy.testing import assert_allclose

from batchfc.models import features, pooled, running, trees
from tests.samples import WEEK, shop


def test_the_trees_predict_what_lightgbm_does():
    random = np.random.default_rng(0)
    rows = random.normal(size=(2000, 5)).astype(np.float32)
    data = lightgbm.Dataset(rows, np.sin(rows[:, 0]) + rows[:, 1] * rows[:, 2])
    booster = lightgbm.train({"verbosity": -1, "num_threads": 1}, data, 20)
    assert_allclose(
        trees.from_booster(booster).predict(*(part.astype(float) for part in np.hsplit(rows, [2]))),
        booster.predict(rows),
        atol=1e-12,
    )


def test_a_threshold_between_two_single_precision_numbers_parts_them():
    low = np.float32(0.1)
    high = np.nextafter(low, np.float32(1))
    links, rows = np.array([[0, 1, 2], [-1, 0, 0], [-1, 0, 0]]), np.array([[low], [high]], dtype=float)
    for share in (0.0, 0.1, 0.9):
        stump = trees.Trees(np.array([0]), links, np.array([rows[0, 0] + share * np.ptp(rows), -1, 1]))
        assert stump.predict(rows, rows[:, :0].copy()).tolist() == [-1, 1]


def test_the_running_levels_are_weighted_means_of_the_past_alone():
    y = shop(1)["sku000"]
    states = running.running_states(y, np.resize(WEEK, 140), 7)
    for k, rate in enumerate(running.RATES):
        weights = (1 - rate) ** np.arange(99, -1, -1)
        assert_allclose(states[99, k], weights @ y[:100] / (weights @ np.resize(WEEK, 100)))
    assert_allclose(running.running_states(y[:100], np.resize(WEEK, 100), 7), states[:100])


def test_the_means_of_a_season_skip_unknown_values_and_limit_their_ratios():
    y = np.random.default_rng(0).poisson(3, 70) * np.resize([1.0, 0, 1, 1, 1, 1, 1], 70)
    y[[0, 1, 30]], y[68] = np.nan, 1e4
    states = running.running_states(y, np.resize([1.0, 1, 1, 1, 1, 50, 1], 70), 7)
    for t, (k, rate) in itertools.product(range(70), enumerate(running.CYCLE_RATES)):
        known = [own for own in range(t, -1, -7) if not np.isnan(y[own])]
        weights = (1 - rate) ** np.arange(len(known))
        sales, levels = weights @ y[known], weights @ states[known, running.FAST_LEVEL]
        assert_allclose(states[t, running.SAME_SEASON + k], sales / weights.sum() if known else np.nan)
        ratio = min(sales / levels, running.LARGEST_RATIO) if levels else np.nan
        assert_allclose(states[t, running.SEASONAL_RATIO + k], ratio)
    assert states[68, running.SEASONAL_RATIO] == running.LARGEST_RATIO


def test_fewer_trees_take_longer_steps_and_go_as_far():
    rows = np.random.default_rng(0).normal(size=(5000, 2))
    targets = np.sign(rows[:, 0])
    few, many = (trees.grow(rows, targets, np.ones(5000), rounds) for rounds in (trees.ROUNDS // 4, trees.ROUNDS))
    assert len(few.roots) == trees.ROUNDS // 4
    slopes = [own.predict(rows, rows[:, :0].copy()) @ targets / 5000 for own in (few, many)]
    assert_allclose(*slopes, rtol=0.05)


def test_the_rounding_errors_of_a_constant_series_are_no_unit_to_learn_in():
    statistics = running.running_states(np.append(np.full(60, 7.0), 8.0), np.ones(68), 1), np.ones(68), 1
    rows, _, units = features.rows_at(*statistics, np.array([40, 60]), np.array([1, 1]))
    assert units[0] == 0 and not rows[0].any()
    assert units[1] > 0.1


def test_a_periods_index_hardly_sees_its_own_value():
    y = shop(1, 28, size=6)["sku000"]
    bumped = y * (1 + 0.2 * (np.arange(28) == 10))
    change = running.held_out_indices(bumped, 7, 0) - running.held_out_indices(y, 7, 0)
    assert abs(change[10]) < change[24] / 4


def test_cross_products_add_up_over_shards_to_the_ridge_regression():
    random = np.random.default_rng(0)
    rows, targets, weights = random.normal(size=(300, pooled.TERMS)), random.normal(size=300), random.random(300)
    parts = (slice(0, 100), slice(100, 300))
    sums = sum(pooled.cross_products(rows[p], targets[p], weights[p], np.zeros(300, int)[p], 1) for p in parts)
    expected = np.linalg.solve(
        rows.T * weights @ rows + pooled.RIDGE * np.eye(pooled.TERMS), rows.T * weights @ targets
    )
    assert_allclose(pooled.ridge_coefficients(sums)[0], expected)

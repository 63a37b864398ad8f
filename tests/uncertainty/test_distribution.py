"""The distribution against scipy's, and against its own paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from batchfc.ordering.paths import factor_of, paths_of
from batchfc.uncertainty import linear
from batchfc.uncertainty.columns import Columns
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA, NORMAL, shapes_of_sums
from batchfc.uncertainty.spread import error_correlation

P = (0.001, 0.025, 0.1, 0.37, 0.5, 0.8, 0.975, 0.999)
STEPS = np.arange(4)
CORRELATION = 0.6 ** np.abs(STEPS[:, None] - STEPS)
OPEN = np.ones(4, dtype=bool)


def drawn(distribution, count):
    return paths_of(distribution, count, factor_of(distribution, len(distribution.mean)))


def of_sales(mean, spread, whole=False, possible=OPEN):
    moments, support = (
        Marginals(np.full(4, float(mean)), np.full(4, float(spread)), GAMMA),
        Support(possible, False, whole),
    )
    return Distribution(moments.centre, moments, lambda: CORRELATION, support, 0, True)


@pytest.mark.parametrize("variation", [0.1, 0.37, 0.8, 1.2])
def test_amounts_are_gamma(variation):
    expected = stats.gamma.ppf(P, variation**-2, scale=50 * variation**2)
    assert_allclose(of_sales(50, 50 * variation).quantiles(P)[:, 0], expected, atol=0.02 * 50 * variation)


@pytest.mark.parametrize("counts", [stats.poisson(0.3), stats.poisson(4), stats.nbinom(0.5, 0.21), stats.binom(6, 0.4)])
def test_small_counts_have_the_quantiles_and_the_paths_of_their_distribution(counts):
    distribution = of_sales(counts.mean(), counts.std(), whole=True)
    probabilities = tuple(np.arange(1, 1000) / 1000)
    assert distribution.quantiles(probabilities)[:, 0].tolist() == counts.ppf(probabilities).tolist()
    paths = drawn(distribution, 20_000)
    assert (paths % 1 == 0).all()
    assert (paths.mean(), (paths == 0).mean()) == pytest.approx((counts.mean(), counts.pmf(0)), rel=0.02, abs=0.002)


def test_a_normal_forecast_and_its_sums_are_exact():
    mean, factor, covariance = np.array([-3.0, 0, 2, 9]), np.array([1.0, 2, 1, 3]), 4 * CORRELATION
    distribution = Distribution(
        mean, Marginals(mean, 2 * factor, NORMAL), lambda: CORRELATION, Support(OPEN, True, False), 0
    )
    assert_allclose(distribution.quantiles(P), stats.norm.ppf(np.vstack(P), mean, 2 * factor))
    blocks = np.array([[1.0, 1, 1, 0], [0, 0, 1, 1]])
    sums, expected = distribution.sums(blocks), blocks * factor @ covariance @ (blocks * factor).T
    assert_allclose(sums.quantiles(P), stats.norm.ppf(np.vstack(P), blocks @ mean, expected.diagonal() ** 0.5))
    assert sums.correlation()[0, 1] == pytest.approx(expected[0, 1] / expected.diagonal().prod() ** 0.5)


def test_sums_of_a_log_model_agree_with_a_plain_simulation():
    centre, covariance = np.log([10.0, 20, 30, 40]), 0.25 * CORRELATION
    mean, support = np.exp(centre + 0.125), Support(OPEN, False, False)
    distribution = linear.transformed(mean, covariance, lambda errors: np.exp(centre + errors), np.empty(0), support, 0)
    sample = np.exp(np.random.default_rng(1).multivariate_normal(centre, covariance, 200_000)).sum(axis=1)
    assert_allclose(
        distribution.sums(np.ones((1, 4))).quantiles(P[1:-1])[:, 0], np.quantile(sample, P[1:-1]), rtol=0.03
    )


@pytest.mark.parametrize(("mean", "spread", "whole"), [(0.3, 1.2, True), (3, 9, True), (20, 50, False)])
def test_the_paths_of_lumpy_demand_add_up_to_the_spread_of_its_total(mean, spread, whole):
    correlation, support = 0.3 + 0.7 * np.eye(30), Support(np.ones(30, bool), False, whole)
    moments = Marginals(np.full(30, float(mean)), np.full(30, float(spread)), GAMMA)
    totals = drawn(Distribution(moments.centre, moments, lambda: correlation, support, 0), 20_000).sum(axis=1)
    assert totals.std() == pytest.approx(spread * np.sqrt(correlation.sum()), rel=0.08)


def test_paths_are_seeded_and_correlated_and_add_up_to_the_sums():
    distribution = of_sales(100, 20, possible=np.array([True, True, False, True]))
    paths = drawn(distribution, 20_000)
    assert np.array_equal(paths, drawn(distribution, 20_000))
    assert not paths[:, 2].any()
    assert_allclose(np.corrcoef(paths[:, [0, 1, 3]].T), CORRELATION[np.ix_([0, 1, 3], [0, 1, 3])], atol=0.02)
    totals = distribution.sums(np.ones((1, 4))).quantiles(P[1:-1])[:, 0]
    assert_allclose(totals, np.quantile(paths.sum(axis=1), P[1:-1]), rtol=0.01)


@given(st.floats(0, 1e6), st.floats(0, 30), st.booleans())
def test_columns_are_ordered_and_within_the_support(mean, variation, whole):
    columns = Columns((50, 80, 99.99), (0.0001, 0.5, 0.9999))
    values = dict(zip(columns.names, columns.read(of_sales(mean, mean * variation, whole))[:, 0]))
    nested = [values[name] for name in ("lo_99_99", "lo_80", "lo_50", "yhat", "hi_50", "hi_80", "hi_99_99")]
    assert nested == sorted(nested)
    assert nested[0] >= 0
    assert 0 <= values["q_0_01"] <= values["q_50"] <= values["q_99_99"] <= values["hi_99_99"] + whole


@pytest.mark.parametrize("means", [np.linspace(2.4, 5, 50), np.linspace(8, 30, 50)])
def test_whole_bounds_hold_as_often_as_their_level_says(means):
    held = []
    for mean in means:
        lower, upper = of_sales(mean, mean**0.5, whole=True).intervals((80,))[:, 0]
        held.append(stats.poisson.cdf(upper, mean) - stats.poisson.cdf(lower - 1, mean))
    assert np.mean(held) == pytest.approx(0.8, abs=0.015)


def test_a_range_that_reaches_below_zero_holds_zero():
    moments = Marginals(np.full(4, 6.0), np.full(4, 8.0), NORMAL)
    distribution = Distribution(moments.centre, moments, lambda: CORRELATION, Support(OPEN, False, True), 0, True)
    assert distribution.intervals((80,))[:, 0].tolist() == [0, 16]


def test_a_sum_keeps_the_odd_shape_of_its_steps_as_far_as_they_move_as_one():
    shapes, ones = NORMAL / 2, np.ones(1)
    assert_allclose(shapes_of_sums(shapes, 16 * ones, 16 * ones), shapes)
    assert_allclose(shapes_of_sums(shapes, 4 * ones, 16 * ones), NORMAL * 3 / 4)


def test_a_random_walks_errors_are_correlated_across_a_gap():
    ages = np.arange(10, 14)
    correlation = error_correlation(np.ones(13), 9, 10**12, 0.0)
    assert_allclose(correlation, np.minimum.outer(ages, ages) / np.sqrt(np.outer(ages, ages)))


def test_the_bootstraps_later_steps_add_up_the_shocks_of_the_earlier_ones():
    """A random walk with shocks of ±1 is as likely to be back at its start after two steps as not."""
    covariance = np.minimum.outer(STEPS, STEPS) + 1.0
    walk = linear.transformed(
        np.zeros(4), covariance, lambda x: x, np.resize([1.0, -1], 50), Support(OPEN, True, False), 0
    )
    assert_allclose(walk.quantiles((0.1, 0.4, 0.6, 0.9))[:, :2].T, [[-1, -1, 1, 1], [-2, 0, 0, 2]], atol=1e-6)

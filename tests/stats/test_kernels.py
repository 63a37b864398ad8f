"""The small kernels against NumPy, SciPy and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools
from statsmodels.tsa.seasonal import seasonal_decompose

from batchfc.stats import block_products, correlogram, decompose, least_squares, polynomials, profiles
from batchfc.stats.design_matrix import block_slopes, repeated_terms, summed_effects
from tests.samples import WEEK, arma, dataset, design_matrix

seeds = st.integers(0, 10**6)
lag_sets = st.sets(st.integers(1, 15), min_size=1, max_size=7).map(lambda lags: np.array(sorted(lags)))


def dense(lags, coefficients):
    polynomial = np.zeros(lags[-1] + 1)
    polynomial[0], polynomial[lags] = 1, coefficients
    return polynomial


@given(seeds, lag_sets, st.integers(1, 60))
def test_a_factor_and_its_inverse_are_linear_filters(seed, lags, n):
    random = np.random.default_rng(seed)
    x, c = random.normal(size=n), random.uniform(-0.3, 0.3, len(lags))
    assert_allclose(polynomials.apply_factor(x, lags, c, 1.0), signal.lfilter(dense(lags, c), [1], x), atol=1e-12)
    expected = signal.lfilter([1], dense(lags, c), x)
    polynomials.invert_factor(x, lags, c)
    assert_allclose(x, expected, atol=1e-10)


@given(seeds, lag_sets)
def test_the_step_down_agrees_with_the_roots(seed, lags):
    c = np.random.default_rng(seed).uniform(-0.7, 0.7, len(lags))
    assert polynomials.roots_outside(lags, c, 1.0, 1.0) == (np.abs(np.roots(dense(lags, c)[::-1])).min() > 1)


@given(st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), max_size=70))
def test_the_range_of_the_known_values(values):
    known = pd.Series(values, dtype=float).dropna()
    expected = (len(known), known.mean(), known.min(), known.max()) if len(known) else (0, 0, np.inf, -np.inf)
    assert_allclose(decompose.known_range(np.array(values, float)), expected, atol=1e-5)


def test_differences_psi_weights_and_their_covariance():
    y = arma({1: 0.5}, {}, 60, 0)
    assert_allclose(
        polynomials.difference(y, polynomials.differencing(1, 1, 12)), np.diff(y[12:] - y[:-12]), atol=1e-12
    )
    ar, ma = np.array([1, -0.5, 0.2]), np.array([1, 0.4])
    psi = polynomials.psi_weights(ar, ma, 6)
    assert_allclose(psi, signal.lfilter(ma, ar, np.eye(6)[0]))
    loadings = np.array([[psi[i - j] if j <= i else 0 for j in range(6)] for i in range(6)])
    assert_allclose(polynomials.psi_covariance(psi, 2.0), 2 * loadings @ loadings.T)


@given(seeds)
def test_correlograms_and_the_portmanteau_test(seed):
    y = arma({1: 0.6}, {2: 0.3}, 90, seed)
    assert_allclose(correlogram.acf(y, 12), stattools.acf(y, nlags=12), atol=1e-12)
    assert_allclose(correlogram.pacf(y, 12), stattools.pacf(y, nlags=12, method="ldb"), atol=1e-10)
    assert_allclose(correlogram.ljung_box(y, 10, 2)[:2], acorr_ljungbox(y, [10], model_df=2).iloc[0], rtol=1e-8)


def test_ljung_box_of_the_differenced_google_prices():
    test = correlogram.ljung_box(np.diff(dataset("fpp2", "goog200")), 10)
    assert (round(test.q, 3), round(test.p, 4)) == (11.031, 0.3551)


@given(seeds)
def test_least_squares_drops_a_collinear_column(seed):
    random = np.random.default_rng(seed)
    x, y = random.normal(size=(3, 40)), random.normal(size=40)
    coefficients, _ = least_squares.regress(np.vstack([x, x[0] - x[1]]), y)
    assert_allclose(coefficients, [*np.linalg.lstsq(x.T, y)[0], 0], atol=1e-9)
    assert_allclose(least_squares.inverse_diagonal(least_squares.gram(x), 3), np.linalg.inv(x @ x.T).diagonal())


@pytest.mark.parametrize("window", [4, 7])
def test_the_moving_average_is_the_classical_trend(window):
    y = arma({1: 0.9}, {}, 50, 1)
    assert_allclose(decompose.moving_average(y, window)[4:-4], seasonal_decompose(y, period=window).trend[4:-4])


@given(seeds, st.integers(1, 40), st.integers(1, 12))
def test_the_moving_average_stops_at_the_ends_and_carries_on_through_gaps(seed, n, window):
    random, width = np.random.default_rng(seed), min(window, n)
    y = np.where(random.random(n) < 0.5, np.nan, random.normal(size=n))
    expected = [np.nansum(y) / max(np.isfinite(y).sum(), 1)]
    for t in range(n):
        firsts = np.clip([t - width // 2, t - (width - 1) // 2], 0, n - width)
        values = np.concatenate([y[first : first + width] for first in firsts])
        expected.append(np.nanmean(values) if np.isfinite(values).any() else expected[-1])
    assert_allclose(decompose.moving_average(y, window), expected[1:], atol=1e-12)


@given(st.integers(1, 9), st.integers(-20, 20), st.integers(0, 70))
def test_a_profile_is_repeated_from_any_phase(season, first, count):
    profile = np.arange(season, dtype=float)
    assert decompose.cycled(profile, first, count).tolist() == [(first + t) % season for t in range(count)]


def test_the_slope_skips_unknown_values():
    y = arma({}, {}, 50, 2) + 0.1 * np.arange(50)
    y[[3, 20]] = np.nan
    known = pd.Series(y).dropna()
    line = stats.linregress(known.index, known)
    assert_allclose(decompose.slope(y), [line.intercept, line.slope, line.slope / line.stderr])


def test_gaps_in_a_clean_pattern_are_filled_with_the_pattern():
    clean = 10 * np.resize(WEEK, 70)
    y = np.where(np.random.default_rng(0).random(70) < 0.15, np.nan, clean)
    assert_allclose(decompose.fill_gaps(y, 7), clean)


def test_a_filled_value_hardly_depends_on_the_next_one():
    y = arma({}, {}, 700, 3)
    y[350] = np.nan
    bumped = y + 10 * (np.arange(700) == 351)
    assert abs(decompose.fill_gaps(bumped, 7)[350] - decompose.fill_gaps(y, 7)[350]) < 0.1


def test_a_profile_is_kept_when_clean_and_shrunk_when_noise():
    assert_allclose(profiles.shrunk_profile(50 * np.resize(WEEK, 140), 7, True), WEEK)
    noise = [arma({}, {}, 156, seed) for seed in range(30)]
    raw = np.mean([decompose.seasonal_profile(y, 52, False, 1.0)[0].var() for y in noise])
    assert np.mean([profiles.shrunk_profile(y, 52, False).var() for y in noise]) < raw / 5
    wave = np.sin(2 * np.pi * np.arange(156) / 52)
    assert np.mean([(profiles.shrunk_profile(y + wave, 52, False) - wave[:52]).var() for y in noise]) < raw / 3


@given(seeds)
def test_a_rounding_error_in_a_week_without_sales_is_not_taken_for_growth(seed):
    y = np.random.default_rng(seed).poisson(0.15, 140) * 0.7
    trend = decompose.trend_line(y, 7, 7)
    assert_allclose(decompose.trend_line(3 * y, 7, 7), 3 * trend, atol=1e-9)
    assert trend.max() < 3 * y.max()


@given(seeds, st.integers(1, 50))
def test_the_factor_of_a_sparse_matrix_solves_and_inverts(seed, k):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(k, 60)) * (random.random((k, 60)) < random.random((k, 1)) ** 3)
    products, b = rows @ rows.T + np.diag(random.uniform(0.1, 1, k)), random.normal(size=k)
    inverse, upper = np.linalg.inv(products), least_squares.cholesky(products, k)
    root, diagonal = least_squares.inverse_root(upper)
    assert_allclose(least_squares.solve_factored(upper, b), inverse @ b, atol=1e-9)
    assert_allclose(root.T @ root, inverse, atol=1e-9)
    assert_allclose(diagonal, inverse.diagonal())


def some_columns(random, dense, sparse, n=101):
    entries = random.choice([0.25, 1.0], (sparse, n)) * (random.random((sparse, n)) < random.random((sparse, 1)))
    return np.vstack([entries, random.normal(size=(dense, n))])


@given(seeds, st.integers(2, 40), st.integers(1, 20), st.integers(0, 12))
def test_products_within_blocks_are_those_of_the_centred_columns(seed, block, dense, sparse):
    random, k, blocks = np.random.default_rng(seed), dense + sparse, np.arange(100, -1, -1) // block
    table = some_columns(random, dense, sparse)
    roots, residuals = random.uniform(0.5, 2, 101) * (random.random(101) < 0.9), random.normal(size=101)
    weights = pd.Series(roots**2)
    means = pd.DataFrame(table.T).mul(weights, axis=0).groupby(blocks).transform("sum")
    centred = np.nan_to_num(table.T - means.div(weights.groupby(blocks).transform("sum"), axis=0)) * roots[:, None]
    for number in set(blocks):  # as Pearson residuals are, at each block's best level
        own = blocks == number
        residuals[own] -= roots[own] * (residuals[own] @ roots[own]) / (roots[own] @ roots[own] or 1)
    both = np.column_stack([centred, residuals * (roots > 0)])

    found = block_products.normal_equations(design_matrix(table, sparse), np.zeros(k), roots, both[:, -1].copy(), block)
    assert_allclose(found.products, np.tril(both.T @ both), atol=1e-9)
    assert_allclose(found.lagged, (both[1:] * both[:-1])[blocks[1:] == blocks[:-1]].sum(axis=0), atol=1e-9)
    for fold in range(block_products.FOLDS):
        own = both[blocks % block_products.FOLDS == fold]
        assert_allclose([found.scores[fold], found.squares[fold]], [own[:, -1] @ own, (own**2).sum(axis=0)], atol=1e-9)


@given(seeds)
def test_a_design_matrix_answers_as_its_table_does(seed):
    random = np.random.default_rng(seed)
    table, beta = some_columns(random, 0, 6, 12), random.normal(size=6)
    columns, lifted = design_matrix(table, 3, range(0, 6, 2)), (beta > 0) & (np.arange(6) % 2 == 0)

    def effects(beta):
        return np.where(lifted[:, None], np.log1p(table * np.expm1(beta[:, None])), table * beta[:, None])

    sums = summed_effects(columns, beta, np.array([0, -1, 1, 0, 1, -1]), 2)
    assert_allclose(sums, [effects(beta)[rows].sum(axis=0) for rows in ([0, 3], [2, 4])], atol=1e-12)
    terms, slopes = (own[:-1] for own in block_slopes(columns, beta, 2, 9))
    assert set(terms) == {*np.flatnonzero(table[:, 2:9].any(axis=1)), 3, 4, 5}
    assert_allclose(slopes, ((effects(beta + 1e-7) - effects(beta)) / 1e-7)[terms, 2:9], atol=1e-6)
    stretches = (np.diff(table > 0, prepend=False) & (table > 0)).sum(axis=1)
    assert (
        repeated_terms(columns, np.zeros(6, bool)).tolist()
        == ((stretches > 1) | ((table > 0).sum(axis=1) > 6)).tolist()
    )


@given(seeds, st.integers(0, 80), st.integers(1, 30))
def test_phase_sums_reach_every_value_whatever_the_cycle(seed, n, season):
    x = np.random.default_rng(seed).normal(size=n)
    assert_allclose(decompose.phase_sums(x, season), np.bincount(np.arange(n) % season, x, season), atol=1e-12)

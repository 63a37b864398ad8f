"""Calibration recovers what simulated errors were given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from batchfc.data.calendar import Calendar
from batchfc.data.panel import Timeline
from batchfc.models.recent import RecentMean, halving_age
from batchfc.parameters import TUNED
from batchfc.uncertainty import spread
from batchfc.uncertainty.calibration import Calibration, TrialOutcomes, calibrate
from batchfc.uncertainty.recent import Recent, recent_distributions
from batchfc.uncertainty.shapes import GAMMA, GRID, SCORES, VARIATIONS

TRIALS, STEPS, DEFAULT = 3000, 7, Calibration().coefficients
COUNTED, MONTHS = Calendar("integer"), Calendar("month", 1)
RANDOM = np.random.default_rng(0)


@pytest.fixture(autouse=True)
def the_same_draws_in_any_order():
    RANDOM.bit_generator.state = np.random.default_rng(0).bit_generator.state


def calibrated(errors, features=None, trust=1.0, mean=0.0, recent=None, origins=297, calendar=COUNTED, signed=True):
    if features is None:
        features = np.zeros((TRIALS, STEPS, len(DEFAULT)))
    features[..., 0] = 1
    zeros, signed = np.zeros((TRIALS, STEPS)), np.full(TRIALS, signed)
    recent = recent or Recent(zeros, zeros, np.tile(SCORES, (TRIALS, 1)))
    ages, correlations = STEPS * (np.arange(TRIALS) % origins), np.zeros((TRIALS, 1))
    outcomes = TrialOutcomes(
        errors,
        zeros + mean,
        spread.Errors(zeros + 1, features),
        recent,
        correlations,
        signed,
        np.zeros_like(signed),
        ages,
    )
    return calibrate(outcomes, Timeline(calendar, 0, 100, STEPS), trust)


@pytest.mark.parametrize("trust", [1.0, 0.5])
def test_the_spreads_coefficients_move_as_far_as_they_are_trusted(trust):
    features, truth = (
        RANDOM.normal(0, 0.5, (TRIALS, STEPS, len(DEFAULT))),
        DEFAULT + RANDOM.normal(0, 0.3, len(DEFAULT)),
    )
    features[..., 0] = 1
    found = calibrated(RANDOM.normal(0, np.exp(features @ truth)), features, trust)
    assert_allclose(found.coefficients, DEFAULT + trust * (truth - DEFAULT), atol=0.03)


def test_the_shape_follows_skewed_errors():
    found = calibrated(RANDOM.exponential(1, (TRIALS, STEPS)) - 1)
    central = (GRID > 0.02) & (GRID < 0.98)
    quantiles = found.shapes[0, central] * np.exp(found.coefficients[0])
    assert_allclose(quantiles, stats.expon.ppf(GRID[central]) - 1, atol=0.06)


@pytest.mark.parametrize(("mean", "size"), [(0.0, 30), (0.2, 30), (1.0, 300)])
def test_products_that_came_back_leave_no_shape_that_contradicts_a_mean(mean, size):
    y = mean * np.random.default_rng(0).exponential(1, (TRIALS, STEPS))
    y[::4] = size
    shapes = calibrated(y, mean=mean, signed=False).shapes
    assert (1 + VARIATIONS[:, None] * shapes <= (1 + 1e-9) / (1 - GRID)).all()  # Markov's inequality
    if not mean:
        assert_allclose(shapes, GAMMA)


def test_a_steady_series_that_breaks_teaches_nothing():
    errors = np.random.default_rng(0).normal(size=(TRIALS, STEPS))
    errors[::20, 3:] = -500
    found = calibrated(errors)
    assert_allclose(found.coefficients, DEFAULT, atol=0.02)
    assert found.shapes[0, GRID == 0.025] == pytest.approx(-1.96, abs=0.1)


def test_no_shape_contradicts_its_spread():
    errors = np.random.default_rng(0).normal(size=(TRIALS, STEPS))
    errors[::20], errors[1::20] = -45, 45
    shape = calibrated(errors).shapes[0]
    beyond = np.where(shape < 0, GRID, 1 - GRID)
    assert (beyond <= (1 + 1e-9) / (1 + shape**2)).all()  # Cantelli's inequality


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_an_error_that_the_steps_share_is_found(share):
    errors = RANDOM.normal(0, share**0.5, (TRIALS, 1)) + RANDOM.normal(0, (1 - share) ** 0.5, (TRIALS, STEPS))
    assert max(calibrated(errors).common_share, 0) == pytest.approx(share, abs=0.03)


def test_the_spread_follows_the_errors_of_the_latest_year():
    latest = np.arange(TRIALS) % 6 < 2  # 0 and 7 months old
    errors = np.random.default_rng(0).normal(0, np.where(latest, 1.0, 1.5)[:, None], (TRIALS, STEPS))
    found = calibrated(errors, origins=6, calendar=MONTHS)
    upper = found.shapes[0, GRID == 0.9] * np.exp(found.coefficients[0])
    assert upper == pytest.approx(stats.norm.ppf(0.9), rel=0.04)


def test_the_features_are_what_their_names_say():
    errors = np.append(np.resize([1.0, -1.0], 2000), np.resize([3.0, -3.0], 12))
    fitted, factor = np.full(2012, 10.0), np.array([1.0, 2.0])
    propagation, disagreement, mean = np.array([[1.0, 1.25]]), np.array([[4.0, 0.0]]), np.array([[10.0, 20.0]])
    moments = np.array([spread.error_moments(np.append(fitted + errors, np.nan), fitted, TUNED.error_memory)])
    found = spread.expected_errors(
        moments, np.zeros(1), propagation, disagreement, mean, factor[None], np.array([False])
    )
    usual = np.average(errors**2, weights=TUNED.error_memory ** np.arange(2011, -1, -1))
    features = dict(zip(spread.FEATURES, np.exp(found.features[0].T)))
    assert_allclose(found.spreads[0], usual**0.5 * factor)
    assert_allclose(features["effects"], factor)
    assert_allclose(features["mean"], [1, 2], atol=0.02)
    assert_allclose(features["propagation"] ** 2, [1, 1.25], atol=1e-3)
    assert_allclose(features["disagreement"] ** 2, [1 + 4 / usual, 1], rtol=1e-3)
    absolute = np.average(np.abs(errors), weights=0.99 ** np.arange(2011, -1, -1))
    assert_allclose(features["usual error"], absolute * (np.pi / 2 / usual) ** 0.5)
    assert spread.error_correlation(np.array([1.0, 0.5]), 0, 2012, 0.0)[0, 1] == pytest.approx(
        0.5 / 1.25**0.5, abs=1e-3
    )


@pytest.mark.parametrize("idle", [1000, 34_000, 35_300, 35_600, 36_000, 40_000])
def test_errors_that_have_faded_over_years_of_idle_hours_stay_finite(idle):
    y, fitted = (np.append(np.full(50, level), np.zeros(idle)) for level in (70.0, 1.0))
    zeros, ones = np.zeros((1, 2)), np.ones((1, 2))
    moments = np.array([spread.error_moments(y, fitted, TUNED.error_memory)])
    with np.errstate(all="ignore"):
        found = spread.expected_errors(moments, np.zeros(1), ones, zeros, zeros, ones, np.array([False]))
    assert np.isfinite(found.features).all()
    assert (found.spreads < 0.01).all()


@pytest.mark.parametrize("weight", [0.0, 0.5])
def test_the_recent_distribution_gets_the_weight_that_it_deserves(weight):
    spreads = np.exp(RANDOM.normal(0, 0.5, (TRIALS, 1))).clip(max=1.5).repeat(STEPS, axis=1)
    y = RANDOM.normal(100, 1 + weight * (spreads - 1))
    found = calibrated(y, mean=100.0, recent=Recent(np.full_like(y, 100), spreads, np.tile(SCORES, (TRIALS, 1))))
    assert found.recent_weight == pytest.approx(weight, abs=0.11)


def recent_distribution(y, indices, factor, days):
    scales = (indices[len(y) :] * factor)[None]
    found = recent_distributions([RecentMean(indices, halving_age(days)).fit(y)], scales, np.zeros(1))
    return Recent(*(field[0] for field in found))


@pytest.mark.parametrize(("days", "halving"), [(1, 35), (7, 5), (30.4, 3), (1 / 24, 50)])
def test_a_recent_value_counts_inversely_to_its_age(days, halving):
    y = np.random.default_rng(1).gamma(2, 10, 1200)
    latest, weights = y[::-1][: 20 * halving], 1 / (halving + np.arange(20 * halving))
    recent = recent_distribution(y, np.ones(1201), np.ones(1), days)
    assert_allclose(recent.mean, np.average(latest, weights=weights))
    assert_allclose(recent.spreads**2, np.cov(latest, aweights=weights, ddof=0))
    median = recent.mean + recent.spreads * recent.shape[np.searchsorted(GRID, 0.5)]
    assert weights[latest < median].sum() / weights.sum() == pytest.approx(0.5, abs=weights[0] / weights.sum() / 2)


def test_the_recent_distribution_has_the_series_own_shape_and_no_say_on_a_trend():
    indices = np.resize([0.5, 1.5], 1002)
    y = indices[:1000] * np.where(np.arange(1000) % 11 == 0, 100, 10)
    recent = recent_distribution(y, indices, np.array([1.0, 2.0]), 1)
    median, top = (recent.mean + recent.spreads * recent.shape[np.searchsorted(GRID, p)] for p in (0.5, 0.97))
    assert_allclose([median, top], [[5, 30], [50, 300]])
    line = recent_distribution(np.arange(1000.0), np.ones(1002), np.ones(2), 1)
    assert line.relevance(np.array([1000.0, 1001]), np.full(2, 10.0)).max() < 1e-3
    assert recent.relevance(recent.mean, recent.spreads).min() > 0.95

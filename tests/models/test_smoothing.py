"""Exponential smoothing, Theta and TSB."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.forecasting.theta import ThetaModel

from batchfc.models.ets import Ets
from batchfc.models.ets_kernels import smooth
from batchfc.models.intermittent import Intermittent, tsb
from batchfc.models.theta import Theta
from tests.samples import WEEK, arma

pytestmark = pytest.mark.filterwarnings("ignore")


def test_the_additive_filter_is_that_of_statsmodels():
    y, profile = 50 + 5 * np.resize(WEEK, 90) + arma({1: 0.8}, {}, 90, 0), 5 * (WEEK - 1)
    grid = np.array([[0.3, 0.1], [0.2, 0.0], [0.1, 0.0], [0.9, 0.0]])
    squares, errors, states = smooth(y, np.ones(90), grid, np.array([55, 54, 0.5, 0, 0.0]), profile, 0.0)
    oracle = ETSModel(
        pd.Series(y),
        trend="add",
        damped_trend=True,
        seasonal="add",
        seasonal_periods=7,
        initialization_method="known",
        initial_level=54,
        initial_trend=0.5,
        initial_seasonal=profile,
    ).smooth([0.3, 0.06, 0.07, 0.9])
    assert_allclose(errors, oracle.resid, atol=1e-9)
    assert squares[0] == pytest.approx(oracle.sse)
    fit = replace(Ets(7).fit(y), alpha=0.3, beta=0.06, gamma=0.07, phi=0.9, multiplicative=False)
    fit.level, fit.slope, fit.profile = states[0], states[1], states[2:]
    ahead = oracle.get_prediction(90, 105)
    assert_allclose(fit.forecast(16), ahead.predicted_mean)
    assert_allclose(fit.covariance(16).diagonal() / fit.sigma2, ahead.forecast_variance / oracle.mse)


def test_the_multiplicative_filter_is_its_equations_and_skips_unknown_values():
    y = np.resize(WEEK, 60) * (50 + arma({1: 0.8}, {}, 60, 0))
    y[20] = np.nan
    level, trend, seasons, expected = 48.0, 0.5, WEEK.copy(), []
    for t, value in enumerate(y):
        base, index = level + 0.9 * trend, seasons[t % 7]
        expected.append(value - base * index)
        error = np.nan_to_num(expected[-1])
        level, trend = base + 0.3 * error / index, 0.9 * trend + 0.06 * error / index
        seasons[t % 7] += 0.07 * error / level
    grid = np.array([[0.3], [0.2], [0.1], [0.9]])
    _, errors, states = smooth(y, np.ones(60), grid, np.array([0, 48, 0.5, 0, 0.0]), WEEK, 1.0)
    assert_allclose(errors, expected)
    assert_allclose(states, [level, trend, *seasons])


@pytest.mark.parametrize(("profile", "floor"), [(WEEK, 1.0), (5 * (WEEK - 1), 0.0)])
def test_a_fixed_season_is_filtered_alike_with_and_without_an_adapting_one_beside_it(profile, floor):
    y = np.resize(WEEK, 60) * (50 + arma({1: 0.8}, {}, 60, 0))
    grid, first = np.array([[0.3, 0.3], [0.2, 0.2], [0.0, 0.1], [0.9, 0.9]]), np.array([0, 48, 0.5, 0, 0.0])
    beside, alone = (smooth(y, np.ones(60), own, first, profile, floor) for own in (grid, grid[:, :1].copy()))
    assert alone[0][0] == pytest.approx(beside[0][0])
    assert_allclose(np.concatenate(alone[1:]), np.concatenate(beside[1:]))


def test_a_column_is_filtered_alike_in_any_lane():
    y, random = np.resize(WEEK, 60) * (50 + arma({1: 0.8}, {}, 60, 0)), np.random.default_rng(0)
    y[20] = np.nan
    grid, first = random.uniform(0.1, 0.9, (4, 19)), np.array([0, 48, 0.5, 0, 0.0])
    together = smooth(y, np.ones(60), grid, first, WEEK, 1.0)
    alone = [smooth(y, np.ones(60), grid[:, [i]].copy(), first, WEEK, 1.0) for i in range(19)]
    assert_allclose(together[0], [np.nansum(errors**2) for _, errors, _ in alone])
    assert_allclose(together[1], alone[0][1])


def test_the_grid_finds_the_smoothing_rate_and_its_error_growth():
    fitted = Ets().fit(arma({1: 1.0}, {1: -0.7}, 3000, 0))
    assert (fitted.alpha, fitted.phi) == (pytest.approx(0.3, abs=0.04), 0)
    assert_allclose(fitted.covariance(5).diagonal(), 1 + 0.09 * np.arange(5), rtol=0.1)


def test_theta_agrees_with_statsmodels():
    y = 100 + 0.5 * np.arange(120) + arma({1: 1.0}, {1: -0.5}, 120, 1)
    assert_allclose(Theta().fit(y).forecast(6), ThetaModel(y, deseasonalize=False).fit().forecast(6), rtol=0.003)


def test_tsb_by_hand_and_its_fading():
    errors, _, chance, size = tsb(np.array([4, 0, np.nan, 0, 8.0]), 0.5, 0.5)
    assert_allclose(errors, [np.nan, -4, np.nan, -2, 7])
    assert (chance, size) == (0.625, 6)
    assert Intermittent().fit(np.append(np.resize([0, 5.0], 100), np.zeros(90))).forecast(1)[0] < 0.01


def test_rare_sales_do_not_multiply_the_level_and_the_season_beyond_themselves():
    y = np.zeros(140)
    y[[3, 129, 136]] = 1
    grid = np.array([[0.1], [0.0], [0.1], [0.0]])
    _, _, states = smooth(y, np.ones(140), grid, np.full(5, 0.02), np.ones(7), 0.004)
    assert states[0] * states[2:].max() < 1


def test_two_weeks_of_noise_are_too_few_for_a_season_and_a_trend():
    weeks = np.random.default_rng(0).poisson(1, (200, 15)) * 1.0
    assert not any(Ets(7).fit(y).phi for y in weeks)
    assert Ets(7).fit(np.arange(20.0, 41) * np.resize(WEEK, 21)).phi

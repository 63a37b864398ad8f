import numpy as np
import pytest
from statsmodels.tsa import stattools
from statsmodels.tsa.seasonal import STL

from batchfc.identify.differencing import choose_differences
from batchfc.stats import unit_roots
from tests.samples import WEEK, arma, dataset

pytestmark = pytest.mark.filterwarnings("ignore")


def test_kpss_of_the_google_prices():
    goog = dataset("fpp2", "goog")
    assert unit_roots.kpss_lags(len(goog)) == 7
    assert [round(unit_roots.kpss(y, 7), 4) for y in (goog, np.diff(goog))] == [10.7223, 0.0324]


@pytest.mark.parametrize("seed", range(4))
def test_kpss_and_adf_agree_with_statsmodels(seed):
    y = arma({1: 0.9}, {}, 150, seed) + 20
    assert unit_roots.kpss(y, 4) == pytest.approx(stattools.kpss(y, nlags=4)[0])
    assert unit_roots.adf(y, 3) == pytest.approx(stattools.adfuller(y, 3, autolag=None)[0])


def test_adf_of_gnp_growth_is_table_1_of_ong_et_al(classic):
    assert [round(unit_roots.adf(classic("us_gnp_growth"), lags), 2) for lags in (1, 2, 3)] == [-6.28, -6.49, -6.35]


@pytest.mark.parametrize("size", [1, 4, 12])
def test_seasonal_strength_is_near_that_of_stl(size):
    y = size * np.resize(WEEK, 350) + arma({1: 0.3}, {}, 350, 0)
    parts = STL(y, period=7, seasonal=13).fit()
    expected = 1 - parts.resid.var() / (parts.resid + parts.seasonal).var()
    assert unit_roots.seasonal_strength(y, 7) == pytest.approx(expected, abs=0.08)


def test_log_electricity_needs_a_seasonal_and_an_ordinary_difference():
    assert choose_differences(np.log(dataset("fpp2", "usmelec")), 12, "kpss")[:2] == (1, 1)


def test_the_seasonal_unit_root_test_has_its_size_and_power():
    walks = [choose_differences(arma({4: 1.0}, {}, 120, seed), 4, "adf").seasonal_d for seed in range(200)]
    stationary = [choose_differences(arma({4: 0.4}, {}, 120, seed), 4, "adf").seasonal_d for seed in range(50)]
    assert 0.9 <= np.mean(walks) < 1
    assert np.mean(stationary) < 0.05


@pytest.mark.parametrize("method", ["kpss", "adf", "slope"])
def test_each_method_differences_a_drifting_walk_but_not_noise(method):
    noise = arma({}, {}, 300, 1)
    assert choose_differences(noise, 1, method).d == 0
    assert choose_differences((noise + 0.4).cumsum(), 1, method).d == 1
    assert choose_differences(np.full(50, 7.0), 1, method).d == 0

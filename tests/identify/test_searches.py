import math
from itertools import combinations, product
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc.identify.bootstrap import bootstrap_correlograms
from batchfc.identify.candidates import Candidates
from batchfc.identify.esacf import esacf_p_values
from batchfc.identify.genetic import genetic
from batchfc.identify.minic import minic_table
from batchfc.identify.pandit_wu import modified_yule_walker, pandit_wu
from batchfc.identify.sarima import identify_sarima
from batchfc.identify.scan import scan_p_values
from batchfc.identify.settings import OrderSettings
from batchfc.job_types import Search
from batchfc.models.arma import Lags
from batchfc.models.differenced import Differenced
from batchfc.models.sarima import Sarima
from tests.samples import arma, frame, shop


def test_egyptian_exports(classic):
    model = batchfc.fit(classic("exports_egy"), model="sarima").models.iloc[0]
    assert (model.description, round(model.log_likelihood, 2), round(model.aicc, 2)) == (
        "ARIMA(2,0,1) with mean",
        -141.57,
        294.29,
    )
    assert_allclose([c["value"] for c in model.coefficients], [1.6764, -0.8034, -0.6896, 20.179], atol=4e-4)


def test_central_african_exports(classic):
    stepwise, full = (
        batchfc.fit(classic("exports_caf"), model="sarima", search=s).models.iloc[0] for s in ("stepwise", "exhaustive")
    )
    assert (stepwise.description, full.description, round(full.aicc, 2)) == ("ARIMA(2,1,2)", "ARIMA(3,1,0)", 274.77)
    # R's 0.569 counts the first, differenced-away value as a residual of nearly zero.
    assert full.ljung_box_p == pytest.approx(0.569, abs=0.02)


@pytest.mark.parametrize(
    ("ar", "ma", "squares", "sbc"),
    [
        ((1,), (), 0.017249, -1114.60),
        ((), (1, 2), 0.016727, -1114.78),
        ((1,), (2, 5), 0.016426, -1112.70),
        ((1,), (2,), 0.016595, -1116.13),
    ],
)
def test_gnp_sums_of_squares(classic, ar, ma, squares, sbc):
    about = Sarima(Lags(ar=ar, ma=ma, constant=True)).fit(classic("us_gnp_growth")).describe()
    assert about.sigma2 * 176 == pytest.approx(squares, abs=1.5e-6)
    assert about.criterion("bic") - math.log(176) == pytest.approx(sbc, abs=0.01)  # the paper does not count σ²


def test_the_genetic_search_reaches_the_papers_best_on_gnp(classic):
    model = batchfc.fit(classic("us_gnp_growth"), model="sarima", search="genetic").models.iloc[0]
    assert model.bic - math.log(176) <= -1116.12


def test_the_pattern_tables_of_gnp_are_the_papers(classic):
    x = classic("us_gnp_growth")
    x -= x.mean()

    def marks(p_values):
        return ["".join(row) for row in np.where(p_values < 0.05, "X", "O")]

    assert marks(scan_p_values(x, 5)) == ["XXOOOO", "OXOOOO", *["OOOOOO"] * 4]
    assert marks(esacf_p_values(x, 5)) == ["XXOOOO", "XXOOOO", "XXOOOO", "XOXOOO", "XXXOOO", "XXOOOO"]
    table = minic_table(x, 5)
    assert_allclose(table[:, 0], [-9.10158, -9.23622, -9.22864, -9.23789, -9.30267, -9.28241], atol=1e-5)
    assert divmod(table.argmin(), 6) == (4, 0)


def test_the_first_rungs_of_the_series_a_ladder(classic):
    x = classic("series_a") / 10
    assert x.mean() == pytest.approx(1.706244, abs=1e-6)
    rows = pandit_wu(x - x.mean(), 1)[1].rows
    assert (round(rows[0][2], 7), round(rows[1][3], 2)) == (0.3124203, 32.63)
    assert rows[1][2] == pytest.approx(0.21046, abs=3e-5)  # the treatment of the first value is worth 4e-5
    assert_allclose([row[2] for row in rows[2:6]], [0.1967, 0.1954, 0.1899, 0.1828], rtol=0.025)


def test_modified_yule_walker_is_consistent():
    ar, ma = modified_yule_walker(arma({1: 1.2, 2: -0.5}, {1: 0.4}, 20_000, 0), 2, 1)
    assert_allclose([*ar, *ma], [1.2, -0.5, 0.4], atol=0.04)


@pytest.mark.parametrize(
    ("ar", "ma", "n", "printed"),
    [
        ({}, {1: -0.2, 2: 0.1}, 30, [0.168, 0.172, 0.157, 0.156]),
        ({}, {1: -0.2, 2: 0.1}, 100, [0.098, 0.101, 0.096, 0.094]),
        ({1: 0.7, 2: -0.5, 3: 0.5}, {}, 50, [0.142, 0.127, 0.129, 0.132]),
        ({1: 0.7, 2: -0.5, 3: 0.5}, {}, 100, [0.105, 0.096, 0.099, 0.100]),
    ],
)
def test_bootstrap_standard_errors_are_those_of_chaves_neto_and_faria(ar, ma, n, printed):
    random = np.random.default_rng(0)
    errors = [bootstrap_correlograms(arma(ar, ma, n, seed), 4, random, 200)[0].standard_errors for seed in range(100)]
    assert_allclose(np.mean(errors, axis=0), printed, atol=0.015)


def test_bootstrap_intervals_hold_the_true_correlation():
    random = np.random.default_rng(0)
    found = [bootstrap_correlograms(arma({}, {}, 200, seed), 2, random, 300)[0] for seed in range(100)]
    for corrected in (False, True):
        limits = np.array([one.interval(corrected) for one in found])
        assert ((limits[:, 0] < 0) & (limits[:, 1] > 0)).mean() == pytest.approx(0.95, abs=0.04)


def test_the_genetic_search_finds_the_exhaustive_optimum_nine_times_in_ten():
    subsets = [lags for size in range(6) for lags in combinations(range(1, 6), size)]
    truths = [({1: 0.5, 4: -0.3}, {}), ({}, {2: 0.5, 5: 0.4}), ({1: 0.6}, {3: 0.5}), ({2: 0.4, 5: 0.3}, {1: 0.5})]
    hits = 0
    for seed in range(20):
        data = Differenced(arma(*truths[seed % 4], 300, seed) + 5, 1, 0)
        searched, everything = Candidates(data, "bic", seed, True), Candidates(data, "bic", seed, True)
        genetic(searched)
        best = min(everything.score(Lags(ar=ar, ma=ma, constant=True)) for ar, ma in product(subsets, subsets))
        hits += min(score for score, _ in searched.tried.values()) == best
        assert len(searched.tried) < len(everything.tried) / 2
    assert hits >= 18


@pytest.mark.parametrize("search", ["minic", "esacf", "scan", "bootstrap"])
@pytest.mark.parametrize(("ar", "ma"), [({1: 0.5, 2: -0.6}, {}), ({}, {1: 0.8})])
def test_the_reading_methods_point_to_the_true_orders(search, ar, ma):
    settings = OrderSettings(search=search, criterion="bic", differencing="adf")
    found = [identify_sarima(arma(ar, ma, 600, seed), 1, settings)[0].terms for seed in range(10)]
    assert sum((len(terms.ar), len(terms.ma)) == (len(ar), len(ma)) for terms in found) >= 7


@pytest.mark.parametrize("search", get_args(Search))
def test_every_search_forecasts_a_whole_panel(search):
    odd = {"constant": [7] * 40, "short": [1, 2, 3], "line": range(1, 101), "gappy": [5, np.nan, 7, 4, 9] * 12}
    tables = batchfc.forecast(frame(shop(3, size=5) | odd), model="sarima", search=search)
    models, metrics = tables.models.set_index("unique_id"), tables.metrics.set_index("unique_id")
    assert tables.series.set_index("unique_id").status.to_dict() == dict.fromkeys(models.index, "ok") | {
        "short": "fallback"
    }
    assert (models.drop("short").model == "sarima").all()
    assert models.drop("short")[["p", "d", "q"]].notna().all().all()
    assert (metrics.filter(like="sku", axis=0).wape < 20).all()
    assert_allclose(tables.forecasts.query("unique_id == 'line'").yhat, range(101, 108), atol=1e-5)


@pytest.mark.parametrize(("season", "freq"), [(52, "W"), (168, "h"), (365, "D")])
def test_a_long_season_is_adjusted_for(season, freq):
    clean = 100 + 30 * np.sin(2 * np.pi * np.arange(4 * season + 8) / season)
    y = pd.Series(clean[:-8] + arma({}, {}, 4 * season, 0), pd.date_range("2015-01-04", periods=4 * season, freq=freq))
    tables = batchfc.fit(y, model="sarima", season=season, horizon=8)
    assert f"seasonally adjusted [{season}]" in tables.models.description[0]
    assert_allclose(tables.forecasts.yhat, clean[-8:], atol=2)

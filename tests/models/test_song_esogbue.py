"""GSARMA and GPAR: the paper's results, and simulated processes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc.demo.paper import paper_series
from batchfc.identify.song_esogbue import UNDETERMINED, cutoff, identify_gpar, identify_gsarma
from batchfc.models.gpar import Gpar
from batchfc.models.gsarma import Gsarma
from tests.samples import arma, dataset

RETAIL = paper_series()[:203], paper_series()[203:], "D"
AIRLINE = *np.split(np.log(dataset("datasets", "AirPassengers")), [108]), "MS"
DEATHS = dataset("datasets", "USAccDeaths"), np.array([7798, 7406, 8363, 8460, 9217, 9316]), "MS"


def run(case, dated=True, **settings):
    history, actual, freq = case
    values = pd.Series(history, pd.date_range("2006-01-02", periods=len(history), freq=freq)) if dated else history
    tables = batchfc.fit(values, horizon=len(actual), **settings)
    return 100 * np.mean(abs(tables.forecasts.yhat - actual) / actual), tables


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    ("case", "model", "season", "d", "most"),
    [
        (RETAIL, "gpar", 7, 0, 3.05),
        (RETAIL, "gsarma", 7, 0, 5.8),
        (AIRLINE, "gsarma", 12, 1, 0.80),
        (DEATHS, "gsarma", 12, 0, 6.55),
    ],
)
def test_the_four_results_with_everything_detected(case, model, season, d, most, dated):
    mape, tables = run(case, dated, model=model)
    found = tables.models.iloc[0]
    assert (found.model, found.season, found.d) == (model, season, d)
    assert mape <= most


@pytest.mark.parametrize(
    ("case", "order", "coefficients", "mape"),
    [
        (RETAIL, "1,0,0", [0.196, 0.802], 5.26),
        (DEATHS, "1,0,0", [0.313, 0.673], 5.80),
        (AIRLINE, "2,1,0", [-0.306, -0.036, 0.916, 0.350], 0.73),
    ],
)
def test_fixed_orders_give_the_least_squares_coefficients(case, order, coefficients, mape):
    found, tables = run(case, model="gsarma", order=order)
    assert [round(c["value"], 3) for c in tables.models.coefficients[0]] == coefficients
    assert round(found, 2) == mape


def test_gpar_1_on_the_retail_series():
    mape, tables = run(RETAIL, model="gpar", order="1,0,0")
    assert tables.forecasts.yhat.round().tolist() == [29758, 34944, 37767, 45489, 46564, 32508, 29538]
    assert round(mape, 2) == 2.87
    assert list(tables.models.orders_by_season[0]) == [{"season": m, "p": 1, "seasonal_p": 1} for m in range(1, 8)]
    assert [c["name"] for c in tables.models.coefficients[0]][:3] == ["s1.ar1", "s1.ar7", "s2.ar1"]


@pytest.mark.parametrize(
    ("r", "q"),
    [
        ([], 0),
        ([0.5], 1),
        ([0.5, -0.4], 2),
        ([0, 0, 0.6], UNDETERMINED),
        ([0, 0.22, 0, 0.22, 0.22, 0.22], UNDETERMINED),
    ],
)
def test_algorithm_1(r, q):
    assert cutoff(np.array([1.0, *r, *[0.0] * (24 - len(r))]), 100, 1, True) == q


PROCESSES = {
    (1, 0, 1, 7): ({1: 0.3, 7: 0.5}, {}),
    (2, 0, 1, 7): ({1: 0.4, 2: -0.3, 7: 0.4, 8: 0.2}, {}),
    (1, 1, 1, 7): ({1: 0.3, 7: 0.5}, {1: 0.4, 7: 0.3}),
    (1, 0, 2, 7): ({1: 0.2, 7: 0.3, 14: 0.4}, {}),
    (0, 1, 1, 1): ({}, {1: 0.7}),
    (2, 0, 1, 1): ({1: 0.5, 2: -0.4}, {}),
    (1, 1, 1, 1): ({1: 0.7}, {1: 0.5}),
}


@pytest.mark.parametrize("orders", PROCESSES)
def test_a_simulated_gsarma_gives_back_its_orders_and_coefficients(orders):
    (ar, ma), estimates = PROCESSES[orders], []
    for seed in range(20):
        y = arma(ar, ma, 1200, seed)
        model, _ = identify_gsarma(y, Gsarma(0, 0, 0, 0, orders[3]))
        if (model.p, model.q, model.blocks) == orders[:3]:
            estimates.append(model.fit(y).describe().coefficients.values)
    assert len(estimates) >= 17
    assert_allclose(np.mean(estimates, axis=0), [*ar.values(), *ma.values()], atol=0.03)


def periodic(form, n, seed):
    """Four seasons with their own orders, coefficients and noise."""
    s = 4 + (form == 19)
    seasons = [{1: 0.6, s: 0.3}, {1: 0.3, 2: -0.5, s: 0.4, s + 1: 0.3}, {1: -0.5, s: 0.4}, {1: 0.8, s: -0.3}]
    y = np.random.default_rng(seed).normal(size=n + 200) * np.resize([1, 2, 0.5, 3], n + 200)
    for t in range(8, n + 200):
        y[t] += sum(value * y[t - lag] for lag, value in seasons[t % 4].items())
    return y[200:], [value for season in seasons for value in season.values()]


@pytest.mark.parametrize("form", [18, 19])
def test_a_simulated_gpar_gives_back_its_orders_and_coefficients(form):
    estimates = []
    for seed in range(20):
        y, truth = periodic(form, 2000, seed)
        model, _ = identify_gpar(y, Gpar(((1, 1),) * 4, form=form))
        if model.orders == ((1, 1), (2, 2), (1, 1), (1, 1)):
            estimates.append(model.fit(y).describe().coefficients.values)
    assert len(estimates) >= 17
    assert_allclose(np.mean(estimates, axis=0), truth, atol=0.04)


@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize("family", ["gsarma", "gpar"])
def test_intervals_cover_as_stated_at_each_step_and_for_the_sum(family, d):
    scores = []
    for seed in range(400):
        y = periodic(18, 409, seed)[0] if family == "gpar" else arma(*PROCESSES[1, 1, 1, 7], 409, seed)
        y = y.cumsum() if d else y
        model = Gpar(((1, 1), (2, 2), (1, 1), (1, 1)), d) if family == "gpar" else Gsarma(1, 1, 1, 1, 7, d)
        fitted = model.fit(y[:401])
        errors, covariance = y[401:] - fitted.forecast(8), fitted.covariance(8)
        scores.append([*(errors / np.sqrt(covariance.diagonal())), errors.sum() / np.sqrt(covariance.sum())])
    assert_allclose((np.abs(scores) < 1.2816).mean(axis=0), 0.8, atol=0.065)
    assert (np.abs(scores) < 1.96).mean() == pytest.approx(0.95, abs=0.025)

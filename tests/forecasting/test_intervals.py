"""Whole runs: ranges hold as often as they say, and are as wide as the simulated process makes them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import batchfc
from batchfc import InputError
from tests.samples import WEEK, arma, frame, shop


def width(rows, level=80):
    return (rows[f"hi_{level}"] - rows[f"lo_{level}"]).to_numpy()


@pytest.mark.parametrize("phi", [0.0, 0.6])
def test_the_chance_within_each_range_is_its_level(phi):
    """The process is known, so each range's chance is exact, and free of the noise of a count of hits."""
    noise = {f"s{i:03}": arma({1: phi}, {}, 280, i) for i in range(120)}
    tables = batchfc.forecast(frame({name: np.resize(WEEK, 280) * (200 + 20 * x) for name, x in noise.items()}))
    steps = np.arange(1, 8)
    mean = WEEK * (200 + 20 * np.outer([x[-1] for x in noise.values()], phi**steps))
    loadings = 20 * WEEK[:, None] * np.tril(phi ** np.abs(steps[:, None] - steps))
    days = stats.norm(mean.ravel(), np.tile(np.linalg.norm(loadings, axis=1), len(noise)))
    totals = stats.norm(mean.sum(axis=1), np.linalg.norm(loadings.sum(axis=0)))
    for rows, truth, slack in ((tables.forecasts, days, 1), (tables.totals, totals, 1.6)):
        for level, tolerance in ((80, 0.025), (95, 0.0125)):
            chance = (truth.cdf(rows[f"hi_{level}"]) - truth.cdf(rows[f"lo_{level}"])).mean()
            assert chance == pytest.approx(level / 100, abs=slack * tolerance)
    by_weekday = width(tables.forecasts).reshape(-1, 7).mean(axis=0)
    assert_allclose(by_weekday, 2 * stats.norm.ppf(0.9) * np.linalg.norm(loadings, axis=1), rtol=0.15)


@pytest.mark.parametrize("model", ["auto", "ets", "theta", "sarima", "pooled", "seasonal-naive"])
def test_ranges_widen_over_unknown_periods_at_the_end(model):
    walks = 1000 + np.random.default_rng(0).normal(0, 5, (40, 300)).cumsum(axis=1)
    walks[20:, -60:] = np.nan
    rows = batchfc.forecast(frame({f"s{i:02}": y for i, y in enumerate(walks)}), model=model, season=1).forecasts
    expected = 2 * stats.norm.ppf(0.9) * 5 * np.sqrt([np.arange(1, 8), np.arange(61, 68)])
    assert_allclose(np.median(width(rows).reshape(2, 20, 7), axis=1), expected, rtol=0.22)


def test_a_slow_sellers_quantiles_are_those_of_its_counts():
    random, probabilities = np.random.default_rng(0), [0.025, 0.5, 0.8, 0.9, 0.975]
    tables = batchfc.forecast(frame({f"s{i}": random.poisson(0.4, 400) for i in range(20)}), quantiles=probabilities)
    names = ["q_2_5", "q_50", "q_80", "q_90", "q_97_5"]
    assert tables.forecasts[names].median().tolist() == stats.poisson.ppf(probabilities, 0.4).tolist()
    assert tables.forecasts[["lo_95", "lo_80", "hi_80", "hi_95"]].median().tolist() == [0, 0, 1, 2]
    assert_allclose(tables.totals[names].median(), stats.poisson.ppf(probabilities, 2.8), atol=1)
    for name in ("forecasts", "totals", "backtests"):
        assert (tables[name][names] % 1 == 0).all().all()


def test_ten_values_leave_the_variance_in_doubt():
    series = {f"s{i:03}": 100 + 10 * arma({}, {}, 10, i) for i in range(200)}
    rows, truth = batchfc.forecast(frame(series), horizon=3).forecasts, stats.norm(100, 10)
    assert (truth.cdf(rows.hi_80) - truth.cdf(rows.lo_80)).mean() > 0.78


def test_a_range_follows_noise_that_has_grown():
    noise = np.where(np.arange(300) < 240, 1, 4) * np.random.default_rng(0).normal(size=(20, 300))
    rows = batchfc.forecast(frame({f"s{i}": 100 + x for i, x in enumerate(noise)}), season=1, horizon=10).forecasts
    assert width(rows).mean() > 0.8 * 2 * stats.norm.ppf(0.9) * 4


def test_a_signed_series_has_symmetric_ranges_below_zero():
    rows = batchfc.fit(arma({}, {}, 500, 0) - 5, season=1).forecasts
    assert rows.yhat.mean() == pytest.approx(-5, abs=0.2)
    assert_allclose([(rows.yhat - rows.lo_80).mean(), (rows.hi_80 - rows.yhat).mean()], stats.norm.ppf(0.9), rtol=0.2)


def test_values_that_never_repeat_a_month_are_no_exact_season():
    y = np.concatenate([[22, 28, 19, 15, 24], np.full(52, np.nan), [19, 19, 17]])
    tables = batchfc.forecast(frame({"a": y}, freq="MS"))
    assert tables.series.season.tolist() == [1]
    assert (tables.forecasts.hi_95 - tables.forecasts.lo_95).min() > 10


def test_a_standing_orders_range_is_narrow():
    y = np.where(np.isin(np.arange(120), [30, 90, 115]), 4, 3)
    assert batchfc.fit(y, quantiles="0.1,0.9").forecasts[["q_10", "q_90"]].iloc[0].tolist() == [3, 3]


def test_a_quantile_may_lie_below_the_mean_where_a_bound_may_not():
    y = np.random.default_rng(0).poisson(0.04, 900)
    row = batchfc.fit(y, quantiles=0.9, season=1).forecasts.iloc[0]
    assert row.q_90 == 0 < row.yhat == row.hi_80


@pytest.mark.parametrize("settings", [{}, {"model": "sarima"}, {"model": "ets", "transform": "log"}])
def test_bounds_and_quantiles_come_from_one_distribution(settings):
    tables = batchfc.forecast(frame({"a": shop(1)["sku000"] + 0.5}), quantiles=[0.975, 0.1, 0.3 - 0.2], **settings)
    for name in ("forecasts", "totals", "backtests"):
        assert list(tables[name].columns[-3:]) == ["q_10", "q_97_5", "run_id"]
        assert_allclose(tables[name][["q_10", "q_97_5"]], tables[name][["lo_80", "hi_95"]])


def test_a_named_models_bounds_stay_normal_and_its_quantiles_are_counts():
    y = shop(1, size=4)["sku000"]
    rows = batchfc.fit(y, model="sarima", order="0,0,0", levels=61.7, quantiles=0.9).forecasts
    assert_allclose(rows.hi_61_7 - rows.yhat, stats.norm.ppf(0.8085) * y.std(), rtol=1e-4)
    assert rows.q_90.tolist() == rows.hi_80.round().tolist() != rows.hi_80.tolist()


def test_a_closed_day_adds_nothing_to_a_totals_range():
    rows = frame({"a": 100.5 + 10 * arma({}, {}, 700, 0)}).assign(open=1)
    plan = pd.DataFrame({"ds": pd.date_range("2024-07-01", periods=3), "open": 0})
    for model in ("auto", "ets"):
        tables = batchfc.forecast(rows, plan, open="open", model=model)
        assert width(tables.totals)[0] == pytest.approx(2 * width(tables.forecasts)[-1], rel=0.2)


def test_a_quantile_must_be_a_probability():
    with pytest.raises(InputError, match=r"--quantiles cannot be '90'"):
        batchfc.Job(quantiles="0.1,90")

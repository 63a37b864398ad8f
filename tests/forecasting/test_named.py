import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox

import batchfc
from batchfc.forecasting import results
from batchfc.forecasting.member import Reach
from batchfc.models.transform import guerrero
from tests.samples import WEEK, arma, frame, shop


def test_backtests_metrics_and_totals_agree_with_each_other():
    series = shop(1)
    tables = batchfc.forecast(frame(series), model="seasonal-naive", horizon=10)
    tests, metrics, y = tables.backtests, tables.metrics.iloc[0], series["sku000"]
    assert tests.cutoff.drop_duplicates().dt.strftime("%m-%d").tolist() == ["05-31", "06-10", "06-20"]
    assert tests.y.tolist() == y[-30:].tolist()
    assert tests.yhat[:7].tolist() == y[-37:-30].tolist()
    assert metrics.mape == pytest.approx(100 * ((tests.yhat - tests.y).abs() / tests.y).mean())
    assert metrics.wape == metrics.naive_wape
    assert tables.totals.last_ds.dt.strftime("%m-%d").tolist() == ["07-07", "07-10"]
    assert tables.totals.yhat.tolist() == [y[-7:].sum(), y[-7:-4].sum()]
    spread = tables.forecasts.hi_95 - tables.forecasts.yhat
    assert spread[7] == pytest.approx(spread[0] * 2**0.5)
    assert tables.totals.hi_95[0] - tables.totals.yhat[0] == pytest.approx(spread[0] * 7**0.5)


def test_a_named_model_makes_no_repairs():
    y = np.append(np.full(60, 50.0), [900, 0, 0, 0, 0, 0, 0])
    assert batchfc.fit(y, model="seasonal-naive", season=7, horizon=7).forecasts.yhat.tolist() == y[-7:].tolist()


def test_a_short_series_falls_back_and_says_why():
    series = batchfc.forecast(frame({"a": np.resize(WEEK, 30) + arma({}, {}, 30, 0) / 50}), model="gpar").series.iloc[0]
    assert series.status == "fallback"
    assert series.notes.startswith("gpar was not used: 30 periods are too few")


def test_an_explosive_forecast_is_refused():
    tables = batchfc.fit(
        1.3 ** np.arange(40) + arma({}, {}, 40, 0) ** 2, model="gsarma", order="1,0,0", season=1, horizon=30
    )
    assert "explosive" in tables.series.notes[0]
    reach = Reach(np.zeros((1, 2)), np.full((1, 2), 2.0))
    assert reach.holds(np.array([[1, np.nan], [1, 2], [1, 3]]), [0, 0, 0]).tolist() == [False, True, False]


def test_an_error_in_one_series_fails_only_that_one(monkeypatch):
    monkeypatch.setattr(results, "direction", lambda y: "none" if len(y) > 20 else 1 / 0)
    series = batchfc.forecast(frame(shop(2) | {"bad": [1, 2]}), model="ets").series
    assert series.status.tolist() == ["failed", "ok", "ok"]
    assert series.notes[0].startswith("ZeroDivisionError")


def test_the_log_transform_forecasts_the_mean_and_skews_the_bounds():
    y = np.exp(3 + 0.5 * arma({}, {}, 4000, 0))
    tables = batchfc.fit(y, model="sarima", order="0,0,0", transform="log", horizon=1)
    assert_allclose(tables.forecasts[["yhat", "lo_95", "hi_95"]].iloc[0], np.exp([3.125, 2.02, 3.98]), rtol=0.03)
    assert tables.totals.hi_95[0] == pytest.approx(tables.forecasts.hi_95[0], rel=0.08)
    assert tables.models["transform"][0] == "log"


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_guerrero_finds_the_power(power):
    level = np.linspace(100, 3000, 1200)
    y = level + 0.1 * 100**power * level ** (1 - power) * arma({}, {}, 1200, 0) * (1 + 2 * power)
    assert guerrero(y, 4, np.arange(21) / 20) == pytest.approx(power, abs=0.11)


def test_bootstrap_intervals_follow_skewed_residuals():
    y = 10 + np.random.default_rng(0).exponential(1, 3000)
    row = batchfc.fit(y, model="sarima", order="0,0,0", intervals="bootstrap").forecasts.iloc[0]
    assert_allclose([row.lo_95, row.hi_95], [10.025, 13.69], atol=0.25)


def test_unknown_periods_at_the_end_are_forecast_across():
    y = pd.Series([*range(1, 51), None, None, None])
    assert_allclose(batchfc.fit(y, model="ets").forecasts.yhat, range(54, 60))


@pytest.mark.parametrize("order", ["0,0,0", "0,0,1"])
def test_gsarma_without_a_seasonal_term_has_a_mean(order):
    y = shop(1)["sku000"]
    assert batchfc.fit(y, model="gsarma", order=order, horizon=40).forecasts.yhat.iloc[-1] == pytest.approx(
        y.mean(), rel=0.05
    )


def test_a_scaled_errors_scale_is_that_of_the_history_before_the_cutoff():
    y = np.append(np.resize([10.0, 12], 60), [30, 60])
    metrics = batchfc.fit(y, model="seasonal-naive", season=1, horizon=2, backtests=1).metrics.iloc[0]
    assert (metrics.mase, metrics.rmsse) == pytest.approx((np.mean([18, 48]) / 2, np.hypot(18, 48) / 2**0.5 / 2))


def test_the_ljung_box_test_allows_for_the_fitted_terms():
    y = 50 + arma({1: 0.5, 2: -0.3}, {}, 2000, 0)
    model = batchfc.fit(y, model="sarima", order="2,0,0", season=1).models.iloc[0]
    lags = np.column_stack([np.ones(1998), y[1:-1], y[:-2]])
    residuals = y[2:] - lags @ np.linalg.lstsq(lags, y[2:])[0]
    assert model.ljung_box_p == pytest.approx(acorr_ljungbox(residuals, [10], model_df=2).lb_pvalue[10], abs=0.03)


@pytest.mark.parametrize("days", [700, 703])
def test_gpars_first_season_is_monday_whenever_the_series_begins(days):
    rows = frame({"a": 100 + arma({}, {}, days, 0)})
    rows["y"] = rows.y.where(rows.ds.dt.day_of_week != 0, 2 * rows.y.shift(fill_value=100))
    model = batchfc.forecast(rows, model="gpar", order="1,0,0", season=7).models.iloc[0]
    assert {row["name"]: row["value"] for row in model.coefficients}["s1.ar1"] == pytest.approx(2)


def test_theta_puts_each_seasonal_index_back_on_its_own_day():
    tables = batchfc.fit(100 * np.resize(WEEK, 73), model="theta", horizon=7)
    assert_allclose(tables.forecasts.yhat, 100 * np.roll(WEEK, -3))

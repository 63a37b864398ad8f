import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc.cleaning.outliers import STEEPNESS, find_outliers, recurring
from batchfc.cleaning.shifts import find_shifts
from batchfc.cleaning.stock_outs import find_stock_outs
from batchfc.data.calendar import DAY, Calendar
from batchfc.data.panel import Timeline
from tests.samples import arma, frame


def latest_shift(y):
    shifts, _ = find_shifts(y, np.ones(len(y)), 1, Timeline(Calendar("time", DAY), 19_000, 19_000 + len(y) - 1, 7))
    return shifts[-1] if shifts else None


def trim_spikes(y, indices, cycle):
    found = find_outliers(y, indices, cycle)
    y[found.periods] = found.values
    return found.periods


def test_zeros_that_are_usual_or_expected_are_no_stock_out():
    nights = np.resize([0] * 12 + [30.0] * 12, 480)
    slow = np.random.default_rng(0).poisson(0.3, 700) * 1.0
    assert not len(find_stock_outs(nights, nights + 0.01, 1 / 24).periods)
    assert len(find_stock_outs(slow, np.ones(700), 1).periods) == 0
    y = np.concatenate([np.full(60, 9.0), np.zeros(4), np.full(30, 9.0), np.zeros(40)])
    assert find_stock_outs(y, np.ones(134), 1).periods.tolist() == [60, 61, 62, 63]
    assert not len(find_stock_outs(y, y + 0.01, 1).periods)


def test_a_stray_sale_does_not_hide_an_empty_shelf_once_the_sales_are_back():
    usual, gap = np.random.default_rng(0).poisson(60, 140) * 1.0, [0, 0, 2, 0, 0, 0, 0, 0, 5, 0, 1, 0, 0, 0, 0, 0]
    back = np.concatenate([usual[:123], gap, [59]])
    assert find_stock_outs(back, np.ones(140), 1).periods.tolist() == list(range(123, 139))
    assert_allclose(batchfc.fit(back).forecasts.yhat, 60, rtol=0.1)
    slow_for_good = np.concatenate([usual[:60], np.resize([0, 3, 1, 2, 0, 4], 80)])
    assert not len(find_stock_outs(slow_for_good, np.ones(140), 1).periods)


@pytest.fixture(scope="module")
def runs_of_zeros():
    sales = 50 + 3 * arma({}, {}, 140, 0)
    return frame({f"{days:02}": np.where(np.arange(140) < 140 - days, sales, 0) for days in [*range(25), 60]})


def test_the_forecast_fades_without_a_cliff_as_the_zeros_go_on(runs_of_zeros):
    tables = batchfc.forecast(runs_of_zeros, backtests=0)
    means = tables.forecasts.groupby("unique_id").yhat.mean()
    assert means["05"] > 45
    assert means["60"] < 0.5
    assert np.abs(np.diff(means["03":"24"])).max() < 8
    assert "may be an empty shelf or its end" in tables.series.set_index("unique_id").notes["12"]


def test_explain_shows_each_repair_and_a_setting_turns_them_off(cli, tmp_path):
    y = 50 + arma({}, {}, 140, 0) + 100 * (np.arange(140) >= 126)
    y[[30, 67]], y[80:85] = 900, 0
    frame({"a": y}).to_parquet(tmp_path / "sales.parquet")
    text = cli("explain", tmp_path / "sales.parquet")[1]
    found = re.findall(r"(2024-\d\d-\d\d) +(2024-\d\d-\d\d) +(level shift|stock-out|one-off spike)", text)
    assert found == [
        ("2024-06-17", "2024-06-17", "level shift"),
        ("2024-05-02", "2024-05-06", "stock-out"),
        ("2024-04-19", "2024-04-19", "one-off spike"),
        ("2024-03-13", "2024-03-13", "one-off spike"),
    ]
    assert "Repairs" not in cli("explain", tmp_path / "sales.parquet", "--no-repairs")[1]


def test_spikes_and_shifts_are_repaired_the_more_the_clearer_they_are():
    noise, trimmed, beliefs = 100 + 5 * arma({}, {}, 200, 0), [], []
    for size in range(300):
        y = noise + size * (np.arange(200) == 100)
        trim_spikes(y, np.ones(200), 1)
        shift = latest_shift(noise + size * (np.arange(200) >= 180))
        trimmed, beliefs = [*trimmed, y[100]], [*beliefs, shift.belief if shift else 0]
    assert np.abs(np.diff(trimmed)).max() < STEEPNESS
    assert np.abs(np.diff(beliefs)).max() < 0.15
    assert (beliefs[0], beliefs[-1]) == (0, 1)


def test_a_peak_that_recurs_is_no_spike_and_a_trend_is_no_shift():
    y = 100 + arma({}, {}, 130, 0)
    y[[20, 72, 124, 50]] = 500
    assert trim_spikes(y, np.ones(130), 52).tolist() == [50]
    assert latest_shift(np.arange(200.0) + arma({}, {}, 200, 0)) is None


def test_a_spike_is_cut_down_but_stays_above_its_neighbours():
    y = 100 + 5 * arma({}, {}, 100, 0)
    y[[30, 80]] = 900, 125
    assert trim_spikes(y, np.ones(100), 1).tolist() == [30]
    assert 105 < y[30] < 120


@pytest.mark.parametrize(("count", "counted"), [(1, 0), (2, 0), (3, 3), (9, 9)])
def test_outliers_add_to_the_demand_from_the_third_on_and_none_more_than_that_one(count, counted):
    y = np.full(600, 10.0)
    y[30 + 60 * np.arange(count)] = 310
    y[30] = 1e6
    periods = trim_spikes(trimmed := y.copy(), np.ones(600), 1)
    found = recurring(trimmed, (y - trimmed)[periods])
    assert found.mean == pytest.approx(counted * 300 / 6000, abs=1e-3)
    assert found.variance * (10 + counted / 2) ** 2 == pytest.approx(counted * 300**2 / 600, abs=0.1)


def test_a_shift_is_found_where_it_is_and_a_passing_bump_is_none():
    y = 100 + 5 * arma({}, {}, 200, 0)
    shift = latest_shift(y + 60 * (np.arange(200) >= 180))
    assert shift[:3] == pytest.approx((180, 100, 160), abs=3)
    assert shift.period == 180
    assert latest_shift(y + 60 * np.isin(np.arange(200), range(170, 196))) is None
    assert latest_shift(y / 5 + 80 + 10 * (np.arange(200) >= 180)) is None


@pytest.mark.parametrize("days", [200, 365, 366, 372, 380])
@pytest.mark.parametrize("unknown", [0, 3])
def test_a_rise_is_found_at_any_length_of_history_and_before_unknown_days(days, unknown):
    y = 100 + 5 * arma({}, {}, days, 0) + 60 * (np.arange(days) >= days - 20)
    y[0], y[days - unknown :] = 170, np.nan
    assert latest_shift(y)[::3] == (days - 20, 1)


def test_one_sale_after_weeks_of_zeros_does_not_bring_the_forecast_back():
    usual = np.random.default_rng(0).poisson(4, 140) * 1.0
    gone = np.concatenate([usual, np.zeros(40), [2], np.zeros(7)])
    assert not len(find_stock_outs(gone, np.ones(len(gone)), 1).periods)
    assert batchfc.fit(gone).forecasts.yhat.max() < 1


def test_a_high_season_does_not_hide_a_gross_error_in_a_promotion():
    y = (10 + 50 * np.exp(-(((np.arange(400) - 300) / 30) ** 2))).round()
    promoted = np.isin(np.arange(400), [20, 50, 100, 150, 180])
    y[promoted], y[100] = 15, 150
    sales = frame({"a": y}).assign(promo=promoted * 1)
    plan = pd.DataFrame({"ds": pd.date_range(sales.ds.max(), periods=8)[1:], "promo": 1})
    effects = batchfc.forecast(sales, plan, regressors="promo", backtests=0).effects.set_index("driver")
    assert 20 < effects.effect["promo"] < 70

"""What the rows mean: calendars, gaps, closures and incomplete periods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from tests.samples import WEEK, frame, path_of, shop


def forecast(rows, **settings):
    return batchfc.forecast(rows, **{"model": "seasonal-naive"} | settings)


@pytest.mark.parametrize(
    ("freq", "horizon"),
    [
        ("h", 168),
        ("2h", 6),
        ("D", 7),
        ("B", 6),
        ("W-MON", 8),
        ("W-SAT", 8),
        ("2W-WED", 6),
        ("MS", 12),
        ("ME", 12),
        ("QS", 8),
        ("QE", 8),
        ("QS-FEB", 8),
        ("YS", 6),
        ("YE", 6),
        ("YE-JUN", 6),
    ],
)
def test_dates_keep_their_anchor(freq, horizon):
    dates = pd.date_range("1990-01-01", periods=60 + horizon, freq=freq)
    rows = pd.DataFrame({"ds": dates[:60], "y": np.arange(60) + 50})
    for tables in (forecast(rows), forecast(rows, freq=freq)):
        assert tables.forecasts.ds.tolist() == dates[60:].tolist()
        assert tables.series.n_obs[0] == 60


def test_integer_time_stays_integer():
    tables = forecast(pd.DataFrame({"ds": range(5, 35), "y": 3}))
    assert tables.forecasts.ds.tolist() == list(range(35, 41))
    assert tables.backtests.cutoff.dtype == np.int64


def test_zoned_stamps_count_on_their_local_date_across_a_clock_change():
    days = pd.date_range("2024-03-10", "2024-04-10", tz="Europe/Berlin")
    tables = batchfc.forecast(pd.DataFrame({"ds": days, "y": 4}))
    assert (tables.forecasts.ds[0], tables.series.n_obs[0]) == (pd.Timestamp("2024-04-11"), 32)


def test_absent_rows_are_zero_but_nulls_and_leading_zeros_are_not_history():
    rows = frame({"a": [0, 0, 5, np.nan, 5, 5, 5, 5], "b": [1] * 8}).drop([5, 7])
    tables = forecast(rows, season=1)
    assert tables.series[["n_obs", "total"]].iloc[0].tolist() == [5, 15]
    assert (tables.series.last_ds[0], tables.forecasts.ds[0]) == (
        pd.Timestamp("2024-06-29"),
        pd.Timestamp("2024-07-01"),
    )
    assert path_of(tables, "a")[0] == 0
    missing = forecast(rows, season=1, gaps="missing")
    assert (missing.series.n_obs[0], missing.forecasts.ds[0], path_of(missing, "a")[0]) == (
        3,
        pd.Timestamp("2024-06-30"),
        5,
    )


@pytest.mark.parametrize(
    ("series", "unknown"), [(shop(10, size=0), True), (shop(1, size=5), True), (shop(1, size=0), False)]
)
def test_a_date_that_nobody_has_is_an_outage_unless_it_could_be_chance(series, unknown):
    rows = frame(series)
    tables = forecast(rows[rows.ds != "2024-06-26"])
    assert set(tables.backtests.y[tables.backtests.ds == "2024-06-26"].isna()) == {unknown}


@pytest.mark.parametrize("model", ["auto", "gpar", "gsarma", "sarima"])
def test_a_weekday_without_rows_is_closed(model):
    rows = frame(shop(2, size=6))
    tables = forecast(rows[rows.ds.dt.day_of_week != 5], model=model)
    assert_allclose(path_of(tables, "sku000") / path_of(tables, "sku000")[3], WEEK * (np.arange(7) != 5), rtol=0.12)
    assert path_of(tables, "sku000", "hi_95")[5] == 0
    assert "Saturday" in " ".join(tables.notices)


def test_hours_without_rows_are_closed():
    rows = frame({"a": np.full(24 * 30, 9)}, "2024-06-30 23:00", "h")
    found = forecast(rows[rows.ds.dt.hour.between(9, 17)], model="auto").forecasts
    assert_allclose(found.yhat, 9 * found.ds.dt.hour.between(9, 17))


def test_duplicates_are_summed_and_counted():
    tables = forecast(pd.concat([frame({"a": [1, 2]})] * 3), season=1)
    assert (tables.forecasts.yhat[0], tables.series.total[0]) == (6, 9)
    assert "4 row(s) share a series and period" in tables.notices[0]


@pytest.mark.parametrize(
    ("settings", "following", "value"),
    [
        ({"freq": "weekly"}, "2024-06-24", 7),
        ({"freq": "weekly", "week_label": "end"}, "2024-06-30", 7),
        ({"freq": "W-TUE"}, "2024-07-02", 7),
        ({"freq": "monthly"}, "2024-06-01", 31),
        ({"freq": "M"}, "2024-06-30", 31),
    ],
)
def test_aggregation_leaves_out_an_incomplete_last_period(settings, following, value):
    tables = forecast(frame({"a": np.ones(200)}, "2024-06-26"), season=1, **settings)
    assert (tables.forecasts.ds[0], tables.forecasts.yhat[0], tables.series.total[0]) == (
        pd.Timestamp(following),
        value,
        200,
    )
    assert any("last period" in notice and "incomplete" in notice for notice in tables.notices)


def test_a_week_that_ends_with_its_last_open_day_is_complete():
    tables = forecast(frame({"a": np.ones(100)}, "2024-06-28", "B"), freq="weekly", season=1)
    assert (tables.forecasts.ds[0], tables.forecasts.yhat[0]) == (pd.Timestamp("2024-07-01"), 5)


def test_as_of_is_the_same_as_cutting_the_input():
    rows = frame(shop(3) | {"later": [1, 2]})
    a, b = forecast(rows, as_of="2024-06-20", model="auto"), forecast(rows[rows.ds <= "2024-06-20"], model="auto")
    for name in ("forecasts", "series"):
        pd.testing.assert_frame_equal(a[name].drop(columns="run_id"), b[name].drop(columns="run_id"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"as_of": "1999-01-01"}, "no rows up to --as-of"),
        ({"as_of": "yesterday"}, "is not a date"),
        ({"freq": "wekly"}, "Did you mean 'weekly'"),
        ({"freq": "min"}, "past the limit of 200,000"),
        ({"horizon": 10**6}, "--horizon cannot be"),
    ],
)
def test_limits_and_wrong_settings(settings, message):
    with pytest.raises(InputError, match=message):
        forecast(frame(shop(1, 200)), **settings)


def test_one_sunday_does_not_turn_all_the_others_into_outages():
    rows = frame(shop(12, 182))
    tables = forecast(rows[(rows.ds.dt.day_of_week != 6) | (rows.index == 6)], model="auto")
    sunday, monday = (tables.forecasts.query(f"step == {step}").yhat.to_numpy() for step in (1, 2))
    assert (sunday < 0.03 * monday).all()


def test_a_week_that_is_mostly_unseen_is_unknown():
    rows = frame(
        {"null": [10] * 134 + [None] * 6, "launch": [10] * 8, "whole": [10] * 140, "shut": [10] * 134 + [0] * 6}
    )
    plan = pd.DataFrame({"ds": ["2024-07-03"], "open": [0]})
    tables = forecast(rows.assign(open=rows.y != 0), future=plan, freq="weekly", open="open", model="ets")
    assert_allclose(tables.forecasts.yhat, 70)
    assert "3 summed period(s) lack" in " ".join(tables.notices)


def test_times_of_day_do_not_hide_a_monthly_calendar():
    rows = frame({"a": [5] * 20, "b": [5] * 20}, freq="MS")
    rows["ds"] += pd.to_timedelta(np.where(rows.unique_id == "a", 6, 7), "h")
    assert forecast(rows).forecasts.ds[1] == pd.Timestamp("2024-08-01")


def test_periods_still_to_come_are_pointed_out_and_fiscal_months_are_refused():
    assert "--as-of 2023-12-01" in " ".join(forecast(frame({"a": [9] * 30 + [0] * 6}, freq="MS")).notices)
    days = pd.Timestamp("2022-01-02") + pd.to_timedelta(np.resize([28, 28, 35], 24).cumsum(), "D")
    with pytest.raises(InputError, match="fiscal months"):
        forecast(pd.DataFrame({"ds": days, "y": 5}))

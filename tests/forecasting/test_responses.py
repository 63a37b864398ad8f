"""Something happens to a product, and `auto` answers as a planner would. Each answer is tested from both sides."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from tests.samples import WEEK, path_of, poisson

pytestmark = pytest.mark.slow

DAYS = pd.date_range("2022-01-03", periods=420)
MONTHS = pd.date_range("2016-01-01", periods=72, freq="MS")


def continued(dates, means, horizon, **settings):
    """The tables of a forecast of the last periods of these true means."""
    history = poisson(dates[:-horizon], {name: np.resize(own, len(dates))[:-horizon] for name, own in means.items()})
    return batchfc.forecast(history, horizon=horizon, backtests=0, **settings)


def under_plan(dates, mean, horizon, **drivers):
    rows = poisson(dates, {f"s{i}": mean for i in range(6)})
    rows = rows.assign(**{name: np.tile(values, 6) for name, values in drivers.items()})
    past = rows.ds < dates[-horizon]
    plan = rows[~past].drop(columns="y")
    return path_of(batchfc.forecast(rows[past], plan, regressors=list(drivers), horizon=horizon, backtests=0), "s0")


def test_regular_bulk_buyers_are_demand():
    random = np.random.default_rng(0)
    means = {f"s{i}": np.where(random.random(420) < 1 / 30, 95.0, 3.0) for i in range(12)}
    stock = pd.DataFrame({"unique_id": list(means), "on_hand": 0})
    tables = continued(DAYS, means, 7, stock=stock, review_period=7, accept="all")
    assert tables.forecasts.yhat.mean() == pytest.approx(3 + 92 / 30, rel=0.2)
    assert tables.orders.order_quantity.median() > 80


@pytest.mark.parametrize(("idle", "least", "most"), [(0, 0.9, 1.1), (3, 0.9, 1.1), (10, 0.3, 0.7), (25, 0, 0.03)])
def test_a_stopped_product_sells_as_usual_or_not_at_all(idle, least, most):
    mean = np.append(np.full(413 - idle, 40.0), np.zeros(idle + 7))
    (total,) = continued(DAYS, {"a": mean}, 7, quantiles="0.999").totals.itertuples()
    assert least <= total.yhat / 280 <= most
    assert (total.lo_80 == 0) == (idle >= 10)
    assert total.q_99_9 > 250


@pytest.mark.parametrize("first_days", [[3, 2.2, 1.7, 1.5], [1.5] * 4], ids=["fading", "even"])
def test_a_campaign_has_the_course_of_the_earlier_ones(first_days):
    mean = np.full(420, 60.0)
    for start in (30, 88, 150, 203, 270, 333, 409):
        mean[start : start + 7] *= [*first_days, 1.5, 1.5, 1.5]
    assert_allclose(under_plan(DAYS, mean, 14, leaflet=mean > 60), mean[-14:], rtol=0.12)


@pytest.mark.parametrize("lifts", [[1, 1, 1, 1, 2, 2, 1], [1.5] * 7], ids=["weekend", "even"])
def test_a_promotion_lifts_each_weekday_as_it_did(lifts):
    promo = np.arange(420) // 7 % 4 == 3
    mean = 80 * np.resize(WEEK, 420) * np.resize(lifts, 420) ** promo
    assert_allclose(under_plan(DAYS, mean, 14, promo=promo), mean[-14:], rtol=0.1)


@pytest.mark.parametrize("weeks_on", [39, 44])
@pytest.mark.parametrize("lift", [1.0, 1.7])
def test_a_promotion_of_most_of_a_year_is_an_effect_if_it_had_one(weeks_on, lift):
    weeks = pd.date_range("2022-01-03", periods=110, freq="W-MON")
    promo = (np.arange(110) < weeks_on) | (np.arange(110) >= 107)
    mean = 300 * lift**promo
    assert_allclose(under_plan(weeks, mean, 6, promo=promo), mean[-6:], rtol=0.1)


@pytest.mark.parametrize("freq", ["D", "W-MON"])
def test_a_first_christmas_passes_however_it_built_up(freq):
    days = pd.date_range("2023-02-06", "2024-02-04")
    daily = 40 * np.interp(np.arange(len(days)), [270, 320, 321.1, 321.2], [1, 3, 3, 1])
    mean = pd.Series(daily, days).resample(freq, label="left", closed="left").sum()
    horizon = int((mean.index >= "2023-12-18").sum())
    found = pd.Series(path_of(continued(mean.index, {"a": mean}, horizon, holidays="US"), "a"), mean.index[-horizon:])
    assert_allclose(found[:"2023-12-24"].sum(), mean["2023-12-18":"2023-12-24"].sum(), rtol=0.2)
    assert_allclose(found["2024-01-01":].sum(), mean["2024-01-01":].sum(), rtol=0.15)


@pytest.mark.parametrize(("calendar", "last"), [("US", "2023-08-31"), ("US", "2023-12-24"), ("SA", "2023-12-24")])
def test_growth_is_no_season(calendar, last):
    days = pd.date_range(end=pd.Timestamp(last) + pd.Timedelta(days=28), periods=300)
    steady, late = 20 * np.exp(np.arange(300) / 200), np.where(np.arange(300) < 240, 20.0, 60.0)
    tables = continued(days, {"steady": steady, "late": late}, 28, holidays=calendar)
    assert path_of(tables, "steady")[7:].mean() > 0.8 * steady[-35:-28].mean()
    assert (path_of(tables, "late")[7:].mean() > 50) == ((calendar, last) != ("US", "2023-12-24"))


def test_a_steep_season_that_has_come_again_ends_again():
    days = pd.date_range("2022-03-01", "2023-09-10")
    mean = np.where((days.day_of_year >= 150) & (days.day_of_year < 236), 25, 0.2) * np.resize(WEEK, len(days))
    found = path_of(continued(days, {"a": mean, "b": 30, "c": 30, "d": 30}, 28), "a")
    assert found[:7].sum() == pytest.approx(mean[-28:-21].sum(), rel=0.3)
    assert found[14:].sum() < 30


def test_a_christmas_only_product_in_weeks_keeps_its_height():
    weeks = pd.date_range("2021-01-04", "2024-12-30", freq="W-MON")
    mean = np.where((weeks.day_of_year >= 318) & (weeks.day_of_year <= 355), 200.0, 0.0)
    found = path_of(continued(weeks, {"a": mean} | {f"s{i}": 200 for i in range(5)}, 12), "a")
    assert found.sum() == pytest.approx(mean[-12:].sum(), rel=0.2)


@pytest.mark.parametrize("left", [0.15, 0.5])
@pytest.mark.parametrize("dates", [MONTHS, pd.date_range("2018-01-01", "2021-07-05", freq="W-MON")], ids=["M", "W"])
def test_a_lockdown_is_an_exception(dates, left):
    season = 900 * (1 + 0.3 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 130) / 365))
    mean, horizon = season * np.where((dates >= "2020-04") & (dates < "2020-07"), left, 1), 12
    tables = continued(dates, {"a": mean}, horizon)
    assert_allclose(path_of(tables, "a"), mean[-horizon:], rtol=0.1)
    assert "was taken as an exception" in tables.series.notes[0]


def test_a_dip_of_every_spring_and_a_lasting_fall_are_no_exceptions():
    means = {"spring": np.where(MONTHS.month.isin([4, 5, 6]), 300, 900), "fall": np.where(MONTHS < "2020-05", 900, 300)}
    tables = continued(MONTHS, means, 12)
    assert_allclose(path_of(tables, "spring"), means["spring"][-12:], rtol=0.1)
    assert path_of(tables, "fall").mean() == pytest.approx(300, rel=0.25)
    assert not tables.series.notes.str.contains("exception").any()


@pytest.mark.parametrize("count", [5, 6, 7, 8])
@pytest.mark.parametrize("model", ["auto", "ets", "sarima", "gsarma", "theta"])
def test_a_log_of_a_few_values_stays_near_them(model, count):
    for seed in range(8):
        y = np.random.default_rng(seed).poisson(4, count) * 1.0
        found = batchfc.fit(y, model=model, transform="log", horizon=7, backtests=0).forecasts
        assert found.yhat.max() < 2 * y.max()
        assert found.hi_95.max() < 20 * y.max()


def test_the_days_after_the_lunar_new_year_recover_slowly():
    days = pd.date_range("2019-06-01", "2024-03-03")
    new_years = pd.to_datetime(["2020-01-25", "2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10"])
    since = np.array([min((day - new_years).days, key=abs) for day in days])
    mean = 100 * np.where(since < 0, 1, np.interp(since, [0, 6, 15], [0.2, 0.2, 1]))
    found = path_of(continued(days, {f"s{i}": mean for i in range(6)}, 28, holidays="CN"), "s0")
    assert np.abs(found - mean[-28:]).mean() < 10


@pytest.mark.parametrize(("idle", "left"), [(120, 0), (200, 0), (300, 0), (150, 4)])
def test_what_sold_long_ago_does_not_come_back_far_ahead(idle, left):
    days = pd.date_range(DAYS[0], periods=591)
    means = {"a": np.where(np.arange(591) < 500 - idle, 40, left)} | {f"s{i}": 30 for i in range(4)}
    assert path_of(continued(days, means, 91), "a").mean() == pytest.approx(left, abs=1)


@pytest.mark.parametrize(("sold", "expected"), [([80, 600, 80], 80), ([80, 4e12, 80], 80), ([6000, 6000], 6000)])
def test_a_typo_in_a_promotion_is_no_lift_but_a_huge_lift_is_no_typo(sold, expected):
    rows = poisson(DAYS, {"a": 40}).assign(promo=np.isin(np.arange(420), [*range(300, 300 + len(sold)), 415]))
    rows.loc[300 : 299 + len(sold), "y"] = sold
    found = batchfc.forecast(rows, regressors="promo", as_of=f"{DAYS[412]:%F}", backtests=0)
    assert path_of(found, "a")[2] == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize("age", [4, 7, 11])
@pytest.mark.parametrize("odd", [-3000, 3000, 4e12])
def test_one_odd_row_of_a_young_product(age, odd):
    rows = poisson(DAYS[:age], {"a": 200})
    stock = pd.DataFrame({"unique_id": ["a"], "on_hand": 1})
    usual, moved = (
        batchfc.forecast(own, stock=stock, review_period=7, backtests=0, accept="all").orders.order_quantity[0]
        for own in (rows, rows.assign(y=[*rows.y[:-1], odd]))
    )
    assert moved == pytest.approx(usual, rel=0.25)


@pytest.mark.parametrize("months", [4, 8])
def test_a_step_in_the_last_year_of_months_is_a_new_level(months):
    season = 1000 * (1 + 0.2 * np.cos(2 * np.pi * MONTHS.month.to_numpy() / 12))
    mean = season * np.where(np.arange(72) >= 66 - months, 3, 1)
    tables = continued(MONTHS, {"a": mean}, 6)
    assert_allclose(path_of(tables, "a"), mean[-6:], rtol=0.12)
    assert path_of(tables, "a", "hi_95").max() < 2 * mean[-6:].max()


def test_a_first_weekend_is_no_random_walk():
    sales = pd.DataFrame({"ds": pd.date_range(end="2026-06-14", periods=8), "y": [14, 14, 25, 19, 16, 14, 30, 39]})
    stock = pd.DataFrame({"unique_id": ["new"], "on_hand": 0})
    found = batchfc.forecast(sales.assign(unique_id="new"), stock=stock, review_period=7)
    assert 7 * sales.y.mean() < found.orders.order_quantity[0] < 2 * 7 * sales.y.mean()

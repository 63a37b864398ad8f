"""Products with a season of their own, or their group's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import batchfc
from batchfc.cleaning.shifts import find_shifts, level_path
from batchfc.data.calendar import DAY, MONDAY, WEEK, Calendar
from batchfc.data.panel import Timeline
from batchfc.data.years import years_of
from batchfc.effects.yearly.profile import Subject, yearly_profile
from batchfc.effects.yearly.recurrence import (
    FITTED,
    HELD_OUT,
    LoneYear,
    agreement,
    bands_of,
    other_years,
    recurring_part,
)
from tests.samples import path_of, poisson

DAILY, WEEKLY = Calendar("time", DAY, MONDAY), Calendar("time", WEEK, MONDAY)


def timeline_of(dates, calendar, horizon=0):
    return Timeline(calendar, *calendar.index(dates[[0, -1]].as_unit("us").asi8).tolist(), horizon)


def off_by(tables, name, expected):
    return np.abs(path_of(tables, name) - expected).mean() / np.mean(expected)


def test_years_line_up_by_the_date_and_by_the_iso_week():
    days = pd.date_range("2019-01-01", "2024-12-31")
    years, iso = years_of(timeline_of(days, DAILY)), days.isocalendar().to_numpy(int)
    for t in range(0, len(days), 5):
        places = (own[:, years.slots[t]] - years.slots[0] for own in (years.by_date, years.by_weekday))
        by_date, by_week = (own[(own >= 0) & (own < len(days))].astype(int) for own in places)
        assert (
            set(days[by_date].strftime("%m-%d")) == {days[t].strftime("%m-%d")} or days[t].strftime("%m-%d") == "02-29"
        )
        assert set(iso[by_week, 1]) <= ({53, 1} if iso[t, 1] == 53 else {iso[t, 1]})
        assert (set(iso[by_week, 2]), len(by_date), t in by_week) == ({iso[t, 2]}, 6, True)


def test_the_bands_are_differences_of_the_roots_of_moving_averages():
    y, widths = np.append(np.nan, np.random.default_rng(0).gamma(2, 0.5, 199)), np.array([1, 3, 7])
    bands = bands_of(y, 1 + 0 * y, widths, np.empty((0, 200)))[:, 1:]
    roots = [pd.Series(y[1:]).rolling(width, center=True, min_periods=1).mean() ** 0.5 for width in widths]
    assert_allclose(bands, [roots[0] - roots[1], roots[1] - roots[2], roots[2] - 1], atol=1e-12)


def profile_of(mean, weeks):
    timeline, sold = timeline_of(weeks, WEEKLY, 52), np.random.default_rng(0).poisson(mean) * 1.0
    logs = yearly_profile(sold, np.ones(len(sold)), timeline, timeline.first, Subject.SERIES)
    return np.ones((2, timeline.length)) if logs is None else np.exp(logs)


def test_the_other_years_are_read_between_their_periods():
    values, t = np.append(np.nan, np.random.default_rng(0).normal(size=49)), np.arange(50)
    places = np.array([t - 20.25, t, t + 20.75])
    others = other_years(values, places)
    assert_allclose(others[::2], np.interp(places[::2], t, values, np.nan, np.nan))
    assert np.isnan(others[1]).all()


@pytest.mark.parametrize("share", [0.0, 0.3, 0.9])
def test_the_years_agree_by_the_share_that_recurs_and_are_shrunk_nearly_as_bayes_rule_would(share):
    random, t = np.random.default_rng(0), np.arange(9001)
    season = np.tile(random.normal(0, share**0.5, 3000), 3)
    band = np.append(np.nan, season + random.normal(0, (1 - share) ** 0.5, 9000))
    others = other_years(band, t + 3000.0 * np.arange(-2, 3)[:, None])
    correlation, pairs = agreement(band, others)
    assert (correlation, pairs) == (pytest.approx(share, abs=0.03), pytest.approx(6000))
    error = np.mean((recurring_part(band, others, share, 1.0, LoneYear(0.0))[FITTED, 1:] - season) ** 2)
    assert error < 1.25 * share * (1 - share) / (1 + 2 * share) + 0.04


def test_a_peak_of_every_year_recurs_and_a_one_off_does_not():
    weeks = pd.date_range("2020-01-06", periods=208, freq="W-MON")
    profile = profile_of(np.where((weeks.isocalendar().week == 20) | (weeks == "2023-09-04"), 400, 100), weeks)
    ahead = pd.Series(profile[FITTED, -52:], range(1, 53))
    assert ahead[20] / ahead.median() == pytest.approx(4, rel=0.1)
    assert ahead.drop(20).max() / ahead.median() < 1.25  # the mean of the years is 1.75
    assert profile[HELD_OUT, -52:][35] < 1.2  # the latest year counts most, and would give 2.4
    assert profile[HELD_OUT, weeks.get_loc("2023-09-04")] < 1.1


@pytest.mark.parametrize("mean", [100 * 1.015 ** np.arange(130), np.where(np.arange(130) < 70, 100, 300)])
def test_growth_and_a_jump_are_no_season(mean):
    assert np.ptp(profile_of(mean, pd.date_range("2020-01-06", periods=130, freq="W-MON"))[FITTED]) < 0.12


def test_monthly_growth_is_no_season_either():
    sales = pd.Series(100 * 1.2 ** np.arange(22), pd.date_range("2021-03-01", periods=22, freq="MS"))
    assert batchfc.fit(sales).forecasts.yhat[0] > sales.iloc[-1]


def test_sharp_seasons_begin_and_end_on_time_and_a_wave_goes_on():
    days = pd.date_range("2020-12-01", "2024-01-09")
    advent = (days.month == 12) & (days.day <= 24)
    means = {
        "only in advent": 110.0 * advent,
        "more in advent": 20.0 + 80 * advent,
        "autumn": 40.0 * days.month.isin([9, 10, 11]),
        "wave": 40 * np.exp(np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 40) / 365)),
    } | {f"plain {i}": np.full(len(days), 30.0) for i in range(4)}
    tables = batchfc.forecast(
        poisson(days[:-50], {name: y[:-50] for name, y in means.items()}), horizon=50, backtests=0
    )
    assert {name: off for name, y in means.items() if (off := off_by(tables, name, y[-50:])) > 0.14} == {}
    assert path_of(tables, "only in advent")[-14:].sum() < 7
    assert tables.series.notes.isna().all()
    assert not np.concatenate(tables.recent.marks).any()


def test_a_day_that_keeps_its_weekday_and_one_that_keeps_its_date():
    days = pd.date_range("2020-10-01", "2023-11-14")
    friday = (days.isocalendar().week == 44).to_numpy(bool) & (days.day_of_week == 4)
    mean = 200.0 + 600 * friday + 600 * (days.strftime("%m-%d") == "10-18")
    tables = batchfc.forecast(poisson(days[:-35], {"a": mean[:-35]}), horizon=35, backtests=0)
    assert_allclose(tables.forecasts.yhat, mean[-35:], rtol=0.25)


@pytest.mark.parametrize(("freq", "per_year"), [("W-MON", 52), ("SMS", 24), ("MS", 12)])
def test_a_young_product_takes_the_profile_of_its_group(freq, per_year):
    dates = pd.date_range("2021-01-01", periods=3 * per_year + 3 * per_year // 4, freq=freq)
    horizon, young = per_year // 2, np.arange(len(dates)) >= 3 * per_year
    shapes = {"garden": 1.0 + 2 * dates.month.isin([6, 7]), "food": np.ones(len(dates))}
    means = {f"{kind}/{i}": 200 * shape * (young if i == 0 else 1) for kind, shape in shapes.items() for i in range(6)}
    rows = poisson(dates[:-horizon], {name: y[:-horizon] for name, y in means.items()})
    rows[["category", "sku"]] = rows.pop("unique_id").str.split("/", expand=True)
    tables = batchfc.forecast(rows[rows.y > 0], id="category,sku", horizon=horizon, backtests=0)
    assert max(off_by(tables, name, means[name][-horizon:]) for name in ("garden/0", "food/0")) < 0.12


@pytest.mark.parametrize(
    ("items", "days", "repeated"), [(1, 25, False), (1, 150, True), (6, 25, True)], ids=["outage", "season", "closure"]
)
def test_a_few_empty_weeks_of_a_group_in_its_only_year_are_not_repeated(items, days, repeated):
    dates = pd.date_range("2023-01-02", periods=430)
    gap = (np.arange(430) >= 70) & (np.arange(430) < 70 + days)
    means = {f"{item}/{store}": 50.0 * ~(gap & (item < items)) for item in range(6) for store in range(5)}
    rows = poisson(dates, means)
    rows[["item", "store"]] = rows.pop("unique_id").str.split("/", expand=True)
    middle = path_of(batchfc.forecast(rows, id="item,store", horizon=28, backtests=0), "0/0")[12:22].mean()
    assert middle < 25 if repeated else middle == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize("horizon", [21, 28])
@pytest.mark.parametrize("days", [424, 430])
def test_a_series_own_outage_in_its_only_year_is_not_repeated(days, horizon):
    y = np.random.default_rng(0).poisson(50, days) * 1.0
    y[70:95] = 0
    tables = batchfc.fit(pd.Series(y, pd.date_range("2023-01-02", periods=days)), horizon=horizon, backtests=0)
    assert tables.forecasts.yhat[14:].mean() == pytest.approx(50, rel=0.1)


WEEKS = pd.date_range("2021-03-05", periods=130, freq="W-FRI")
WALK = np.random.default_rng(1).normal(size=130).cumsum()
OFFERS = np.random.default_rng(1).gamma(2, 1000, 130) * (WEEKS > "2022-11-15") * np.where(WEEKS.month == 12, 4, 1)


@pytest.mark.parametrize("sales", [[], [0], [30], [30, 400], [429]], ids=str)
def test_a_product_that_has_hardly_sold_in_over_a_year_has_a_forecast(sales):
    y = np.zeros(430)
    y[sales] = 1
    tables = batchfc.fit(pd.Series(y, pd.date_range("2023-01-01", periods=len(y))), backtests=0)
    assert tables.series.status[0] in ("ok", "fallback")
    assert tables.forecasts.yhat.between(0, 1).all()


def test_drivers_that_drift_or_come_with_the_season_cost_nothing():
    mean = 1500 * (1 + 0.25 * np.cos(2 * np.pi * WEEKS.day_of_year.to_numpy() / 365) + (WEEKS.month == 12))
    plan = pd.DataFrame({"ds": WEEKS, "index": 100 + 0.2 * np.arange(130) + 0.2 * WALK, "offers": OFFERS})
    rows = poisson(WEEKS[:-26], {f"s{i}": mean[:-26] for i in range(10)}).merge(plan)
    plain = batchfc.forecast(rows[["unique_id", "ds", "y"]], horizon=26, backtests=0)
    driven = batchfc.forecast(rows, plan[-26:], regressors="index,offers", horizon=26, backtests=0)
    errors = [np.abs(tables.forecasts.yhat / np.tile(mean[-26:], 10) - 1).mean() for tables in (plain, driven)]
    assert errors[1] < errors[0] + 0.005 < 0.04


@pytest.mark.parametrize("seed", [0, 3])
def test_a_number_that_has_moved_only_lately_does_not_take_the_credit_for_what_all_series_shared(seed):
    random = np.random.default_rng(seed)
    weather, markdown = np.exp(random.normal(0, 0.1, 44)), np.zeros(48)
    markdown[34:44] = 1 + (weather[34:] + random.normal(0, 0.05, 10)).argsort().argsort()  # alike by chance
    markdown[44:] = 14
    plan = pd.DataFrame({"ds": WEEKS[:48], "markdown": markdown})
    rows = poisson(WEEKS[:44], {f"s{i}": 20 * weather for i in range(60)})
    plain = batchfc.forecast(rows, horizon=4, backtests=0)
    driven = batchfc.forecast(rows.merge(plan), plan[44:], regressors="markdown", horizon=4, backtests=0)
    assert driven.forecasts.yhat.mean() == pytest.approx(plain.forecasts.yhat.mean(), rel=0.02)


def test_elasticities_are_pooled_by_group_and_their_errors_are_honest():
    random, truth = (
        np.random.default_rng(0),
        {f"{kind}{i}": e for kind, e in (("a", -3.0), ("b", -1.0)) for i in range(15)},
    )
    prices = {name: random.choice([1.6, 2.0], 40, p=[0.2, 0.8]) for name in truth}
    rows = poisson(WEEKS[:40], {name: 4 * (prices[name] / 2) ** truth[name] for name in truth})
    rows["price"] = np.concatenate(list(prices.values()))
    attributes = pd.DataFrame({"unique_id": list(truth), "kind": [name[0] for name in truth]})
    tables = batchfc.forecast(
        rows, regressors="price", attributes=attributes, as_of="2021-11-26", horizon=1, backtests=0
    )
    found = tables.effects.query("driver == 'price'")
    errors = found.effect - found.unique_id.map(truth)
    assert errors.abs().mean() < 0.35  # a series alone is off by 0.6 on average
    assert (errors.abs() < 2 * found.std_error).mean() >= 0.9
    assert found.std_error.max() < 0.8


def test_leftovers_sold_cheaply_at_an_empty_shelf_make_no_elasticity_positive():
    days = pd.date_range("2023-01-02", periods=214)
    empty = np.isin(np.arange(214) // 10, [0, 6, 7, 8, 13, 14, 15])
    cut = np.arange(214) // 7 % 5 == 2
    prices = {f"gaps{i}": np.where(empty, 1.0, 1.5) for i in range(8)}
    prices |= {f"plain{i}": np.where(cut, 1.3, 1.5) for i in range(8)}
    means = {name: np.where(price == 1, 1.0, 80 * (price / 1.5) ** -1.5) for name, price in prices.items()}
    rows = poisson(days, means).assign(price=np.concatenate(list(prices.values())))
    plan = rows[rows.ds > days[-15]].drop(columns="y").assign(price=1.6)
    tables = batchfc.forecast(rows[rows.ds <= days[-15]], plan, regressors="price", horizon=14, backtests=0)
    assert_allclose(tables.effects.query("driver == 'price'").effect, -1.5, atol=0.5)
    means = tables.forecasts.groupby("unique_id").yhat.mean() / (80 * (1.6 / 1.5) ** -1.5)
    assert_allclose(means, 1, rtol=0.15)
    assert means.mean() == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize(
    ("week", "known", "before", "after"), [(27, 78, 20.0, 300), (45, 92, 20.0, 300), (42, 92, 300.0, 100)]
)
def test_a_jump_that_a_whole_group_made_last_year_is_not_made_again(week, known, before, after):
    """Weeks 42 and 45 lie beside Christmas, whose effect a jump could pass for."""
    mean = np.where(np.arange(known) < week, before, after)
    tables = batchfc.forecast(poisson(WEEKS[:known], {f"s{i}": mean for i in range(6)}), horizon=10, backtests=0)
    assert_allclose(tables.forecasts.yhat, after, rtol=0.15)


def test_a_jump_is_told_from_the_edge_of_a_season_and_from_a_closure():
    random, weeks = np.random.default_rng(0), np.arange(130)
    season, timeline = np.where(weeks % 52 < 12, 400.0, 100), timeline_of(WEEKS, WEEKLY)
    closed = (weeks > 90) & (weeks < 110)

    def found(mean):
        return level_path(find_shifts(random.poisson(mean) * 1.0, np.ones(130), 1, timeline)[0], 130)

    assert_allclose(found(season), 1)
    assert_allclose(found(season * ~closed)[~closed], 1, rtol=0.15)
    level = np.where(weeks < 75, 0.4, 1)
    assert_allclose(found(season * level), level, rtol=0.1)


def test_a_closed_day_has_the_bands_whose_window_is_mostly_known():
    y = np.resize([2.0, 2, 2, 2, 2, np.nan, np.nan], 70)
    y[0] = np.nan
    bands = bands_of(y, 1 + 0 * y, np.array([1, 3, 7, 15]), np.empty((0, 70)))
    assert_allclose(bands[:, 33], [np.nan, np.nan, 0, 2**0.5 - 1], atol=1e-12)


def test_the_year_is_taken_out_of_weeks_once_and_is_still_reported():
    mean = 500 * (1 + 0.5 * np.cos(2 * np.pi * np.arange(130) / 52))
    tables = batchfc.forecast(poisson(WEEKS, {"a": mean}), backtests=0)
    assert tables.series.season.tolist() == [52]
    assert not tables.models.description.str.contains("[52]", regex=False).any()


def test_lumps_before_a_jump_do_not_grow_with_it_even_in_a_week_that_had_them_twice():
    random, y = np.random.default_rng(0), np.full(115, 8.0)
    y[[2, 14, 21, 22, 36, 37, 55, 66, 74, 75, 88, 89]] = 900
    y[105:] = 1700
    means = {"lumpy": y} | {f"s{i}": random.gamma(50, 10, 115) for i in range(20)}
    rows = batchfc.forecast(poisson(WEEKS[:115], means), backtests=0).forecasts.query("unique_id == 'lumpy'")
    assert_allclose(np.delete(rows.yhat, 3), 1700, rtol=0.15)
    assert 1700 < rows.yhat.iloc[3] < 3 * 1700  # in proportion, the lump would be over a hundred times


def test_a_steep_season_is_kept_among_series_that_have_none():
    """Each series also wanders in a way of its own, which does not recur. The cutoff lies just before the rise."""
    random, weeks = np.random.default_rng(0), np.arange(120)
    steep = 60 + 1500 * np.exp(-(((weeks % 52 - 13) / 5) ** 2))
    shapes = {"steep": steep} | {f"s{i}": np.full(120, 500.0) for i in range(60)}
    wander = lfilter([0.1], [1, -0.6], random.normal(size=(len(shapes), 120)))
    means = {name: (shape * np.exp(own))[:110] for (name, shape), own in zip(shapes.items(), wander)}
    tables = batchfc.forecast(poisson(WEEKS[:110], means), horizon=10, backtests=0)
    assert path_of(tables, "steep").sum() == pytest.approx(steep[110:].sum(), rel=0.25)
    assert np.median(tables.forecasts.groupby("unique_id").yhat.std()) < 0.05 * 500


def test_a_month_sells_by_its_weekdays_and_its_leap_day():
    days = pd.date_range("2018-01-01", "2024-08-31")
    by_day = pd.Series(np.array([100.0, 100, 100, 100, 150, 300, 0])[days.day_of_week], days)
    mean = by_day.resample("MS").sum() * (1 + 0.3 * (np.arange(80) % 12 == 11))
    rows = poisson(mean.index[:-8], {f"s{i}": 5 * mean.to_numpy()[:-8] for i in range(8)})
    tables = batchfc.forecast(rows, horizon=8, backtests=0)
    assert_allclose(tables.forecasts.yhat, np.tile(5 * mean[-8:], 8), rtol=0.02)
    assert "trading-days" in set(tables.effects.kind)

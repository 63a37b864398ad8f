"""Holidays, shopping days and the user's own events."""

import datetime as dt
import re
import tracemalloc

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from batchfc.data.calendar import DAY, MONDAY, Calendar
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import MOVED, _calendar, holidays_of
from batchfc.effects.events import _bridge_days, _holiday_table
from tests.samples import path_of, poisson


def dates_of(code, name, years):
    epoch = dt.date(1970, 1, 1)
    return [str(epoch + dt.timedelta(own.first)) for own in sorted(holidays_of(code, years)) if own.name == name]


@pytest.mark.parametrize(
    ("code", "name", "expected"),
    [
        ("US", "Easter Sunday", ["2023-04-09", "2024-03-31"]),
        ("DE-BB", "Easter Sunday", ["2023-04-09", "2024-03-31"]),
        ("JP", "Easter Sunday", []),
        ("DE", "Black Friday", ["2023-11-24", "2024-11-29"]),
        ("US", "Mother's Day", ["2023-05-14", "2024-05-12"]),
        ("gb-eng", "Mother's Day", ["2023-03-19", "2024-03-10"]),
        ("FR", "Mother's Day", ["2023-06-04", "2024-05-26"]),
        ("US", MOVED, ["2023-01-02", "2023-11-10"]),
        ("TR", "Ramadan", ["2023-03-23", "2024-03-12"]),
        ("SA", "Ramadan", ["2023-03-23", "2024-03-11"]),
        ("GR", "Easter Sunday", ["2023-04-16", "2024-05-05"]),
        ("MK", "Easter Sunday", ["2023-04-16", "2024-05-05"]),
        ("RU", "Easter Sunday", ["2023-04-16", "2024-05-05"]),
        ("GB", "Easter Monday", ["2023-04-10", "2024-04-01"]),
        ("GB-SCT", "Easter Monday", []),
        ("CA", "Thanksgiving Day", ["2023-10-09", "2024-10-14"]),
        ("CH", "Good Friday", ["2023-04-07", "2024-03-29"]),
        ("DE", "Corpus Christi", []),
    ],
)
def test_days_that_move_sales(code, name, expected):
    assert dates_of(code, name, range(2023, 2025)) == expected


def end_of_ramadan(hijri_year):
    """By the tabular Islamic calendar, which is within two days of any sighting of the moon."""
    return (dt.date(622, 7, 19) - dt.date(1970, 1, 1)).days + 354 * (hijri_year - 1) + (3 + 11 * hijri_year) // 30 + 265


def test_the_calendar_of_every_country():
    years = range(2023, 2025)
    sundays = {
        method: [(easter(year, method) - dt.date(1970, 1, 1)).days for year in years]
        for method in (EASTER_WESTERN, EASTER_ORTHODOX)
    }
    for country in holidays.list_supported_countries(include_aliases=False):
        found = holidays_of(country, years)
        names = {own.name for own in found}
        assert [name for name in names if re.search("(?i)observed|in lieu|substitut|estimated|^sunday$", name)] == []
        assert sum(own.last - own.first + 1 for own in found if own.day_off) < 45 * len(years), country

        ramadans = sorted(own.last for own in found if own.name == "Ramadan")
        expected = [end_of_ramadan(year) for year in (1444, 1445)] if any("Fitr" in name for name in names) else []
        assert ramadans == pytest.approx(expected, abs=2), country

        days = {day for own in found if "Easter" in own.name for day in range(own.first, own.last + 1)}
        feasts = {day for own in found if own.name in ("Good Friday", "Easter Monday") for day in (own.first, own.last)}
        kept = [own for own in sundays.values() if any(abs(day - own[1]) <= 2 for day in feasts)]
        assert not kept or any(days.issuperset(own) for own in kept), country
        added = [own.first for own in found if own.name == "Easter Sunday" and not own.day_off]
        assert not (kept and added) or any(set(added) <= set(own) for own in kept), country


def test_thailands_days_in_lieu_are_moved_holidays():
    assert "2024-04-08" in dates_of("TH", MOVED, range(2024, 2025))


def test_an_event_without_an_end_costs_no_more_than_one_that_ends_with_the_horizon():
    sales = poisson(pd.date_range("2024-01-01", periods=120), {"a": np.repeat([50, 100], 60)})
    found, peaks = [], []
    for end in ("2024-12-31", "9999-12-31"):
        events = pd.DataFrame({"name": ["new shelf"], "date": "2024-03-01", "end": end})
        tracemalloc.start()
        found.append(batchfc.forecast(sales, events=events, model="ets", backtests=0).forecasts.yhat.tolist())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert found[0] == found[1]
    assert peaks[1] < 20e6


def test_an_event_is_confined_by_a_store_under_another_header():
    days = pd.date_range("2024-01-01", periods=147)
    fair = days.day_of_year % 20 == 4
    sales = pd.concat(poisson(days[:-7], {"tea": 50 * (1 + 2 * fair[:-7])}).assign(store=store) for store in "NS")
    events = pd.DataFrame({"name": "fair", "date": days[fair], "Location": "N"})
    effects = batchfc.forecast(sales.rename(columns={"unique_id": "sku"}), events=events, model="ets").effects
    assert set(effects.unique_id) == {"tea/N"}


def test_an_estimated_date_is_the_same_holiday():
    assert "(estimated)" in str(holidays.TR(years=2040, language="en_US").values())
    assert len(dates_of("TR", "Eid al-Adha", range(2024, 2041))) == 18  # 2039 has two


def test_every_subdivision_is_known_in_any_letter_case():
    for country, parts in holidays.list_supported_countries(include_aliases=False).items():
        for part in [own for own in parts if not own.isupper()][:3] + parts[:1]:
            assert _calendar(f"{country}-{part}".lower(), range(0)).subdiv == part


def test_a_bridge_day_lies_between_a_holiday_and_the_weekend():
    days = _bridge_days([own for own in holidays_of("DE", range(2024, 2025)) if own.day_off])
    assert [str(np.datetime64(first, "D")) for first, _ in days] == ["2024-05-10", "2024-10-04", "2024-12-27"]


@pytest.mark.parametrize("settings", [{"holidays": "US"}, {}])
def test_a_run_up_is_summed_into_the_weeks_that_hold_it(settings):
    days = pd.date_range("2018-01-01", "2024-01-07")
    daily = np.where(days.strftime("%m-%d").to_series().between("12-18", "12-24"), 300.0, 100.0)
    mean = daily.reshape(-1, 7).sum(axis=1)
    tables = batchfc.forecast(poisson(days[::7][:-4], {"a": mean[:-4]}), horizon=4, backtests=0, **settings)
    assert_allclose(tables.forecasts.yhat, [700, 2100, 700, 700], rtol=0.08)


def test_easter_is_followed_from_month_to_month():
    months = pd.date_range("2012-01-01", "2024-04-01", freq="MS")
    eves = [
        pd.Timestamp(year, 1, 1) + pd.offsets.Easter() - pd.Timedelta(days=d)
        for year in range(2012, 2025)
        for d in range(1, 8)
    ]
    mean = (
        1000 + 100 * pd.Series(1, pd.DatetimeIndex(eves)).resample("MS").sum().reindex(months, fill_value=0).to_numpy()
    )
    tables = batchfc.forecast(poisson(months[:-2], {"a": mean[:-2]}), horizon=2, backtests=0)
    assert_allclose(tables.forecasts.yhat, [1700, 1000], rtol=0.1)


def test_a_shop_without_rows_on_holidays_is_closed_on_the_next():
    days = pd.date_range("2023-01-02", "2023-12-20", freq="B")
    rows = poisson(days[~days.isin(pd.to_datetime(list(holidays.DE(years=2023))))], {"a": 100.0})
    tables = batchfc.forecast(rows, horizon=5, holidays="DE", model="ets")
    assert_allclose(tables.forecasts.yhat, [100, 100, 0, 0, 100], rtol=0.1)
    assert "No row falls on some public holidays" in " ".join(tables.notices)
    assert (
        batchfc.forecast(poisson(days, {"a": 100.0}), horizon=5, holidays="DE", model="ets").forecasts.yhat.min() > 80
    )


@pytest.mark.parametrize("model", ["auto", "ets"])
def test_the_users_events_have_a_run_up_and_may_be_confined_to_a_store(model, tmp_path):
    days = pd.date_range("2024-01-01", periods=250)
    firsts = [30, 75, 140, 190, 245]
    lift = np.ones(250)
    for first in firsts:
        lift[first - 1 : first + 2] = 1.5, 3, 3
    rows = poisson(days[:-7], {"north": 300 * lift[:-7], "south": 300.0}).rename(columns={"unique_id": "Store"})
    lines = [f"Fair;{days[first]:%d.%m.%Y};{days[first + 1]:%d.%m.%Y};north;x" for first in firsts]
    lines[-1] = lines[-1].replace("Fair", "fair")
    (tmp_path / "events.csv").write_text("\n".join(["Name;Date;End;store;memo", *lines, "Gala;02.05.2024;;nort;"]))
    tables = batchfc.forecast(rows, events=tmp_path / "events.csv", model=model, backtests=0)
    assert_allclose(path_of(tables, "north"), 300 * lift[-7:], rtol=0.1)
    assert_allclose(path_of(tables, "south"), 300, rtol=0.05)
    assert tables.effects.query("kind == 'event'").set_index("driver").effect["Fair"] == pytest.approx(200, abs=20)
    assert "--events file not used: memo" in " ".join(tables.notices)
    assert "1 row(s) of the --events file match no series, such as one for 'Gala'" in " ".join(tables.notices)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"title": ["a"], "date": ["2024-01-05"]}, "has no column 'name'"),
        ({"name": ["a", ""], "date": ["2024-01-05"] * 2}, "row 2: the event has no name"),
        ({"name": ["a", "b"], "date": ["2024-01-05", None]}, "row 2: the event has no date"),
        ({"name": ["a", "b"], "date": ["2024-01-05", "soon"]}, "row 2, column 'date': 'soon' is not a date"),
        ({"name": ["a"], "date": ["2024-01-05"], "end": ["2024-01-04"]}, "ends before it begins"),
        ({"name": list(map(str, range(101))), "date": "2024-01-05"}, "give alike events one name"),
    ],
)
def test_a_wrong_events_file_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        batchfc.forecast(poisson(pd.date_range("2024-01-01", periods=30), {"a": 5.0}), events=pd.DataFrame(columns))


def test_a_closed_christmas_is_not_taken_for_the_run_up_to_the_new_year():
    days = pd.date_range("2023-03-01", "2023-12-26")
    mean = np.where(days == "2023-12-25", 0.0, 50.0)
    sales = poisson(days, {f"sku{i}": mean for i in range(40)})
    forecasts = batchfc.forecast(sales, holidays="US", horizon=5, backtests=0).forecasts
    assert_allclose(forecasts.groupby("ds").yhat.mean(), 50, rtol=0.15)


@pytest.mark.parametrize(("days_in_period", "expected"), [(1, 6), (7, 7)])
def test_the_week_before_the_new_year_leaves_out_christmas_only_in_daily_data(days_in_period, expected):
    calendar = Calendar("time", days_in_period * DAY, MONDAY)
    first, last = calendar.index(pd.to_datetime(["2023-12-04", "2024-01-28"]).as_unit("us").asi8).tolist()
    design = _holiday_table("US", Timeline(calendar, first, last, 0))
    row = [term.name for term in design.terms].index("the week before New Year's Day")
    assert design.columns.toarray()[row].sum() * days_in_period == pytest.approx(expected)


def test_a_closed_christmas_leaves_no_dip_on_its_weekday_a_year_later():
    days = pd.date_range("2023-03-01", "2024-12-20")
    sales = poisson(days, {f"sku{i}": np.where(days == "2023-12-25", 0.0, 3.0) for i in range(40)})
    forecasts = batchfc.forecast(sales, holidays="US", horizon=5, backtests=0).forecasts
    assert_allclose(forecasts.groupby("ds").yhat.mean(), [3, 3, 3, 3, 0], atol=0.4)

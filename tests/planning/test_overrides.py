import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from tests.planning.shops import AHEAD, DAYS, chain, empty_shelves, overridden
from tests.samples import WEEK, assert_same_numbers

WEEK_AHEAD = {"date": AHEAD[0], "end": AHEAD[6]}


def sums(tables, query, column="yhat"):
    return tables.forecasts.query(query)[column].sum()


@pytest.mark.parametrize("settings", [{}, {"hierarchy": "store"}, {"model": "auto", "hierarchy": "store,sku"}])
def test_a_percent_moves_its_series_with_their_ranges_and_leaves_the_model(settings):
    settings = {"model": "ets", "backtests": 0, "quantiles": 0.9} | settings
    plain, found = (
        batchfc.forecast(chain(), **settings),
        overridden({"store": "A", "percent": 50, **WEEK_AHEAD}, **settings),
    )
    factors = np.where(found.forecasts.store == "A", 1.5, 1)
    assert_allclose(found.forecasts.yhat_model, plain.forecasts.yhat)
    assert_allclose(found.forecasts.yhat, factors * plain.forecasts.yhat)
    assert_allclose(found.totals.yhat, found.forecasts.groupby("unique_id").yhat.sum())
    for column in ("lo_80", "hi_80", "q_90"):
        assert_allclose(found.forecasts[column], factors * plain.forecasts[column], rtol=0.15)
    parts = found.parts.drop(columns="step").select_dtypes("number")
    assert_allclose(parts.sum(axis=1), found.forecasts.yhat)
    assert_allclose(parts.override, found.forecasts.yhat - found.forecasts.yhat_model, atol=1e-9)
    assert found.parts.override_reason.notna().tolist() == (factors > 1).tolist()


def test_groups_add_up_and_a_closed_one_has_no_range():
    found = overridden(
        {"store": "A", "units": 0, **WEEK_AHEAD},
        {"store": "B", "sku": "p0", "date": AHEAD[1], "add": 500},
        hierarchy="store",
    )
    groups = dict(list(found.aggregates.groupby("unique_id")))
    for column in ("yhat", "yhat_model"):
        assert_allclose(groups["total"][column], found.forecasts.groupby("ds")[column].sum())
    assert not groups["store=A"][["yhat", "lo_95", "hi_95"]].to_numpy().any()
    assert_allclose(groups["total"].hi_80 - groups["total"].lo_80, 30, atol=15)


def test_overlapping_rows_give_the_same_in_any_order():
    given = [
        {"store": "A", "units": 2000, **WEEK_AHEAD},
        {"store": "A", "sku": "p0", "units": 100, **WEEK_AHEAD},
        {"sku": "p1", "percent": 100, **WEEK_AHEAD},
        {"sku": "p1", "percent": -25, **WEEK_AHEAD},
        {"date": AHEAD[6], "units": 0},
        {"store": "A", "sku": "p0", "date": AHEAD[6], "add": 40},
    ]
    found = overridden(*given)
    assert_same_numbers(found, overridden(*given[::-1]))
    assert_allclose(
        [sums(found, "store == 'A'"), sums(found, "unique_id == 'A/p0'"), sums(found, "step == 7")], [2040, 140, 40]
    )
    ratio = {
        name: sums(found, f"unique_id == '{name}'") / sums(found, f"unique_id == '{name}' and step < 7", "yhat_model")
        for name in ("A/p1", "A/p2", "B/p1")
    }
    assert_allclose([ratio["B/p1"], ratio["A/p1"] / ratio["A/p2"]], 1.5)
    assert_allclose(found.overrides.change.sum(), sums(found, "step > 0") - sums(found, "step > 0", "yhat_model"))


def test_a_total_is_shared_out_over_all_the_shards():
    sales = chain(DAYS[-28:], products=40)
    found = overridden(
        {"store": "A", "units": 5000, **WEEK_AHEAD}, {"date": AHEAD[0], "store": "B", "add": 300}, sales=sales
    )
    assert found._run.shards > 1
    assert_allclose(
        [sums(found, "store == 'A'"), sums(found, "store == 'B'") - sums(found, "store == 'B'", "yhat_model")],
        [5000, 300],
    )


def test_a_total_keeps_its_ratio_before_and_after_the_horizon():
    """Four weeks at twice the usual sales, of which three days have passed."""
    total = {"store": "A", "date": DAYS[-3], "end": AHEAD[24], "units": 2 * 4 * 4 * 30 * WEEK.sum()}
    found = overridden(total)
    assert_allclose(sums(found, "store == 'A'"), total["units"] / 4)


def test_ten_times_a_slow_sellers_demand_is_not_ten_times_as_erratic():
    found = overridden({"percent": 900, **WEEK_AHEAD}, sales=chain(rate=1.0), model="auto")
    assert (found.totals.hi_95 / found.totals.yhat).between(1.15, 1.8).all()


@pytest.mark.parametrize("terms", [{}, {"holding_cost": 0.1, "shortage_cost": 2}, {"fill_rate": 99.9}])
def test_firm_units_need_no_safety_stock(terms):
    def order(units):
        wedding = {"store": "A", "sku": "p0", "date": AHEAD[2], "add": units}
        found = overridden(wedding, stock=empty_shelves(chain()), review_period=7, **terms)
        return found.orders.order_quantity[0], found.totals.hi_95[0] - found.totals.lo_95[0]

    assert_allclose(np.subtract(order(500), order(0)), [500, 0], atol=12 if "fill_rate" in terms else 2)


def test_an_attribute_names_a_group_in_any_letter_case():
    master = pd.DataFrame({"sku": ["p0", "p1", "p2", "p3"], "Category": ["Tea", "Tea", "Jam", "Jam"]})
    found = overridden({"category": "tea", "Store": "b", "percent": "-50%", **WEEK_AHEAD}, attributes=master)
    changed = found.forecasts[found.forecasts.yhat < found.forecasts.yhat_model]
    assert set(changed.unique_id) == {"B/p0", "B/p1"}
    assert found.overrides[["unique_id", "n_series", "direction"]].values.tolist() == [
        ["store=B/category=Tea", 2, "down"]
    ]


@pytest.mark.parametrize("days", [14, 84])
def test_a_running_percent_does_not_count_twice(days):
    sales = chain(pd.date_range(end=DAYS[-1], periods=210))
    sales["y"] *= np.where((sales.store == "A") & (sales.ds >= DAYS[-days]), 2, 1)
    found = overridden({"store": "A", "date": DAYS[-days], "end": AHEAD[30], "percent": 100}, sales=sales, model="auto")
    assert_allclose(sums(found, "store == 'A'") / sums(found, "store == 'B'"), 2, rtol=0.06)
    assert_allclose(found.series.last_total, sales[sales.ds >= DAYS[-7]].groupby(["store", "sku"]).y.sum())


def test_a_lasting_percent_does_not_blind_the_model():
    """The planner doubled the forecast for good, but only the first weeks sold more."""
    sales = chain(pd.date_range(end=DAYS[-1], periods=280))
    found = overridden({"store": "A", "date": DAYS[0], "end": "9999-12-31", "percent": 100}, sales=sales)
    assert_allclose(sums(found, "store == 'A'") / sums(found, "store == 'B'"), 1, rtol=0.1)


def test_in_weeks_a_few_closed_days_take_their_share():
    found = overridden(
        {"date": AHEAD[1], "end": AHEAD[2], "units": 0},
        {"date": AHEAD[2], "end": AHEAD[3], "units": 0},
        {"date": AHEAD[14], "percent": 10},
        freq="weekly",
        horizon=3,
    )
    assert_allclose((found.forecasts.yhat / found.forecasts.yhat_model)[:3], [4 / 7, 1, 1.1])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([{"store": "C", "percent": 10}], "row 1: no series has store=C"),
        ([{"percent": 10, "units": 5}], "row 1: it has both percent and units"),
        ([{"percent": 10}, {"store": "A"}], "row 2: it has no amount"),
        ([{"percent": -120}], "row 1: -120 as percent would make the forecast negative"),
        ([{"store": "A", "sku": "p0", "add": -900}], "row 1: adding -900 would make the forecast negative"),
        ([{"percent": 0.2}], "row 1: a percent of 0.2 looks like a share"),
        ([{"percent": "a lot"}], "row 1, column 'percent': 'a lot' is not a number"),
        ([{"percent": 10, "reason": ""}], "row 1: it has no reason"),
        ([{"percent": 10}, {"percent": 10}], "row 2: it repeats .*row 1"),
        ([{"percent": 10, "categry": "Tea"}], "has a column 'categry'"),
        ([{"percent": 10, "date": pd.Timestamp("2014-05-20")}], "row 1: it ends before the sales begin"),
        ([{"percent": 10, "end": DAYS[0]}], "row 1: the override ends before it begins"),
        ([{"units": 50}, {"store": "A", "units": 80}], "row 1: its total is 50, but .*row 2 already makes it 80"),
        ([{"units": 0}, {"store": "A", "units": 80}], "row 2: nothing is forecast for those series and dates"),
    ],
)
def test_a_row_that_cannot_mean_what_it_says_is_named(given, words):
    with pytest.raises(InputError, match=words):
        overridden(*({"date": AHEAD[0]} | row for row in given), sales=chain(DAYS[-28:], 1))


def test_a_file_without_rows_changes_nothing(tmp_path):
    (tmp_path / "overrides.csv").write_text("date,percent,reason\n")
    found = batchfc.forecast(chain(), overrides=tmp_path / "overrides.csv", model="ets")
    assert found.overrides.empty
    assert found.forecasts.yhat.equals(found.forecasts.yhat_model)


LATER = chain(DAYS.append(AHEAD[:28]))


def first_product(tables, column="yhat"):
    return tables.forecasts.query("unique_id == 'A/p0'")[column].to_numpy()


def test_a_total_does_not_pile_up_before_a_delisting():
    ending = pd.DataFrame({"sku": ["p0"], "discontinued": AHEAD[7]})
    row = {"store": "A", "sku": "p0", "units": 700, **WEEK_AHEAD}
    found = overridden(row, sales=LATER[LATER.ds <= AHEAD[5]], attributes=ending)
    assert_allclose(first_product(found)[:2], [100 * WEEK[6], 0], rtol=0.15)


def test_a_total_does_not_pile_up_on_a_launch():
    new = pd.DataFrame({"sku": ["new"], "launch": AHEAD[6], "like": "p0"})
    row = {"store": "A", "sku": "new", "date": AHEAD[6], "end": AHEAD[33], "units": 2800}
    assert_allclose(sums(overridden(row, attributes=new), "unique_id == 'A/new'"), 100, rtol=0.3)


@pytest.mark.parametrize("amount", [{"percent": 50}, {"units": 1260}])
def test_a_product_that_began_under_an_override_is_still_forecast(amount):
    sales = LATER[(LATER.ds <= AHEAD[13]) & ((LATER.sku != "p0") | (LATER.ds >= AHEAD[0]))]
    found = overridden({"store": "A", "sku": "p0", "date": AHEAD[0], "end": AHEAD[41], **amount}, sales=sales)
    assert_allclose(first_product(found).mean(), 30, rtol=0.15)


def test_firm_units_fall_on_the_days_on_which_it_sells():
    sales = chain().query("ds.dt.day_of_week != 6")
    row = {"store": "A", "sku": "p0", "date": AHEAD[0], "end": AHEAD[13], "add": 1200}
    found = overridden(row, sales=sales, as_of=str(DAYS[-1].date()), horizon=8)
    model = first_product(found, "yhat_model")
    assert (model == 0).any()
    assert_allclose(first_product(found) - model, 100 * (model > 0), rtol=0.1)


def test_lasting_firm_units_for_several_series_are_refused():
    with pytest.raises(InputError, match="row 1: firm units for over eight weeks"):
        overridden({"store": "A", "date": AHEAD[0], "end": AHEAD[59], "add": 600})


def test_under_a_total_a_percent_changes_nothing():
    day = {"store": "A", "sku": "p0", "date": AHEAD[0]}
    found = overridden(day | {"percent": 100}, day | {"units": 40})
    changes = found.overrides.set_index("kind").change
    assert_allclose([changes.percent, changes.units], [0, 40 - first_product(found, "yhat_model")[0]])


def test_a_total_that_has_passed_stops_nothing():
    ending = pd.DataFrame({"sku": ["p0"], "discontinued": DAYS[-3]})
    old = {"store": "A", "sku": "p0", "date": DAYS[-10], "end": DAYS[-4], "units": 300}
    running = {"store": "B", "sku": "p1", "date": DAYS[-10], "end": AHEAD[10], "units": 2100}
    found = overridden(old, running, sales=chain().query("sku != 'p0' or ds < @DAYS[-3]"), attributes=ending)
    assert_allclose(sums(found, "unique_id == 'B/p1'"), 700, rtol=0.05)


def test_an_event_that_only_an_override_has_seen_has_no_past():
    events, sales = pd.DataFrame({"name": "fair", "date": [DAYS[70], AHEAD[2]]}), chain()
    sales.loc[sales.ds == DAYS[70], "y"] *= 3
    with pytest.raises(InputError, match="only under an override"):
        overridden({"date": DAYS[70], "percent": 200}, sales=sales, events=events)
    found = overridden({"date": DAYS[70], "percent": 0}, sales=sales, events=events)
    assert first_product(found)[2] > 2 * 30 * WEEK[2]

"""Products that are gone, new, discontinued or sold out."""

import numpy as np
import pandas as pd
import pytest

import batchfc
from tests.samples import END, frame, path_of, poisson, run_here

TONIGHT = pd.Timestamp(END)
STEADY = frame({"007": [4] * 60, "jam": [4] * 60})
QUICK = {"model": "seasonal-naive", "backtests": 0}


def day(offset):
    return f"{TONIGHT + pd.Timedelta(days=offset):%F}"


def quantities(tables):
    return dict(zip(tables.orders.unique_id, tables.orders.order_quantity))


def test_of_a_product_master_only_what_sells_or_is_announced_is_forecast():
    rows = [
        ("7", day(-5), None, None),
        ("jam", None, None, None),
        ("gone", None, None, None),
        ("old launch", day(-400), None, None),
        ("old successor", day(-400), "jam", None),
        ("cancelled launch", day(3), None, "yes"),
        ("late", day(-5), None, None),
        ("coming", day(3), None, None),
        ("successor", None, "jam", None),
    ]
    master = pd.DataFrame(rows, columns=["sku", "launch", "like", "discontinued"])
    for sales, settings in ((STEADY, {}), (pd.concat([STEADY, frame({"gone": [9]}, day(2))]), {"as_of": END})):
        stock = master[["sku"]].assign(on_hand=0)
        tables = batchfc.forecast(sales, attributes=master, stock=stock, review_period=7, **QUICK, **settings)
        assert set(tables.series.unique_id) == {"007", "jam", "late", "coming", "successor"}
        assert {name for name, quantity in quantities(tables).items() if quantity} == set(tables.series.unique_id)


@pytest.mark.parametrize("same_table", [False, True])
def test_rows_in_the_plan_make_a_listed_product_new_in_those_stores(same_table):
    sales = pd.concat(STEADY.assign(store=store, promo=0) for store in "NS").rename(columns={"unique_id": "sku"})
    planned = [(store, sku) for store in "NS" for sku in ("007", "jam")] + [("N", "oil")]
    plan = pd.DataFrame(
        [(*key, day(k), 0) for key in planned for k in range(1, 8)], columns=["store", "sku", "ds", "promo"]
    )
    plan["ds"] = pd.to_datetime(plan.ds)
    files = (pd.concat([sales, plan]),) if same_table else (sales, plan)
    master = pd.DataFrame({"sku": ["007", "jam", "oil", "gone"], "kind": "dry"})
    tables = batchfc.forecast(*files, attributes=master, regressors="promo", **QUICK)
    assert set(tables.forecasts.unique_id) == {f"{sku}/{store}" for store, sku in planned}
    assert path_of(tables, "oil/N").sum() > 0


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        (day(4), 3),
        (day(-9), 0),
        ("yes", 0),
        (True, 0),
        ("No", 7),
        ("9999-12-31", 7),
        ("1900-01-01", 7),
        ("0000-00-00", 7),
        ("Sim", 0),
        (day(30), 7),
    ],
)
@pytest.mark.parametrize("model", ["auto", "seasonal-naive"])
def test_a_discontinued_product_sells_nothing_from_that_date(cell, days, model):
    master = pd.DataFrame({"sku": ["007", "jam"], "discontinued": [cell, None]})
    stock = master[["sku"]].assign(on_hand=0)
    tables = batchfc.forecast(STEADY, attributes=master, stock=stock, review_period=7, model=model)
    assert path_of(tables, "007", "hi_95").round().tolist() == [4] * days + [0] * (7 - days)
    assert quantities(tables) == {"007": 4 * days, "jam": 28}
    assert "discontinued" not in tables.attributes


def test_discontinuing_a_best_seller_leaves_the_others_their_level():
    dates = pd.date_range(end=END, periods=140)
    means = {f"k{k}": 10 for k in range(20)} | {"best": 120, "gone": 60 * (dates < day(-40))}
    ends = {"best": day(3), "gone": "yes"}
    master = pd.DataFrame({"sku": list(means), "kind": "dry", "discontinued": map(ends.get, means)})
    found = batchfc.forecast(poisson(dates, means), attributes=master, hierarchy="kind", backtests=0).forecasts
    by_step = found[found.unique_id.str.startswith("k")].groupby("step").yhat.sum()
    assert by_step.between(180, 220).all()


def sold_out(idle, freq="D", rate=40, periods=200):
    dates = pd.date_range(end=END, periods=periods, freq=freq)
    return poisson(dates, {"a": rate * (np.arange(periods) < periods - idle)} | {f"k{k}": 30 for k in range(5)})


def order_for(sales, on_hand=0, on_order=0, **settings):
    stock = pd.DataFrame({"unique_id": ["a"], "on_hand": on_hand, "on_order": on_order})
    tables = batchfc.forecast(sales, stock=stock, **{"lead_time": 2, "review_period": 7, "backtests": 0} | settings)
    return tables.orders.iloc[0], tables.series.notes[0]


@pytest.mark.parametrize("model", ["auto", "ets"])
@pytest.mark.parametrize("idle", [3, 21, 60])
def test_an_empty_shelf_is_refilled_and_listed(model, idle):
    line, notes = order_for(sold_out(idle), model=model)
    assert 290 <= line.order_quantity <= 340
    assert f"{line.empty_since:%F}" in (day(1 - idle), day(-idle))
    assert "taken as sold out" in notes


@pytest.mark.parametrize("idle", range(1, 9))
def test_in_weeks_the_order_does_not_depend_on_how_long_the_shelf_was_empty(idle):
    line, _ = order_for(sold_out(idle, "W", 280, 60), lead_time=1, review_period=1)
    assert 290 <= line.order_quantity <= 350


@pytest.mark.parametrize(("idle", "stock"), [(21, {"on_hand": 60}), (21, {"on_hand": 2}), (150, {})])
def test_with_stock_on_hand_or_after_months_a_product_is_gone(idle, stock):
    line, _ = order_for(sold_out(idle), **stock)
    assert (line.order_quantity, pd.isna(line.empty_since)) == (0, True)


@pytest.mark.parametrize("ago", [0, 2, 10])
def test_a_return_that_is_sold_again_does_not_end_an_empty_shelf(ago):
    sales = sold_out(21)
    sales.loc[(sales.unique_id == "a") & (sales.ds == day(-ago)), "y"] = 1
    assert 290 <= order_for(sales)[0].order_quantity <= 340


def test_a_status_in_the_product_master_may_end_a_product_and_a_row_may_lack_its_id():
    master = pd.DataFrame({"sku": ["a", "k0", None], "Status": ["Discontinued", "Active", None]})
    assert order_for(sold_out(21), attributes=master)[0].order_quantity == 0


def test_a_product_that_is_on_order_is_waited_for_longer():
    assert order_for(sold_out(100), on_order=50)[0].order_quantity > 200


def test_a_slow_sellers_zeros_and_a_single_sale_are_no_empty_shelf():
    for y in (np.resize([1, 0, 0, 0, 0, 0, 0, 0, 0, 0], 200), np.arange(200) == 170):
        line, _ = order_for(frame({"a": y, "b": [5] * 200}))
        assert pd.isna(line.empty_since)
        assert line.order_quantity <= 3


def test_what_sold_out_at_the_end_of_its_season_is_not_refilled():
    dates = pd.date_range("2022-01-01", END)
    line, _ = order_for(poisson(dates, {"a": 30 * (dates.month == 5), "b": 5}))
    assert (line.order_quantity, pd.isna(line.empty_since)) == (0, True)


def test_a_season_that_is_about_to_begin_is_ordered_for():
    dates = pd.date_range("2022-01-01", END)
    ramp = np.where(dates.month == 7, 2.0 * dates.day, 0) + 300 * (dates.month == 8)
    assert order_for(poisson(dates, {"a": ramp, "b": 5}))[0].order_quantity > 30


def test_a_store_that_was_cleared_is_not_refilled():
    dates = pd.date_range(end=END, periods=100)
    rows = poisson(
        dates, {f"{store}/k{k}": 20 * ((store == "N") | (dates < day(-30))) for store in "NS" for k in range(6)}
    )
    rows[["store", "sku"]] = rows.pop("unique_id").str.split("/", expand=True)
    stock = rows[["store", "sku"]].drop_duplicates().assign(on_hand=lambda own: 9 * (own.store == "N"))
    found = batchfc.forecast(rows, stock=stock, review_period=7, **QUICK).orders
    assert (found.order_quantity > 0).tolist() == (found.store == "N").tolist()


def test_the_weeks_after_an_empty_shelf_are_served():
    demand = np.random.default_rng(1).poisson(40, 28)
    history, on_hand, arrivals, sold = sold_out(21), 0, np.zeros(40), 0
    for t, wanted in enumerate(demand):
        if t % 7 == 0:
            arrivals[t + 2] = order_for(history, on_hand)[0].order_quantity
        sale = min(wanted, on_hand + arrivals[t])
        on_hand, sold = on_hand + arrivals[t] - sale, sold + sale
        history = pd.concat([history, frame({"a": [sale]} | {f"k{k}": [30] for k in range(5)}, day(t + 1))])
    assert sold > 0.97 * demand[2:].sum()


def test_the_summary_and_the_report_ask_for_a_confirmation(tmp_path, cli):
    sold_out(21).to_parquet(sales := tmp_path / "sales.parquet")
    (stock := tmp_path / "stock.csv").write_text("sku,on_hand\na,0\nk1,0\n")
    out = cli("run", sales, "--stock", stock, "--out", tmp_path / "out", "--model", "ets", "--report", "--workers", 1)[
        1
    ]
    assert "1 series without stock or recent sales are taken as sold out, and refilled: a (" in out
    assert 'href="#list=empty"' in (tmp_path / "out/report.html").read_text()


def test_a_discontinued_category_neither_holds_a_night_back_nor_hides_a_partial_one(tmp_path):
    dates = pd.date_range(end=END, periods=120)
    rows = poisson(dates, {f"k{k:02}": 30 * ((k < 10) | (dates < day(-2))) for k in range(40)})
    master = pd.DataFrame({"sku": rows.unique_id.unique(), "kind": ["dry"] * 10 + ["fresh"] * 30})
    master.assign(discontinued=master.kind == "fresh").to_csv(tmp_path / "master.csv", index=False)

    def night(sales):
        sales.to_parquet(tmp_path / "sales.parquet")
        return run_here(tmp_path / "sales.parquet", tmp_path / "out", attributes=tmp_path / "master.csv", **QUICK)

    assert not night(rows[rows.ds < day(-2)]).unpublished
    assert not night(rows[rows.ds < END]).unpublished
    assert "partial-end" in night(rows.assign(y=rows.y.where(rows.ds < END, rows.y // 5))).unpublished


def test_a_few_sales_before_months_of_none_do_not_swell_with_the_level_that_follows():
    """Scaled to that level, they would be a hundred times a day's sales, and so would the errors and the order."""
    y = np.concatenate([[2, 5, 1], np.zeros(188), np.random.default_rng(0).poisson(np.linspace(3, 10, 70))])
    for days in range(226, 262, 7):
        found = batchfc.forecast(frame({"a": y[:days]}), backtests=0).forecasts
        assert found.hi_95.max() < 2 * y.max()

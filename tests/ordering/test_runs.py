"""Whole runs with a stock file. Most use a named model, which is quick."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError, Job
from batchfc.engine.replay import replay
from batchfc.engine.stages import InProcess
from batchfc.report.replay import replay_summary
from tests.samples import frame, poisson, run_here, shop

SALES = frame(shop(6))
IDS = sorted(set(SALES.unique_id))
STOCK = pd.DataFrame({"sku": IDS, "on_hand": 40})
SETTINGS = {"model": "ets", "backtests": 0, "lead_time": 2, "review_period": 7}


def orders(stock=STOCK, sales=SALES, **settings):
    return batchfc.forecast(sales, stock=stock, **SETTINGS | settings)


def test_the_table_follows_the_forecast_and_the_horizon_reaches_to_the_next_delivery():
    tables = orders(horizon=3)
    found = tables.orders
    assert "The horizon was raised to 9, for the lead time and the review period." in tables.notices
    assert_allclose(found.expected_demand, tables.forecasts.groupby("unique_id").yhat.sum())
    assert (found.order_quantity % 1 == 0).all()
    assert found.stockout_risk.between(0.03, 0.05001).all()
    assert set(zip(found.first_ds.astype(str), found.last_ds.astype(str))) == {("2024-07-03", "2024-07-09")}
    assert "orders" not in batchfc.forecast(SALES, model="ets", backtests=0)


def test_a_row_s_own_terms_replace_the_flags():
    own = STOCK.assign(lead_time=[12, *[None] * 5], fill_rate=[None, "80%", *[None] * 4], pack_size=[1, 1, 25, 1, 1, 1])
    own = own.assign(holding_cost=[None, None, None, 0.1, None, None], shortage_cost=[None, None, None, 2, None, None])
    tables, plain = orders(own, service_level=99), orders(service_level=99).orders
    found = tables.orders
    assert (tables.forecasts.step.max(), found.lead_time.tolist()[:2]) == (19, [12, 2])
    assert found.service_level.notna().tolist() == [True, False, True, False, True, True]
    assert found.expected_lost_sales[1] / found.expected_window_demand[1] == pytest.approx(0.2, abs=0.02)
    assert found.order_quantity[2] % 25 == 0
    assert found.order_quantity[3] < plain.order_quantity[3]
    assert found.order_quantity[4:].tolist() == plain.order_quantity[4:].tolist()


def test_what_is_missing_unknown_or_negative_is_said():
    stock = pd.DataFrame({"sku": [*IDS[:4], "ghost"], "on_hand": [-3, 0, 0, 0, 0]})
    tables = orders(stock, SALES.assign(y=SALES.y.mask(SALES.unique_id == IDS[1])), lead_time=None)
    assert (tables.orders.unique_id.tolist(), tables.orders.on_hand[0]) == (IDS[:4], 0)
    assert tables.orders.order_quantity[1] == 0
    for words in ("'ghost'", "2 series are not in", "negative stock", "no lead time", "no forecast"):
        assert words in " ".join(tables.notices)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("sku,on_hand\nsku000,1\nsku001,1\nsku000,1", {}, "row 4: 'sku000' stands also in row 2"),
        ("sku,on_hand,lead_time\nsku000,1,2\nsku001,1,-1", {}, "row 3: lead_time is -1"),
        ("sku,on_hand,review_period\nsku000,1,1.5", {}, "row 2: review_period is 1.5"),
        ("sku,on_hand,service_level\nsku000,1,0.95", {}, "row 2: service_level is 0.95, but must be a percentage"),
        ("sku,on_hand,service_level,fill_rate\nsku000,1,90,90", {}, "row 2: it has two targets"),
        ("sku,on_hand,shortage_cost\nsku000,1,9", {}, "Give its holding_cost, or --holding-cost"),
        ("sku,on_hand,on_order,arriving_1\nsku000,1,5,4", {}, "row 2: on_order is not the sum"),
        ("sku,on_hand,arriving_0\nsku000,1,4", {}, "'arriving_0'"),
        ("sku,on_hand\nsku000,1\nsku001,lots", {}, "row 3, column 'on_hand': 'lots' is not a number"),
        ("sku,on_hand\nsku000,1\nsku001,", {}, "row 3: on_hand is empty"),
        ("sku,left\nsku000,1", {}, "no column 'on_hand'"),
        ("sku,on_hand\n0,1", {}, "No id of .* is one of the sales"),
        ("sku,on_hand\nsku000,1", {"lead_time": -1}, "--lead-time cannot be -1"),
        ("sku,on_hand\nsku000,1", {"fill_rate": 0.9}, "--fill-rate cannot be 0.9: give a percentage"),
        ("sku,on_hand\nsku000,1", {"fill_rate": 90, "holding_cost": 1}, "--fill-rate and --holding-cost are two"),
        ("", {"stock": None}, "--lead-time is for orders"),
    ],
)
def test_bad_stock_is_named(tmp_path, text, settings, message):
    (file := tmp_path / "stock.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        orders(**{"stock": file} | settings)


def test_a_spreadsheet_s_numbers_and_a_single_series_are_read(tmp_path):
    (file := tmp_path / "stock.csv").write_text("Stock on hand;Arriving 2;Case pack\n1.200,5;7;0,5\n")
    found = orders(file, SALES[SALES.unique_id == IDS[0]].drop(columns="unique_id")).orders
    assert found[["on_hand", "on_order", "pack_size"]].values.tolist() == [[1200.5, 7, 0.5]]


def test_a_promotion_and_a_new_product_are_ordered_for_and_reconciliation_moves_the_order():
    days = pd.date_range("2024-01-01", periods=147)
    promo = (days.day_of_year % 29 < 5) | (days >= days[-5])
    rows = poisson(days, {f"{store}/{sku}": 20 * (1 + 2 * promo) for store in "ab" for sku in "xyz"})
    rows = rows.assign(promo=np.resize(promo, len(rows)), store=rows.unique_id.str[0], sku=rows.pop("unique_id").str[2])
    past, plan = rows[rows.ds < days[-7]], rows[rows.ds >= days[-7]].drop(columns="y")
    listed = pd.DataFrame({"sku": ["x", "new"], "like": [None, "x"]})
    stock = pd.DataFrame({"store": list("aabb"), "sku": ["x", "new"] * 2, "on_hand": 0})
    settings = {"regressors": "promo", "attributes": listed, "hierarchy": "store", "model": "auto", "review_period": 5}
    tables = orders(stock, past, future=plan, **settings)
    found = tables.orders
    assert found[["store", "sku"]].values.tolist() == [["a", "new"], ["a", "x"], ["b", "new"], ["b", "x"]]
    assert found.order_quantity[1::2].between(300, 360).all()
    assert (found.order_quantity[::2] > 100).all()
    assert_allclose(found.expected_demand, tables.forecasts.groupby("unique_id").yhat.sum()[found.unique_id])


def test_nobody_receives_advent_calendars_in_january():
    days = pd.date_range("2021-01-01", "2024-12-20")
    rows = poisson(days, {"advent": 30.0 * ((days.month == 11) | (days.month == 12) & (days.day <= 24)), "tea": 5})
    stock = pd.DataFrame({"sku": ["advent", "tea"], "on_hand": 20})
    found = orders(stock, rows, model="auto", lead_time=14).orders
    assert found.order_quantity[0] == 0
    assert found.order_quantity[1] > 35


@pytest.mark.parametrize("model", ["sarima", "intermittent", "ets"])
def test_a_product_that_is_forecast_to_sell_nothing_is_not_ordered(model):
    sales = frame({IDS[0]: np.random.default_rng(0).poisson(10, 140) * (np.arange(140) < 60)})
    assert orders(STOCK[:1].assign(on_hand=0), sales, model=model).orders.order_quantity[0] == 0


def test_a_series_whose_rows_end_early_is_ordered_for_as_long_as_an_empty_shelf_would_be():
    days_left = SALES.ds.max() - SALES.ds
    ended = days_left < pd.to_timedelta(SALES.unique_id.map({IDS[0]: 3, IDS[1]: 30, IDS[2]: 90}), unit="D")
    tables, whole = orders(STOCK.assign(on_hand=0), SALES[~ended], gaps="missing"), orders(STOCK.assign(on_hand=0))
    assert_allclose(tables.orders.order_quantity[:3], [*whole.orders.order_quantity[:2], 0], rtol=0.2)
    assert "1 series of the --stock file have no forecast" in " ".join(tables.notices)


def test_explain_and_the_supplier_s_sheet(tmp_path, cli):
    SALES.replace(IDS[0], "=tea").to_parquet(sales := tmp_path / "sales.parquet")
    stock = STOCK.replace(IDS[0], "=tea").assign(on_hand=[0, 9999, 0, 0, 0, 0], pack_size=12)
    stock.to_csv(file := tmp_path / "stock.csv", index=False)
    run_here(sales, out := tmp_path / "out", stock=file, **SETTINGS)
    table = batchfc.read_table(out, "orders")
    sheet = pd.read_csv(io.StringIO(cli("export", out, "--table", "orders")[1]))
    assert sheet.columns.tolist() == ["unique_id", "order_quantity", "pack_size", "packs", "needed_by", "run_id"]
    assert sheet.unique_id.tolist() == ["'=tea", *IDS[2:]]
    assert sheet.packs.sum() * 12 == table.order_quantity.sum()
    text = cli("explain", "--run", out, "--series", "=tea")[1]
    assert f"Order {table.order_quantity[0]:.0f}. It can be sold from 2024-07-03" in text
    assert "A chance of 95% of not running out takes" in text


@pytest.mark.parametrize(
    ("change", "gate"),
    [
        (lambda stock: stock.assign(on_hand=270), None),
        (lambda stock: stock.assign(on_hand=200, on_order=400), None),
        (lambda stock: stock, "stale-stock"),
        (lambda stock: stock.assign(on_hand=270).drop(columns="pack_size"), "changed-stock"),
        (lambda stock: stock.assign(on_hand=270)[:3], "changed-stock"),
        (lambda stock: stock.assign(on_hand=20), "changed-stock"),
        (lambda stock: stock.assign(on_hand=3600), "changed-stock"),
        (lambda stock: stock.assign(on_hand=160, min_order=5000), "order-jump"),
    ],
)
def test_a_wrong_stock_file_holds_the_night_back(tmp_path, change, gate):
    sales, file, stock = tmp_path / "sales.parquet", tmp_path / "stock.parquet", STOCK.assign(on_hand=300, pack_size=2)
    settings = SETTINGS | {"model": "seasonal-naive", "stock": file}
    rows = frame({name: np.random.default_rng(0).poisson(25, 140) for name in IDS} | {"not stocked": [5000] * 140})
    rows[rows.ds < rows.ds.max()].to_parquet(sales)
    stock.to_parquet(file)
    run_here(sales, tmp_path / "out", **settings)
    rows.to_parquet(sales)
    change(stock).to_parquet(file)
    reasons = run_here(sales, tmp_path / "out", **settings).run.manifest["held_back"]
    assert [reason.split("--accept ")[1] for reason in reasons] == ([gate] if gate else [])


def test_a_replay_meets_its_target_with_less_stock_than_the_cover_rule_and_leaves_nothing(tmp_path):
    frame(shop(30, size=2.5)).to_parquet(sales := tmp_path / "sales.parquet")
    job = Job(input=sales, out=tmp_path / "out", model="ets", lead_time=2, review_period=2, service_level=90)
    found = replay(job, 20, 500, nullcontext(InProcess()))
    outcomes = found.replayed.outcomes
    assert (found.replayed.series, outcomes.windows[0]) == (30, 600)
    assert outcomes.service_level[0] == pytest.approx(90, abs=3)
    assert outcomes.stock[0] < outcomes.stock[1:][outcomes.service_level[1:] >= outcomes.service_level[0]].min()
    assert "cover rule, same service level (× 1." in replay_summary(found, own_terms=False)
    assert not list((tmp_path / "out").iterdir())


def test_a_replay_does_not_take_a_plan_in_the_folder_of_the_sales_for_sales(tmp_path):
    sales = SALES.assign(promo=(SALES.ds.dt.day == 1).astype(int))
    sales.to_parquet(tmp_path / "sales.parquet")
    sales.tail(7).drop(columns="y").to_parquet(plan := tmp_path / "plan.parquet")
    job = Job(input=tmp_path, future=plan, regressors="promo", model="seasonal-naive")
    assert replay(job, 2, 500, nullcontext(InProcess())).replayed.series == len(IDS)


def test_the_projected_stock_is_what_arrives_less_what_sells():
    stock = pd.DataFrame({"unique_id": ["a"], "on_hand": 12, "arriving_1": 0, "arriving_2": 15})
    tables = batchfc.forecast(
        frame({"a": [10] * 60}), stock=stock, lead_time=3, review_period=2, model="seasonal-naive"
    )
    assert tables.projected_stock.arriving.tolist() == [0, 15, 0, 20, 0]
    assert tables.projected_stock.stock.tolist() == pytest.approx([2, 7, 0, 10, 0])

"""Orders as a buyer places them. Most products sell the same every day, so that the answers are plain arithmetic."""

import io
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import batchfc
from batchfc import InputError, Job
from batchfc.data.activity import Closures
from batchfc.data.calendar import DAY, MONDAY, Calendar
from batchfc.data.order_days import Rhythm, schedule_from
from batchfc.engine import purchasing
from batchfc.engine.replay import replay
from batchfc.engine.stages import InProcess
from batchfc.report.replay import replay_summary
from tests.samples import END, assert_same_numbers, frame, run_here, shop

SUNDAY = pd.Timestamp(END)
BUYERS_TABLES = ("orders", "projected_stock", "purchase_orders", "overdue_orders", "excess_stock")
COSTS = {"holding_cost": 0.1, "shortage_cost": 5}


def day(step):
    return SUNDAY + pd.Timedelta(days=step)


def steady(**rates):
    return frame({name: [rate] * 56 for name, rate in rates.items()})


def ordered(rates, stock, **settings):
    """The stock has a row for each of the `rates`."""
    lists = {name: pd.DataFrame(own) for name, own in settings.items() if isinstance(own, dict)}
    settings = {"model": "seasonal-naive", "backtests": 0} | settings | lists
    return batchfc.forecast(steady(**rates), stock=pd.DataFrame({"sku": list(rates)} | stock), **settings)


def quantities(*given, **settings):
    return ordered(*given, **settings).orders.order_quantity.tolist()


def mill(**terms):
    return {"suppliers": {"supplier": ["mill"]} | terms}


def test_an_open_order_counts_from_its_date_and_an_overdue_one_is_as_late_again():
    lines = {"sku": [*"aabc"], "quantity": [5, 7, 500, 100], "due": [day(1), day(4), day(60), day(-19)]}
    found = ordered(
        dict.fromkeys("abc", 4), {"on_hand": 8, "on_order": [12, 0, 0]}, open_orders=lines, lead_time=2, review_period=7
    )
    assert found.orders.order_quantity.tolist() == [16, 28, 28]
    assert found.orders.on_order.tolist() == [12, 500, 100]
    assert found.overdue_orders[["unique_id", "due", "expected"]].to_numpy().tolist() == [["c", day(-19), day(21)]]


def test_only_what_an_open_order_still_brings_counts():
    lines = {
        "SKU": "a",
        "Qty ordered": [30, 50],
        "Qty received": [20, 0],
        "ETA": day(1),
        "Status": ["Open", "Cancelled"],
    }
    given = {"a": 4}, {"on_hand": 0}
    assert quantities(*given, open_orders=lines, review_period=7) == [18]
    assert quantities(*given, open_orders=lines | {"Status": ["Void", "Closed - short"]}, review_period=7) == [28]
    assert quantities(*given, open_orders=lines | {"Qty Cancelled": [4, 0]}, review_period=7) == [22]
    assert quantities(*given, open_orders=lines | {"Revised ETA": [day(40), None]}, review_period=7) == [28]
    with pytest.raises(InputError, match="row 1: it is not clear whether a line that is 'On hold' will still come"):
        ordered(*given, open_orders=lines | {"Status": "On hold"})


def test_backorders_are_served_first_and_so_is_what_is_reserved_and_not_there():
    stock = {"on_hand": [10, 10], "backorders": [30, 0], "reserved": [0, 15]}
    assert quantities({"a": 4, "b": 4}, stock, review_period=7) == [48, 33]


@pytest.mark.parametrize(("days", "quantity"), [("Mon-Fri", 4), ("mon, Fri", 16), ("Mondays", 28), ("Sat-Sun", 0)])
def test_the_window_runs_to_the_next_order_day(days, quantity):
    found = ordered({"a": 4}, {"on_hand": 0, "supplier": "Mill"}, **mill(order_days=days)).orders
    assert (found.order_quantity[0], found.bound_by.fillna("")[0]) == (quantity, "" if quantity else "order_days")


@pytest.mark.parametrize(
    ("last", "days", "life", "first", "quantity"),
    [
        (-1, "Mon", None, 2, 180),
        (-1, "Tue", None, 1, 0),
        (-1, None, None, 1, 60),
        (-2, "Mon-Sat", 1, 1, 30),
        (-1, "Mon-Sat", 1, 2, 30),
    ],
)
def test_no_order_and_no_bread_is_lost_to_a_closed_sunday(last, days, life, first, quantity):
    """The sales end on Saturday or on Friday, and the delivery is sold from Monday or from Tuesday."""
    sales = frame({"a": [30] * 120})
    sales = sales[(sales.ds.dt.day_of_week < 6) & (sales.ds <= day(last))]
    stock = pd.DataFrame({"sku": ["a"], "on_hand": 0, "supplier": "mill", "shelf_life": life})
    suppliers = pd.DataFrame({"supplier": ["mill"], "order_days": days, "lead_time": 1})
    (found,) = batchfc.forecast(sales, stock=stock, suppliers=suppliers, model="seasonal-naive").orders.itertuples()
    assert (found.first_ds, found.order_quantity) == (day(first), quantity)


@pytest.mark.parametrize("weekdays", [0, 0b1111111, 0b0000100])
@pytest.mark.parametrize("closed", [(6,), (5, 6), (0,)])
@pytest.mark.parametrize("lead_time", range(4))
def test_each_open_day_gets_one_delivery_of_goods_for_a_day(lead_time, closed, weekdays):
    """A run follows each open day. Period 0 is a Monday."""
    calendar, closures = Calendar("time", DAY, MONDAY), Closures(7, closed)
    weekdays = weekdays and weekdays | sum(1 << day for day in range(7) if day not in closed)
    open_days = [period for period in range(42) if period % 7 not in closed]
    schedules = {
        day: schedule_from(day + 1, Rhythm(weekdays, lead_time, 1, 1), calendar, closures) for day in open_days
    }
    deliveries = [day + 1 + own.lead_time for day, own in schedules.items() if own.order_day]
    assert [day for day in deliveries if 14 <= day < 35] == [day for day in open_days if 14 <= day < 35]


def test_bread_on_order_without_a_date_comes_on_the_open_day():
    sales = frame({"a": [30] * 120})
    sales = sales[(sales.ds.dt.day_of_week < 6) & (sales.ds <= day(-1))]
    stock = pd.DataFrame({"sku": ["a"], "on_hand": 0, "on_order": 30, "shelf_life": 1})
    (found,) = batchfc.forecast(sales, stock=stock, lead_time=1, model="seasonal-naive").orders.itertuples()
    assert (found.first_ds, found.order_quantity, found.expected_waste) == (day(2), 30, 0)
    assert found.stockout_risk_before_arrival == 0


def test_a_list_of_words_alone_begins_with_its_header(tmp_path):
    (file := tmp_path / "suppliers.csv").write_text("supplier,order_days\nMill,Mon\nDairy,Tue\nFarm,Wed\nPress,Thu\n")
    stock = pd.DataFrame({"sku": ["a", "b"], "on_hand": 0, "supplier": ["Mill", "Farm"]})
    found = batchfc.forecast(frame({"a": [3] * 60, "b": [3] * 60}), stock=stock, suppliers=file, model="seasonal-naive")
    assert found.orders.set_index("supplier").order_quantity.to_dict() == {"Mill": 21, "Farm": 0}


def test_a_late_delivery_is_not_bridged_by_bread_for_one_day():
    assert quantities({"a": 40}, {"on_hand": 0, "shelf_life": 1, "lead_time_sd": 1}, lead_time=1) == [40]


@pytest.mark.parametrize(("shortage_cost", "minimum", "value"), [(3, 100, 100), (3, 200, 0), (0.2, 100, 0)])
def test_fresh_goods_are_raised_to_a_near_minimum_if_their_waste_costs_less(shortage_cost, minimum, value):
    sales = frame(dict(zip("ab", np.random.default_rng(0).poisson(41, (2, 200)))))
    stock = pd.DataFrame({"sku": ["a", "b"], "on_hand": 0, "supplier": "mill", "shelf_life": 1, "unit_cost": 1})
    terms = {"suppliers": pd.DataFrame({"supplier": ["mill"], "min_order_value": minimum}), "holding_cost": 0.01}
    found = batchfc.forecast(sales, stock=stock, model="ets", shortage_cost=shortage_cost, **terms)
    assert found.orders.order_value.sum() == pytest.approx(value, abs=1)


def test_a_minimum_is_filled_with_what_sells_in_whole_packs_and_nothing_discontinued():
    stock = {"on_hand": [0, 0, 0, 900], "supplier": "mill", "unit_cost": 2, "pack_size": [6, 1, 1, 1]}
    stock["discontinued"] = [None, None, day(4), None]
    found = ordered({"a": 12, "b": 3, "c": 3, "d": 3}, stock, review_period=7, **mill(min_order_value=618))
    a, b, c, d = found.orders.order_quantity
    assert (a % 6, c, d) == (0, 9, 0)
    assert a / b == pytest.approx(4, rel=0.05)
    (order,) = found.purchase_orders.itertuples()
    assert (order.supplier, order.lines, order.due, order.bound_by) == ("mill", 3, day(1), "min_order_value")
    assert 618 <= order.order_value == found.orders.order_value.sum() < 630


def test_a_minimum_that_would_spoil_is_not_ordered():
    stock = {"on_hand": 0, "supplier": "mill", "unit_cost": 1, "shelf_life": 10}
    found = ordered({"a": 4}, stock, review_period=7, **mill(min_order_value=100))
    assert (found.orders.order_quantity[0], found.orders.bound_by[0]) == (0, "min_order_value")
    assert found.purchase_orders.empty


def test_a_full_truck_lets_its_lines_run_out_together_or_takes_the_dearer_sales():
    stock, truck = {"on_hand": [0, 20], "supplier": "mill"}, mill(max_units=100) | {"review_period": 7}
    assert quantities({"a": 20, "b": 10}, stock, **truck) == [80, 20]
    assert quantities({"a": 20, "b": 10}, stock | {"holding_cost": 0.01, "shortage_cost": [1, 9]}, **truck) == [50, 50]


def test_a_cost_of_ordering_gives_the_economic_quantity_and_waits_while_there_is_stock():
    economic = np.sqrt(2 * 80 * (10 + 15) / COSTS["holding_cost"])
    rates, terms = {"a": 10, "b": 15}, COSTS | mill(order_cost=80)
    assert sum(quantities(rates, {"on_hand": 0, "supplier": "mill"}, **terms)) == pytest.approx(economic, rel=0.07)
    assert quantities(rates, {"on_hand": 45, "supplier": "mill"}, **terms) == [0, 0]


def test_a_lead_time_that_varies_is_covered_to_its_quantile():
    """A lognormal time of 20 ± 4 days exceeds 27.2 once in twenty times."""
    stock = {"on_hand": 400, "lead_time_sd": [0, 4]}
    fixed, varying = quantities({"a": 10, "b": 10}, stock, lead_time=20, review_period=30)
    assert (fixed, varying) == (100, pytest.approx(172, abs=10))


def test_the_oldest_lot_is_sold_first_and_its_rest_is_waste():
    stock = pd.DataFrame({"sku": "a", "lot": [1, 2], "on_hand": [50, 20], "expires": [day(2), day(30)], "unit_cost": 2})
    found = batchfc.forecast(steady(a=10), stock=stock, model="seasonal-naive", review_period=7)
    assert (found.orders.order_quantity[0], found.orders.expected_waste[0]) == (30, 30)
    assert found.projected_stock.expected_waste.tolist() == [0, 30, 0, 0, 0, 0, 0]
    assert found.excess_stock[["excess", "excess_value", "within"]].to_numpy().tolist() == [[30, 60, "life"]]


def test_a_life_and_a_shelf_bind_a_line_and_say_by_how_much():
    stock = {"on_hand": 0, "shelf_life": [2, None, None], "min_display": [None, 9, None], "max_stock": [0, 0, 20]}
    found = ordered(dict.fromkeys("abc", 4), stock, review_period=7).orders
    assert found.order_quantity.tolist() == [8, 37, 20]
    assert found.bound_by.tolist() == ["shelf_life", "min_display", "max_stock"]
    assert found.bound_change.tolist() == [-20, 9, -8]


def test_a_pack_that_would_mostly_spoil_is_not_ordered():
    found = ordered({"a": 10, "b": 10}, {"on_hand": 0, "shelf_life": 2, "pack_size": [200, 24]}, review_period=2).orders
    assert (found.order_quantity.tolist(), found.bound_by[0]) == ([0, 24], "shelf_life")


def test_what_has_expired_serves_no_reservation():
    lots = {"sku": "a", "lot": [1, 2], "on_hand": 60, "reserved": [0, 60], "expires": [day(-9), day(30)]}
    found = batchfc.forecast(steady(a=10), stock=pd.DataFrame(lots), model="seasonal-naive").orders
    assert (found.order_quantity[0], found.expected_waste[0]) == (10, 60)


def test_a_due_date_in_the_stock_file_holds_beside_open_orders():
    lines = {"sku": ["b"], "quantity": 3, "due": day(1), "payment_status": "Completed"}
    assert quantities({"a": 10, "b": 10}, {"on_hand": 0, "on_order": 450, "due": day(90)}, open_orders=lines) == [10, 7]


def test_open_orders_without_ids_are_refused():
    with pytest.raises(InputError, match="row 1: the id is empty"):
        ordered({"a": 10}, {"on_hand": 0}, open_orders={"sku": [""], "quantity": 3, "due": day(1)})


def test_a_discontinued_product_is_not_ordered_for_its_backorders():
    stock = {"on_hand": 0, "backorders": 30, "discontinued": "yes"}
    found = ordered({"a": 10}, stock, lead_time=2, open_orders={"sku": ["a"], "quantity": 30, "due": day(9)})
    assert (found.orders.order_quantity[0], len(found.excess_stock)) == (0, 0)


def test_a_minimum_and_a_maximum_are_both_met_with_dearer_goods():
    stock = {"on_hand": 0, "supplier": "mill", "unit_cost": [1, 100]}
    assert quantities({"a": 10, "b": 10}, stock, **mill(max_units=40, min_order_value=2500)) == pytest.approx(
        [15, 25], abs=1
    )


def test_an_overstocked_line_s_terms_leave_the_others_alone():
    rates, stock = {"a": 10, "b": 10}, {"on_hand": [0, 5000], "supplier": "mill"}
    assert quantities(rates, stock | {"order_cost": [None, 1]}, **COSTS, **mill(max_units=900)) == [10, 0]
    mixed = quantities(rates, stock | {"service_level": [None, 95]}, **COSTS, **mill(order_cost=50))
    assert mixed == pytest.approx([100, 0], abs=7)


def test_an_aisle_is_no_store_and_equally_narrow_terms_must_agree():
    rates, stock = {"a": 10, "b": 10}, {"on_hand": 0, "supplier": "mill", "unit_cost": 1}
    products = {"sku": ["a", "b"], "location": ["Aisle 1", "Aisle 2"], "kind": ["rye", "oat"], "brand": "own"}
    assert quantities(rates, stock, attributes=products, **mill(min_order_value=200)) == [100, 100]
    terms = {"supplier": "mill", "kind": ["rye", None], "brand": [None, "own"], "lead_time": [1, 9]}
    with pytest.raises(InputError, match="row 2: row 1 gives some of its series another lead_time"):
        ordered(rates, stock, attributes=products, suppliers=terms)


def test_the_end_of_a_season_counts_beyond_the_horizon():
    days = pd.date_range(end="2024-12-10", periods=1075)
    rates = {"calendar": np.where((days.month > 9) & (days.day_of_year < 358), 20, 0), "tea": np.full(len(days), 20)}
    sales = frame({name: np.random.default_rng(0).poisson(rate) for name, rate in rates.items()}, days[-1])
    stock = pd.DataFrame({"sku": list(rates), "on_hand": 0, "order_cost": 500})
    settings = {"horizon": 3, "backtests": 0, "holding_cost": 0.01, "shortage_cost": 20}
    calendar, tea = batchfc.forecast(sales, stock=stock, **settings).orders.order_quantity
    assert (calendar, tea) == (pytest.approx(260, rel=0.4), pytest.approx(1400, rel=0.2))
    excess = batchfc.forecast(sales, stock=stock.assign(on_hand=1000), **settings).excess_stock
    assert excess[["unique_id", "within"]].to_numpy().tolist() == [["calendar", "season"]]


@pytest.mark.parametrize(
    ("stock", "terms", "message"),
    [
        ({"supplier": "mil"}, {}, "has no supplier 'mil'"),
        ({}, {"order_days": "Mon,Tuh"}, "row 1: 'Tuh' is not a weekday"),
        ({"unit_cost": 2}, {"min_order_value": 300, "max_units": 100}, "row 1: its min_order_value is above"),
        ({}, {"min_order_value": 300}, "row 1: its supplier has a min_order_value, but it has no unit_cost"),
        ({"min_display": 9, "max_stock": 5}, {}, "row 1: its min_display is above its max_stock"),
        ({}, {"minimum": 300}, "'minimum', which is not understood"),
    ],
)
def test_bad_terms_name_their_row(stock, terms, message):
    with pytest.raises(InputError, match=message):
        ordered({"a": 4}, {"on_hand": 0, "supplier": "mill"} | stock, **mill(**terms))


@pytest.fixture
def chain(tmp_path):
    """The settings for two stores with 40 products from three suppliers. They span several shards."""
    rows = frame(shop(80, 42, size=2))
    number = rows.pop("unique_id").str[3:].astype(int)
    rows = rows.assign(store=np.where(number % 2, "North", "South"), sku="p" + (number // 2).astype(str), promo=0)
    rows.loc[rows.ds.dt.day == 5, ["promo", "y"]] += [1, 9]
    stock = rows[["store", "sku"]].drop_duplicates().assign(on_hand=3, unit_cost=2, pack_size=2)
    names = ["=mill", "../dairy", "farm"]
    suppliers = {"supplier": names, "min_order_value": [3000, None, None], "max_units": [None, 60, None]}
    tables = {
        "input": rows,
        "stock": stock.assign(supplier=[names[int(own[1:]) % 3] for own in stock.sku]),
        "suppliers": pd.DataFrame(suppliers),
        "future": pd.merge(stock[["store", "sku"]], pd.DataFrame({"ds": map(day, range(1, 8)), "promo": 0}), "cross"),
    }
    for name, table in tables.items():
        table.to_parquet(tmp_path / f"{name}.parquet")
    files = {name: tmp_path / f"{name}.parquet" for name in tables}
    settings = {"id": "store,sku", "regressors": "promo", "model": "ets", "backtests": 0, "review_period": 3}
    return files | settings | {"out": tmp_path / "out"}


def run(settings):
    return run_here(settings["input"], **{name: own for name, own in settings.items() if name != "input"})


def stored(out):
    return {name: batchfc.read_table(out, name) for name in BUYERS_TABLES}


@pytest.mark.slow
def test_an_order_spans_the_shards_on_a_cluster_as_in_a_resumed_run(chain, tmp_path, monkeypatch):
    with monkeypatch.context() as patches, pytest.raises(ZeroDivisionError):
        patches.setattr(purchasing, "_write_orders", lambda *_: 1 / 0)
        run(chain)
    with monkeypatch.context() as patches:
        patches.setattr(purchasing, "settle", None)
        assert run(chain | {"resume": True}).run.shards > 1
    batchfc.run(**chain | {"out": tmp_path / "cluster", "workers": 2})
    assert_same_numbers(found := stored(chain["out"]), stored(tmp_path / "cluster"), BUYERS_TABLES)

    sent = found["purchase_orders"].set_index(["supplier", "store"]).sort_index()
    assert sent.units.tolist() == found["orders"].groupby(["supplier", "store"]).order_quantity.sum().tolist()
    assert sent.units["../dairy"].tolist() == [60, 60]
    assert sent.order_value["=mill"].between(3000, 3004).all()


def test_each_supplier_gets_its_own_sheet_and_explain_says_what_bound_a_line(chain, tmp_path, cli):
    run(chain)
    export, lines = ("export", chain["out"], "--table", "orders"), stored(chain["out"])["orders"]
    sheet = pd.read_csv(io.StringIO(cli(*export, "--supplier", "=MILL", "--store", "north")[1]))
    mills = lines.query("supplier == '=mill' and store == 'North' and order_quantity > 0")
    assert (set(sheet.supplier), sheet.order_value.sum()) == ({"'=mill"}, mills.order_value.sum())
    assert "has no supplier 'baker'" in cli(*export, "--supplier", "baker")[2]

    (sent := tmp_path / "sent").mkdir()
    for name in ("orders.xlsx", "orders.csv"):
        assert cli(*export, "--by-supplier", "--to", sent / name)[0] == 0
    titles = {f"{supplier}, {store}" for supplier in ("mill", "dairy", "farm") for store in ("North", "South")}
    assert set(CalamineWorkbook.from_path(sent / "orders.xlsx").sheet_names) == titles
    assert sum(pd.read_csv(own).order_quantity.sum() for own in sent.glob("*.csv")) == lines.order_quantity.sum()

    line = mills.iloc[0]
    text = " ".join(cli("explain", "--run", chain["out"], "--series", line.unique_id)[1].split())
    assert f"It is raised by {line.bound_change:.0f} in all, as it is bound by its supplier's minimum value" in text


def test_a_what_if_moves_the_lines_that_share_an_order_as_a_whole_run_does(chain, tmp_path):
    run(chain)
    plan = pd.read_parquet(chain["future"])
    changed = (plan.sku == "p1") & (plan.store == "North")
    found = batchfc.what_if(chain["out"], plan[changed].assign(promo=1)).totals.set_index("unique_id")
    plan.assign(promo=changed.astype(int)).to_parquet(chain["future"])
    whole = run(chain | {"out": tmp_path / "whole"}).run.table("orders").to_pandas().set_index("unique_id")
    assert found.order_quantity.to_dict() == whole.order_quantity[found.index].to_dict()
    assert set(found.why) == {"changed", "shares an order"}


@pytest.mark.parametrize(
    ("lines", "stock", "gate"),
    [
        (lambda own: own, {}, None),
        (lambda own: own[:0], {"on_hand": 590}, None),
        (lambda own: own[:0], {}, "changed-stock"),
        (lambda own: pd.concat([own, own]), {}, "changed-stock"),
        (lambda own: own, {"unit_cost": 200}, "changed-stock"),
    ],
    ids=["as before", "came early", "lost", "doubled", "in cents"],
)
def test_the_gates_watch_the_open_orders_and_the_costs(tmp_path, lines, stock, gate):
    sales, ids = steady(**dict.fromkeys("abcdef", 10)), list("abcdef")
    files = {name: tmp_path / f"{name}.parquet" for name in ("input", "stock", "open_orders")}
    due, before = pd.DataFrame({"sku": ids, "quantity": 200, "due": day(20)}), {"sku": ids, "unit_cost": 2}
    last_night = sales[sales.ds < SUNDAY], pd.DataFrame(before | {"on_hand": 400}), due
    for night in (last_night, (sales, pd.DataFrame(before | {"on_hand": 390} | stock), lines(due))):
        for file, table in zip(files.values(), night):
            table.to_parquet(file)
        reasons = run(files | {"out": tmp_path / "out", "model": "seasonal-naive"}).run.manifest["held_back"]
    assert [reason.split("--accept ")[1] for reason in reasons] == ([gate] if gate else [])


@pytest.mark.parametrize(("on_order", "gates"), [(40, ["unrecorded-orders"]), (40 + 260, [])])
def test_an_order_is_not_placed_twice_because_the_open_orders_are_stale(tmp_path, on_order, gates):
    sales = steady(a=10)
    files = {name: tmp_path / f"{name}.parquet" for name in ("input", "stock", "open_orders")}
    settings = {"out": tmp_path / "out", "model": "seasonal-naive", "lead_time": 3, "review_period": 30}
    for rows, on_hand, units in ((sales[:-1], 30, 40), (sales, 20, on_order)):
        stock = pd.DataFrame({"sku": ["a"], "on_hand": on_hand})
        for file, table in zip(files.values(), (rows, stock, stock[["sku"]].assign(quantity=units, due=day(3)))):
            table.to_parquet(file)
        reasons = run(files | settings).run.manifest["held_back"]
    assert [reason.split("--accept ")[1] for reason in reasons] == gates


def test_a_replay_keeps_to_the_order_days_and_counts_waste_and_orders(tmp_path):
    """Packs of 40 arrive each Monday, and last five days, in which 20 and 40 are sold."""
    tables = {
        "input": steady(a=4, b=8),
        "stock": pd.DataFrame({"sku": ["a", "b"], "supplier": "mill", "shelf_life": 5, "pack_size": 40}),
        "suppliers": pd.DataFrame({"supplier": ["mill"], "order_days": "Mon"}),
    }
    for name, table in tables.items():
        table.to_parquet(tmp_path / f"{name}.parquet")
    job = Job(**{name: tmp_path / f"{name}.parquet" for name in tables}, model="seasonal-naive")
    found = replay(job, 4, 500, nullcontext(InProcess()))
    outcomes = found.replayed.outcomes
    assert (outcomes.orders[0], outcomes.wasted[0], outcomes.lost[0]) == (4, 4 * 20, 4 * 2 * 12)
    assert "orders  waste" in replay_summary(found, own_terms=True)

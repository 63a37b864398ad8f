"""Nights on which a file is last night's, or its last period is not over."""

import datetime as dt
from pathlib import Path
from typing import get_args
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import batchfc
from batchfc import InputError
from batchfc.engine import run as runs
from batchfc.job_types import Gate
from tests.audit.test_gates import DAY, GOOD, LAST, NEXT, sales, scaled
from tests.samples import frame, poisson, run_here

pytestmark = pytest.mark.slow

QUICK = {"model": "seasonal-naive", "backtests": 0}
STOCK = GOOD[["store", "sku"]].drop_duplicates().assign(on_hand=np.arange(200, 232), on_order=0)


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Run on these sales, so many `hours` after the first night."""
    first = dt.datetime.now(dt.UTC)

    def run(rows, hours=None, **settings):
        if hours is not None:
            monkeypatch.setattr(runs, "now", lambda: (first + dt.timedelta(hours=hours)).isoformat())
        settings = QUICK | settings | {"input": rows}
        for name, table in settings.items():
            if isinstance(table, pd.DataFrame):
                settings[name] = tmp_path / f"{name}.parquet"
                table.to_parquet(settings[name], index=False)
        return run_here(settings.pop("input"), tmp_path / "out", **settings)

    return run


def gates(outcome):
    return [reason.split("--accept ")[1] for reason in outcome.run.manifest["held_back"]]


def test_the_same_input_is_held_back_once_a_day_has_passed_since_it_was_first_published(night):
    night(GOOD, 0)
    assert not night(GOOD, 9, horizon=14).unpublished
    assert not night(GOOD, 18).unpublished
    for hours in (23.5, 48):
        assert gates(night(GOOD, hours)) == ["stale-input"]
    assert gates(night(GOOD, 49, as_of="2024-06-16")) == ["stale-input"]
    assert not night(GOOD, 50, as_of="2024-06-14").unpublished
    assert not night(NEXT, 72).unpublished
    assert not night(NEXT, 80).unpublished


@pytest.mark.parametrize(
    ("freq", "end", "passes", "held"), [("W-MON", "06-10", 6, 7), ("MS", "06-01", 29, 31), ("B", "06-14", 2, 3)]
)
def test_a_longer_period_may_be_run_again_until_the_next_is_due(night, freq, end, passes, held):
    night(rows := sales(f"2024-{end}", freq, 40), 0)
    assert not night(rows, 24 * passes).unpublished
    assert gates(night(rows, 24 * held)) == ["stale-input"]


def test_a_closed_sunday_is_no_missed_export_but_nothing_is_ordered_twice(night):
    rows, stock = NEXT[NEXT.ds.dt.day_of_week < 6], STOCK.assign(on_hand=10)
    night(rows, 0, stock=stock, lead_time=2)
    assert gates(night(rows, 24, stock=stock, lead_time=2)) == ["stale-input"]
    assert not night(rows, 25, stock=stock.assign(on_order=50), lead_time=2).unpublished
    assert "stale-input" in gates(night(rows, 48, stock=stock.assign(on_order=60), lead_time=2))


def test_last_nights_stock_is_held_back_for_the_chain_or_for_one_store(night):
    night(GOOD, stock=STOCK)
    assert not night(GOOD, stock=STOCK).unpublished
    fresh = STOCK.assign(on_hand=STOCK.on_hand - 50)
    one_corrected = pd.concat([fresh[:1], STOCK[1:]])
    assert gates(night(NEXT, stock=STOCK)) == gates(night(NEXT, stock=one_corrected)) == ["stale-stock"]
    assert "the stock of store 's2' seems" in night(NEXT, stock=fresh.mask(fresh.store == "s2", STOCK)).unpublished
    assert not night(NEXT, stock=fresh).unpublished


@pytest.mark.parametrize("on_hand", [0, 1])
def test_stock_may_be_the_same_each_night_where_just_the_order_is_sold(night, on_hand):
    rows, stock = frame({"a": [4] * 60, "b": [4] * 60}), pd.DataFrame({"sku": ["a", "b"], "on_hand": on_hand})
    night(rows[rows.ds < rows.ds.max()], stock=stock.assign(pack_size=4))
    assert not night(rows, stock=stock.assign(pack_size=4)).unpublished


def test_the_old_orders_are_not_exported_after_a_night_that_went_wrong(night, tmp_path, cli, monkeypatch):
    out = tmp_path / "out"

    def exported(*more, folder=out):
        code, _, errors = cli("export", folder, "--table", "orders", *more)
        assert code == 0 or "--run-id good" in errors
        return code == 0

    def fail_to_read():
        with pytest.raises(InputError):
            night(NEXT.assign(y="x"), stock=STOCK)

    def break_the_job():
        (job := tmp_path / "job.toml").write_text(f'out = "{out}"\nlead-time = ')
        assert cli("run", "--job", job)[0] == 2

    def mistype_a_flag():
        assert cli("run", "sales.csv", f"--out={out}", "--servce-level", 90)[0] == 2

    def get_killed():
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(runs, "note_failure", lambda *_: None)
            patch.setattr(runs, "write_tables", Mock(side_effect=KeyboardInterrupt))
            night(NEXT, stock=STOCK)

    night(GOOD, stock=STOCK, run_id="good")
    night(GOOD, stock=STOCK, as_of="2024-05-01")
    with pytest.raises(InputError):
        night(GOOD, stock=STOCK, as_of="2001-01-01")
    assert exported()
    for go_wrong in (lambda: night(NEXT, stock=STOCK), fail_to_read, break_the_job, mistype_a_flag, get_killed):
        go_wrong()
        assert (exported(), exported(folder=out / "latest")) == (False, False)
        assert exported("--run-id", "good")
        assert exported(folder=out / "runs/good")
        assert cli("export", out)[0] == 0
        cli("runs", out, "--publish", "good")
        assert exported()
    fail_to_read()
    night(NEXT, stock=STOCK.assign(on_hand=150))
    assert exported()


@pytest.mark.parametrize(("freq", "end"), [("D", "2024-06-15"), ("W-MON", "2024-06-10"), ("MS", "2024-06-01")])
def test_a_first_run_leaves_out_an_incomplete_last_period(night, tmp_path, freq, end):
    rows, stock = sales(end, freq, 60), STOCK.assign(on_hand=0)
    partial = scaled(rows, rows.ds == end, 0.3)
    assert not night(partial, stock=stock, model="ets", horizon=3).unpublished
    whole = batchfc.forecast(rows[rows.ds < end], stock=stock, model="ets", backtests=0, horizon=3, lead_time=1)
    forecasts, orders = (batchfc.read_table(tmp_path / "out", name) for name in ("forecasts", "orders"))
    assert orders.order_quantity.sum() == pytest.approx(whole.orders.order_quantity.sum(), rel=0.02)
    assert set(orders.first_ds) == {forecasts.ds[forecasts.step == 2].min()}
    assert (forecasts.ds.min(), forecasts.step.max()) == (pd.Timestamp(end), 4)
    for settings in ({"accept": "partial-end"}, {"as_of": end}):
        assert batchfc.forecast(partial, **QUICK, **settings).forecasts.ds.min() > pd.Timestamp(end)


def test_two_quiet_days_in_which_every_series_sold_are_kept_but_not_two_that_lack_stores():
    ending = NEXT.ds >= LAST - DAY
    assert batchfc.forecast(scaled(NEXT, ending, 0.6), **QUICK).forecasts.ds.min() == LAST + DAY
    assert batchfc.forecast(NEXT[~ending | (NEXT.store == "s0")], **QUICK).forecasts.ds.min() == LAST - DAY


def test_a_slow_sellers_day_without_a_sale_and_a_day_with_most_of_its_sales_are_kept():
    for rows in (frame({"a": [3] * 99 + [0]}, LAST), scaled(NEXT, NEXT.ds == LAST, 0.6)):
        assert batchfc.forecast(rows, **QUICK).forecasts.ds.min() == LAST + DAY


@pytest.mark.parametrize(("end", "window", "needed"), [("10-03", "11-01", 300), ("10-29", "12-01", 3100)])
def test_an_order_counts_from_the_month_that_begins_nearest_to_tonight(night, tmp_path, cli, end, window, needed):
    days = pd.date_range("2021-01-01", f"2024-{end}")
    rows = pd.DataFrame({"sku": "mince pies", "ds": days, "y": np.where(days.month == 12, 100, 10)})
    stock = pd.DataFrame({"sku": ["mince pies"], "on_hand": 0})
    night(rows, stock=stock, freq="MS", season=12, lead_time=1, horizon=1)
    (order,) = batchfc.read_table(tmp_path / "out", "orders").itertuples()
    assert (order.first_ds, order.order_quantity) == (pd.Timestamp(f"2024-{window}"), pytest.approx(needed, rel=0.1))
    projected = batchfc.read_table(tmp_path / "out", "projected_stock")
    assert projected.ds[projected.arriving > 0].tolist() == [order.first_ds]
    assert f"sold from 2024-{window}" in cli("explain", "--run", tmp_path / "out", "--series", "mince pies")[1]


def test_early_rows_for_today_leave_the_forecast_as_it_was():
    today = pd.Timestamp.now().normalize()
    rows = sales(f"{today:%F}", "D", 60)
    early = batchfc.forecast(scaled(rows, rows.ds == today, 0.1), **QUICK)
    clean = batchfc.forecast(rows[rows.ds < today], **QUICK)
    pd.testing.assert_frame_equal(*(own.forecasts.drop(columns="run_id") for own in (early, clean)))


def test_an_export_that_always_has_the_running_period_is_treated_alike_each_night(night, tmp_path, cli):
    night(scaled(GOOD, GOOD.ds == LAST - DAY, 0.3))
    second = night(scaled(NEXT, NEXT.ds == LAST, 0.3))
    assert (second.unpublished, second.run.manifest["panel"]["last_ds"]) == (None, "2024-06-14")
    assert "2024-06-15" in cli("explain", "--run", tmp_path / "out", "--series", "s0/k0")[1].split("Forecast")[-1]


@pytest.mark.parametrize("first_planned", [0, 1])
def test_the_plan_may_begin_with_the_incomplete_period_or_after_it(first_planned):
    rows = NEXT.assign(price=2.0)
    rows = rows[(rows.ds < LAST) | (rows.sku == "k0")]
    plan = pd.DataFrame({"ds": pd.date_range(LAST + first_planned * DAY, periods=7), "price": 2.0})
    assert batchfc.forecast(rows, plan, regressors="price", **QUICK).forecasts.ds.min() == LAST


def test_a_week_that_is_not_over_by_the_clock_is_left_out_though_most_of_it_has_sold(night):
    start = pd.Timestamp.now().normalize() - 5 * DAY
    dates = pd.date_range(end=start, periods=40, freq="7D")
    rows = poisson(dates, {f"k{k}": 200 * np.where(dates == start, 0.75, 1) for k in range(8)})
    night(rows[rows.ds < start], week_label="start")
    outcome = night(rows, week_label="start")
    assert (outcome.unpublished, outcome.run.manifest["panel"]["last_ds"]) == (None, f"{dates[-2]:%F}")


def test_explain_and_a_resumed_run_end_where_the_run_did(night, tmp_path, cli, monkeypatch):
    rows = pd.concat([NEXT, NEXT.tail(1).assign(ds=LAST + 29 * DAY)])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runs, "audit", Mock(side_effect=KeyboardInterrupt))
        night(rows)
    resumed = run_here(tmp_path / "input.parquet", tmp_path / "out", resume=True, accept="all", **QUICK)
    assert resumed.run.manifest["panel"]["last_ds"] == "2024-06-15"
    assert "2024-06-16" in cli("explain", "--run", tmp_path / "out", "--series", "s0/k0")[1].split("Forecast")[-1]


def test_a_stock_file_that_lost_its_last_digit_is_held_back(night, tmp_path):
    (file := tmp_path / "stock.csv").write_text(STOCK.drop(columns="on_order").to_csv(index=False))
    night(GOOD, stock=file)
    file.write_text(file.read_text()[:-2])
    assert gates(night(GOOD, stock=file)) == ["cut-file"]


def test_a_first_run_does_not_order_from_rows_that_were_loaded_twice(night):
    doubled = pd.concat([NEXT, NEXT[NEXT.ds > LAST - 3 * DAY]])
    assert gates(night(doubled, stock=STOCK)) == ["doubled-rows"]
    assert not night(doubled).unpublished


def test_a_category_may_be_renamed_but_not_go_missing(night):
    def listed(name):
        return pd.DataFrame({"sku": [f"k{k}" for k in range(8)], "kind": [name] * 3 + ["dry"] * 5})

    night(GOOD, attributes=listed("dairy"))
    assert "kind 'dairy' is not in the input" in night(NEXT[NEXT.sku > "k2"], attributes=listed("dairy")).unpublished
    assert not night(NEXT, attributes=listed("chilled")).unpublished
    assert "store 's1' is not in the input" in night(NEXT.replace("s1", "s9"), attributes=listed("chilled")).unpublished


def test_every_gate_has_its_row_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    assert [gate for gate in get_args(Gate) if f"\n| `{gate}` |" not in page] == []


@pytest.mark.parametrize(("freq", "end"), [("weekly", "2024-06-16"), ("monthly", "2024-07-31")])
def test_a_summed_period_whose_last_day_was_cut_off_is_left_out(freq, end):
    rows = sales(end, periods=380)
    settings = QUICK | {"freq": freq, "stock": rows[["store", "sku"]].drop_duplicates().assign(on_hand=0)}
    short = scaled(rows, rows.ds == end, 1 / 8)
    whole, cut, absent = (batchfc.forecast(own, **settings) for own in (rows, short, rows[rows.ds < end]))
    assert cut.orders.order_quantity.tolist() == absent.orders.order_quantity.tolist()
    assert cut.orders.first_ds.tolist() == whole.orders.first_ds.tolist()
    kept = batchfc.forecast(short, accept="partial-end", **settings)
    assert cut.forecasts.ds.min() < whole.forecasts.ds.min() == kept.forecasts.ds.min()

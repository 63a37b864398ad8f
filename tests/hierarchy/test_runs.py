"""Whole runs with a hierarchy. Most use a named model, which is quick."""

import pickle
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError, RunError
from batchfc.engine import hierarchy, plan, reading
from batchfc.hierarchy import reconciliation
from batchfc.hierarchy.levels import Hierarchy
from batchfc.hierarchy.membership import Membership, levels_to_model
from batchfc.hierarchy.reconciliation import earned_trust
from batchfc.hierarchy.stored import unpacked
from batchfc.report.text import number
from batchfc.store.schemas import AGGREGATE_TABLES
from tests.samples import WEEK, assert_same_numbers, poisson, run_here

pytestmark = pytest.mark.slow

DAYS = pd.date_range("2024-01-01", periods=126)
KINDS = pd.DataFrame({"sku": [f"k{k}" for k in range(7)], "kind": ["tea"] * 3 + ["jam/50%"] * 4})
SETTINGS = {"hierarchy": "store,kind/sku", "attributes": KINDS, "model": "ets"}
LEVELS = ["total", "kind", "kind/sku", "store", "store/kind", "store/kind/sku"]
EVERY_TABLE = ("forecasts", "totals", "metrics", "backtests", *AGGREGATE_TABLES)


def sales(shared=1.0, size=3.0, stores=4, skus=8, seed=0):
    means = {f"s{i}/k{k}": size * (k + 1) * WEEK[DAYS.day_of_week] * shared for i in range(stores) for k in range(skus)}
    rows = poisson(DAYS, means, seed)
    rows[["store", "sku"]] = rows.pop("unique_id").str.split("/", expand=True)
    return rows


SALES = sales()


@pytest.fixture(scope="module", autouse=True)
def trusting():
    """Fast sellers' sums earn no trust, and then nothing would be corrected."""
    with patch.object(reconciliation, "earned_trust", lambda *arguments: 1 + earned_trust(*arguments)):
        yield


@pytest.fixture(scope="module")
def tables(trusting):
    return batchfc.forecast(SALES, **SETTINGS, quantiles=0.9)


def with_groups(rows):
    rows = rows.assign(store=rows.unique_id.str[:2], sku=rows.unique_id.str[3:])
    return rows.merge(KINDS, how="left").fillna({"kind": "unknown"})


def assert_adds_up(series, groups, columns=("yhat", "yhat_unreconciled"), levels=LEVELS):
    assert sorted(set(groups.level)) == sorted(levels)
    for level, own in groups.groupby("level"):
        keys = [*(level.split("/") if level != "total" else []), "ds"]
        assert own[list({"store", "kind", "sku"} & set(own.columns) - set(keys))].isna().all(axis=None)
        sums = with_groups(series).groupby(keys)[list(columns)].sum()
        assert_allclose(own.set_index(keys).loc[sums.index, list(columns)], sums, rtol=1e-12)


def test_every_level_is_the_sum_of_its_series(tables):
    assert_adds_up(tables.forecasts, tables.aggregates)
    assert_adds_up(tables.backtests, tables.aggregate_backtests, ("y", "yhat", "yhat_unreconciled"))
    assert_allclose(tables.forecasts.groupby("unique_id").yhat.sum(), tables.totals.yhat)
    assert_allclose(tables.series.next_total, tables.totals.yhat)
    assert "store=s1/kind=jam%2F50%25" in set(tables.aggregates.unique_id)
    assert "4 series lack a value for --hierarchy, and count as 'unknown'." in tables.notices


def test_the_metrics_are_those_of_the_reconciled_backtests(tables):
    for tests, metrics in ((tables.backtests, tables.metrics), (tables.aggregate_backtests, tables.aggregate_metrics)):
        assert_allclose((tests.yhat - tests.y).abs().groupby(tests.unique_id).sum(), metrics.abs_error)


def test_the_distribution_moves_with_the_mean_and_bottom_up_moves_nothing(tables):
    summed = batchfc.forecast(SALES, **SETTINGS, reconciliation="bottom-up")
    plain, moved = batchfc.forecast(SALES, attributes=KINDS, model="ets").forecasts, tables.forecasts
    pd.testing.assert_frame_equal(summed.forecasts.drop(columns=["yhat_unreconciled", "run_id"]), plain.iloc[:, :-1])
    assert_adds_up(summed.forecasts, summed.aggregates)
    assert_allclose(moved.yhat_unreconciled, plain.yhat)
    assert (moved.yhat != plain.yhat).all()
    assert_allclose(moved.hi_95 / plain.hi_95, moved.yhat / plain.yhat)


def test_the_sums_see_a_rise_that_each_slow_seller_hides(monkeypatch):
    monkeypatch.setattr(reconciliation, "earned_trust", earned_trust)
    rows = sales(np.where(DAYS[-18] > DAYS, 1.0, 1.5), size=0.2, stores=10)
    found = batchfc.forecast(rows, hierarchy="store", backtests=0).aggregates.query("level == 'total'")
    expected = 0.2 * 10 * 36 * 1.5 * WEEK.sum()
    assert abs(found.yhat.sum() - expected) < 0.6 * abs(found.yhat_unreconciled.sum() - expected)


@pytest.mark.parametrize("noise", [0.0, 0.25])
def test_a_group_s_range_allows_for_what_its_members_share(noise):
    rows = sales(np.random.default_rng(1).lognormal(0, noise, len(DAYS)), size=10)
    tests = batchfc.forecast(rows, **SETTINGS, backtests=8).aggregate_backtests
    held = tests.y.between(tests.lo_80, tests.hi_80).groupby(tests.level).mean()
    assert held.between(0.68, 0.92).all()


def test_a_range_is_not_narrowed_by_weeks_to_which_the_yearly_profile_was_fitted():
    weeks = pd.date_range("2023-01-02", periods=64, freq="7D")
    weather = 1 + 0.05 * np.random.default_rng(0).choice([-1, 1], len(weeks))
    rows = poisson(weeks, {f"s{i}": 1000 * weather for i in range(40)})
    stores = pd.DataFrame({"unique_id": rows.unique_id.unique(), "store": ["a", "b"] * 20})
    settings = {"attributes": stores, "hierarchy": "store", "reconciliation": "bottom-up"}
    total = batchfc.forecast(rows, **settings, horizon=1, backtests=0).aggregates.query("level == 'total'").iloc[0]
    assert (total.hi_80 - total.lo_80) / (2 * 1.2816) / total.yhat == pytest.approx(0.05, rel=0.25)


def test_a_range_narrows_where_the_sums_remove_a_shared_error():
    swings = 1 + 0.5 * np.sin(np.arange(len(DAYS)) / 9)
    settings = SETTINGS | {"horizon": 1, "backtests": 0, "hierarchy": "store"}
    rows = sales(swings, 0.1, stores=25)
    reconciled, plain = (
        batchfc.forecast(rows, **settings, reconciliation=how).aggregates.set_index("unique_id").loc["total"]
        for how in (batchfc.Job().reconciliation, "bottom-up")
    )
    correction, spread = reconciled.yhat - plain.yhat, (reconciled.hi_80 - reconciled.lo_80) / (2 * 1.2816)
    assert abs(correction) < spread
    assert np.sqrt(spread**2 - correction**2) < 0.8 * (plain.hi_80 - plain.lo_80) / (2 * 1.2816)


def test_what_is_closed_or_dead_stays_at_zero_and_the_others_do_not_make_up_for_it():
    rows = sales(size=20).assign(open=1)
    rows.loc[(rows.sku == "k0") & (rows.ds > "2024-02-01"), "y"] = 0
    rows.loc[rows.sku == "k1", "y"] = 0
    rows.loc[rows.sku == "k2", "y"] = 5
    rows.loc[(rows.store == "s0") & (rows.ds >= DAYS[-7]), "open"] = 0
    rows.loc[(rows.store == "s1") & rows.ds.between(DAYS[-21], DAYS[-9]), ["y", "open"]] = 0
    past, plan = rows[rows.ds < DAYS[-7]], rows[rows.ds >= DAYS[-7]].drop(columns="y")
    tables = batchfc.forecast(past, plan, **SETTINGS | {"model": "auto"}, open="open", backtests=0)
    found = tables.forecasts
    assert found.query("store == 's0' or sku == 'k1'").hi_95.max() == 0
    assert found.query("sku == 'k0'").yhat.max() < 0.5
    assert_allclose(found.query("store != 's0' and sku == 'k2'").yhat, 5, rtol=0.03)
    assert_allclose(found.query("store != 's0' and sku == 'k7'").groupby("store").yhat.sum(), 160 * 7, rtol=0.04)
    assert tables.aggregates.query("store == 's0'").hi_95.max() == 0


def test_a_planned_promotion_and_a_new_product_survive_reconciliation():
    rows = sales(size=10)
    rows["promo"] = ((rows.sku > "k3") & (rows.ds.dt.day_of_year % 10 < 3)) * 1
    rows["y"] *= 1 + 2 * rows.promo
    past, plan = rows[rows.ds < DAYS[-7]], rows[rows.ds >= DAYS[-7]]
    listed = pd.concat([KINDS, pd.DataFrame({"sku": ["new"], "kind": "tea", "like": "k2"})])
    settings = SETTINGS | {"attributes": listed, "regressors": "promo", "backtests": 0, "model": "auto"}
    found = batchfc.forecast(past, plan.drop(columns="y"), **settings).forecasts
    new = found[found.sku == "new"]
    assert new.yhat.tolist() == new.yhat_unreconciled.tolist()
    assert new.yhat.min() > 0
    expected = 10 * (plan.sku.str[1].astype(int) + 1) * WEEK[plan.ds.dt.day_of_week] * (1 + 2 * plan.promo)
    assert_allclose(found[found.sku != "new"].groupby("ds").yhat.sum(), expected.groupby(plan.ds).sum(), rtol=0.08)


@pytest.mark.parametrize("sparse", [False, True])
def test_nothing_after_a_cutoff_shapes_its_backtest_and_backtests_move_no_forecast(sparse):
    rows = sales(size=0.4).assign(promo=np.random.default_rng(0).random(len(SALES)) < 0.2)
    changed = rows.assign(y=rows.y.where(rows.ds < DAYS[-7], 5 * rows.y[::-1].to_numpy()))
    if sparse:
        rows, changed = rows[rows.y > 0], changed[changed.y > 0]
    plan = pd.DataFrame({"ds": DAYS[-7:] + pd.Timedelta(days=7), "promo": 0})
    first, second, fewer = (
        batchfc.forecast(own, plan, **SETTINGS, regressors="promo", backtests=backtests)
        for own, backtests in ((rows, 1), (changed, 1), (rows, 0))
    )
    for table in ("backtests", "aggregate_backtests"):
        assert_allclose(*(own[table][["yhat", "hi_80"]] for own in (first, second)), rtol=1e-9)
    assert_same_numbers(first, fewer, ("forecasts", "aggregates"))


def test_series_that_end_early_or_go_below_zero_add_up():
    rows = SALES[(SALES.sku != "k0") | (SALES.ds < DAYS[-3])]
    rows = rows.assign(y=rows.y - 12 * (rows.sku == "k3") - 0.5)
    tables = batchfc.forecast(rows, **SETTINGS, gaps="missing", intervals="bootstrap", backtests=1)
    assert_adds_up(tables.forecasts[tables.forecasts.ds > DAYS[-1]], tables.aggregates)
    assert tables.aggregates.query("sku == 'k3'").yhat.min() < 0


def test_an_interrupted_run_resumes_with_the_same_numbers_and_is_tracked_explained_and_exported(
    tables, tmp_path, monkeypatch, cli
):
    monkeypatch.chdir(tmp_path)
    KINDS.to_csv(kinds := "kinds.csv", index=False)
    SALES.to_parquet(file := tmp_path / "sales.parquet")
    out, settings = tmp_path / "out", SETTINGS | {"attributes": kinds, "quantiles": 0.9}
    with monkeypatch.context() as patches, pytest.raises(ZeroDivisionError):
        patches.setattr(hierarchy, "moved", lambda *_: 1 / 0)
        run_here(file, out, **settings)
    with monkeypatch.context() as patches:
        patches.setattr(hierarchy, "shard_results", None)
        run_here(file, out, **settings, resume=True)
    assert_same_numbers(tables, {name: batchfc.read_table(out, name) for name in EVERY_TABLE}, EVERY_TABLE)

    total = tables.totals.set_index("unique_id").loc["s1/k2"]
    anew = (file, "--hierarchy", "store,kind/sku", "--attributes", kinds, "--model", "ets")
    for source in (("--run", out), ("--run", out, "--attributes", kinds), anew):
        _, text, notices = cli("explain", *source, "--series", "s1/k2")
        text = " ".join(text.split())
        assert ("it is a whole run" in notices) == ("--run" not in source)
        assert f"from {number(total.yhat_unreconciled)} to {number(total.yhat)}" in text
        assert "store=s1" in text
    assert "total,total,,,,2024-05-06,1," in cli("export", out, "--table", "aggregates")[1]

    later = SALES[SALES.ds >= DAYS[-7]].assign(ds=lambda rows: rows.ds + pd.Timedelta(days=7))
    pd.concat([SALES, later]).to_parquet(file)
    run_here(file, out, **settings, keep=1)
    (tracked,) = batchfc.read_table(out, "aggregate_tracking").query("level == 'total'").itertuples()
    assert (tracked.actual, tracked.forecast) == pytest.approx((later.y.sum(), tables.totals.yhat.sum()))
    assert len(list((out / "runs").iterdir())) == 1


def test_a_standing_order_takes_no_share_of_its_groups_correction():
    standing = (SALES.store == "s0") & (SALES.sku == "k0")
    found = batchfc.forecast(SALES.assign(y=SALES.y.mask(standing, 10)), **SETTINGS)
    moves = (found.forecasts.yhat - found.forecasts.yhat_unreconciled).abs().groupby(found.forecasts.unique_id).max()
    assert moves["s0/k0"] < 1e-9 < moves.drop("s0/k0").min()


def test_sums_that_are_merged_on_their_way_are_the_same(tables, monkeypatch):
    monkeypatch.setattr(plan, "FAN_IN", 2)
    monkeypatch.setattr(reading, "shard_count", lambda *_: 40)
    found = batchfc.forecast(SALES, **SETTINGS, quantiles=0.9)
    assert_allclose(found.aggregates[["yhat", "hi_80"]], tables.aggregates[["yhat", "hi_80"]], rtol=1e-4)


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("store/sku", "sku 'k0' is in both store 's0' and 's1'"),
        ("stor", "Did you mean 'store'"),
        ("store,kind/store", "'store' twice"),
        ("store/", "either side"),
    ],
)
def test_a_wrong_hierarchy_is_named(wanted, message):
    with pytest.raises(InputError, match=message):
        batchfc.forecast(SALES, **SETTINGS | {"hierarchy": wanted})


def test_a_column_may_be_called_level_and_nothing_need_sell():
    listed = KINDS.rename(columns={"kind": "Level"})
    found = batchfc.forecast(SALES.assign(y=0), attributes=listed, hierarchy="Level", model="ets").aggregates
    assert (set(found.level), found.key_level.nunique(), found.hi_95.max()) == ({"total", "level"}, 3, 0)


def test_only_the_coarse_and_distinct_levels_are_forecast():
    counts = {(): 1, ("land",): 1, ("land", "store"): 50, ("item",): 900, ("land", "item"): 900}
    membership = Membership(counts | {("land", "store", "item"): 45_000}, 45_000, 0)
    assert levels_to_model(Hierarchy((("land", "store"), ("item",))), membership) == [(), ("land", "store")]


@pytest.mark.parametrize(("thing", "name"), [(print, r"builtins\.print"), (np.ndarray, r"numpy\.ndarray")])
def test_the_scratch_cannot_run_code(thing, name):
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "lz4") as file:
        file.write(pickle.dumps(thing))
    with pytest.raises(RunError, match=name):
        list(unpacked(sink.getvalue().to_pybytes()))

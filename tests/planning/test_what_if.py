import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from batchfc.cli.main import main
from tests.planning.shops import AHEAD, KEY, empty_shelves, night, plain_plan, promoted, rows, table

SALES = promoted(steal=0.2, weeks=30, stores="AB")
CHANGE = pd.DataFrame({"store": "A", "sku": "p1", "ds": AHEAD[1:4], "promo": [1, 1, None], "price": [None, 1.5, 1.5]})
SETTINGS = {"regressors": "promo,price", "horizon": 14, "lead_time": 1, "review_period": 10}
OVERRIDES = rows(
    {"store": "A", "date": AHEAD[0], "end": AHEAD[4], "units": 900},
    {"sku": "p1", "date": AHEAD[2], "percent": 30},
    {"sku": "p1", "date": AHEAD[3], "add": 100},
)


def published(folder, plan, overrides=False, **settings):
    folder.mkdir(exist_ok=True)
    files = {"future": plan, "stock": empty_shelves(SALES).assign(unit_cost=1.2)}
    return night(folder, SALES, files | ({"overrides": OVERRIDES} if overrides else {}), **SETTINGS | settings)


def changed(plan):
    return CHANGE.set_index([*KEY, "ds"]).combine_first(plan.set_index([*KEY, "ds"])).reset_index()


@pytest.mark.parametrize(
    ("steps", "settings", "moved"),
    [
        (14, {}, 1),
        (7, {"substitutes": "store"}, 4),
        (14, {"overrides": True, "holding_cost": 0.1, "shortage_cost": 3}, 5),
        (7, {"model": "ets", "transform": "log"}, 1),
        (14, {"model": "ets", "signed": True}, 1),
    ],
)
def test_it_agrees_with_a_whole_run_under_that_plan(tmp_path, steps, settings, moved):
    plan = plain_plan(SALES, steps)
    before, after = published(tmp_path / "a", plan, **settings), published(tmp_path / "b", changed(plan), **settings)
    files = {path: path.stat().st_mtime_ns for path in (tmp_path / "a").rglob("*")}
    found = batchfc.what_if(tmp_path / "a/out", CHANGE)
    assert files == {path: path.stat().st_mtime_ns for path in (tmp_path / "a").rglob("*")}
    assert len(found.totals) == moved
    for outcome, ending in ((before, "_published"), (after, "")):
        forecasts = found.forecasts[["unique_id", "ds"]].merge(table(outcome, "forecasts"))
        for column in ("yhat", "revenue", "margin"):
            assert_allclose(found.forecasts[column + ending], forecasts[column], rtol=1e-7)
        orders = found.totals[["unique_id"]].merge(table(outcome, "orders"))
        assert_allclose(found.totals["order_quantity" + ending], orders.order_quantity)
    others = [
        table(own, "forecasts").set_index("unique_id").drop(found.totals.unique_id).yhat for own in (before, after)
    ]
    assert_allclose(*others)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("what-if")
    master = pd.DataFrame({"sku": ["p0", "p1", "p2", "p3"], "brand": ["Own", "Own", "Other", "Other"]})
    files = {"future": plain_plan(SALES, 7), "attributes": master}
    night(folder, SALES, files, regressors="promo,price", horizon=14, hierarchy="store,brand", substitutes="store")
    return folder / "out"


def test_the_groups_move_by_what_their_members_do(out):
    found = batchfc.what_if(
        out, pd.DataFrame({"brand": ["own"], "store": "A", "date": AHEAD[0], "end": AHEAD[6], "promo": "yes"})
    )
    assert found.totals.set_index("sku").why.to_dict() == {
        "p0": "changed",
        "p1": "changed",
        "p2": "substitute",
        "p3": "substitute",
    }
    moves = found.aggregates.assign(move=lambda own: own.yhat - own.yhat_published).groupby("unique_id").move.sum()
    series = (found.totals.yhat - found.totals.yhat_published).to_numpy()
    assert_allclose(moves[["total", "store=A", "brand=Other"]], [series.sum(), series.sum(), series[2:].sum()])
    assert moves["brand=Other"] < 0 < moves["total"]


def test_a_promotion_beyond_the_plan_replaces_the_usual_mix(out):
    found = batchfc.what_if(out, pd.DataFrame({"unique_id": ["A/p0"], "date": AHEAD[10], "promo": 1}))
    own = found.forecasts.query("sku == 'p0'")
    assert_allclose(own.yhat / own.yhat_published, np.where(own.step == 11, 2.1, 1), rtol=0.25)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"sku": "p9"}, "row 1: no series that was forecast has sku=p9"),
        ({"date": AHEAD[30]}, "row 1: its date lies outside the forecast, which runs from 2024-05-20 to 2024-06-02"),
        ({"price": 0}, "column 'price': '0' is not a price above 0"),
        ({"promos": 1}, "has a column 'promos'"),
        ({"promo": None}, "changes nothing"),
    ],
)
def test_a_change_that_cannot_apply_is_named(out, row, words):
    with pytest.raises(InputError, match=words):
        batchfc.what_if(out, pd.DataFrame([{"sku": "p0", "date": AHEAD[0], "promo": 1} | row]))


def test_the_command_shows_both_plans_and_writes_a_table(out, tmp_path, capsys):
    (tmp_path / "cut.csv").write_text("Store;SKU;Datum;Price\nA;p0;20.05.2024;1,60\n")
    assert main(["what-if", str(out), "--future", str(tmp_path / "cut.csv"), "--to", str(tmp_path / "to.csv")]) == 0
    assert "Nothing was published" in capsys.readouterr().out
    own = pd.read_csv(tmp_path / "to.csv").set_index("unique_id").loc["A/p0"]
    assert 3 < own.yhat - own.yhat_published < 12


def test_part_of_a_week_counts_by_its_share(tmp_path):
    plan, weekly = plain_plan(SALES, 28), {"freq": "W", "horizon": 4, "model": "ets", "review_period": 1}
    published(tmp_path / "a", plan, **weekly)
    found = batchfc.what_if(
        tmp_path / "a/out", pd.DataFrame({"sku": ["p0"], "date": AHEAD[6], "end": AHEAD[7], "promo": 1})
    )
    plan.loc[(plan.sku == "p0") & plan.ds.isin(AHEAD[6:8]), "promo"] = 1
    whole = (
        table(published(tmp_path / "b", plan, **weekly), "forecasts").query("sku == 'p0'").sort_values(["store", "ds"])
    )
    assert_allclose(found.forecasts.yhat, whole.yhat)


def test_a_row_for_fewer_series_wins_and_substitutes_move_beyond_the_plan(tmp_path):
    products = pd.DataFrame({"sku": SALES.sku.unique(), "category": "Tea"})
    files = {"future": plain_plan(SALES, 3), "attributes": products}
    night(tmp_path, SALES, files, regressors="promo,price", model="ets", substitutes="store")
    for sku in products.sku:
        prices = pd.DataFrame({"category": ["Tea", None], "sku": [None, sku], "date": AHEAD[0], "price": [1.8, 1.5]})
        found = batchfc.what_if(tmp_path / "out", prices).forecasts.query("step == 1")
        assert_allclose(found.revenue / found.yhat, np.where(found.sku == sku, 1.5, 1.8))
    later = batchfc.what_if(tmp_path / "out", pd.DataFrame({"sku": ["p0"], "date": AHEAD[5], "promo": 1})).forecasts
    others = later.query("sku != 'p0' and step == 6")
    assert_allclose((others.yhat / others.yhat_published).mean(), 0.8, rtol=0.08)
    with pytest.raises(InputError, match="'90%' is not a price"):
        batchfc.what_if(tmp_path / "out", pd.DataFrame({"date": [AHEAD[0]], "price": "90%"}))

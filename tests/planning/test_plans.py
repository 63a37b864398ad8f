"""Plans that end early or name a store alone, events, successors, substitutes and money."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from batchfc.data.drivers import dearness
from tests.planning.shops import AHEAD, DAYS, KEY, chain, empty_shelves, plain_plan, promoted, rows
from tests.samples import WEEK, assert_same_numbers, path_of, poisson

DRIVEN = {"regressors": "promo,price", "backtests": 0}


@pytest.mark.parametrize("settings", [{}, {"hierarchy": "store"}, {"model": "ets"}, {"substitutes": "store"}])
def test_beyond_the_plan_the_mix_is_as_usual(settings):
    sales = promoted(8)
    found = batchfc.forecast(sales, plain_plan(sales, 14), horizon=42, **DRIVEN | settings)
    planned, later = (found.forecasts.query(query) for query in ("step <= 14", "step > 14"))
    assert_allclose([planned.yhat.mean(), later.yhat.mean()], [30, sales.y.mean()], rtol=0.05)
    assert_allclose(later.revenue.mean(), (sales.y * sales.price).mean(), rtol=0.05)
    assert_allclose(found.parts.drop(columns="step").select_dtypes("number").sum(axis=1), found.forecasts.yhat)
    if "model" not in settings:
        assert_allclose(later[["lo_80", "hi_80"]].mean(), sales.y.quantile([0.1, 0.9]), rtol=0.15)
    weekly = sales.groupby(["sku", pd.Grouper(key="ds", freq="W")]).y.sum()
    last_week = found.totals.groupby("unique_id").last()
    assert_allclose((last_week.hi_80 - last_week.lo_80).mean(), 2.56 * weekly.std(), rtol=0.3)


def test_the_planned_steps_are_those_of_a_whole_plan():
    sales = promoted()
    short, whole = (batchfc.forecast(sales, plain_plan(sales, steps), horizon=14, **DRIVEN) for steps in (7, 14))
    pd.testing.assert_frame_equal(*(own.forecasts.query("step <= 7").drop(columns="run_id") for own in (short, whole)))


def test_the_usual_mix_is_at_todays_regular_price():
    sales = promoted()
    risen = sales.ds >= DAYS[-21]
    sales = sales.assign(price=sales.price * np.where(risen, 1.5, 1), y=(sales.y / np.where(risen, 1.5, 1)).round())
    found = batchfc.forecast(sales, horizon=14, **DRIVEN)
    assert_allclose(found.forecasts.yhat.mean(), sales.y[~risen].mean() / 1.5, rtol=0.08)


def test_a_driver_that_is_known_only_for_the_past_stays_at_its_latest_level():
    days = pd.date_range(end=DAYS[-1], periods=300)
    warmth = np.linspace(0, 20, 300) + np.random.default_rng(0).normal(0, 4, 300)
    sales = poisson(days, {"ice": 50 * np.exp(0.05 * warmth)}).assign(warmth=warmth, promo=0)
    found = batchfc.forecast(sales, pd.DataFrame({"ds": AHEAD[:7], "promo": 0}), regressors="promo,warmth")
    assert_allclose(path_of(found, "ice"), 50 * np.exp(0.05 * 19.5), rtol=0.12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda plan: plan[plan.ds != AHEAD[2]], "may have no holes"),
        (lambda plan: plan[plan.sku != "p1"], "Series 'A/p1' has no future value"),
        (lambda plan: plan.assign(ds=plan.ds - pd.Timedelta(days=7)), "has no future value"),
        (lambda plan: plan.rename(columns={"promo": "promos"}), "no column 'promo'.*promos"),
        (lambda plan: plan.rename(columns={"sku": "Nummer"}), "tells its rows apart by other columns"),
        (lambda plan: plan.assign(price=np.where(plan.ds == AHEAD[6], 0, 2)), "a price is above 0"),
    ],
)
def test_a_plan_that_is_broken_rather_than_short_is_refused(change, words):
    sales = promoted(2, weeks=8)
    with pytest.raises(InputError, match=words):
        batchfc.forecast(sales, change(plain_plan(sales)), model="ets", **DRIVEN)


def test_a_plan_may_name_a_store_alone_and_a_narrower_row_wins():
    sales = promoted(2, weeks=20, stores="AB")
    plan = plain_plan(sales)
    plan["promo"] = ((plan.store == "B") & (plan.sku == "p0")).astype(int)
    by_store = plan[plan.sku == "p0"].drop(columns="sku")
    mixed = pd.concat([by_store.assign(sku=""), plan.query("store == 'B' and sku == 'p1'")])

    def under(own):
        return batchfc.forecast(sales, own, model="ets", **DRIVEN)

    assert_same_numbers(under(mixed), under(plan))
    assert_same_numbers(under(by_store), under(plan.assign(promo=(plan.store == "B").astype(int))))


def fairs(*names):
    dates = [DAYS[40], DAYS[100], AHEAD[2]]
    sales = chain()
    sales["y"] *= np.where(sales.ds.isin(dates), 3, 1)
    return sales, pd.DataFrame({"name": names, "date": dates})


@pytest.mark.parametrize(
    "names", [("Fair 2023", "Fair 2024", "fair '25"), ("1st Town Fair", "2nd Town-Fair", "3rd town fair")]
)
def test_the_editions_of_an_event_are_one(names):
    sales, events = fairs(*names)
    found = batchfc.forecast(sales, events=events, backtests=0)
    assert_allclose(found.forecasts.query("step == 3").yhat.mean(), 90 * WEEK[AHEAD[2].day_of_week], rtol=0.15)


def test_an_event_without_a_past_needs_an_override():
    sales, events = fairs("Sale 20%", "Sale 20%", "Sale 50%")
    with pytest.raises(InputError, match=r"'Sale 50%' on 2024-05-22 has never occurred.*--overrides"):
        batchfc.forecast(sales, events=events, model="ets")
    assert "has no past" in " ".join(batchfc.forecast(sales, events=events, model="ets", horizon=2).notices)
    found = batchfc.forecast(sales, events=events, model="ets", overrides=rows({"date": AHEAD[2], "percent": 200}))
    assert_allclose(found.forecasts.query("step == 3").eval("yhat / yhat_model"), 3)


def test_an_override_for_some_series_does_not_answer_for_an_event_s_others():
    sales, events = fairs("Sale 20%", "Sale 20%", "Sale 50%")
    stores = [{"store": store, "date": AHEAD[2], "percent": 200} for store in sorted(set(sales.store))]

    def lifts(events, *overrides):
        found = batchfc.forecast(sales, events=events, model="ets", overrides=rows(*overrides), backtests=0)
        return found.forecasts.query("step == 3").eval("lift = yhat / yhat_model").groupby("store").lift.mean()

    with pytest.raises(InputError, match=r"'Sale 50%' .* No row covers 'B/"):
        lifts(events, stores[0])
    assert_allclose(lifts(events, *stores), 3)
    assert_allclose(lifts(events, stores[0], {"date": AHEAD[2], "percent": 0})[["A", "B"]], [3, 1])
    assert_allclose(lifts(events.assign(store=[None, None, "A"]), stores[0])[["A", "B"]], [3, 1])


@pytest.mark.parametrize(
    ("override", "unanswered"),
    [
        ({"date": AHEAD[2], "percent": 200}, "2024-05-23"),
        ({"date": AHEAD[3], "percent": 200}, "2024-05-22"),
        ({"date": AHEAD[2], "end": AHEAD[3], "ignore": "yes"}, "2024-05-22"),
        ({"date": AHEAD[0], "end": AHEAD[0] + pd.Timedelta(days=300), "percent": 2}, "2024-05-22"),
    ],
)
def test_each_day_of_an_event_without_a_past_needs_an_override_of_its_own(override, unanswered):
    sales, events = fairs("Sale 20%", "Sale 20%", "Sale 50%")
    events["end"] = events.date + pd.Timedelta(days=1)
    with pytest.raises(InputError, match=f"'Sale 50%' on {unanswered}"):
        batchfc.forecast(sales, events=events, model="ets", overrides=rows(override))


def succession(own_days, own_rate, **settings):
    """The predecessor sold 20 a day, with a weekly pattern, and three times that when it was promoted."""
    days = pd.date_range(end=DAYS[-1], periods=300)
    promo = (np.arange(300) % 30 < 4) & (np.arange(300) < 300 - own_days)
    rates = np.where(np.arange(300) < 300 - own_days, 20, own_rate) * WEEK[days.day_of_week] * (1 + 2 * promo)
    sales = poisson(days, {"old": rates}).assign(promo=promo * 1)
    sales.loc[sales.ds >= days[-own_days], "unique_id"] = "new"
    master = pd.DataFrame({"unique_id": ["old", "new"], "discontinued": [days[-own_days], None], "like": [None, "old"]})
    plan = pd.DataFrame({"ds": AHEAD[:14], "promo": [0] * 7 + [1] * 7})
    return batchfc.forecast(sales, plan, attributes=master, regressors="promo", horizon=14, **settings)


@pytest.mark.parametrize(
    ("own_days", "own_rate", "low", "high"),
    [(1, 2, 18, 22), (3, 4, 12, 21), (60, 5, 4.2, 6.5), (60, 60, 52, 66), (1, 0, 17, 23)],
)
def test_a_successor_goes_on_from_its_predecessor_until_its_own_sales_outweigh_it(own_days, own_rate, low, high):
    path = path_of(succession(own_days, own_rate, backtests=0), "new")
    assert low < path[:7].mean() < high
    assert_allclose(path[:7] / path[:7].mean(), WEEK, atol=0.2)
    assert_allclose(path[7:].mean() / path[:7].mean(), 3, rtol=0.2)


def test_a_successors_backtest_knows_nothing_later():
    whole, then = succession(30, 40, backtests=1), succession(30, 40, as_of=str(DAYS[-15].date()), backtests=0)
    assert "its history is that of 'old'" in whole.series.set_index("unique_id").notes["new"]
    assert_allclose(whole.backtests.query("unique_id == 'new'").yhat, path_of(then, "new"), rtol=0.05)


def test_substitutes_share_their_shelf_and_leave_other_stores_alone():
    sales = promoted(steal=0.25, stores="AB")
    plan = plain_plan(sales)

    def under(flags):
        found = batchfc.forecast(sales, plan.assign(promo=flags * 1), substitutes="store", **DRIVEN)
        return found.forecasts.groupby("unique_id").yhat.mean()

    one, every = under((plan.store == "A") & (plan.sku == "p0")), under(plan.store == "A")
    assert_allclose(one, [90, 22.5, 22.5, 22.5, 30, 30, 30, 30], rtol=0.1)
    assert_allclose(every[:4], 90 * 0.75**3, rtol=0.15)
    assert one[4:].equals(every[4:])


def test_rivals_feel_a_small_cut_as_its_log_a_deep_one_more_and_a_typo_no_more_than_that():
    assert_allclose(dearness(np.array([0.99, 1.01])), np.log([0.99, 1.01]), rtol=0.011)
    assert_allclose(dearness(np.array([0.5, 0.4, 0.001])), [-1.5, -2.625, -2.625])


@pytest.mark.parametrize("first", [0.1, 0.5, 10])
def test_a_rival_s_first_price_does_not_decide_what_its_cut_takes(first):
    prices = np.random.default_rng(0).choice([1, 0.7], len(DAYS), p=[0.8, 0.2])
    rival = pd.DataFrame({"store": "A", "sku": "rival", "ds": DAYS, "y": 50, "price": prices})
    own = rival.assign(sku="own", y=np.random.default_rng(1).poisson(200 * prices), price=1.0)
    rival.loc[0, "price"] = first
    plan = pd.DataFrame({"store": "A", "sku": "rival", "ds": AHEAD[:7], "price": 0.7})
    plan = pd.concat([plan, plan.assign(sku="own", price=1.0)])
    found = batchfc.forecast(pd.concat([own, rival]), plan, regressors="price", substitutes="store", backtests=0)
    assert_allclose(path_of(found, "A/own").mean(), 140, rtol=0.1)


def test_products_that_do_not_compete_are_left_alone():
    sales = promoted(8)
    plan = plain_plan(sales)
    found = batchfc.forecast(sales, plan.assign(promo=(plan.sku > "p0") * 1), substitutes="store", **DRIVEN)
    assert_allclose(path_of(found, "A/p0").mean(), 30, rtol=0.06)


def test_the_shelves_span_the_shards():
    sales = promoted(40, weeks=10)
    found = batchfc.forecast(sales, plain_plan(sales), substitutes="store", model="ets", **DRIVEN)
    rivals = sales.groupby("ds").promo.transform("sum") - sales.promo
    given = batchfc.forecast(
        sales.assign(rivals=rivals / 39),
        plain_plan(sales).assign(rivals=0),
        model="ets",
        regressors="promo,price,rivals",
    )
    assert found._run.shards > 1
    assert (found.effects.driver == "rivals' promo").sum() == 40
    assert_allclose(found.totals.yhat.sum(), given.totals.yhat.sum(), rtol=0.05)


@pytest.mark.parametrize("costs_in", ["attributes", "stock"])
def test_money_follows_each_periods_price_into_the_totals_and_the_groups(costs_in):
    sales = promoted(2, weeks=20, stores="AB")
    plan = plain_plan(sales).assign(price=np.tile([1.6, 1.6, 2, 2, 2, 2, 2], 4))
    costs = (empty_shelves(sales) if costs_in == "stock" else sales[KEY].drop_duplicates()).assign(unit_cost="1,25")
    found = batchfc.forecast(sales, plan, model="ets", hierarchy="store", **{costs_in: costs}, **DRIVEN)
    prices = plan.price.to_numpy()
    assert_allclose(found.forecasts[["revenue", "margin"]].T, found.forecasts.yhat.to_numpy() * [prices, prices - 1.25])
    for column in ("revenue", "margin"):
        total = found.aggregates.query("level == 'total'")[column].sum()
        assert_allclose([found.totals[column].sum(), total], found.forecasts[column].sum())


def test_without_a_price_among_the_drivers_that_of_the_attributes_serves():
    master = pd.DataFrame({"sku": ["p0", "p1"], "price": [2.5, None]})
    found = batchfc.forecast(chain(products=2), attributes=master, model="ets").totals
    assert_allclose(found.revenue, found.yhat * [2.5, np.nan, 2.5, np.nan])
    assert "revenue" not in batchfc.forecast(chain(products=2), model="ets").forecasts


def test_a_rival_that_stopped_while_promoted_takes_nothing_more():
    sales = promoted(products=2, steal=0.4)
    last = sales.query("sku == 'p1' and promo == 1 and ds < @DAYS[-60]").ds.max()
    sales = sales.query("sku == 'p0' or ds <= @last").copy()
    alone = sales.ds > last
    sales.loc[alone, "y"] = np.random.default_rng(0).poisson(60 * (1 + 2 * sales.promo[alone]) / sales.price[alone])
    found = batchfc.forecast(sales, plain_plan(sales).query("sku == 'p0'"), substitutes="store", **DRIVEN)
    assert_allclose(path_of(found, "A/p0").mean(), 30, rtol=0.1)


def test_no_later_rival_and_no_coming_one_moves_a_forecast():
    sales = promoted(steal=0.2).eval("promo = promo.mask((sku == 'p1') & (ds > @DAYS[-8]), 1)")
    late = sales.query("sku == 'p2' and ds > @DAYS[-6]").assign(sku="late", promo=0)
    odd = sales.assign(promo=sales.promo.mask((sales.sku == "p1") & (sales.ds == DAYS[-1]), 2))
    coming = pd.DataFrame({"sku": ["p0", "new"], "launch": [None, AHEAD[50]]})

    def run(rows, **settings):
        settings |= {"regressors": "promo,price", "model": "ets", "backtests": 1, "substitutes": "store"}
        return batchfc.forecast(rows, plain_plan(rows).eval("promo = 1 * (sku == 'p1')"), **settings)

    plain = run(sales)
    assert_allclose(run(pd.concat([sales, late])).backtests.query("unique_id == 'A/p0'").yhat, plain.backtests.yhat[:7])
    assert_allclose(run(odd).backtests.yhat[:6], plain.backtests.yhat[:6])
    assert_allclose(path_of(run(sales, attributes=coming), "A/p0"), path_of(plain, "A/p0"))


def test_a_successor_takes_over_when_its_predecessor_ends_with_its_usual_promotions():
    sales = promoted()
    products = pd.DataFrame({"sku": ["p0", "new"], "like": [None, "p0"], "discontinued": [AHEAD[10], None]})
    plain, found = (
        batchfc.forecast(sales, plain_plan(sales), horizon=21, **DRIVEN | own) for own in ({}, {"attributes": products})
    )
    assert not path_of(found, "A/new")[:10].any()
    assert_allclose(path_of(found, "A/new") + path_of(found, "A/p0"), path_of(plain, "A/p0"), rtol=0.05)


def test_a_week_of_changeover_is_sold_once():
    products = pd.DataFrame({"sku": ["p0", "new"], "like": [None, "p0"], "discontinued": [AHEAD[12], None]})
    found = batchfc.forecast(chain(), attributes=products.assign(launch=[None, AHEAD[12]]), freq="W", horizon=4)
    assert_allclose(path_of(found, "A/new") + path_of(found, "A/p0"), 210, rtol=0.1)


def test_a_plan_with_ends_is_refused():
    with pytest.raises(InputError, match="has a column 'end'"):
        batchfc.forecast(promoted(), plain_plan(promoted()).assign(end="later"), **DRIVEN)

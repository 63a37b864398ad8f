"""Orders under known demand, against closed forms, slow twins and dynamic programming."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from batchfc.data.calendar import Calendar
from batchfc.data.stock import Stock, Terms, spread_over_deliveries
from batchfc.ordering.demand import Demand
from batchfc.ordering.lines import line_for
from batchfc.ordering.lost_sales import needs_of, stock_left
from batchfc.ordering.needs import Needs
from batchfc.ordering.outcomes import COVERS
from batchfc.ordering.paths import even_shocks
from batchfc.ordering.replay import Past, replayed
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import NORMAL
from benchmarks.optimum import achieved, cost_over_optimum, geometric, known_demand

COUNTED = Calendar("integer")


def normal(mean, spread, correlation=0.0):
    mean, steps = np.asarray(mean, float), len(mean)
    matrix = np.full((steps, steps), correlation) + (1 - correlation) * np.eye(steps)
    support = Support(mean > 0, False, False)
    return Distribution(mean, Marginals(mean, spread * mean, NORMAL), partial(np.array, matrix), support, 1)


def decide(forecast, on_hand=0.0, arriving=(), **terms):
    line = line_for(Demand(forecast, COUNTED), Stock(float(on_hand), np.array(arriving, float), Terms(**terms)))
    return SimpleNamespace(**line.decision._asdict(), **line.outcome._asdict())


def lost_slowly(stock, demand, arrivals):
    lost = 0
    for wanted, arrived in zip(demand, arrivals):
        lost += max(wanted - stock - arrived, 0)
        stock = max(stock + arrived - wanted, 0)
    return lost, stock


@given(st.integers(0, 9), st.integers(0, 9), st.lists(st.tuples(st.integers(0, 9), st.integers(0, 5)), min_size=1))
def test_an_addition_loses_what_it_falls_short_of_the_need(stock, addition, steps):
    demand, arrivals = np.array(steps, float).T.copy()
    opening = np.array([float(stock)])
    demands, lasting = demand[:, None].copy(), np.empty((0, 1))
    ((need,),) = needs_of(opening, demands, arrivals, lasting, np.array([len(steps)]))
    assert max(need - addition, 0) == lost_slowly(stock + addition, demand, arrivals)[0]
    assert stock_left(opening, demands, arrivals, lasting)[-1, 0] == lost_slowly(stock, demand, arrivals)[1]


def test_the_quantity_for_a_fill_rate_loses_just_the_rest():
    values = np.sort(np.random.default_rng(0).gamma(2, 10, 500)) - 5
    needs = Needs(values, 20.0)
    assert_allclose(needs.lost(np.array([needs.for_fill_rate(share) for share in (0.6, 0.98)])), [8, 0.4])
    assert needs.for_fill_rate(0.1) == 0


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_ample_stock_gives_the_textbook_order_up_to_level(correlation):
    found = decide(normal([100] * 6, 0.1, correlation), 300, [0, 50], lead_time=2, review_period=4, service_level=95)
    safety = stats.norm.ppf(0.95) * 10 * np.sqrt(6 + 30 * correlation)
    assert (found.expected_demand, found.stockout_risk_before_arrival) == (600, 0)
    assert_allclose([found.order_quantity - 250, found.safety_stock], safety, rtol=0.08)
    assert found.stockout_risk == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_every_seed_of_the_paths_gives_about_that_safety_stock(correlation):
    forecasts = [replace(normal([100] * 6, 0.1, correlation), seed=seed) for seed in range(32)]
    orders = [decide(own, 300, [0, 50], lead_time=2, review_period=4, service_level=95) for own in forecasts]
    safety = stats.norm.ppf(0.95) * 10 * np.sqrt(6 + 30 * correlation)
    assert_allclose([own.safety_stock for own in orders], safety, rtol=0.05)


def test_shocks_are_stratified_and_independent_between_steps_and_streams():
    shocks = np.hstack([even_shocks(1024, 40, seed=77, stream=stream) for stream in (0, 1)])
    assert_allclose(stats.norm.cdf(np.sort(shocks, axis=0)).T, np.tile((np.arange(1024) + 0.5) / 1024, (80, 1)))
    assert np.abs(np.corrcoef(shocks.T) - np.eye(80)).max() < 0.15
    assert np.array_equal(even_shocks(1024, 3, seed=77), shocks[:, :3])


def test_sales_that_are_lost_before_the_order_arrives_are_not_ordered():
    found = decide(normal([100] * 6, 0.1), 20, lead_time=5, service_level=50)
    assert (found.order_quantity, found.stockout_risk_before_arrival) == (100, 1)


def test_stock_that_arrives_late_does_not_serve_the_days_before_it():
    early, late, beyond = (
        decide(normal([10] * 3, 0.0), 0, arriving, review_period=3, service_level=95).order_quantity
        for arriving in ([30], [0, 0, 30], [0, 0, 0, 30])
    )
    assert (early, late, beyond) == (0, 20, 30)


def test_one_number_on_order_is_due_when_the_earlier_orders_are():
    assert spread_over_deliveries(12, Terms(7, 3)).tolist() == [0, 6, 0, 0, 6, 0, 0]
    assert spread_over_deliveries(12, Terms(2, 7)).tolist() == [12, 0]


@pytest.mark.parametrize(
    ("law", "terms", "published"),
    [
        (stats.poisson(5), Terms(1, shortage_cost=4), 4.04),
        (stats.poisson(5), Terms(2, shortage_cost=4), 4.40),
        (stats.poisson(0.3), Terms(3, shortage_cost=4), None),
        (geometric(2), Terms(2, shortage_cost=9, pack_size=4), None),
    ],
)
def test_the_cost_is_within_three_percent_of_the_optimum(law, terms, published):
    optimum, [ratio] = cost_over_optimum(law, terms._replace(holding_cost=1))
    assert 0.9999 < ratio < 1.03
    assert published is None or round(optimum, 2) == published  # known for these standard problems


@pytest.mark.parametrize(("mean", "terms"), [(30, Terms(6, 2)), (4, Terms(1, 3, pack_size=12))])
def test_the_targets_are_met_in_the_long_run(mean, terms):
    assert achieved(stats.poisson(mean), terms._replace(service_level=90), 800)[0] == pytest.approx(90, abs=3)
    assert achieved(stats.poisson(mean), terms._replace(fill_rate=95), 800)[1] == pytest.approx(95, abs=2)


def test_less_is_ordered_before_the_end_of_a_season():
    costs = {"lead_time": 1, "holding_cost": 0.05, "shortage_cost": 1}
    going_on, ending = (decide(normal([100, 100, later], 0.2), 100, **costs) for later in (100, 0))
    assert going_on.implied_service_level > 90
    assert ending.implied_service_level < 40
    assert ending.order_quantity < 100 < going_on.order_quantity


@pytest.mark.parametrize(
    ("lot", "on_hand", "quantity"),
    [
        ({"pack_size": 50}, 8, 100),
        ({"pack_size": 50}, 0, 100),
        ({"pack_size": 60}, 0, 120),
        ({"min_order": 200}, 100, 0),
        ({"min_order": 190, "pack_size": 25}, 20, 200),
        ({"pack_size": 0.5}, 200, 0),
    ],
)
def test_a_lot_is_rounded_the_cheaper_way(lot, on_hand, quantity):
    found = decide(normal([100] * 3, 0.1), on_hand, holding_cost=1, shortage_cost=4, **lot)
    assert found.order_quantity == quantity


def test_an_empty_shelf_gets_a_large_pack_for_a_service_level_but_not_if_it_costs_more_than_it_earns():
    slow, lot = known_demand(stats.poisson(0.1), 7), {"review_period": 7, "pack_size": 48}
    assert decide(slow, service_level=95, **lot).order_quantity == 48
    assert decide(slow, holding_cost=0.01, shortage_cost=1, **lot).order_quantity == 0
    assert decide(slow, holding_cost=0.001, shortage_cost=1, **lot).order_quantity == 48


def test_a_replay_of_steady_sales_needs_no_stock_and_the_cover_rule_holds_its_excess():
    y, terms = np.full(40, 10.0), Terms(2, 3, holding_cost=1, shortage_cost=50)
    known = Stock(0.0, np.zeros(1), terms), Demand(normal([10] * 8, 0.0), COUNTED)
    found = replayed([Past(y, 0, *(dict.fromkeys(range(10, 31, 3), own) for own in known))], COUNTED)
    once, twice = (1 + COVERS.tolist().index(cover) for cover in (1, 2))
    assert (found.demand[0], found.windows[0], found.lost[0]) == (210, 7, 0)
    assert (found.stock / found.periods)[[0, once, twice]].tolist() == [10, 10, 60]
    assert found.service_level[1] == 0
    assert found.cost[1] == found.stock[1] + 50 * found.lost[1]

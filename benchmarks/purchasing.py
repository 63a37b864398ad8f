"""Ordering with a shelf life, a fixed cost and a joint order: its cost over known optima, under known demand.

python -m benchmarks.purchasing

The problems are those of De Moor, Gijsbrechts and Boute (2022), Bijvank, Bhulai and Huh (2015), and Silver, Pyke and
Peterson (1998). The optima are solved here.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from batchfc.data.calendar import DAY, Calendar
from batchfc.data.stock import Stock, Supplier, Terms
from batchfc.ordering.demand import Demand
from batchfc.ordering.lines import line_for, settled_together
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA
from benchmarks.measure import show
from benchmarks.optimum import SEEDS, cost_over_optimum, known_demand, mean_cost, order_for

PRICE, LOST, WASTED, HELD, LARGEST_ORDER = 3, 5, 7, 1, 10
FRESH_DEMAND = np.diff(stats.gamma(4).cdf(np.arange(25) + 0.5), prepend=0)
FRESH_LAW = stats.rv_discrete(values=(range(25), FRESH_DEMAND / FRESH_DEMAND.sum()))
YEARLY_VALUES, YEARLY_HOLDING, ORDER_COST, LINE_COST = np.array([86_000, 12_500, 1_400, 3_000]), 0.24, 40, 15


def fresh_cost(life: int, lead_time: int, policy: Callable[[tuple[int, ...]], int] | None = None) -> float:
    """The mean cost a period, of the best orders or of a `policy`. A state is the stock by the periods that it has
    left, the oldest first, and then the later arrivals."""
    states = list(itertools.product(range(LARGEST_ORDER + 1), repeat=life + lead_time - 1))
    numbers, demand = {state: number for number, state in enumerate(states)}, FRESH_LAW.xk
    firsts, costs, successors = [], [], []
    for state in states:
        left = np.diff((np.cumsum(state[:life]) - demand[:, None]).clip(0), prepend=0)
        cost = LOST * (demand - sum(state[:life])).clip(0) + WASTED * left[:, 0] + HELD * left[:, 1:].sum(axis=1)
        firsts.append(len(costs))
        for order in [min(policy(state), LARGEST_ORDER)] if policy else range(LARGEST_ORDER + 1):
            costs.append(FRESH_LAW.pk @ cost + PRICE * order)
            successors.append([numbers[*kept, *state[life:], order] for kept in left[:, 1:].tolist()])
    return mean_cost(costs, successors, firsts, FRESH_LAW.pk)


def fresh_order(life: int, lead_time: int, seed: int, state: tuple[int, ...]) -> int:
    """The price of a unit is saved if its sale is lost, and is lost with it if it is wasted."""
    terms = Terms(lead_time, holding_cost=HELD, shortage_cost=LOST - PRICE, shelf_life=life, waste_cost=WASTED + PRICE)
    older, arriving = np.array([0, *state[: life - 1]], float), np.array(state[life - 1 :], float)
    stock = Stock(older.sum(), arriving, terms, expiring=older)
    return round(order_for(known_demand(FRESH_LAW, terms.reach, seed), stock))


def joint_optimum() -> float:
    """The least cost a year with whole multiples of one cycle."""
    multiples = np.array(list(itertools.product(range(1, 7), repeat=len(YEARLY_VALUES))))
    fixed, held = ORDER_COST + (LINE_COST / multiples).sum(axis=1), YEARLY_HOLDING * multiples @ YEARLY_VALUES
    return float(np.sqrt(2 * fixed * held).min())


def joint_cost(days: int = 1500) -> float:
    """The cost a year of nightly orders, up to the last that every line is on. A unit is worth 1, and so is its sale.
    Stock is charged at the middle of each day, as demand is continuous in the optimum."""
    rates, holding = YEARLY_VALUES / 365, YEARLY_HOLDING / 365
    terms = Terms(holding_cost=holding, shortage_cost=1, order_cost=LINE_COST, pack_size=0.01)
    support, calendar = Support(np.ones(1, bool), False, False), Calendar("time", DAY)
    steady = [Marginals(np.array([rate]), np.zeros(1), GAMMA) for rate in rates]
    demands = [Demand(Distribution(own[0], own, partial(np.eye, 1), support, 0), calendar) for own in steady]
    on_hand, cost, yearly, supplier = np.zeros(len(rates)), 0.0, np.nan, Supplier("all", order_cost=ORDER_COST)
    for day in range(days):
        stocks = [Stock(float(own), np.zeros(1), terms, supplier=supplier) for own in on_hand]
        lines = settled_together(list(map(line_for, demands, stocks)))
        orders = np.array([line.decision.order_quantity for line in lines])
        yearly = 365 * cost / day if day and orders.all() else yearly
        sold = np.minimum(on_hand + orders, rates)
        on_hand = on_hand + orders - sold
        cost += ORDER_COST * orders.any() + LINE_COST * np.count_nonzero(orders)
        cost += holding * (on_hand + sold / 2).sum() + (rates - sold).sum()
    return yearly


def main() -> None:
    lines = []
    for life, lead_time in itertools.product((2, 3), (1, 2)):
        optimum = fresh_cost(life, lead_time)
        costs = [fresh_cost(life, lead_time, partial(fresh_order, life, lead_time, seed)) for seed in range(SEEDS)]
        lines.append((f"a life of {life}, a lead time of {lead_time}", optimum, np.mean(costs) / optimum))
    terms = Terms(2, holding_cost=1, shortage_cost=14, order_cost=5)
    optimum, ratios = cost_over_optimum(stats.poisson(5), terms, SEEDS)
    lines += [
        ("a fixed cost", optimum, np.mean(ratios)),
        ("a joint order", joint_optimum(), joint_cost() / joint_optimum()),
    ]
    show(
        ("problem", "optimum", "cost over it"),
        [(name, f"{own:.3f}", f"{ratio - 1:+.2%}") for name, own, ratio in lines],
    )


if __name__ == "__main__":
    main()

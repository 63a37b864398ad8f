"""Ordering under known demand: the targets that it meets, and its cost over the optimum of dynamic programming.

python -m benchmarks.optimum

Demand is independent from period to period, Poisson or geometric, and sales that find no stock are lost. Costs
come from the Markov chain of the stock; service levels and fill rates from a simulation.
"""

import itertools
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import stats

from batchfc.data.calendar import Calendar
from batchfc.data.stock import Stock, Terms
from batchfc.ordering.demand import Demand
from batchfc.ordering.lines import line_for
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA

COUNTED = Calendar("integer")
NEGLIGIBLE = 1e-7
SEEDS = 8
"""For slow sellers with long lead times, where one unit more or less is a close call."""


def known_demand(law: Any, horizon: int, seed: int = 0) -> Distribution:
    """As a forecast with the mean and the variance of a scipy distribution."""
    mean, spreads = np.full(horizon, law.mean()), np.full(horizon, law.std())
    support = Support(np.ones(horizon, dtype=bool), False, True)
    return Distribution(mean, Marginals(mean, spreads, GAMMA), partial(np.eye, horizon), support, seed)


def order_for(forecast: Distribution, stock: Stock) -> float:
    return line_for(Demand(forecast, COUNTED), stock).decision.order_quantity


def least_cost(law: Any, terms: Terms, policy: Callable[[tuple[int, ...]], int] | None = None) -> float:
    """The mean cost a period, of the best orders or of those of a `policy`, by relative value iteration. A state is the
    stock that can be sold in this period, and the later arrivals. It needs a lead time, and a review period of 1."""
    chances = law.pmf(np.arange(int(law.isf(NEGLIGIBLE)) + 1))
    chances, lead_time = chances / chances.sum(), terms.lead_time
    total = np.cumsum(_convolved(chances, lead_time + 1))
    # No good policy raises the position far above the newsvendor's for the whole protection interval (Morton 1971).
    most = int(total.searchsorted(terms.shortage_cost / (terms.shortage_cost + terms.holding_cost))) + 3
    most += int(terms.smallest_order + (2 * terms.order_cost * law.mean() / terms.holding_cost) ** 0.5)
    states = [own for own in itertools.product(range(most + 1), repeat=lead_time) if sum(own) <= most]
    numbers, demand = {state: number for number, state in enumerate(states)}, np.arange(len(chances))
    allowed = [0, *range(int(terms.smallest_order), most + 1, int(terms.pack_size))]
    firsts, costs, successors = [], [], []
    for state in states:
        left, room = np.maximum(state[0] - demand, 0), most - sum(state)
        firsts.append(len(costs))
        for order in [min(policy(state), room)] if policy else [own for own in allowed if own <= room]:
            first, *later = *state[1:], order
            cost = chances @ (terms.holding_cost * left + terms.shortage_cost * (demand - state[0] + left))
            costs.append(cost + terms.order_cost * (order > 0))
            successors.append([numbers[own + first, *later] for own in left.tolist()])
    return mean_cost(costs, successors, firsts, chances)


def mean_cost(costs: list[float], successors: list[list[int]], firsts: list[int], chances: np.ndarray) -> float:
    """Each action has a cost, and a successor for each demand. A state's actions begin at its one of the `firsts`."""
    values, following = np.zeros(len(firsts)), np.array(successors)
    while True:
        gains = np.minimum.reduceat(costs + values[following] @ chances, firsts) - values
        values += gains / 2  # a half step makes the chain aperiodic
        if np.ptp(gains) < 1e-4:
            return float(gains.mean())


def _convolved(chances: np.ndarray, count: int) -> np.ndarray:
    return chances if count == 1 else np.convolve(chances, _convolved(chances, count - 1))


def cost_over_optimum(law: Any, terms: Terms, seeds: int = 1) -> tuple[float, list[float]]:
    """The optimum, and the ratio for each seed of the paths. A series keeps its seed from night to night."""

    def policy(seed: int, state: tuple[int, ...]) -> int:
        stock = Stock(float(state[0]), np.array([0.0, *state[1:]]), terms)
        return round(order_for(known_demand(law, terms.reach, seed), stock))

    optimum = least_cost(law, terms)
    return optimum, [least_cost(law, terms, partial(policy, seed)) / optimum for seed in range(seeds)]


def achieved(law: Any, terms: Terms, reviews: int) -> tuple[float, float]:
    """The service level and the fill rate in percent, over so many simulated reviews."""

    @cache
    def order(on_hand: float, arriving: tuple[float, ...]) -> float:
        forecast = known_demand(law, terms.reach, seed=next(seeds))
        return order_for(forecast, Stock(float(on_hand), np.array(arriving), terms))

    lead_time, period, seeds = terms.lead_time, terms.review_period, itertools.count()
    demand = law.rvs(lead_time + reviews * period, random_state=0)
    on_hand, arriving, lost = 0.0, np.zeros(len(demand) + terms.reach), np.zeros(len(demand))
    for t, wanted in enumerate(demand.tolist()):
        if t % period == 0:
            arriving[t + lead_time] = order(on_hand, tuple(arriving[t : t + lead_time].tolist()))
        lost[t], on_hand = max(wanted - on_hand - arriving[t], 0), max(on_hand + arriving[t] - wanted, 0)
    windows = lost[lead_time:].reshape(reviews, period).sum(axis=1)
    return 100 * (windows == 0).mean(), 100 * (1 - windows.sum() / demand[lead_time:].sum())


def geometric(mean: float) -> Any:
    return stats.geom(1 / (1 + mean), loc=-1)


def main() -> None:
    print("| demand | lead time | shortage cost | pack | optimum | cost over it |\n" + "| --- " * 6 + "|")
    laws = {"Poisson 0.3": stats.poisson(0.3), "Poisson 1": stats.poisson(1), "Poisson 5": stats.poisson(5)}
    laws["geometric 2"] = geometric(2)
    problems = [(lead_time, shortage, 1) for lead_time in (1, 2, 3) for shortage in (4, 19)] + [(1, 9, 6), (2, 9, 4)]
    cases = [(*own, 1) for own in itertools.product(laws.items(), problems)]
    slow = {f"Poisson {mean}": stats.poisson(mean) for mean in (0.15, 0.5)}
    cases += [(*own, SEEDS) for own in itertools.product(slow.items(), [(4, 4, 1), (4, 19, 1), (5, 9, 1)])]
    for (name, law), (lead_time, shortage, pack), seeds in cases:
        terms = Terms(lead_time, holding_cost=1, shortage_cost=shortage, pack_size=pack)
        optimum, ratios = cost_over_optimum(law, terms, seeds)
        figures = f"{np.mean(ratios):.3f}" + f", and at most {max(ratios):.3f}" * (seeds > 1)
        print(f"| {name} | {lead_time} | {shortage} | {pack} | {optimum:.2f} | {figures} |", flush=True)

    print("\n| Poisson mean | lead time | review period | pack | service for 90, 95 | fill rate for 90, 98 |")
    print("| --- " * 6 + "|")
    for mean, (lead_time, period, pack) in itertools.product(
        (0.3, 3, 50), ((0, 1, 1), (2, 7, 1), (14, 3, 1), (3, 2, 12))
    ):
        law, terms = stats.poisson(mean), Terms(lead_time, period, pack_size=pack)
        service = [achieved(law, terms._replace(service_level=own), 3000)[0] for own in (90, 95)]
        filled = [achieved(law, terms._replace(fill_rate=own), 3000)[1] for own in (90, 98)]
        figures = " | ".join(f"{low:.1f}, {high:.1f}" for low, high in (service, filled))
        print(f"| {mean} | {lead_time} | {period} | {pack} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

"""One series' order: paths of its demand, the stock that each leaves at its arrival, and what each then needs."""

import math
from typing import NamedTuple, Self

import numpy as np

from batchfc.data.stock import Stock, Terms
from batchfc.ordering.demand import Demand
from batchfc.ordering.lookahead import (
    FEW_UNITS,
    cheapest,
    cost_curve,
    level_with_waste,
    newsvendor_level,
    orders_played,
)
from batchfc.ordering.needs import SLACK, Needs
from batchfc.ordering.packs import rounded, rounded_down, rounded_up
from batchfc.ordering.scenario import Scenario
from batchfc.stats.arrays import Matrix
from batchfc.stats.decompose import known_mean

LEAST_PATHS, MOST_PATHS, PATHS_IN_TAIL = 512, 16_384, 25
"""About so many paths lie beyond the target's quantile, which is then within about 0.07 standard deviations. Their
number is a power of two, so that many series share their shocks."""
CLOSE_CALL_PATHS, LONG_LEAD = 4096, 3
"""For a slow seller whose lead time is so many reviews, a unit tonight or at the next review costs nearly the same."""


class Decision(NamedTuple):
    """Its fields but the last two are numbers of the `orders` table, which docs/output.md describes."""

    order_quantity: float = 0.0
    unrounded_quantity: float = math.nan
    implied_service_level: float = math.nan
    bound_change: float = 0.0
    bound_by: tuple[str, ...] = ()
    most: float = 0.0
    """What may be ordered at most: it fits the shelf, and the supplier takes it tonight."""

    def bound(self, rule: str, quantity: float) -> Self:
        """Returns the decision with the `quantity` that a `rule` asks for."""
        if abs(change := quantity - self.order_quantity) <= SLACK:
            return self
        changed = {"bound_change": self.bound_change + change, "bound_by": (*self.bound_by, rule)}
        return self._replace(order_quantity=round(quantity, 9), **changed)  # type: ignore[arg-type]


class Outcome(NamedTuple):
    """What an order should lead to. Its fields but the last are columns of the `orders` table too."""

    expected_demand: float = math.nan
    expected_window_demand: float = math.nan
    expected_stock_at_arrival: float = math.nan
    safety_stock: float = math.nan
    stockout_risk: float = math.nan
    stockout_risk_before_arrival: float = math.nan
    expected_lost_sales: float = math.nan
    expected_waste: float = math.nan
    projection: Matrix = np.empty((3, 0))
    """What arrives, the mean stock at the end and the mean waste, for each step through the window."""


def target_level(terms: Terms) -> float:
    """Returns the service level or the fill rate as a share. Under costs it is the newsvendor's."""
    if terms.by_cost:
        return float(newsvendor_level(terms, terms.review_period))
    return (terms.fill_rate if terms.by_fill_rate else terms.service_level) / 100


def scenario_for(demand: Demand, stock: Stock, to_decide: bool = True) -> Scenario:
    """Returns one that is long enough for an `outcome`, and if asked also `to_decide`."""
    terms = stock.terms
    played = stock.deliveries(orders_played(terms, demand.horizon))[-1] if to_decide and terms.by_cost else terms.reach
    in_life = terms.lead_time + int(terms.shelf_life) if terms.shelf_life < demand.year else 0
    count = min(max(2 ** round(math.log2(PATHS_IN_TAIL / (1 - target_level(terms)))), LEAST_PATHS), MOST_PATHS)
    long_lead = terms.lead_time >= LONG_LEAD * terms.review_period
    if terms.by_cost and long_lead and demand.means(terms.reach).sum() < FEW_UNITS:
        count = max(count, CLOSE_CALL_PATHS)
    return Scenario.of(demand, stock, max(int(played), in_life, min(len(stock.expiring), demand.year)), count)


def decide(demand: Demand, scenario: Scenario) -> Decision:
    """Returns the order that meets the series' own terms, before those of its supplier and any cost of ordering."""
    stock, terms = scenario.stock, scenario.stock.terms
    life = int(min(terms.shelf_life, len(scenario.paths) - terms.lead_time))
    served, perishes = min(terms.review_period, life), terms.shelf_life < demand.year
    in_window, while_served, in_life = scenario.needs(np.array([terms.review_period, served, life if perishes else 1]))
    needs = Needs(np.sort(while_served), scenario.paths[terms.lead_time :][:served].sum() / len(in_window))

    level = target_level(terms)
    if terms.by_cost:
        level = level_with_waste(terms, needs, in_life) if perishes else level
        cost = cost_curve(demand, scenario, level)
        wanted = cheapest(cost, needs, level, demand.whole)
        level = min(level, 1 - needs.risk(np.array([wanted]))[0])
    else:
        wanted = needs.for_fill_rate(level) if terms.by_fill_rate else needs.for_service(level)
    quantity = rounded(wanted, needs, terms, level, demand.whole)
    if terms.by_cost and perishes and quantity > wanted:  # the rest of a pack may spoil
        quantity = min(quantity, rounded_down(wanted, terms), key=cost)
    decision = Decision(round(quantity, 9), wanted, 100 * level if terms.by_cost else math.nan)

    if perishes and not terms.by_cost and quantity > wanted:
        sold, without_rounding = (float(in_life.clip(0, own).mean()) for own in (quantity, wanted))
        if (quantity - wanted) - (sold - without_rounding) > sold:  # the rounding would waste more than the order sells
            decision = decision.bound("shelf_life", quantity := rounded_down(wanted, terms))
    if served < terms.review_period and (beyond := float((in_window.clip(0) - while_served.clip(0)).mean())) > SLACK:
        decision = decision._replace(bound_by=("shelf_life",), bound_change=decision.bound_change - beyond)
    on_sale = demand.steps_on_sale is None or demand.steps_on_sale >= terms.reach
    if terms.min_display and on_sale and needs.demand and terms.shelf_life > terms.review_period:
        display = min(terms.min_display + in_window.mean(), float(np.median(in_life)) if perishes else math.inf)
        decision = decision.bound("min_display", max(quantity, rounded_up(display, terms)))
    there = known_mean(scenario.at_arrival) + scenario.supply.arrivals[terms.lead_time] - scenario.supply.owed
    room = rounded_down(terms.max_stock - there, terms) if terms.max_stock < math.inf else math.inf
    decision = decision.bound("max_stock", min(decision.order_quantity, room))._replace(most=room)
    return decision if stock.order_day else decision.bound("order_days", 0.0)._replace(most=0.0)


def outcome(demand: Demand, scenario: Scenario, quantity: float) -> Outcome:
    terms, means = scenario.stock.terms, demand.means(scenario.stock.terms.reach)
    ordered = scenario._replace(supply=scenario.supply.with_order(quantity, terms.lead_time, terms.shelf_life))
    supply, window = ordered.supply, terms.window
    paths = scenario.paths if len(supply.ceilings) else scenario.paths[: terms.reach]
    left, (lost,) = supply.left(paths), ordered.needs(np.array([terms.review_period]))
    wasted, at_arrival, count = supply.wasted(left, paths), known_mean(scenario.at_arrival), len(lost)
    delivered, in_window = scenario.stock.arrivals(terms.reach), means[window].sum()
    delivered[terms.lead_time] += quantity
    return Outcome(
        expected_demand=means.sum(),
        expected_window_demand=in_window,
        expected_stock_at_arrival=at_arrival,
        safety_stock=at_arrival + supply.arrivals[window].sum() - supply.owed - in_window,
        stockout_risk=np.count_nonzero(lost > SLACK) / count,
        stockout_risk_before_arrival=np.count_nonzero(scenario.shortfalls_before_arrival() > SLACK) / count,
        expected_lost_sales=known_mean(np.maximum(lost, 0)),
        expected_waste=supply.expired + wasted.sum(),
        projection=np.array([delivered, left[1 : terms.reach + 1].sum(axis=1) / count, wasted[: terms.reach]]),
    )

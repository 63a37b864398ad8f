"""The quantity that the costs of holding and of shortage call for.

The newsvendor's level, shortage / (holding + shortage), counts a leftover as costing one period. But the next orders
are placed before it is known, so they can allow for it only on average, and after a season not at all. With lost
sales the best order is therefore smaller (Zipkin 2008). Smaller ones are tried, each by playing the next few orders on
the paths of demand. Those aim at a projected inventory level, as in the policy of van Jaarsveld and Arts.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.data.stock import Stock, Terms
from batchfc.ordering.lost_sales import needs_of
from batchfc.ordering.needs import Needs
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.least_squares import add_scaled, dot

MOST_ORDERS = 8
"""The later orders that are played. Each passes on only a part of the first one's surplus."""
PRECISION, FINEST = 0.125, 1e-3
"""Of the search, in standard deviations of the need, of which half costs about 0.2%; and as a share of the order."""
HIGHEST_LEVEL = 0.9999
"""Beyond it, the forecast has no quantiles."""
_COLLINEAR = 1e-6


class Afterwards(NamedTuple):
    """What becomes of the stock that the last played order leaves."""

    usual: float
    """So much would have been wanted anyway."""
    rate: float
    """The rest sells at this rate a period."""
    longest: float
    """But it is held for at most so many periods."""


def steps_played(terms: Terms, horizon: int) -> int:
    """Until two orders have been placed after the first one's window, and as far as the forecast sees."""
    until_known = terms.lead_time // terms.review_period + 2
    foreseen = (horizon - terms.reach) // terms.review_period
    return terms.reach + min(max(until_known, foreseen), MOST_ORDERS) * terms.review_period


def newsvendor_level(terms: Terms) -> float:
    """A unit that is not needed is held through the whole window."""
    level = terms.shortage_cost / (terms.shortage_cost + terms.holding_cost * terms.review_period)
    return min(level, HIGHEST_LEVEL)


def cheapest(demand: Matrix, stock: Stock, before: Matrix, needs: Needs, whole: bool, cycle: int, year: float) -> float:
    """The quantity under which the costs are least. `demand` is [`steps_played`, path]; its pattern repeats after
    `cycle` steps, and `year` is in steps too. `before` is the `stock_left` during the lead time."""
    terms, arrivals = stock.terms, stock.arrivals(len(demand))
    level, last = newsvendor_level(terms), demand[-max(terms.review_period, cycle) :]
    if not (most := needs.for_service(level)):
        return 0.0
    afterwards = Afterwards(_quantile(last.sum(axis=0), level), float(last.mean()), year)
    costs = terms.holding_cost, terms.shortage_cost

    @cache
    def cost(quantity: float) -> float:
        if not (quantity or stock.on_hand or arrivals.any()):  # the next review would find the same, and wait again
            return terms.shortage_cost * float(demand[terms.lead_time :].mean(axis=1).sum())
        total, leftovers = _play(quantity, demand, arrivals, before, terms.review_period, *costs, level, whole)
        return total + terms.holding_cost * _periods_held(leftovers, afterwards)

    precision = max(PRECISION * float(needs.values.std()), FINEST * most)
    return _descend(cost, most, max(round(precision), 1) if whole else precision)


def _descend(cost: Callable[[float], float], start: float, precision: float) -> float:
    """The minimum of a unimodal `cost` between 0 and `start`. The step doubles while the cost falls, then halves."""
    best, step = start, precision
    while cost(lower := max(best - step, 0.0)) < cost(best):
        best, step = lower, 2 * step
    while (step := step / 2) >= precision:
        best = min(best, max(best - step, 0.0), min(best + step, start), key=cost)
    return best


def _periods_held(leftovers: Floats, afterwards: Afterwards) -> float:
    """Summed over the units of the surplus, as a mean over the paths."""
    surplus = np.maximum(leftovers - afterwards.usual, 0)
    periods = surplus / (2 * afterwards.rate) if afterwards.rate else math.inf
    return float((surplus * np.minimum(periods, afterwards.longest)).mean())


@kernel
def _quantile(values: Floats, probability: float) -> float:
    """By bisection, which unlike a sort is vectorised. It is exact to a millionth of the values' range."""
    low, high = values.min(), values.max()
    for _ in range(20):
        middle, below = (low + high) / 2, 0
        for value in values:
            below += value <= middle
        if below >= probability * len(values):
            high = middle
        else:
            low = middle
    return high


@subroutine
def _take_out(values: Floats, regressor: Floats) -> None:
    """Change `values` to their residuals from a regression on a centred `regressor`."""
    add_scaled(values, regressor, -dot(values, regressor) / (dot(regressor, regressor) + _COLLINEAR))


@subroutine
def _later_orders(needs: Floats, position: Floats, seen: Floats, level: float, whole: bool) -> Floats:
    """[path]: each path's need as predicted by its inventory `position` and the demand `seen` so far, plus the
    quantile of that prediction's error."""
    errors, first, second = needs.copy(), position - position.mean(), seen - seen.mean()
    _take_out(second, first)
    _take_out(errors, first)
    _take_out(errors, second)
    margin = _quantile(errors, level)
    for path in range(len(needs)):
        order = max(needs[path] - errors[path] + margin, 0.0)
        errors[path] = np.floor(order + 0.5) if whole else order
    return errors


@kernel
def _play(
    quantity: float,
    demand: Matrix,
    arrivals: Floats,
    before: Matrix,
    review_period: int,
    holding_cost: float,
    shortage_cost: float,
    level: float,
    whole: bool,
) -> tuple[float, Floats]:
    """The mean cost from the arrival of an order of this `quantity` on, and each path's last stock. `before` is the
    `stock_left` during the lead time."""
    lead_time, paths = len(before) - 1, demand.shape[1]
    sold = np.zeros(demand.shape)
    for step in range(lead_time):
        for path in range(paths):
            sold[step, path] = before[step, path] + arrivals[step] - before[step + 1, path]
    stock, seen, cost = before[-1].copy(), np.zeros(paths), 0.0
    position, orders = before[0] + arrivals[: lead_time + review_period].sum(), np.full(paths, quantity)
    for first in range(lead_time, len(demand), review_period):
        stop = first + review_period
        if first > lead_time:
            for step in range(first - lead_time - review_period, first - lead_time):
                for path in range(paths):
                    position[path] -= sold[step, path]
                    seen[path] += demand[step, path]
            needs = needs_of(stock, demand[first:stop], arrivals[first:stop])
            orders = _later_orders(needs, position, seen, level, whole)
        for path in range(paths):
            position[path] += orders[path]
            stock[path] += orders[path]
        for step in range(first, stop):
            for path in range(paths):
                sold[step, path] = min(stock[path] + arrivals[step], demand[step, path])
                stock[path] += arrivals[step] - sold[step, path]
                cost += holding_cost * stock[path] + shortage_cost * (demand[step, path] - sold[step, path])
    return cost / paths, stock

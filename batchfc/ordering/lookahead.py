"""The quantity that the costs of holding and of shortage call for.

The newsvendor's level, shortage / (holding + shortage), counts a leftover as costing one period. But the next orders
are placed before it is known, so they can allow for it only on average, and after a season not at all. With lost
sales the best order is therefore smaller (Zipkin 2008). Smaller ones are tried, each by playing the next few orders on
the paths of demand. Those aim at a projected inventory level, as in the policy of van Jaarsveld and Arts.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from batchfc.compiling.jit import kernel, subroutine
from batchfc.data.stock import Terms
from batchfc.ordering.demand import Demand
from batchfc.ordering.lost_sales import needs_of
from batchfc.ordering.needs import Needs
from batchfc.ordering.scenario import Scenario
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.least_squares import add_scaled, dot

MOST_ORDERS = 8
"""The later orders that are played. Each passes on only a part of the first one's surplus."""
PRECISION, FINEST = 0.125, 1e-3
"""Of the search, in standard deviations of the need, of which half costs about 0.2%; and as a share of the order."""
HIGHEST_LEVEL = 0.9999
"""Beyond it, the forecast has no quantiles."""
FEW_UNITS, CLASSES_IN_UNIT = 16, 8
"""Needs of up to so many units are counted, in so many classes for each unit of their prediction."""
ODDS_PER_REVIEW, MOST_REVIEWS = 0.09, 4
"""The later orders are below the newsvendor's too. Their odds of running out are higher by this share for each review
in the lead time, up to so many. Tuned, on the problems of `benchmarks.optimum`."""
_COLLINEAR = 1e-6


class Rules(NamedTuple):
    """What the played orders cost, and how the later ones are placed."""

    holding_cost: float
    shortage_cost: float
    waste_cost: float
    life: int
    level: float
    """The chance with which each is to serve its window."""
    whole: bool


def orders_played(terms: Terms, horizon: int) -> int:
    """Returns the number of windows: until two orders have been placed after the first, and as far as the forecast
    sees."""
    until_known = terms.lead_time // terms.review_period + 2
    foreseen = (horizon - terms.reach) // terms.review_period
    return 1 + min(max(until_known, foreseen), MOST_ORDERS)


def newsvendor_level(terms: Terms, cover: ArrayLike) -> Floats:
    """Returns it for an order that is to `cover` so many steps. A unit that is not needed is held through them all."""
    return np.minimum(
        terms.shortage_cost / (terms.shortage_cost + np.multiply(terms.holding_cost, cover)), HIGHEST_LEVEL
    )


def level_with_waste(terms: Terms, needs: Needs, in_life: Floats) -> float:
    """Returns the newsvendor's level where a unit is also wasted if it exceeds the need `in_life` on its path."""
    served = (np.arange(len(in_life)) + 0.5) / len(in_life)
    below = np.mean([np.sort(in_life).searchsorted(needs.values, side) for side in ("left", "right")], axis=0)
    wasted = served if terms.shelf_life <= terms.review_period else np.minimum(below / len(in_life), served)
    held = terms.holding_cost * min(terms.review_period, terms.shelf_life - 1)
    worthwhile = terms.shortage_cost * (1 - served) > held * served + terms.waste_cost * wasted
    return float(served[max(int(worthwhile.sum()) - 1, 0)])


def cost_curve(demand: Demand, scenario: Scenario, level: float) -> Callable[[float], float]:
    """Returns the cost as a function of tonight's quantity, for this newsvendor's `level`."""
    stock, supply, paths, before = scenario
    terms, deliveries = stock.terms, stock.deliveries(orders_played(stock.terms, demand.horizon))
    played, life = int(deliveries[-1]), int(min(terms.shelf_life, len(paths) + 1))
    holding, shortage, waste = map(float, (terms.holding_cost, terms.shortage_cost, terms.waste_cost))
    odds = (1 + ODDS_PER_REVIEW * min(terms.lead_time // terms.review_period, MOST_REVIEWS)) * (1 - level) / level
    rules = Rules(holding, shortage, waste, life, 1 / (1 + odds), demand.whole)
    usual = _quantile(paths[max(played - max(terms.review_period, demand.cycle), 0) : played].sum(axis=0), level)
    afterwards = demand.means(played + min(life, demand.year) if life < len(paths) else played + demand.year)[played:]
    sold_by, ceilings = afterwards.cumsum(), supply.ceilings_on(paths.shape[1])

    @cache
    def cost(quantity: float) -> float:
        if not (quantity or supply.opening or supply.arrivals.any()):  # the next review would find the same, and wait
            return terms.shortage_cost * float(paths[terms.lead_time : played].mean(axis=1).sum())
        total, leftovers = _play(quantity, paths[:played], supply.arrivals, ceilings.copy(), before, deliveries, rules)
        return total + terms.holding_cost * _periods_held(np.maximum(leftovers - usual, 0), sold_by)

    return cost


def cheapest(cost: Callable[[float], float], needs: Needs, level: float, whole: bool) -> float:
    """Returns the quantity whose `cost` is least. It is at most the newsvendor's, which is for this `level`."""
    if not (most := needs.for_service(level)):
        return 0.0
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


def _periods_held(surplus: Floats, sold_by: Floats) -> float:
    """Returns those of all the units of a `surplus`, as a mean over the paths. So many are `sold_by` each later
    step."""
    steps = sold_by.searchsorted(surplus)
    return float((steps * surplus - np.append(0, sold_by.cumsum())[steps] + surplus / 2).mean())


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
def _quantiles_by_class(needs: Floats, predictions: Floats, level: float) -> Floats:
    """[path]: the quantile of the `needs` of the paths with about its prediction. Needs of a few units have no errors
    of one shape: the same margin for all would order on all the paths or on none."""
    last = 2 * FEW_UNITS * CLASSES_IN_UNIT
    classes, counts, lowest = np.empty(len(needs), np.int64), np.zeros((last + 1, FEW_UNITS + 1)), predictions.min()
    for path in range(len(needs)):
        classes[path] = min(int((predictions[path] - lowest) * CLASSES_IN_UNIT), last)
        counts[classes[path], max(int(needs[path] + 0.5), 0)] += 1
    orders = np.zeros(last + 1)
    for row in range(last + 1):
        missing = level * counts[row].sum()
        while (missing := missing - counts[row, int(orders[row])]) > 0:
            orders[row] += 1
    return orders[classes]


@subroutine
def _later_orders(needs: Floats, known: Matrix, level: float, whole: bool) -> Floats:
    """[path]: each path's need as a regression on the rows of what is `known` at the review predicts it, plus the
    quantile of that prediction's error."""
    errors, regressors = needs.copy(), known.copy()
    for row in range(len(known)):
        regressors[row] -= regressors[row].mean()
        for earlier in range(row):
            _take_out(regressors[row], regressors[earlier])
        _take_out(errors, regressors[row])
    if whole and needs.max() <= FEW_UNITS:
        return _quantiles_by_class(needs, needs - errors, level)
    margin = _quantile(errors, level)
    for path in range(len(needs)):
        order = max(needs[path] - errors[path] + margin, 0.0)
        errors[path] = np.floor(order + 0.5) if whole else order
    return errors


@kernel
def _play(
    quantity: float, demand: Matrix, arrivals: Floats, ceilings: Matrix, before: Matrix, deliveries: Ints, rules: Rules
) -> tuple[float, Floats]:
    """Returns the mean cost from the arrival of an order of this `quantity` on, and each path's last stock.

    `before` is the `stock_left` during the lead time. The `ceilings` are raised by each order.
    """
    lead_time, paths = deliveries[0], demand.shape[1]
    gone, shelf = np.zeros(demand.shape), np.zeros(demand.shape)
    for step in range(lead_time):
        for path in range(paths):
            shelf[step, path] = before[step, path] + arrivals[step]
            gone[step, path] = shelf[step, path] - before[step + 1, path]
    stock, known, cost = before[-1].copy(), np.zeros((3, paths)), 0.0
    position, seen, on_hand, orders = known[0], known[1], known[2], np.full(paths, quantity)
    position += before[0, 0] + arrivals[: deliveries[1]].sum()
    for order in range(len(deliveries) - 1):
        first, stop = deliveries[order], deliveries[order + 1]
        if order:
            for step in range(deliveries[order - 1] - lead_time, first - lead_time):
                for path in range(paths):
                    position[path] -= gone[step, path]
                    seen[path] += demand[step, path]
            for path in range(paths if lead_time else 0):
                on_hand[path] = shelf[first - lead_time, path]
            cover = np.full(1, min(stop - first, rules.life))
            needs = needs_of(stock, demand[first:], arrivals[first:], ceilings[first:], cover)[0]
            orders = _later_orders(needs, known, rules.level, rules.whole)
        add_scaled(position, orders, 1.0)
        add_scaled(stock, orders, 1.0)
        for step in range(first, min(first + rules.life - 1, len(ceilings))):
            add_scaled(ceilings[step], orders, 1.0)
        for step in range(first, stop):
            for path in range(paths):
                shelf[step, path] = stock[path] + arrivals[step]
                gone[step, path] = min(shelf[step, path], demand[step, path])
                stock[path] += arrivals[step] - gone[step, path]
                cost += rules.holding_cost * stock[path] + rules.shortage_cost * (demand[step, path] - gone[step, path])
            for path in range(paths if len(ceilings) else 0):
                wasted = max(stock[path] - ceilings[step, path], 0.0)
                stock[path], gone[step, path] = stock[path] - wasted, gone[step, path] + wasted
                cost += (rules.waste_cost - rules.holding_cost) * wasted
    return cost / paths, stock

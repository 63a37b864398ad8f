"""One series' order: paths of its demand, the stock that each leaves at its arrival, and what each then needs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR, Calendar
from batchfc.data.stock import Stock
from batchfc.ordering.lookahead import cheapest, newsvendor_level, steps_played
from batchfc.ordering.lost_sales import needs_of, stock_left
from batchfc.ordering.needs import SLACK, Needs
from batchfc.ordering.packs import rounded
from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Moments
from batchfc.uncertainty.shapes import GAMMA

LEAST_PATHS, MOST_PATHS, PATHS_IN_TAIL = 512, 20_000, 50
"""So many paths lie beyond the target's quantile, which is then within about 0.07 standard deviations."""
UNDATED_YEAR = 52
"""The periods for which dead stock is held, where they are only counted."""


class Replenishment(NamedTuple):
    """Its fields but the last are columns of the `orders` table, which docs/ordering.md describes."""

    order_quantity: float
    unrounded_quantity: float = math.nan
    expected_demand: float = math.nan
    expected_window_demand: float = math.nan
    expected_stock_at_arrival: float = math.nan
    safety_stock: float = math.nan
    stockout_risk: float = math.nan
    stockout_risk_before_arrival: float = math.nan
    expected_lost_sales: float = math.nan
    implied_service_level: float = math.nan
    projection: Matrix = np.empty((2, 0))
    """[(what arrives, the mean stock at the end), step], with this order and through its window."""


def replenishment(
    forecast: Distribution,
    stock: Stock,
    calendar: Calendar,
    lag: int = 0,
    steps_on_sale: int | None = None,
    firm: Floats | None = None,
) -> Replenishment:
    """`lag` is the number of the forecast's first steps that are already past. A discontinued product has
    `steps_on_sale` left. Any `firm` units are demanded on every path, beside the forecast."""
    terms, horizon, whole = stock.terms, len(forecast.mean), forecast.support.whole
    cycle = min([own for own in calendar.usual_periods if own <= horizon and calendar.daily_or_finer], default=1)
    target = terms.fill_rate if terms.by_fill_rate else terms.service_level
    level = newsvendor_level(terms) if terms.by_cost else target / 100
    steps = lag + (steps_played(terms, horizon - lag) if terms.by_cost else terms.reach)
    count = min(max(round(PATHS_IN_TAIL / (1 - level)), LEAST_PATHS), MOST_PATHS)
    demand = _continued(_as_demand(forecast.first(steps)).paths(count).T, steps, cycle)[lag:]
    means = _continued(np.maximum(forecast.mean[:, None], 0), steps, cycle)[lag:, 0]
    if steps_on_sale is not None:
        demand[steps_on_sale:], means[steps_on_sale:] = 0, 0
    if firm is not None:
        certain = np.append(firm, np.zeros(steps))[lag:steps]
        demand, means = demand + certain[:, None], means + certain

    opening, arrivals, window = np.full(count, stock.on_hand), stock.arrivals(terms.reach), terms.window
    before = stock_left(opening, demand[: terms.lead_time], arrivals)
    at_arrival = before[-1]
    needs = Needs(np.sort(needs_of(at_arrival, demand[window], arrivals[window])), demand[window].sum() / count)
    if terms.by_cost:
        year = DAYS_IN_YEAR / calendar.days if calendar.days else UNDATED_YEAR
        wanted = cheapest(demand, stock, before, needs, whole, cycle, year)
        level = min(level, 1 - needs.risk(np.array([wanted]))[0])
    elif terms.by_fill_rate:
        wanted = needs.for_fill_rate(level)
    else:
        wanted = needs.for_service(level)
    quantity = rounded(wanted, needs, terms, level, whole)
    delivered = arrivals + quantity * (np.arange(terms.reach) == terms.lead_time)
    left = np.concatenate(
        [own[1:].sum(axis=1) for own in (before, stock_left(at_arrival, demand[window], delivered[window]))]
    )

    return Replenishment(
        order_quantity=round(quantity, 9),
        unrounded_quantity=wanted,
        expected_demand=means[: terms.reach].sum(),
        expected_window_demand=means[window].sum(),
        expected_stock_at_arrival=at_arrival.mean(),
        safety_stock=at_arrival.mean() + arrivals[window].sum() + quantity - means[window].sum(),
        stockout_risk=needs.risk(np.array([quantity]))[0],
        stockout_risk_before_arrival=(needs_of(opening, demand[: terms.lead_time], arrivals) > SLACK).mean(),
        expected_lost_sales=needs.lost(np.array([quantity]))[0],
        implied_service_level=100 * level if terms.by_cost else math.nan,
        projection=np.array([delivered, left / count]),
    )


def _as_demand(forecast: Distribution) -> Distribution:
    """Never negative. A symmetric distribution becomes a skewed one, since cutting it off at 0 would raise its mean."""
    marginals = forecast.marginals
    if isinstance(marginals, Moments) and len(marginals.shapes) == 1:
        marginals = Moments(forecast.mean / forecast.on_sale, marginals.spreads, GAMMA)
    return replace(forecast, marginals=marginals, support=Support(forecast.mean > 0, False, forecast.support.whole))


def _continued(demand: Matrix, steps: int, cycle: int) -> Matrix:
    """[step, path], to so many `steps`. Beyond the forecast its last `cycle` repeats, each time on other paths."""
    parts, last = [demand], demand[-cycle:]
    parts += [np.roll(last, turn + 1, axis=1) for turn in range(math.ceil((steps - len(demand)) / cycle))]
    return np.ascontiguousarray(np.concatenate(parts)[:steps])

"""What a line offers its supplier's order: its quantity and its cost if it is to last longer, and the worth of its
units if it must be cut. An offer is a record of plain numbers, so that those of many shards can meet in one task.

A *cover* is the number of steps that an order is to last from its arrival.
"""

import math
from statistics import fmean

import numpy as np

from batchfc.data.stock import Stock
from batchfc.ordering.decision import Decision, target_level
from batchfc.ordering.demand import Demand
from batchfc.ordering.lookahead import newsvendor_level
from batchfc.ordering.needs import SLACK
from batchfc.ordering.scenario import Scenario
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_mean

LADDER = np.array([0, 1, 2, 3, 4, 6, 8, 11, 14, 21, 28, 42, 56, 84, 126, 182, 273, 364])
"""The covers for which a line is worked out exceed its review period by so many days, or longer periods."""
SHARES = np.linspace(0, 1, 9)
"""The worth of a unit is known at these shares of the line's own quantity."""
PATHS = 128
TIE_BREAK = 1e-6
"""Of units that are worth the same, that which is needed later counts less by this share for each step."""
_NUMBERS = {
    "quantity": "its own order",
    "most": "what fits, and will probably sell",
    "utmost": "what fits, and could sell before it expires",
    "pack_size": "as in its terms",
    "smallest_order": "likewise",
    "unit_cost": "likewise",
    "line_cost": "its own order_cost",
    "shortage_cost": "NaN unless costs decide",
    "review_period": "tonight's",
    "later_review": "the mean of the later ones",
    "day": "the steps in a unit of the LADDER",
    "miss": "its risk, or its share of lost sales, without an order",
    "allowed_miss": "the same by its target",
    "urgent": "1 if its display or its backorders cannot wait",
    "order_cost": "as in its supplier's terms",
    "min_order_value": "likewise",
    "max_units": "likewise",
}
_BY_COVER = {
    "ideal": "the best quantity; negative if there is stock to spare",
    "cost": "that of holding, shortage and waste with that quantity",
    "idle_cost": "the same without an order",
    "demand": "its mean",
}
_BY_SHARE = {"needed_at": "the step at which that unit should be sold", "worth": "what it saves, where costs decide"}
OFFER = np.dtype(
    [(name, float) for name in _NUMBERS]
    + [(name, float, len(LADDER)) for name in _BY_COVER]
    + [(name, float, len(SHARES)) for name in _BY_SHARE]
)


def takes_offer(stock: Stock) -> bool:
    """Returns whether a line's quantity may differ from its own decision."""
    return stock.order_day and (stock.supplier.couples or bool(stock.terms.order_cost and stock.terms.by_cost))


def offer_of(demand: Demand, scenario: Scenario, decision: Decision) -> np.ndarray:
    """Returns the OFFER of a line, for which `decide` has made a `decision` in this `scenario`."""
    stock, terms, offer = scenario.stock, scenario.stock.terms, np.zeros((), OFFER)
    (needs,) = scenario.needs(np.array([terms.review_period]))
    window_demand = scenario.paths[terms.window].sum() / len(needs)
    offer["quantity"] = offer["most"] = offer["utmost"] = decision.order_quantity
    for name in ("pack_size", "smallest_order", "unit_cost", "shortage_cost", "review_period"):
        offer[name] = getattr(terms, name)
    for name in ("order_cost", "min_order_value", "max_units"):
        offer[name] = getattr(stock.supplier, name)
    offer["line_cost"], offer["day"] = terms.order_cost, demand.calendar.periods_in(1, 1)
    offer["later_review"] = fmean(stock.later_reviews or [terms.review_period])
    if terms.by_fill_rate:
        offer["miss"] = known_mean(np.maximum(needs, 0)) / window_demand if window_demand else 0.0
    else:
        offer["miss"] = np.count_nonzero(needs > SLACK) / len(needs)
    offer["allowed_miss"] = 1 - target_level(terms) if window_demand else 0.0
    offer["urgent"] = bool(scenario.supply.owed) or "min_display" in decision.bound_by

    if stock.supplier.max_units < math.inf:
        units = SHARES * decision.order_quantity
        offer["needed_at"] = terms.review_period * (1 + (units - known_mean(needs)) / (window_demand or 1))
        risks, held = 1 - np.sort(needs).searchsorted(units) / len(needs), terms.holding_cost * terms.review_period
        offer["worth"] = terms.shortage_cost * (risks - TIE_BREAK * offer["needed_at"]) - held * (1 - risks)
    if stock.supplier.min_order_value or terms.by_cost:
        _fill_ladder(offer, demand, stock, decision)
    return offer


def _fill_ladder(offer: np.ndarray, demand: Demand, stock: Stock, decision: Decision) -> None:
    """A unit that is left when its life or its season ends is wasted, or held for the rest of a year."""
    terms, season_left = stock.terms, demand.selling_steps - stock.terms.lead_time
    selling = max(season_left, 1)
    covers = terms.review_period + LADDER * int(offer["day"])
    steps = max(demand.year, terms.review_period)
    scenario, last = Scenario.of(demand, stock, terms.lead_time + steps, PATHS), int(min(terms.shelf_life, selling))
    lasts = np.minimum(covers, steps) - 1
    needs = np.sort(scenario.needs(np.concatenate([lasts + 1, [last]])), axis=1)
    needs, at_end = needs[:-1], needs[-1]
    means = demand.means(terms.lead_time + steps)[terms.lead_time :]
    offer["demand"] = means.cumsum()[lasts] + scenario.supply.owed
    sellable = float(at_end[PATHS // 2]) if season_left > 0 else 0.0
    if terms.by_cost:
        loss = terms.waste_cost if terms.shelf_life <= selling else terms.holding_cost * (demand.year - selling)
        ideal = _quantiles(needs, newsvendor_level(terms, covers))
        worth_its_waste = np.array([terms.shortage_cost / (terms.shortage_cost + loss)])
        sellable = min(sellable, _quantiles(at_end[None], worth_its_waste)[0])
        held_until_sold = (means * np.arange(steps)).cumsum()[lasts]

        def cost(quantities: Floats) -> Floats:
            usable = np.minimum(quantities[:, None], np.where(covers[:, None] > last, at_end, np.inf))
            lost, left = (np.maximum(sign * (needs - usable), 0).sum(axis=1) / PATHS for sign in (1, -1))
            served = 1 - np.divide(lost, offer["demand"], np.zeros(len(lost)), where=offer["demand"] > 0).clip(max=1)
            unsold = np.maximum(quantities[:, None] - at_end, 0).sum(axis=1) / PATHS
            holding = terms.holding_cost * (covers * left + served**2 * held_until_sold)
            return holding + terms.shortage_cost * lost + loss * unsold

        ideal = np.minimum(ideal, max(sellable, ideal[0]))
        offer["cost"], offer["idle_cost"] = cost(ideal), cost(np.zeros(len(covers)))
    elif terms.by_fill_rate:
        shortfalls = needs[:, ::-1].cumsum(axis=1) - (1 - target_level(terms)) * PATHS * offer["demand"][:, None]
        ideal = (shortfalls / np.arange(1, PATHS + 1)).max(axis=1)
    else:
        ideal = needs[:, max(math.ceil(target_level(terms) * PATHS - SLACK), 1) - 1]
    offer["ideal"] = np.maximum.accumulate(ideal)
    offer["most"] = max(min(decision.most, sellable), decision.order_quantity)
    could_sell = at_end[-1] if terms.shelf_life < selling else 0.0
    offer["utmost"] = max(min(decision.most, could_sell), offer["most"])


def _quantiles(ascending: Matrix, levels: Floats) -> Floats:
    """Returns each row's quantile at its own one of the `levels`."""
    places = np.ceil(levels * ascending.shape[1] - SLACK).astype(int).clip(1) - 1
    return ascending[np.arange(len(ascending)), places]

"""The stock that will not sell in its life, its season or a year."""

import math
from typing import NamedTuple

from batchfc.data.stock import Stock
from batchfc.ordering.demand import Demand
from batchfc.ordering.lost_sales import Supply
from batchfc.ordering.needs import SLACK


class Excess(NamedTuple):
    units: float
    within: str
    """What runs out first for most of them: 'life', 'season' or 'year'."""


def excess_of(demand: Demand, stock: Stock) -> Excess | None:
    """Returns the whole units on hand and on order that the mean demand leaves, or None. What is due after the season
    is taken to be for the next."""
    position, perishes = stock.on_hand + stock.arriving.sum(), len(stock.expiring) or stock.terms.shelf_life < math.inf
    if not position:
        return None
    steps = demand.selling_steps
    if (
        not perishes
        and position <= demand.means(steps)[len(stock.arriving) :].sum()
        and not stock.arriving[steps:].any()
    ):
        return None
    supply, means = Supply.of(stock, max(steps, stock.terms.reach)), demand.means(steps)[:, None].copy()
    left, ended = supply.left(means), steps == demand.steps_on_sale
    wasted = supply.expired + supply.wasted(left, means).sum() if perishes else 0.0
    unsold = max(left[-1, 0] + stock.arriving[steps:].sum() * ended - supply.owed, 0)
    within = "life" if ended or wasted > unsold else "season" if steps < demand.year else "year"
    return Excess(units, within) if (units := math.floor(wasted + unsold + SLACK)) else None

"""Rounding a quantity to what the supplier delivers: nothing, or whole packs from a minimum on.

Stock that is replenished in lots runs through all the levels of a lot's width, and stays at each for as long as it
takes to sell a unit there. The question is where that range should lie. If it may begin at the lower quantity, the
larger one can wait for a later review.
"""

import math

import numpy as np

from batchfc.data.stock import Terms
from batchfc.ordering.needs import SLACK, Needs

LEVELS = 25
"""The most stock levels at which a range is judged."""


def rounded(wanted: float, needs: Needs, terms: Terms, level: float, whole: bool) -> float:
    """One of the two possible quantities around `wanted`. `level` is the target as a share: the fill rate or the
    service level, which under costs is the one that they call for."""
    lower = rounded_down(wanted, terms)
    upper = lower + terms.pack_size if lower else terms.smallest_order
    if wanted <= lower + SLACK:
        return lower

    count = min(math.ceil(upper - lower), LEVELS) if whole else LEVELS
    quantities = np.linspace(lower, upper, count + 1)
    lost = needs.lost(quantities)
    sales = np.maximum(needs.demand - lost, SLACK * needs.demand)
    if terms.by_cost:
        costs = lost + (1 - level) * quantities  # the newsvendor's at this level, but for a constant
        excess = (costs - costs[1:].mean()) / sales
        return lower if excess[0] <= excess[-1] else upper
    misses = lost / needs.demand if terms.by_fill_rate else needs.risk(quantities)
    return lower if np.average(misses[:-1], weights=1 / sales[:-1]) <= 1 - level else upper


def rounded_down(quantity: float, terms: Terms) -> float:
    """Returns the largest possible order that does not exceed the `quantity`."""
    packs = terms.pack_size * math.floor(quantity / terms.pack_size + SLACK)
    return packs if packs >= terms.smallest_order - SLACK else 0.0


def rounded_up(quantity: float, terms: Terms) -> float:
    """Returns the least possible order that holds the `quantity`."""
    packs = terms.pack_size * math.ceil(quantity / terms.pack_size - SLACK)
    return max(packs, terms.smallest_order) if packs > 0 else 0.0

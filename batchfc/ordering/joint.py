"""One supplier's order for one store, from its lines' offers.

An order is made larger by letting all its lines last longer, each at its own target. Under costs, that cover is the
cycle of the joint replenishment problem (Silver, Pyke and Peterson 1998): the one with the least cost for a unit of
demand, where a line with a cost of its own may take several cycles' worth. The order is placed when waiting for one
more review would cost more than that average, as in an (s, S) policy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from batchfc.data.stock import PROBABLY
from batchfc.ordering.needs import SLACK
from batchfc.ordering.offers import LADDER
from batchfc.stats.arrays import Floats, Matrix

RULES = ("", "order_cost", "min_order_value", "max_units")
"""What may bind an order."""
ORDER_COST, MINIMUM, MAXIMUM = range(1, len(RULES))
MULTIPLES = np.unique([*range(1, 13), *np.geomspace(12, 365, 40).round()])
"""A cycle is so many reviews, and a line's cover so many cycles."""
SECTIONS, ROUNDS = 32, 6
"""A search cuts its range into so many parts, so many times."""
_PARTS = np.linspace(0, 1, SECTIONS + 1)


class Settled(NamedTuple):
    quantities: Floats
    rule: int
    """The place among the RULES of the last that changed them."""
    unreachable: bool = False
    """Whether something is needed, but all that fits and would sell stays below the minimum."""


def settle(offers: np.ndarray) -> Settled:
    """Returns the quantities for these lines. Should they differ in the supplier's terms, the strictest hold."""
    least_value, most_units = offers["min_order_value"].max(), offers["max_units"].min()
    prices, own = np.nan_to_num(offers["unit_cost"]), offers["quantity"]
    nothing, settled, costed = np.zeros(len(offers)), Settled(own, 0), np.isfinite(offers["shortage_cost"])
    if not costed.all() and prices @ own < least_value and _can_wait(offers):
        return Settled(nothing, MINIMUM)
    has_fixed_costs = offers["order_cost"][costed].any() or offers["line_cost"][costed].any()
    if has_fixed_costs or (costed.all() and least_value):
        settled = Settled(own.copy(), ORDER_COST if has_fixed_costs else MINIMUM)
        settled.quantities[costed] = _cheapest_lots(offers[costed], prices[costed], least_value, most_units)

    if settled.quantities.sum() > 0 and prices @ settled.quantities < least_value:
        settled = Settled(_raised(offers, settled.quantities, prices, least_value), MINIMUM)
        settled = settled._replace(quantities=_with_waste(offers, settled.quantities, prices, least_value))
    if settled.quantities.sum() > most_units + SLACK:
        settled = Settled(_cut(offers, settled.quantities, most_units), MAXIMUM)
        if prices @ settled.quantities < least_value:
            settled = Settled(_dearer(offers, settled.quantities, prices, least_value, most_units), MAXIMUM)
    if settled.quantities.any() and prices @ settled.quantities < least_value * (1 - SLACK):
        return Settled(nothing, MINIMUM, unreachable=True)
    return settled


def _can_wait(offers: np.ndarray) -> bool:
    """Without costs: whether the lines together still meet their targets, and none will probably run out."""
    misses = offers["miss"]
    return misses.sum() <= offers["allowed_miss"].sum() and misses.max() <= PROBABLY and not offers["urgent"].any()


def _cheapest_lots(offers: np.ndarray, prices: Floats, least_value: float, most_units: float) -> Floats:
    """Returns the quantities under costs, which are 0 if it is cheaper to wait."""
    order_cost, margins, review = offers["order_cost"].max(), offers["shortage_cost"], offers["review_period"]
    cycles = review.min() + offers["later_review"].min() * (MULTIPLES[: None if order_cost or least_value else 1] - 1)
    cycles = cycles[cycles <= review.min() + LADDER[-1] * offers["day"][0]]
    demands = _at(offers, offers["demand"], cycles[None])
    parts = cycles[:, None] if offers["line_cost"].any() else [cycles]  # such lines have many covers for each cycle
    covers, unit_costs = np.concatenate([_best_covers(offers, part) for part in parts], axis=2)
    cost_per_margin = (order_cost + (unit_costs * demands).sum(axis=0)) / np.maximum(margins @ demands, SLACK)
    reaches, fits = prices @ demands >= least_value, demands.sum(axis=0) <= most_units
    best = np.lexsort((cost_per_margin, ~fits, ~reaches))[0] if reaches.any() else len(cycles) - 1

    def at_cycle(values: Matrix) -> Floats:
        return _at(offers, values, cycles[None, [best]])[:, 0]

    averages, wanted = unit_costs[:, best], _at(offers, offers["ideal"], covers[:, [best]])[:, 0]
    worthwhile = (at_cycle(offers["ideal"]) > SLACK) & (at_cycle(offers["idle_cost"]) > averages * demands[:, best])
    included = worthwhile | ((offers["quantity"] > 0) & ((offers["line_cost"] == 0) | (offers["urgent"] > 0)))
    waiting = np.where(offers["ideal"][:, 0] > 0, offers["idle_cost"][:, 0], offers["cost"][:, 0])
    window = offers["demand"][:, 0]
    regret = (waiting - averages * window)[included].sum()
    window_share = (margins @ window) / max(margins @ demands[:, best], SLACK)
    if regret <= order_cost * window_share and not offers["urgent"].any():
        return np.zeros(len(offers))
    lots = _in_packs(offers, np.maximum(wanted, offers["smallest_order"]), nearest=True)
    return np.maximum(lots, offers["quantity"]) * included


def _best_covers(offers: np.ndarray, cycles: Floats) -> tuple[Matrix, Matrix]:
    """Returns each line's cover if orders are each of the `cycles` apart, and its cost for a unit of demand then. Its
    smallest order may last longer than that cover. No line costs more than losing its sales."""
    covers = cycles[:, None] * MULTIPLES[: None if offers["line_cost"].any() else 1]
    ladder, rows = offers["review_period"][:, None] + offers["day"][:, None] * LADDER, np.arange(len(offers))
    lasting = ladder[rows, np.maximum((offers["demand"] <= offers["smallest_order"][:, None]).sum(axis=1) - 1, 0)]
    actual = np.clip(covers.ravel(), lasting[:, None], ladder[:, -1:])
    costs = offers["line_cost"][:, None] + actual * _at(offers, offers["cost"] / ladder, actual)
    unit_costs = (costs / np.maximum(_at(offers, offers["demand"], actual), SLACK)).reshape(len(offers), *covers.shape)
    best = unit_costs.argmin(axis=2) * (offers["line_cost"][:, None] > 0)
    least = np.take_along_axis(unit_costs, best[:, :, None], axis=2)[:, :, 0]
    return cycles * MULTIPLES[best], np.minimum(least, offers["shortage_cost"][:, None])


def _raised(offers: np.ndarray, quantities: Floats, prices: Floats, value: float) -> Floats:
    """Returns the `quantities` for the least common cover under which they are worth this `value`, as far as any is."""

    def lasting(covers: Matrix) -> Matrix:
        wanted = _at(offers, offers["ideal"], covers.T).T
        return np.maximum(_in_packs(offers, wanted, nearest=True) * (covers > 0), quantities)

    longest = (offers["review_period"] + offers["day"] * LADDER[-1]).max()
    below, above = _bracket(lasting, 0, longest, prices, value)
    added = prices * (above - below)
    still_short = prices @ below + added.cumsum() - added < value
    return np.where(still_short, above, below)


def _with_waste(offers: np.ndarray, quantities: Floats, prices: Floats, value: float) -> Floats:
    """Returns the `quantities` raised to this `value` by fresh goods that may sell, though they probably will not.
    Under costs those must be worth less than the order saves."""
    missing, stretched = value - prices @ quantities, offers.copy()
    costed = np.isfinite(offers["shortage_cost"]).all()
    saving = (offers["idle_cost"] - offers["cost"])[:, 0].sum() if costed else np.inf
    if not 0 < missing <= saving:
        return quantities
    stretched["most"], room = offers["utmost"], offers["utmost"] - quantities
    return _bracket(lambda share: _in_packs(stretched, quantities + share * room), 0, 1, prices, value)[1]


def _dearer(offers: np.ndarray, quantities: Floats, prices: Floats, value: float, units: float) -> Floats:
    """Returns the `quantities` moved toward the dearest load of so many `units`, until they are worth this `value`."""
    dearest = np.zeros(len(offers))
    for line in np.argsort(-prices, kind="stable"):
        dearest[line] = _in_packs(offers[[line]], np.array([units - dearest.sum()]))[0]
    moves = dearest - quantities
    return _bracket(lambda share: _in_packs(offers, quantities + share * moves), 0, 1, prices, value)[1]


def _cut(offers: np.ndarray, quantities: Floats, units: float) -> Floats:
    """Returns the `quantities` cut to so many `units`. What is there to last longer goes first. Then go the units that
    are worth least, or without costs those that are needed last."""
    own = np.minimum(offers["quantity"], quantities)
    worth = offers["worth"] if np.isfinite(offers["worth"]).all() else -offers["needed_at"]
    gaps = np.maximum(-np.diff(worth), SLACK)

    def shortened(share: Matrix) -> Matrix:
        return _in_packs(offers, own + share * (quantities - own))

    def worth_at_most_below_best(shortfall: Matrix) -> Matrix:
        share_kept = ((worth[:, :-1] - worth.max() + shortfall[:, :, None]) / gaps).clip(0, 1).mean(axis=2)
        return _in_packs(offers, own * share_kept)

    if own.sum() <= units:
        kept, above = _bracket(shortened, 0, 1, np.ones(len(offers)), units + SLACK)
    else:
        kept, above = _bracket(
            worth_at_most_below_best, -1, float(np.ptp(worth)) + 1, np.ones(len(offers)), units + SLACK
        )
    for line in np.flatnonzero(above > kept):
        kept[line] = above[line] if kept.sum() + above[line] - kept[line] <= units + SLACK else kept[line]
    return kept


def _bracket(
    quantities_at: Callable[[Matrix], Matrix], low: float, high: float, weights: Floats, total: float
) -> tuple[Floats, Floats]:
    """Returns the quantities just before and after their weighted sum, which rises from `low` to `high`, reaches a
    `total`. The function takes a column of such places, and returns a row of quantities for each."""
    for _ in range(ROUNDS):
        places = low + (high - low) * _PARTS
        quantities = quantities_at(places[:, None])
        below = np.count_nonzero(np.logical_and.accumulate(quantities[1:-1] @ weights < total))
        low, high = places[below : below + 2]
    return quantities[below], quantities[below + 1]


def _in_packs(offers: np.ndarray, quantities: Floats, nearest: bool = False) -> Floats:
    """Returns possible orders, within each line's most: the next lower ones, or the `nearest`."""
    pack, smallest, half = offers["pack_size"], offers["smallest_order"], nearest / 2
    packs = np.maximum(pack * np.floor(quantities / pack + half + SLACK), smallest)
    packs = np.minimum(packs, pack * np.floor(offers["most"] / pack + SLACK))
    return np.where((quantities >= (1 - half) * smallest - SLACK) & (packs >= smallest - SLACK), packs, 0.0)


def _at(offers: np.ndarray, values: Matrix, covers: Matrix) -> Matrix:
    """Returns each line's `values`, which are on its ladder, for its row of `covers`; one row serves all."""
    places = np.interp((covers - offers["review_period"][:, None]) / offers["day"][:, None], LADDER, range(len(LADDER)))
    lower = np.minimum(places.astype(int), len(LADDER) - 2)
    lines = np.arange(len(values))[:, None]
    first, second = values[lines, lower], values[lines, lower + 1]
    return first + (places - lower) * (second - first)

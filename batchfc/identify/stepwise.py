"""The stepwise search of Hyndman & Khandakar (2008), and the exhaustive search that it abridges."""

from collections.abc import Iterator
from itertools import product

from batchfc.identify.candidates import Candidates

Orders = tuple[int, int, int, int, bool]
MOST_MODELS, MOST_TERMS = 94, 5
"""The defaults `nmodels` and `max.order` of R's auto.arima."""
_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_QUICK_MOVES = _MOVES[:5]
"""Inside `auto`, no move raises one order while it changes the other."""


def stepwise(candidates: Candidates) -> None:
    """From the best of five starting models, move to the first better neighbour until there is none."""
    top, seasonal_top, constant = (
        min(candidates.max_order, 2),
        min(candidates.max_seasonal_order, 1),
        candidates.constants[0],
    )
    starts = [(top, top, seasonal_top, seasonal_top), (0, 0, 0, 0), (1, 0, seasonal_top, 0), (0, 1, 0, seasonal_top)]
    first: list[Orders] = [(p, q, *(candidates.seasonal or (sp, sq)), constant) for p, q, sp, sq in starts]
    first.append((*first[1][:4], candidates.constants[-1]))
    current = min(first, key=lambda orders: candidates.score(candidates.terms(*orders)))
    while len(candidates.tried) < MOST_MODELS:
        terms = candidates.terms(*current)
        score = candidates.score(terms)
        better = (
            move
            for move in _neighbours(current, candidates)
            if candidates.score(candidates.terms(*move), terms) < score
        )
        if (move := next(better, None)) is None:
            return
        current = move


def _neighbours(orders: Orders, candidates: Candidates) -> Iterator[Orders]:
    p, q, seasonal_p, seasonal_q, constant = orders
    moves = _MOVES if candidates.thorough else _QUICK_MOVES
    for a, b in moves if not candidates.seasonal else ():
        if 0 <= seasonal_p + a <= candidates.max_seasonal_order >= seasonal_q + b >= 0:
            yield p, q, seasonal_p + a, seasonal_q + b, constant
    for a, b in moves:
        if 0 <= p + a <= candidates.max_order >= q + b >= 0:
            yield p + a, q + b, seasonal_p, seasonal_q, constant
    if len(candidates.constants) > 1:
        yield p, q, seasonal_p, seasonal_q, not constant


def exhaustive(candidates: Candidates) -> None:
    """Every model with at most five AR and MA terms, seasonal ones included."""
    orders = range(candidates.max_order + 1)
    for p, q, seasonal, constant in product(orders, orders, candidates.seasonal_choices(), candidates.constants):
        if p + q + (0 if candidates.seasonal else sum(seasonal)) <= MOST_TERMS:
            candidates.score(candidates.terms(p, q, *seasonal, constant))

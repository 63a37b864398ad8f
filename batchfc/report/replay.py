"""What `replay` prints."""

import math
from itertools import compress

import numpy as np

from batchfc.data.stock import Terms
from batchfc.engine.replay import Replay
from batchfc.ordering.outcomes import COVERS, Outcomes
from batchfc.report.text import facts, number, percent, periods, table
from batchfc.stats.arrays import Floats

HEADER = ("policy", "service level", "fill rate", "mean stock", "lost sales", "orders", "waste", "cost")


def replay_summary(replay: Replay, own_terms: bool) -> str:
    """With `own_terms`, a stock file may have given some series others than the flags do."""
    outcomes, terms, series = replay.replayed.outcomes, replay.terms, replay.replayed.series
    rows = [_row("batchfc", outcomes, 0, series)]
    for aim, service in (("service level", outcomes.service_level), ("fill rate", outcomes.fill_rate)):
        place = _as_good(service)
        rows.append(_row(f"cover rule, {f'same {aim}' if place else f'short of that {aim}'}", outcomes, place, series))
    if costed := bool(outcomes.cost.any()):
        rows.append(_row("cover rule, cheapest", outcomes, 1 + int(outcomes.cost[1:].argmin()), series))
    shown = [True] * (len(HEADER) - 2) + [outcomes.wasted.any(), costed]
    unless = ", unless the stock file or the supplier says otherwise" * own_terms
    lines = [
        ("Last review", f"after {replay.last_review}, which is a horizon before the sales end"),
        ("Lead time", periods(terms.lead_time, replay.freq) + unless),
        ("Review period", periods(terms.review_period, replay.freq) + unless),
        ("Target", _target(terms) + unless),
        ("Demand", f"{number(round(outcomes.demand[0]))}, as sales show it"),
    ]
    return (
        f"Up to {replay.reviews} orders were replayed for each of {series:,} series.\n{facts(lines)}\n\n"
        f"{table(list(compress(HEADER, shown)), [list(compress(row, shown)) for row in rows])}\n\n"
        "The cover rule tops the stock up to a multiple of the same weekdays' recent sales over the lead time and the "
        "review period.\nIts multiple is chosen with hindsight."
    )


def _as_good(service: Floats) -> float | None:
    """The place among the policies, between two multiples, at which the cover rule first serves as well as batchfc."""
    reached = np.flatnonzero(service[1:] >= service[0]) + 1
    if not len(reached):
        return None
    place = int(reached[0])
    return place if place == 1 else place - (service[place] - service[0]) / (service[place] - service[place - 1])


def _row(name: str, outcomes: Outcomes, place: float | None, series: int) -> tuple[object, ...]:
    """Without a `place`, that of the largest multiple."""
    place = len(COVERS) if place is None else place

    def at(values: Floats) -> float:
        return float(np.interp(place, np.arange(len(values)), values))

    name += f" (× {at(np.append(math.nan, COVERS)):.2f})" if place else ""
    service = (percent(at(values)) for values in (outcomes.service_level, outcomes.fill_rate))
    stock = at(outcomes.stock / outcomes.periods) * series
    return name, *service, stock, at(outcomes.lost), round(at(outcomes.orders)), at(outcomes.wasted), at(outcomes.cost)


def _target(terms: Terms) -> str:
    if terms.by_cost:
        return f"the least cost, at {terms.holding_cost:g} for holding and {terms.shortage_cost:g} for a lost sale"
    return (
        f"a fill rate of {terms.fill_rate:g}%" if terms.by_fill_rate else f"a service level of {terms.service_level:g}%"
    )

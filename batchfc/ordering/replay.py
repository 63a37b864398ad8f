"""Ordering replayed on a series' own history, beside a cover rule. Sales stand in for demand.

The cover rule tops the stock on hand and on order up to a multiple of the recent mean sales over the lead time and the
review period. It is played at many multiples, so that it can be compared at the same service.
"""

from collections.abc import Mapping

import numpy as np

from batchfc.data.calendar import Calendar
from batchfc.data.stock import Stock, Terms
from batchfc.ordering.decision import replenishment
from batchfc.ordering.needs import SLACK
from batchfc.ordering.outcomes import COVERS, Outcomes
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.uncertainty.distribution import Distribution

RECENT_DAYS, LEAST_RECENT = 28, 8
"""The cover rule's mean is over four weeks, and at least so many periods."""


def replayed(y: Floats, forecasts: Mapping[int, Distribution], terms: Terms, calendar: Calendar) -> Outcomes:
    """The `forecasts` are by the number of the values of `y` that they knew. They lie a review period apart; where
    one is missing, batchfc orders nothing. All begin with the recent mean sales of a lead time on hand."""
    first, last, policies = min(forecasts), max(forecasts), 1 + len(COVERS)
    recent = calendar.periods_in(RECENT_DAYS, LEAST_RECENT)
    demand = np.maximum(np.nan_to_num(y), 0)

    def rate(known: int) -> float:
        return max(known_mean(y[max(known - recent, 0) : known]), 0.0)

    on_hand = np.full(policies, float(round(rate(first) * terms.lead_time)))
    arriving, left, lost = np.zeros((3, last + terms.reach + terms.lead_time, policies))
    for t in range(first, last + terms.reach):
        if t <= last and (t - first) % terms.review_period == 0:
            due = arriving[t : t + terms.lead_time]
            shortfalls = COVERS * rate(t) * terms.reach - (on_hand + due.sum(axis=0))[1:]
            arriving[t + terms.lead_time, 1:] = _in_packs(shortfalls, terms)
            if t in forecasts:
                stock = Stock(float(on_hand[0]), due[:, 0].copy(), terms)
                arriving[t + terms.lead_time, 0] = replenishment(forecasts[t], stock, calendar).order_quantity
        lost[t] = np.maximum(demand[t] - on_hand - arriving[t], 0)
        left[t] = on_hand = np.maximum(on_hand + arriving[t] - demand[t], 0)

    scored = slice(first + terms.lead_time, last + terms.reach)
    return _outcomes(~np.isnan(y[scored]), demand[scored], left[scored], lost[scored], terms)


def _in_packs(shortfalls: Floats, terms: Terms) -> Floats:
    """Rounded up, as a spreadsheet would."""
    packs = np.ceil(shortfalls / terms.pack_size - SLACK)
    return np.where(packs > 0, np.maximum(packs * terms.pack_size, terms.smallest_order), 0.0)


def _outcomes(known: Flags, demand: Floats, left: Matrix, lost: Matrix, terms: Terms) -> Outcomes:
    """`left` and `lost` are [period, policy], over whole review periods."""
    each, windows = np.ones(left.shape[1]), np.arange(0, len(known), terms.review_period)
    stock, missed = left[known].sum(axis=0), lost.sum(axis=0)
    return Outcomes(
        periods=each * known.sum(),
        demand=each * demand.sum(),
        lost=missed,
        stock=stock,
        windows=each * np.logical_or.reduceat(known, windows).sum(),
        stock_outs=each * (np.add.reduceat(lost, windows) > SLACK).sum(axis=0),
        cost=terms.holding_cost * stock + terms.shortage_cost * missed if terms.by_cost else 0 * each,
    )

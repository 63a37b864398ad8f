"""Ordering replayed on the series' own history, beside a cover rule. Sales stand in for demand.

The cover rule tops the stock on hand and on order up to a multiple of the recent mean sales, on the same weekdays, over
the lead time and the review period. It is played at many multiples, so that it can be compared at the same service. It
keeps to the order days, the shelves and the packs; waits until it has a supplier's minimum; and shares a full truck out
in proportion.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import Calendar
from batchfc.data.history import seed_of
from batchfc.data.stock import Stock, Terms
from batchfc.ordering.demand import Demand, lead_time_delays
from batchfc.ordering.lines import Line, line_for, settled_together
from batchfc.ordering.needs import SLACK
from batchfc.ordering.outcomes import COVERS, Outcomes
from batchfc.stats.arrays import Floats

RECENT_DAYS, LEAST_RECENT = 28, 8
"""The cover rule's mean is over four weeks, and at least so many periods."""
POLICIES = 1 + len(COVERS)


class Past(NamedTuple):
    """One series' sales, and what was known at its reviews."""

    y: Floats
    start: int
    stocks: Mapping[int, Stock]
    demands: Mapping[int, Demand]
    """Both are by the period in which an order is placed. Of the stocks, only the terms count. Where a demand is
    missing, batchfc orders nothing."""


class _Shelf:
    """A series' stock under each policy. It begins with the recent mean sales of a lead time on hand."""

    def __init__(self, past: Past, calendar: Calendar) -> None:
        self.past, self.calendar, self.first = past, calendar, min(past.demands)
        self.terms = past.stocks[self.first].terms
        self.on_hand = np.full(POLICIES, float(round(self._recent(self.first, self.terms.lead_time))))
        self.orders = [(self.first - 1, self.first - 1, self.on_hand)]
        """Each has the periods in which it was due and in which it came, and its quantities."""
        self.left, self.lost, self.wasted = np.zeros((3, len(past.y), POLICIES))

    def _recent(self, period: int, steps: int) -> float:
        """Returns the sales of so many `steps` from a `period` on, if each weekday sells as it did lately."""
        known, cycle = period - self.past.start, self.calendar.weekly_cycle
        recent = self.past.y[max(known - self.calendar.periods_in(RECENT_DAYS, LEAST_RECENT), 0) : known]
        phases, seen = np.arange(-len(recent), 0) % cycle, ~np.isnan(recent)
        means = np.bincount(phases, np.nan_to_num(recent), cycle) / np.bincount(phases, seen, cycle).clip(1)
        return max(float(np.resize(means, steps).sum()), 0.0)

    def line(self, period: int) -> Line:
        """Returns batchfc's at the start of a `period`. It knows when its orders are due, but not when they will
        come."""
        pending = [(abs(due - period), own[0]) for due, came, own in self.orders if came >= period]
        arriving = np.bincount([0, *(step for step, _ in pending)], [0.0, *(units for _, units in pending)])
        expiring = np.zeros(0)
        if (life := self.terms.shelf_life) < math.inf:
            steps = range(min(int(life), len(self.past.y)))
            kept = [min(self._fresh(period - 1, period - 1 + step)[0], self.on_hand[0]) for step in steps]
            expiring = -np.diff(kept, prepend=self.on_hand[0])
        known = self.past.stocks[period]
        stock = Stock(
            float(self.on_hand[0]),
            arriving.astype(np.float64),
            known.terms,
            expiring=expiring,
            supplier=known.supplier,
            later_reviews=known.later_reviews,
        )
        return line_for(self.past.demands[period], stock) if period in self.past.demands else Line(stock)

    def cover_rule(self, period: int) -> Floats:
        """Returns its quantities. Goods that do not last until the next delivery are ordered for their life alone."""
        terms = self.past.stocks[period].terms
        position = (self.on_hand + sum(own for _, came, own in self.orders if came >= period))[1:]
        wanted = COVERS * self._recent(period, terms.reach) + terms.min_display - position
        if terms.shelf_life <= terms.review_period:
            until_expiry = self._recent(period, terms.lead_time + int(terms.shelf_life))
            wanted = COVERS * (until_expiry - self._recent(period, terms.lead_time))
        room = terms.max_stock - (position - self._recent(period, terms.lead_time)).clip(0)
        return np.minimum(_in_packs(wanted, terms, np.ceil), _in_packs(room, terms, np.floor))

    def order(self, period: int, quantities: Floats, score: float) -> None:
        """The delivery is as late as the normal `score` says, but overtakes none."""
        due = period + self.past.stocks[period].terms.lead_time
        came = due + round(float(lead_time_delays(self.terms, np.array(score))))
        self.orders.append((due, max(came, self.orders[-1][1]), quantities))

    def sell(self, period: int) -> None:
        if 0 <= (place := period - self.past.start) < len(self.past.y) and period >= self.first:
            there = self.on_hand + sum(own for _, came, own in self.orders if came == period)
            unsold = there - max(np.nan_to_num(self.past.y[place]), 0)
            self.on_hand = unsold.clip(0, self._fresh(period, period))
            self.left[place], self.lost[place], self.wasted[place] = (
                self.on_hand,
                (-unsold).clip(0),
                unsold.clip(0) - self.on_hand,
            )

    def _fresh(self, arrived_by: int, after: int) -> Floats:
        """Returns the units that came by one period, and can still be sold `after` another."""
        life = self.terms.shelf_life
        return sum((own for _, came, own in self.orders if after + 1 - life < came <= arrived_by), np.zeros(POLICIES))

    def outcomes(self) -> Outcomes:
        """They are from its first delivery to the end of its last one's window. Each has its lines as its `orders`."""
        terms, (_, *orders), each = self.terms, self.orders, np.ones(POLICIES)
        last = max(self.past.stocks)
        edges = (
            np.unique([*(came for _, came, _ in orders), last + self.past.stocks[last].terms.reach]) - self.past.start
        )
        edges = np.unique(edges.clip(max=len(self.past.y)))
        y, left, lost, wasted = (own[edges[0] : edges[-1]] for own in (self.past.y, self.left, self.lost, self.wasted))
        known, windows, lines = ~np.isnan(y), edges[:-1] - edges[0], sum(own > 0 for *_, own in orders) * each
        stock, missed, spoilt = left[known].sum(axis=0), lost.sum(axis=0), wasted[known].sum(axis=0)
        cost = terms.holding_cost * stock + terms.shortage_cost * missed + terms.waste_cost * spoilt
        return Outcomes(
            periods=each * known.sum(),
            demand=each * np.nansum(y.clip(0)),
            lost=missed,
            stock=stock,
            windows=each * np.logical_or.reduceat(known, windows).sum(),
            stock_outs=each * (np.add.reduceat(lost, windows) > SLACK).sum(axis=0),
            wasted=spoilt,
            orders=lines,
            cost=cost + terms.order_cost * lines if terms.by_cost else 0 * each,
        )


def replayed(series: Sequence[Past], calendar: Calendar) -> Outcomes:
    """Returns the sums for the `series` of one supplier and store."""
    shelves, orders = [_Shelf(past, calendar) for past in series], np.zeros(POLICIES)
    supplier = series[0].stocks[shelves[0].first].supplier
    periods = range(min(own.first for own in shelves), max(past.start + len(past.y) for past in series))
    scores = np.random.default_rng(seed_of(supplier.order)).standard_normal(len(periods))
    for period, score in zip(periods, scores.tolist()):
        if reviewed := [own for own in shelves if period in own.past.stocks and period >= own.first]:
            ours = [line.decision.order_quantity for line in settled_together([own.line(period) for own in reviewed])]
            theirs = np.array([own.cover_rule(period) for own in reviewed])
            theirs *= np.minimum(supplier.max_units / theirs.sum(axis=0).clip(SLACK), 1)
            theirs = np.array([_in_packs(own, shelf.terms, np.floor) for own, shelf in zip(theirs, reviewed)])
            theirs *= np.nan_to_num([own.terms.unit_cost for own in reviewed]) @ theirs >= supplier.min_order_value
            quantities = np.column_stack([ours, theirs])
            orders += quantities.any(axis=0)
            for shelf, own in zip(reviewed, quantities):
                shelf.order(period, own, score)
        for shelf in shelves:
            shelf.sell(period)
    total = Outcomes(*np.sum([shelf.outcomes() for shelf in shelves], axis=0))
    by_cost = all(shelf.terms.by_cost for shelf in shelves)
    return total._replace(orders=orders, cost=total.cost + supplier.order_cost * orders * by_cost)


def _in_packs(quantities: Floats, terms: Terms, rounding: np.ufunc) -> Floats:
    """Returns possible orders, as a spreadsheet would round to them."""
    units = terms.pack_size * rounding((quantities / terms.pack_size).round(9))
    least = SLACK if rounding is np.ceil else terms.smallest_order - SLACK
    return np.where(units > least, np.maximum(units, terms.smallest_order), 0.0)

"""One series' stock, and the terms on which it is replenished."""

import math
from typing import NamedTuple, Self
from urllib.parse import unquote

import numpy as np
from numpy.typing import ArrayLike

from batchfc.data.groups import escaped
from batchfc.stats.arrays import Floats, Ints

DEFAULT_SERVICE_LEVEL = 95.0
PROBABLY = 0.5
"""A product with a higher risk of it will probably run out."""


class Terms(NamedTuple):
    """The names are those of the flags and of the stock file's columns. Of the three targets, two are NaN."""

    lead_time: int = 0
    review_period: int = 1
    service_level: float = math.nan
    fill_rate: float = math.nan
    """Both are in percent."""
    holding_cost: float = math.nan
    shortage_cost: float = math.nan
    pack_size: float = 1.0
    min_order: float = 0.0
    lead_time_sd: float = 0.0
    unit_cost: float = math.nan
    order_cost: float = 0.0
    """That of having this line on an order."""
    min_display: float = 0.0
    max_stock: float = math.inf
    shelf_life: float = math.inf
    waste_cost: float = 0.0

    @property
    def by_cost(self) -> bool:
        return not math.isnan(self.holding_cost)

    @property
    def by_fill_rate(self) -> bool:
        return not math.isnan(self.fill_rate)

    @property
    def reach(self) -> int:
        """The steps until the next order can be sold: the protection interval."""
        return self.lead_time + self.review_period

    @property
    def window(self) -> slice:
        """The steps, from 0, that an order placed now has to serve."""
        return slice(self.lead_time, self.reach)

    @property
    def smallest_order(self) -> float:
        """A whole number of packs."""
        return self.pack_size * max(math.ceil(round(self.min_order / self.pack_size, 9)), 1)


class Supplier(NamedTuple):
    """The terms of one supplier's order for one store. Either name may be empty."""

    name: str = ""
    store: str = ""
    order_cost: float = 0.0
    min_order_value: float = 0.0
    max_units: float = math.inf

    @property
    def order(self) -> str:
        """The id of its order for that store. It is joined as a compound key is."""
        parts = [self.name, self.store] if self.store else [self.name]
        return "/".join(map(escaped, parts))

    @classmethod
    def of_order(cls, order: str) -> Self:
        """Returns the names in the id of an `order`, without the terms."""
        name, _, store = order.partition("/")
        return cls(unquote(name), unquote(store))

    @property
    def couples(self) -> bool:
        """Whether one line's quantity depends on the others'."""
        return bool(self.order_cost or self.min_order_value or self.max_units < math.inf)


class Spans(NamedTuple):
    """The longest of some series' terms, in periods."""

    review_period: int = 0
    reach: int = 0
    foresight: int = 0
    """Where costs decide, what is left after the reach matters too, so this adds the next review period."""

    @classmethod
    def of(cls, lead_times: ArrayLike, review_periods: ArrayLike, by_cost: ArrayLike) -> Self:
        reach = np.add(lead_times, review_periods)
        return cls(*(int(np.max(own)) for own in (review_periods, reach, reach + np.multiply(review_periods, by_cost))))

    def after(self, passed: int) -> Self:
        """Returns the spans of orders that are placed when so many steps have `passed`."""
        return self._replace(reach=self.reach + passed, foresight=self.foresight + passed) if self.reach else self


class Overdue(NamedTuple):
    """A line of an open order that should have come."""

    due: int
    expected: int
    """Both are periods."""
    quantity: float


class Stock(NamedTuple):
    on_hand: float
    arriving: Floats
    """[step]: what is on order, by the step from which it can be sold."""
    terms: Terms
    cleared: bool = False
    """Whether its whole store has nothing on hand or on order, as after a closure."""
    discontinued: int | None = None
    """The first period in which it is no longer sold, if the stock file has one."""
    backorders: float = 0.0
    expiring: Floats = np.zeros(0)
    """The units on hand that have a date, by the number of steps for which they can still be sold."""
    overdue: tuple[Overdue, ...] = ()
    """They are among what is `arriving`."""
    supplier: Supplier = Supplier()
    order_day: bool = True
    """Whether the supplier takes an order tonight."""
    later_reviews: tuple[int, ...] = ()
    """Where it takes them only on some days: the review periods that follow tonight's, and then repeat."""

    def arrivals(self, steps: int) -> Floats:
        """`arriving`, cut or padded to so many steps."""
        return padded(self.arriving, steps)

    def deliveries(self, count: int) -> Ints:
        """Returns the steps, from 0, at which tonight's order and so many later ones are due."""
        later = np.resize(self.later_reviews or self.terms.review_period, count - 1)
        return np.cumsum([self.terms.lead_time, self.terms.review_period, *later.tolist()])


def padded(values: Floats, length: int) -> Floats:
    """Returns the `values`, cut to this `length` or followed by zeros."""
    out = np.zeros(length)
    out[: len(values)] = values[:length]
    return out


def spread_over_deliveries(on_order: float, terms: Terms) -> Floats:
    """[step]: in equal parts at the steps where the orders of earlier reviews are due, or else at the first."""
    due = np.arange(terms.lead_time - terms.review_period, -1, -terms.review_period)
    arriving = np.zeros(max(terms.lead_time, 1))
    arriving[due if len(due) else 0] = on_order / max(len(due), 1)
    return arriving

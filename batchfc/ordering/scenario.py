"""One series' stock on paths of its demand, up to the arrival of tonight's order."""

from typing import NamedTuple, Self

import numpy as np

from batchfc.data.stock import Stock
from batchfc.ordering.demand import Demand, paths_by_delivery
from batchfc.ordering.lost_sales import Supply
from batchfc.stats.arrays import Floats, Ints, Matrix


class Scenario(NamedTuple):
    stock: Stock
    supply: Supply
    paths: Matrix
    """The demand at each step from tonight. What is still owed is demanded when the order arrives."""
    before: Matrix
    """The `stock_left` during the lead time."""

    @classmethod
    def of(cls, demand: Demand, stock: Stock, steps: int, count: int) -> Self:
        supply, lead_time = Supply.of(stock, steps), stock.terms.lead_time
        paths = paths_by_delivery(demand, stock, steps, count)
        paths[lead_time] += supply.owed
        return cls(stock, supply, paths, supply.left(paths[:lead_time]))

    @property
    def at_arrival(self) -> Floats:
        return self.before[-1]

    def needs(self, covers: Ints) -> Matrix:
        """Returns, for each of the `covers` and each path, the least order that serves so many steps from its arrival.
        It is taken not to expire."""
        order = covers.argsort()
        ascending = self.supply.needs(self.at_arrival, self.paths, self.stock.terms.lead_time, covers[order])
        return ascending[order.argsort()]

    def shortfalls_before_arrival(self) -> Floats:
        return self.supply.needs(self.before[0], self.paths, 0, np.array([self.stock.terms.lead_time]))[0]

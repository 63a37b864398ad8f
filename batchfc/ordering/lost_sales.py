"""Stock over time, on many paths of demand at once. What arrives in a step can be sold in it.

`demand` is [step, path], and `arrivals` is [step]. The oldest units are sold first. So what is left at a step's end is
the newest, and expiry is just a ceiling on it: the units that have come so far and can still be sold afterwards.
`ceilings` is [step, path], and has no rows if nothing expires.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.stock import Stock, padded
from batchfc.stats.arrays import Floats, Ints, Matrix

_LASTING = np.empty((0, 0))


class Supply(NamedTuple):
    """What there is to sell over some steps, once the backorders have been served."""

    opening: float
    arrivals: Floats
    ceilings: Floats
    """One for each step, or none."""
    owed: float
    """The backorders that are left for tonight's order."""
    expired: float
    """What is on hand, but can no longer be sold."""

    @classmethod
    def of(cls, stock: Stock, steps: int) -> Self:
        """Stock on hand without a date is taken to have come in the last period."""
        life, arrivals, dated = stock.terms.shelf_life, stock.arrivals(steps), stock.expiring.sum()
        expiring, ceilings = padded(stock.expiring, steps + 1), np.zeros(0)
        if life <= steps + 1:
            expiring[int(life) - 1 :] += np.append(stock.on_hand - dated, arrivals)[: steps + 2 - int(life)]
        if dated or life < math.inf:
            ceilings = np.maximum(stock.on_hand + arrivals.cumsum() - expiring.cumsum()[1:], 0)
        opening, owed = max(stock.on_hand - expiring[0], 0.0), 0.0
        if stock.backorders:
            in_time = slice(stock.terms.lead_time + 1)
            spare = np.append(opening, arrivals[in_time]).cumsum() - stock.backorders
            opening, arrivals[in_time], owed = max(spare[0], 0.0), np.diff(spare.clip(0)), max(-spare[-1], 0.0)
        return cls(float(opening), arrivals, ceilings, owed, expiring[0])

    def with_order(self, quantity: float, step: int, life: float) -> Self:
        arrivals, ceilings = self.arrivals.copy(), self.ceilings.copy()
        arrivals[step] += quantity
        ceilings[step : int(min(step + life - 1, len(ceilings)))] += quantity
        return self._replace(arrivals=arrivals, ceilings=ceilings)

    def ceilings_on(self, paths: int) -> Matrix:
        return self.ceilings[:, None].repeat(paths, axis=1) if len(self.ceilings) else _LASTING

    def left(self, demand: Matrix) -> Matrix:
        """Returns the `stock_left` over the first steps."""
        paths = demand.shape[1]
        return stock_left(np.full(paths, self.opening), demand, self.arrivals, self.ceilings_on(paths))

    def needs(self, opening: Floats, demand: Matrix, first: int, stops: Ints) -> Matrix:
        """Returns the `needs_of` a stock that is `opening` at the step `first`. The `demand` begins at step 0."""
        ceilings = self.ceilings_on(len(opening))[first:]
        return needs_of(opening, demand[first:], self.arrivals[first:], ceilings, stops)

    def wasted(self, left: Matrix, demand: Matrix) -> Floats:
        """Returns the mean units that expire at the end of each step, where the `demand` has `left` this stock."""
        if not len(self.ceilings):
            return np.zeros(len(demand))
        return (np.maximum(left[:-1] + self.arrivals[: len(demand), None] - demand, 0) - left[1:]).mean(axis=1)


@kernel
def stock_left(opening: Floats, demand: Matrix, arrivals: Floats, ceilings: Matrix) -> Matrix:
    """[step, path]: the `opening` stock [path], and then that at the end of each step."""
    left = np.empty((len(demand) + 1, len(opening)))
    for path in range(len(opening)):
        left[0, path] = opening[path]
    for step in range(len(demand)):
        for path in range(len(opening)):
            left[step + 1, path] = max(left[step, path] + arrivals[step] - demand[step, path], 0.0)
        for path in range(len(opening) if len(ceilings) else 0):
            left[step + 1, path] = min(left[step + 1, path], ceilings[step, path])
    return left


@kernel
def needs_of(opening: Floats, demand: Matrix, arrivals: Floats, ceilings: Matrix, stops: Ints) -> Matrix:
    """[stop, path]: the least addition to the `opening` stock with which no sale is lost in so many steps; negative if
    there is some to spare. The `stops` ascend.

    An addition of q that does not expire loses max(need − q, 0) sales in all.
    """
    paths, step = len(opening), 0
    needs, stock, lost, spare = np.empty((len(stops), paths)), opening.copy(), np.zeros(paths), np.full(paths, np.inf)
    for row, stop in enumerate(stops):
        while step < stop:
            for path in range(paths):
                balance = stock[path] + arrivals[step] - demand[step, path]
                stock[path], spare[path] = max(balance, 0.0), min(spare[path], balance)
                lost[path] += max(-balance, 0.0)
            for path in range(paths if len(ceilings) else 0):
                stock[path] = min(stock[path], ceilings[step, path])
            step += 1
        for path in range(paths):
            needs[row, path] = lost[path] - max(spare[path], 0.0)
    return needs

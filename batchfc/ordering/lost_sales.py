"""Stock over time, on many paths of demand at once. What arrives in a step can be sold in it.

`demand` is [step, path], and `arrivals` is [step].
"""

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats, Matrix


@kernel
def stock_left(opening: Floats, demand: Matrix, arrivals: Floats) -> Matrix:
    """[step, path]: the `opening` stock [path], and then that at the end of each step."""
    left = np.empty((len(demand) + 1, len(opening)))
    for path in range(len(opening)):
        left[0, path] = opening[path]
    for step in range(len(demand)):
        for path in range(len(opening)):
            left[step + 1, path] = max(left[step, path] + arrivals[step] - demand[step, path], 0.0)
    return left


@kernel
def needs_of(opening: Floats, demand: Matrix, arrivals: Floats) -> Floats:
    """[path]: the least addition to the `opening` stock with which no sale is lost; negative if there is some to spare.

    An addition of q loses max(need − q, 0) sales in all.
    """
    needs, shortfall = np.full(len(opening), -np.inf), np.zeros(len(opening))
    for step in range(len(demand)):
        for path in range(len(opening)):
            shortfall[path] += demand[step, path] - arrivals[step]
            needs[path] = max(needs[path], shortfall[path] - opening[path])
    return needs

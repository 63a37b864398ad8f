"""The demand classes of Syntetos, Boylan & Croston (2005)."""

import numpy as np

from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count, known_mean
from batchfc.stats.least_squares import dot

INTERVAL, SQUARED_VARIATION = 1.32, 0.49
"""These are their cut-offs."""


def demand_class(y: Floats) -> str:
    """Returns the class by the mean interval between sales, and the squared coefficient of variation of their size."""
    sales = (sizes := np.abs(y))[sizes > 0]
    uneven = dot(sales, sales) > (1 + SQUARED_VARIATION) * len(sales) * known_mean(sales) ** 2
    if known_count(y) > INTERVAL * len(sales) or not len(sales):
        return "lumpy" if uneven else "intermittent"
    return "erratic" if uneven else "smooth"

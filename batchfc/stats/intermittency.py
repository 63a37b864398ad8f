"""The demand classes of Syntetos, Boylan & Croston (2005)."""

import math

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats

INTERVAL, SQUARED_VARIATION = 1.32, 0.49
"""Their cut-offs."""


@kernel
def _interval_and_variation(y: Floats) -> tuple[float, float]:
    known, sales, total, squares = 0, 0, 0.0, 0.0
    for value in y:
        if not math.isnan(value):
            known += 1
            sales += value != 0
            total += abs(value)
            squares += value * value
    return (known / sales, sales * squares / total**2 - 1) if sales else (math.inf, 0.0)


def demand_class(y: Floats) -> str:
    """By the mean interval between sales, and the squared coefficient of variation of their size."""
    interval, variation = _interval_and_variation(y)
    if interval > INTERVAL:
        return "lumpy" if variation > SQUARED_VARIATION else "intermittent"
    return "erratic" if variation > SQUARED_VARIATION else "smooth"

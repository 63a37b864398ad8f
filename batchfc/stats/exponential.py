"""The exponential of a whole array. A loop over the C library's is not vectorised."""

import math

import numpy as np

from batchfc.compiling.jit import subroutine
from batchfc.compiling.lanes import power_of_two
from batchfc.stats.arrays import Floats

LARGEST = 708.0
"""Beyond ±this, a double soon overflows or loses digits. An argument is cut to it."""
_TAYLOR = np.array([1 / math.factorial(power) for power in range(13, -1, -1)])
"""Highest power first. Within ±ln(2) / 2, the rest of the series is below the last digit."""


@subroutine
def exponentiate(values: Floats) -> None:
    """In place, as exp(k ln 2 + r) = 2ᵏ exp(r) with a whole k."""
    for t in range(len(values)):
        x = LARGEST if values[t] > LARGEST else -LARGEST if values[t] < -LARGEST else values[t]
        k = np.floor(x / math.log(2) + 0.5)
        rest, series = x - k * math.log(2), 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        values[t] = series * power_of_two(k)

"""The distribution of the quantity that would just serve an order's window, and what any other quantity risks."""

import math
from dataclasses import dataclass

import numpy as np

from batchfc.stats.arrays import Floats

SLACK = 1e-9
"""Keeps a rounding error from adding a unit or a path."""


@dataclass(frozen=True)
class Needs:
    values: Floats
    """[path], in ascending order. An order of q loses max(value − q, 0) sales."""
    demand: float
    """The mean over the paths, in the window."""

    def risk(self, quantities: Floats) -> Floats:
        """The chance of losing a sale."""
        return 1 - self.values.searchsorted(quantities + SLACK) / len(self.values)

    def lost(self, quantities: Floats) -> Floats:
        """The expected lost sales."""
        return np.maximum(self.values - quantities[:, None], 0).mean(axis=1)

    def for_service(self, chance: float) -> float:
        """The least quantity that loses no sale with this `chance`."""
        return max(float(self.values[max(math.ceil(chance * len(self.values) - SLACK), 1) - 1]), 0.0)

    def for_fill_rate(self, share: float) -> float:
        """The least quantity that serves this `share` of the expected demand."""
        descending, count = self.values[::-1], len(self.values)
        # If the k largest needs fall short, they lose their sum less k times the quantity. That must hold for every k.
        quantities = (descending.cumsum() - (1 - share) * self.demand * count) / np.arange(1, count + 1)
        return max(float(quantities.max()), 0.0)

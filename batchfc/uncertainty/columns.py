"""What the tables hold of a distribution: the mean, the bounds and the quantiles, for steps and for totals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from batchfc.stats.arrays import Matrix
from batchfc.uncertainty.distribution import Distribution


@dataclass(frozen=True)
class Columns:
    levels: tuple[float, ...]
    """Of the intervals, in percent, ascending."""
    quantiles: tuple[float, ...] = ()
    """As probabilities, ascending."""

    @cached_property
    def names(self) -> list[str]:
        bounds = [f"{side}_{_label(level)}" for level in self.levels for side in ("lo", "hi")]
        return ["yhat", *bounds, *(f"q_{_label(100 * p)}" for p in self.quantiles)]

    def read(self, distribution: Distribution) -> Matrix:
        """[name, step]"""
        parts = [distribution.mean[None, :], distribution.intervals(self.levels)]
        if self.quantiles:
            parts.append(distribution.quantiles(self.quantiles))
        return np.concatenate(parts)


def _label(percent: float) -> str:
    return f"{percent:g}".replace(".", "_")

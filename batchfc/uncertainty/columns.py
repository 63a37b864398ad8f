"""What the tables hold of a distribution: the mean, the bounds and the quantiles, for steps and for totals."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from batchfc.stats.arrays import Matrix
from batchfc.uncertainty.distribution import Distribution


@dataclass(frozen=True)
class Columns:
    levels: tuple[float, ...]
    """Of the intervals, in percent, ascending."""
    quantiles: tuple[float, ...] = ()
    """As probabilities, ascending."""

    @classmethod
    def of(cls, levels: Iterable[float], quantiles: Iterable[float]) -> Self:
        """In order, and with one column for values that would have the same name."""
        by_level = {_label(level): level for level in sorted(levels)}
        by_quantile = {_label(100 * p): p for p in sorted(quantiles)}
        return cls(tuple(by_level.values()), tuple(by_quantile.values()))

    @cached_property
    def names(self) -> list[str]:
        bounds = [f"{side}_{_label(level)}" for level in self.levels for side in ("lo", "hi")]
        return ["yhat", *bounds, *(f"q_{_label(100 * p)}" for p in self.quantiles)]

    def read(self, distribution: Distribution) -> Matrix:
        """Returns the values in the shape (n_names, n_steps)."""
        quantiles = [distribution.quantiles(self.quantiles)] if self.quantiles else []
        return np.concatenate([distribution.mean[None], distribution.intervals(self.levels), *quantiles])


def _label(percent: float) -> str:
    return f"{percent:g}".replace(".", "_")

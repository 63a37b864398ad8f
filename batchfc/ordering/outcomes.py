"""What a replay adds up for each policy: batchfc's first, and then the cover rule's at each of COVERS."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from batchfc.stats.arrays import Floats

COVERS = np.round(np.geomspace(0.25, 16, 61), 2)
"""The cover rule's multiples. Each is 7% above the last."""


class Outcomes(NamedTuple):
    """Each field is [policy], and a sum over the periods from the first delivery on whose sales are known."""

    periods: Floats
    demand: Floats
    lost: Floats
    stock: Floats
    """At the periods' ends."""
    windows: Floats
    stock_outs: Floats
    """The review periods, and those in which a sale was lost."""
    wasted: Floats
    orders: Floats
    """A supplier's lines for one store and day are one."""
    cost: Floats

    @property
    def service_level(self) -> Floats:
        return 100 * (1 - self.stock_outs / self.windows)

    @property
    def fill_rate(self) -> Floats:
        return 100 * (1 - np.divide(self.lost, self.demand, np.zeros(len(self.lost)), where=self.demand > 0))


class Replayed(BaseModel):
    series: int = 0
    sums: list[list[float]] = []
    """The `Outcomes` of all the series."""

    def merge(self, other: "Replayed") -> "Replayed":
        if not (self.series and other.series):
            return self if self.series else other
        return Replayed(series=self.series + other.series, sums=np.add(self.sums, other.sums).tolist())

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(*np.array(self.sums))

"""The generalised seasonal ARMA model of Song & Esogbue (2008), equations 11, 14 and 15.

    w[t] = Σᵢ (aᵢ w[t−i] + bᵢ w[t−i−S+1]) + e[t] + Σⱼ (cⱼ e[t−j] + dⱼ e[t−j−S+1]),   w = (1 − B)^d y

The seasonal terms are added, not multiplied; a second block adds lags from 2S on. There is no constant,
and the AR part need not be stationary. Estimation is by conditional least squares.
"""

from dataclasses import dataclass, field
from functools import cache

from batchfc.models.arma import ArmaFit, Estimate, Lags
from batchfc.models.arma_batch import ArmaFits, ArmaModel
from batchfc.models.base import Description
from batchfc.models.batch import fit_alone
from batchfc.stats.arrays import Floats

TOLERANCE = 0.5
"""On −2 log-likelihood. It is 1 for a coefficient that is one standard error off."""


@cache
def block_lags(order: int, seasonal_order: int, season: int, blocks: int) -> tuple[int, ...]:
    """1 … order, then `seasonal_order` lags from S on, and again from 2S on for two blocks."""
    seasonal = [block * season + i for block in range(1, blocks + 1) for i in range(seasonal_order)]
    return tuple(sorted({*range(1, order + 1), *(seasonal if season > 1 else ())}))


@dataclass
class Gsarma(ArmaModel):
    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    season: int
    d: int = 0
    seasonal_d: int = 0
    blocks: int = 1
    constant: bool = False
    warm: Estimate | None = field(default=None, compare=False, repr=False)
    """Starting values, from the search that chose these orders."""

    together, stationary, tolerance = ArmaFits, False, TOLERANCE

    def __post_init__(self) -> None:
        ar = block_lags(self.p, self.seasonal_p, self.season, self.blocks)
        ma = block_lags(self.q, self.seasonal_q, self.season, self.blocks)
        self.terms = Lags(ar=ar, ma=ma, constant=self.constant)

    @property
    def label(self) -> str:
        name = f"GSARMA({self.p},{self.q})[{self.season}]" if self.season > 1 else f"ARMA({self.p},{self.q})"
        details = ["two seasonal blocks"] * (self.blocks == 2 and self.season > 1) + ["with mean"] * self.constant
        return ", ".join([name, f"d={self.d}", *details])

    def fit(self, y: Floats) -> "GsarmaFit":
        return fit_alone(ArmaFits, self, y)

    def with_estimate(self, estimated: Estimate) -> "GsarmaFit":
        return GsarmaFit(self, estimated)


class GsarmaFit(ArmaFit):
    def __init__(self, model: Gsarma, estimated: Estimate) -> None:
        super().__init__(estimated)
        self.model = model

    def describe(self) -> Description:
        model, terms = self.model, self.estimate.terms
        orders = (model.p, model.q, len(terms.ar) - model.p, len(terms.ma) - model.q)
        return self._description("gsarma", model.label, model.season, orders)

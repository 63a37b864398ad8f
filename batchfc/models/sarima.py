"""Multiplicative seasonal ARIMA: φ(B) Φ(Bˢ) ((1 − B)^d (1 − Bˢ)^D y − μ) = θ(B) Θ(Bˢ) e (Box & Jenkins)."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from batchfc.models.arma import FINE, ROUGH, ArmaFit, Estimate, Lags, estimate
from batchfc.models.arma_batch import ArmaFits, ArmaModel
from batchfc.models.base import Description, Unfit
from batchfc.models.batch import FitTogether, fit_alone
from batchfc.models.differenced import Differenced
from batchfc.stats.arrays import Floats

LARGEST_EXACT_STATE = 120
"""The Kalman filter's work grows with the square of the largest lag; beyond this, estimation is conditional."""
LONG, LONG_TOLERANCE, GAPS_TOLERANCE = 300, 0.01, 0.03
"""A longer series settles within a tenth of a standard error (√0.01); with gaps, which cost tenfold, a sixth."""


@cache
def orders_to_terms(p: int, q: int, seasonal_p: int, seasonal_q: int, season: int, constant: bool) -> Lags:
    def lags(order: int, unit: int) -> tuple[int, ...]:
        return tuple(range(unit, order * unit + 1, unit))

    return Lags(lags(p, 1), lags(seasonal_p, season), lags(q, 1), lags(seasonal_q, season), constant)


def label(terms: Lags, d: int, seasonal_d: int, season: int) -> str:
    """'ARIMA(1,0,[2,5])(0,1,1)[12] with mean': a subset of lags is listed in brackets."""

    def order(lags: tuple[int, ...], unit: int) -> str:
        steps = [lag // unit for lag in lags]
        return str(len(steps)) if not steps or steps[-1] == len(steps) else str(steps).replace(" ", "")

    text = f"ARIMA({order(terms.ar, 1)},{d},{order(terms.ma, 1)})"
    if terms.seasonal_ar or terms.seasonal_ma or seasonal_d:
        text += f"({order(terms.seasonal_ar, season)},{seasonal_d},{order(terms.seasonal_ma, season)})[{season}]"
    return text + ((" with drift" if d + seasonal_d else " with mean") if terms.constant else "")


def exact_is_affordable(data: Differenced, terms: Lags) -> bool:
    ma_span = sum(lags[-1] for lags in (terms.ma, terms.seasonal_ma) if lags)
    return max(terms.span + data.lost, ma_span) <= LARGEST_EXACT_STATE


@dataclass(frozen=True)
class Sarima(ArmaModel):
    terms: Lags
    d: int = 0
    seasonal_d: int = 0
    season: int = 1
    exact: bool = True
    warm: Estimate | None = field(default=None, compare=False, repr=False)
    """Starting values, from the search that chose these orders."""

    stationary, tolerance = True, ROUGH

    @property
    def together(self) -> FitTogether | None:
        """An exact fit takes so long that the call does not count."""
        return None if self.exact else ArmaFits

    def with_estimate(self, estimated: Estimate) -> "SarimaFit":
        return SarimaFit(self, estimated)

    def fit(self, y: Floats) -> "SarimaFit":
        warm, data = self.warm, Differenced(y, self.season, self.d, self.seasonal_d)
        if not (self.exact and exact_is_affordable(data, self.terms)):
            return fit_alone(ArmaFits, self, y)
        if warm is None:
            with suppress(Unfit):
                warm = estimate(data, self.terms)
        tolerance = FINE
        if len(y) > LONG:
            tolerance = LONG_TOLERANCE if data.n == len(data.w) else GAPS_TOLERANCE
        return SarimaFit(self, estimate(data, self.terms, exact=True, tolerance=tolerance, warm=warm))


class SarimaFit(ArmaFit):
    def __init__(self, model: Sarima, estimated: Estimate) -> None:
        super().__init__(estimated)
        self.model = model

    def describe(self) -> Description:
        model, terms = self.model, self.model.terms
        p, seasonal_p, q, seasonal_q = (lags[-1] if lags else 0 for lags in terms[:4])
        orders = (p, q, seasonal_p // model.season, seasonal_q // model.season)
        return self._description("sarima", label(terms, model.d, model.seasonal_d, model.season), model.season, orders)

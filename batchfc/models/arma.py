"""The estimator that the SARIMA and GSARMA families share: a subset ARMA model of a differenced series."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.job_types import Criterion
from batchfc.models.arma_kernels import admissible, exact_errors, expand, minimise
from batchfc.models.base import Coefficients, Description, Unfit, signed_terms
from batchfc.models.differenced import ONE, Differenced
from batchfc.models.kalman import kalman
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.criteria import criterion_value, gaussian_log_likelihood
from batchfc.stats.least_squares import inverse_diagonal
from batchfc.stats.polynomials import extrapolate, psi_covariance, psi_weights

ROUGH, FINE = 0.2, 1e-6
"""Tolerances on −2 log-likelihood: for ranking candidates, and for estimates that are reported as exact."""
LEAST_FREEDOM = 2
"""The usable periods beyond the coefficients, without which there is no variance to speak of."""
DIVERGED = "its estimation did not converge"
LONGEST_KEPT = 100
"""A longer forecast is filtered anew when it is asked for again, since a batch of their covariances is large."""
CLEAR_RADIUS = 1.01
"""A search passes over a model with a root inside this, as R's auto.arima does: its forecasts would be unstable."""


class Lags(NamedTuple):
    """The lags, in periods, of the factors of φ(B) Φ(B) (w − μ) = θ(B) Θ(B) e, and whether there is a μ."""

    ar: tuple[int, ...] = ()
    seasonal_ar: tuple[int, ...] = ()
    ma: tuple[int, ...] = ()
    seasonal_ma: tuple[int, ...] = ()
    constant: bool = False

    @property
    def span(self) -> int:
        """The largest lag of the AR product."""
        return (self.ar[-1] if self.ar else 0) + (self.seasonal_ar[-1] if self.seasonal_ar else 0)


class PackedLags(NamedTuple):
    """`Lags` as the kernels take them."""

    lags: Ints
    ends: Ints
    names: tuple[str, ...]


@lru_cache(maxsize=4096)
def layout(terms: Lags) -> PackedLags:
    factors = terms[:4]
    names = [f"{kind}{lag}" for kind, lags in zip(("ar", "sar", "ma", "sma"), factors) for lag in lags]
    return PackedLags(
        np.array([lag for lags in factors for lag in lags], dtype=np.int64),
        np.cumsum([len(lags) for lags in factors], dtype=np.int64),
        (*names, "mean") if terms.constant else tuple(names),
    )


@dataclass(slots=True)
class Estimate:
    """A subset ARMA model fitted to a `Differenced` series."""

    data: Differenced
    terms: Lags
    beta: Floats
    errors: Floats
    squares: float
    """The minimised sum of squares; for exact likelihood, scaled by the determinant term."""
    products: Matrix
    n: int
    exact: bool

    @property
    def log_likelihood(self) -> float:
        return gaussian_log_likelihood(self.squares, self.n)

    def criterion(self, name: Criterion) -> float:
        return criterion_value(name, self.log_likelihood, len(self.beta) + 1, self.n)

    def clear_of_unit_circle(self) -> bool:
        return admissible(self.beta, *layout(self.terms)[:2], True, CLEAR_RADIUS)


def estimate(
    data: Differenced,
    terms: Lags,
    *,
    start: int | None = None,
    exact: bool = False,
    stationary: bool = True,
    tolerance: float = ROUGH,
    warm: Estimate | None = None,
) -> Estimate:
    """Fit by exact likelihood, or by least squares conditional on the first `start` values (the AR span).

    Coefficients that the `warm` estimate also has start from its values.
    """
    lags, ends, names = layout(terms)
    start = -1 if exact else terms.span if start is None else start
    n = data.n if exact else data.known_from(start)
    if n < len(names) + LEAST_FREEDOM:
        raise Unfit(too_few(n, len(names)))
    beta = starting_values(terms, data.mean, warm)
    w, delta = data.exact_form if exact else (data.w, ONE)
    beta, errors, squares, products = minimise(w, data.known, beta, lags, ends, delta, start, stationary, tolerance)
    if not math.isfinite(squares):
        raise Unfit(DIVERGED)
    return Estimate(data, terms, beta, errors, squares, products, n, exact)


def too_few(periods: int, coefficients: int) -> str:
    return f"{periods} usable periods are too few for {coefficients} coefficients"


def starting_values(terms: Lags, mean: float, warm: Estimate | None) -> Floats:
    if warm is not None and warm.terms == terms:
        return warm.beta
    known = [0.0, mean] if warm is None else [0.0, mean, *warm.beta.tolist()]
    return np.array([known[place] for place in _places_of_start(terms, warm.terms if warm else None)], np.float64)


@lru_cache(maxsize=4096)
def _places_of_start(terms: Lags, warm: Lags | None) -> list[int]:
    """For each coefficient: its place in a list of 0, the mean, and then the coefficients of `warm`."""
    places = {"mean": 1} | {name: place for place, name in enumerate(layout(warm).names if warm else (), 2)}
    return [places.get(name, 0) for name in layout(terms).names]


class ArmaFit:
    """Forecasts and diagnostics of an `Estimate`. A family adds `describe`."""

    def __init__(self, estimated: Estimate) -> None:
        self.estimate, self.data = estimated, estimated.data
        self.layout = lags, ends, _ = layout(estimated.terms)
        self.mean = float(estimated.beta[-1]) if estimated.terms.constant else 0.0
        self.errors, squares = estimated.errors, estimated.squares
        if estimated.exact:
            w, delta = self.data.exact_form
            self.errors, scale = exact_errors(w, estimated.beta, lags, ends, delta)
            self.sigma2 = squares / scale**2 / estimated.n
        else:
            self.sigma2 = squares / (estimated.n - len(estimated.beta))
        self._filtered: tuple[Floats, Matrix] | None = None

    def forecast(self, horizon: int) -> Floats:
        if self.estimate.exact:
            return self._filter(horizon)[0]
        ar, ma = self._polynomials(self.data.delta)
        intercept = self.mean * self._polynomials(ONE)[0].sum() if self.mean else 0.0
        return extrapolate(self.data.filled, self.errors, ar, ma, intercept, horizon)

    def covariance(self, horizon: int) -> Matrix:
        if self.estimate.exact:
            return self._filter(horizon)[1]
        return psi_covariance(psi_weights(*self._polynomials(self.data.delta), horizon), self.sigma2)

    def residuals(self) -> Floats:
        return np.where(np.isnan(self.data.y[-len(self.errors) :]), np.nan, self.errors)

    def equation(self) -> str:
        terms, values = self.estimate.terms, iter(self.estimate.beta.tolist())
        factors = []
        for lags, sign in zip(terms[:4], (-1, -1, 1, 1)):
            parts = [(sign * next(values), _backshift(lag)) for lag in lags]
            factors.append(f"({signed_terms([(1, ''), *parts])})" if parts else "")
        w = "(1 − B)" * self.data.d + f"(1 − {_backshift(self.data.season)})" * self.data.seasonal_d + " y[t]"
        w = f"({w.strip()} {signed_terms([(1, ''), (-self.mean, '')])[2:]})" if terms.constant else w
        return f"{factors[0]}{factors[1]}{w} = {factors[2]}{factors[3]} e[t]".replace("  ", " ").strip()

    def _description(self, model: str, text: str, season: int, orders: tuple[int, int, int, int]) -> Description:
        estimated, terms, k = self.estimate, self.estimate.terms, len(self.estimate.beta)
        variance = estimated.squares / estimated.n if estimated.exact else self.sigma2
        errors = np.sqrt(variance * inverse_diagonal(estimated.products, k)).tolist()
        names = self.layout.names
        if terms.constant and self.data.lost:
            names = (*names[:-1], "drift")
        return Description(
            model,
            text,
            season,
            Coefficients(names, estimated.beta.tolist(), errors),
            self.sigma2,
            estimated.log_likelihood,
            k + 1,
            estimated.n,
            k - terms.constant,
            p=orders[0],
            d=self.data.d,
            q=orders[1],
            seasonal_p=orders[2],
            seasonal_d=self.data.seasonal_d,
            seasonal_q=orders[3],
            ar_lags=sorted({*terms.ar, *terms.seasonal_ar}),
            ma_lags=sorted({*terms.ma, *terms.seasonal_ma}),
        )

    def _polynomials(self, delta: Floats) -> tuple[Floats, Floats]:
        """The AR one, times `delta`, and the MA one."""
        return expand(self.estimate.beta, self.layout.lags, self.layout.ends, delta)

    def _filter(self, horizon: int) -> tuple[Floats, Matrix]:
        if self._filtered and len(self._filtered[0]) == horizon:
            return self._filtered
        data, n = self.data, len(self.data.w)
        path = data.first_values_path(n + horizon, self.mean)
        x = data.y[data.lost :] - path[:n]
        predictions, _, covariance = kalman(x, *self._polynomials(ONE), data.delta, horizon)
        filtered = path[n:] + predictions[n:], covariance * self.sigma2
        self._filtered = filtered if horizon <= LONGEST_KEPT else None
        return filtered


def _backshift(lag: int) -> str:
    return "B" if lag == 1 else f"B^{lag}"

"""Polynomials in the backshift operator B, as arrays of coefficients from B⁰ up."""

import math
from functools import cache

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.least_squares import add_scaled

FEW_LAGS = 3
"""The lags that the unrolled loop of `invert_factor` holds, beside the adjacent ones."""


@cache
def differencing(d: int, seasonal_d: int = 0, season: int = 1) -> Floats:
    """(1 − B)^d (1 − B^season)^D. The array is shared: do not write to it."""
    product = np.ones(1)
    for lag in [1] * d + [season] * seasonal_d:
        product = multiply(product, np.array([lag]), np.ones(1), -1.0)
    return product


@subroutine
def apply_factor(x: Floats, lags: Ints, coefficients: Floats, sign: float) -> Floats:
    """(1 + sign Σ cᵢ B^lagᵢ) x, taking x as zero before its start."""
    out = x.copy()
    for i in range(len(lags)):
        add_scaled(out[lags[i] :], x, sign * coefficients[i])
    return out


@kernel
def invert_factor(x: Floats, lags: Ints, coefficients: Floats) -> None:
    """Replace x by x / (1 + Σ cᵢ B^lagᵢ), taking it as zero before its start. Lags ascend."""
    n, k = len(x), len(lags)
    if k == 0:
        return
    head = min(lags[k - 1], n)
    for t in range(head):
        for i in range(k):
            if lags[i] <= t:
                x[t] -= coefficients[i] * x[t - lags[i]]
    # Each value waits for the one before. Holding that one in a register, and spelling out up to three more
    # terms, makes nearly every call several times faster than the plain loop at the end.
    adjacent = int(lags[0] == 1)
    if k - adjacent <= FEW_LAGS and head < n:
        i, j = min(adjacent, k - 1), min(adjacent + 1, k - 1)
        rest, u, v, w = x[head:], x[head - lags[i] :], x[head - lags[j] :], x[head - lags[k - 1] :]
        a, previous = coefficients[0] * adjacent, x[head - 1]
        b, c, d = coefficients[i], coefficients[j] * (j > i), coefficients[k - 1] * (k - 1 > j)
        if k == adjacent:
            for t in range(n - head):
                rest[t] = previous = rest[t] - a * previous
        elif adjacent:
            for t in range(n - head):
                rest[t] = previous = rest[t] - (b * u[t] + c * v[t] + d * w[t]) - a * previous
        else:
            for t in range(n - head):
                rest[t] -= b * u[t] + c * v[t] + d * w[t]
        return
    for t in range(head, n):
        value = x[t]
        for i in range(k - 1, -1, -1):
            value -= coefficients[i] * x[np.uint64(t - lags[i])]
        x[t] = value


@kernel
def multiply(polynomial: Floats, lags: Ints, coefficients: Floats, sign: float) -> Floats:
    """polynomial × (1 + sign Σ cᵢ B^lagᵢ). Lags ascend."""
    padded = np.zeros(len(polynomial) + (lags[-1] if len(lags) else 0))
    add_scaled(padded[: len(polynomial)], polynomial, 1.0)
    return apply_factor(padded, lags, coefficients, sign)


@subroutine
def difference(y: Floats, polynomial: Floats) -> Floats:
    """polynomial(B) y, for the periods whose lags are all inside the series."""
    degree = len(polynomial) - 1
    out = np.zeros(max(len(y) - degree, 0))
    for lag in range(degree + 1):
        if polynomial[lag] != 0:
            add_scaled(out, y[degree - lag :], polynomial[lag])
    return out


@subroutine
def roots_outside(lags: Ints, coefficients: Floats, sign: float, radius: float) -> bool:
    """Whether all roots of 1 + sign Σ cᵢ z^lagᵢ lie outside `radius`, by the Schur–Cohn step-down.

    A factor in B^s is judged as a polynomial in B^s.
    """
    if len(lags) == 0:
        return True
    unit = lags[0]
    for lag in lags:
        unit = math.gcd(unit, lag)
    a = np.zeros(lags[-1] // unit + 1)
    for i in range(len(lags)):
        a[lags[i] // unit] = sign * coefficients[i] * math.pow(radius, float(lags[i] // unit))
    for m in range(len(a) - 1, 0, -1):
        reflection = a[m]
        if not abs(reflection) < 1:
            return False
        scale = 1 / (1 - reflection * reflection)
        for j in range(1, m // 2 + 1):
            low, high = a[j], a[m - j]
            a[j], a[m - j] = (low - reflection * high) * scale, (high - reflection * low) * scale
    return True


@kernel
def psi_weights(ar: Floats, ma: Floats, count: int) -> Floats:
    """The first `count` coefficients of ma(B) / ar(B)."""
    psi = np.zeros(count)
    add_scaled(psi[: len(ma)], ma, 1.0)
    invert_factor(psi, np.arange(1, len(ar)), ar[1:])
    return psi


@kernel
def psi_covariance(psi: Floats, variance: float) -> Matrix:
    """The covariance of the errors eₕ = Σ ψⱼ εₕ₋ⱼ at steps 1 … len(psi)."""
    h = len(psi)
    out = np.empty((h, h))
    for i in range(h):
        for j in range(i + 1):
            out[i, j] = out[j, i] = variance * psi[i] * psi[j] + (out[i - 1, j - 1] if j else 0.0)
    return out


@kernel
def extrapolate(y: Floats, errors: Floats, ar: Floats, ma: Floats, intercept: float, horizon: int) -> Floats:
    """Continue ar(B) y = intercept + ma(B) e with future errors of zero. `errors` end where `y` ends."""
    out = np.empty(horizon)
    for step in range(horizon):
        value = intercept
        for lag in range(1, min(len(ar), len(y) + step + 1)):
            value -= ar[lag] * (out[step - lag] if lag <= step else y[step - lag])
        for lag in range(step + 1, min(len(ma), len(errors) + step + 1)):
            value += ma[lag] * errors[step - lag]
        out[step] = value
    return out

"""The exact Gaussian likelihood of an ARIMA process, by prediction errors.

The state is the vector of forecasts (yₜ, yₜ₊₁|ₜ, …), so the transition is a shift whose last row is the
AR polynomial, and the state's initial covariance follows from the autocovariances. The errors have unit
variance here; the caller concentrates σ² out.
"""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.polynomials import multiply, psi_weights

NEGLIGIBLE = 1e-100
"""A decaying term is set to 0 below this, before its products reach the denormal numbers, which are slow."""


@subroutine
def _eliminate(a: Matrix) -> Floats:
    """Solve the square system whose right side is the last column of `a`, with partial pivoting."""
    k = len(a)
    for j in range(k):
        pivot = j
        for i in range(j + 1, k):
            if abs(a[i, j]) > abs(a[pivot, j]):
                pivot = i
        for m in range(j, k + 1):
            a[j, m], a[pivot, m] = a[pivot, m], a[j, m]
        for i in range(j + 1, k):
            if a[i, j] != 0:
                add_scaled(a[i, j:], a[j, j:], -a[i, j] / a[j, j])
    x = np.zeros(k)
    for j in range(k - 1, -1, -1):
        x[j] = (a[j, k] - dot(x, a[j])) / a[j, j]
    return x


@subroutine
def autocovariances(ar: Floats, ma: Floats, count: int) -> Floats:
    """γ₀ … of the stationary process ar(B) x = ma(B) ε (Brockwell & Davis, section 3.3)."""
    p, q = len(ar) - 1, len(ma) - 1
    psi = psi_weights(ar, ma, q + 1)
    gamma = np.zeros(max(count, p + 1, q + 1))
    for k in range(q + 1):
        gamma[k] = dot(ma[k:], psi)
    system = np.zeros((p + 1, p + 2))
    for k in range(p + 1):
        system[k, p + 1] = gamma[k]
        for lag in range(p + 1):
            system[k, abs(k - lag)] += ar[lag]
    head = _eliminate(system)
    for k in range(len(gamma)):
        if k <= p:
            gamma[k] = head[k]
        else:
            for lag in range(1, p + 1):
                gamma[k] -= ar[lag] * gamma[k - lag]
    return gamma


@subroutine
def _last_row(ar: Floats, size: int) -> Floats:
    row = np.zeros(size)
    for lag in range(1, len(ar)):
        row[size - lag] = -ar[lag]
    return row


@subroutine
def chandrasekhar(x: Floats, ar: Floats, ma: Floats) -> tuple[Floats, Floats]:
    """Prediction errors and their variances for a complete stationary series, in O(state) a step.

    Morf, Sidhu & Kailath (1974): the change of the state covariance has rank one, m · change · changeᵀ.
    A vector is shifted by sliding a window along a longer array.
    """
    n, r = len(x), max(len(ar) - 1, len(ma))
    gamma = autocovariances(ar, ma, r + 1)
    row = _last_row(ar, r)
    gain, states, changes = gamma[1 : r + 1].copy(), np.zeros(n + r), np.zeros(n + r)
    add_scaled(changes[:r], gain, 1.0)
    variance = gamma[0]
    m, size = -1 / variance, np.uint64(r)  # unsigned indices spare numba its check for negative ones
    errors, variances = np.empty(n), np.empty(n)
    for t in range(n):
        errors[t], variances[t] = x[t] - states[t], variance
        at, surprise = np.uint64(t), errors[t] / variance
        next_state, next_change = 0.0, 0.0
        for i in range(size):
            next_state += row[i] * states[at + i]
            next_change += row[i] * changes[at + i]
        states[at + size], changes[at + size] = next_state, next_change
        # A change that has died away is cut off before it turns into slow subnormal numbers.
        lead = changes[at] if abs(changes[at]) > NEGLIGIBLE else 0.0
        following, gain_step, change_step = variance + lead * lead * m, lead * m, lead / variance
        at += np.uint64(1)
        for i in range(size):
            k, w = gain[i], changes[at + i]
            states[at + i] += k * surprise
            gain[i] = k + w * gain_step
            changes[at + i] = w - k * change_step if abs(w) + abs(lead) > NEGLIGIBLE else 0.0
        m *= variance / following
        variance = following
    return errors, variances


@subroutine
def _initial_covariance(ar: Floats, ma: Floats, delta: Floats, r: int) -> Matrix:
    """The state's covariance, given the values that the differences consume."""
    gamma, psi = autocovariances(ar, ma, r), psi_weights(ar, ma, r)
    p = np.empty((r, r))
    for i in range(r):
        for j in range(i + 1):
            p[i, j] = p[j, i] = p[i - 1, j - 1] - psi[i - 1] * psi[j - 1] if j else gamma[i]
    for _ in range(2):
        for i in range(r):
            for lag in range(1, min(i + 1, len(delta))):
                add_scaled(p[i], p[i - lag], -delta[lag])
        for i in range(r):
            for j in range(i):
                p[i, j], p[j, i] = p[j, i], p[i, j]
    return p


@kernel
def kalman(x: Floats, ar: Floats, ma: Floats, delta: Floats, horizon: int) -> tuple[Floats, Floats, Matrix]:
    """Filter delta(B) ar(B) x = ma(B) ε, where x is zero before its start and NaN is unknown.

    Returns the predictions and their variances for x and `horizon` more periods, and the covariance of the
    errors of those forecasts.
    """
    full = multiply(ar, np.arange(1, len(delta)), delta[1:], 1.0)
    n, r = len(x), max(len(full) - 1, len(ma))
    row, psi = _last_row(full, r), psi_weights(full, ma, r)
    p, edge, top = _initial_covariance(ar, ma, delta, r), np.empty(r), np.empty(r)
    states, variances = np.zeros(n + horizon + r), np.empty(n + horizon)
    predictions, covariance, path = np.empty(n + horizon), np.empty((horizon, horizon)), np.empty(horizon + r)
    for t in range(n + horizon):
        state = states[t:]
        predictions[t], variances[t] = state[0], p[0, 0]
        known = t < n and not math.isnan(x[t])
        for i in range(r):
            top[i] = path[i] = p[0, i]
            edge[i] = 0.0
        for ahead in range(n + horizon - t if t >= n else 0):
            covariance[t - n, t - n + ahead] = covariance[t - n + ahead, t - n] = path[ahead]
            path[ahead + r] = dot(row, path[ahead:])
        shrink = 1 / top[0] if known else 0.0
        if known:
            add_scaled(state[:r], top, (x[t] - state[0]) * shrink)
        state[r] = dot(row, state)
        for i in range(r):
            if row[i] != 0:
                add_scaled(edge, p[i], row[i])
        add_scaled(edge, top, -dot(row, top) * shrink)
        for i in range(r - 1):
            loading, pull = psi[i], top[i + 1] * shrink
            for j in range(r - 1):
                p[i, j] = p[i + 1, j + 1] - pull * top[j + 1] + loading * psi[j]
        for i in range(r - 1):
            p[i, r - 1] = p[r - 1, i] = edge[i + 1] + psi[i] * psi[r - 1]
        p[r - 1, r - 1] = dot(row, edge) + psi[r - 1] * psi[r - 1]
    return predictions, variances, covariance

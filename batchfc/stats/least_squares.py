"""Small dense least squares through the normal equations."""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats, Matrix

COLLINEAR = 1e-11
"""A column is dropped when the earlier ones explain all but this share of its sum of squares."""


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@subroutine
def add_scaled(target: Floats, source: Floats, factor: float) -> None:
    """target += factor * source, over the length of `target`."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def gram(rows: Matrix) -> Matrix:
    """The inner products of the rows of `rows`."""
    k = len(rows)
    out = np.empty((k, k))
    for i in range(k):
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(rows[i], rows[j])
    return out


@subroutine
def _cholesky(a: Matrix, k: int) -> Matrix:
    """The lower factor of the leading k × k block, with a zero column for each collinear one."""
    lower = np.zeros((k, k))
    for j in range(k):
        pivot = a[j, j]
        for m in range(j):
            pivot -= lower[j, m] * lower[j, m]
        if not pivot > COLLINEAR * a[j, j]:
            continue
        lower[j, j] = math.sqrt(pivot)
        for i in range(j + 1, k):
            value = a[i, j]
            for m in range(j):
                value -= lower[i, m] * lower[j, m]
            lower[i, j] = value / lower[j, j]
    return lower


@subroutine
def _substitute(lower: Matrix, b: Floats) -> Floats:
    k = len(lower)
    x = np.zeros(k)
    for i in range(k):
        if lower[i, i] > 0:
            x[i] = (b[i] - dot(x[:i], lower[i])) / lower[i, i]
    for i in range(k - 1, -1, -1):
        if lower[i, i] > 0:
            value = x[i]
            for m in range(i + 1, k):
                value -= lower[m, i] * x[m]
            x[i] = value / lower[i, i]
    return x


@kernel
def solve(a: Matrix, b: Floats) -> Floats:
    """x with A x = b, where A is the leading block of the Gram matrix `a`. Collinear columns get 0."""
    return _substitute(_cholesky(a, len(b)), b)


@kernel
def solve_each(a: Matrix, rows: Matrix) -> Matrix:
    """`solve` for each of the `rows`."""
    lower, solutions = _cholesky(a, rows.shape[1]), np.zeros(rows.shape)
    for i in range(len(rows)):
        add_scaled(solutions[i], _substitute(lower, rows[i]), 1.0)
    return solutions


@kernel
def inverse_diagonal(a: Matrix, k: int) -> Floats:
    """The diagonal of the inverse of the leading k × k block; NaN for collinear columns."""
    lower, column, out = _cholesky(a, k), np.empty(k), np.empty(k)
    for j in range(k):
        total = 0.0
        for i in range(j, k):  # column j of the inverse of `lower`
            value = 1.0 if i == j else 0.0
            for m in range(j, i):
                value -= lower[i, m] * column[m]
            column[i] = value / lower[i, i] if lower[i, i] > 0 else 0.0
            total += column[i] ** 2
        out[j] = total if total > 0 else np.nan
    return out


def regress(columns: Matrix, y: Floats) -> tuple[Floats, Floats]:
    """Coefficients and residuals of `y` on the rows of `columns`."""
    k = len(columns)
    products = gram(np.vstack([columns, y]))
    coefficients = solve(products, products[k, :k])
    return coefficients, y - coefficients @ columns


def lagged(x: Floats, lags: range, start: int) -> Matrix:
    """A row per lag, holding x[t - lag] for t from `start` on."""
    return np.array([x[start - lag : len(x) - lag] for lag in lags]).reshape(len(lags), len(x) - start)

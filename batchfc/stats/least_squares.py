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
def cholesky(a: Matrix, k: int) -> Matrix:
    """Returns the upper triangle U for which UᵀU is the leading k × k block of `a`. A collinear column gets a row of 0.

    Zeros are skipped. If the columns that meet few others come first, U keeps most of theirs (George & Liu 1981).
    """
    upper, size = np.zeros((k, k)), np.uint64(k)
    for j in range(size):
        for i in range(j, size):
            upper[j, i] = a[i, j]
        for earlier in range(j):
            factor = upper[earlier, j]
            if factor != 0:
                for i in range(j, size):
                    upper[j, i] -= factor * upper[earlier, i]
        scale = 1 / math.sqrt(upper[j, j]) if upper[j, j] > COLLINEAR * a[j, j] else 0.0
        for i in range(j, size):
            upper[j, i] = scale * upper[j, i] if scale else 0.0
    return upper


@subroutine
def solve_factored(upper: Matrix, b: Floats) -> Floats:
    """Returns x with A x = b, from the `cholesky` factor of A. Collinear columns get 0."""
    x, size = b.copy(), np.uint64(len(b))
    for j in range(size):
        x[j] = solved = x[j] / upper[j, j] if upper[j, j] else 0.0
        for i in range(j + np.uint64(1), size):
            x[i] -= solved * upper[j, i]
    for j in range(len(b) - 1, -1, -1):
        later = 0.0
        for i in range(np.uint64(j + 1), size):
            later += upper[j, i] * x[i]
        x[j] = (x[j] - later) / upper[j, j] if upper[j, j] else 0.0
    return x


@subroutine
def inverse_root(upper: Matrix) -> tuple[Matrix, Floats]:
    """Returns the lower triangle W for which WᵀW is the inverse of what was factored, and that inverse's diagonal."""
    root, diagonal = np.zeros(upper.shape), np.zeros(len(upper))
    for j in range(np.uint64(len(upper))):
        scale = root[j, j] = 1 / upper[j, j] if upper[j, j] else 0.0
        for earlier in range(j):
            factor = scale * upper[earlier, j]
            if factor != 0:
                for i in range(earlier + np.uint64(1)):
                    root[j, i] -= factor * root[earlier, i]
        for i in range(j + np.uint64(1)):
            diagonal[i] += root[j, i] ** 2
    return root, diagonal


@kernel
def solve(a: Matrix, b: Floats) -> Floats:
    """Returns x with A x = b, where A is the leading block of the Gram matrix `a`. Collinear columns get 0."""
    return solve_factored(cholesky(a, len(b)), b)


@kernel
def solve_each(a: Matrix, rows: Matrix) -> Matrix:
    """Returns what `solve` does, for each of the `rows`."""
    upper, solutions = cholesky(a, rows.shape[1]), np.zeros(rows.shape)
    for i in range(len(rows)):
        add_scaled(solutions[i], solve_factored(upper, rows[i]), 1.0)
    return solutions


@kernel
def inverse_diagonal(a: Matrix, k: int) -> Floats:
    """Returns the diagonal of the inverse of the leading k × k block of `a`, with NaN for collinear columns."""
    diagonal = inverse_root(cholesky(a, k))[1]
    for j in range(k):
        diagonal[j] = diagonal[j] or math.nan
    return diagonal


def regress(columns: Matrix, y: Floats) -> tuple[Floats, Floats]:
    """Coefficients and residuals of `y` on the rows of `columns`."""
    k = len(columns)
    products = gram(np.vstack([columns, y]))
    coefficients = solve(products, products[k, :k])
    return coefficients, y - coefficients @ columns


def lagged(x: Floats, lags: range, start: int) -> Matrix:
    """A row per lag, holding x[t - lag] for t from `start` on."""
    return np.array([x[start - lag : len(x) - lag] for lag in lags]).reshape(len(lags), len(x) - start)

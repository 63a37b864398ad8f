"""Cholesky's factor of a Gram matrix that is mostly zeros, such as that of holidays, which seldom meet in a month.

The columns are eliminated in a given `order`. With the rare ones first, the factor keeps most of the zeros (George &
Liu 1981), and the work skips them. Rows are padded to whole vector instructions.
"""

import math

import numpy as np

from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import COLLINEAR, add_scaled, dot

LANES = 16
"""The values in one round of a vectorised loop, with AVX2. What is left over is worked one value at a time."""


@kernel
def padded(length: int) -> int:
    return (length + LANES - 1) // LANES * LANES


@kernel
def _subtract_rows(
    row: Floats, weights: Matrix, j: int, rows: int, source: Matrix, first: int, stop: int, places: Ints
) -> None:
    """row[first:stop] −= Σ weights[m, j] × source[m, first:stop] over m < `rows`. `places` is scratch."""
    count = 0
    for m in range(rows):
        places[count] = m
        count += weights[m, j] != 0
    for group in range(0, count, 4):  # four rows for each load and store of `row`
        a, b = places[group], places[min(group + 1, count - 1)]
        c, d = places[min(group + 2, count - 1)], places[min(group + 3, count - 1)]
        of_a, of_b = weights[a, j], weights[b, j] * (b > a)
        of_c, of_d = weights[c, j] * (c > b), weights[d, j] * (d > c)
        for t in range(np.uint64(first), np.uint64(stop)):
            row[t] -= of_a * source[a, t] + of_b * source[b, t] + of_c * source[c, t] + of_d * source[d, t]


@kernel
def factor(products: Matrix, penalties: Floats, order: Ints) -> Matrix:
    """The upper triangle U with UᵀU = `products` + diag(`penalties`), in that `order`. Collinear rows are 0."""
    k, width = len(order), padded(len(order))
    upper, row, places = np.zeros((k, width)), np.zeros(width), np.empty(k, np.int64)
    for j in range(k):
        for i in range(np.uint64(j), np.uint64(k)):
            row[i] = products[order[j], np.uint64(order[i])]
        row[j] = diagonal = row[j] + penalties[order[j]]
        _subtract_rows(row, upper, j, j, upper, j - j % LANES, width, places)
        if row[j] > COLLINEAR * diagonal:
            scale = 1 / math.sqrt(row[j])
            for i in range(np.uint64(j), np.uint64(k)):
                upper[j, i] = row[i] * scale
    return upper


@kernel
def solve_factored(upper: Matrix, b: Floats, order: Ints) -> Floats:
    """x with A x = b, from the `factor` of A. Collinear columns get 0."""
    k = len(order)
    rest, solved, x = np.zeros(upper.shape[1]), np.zeros(upper.shape[1]), np.empty(k)
    for j in range(k):
        rest[j] = b[order[j]]
    forward = np.zeros(k)
    for j in range(k):
        if upper[j, j] > 0:
            forward[j] = rest[j] / upper[j, j]
            add_scaled(rest, upper[j], -forward[j])
    for j in range(k - 1, -1, -1):
        if upper[j, j] > 0:
            solved[j] = (forward[j] - dot(solved, upper[j])) / upper[j, j]
        x[order[j]] = solved[j]
    return x


@kernel
def inverse_root(upper: Matrix) -> Matrix:
    """The lower triangle W = U⁻ᵀ, so that WᵀW is the inverse of what was factored, in the same order."""
    k, width = upper.shape
    root, row, places = np.zeros((k, width)), np.zeros(width), np.empty(k, np.int64)
    for j in range(k):
        if upper[j, j] > 0:
            row[j] = 1.0
            _subtract_rows(row, upper, j, j, root, 0, padded(j), places)
            scale = 1 / upper[j, j]
            for i in range(padded(j + 1)):
                root[j, i], row[i] = row[i] * scale, 0.0
    return root


@kernel
def diagonal_of_inverse(root: Matrix, order: Ints) -> Floats:
    """From the `inverse_root`, in the columns' own order."""
    squares, diagonal = np.zeros(root.shape[1]), np.empty(len(order))
    for j in range(len(order)):
        for i in range(padded(j + 1)):
            squares[i] += root[j, i] * root[j, i]
    for j in range(len(order)):
        diagonal[order[j]] = squares[j]
    return diagonal


@kernel
def whole_inverse(root: Matrix, order: Ints) -> Matrix:
    """The same for all of the inverse."""
    k = len(order)
    inverse, row, places = np.empty((k, k)), np.zeros(root.shape[1]), np.empty(k, np.int64)
    for j in range(k):
        for i in range(len(row)):
            row[i] = 0.0
        _subtract_rows(row, root, j, k, root, 0, padded(j + 1), places)
        for i in range(j + 1):
            inverse[order[j], order[i]] = inverse[order[i], order[j]] = -row[i]
    return inverse

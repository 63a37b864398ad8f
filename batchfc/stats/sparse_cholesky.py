"""Cholesky's factor of a Gram matrix that is mostly zeros, such as that of holidays, which seldom meet in a month.

The matrix has its columns in an `order` of elimination. With the rare ones first, the factor keeps most of the zeros
(George & Liu 1981), and the work skips them. Vectors keep the columns' own order. Rows are padded to whole `lanes`.
"""

import math

import numpy as np

from batchfc.compiling.jit import subroutine
from batchfc.compiling.lanes import LANES, load, padded, repeated, store, zeros
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.least_squares import COLLINEAR


@subroutine
def _width(k: int) -> int:
    """Of a row. With an odd number of cache lines in it, a column's values do not compete for the same few."""
    return padded(k) // 16 * 16 + 8


@subroutine
def _rows_with(weights: Matrix, j: int, first: int, stop: int, rows: Ints, values: Floats) -> int:
    """Fill in the `rows` from `first` to before `stop` whose weights[row, j] is not 0, and those `values`. Returns
    their number. Three more follow, with the value 0."""
    count, column = np.uint64(0), np.uint64(j)
    for m in range(np.uint64(first), np.uint64(stop)):
        rows[count], values[count] = m, weights[m, column]
        count += np.uint64(weights[m, column] != 0)
    for spare in range(count, count + np.uint64(3)):
        rows[spare], values[spare] = j, 0.0
    return int(count)


@subroutine
def _subtract_rows(
    row: Matrix, source: Matrix, rows: Ints, values: Floats, count: int, first: int, stop: int, lower: bool
) -> None:
    """row[0, first:stop] −= Σ values[i] × source[rows[i], first:stop], for `count` from `_rows_with`. The zeros of a
    `lower` triangle are skipped."""
    skipped = 0
    for start in range(first, stop, LANES):
        while lower and skipped < count and rows[skipped] < start:
            skipped += 1
        a, b, c, d = load(row, 0, start), repeated(0.0), repeated(0.0), repeated(0.0)  # none waits for another
        for i in range(np.uint64(skipped), np.uint64(count), np.uint64(4)):
            a -= values[i] * load(source, rows[i], start)
            b -= values[i + np.uint64(1)] * load(source, rows[i + np.uint64(1)], start)
            c -= values[i + np.uint64(2)] * load(source, rows[i + np.uint64(2)], start)
            d -= values[i + np.uint64(3)] * load(source, rows[i + np.uint64(3)], start)
        store(row, 0, start, a + b + (c + d))


@subroutine
def factor(products: Matrix, penalties: Floats, order: Ints) -> Matrix:
    """The upper triangle U with UᵀU = `products` + diag(`penalties`), whose upper triangle alone is read. Collinear
    rows are 0. Beyond the last column, U holds nothing of use."""
    k, width = len(order), padded(len(order))
    upper, row = zeros(k, _width(k)), zeros(1, width)
    rows, values = np.empty(k + 3, np.int64), np.empty(k + 3)
    for j in range(k):
        first = j - j % LANES
        for start in range(first, width, LANES):
            store(row, 0, start, load(products, j, start))
        row[0, j] = diagonal = row[0, j] + penalties[order[j]]
        _subtract_rows(row, upper, rows, values, _rows_with(upper, j, 0, j, rows, values), first, width, False)
        if row[0, j] > COLLINEAR * diagonal:
            scale = 1 / math.sqrt(row[0, j])
            for start in range(first, width, LANES):
                store(upper, j, start, load(row, 0, start) * scale)
            for i in range(first, j):
                upper[j, i] = 0.0
    return upper


@subroutine
def solve_factored(upper: Matrix, b: Floats, order: Ints) -> Floats:
    """x with A x = b, from the `factor` of A. Collinear columns get 0, as do those that are not in `order`."""
    k, width = len(upper), padded(len(upper))
    rest, solved, x = zeros(1, width), np.zeros(k), np.zeros(len(b))
    for j in range(k):
        rest[0, j] = b[order[j]]
    for j in range(k):
        if upper[j, j] > 0:
            solved[j] = forward = rest[0, j] / upper[j, j]
            for start in range(j - j % LANES, width, LANES):
                store(rest, 0, start, load(rest, 0, start) - forward * load(upper, j, start))
    for j in range(k - 1, -1, -1):
        if upper[j, j] > 0:
            later = 0.0
            for i in range(np.uint64(j + 1), np.uint64(k)):
                later += upper[j, i] * solved[i]
            solved[j] = (solved[j] - later) / upper[j, j]
        x[order[j]] = solved[j]
    return x


@subroutine
def inverse_root(upper: Matrix) -> Matrix:
    """The lower triangle W = U⁻ᵀ, so that WᵀW is the inverse of what was factored, in the same order."""
    k, width = upper.shape
    root, row = zeros(k, width), zeros(1, width)
    rows, values = np.empty(k + 3, np.int64), np.empty(k + 3)
    for j in range(k):
        if upper[j, j] > 0:
            row[0, j] = 1.0
            _subtract_rows(row, root, rows, values, _rows_with(upper, j, 0, j, rows, values), 0, j, True)
            for start in range(0, j + 1, LANES):
                store(root, j, start, load(row, 0, start) * (1 / upper[j, j]))
                store(row, 0, start, repeated(0.0))
    return root


@subroutine
def fill_diagonal(diagonal: Floats, root: Matrix, order: Ints) -> None:
    """With that of the inverse, from the `inverse_root`, in the columns' own order."""
    k, width = root.shape
    squares = np.empty((1, width))
    for start in range(0, width, LANES):
        total = repeated(0.0)
        for j in range(start, k):
            total += load(root, j, start) * load(root, j, start)
        store(squares, 0, start, total)
    for j in range(k):
        diagonal[order[j]] = squares[0, j]


@subroutine
def whole_inverse(root: Matrix, order: Ints) -> Matrix:
    """All of the inverse, likewise."""
    k, width = root.shape
    inverse, row = np.empty((k, k)), np.empty((1, width))
    rows, values = np.empty(k + 3, np.int64), np.empty(k + 3)
    for j in range(k):
        for start in range(0, j + 1, LANES):
            store(row, 0, start, repeated(0.0))
        _subtract_rows(row, root, rows, values, _rows_with(root, j, j, k, rows, values), 0, j + 1, False)
        for i in range(j + 1):
            inverse[order[j], order[i]] = inverse[order[i], order[j]] = -row[0, i]
    return inverse

"""Sums of squares and products within blocks of periods, which end where the series does and count back from there."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import subroutine
from batchfc.compiling.lanes import LANES, load, padded, repeated, store, zeros
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.design_matrix import DesignMatrix
from batchfc.stats.exponential import exponentiate
from batchfc.stats.least_squares import dot

FOLDS = 5
"""The blocks are dealt into so many folds. Four would put every Christmas of weekly data into the same one."""
LARGEST_DRIFT = 1000.0
"""For a column that changes only between the blocks."""
_LAGGED = 2 * FOLDS
"""The last row of the dense columns' sums, after each fold's scores and each fold's squares."""


class NormalEquations(NamedTuple):
    """The weighted least-squares problem of one Newton step, with each column centred within each block."""

    products: Matrix
    """The upper triangle of the columns' inner products, in the order of elimination, with padded rows."""
    scores: Matrix
    squares: Matrix
    """[fold, term], like `scores`: each column's products with the Pearson residuals, and with itself."""
    lagged: Floats
    """[term]: its product with its own lag. Here and in `squares`, the residuals follow the last term."""


@subroutine
def elimination_order(columns: DesignMatrix, block: int, apart: Flags) -> Ints:
    """The terms that are kept as entries, by the number of blocks in which they have any; and then the dense ones.
    Those of the former that are to stay `apart` are left out."""
    dense, dense_terms, starts, terms, _, shares = columns
    n, k = dense.shape[1], len(shares)
    counts, latest, most = np.zeros(k, np.int64), np.full(k, -1), 0
    for end in range(n, 0, -block):
        for entry in range(starts[max(end - block, 0)], starts[end]):
            j = terms[entry]
            counts[j], latest[j] = counts[j] + (latest[j] != end), end
            most = max(most, counts[j])
    order, place = np.empty(k, np.int64), 0
    for j in dense_terms:
        counts[j] = -1
    for count in range(most + 1):
        for j in range(k):
            if counts[j] == count and not apart[j]:
                order[place] = j
                place += 1
    for j in dense_terms:
        order[place] = j
        place += 1
    return order[:place]


@subroutine
def working_values(y: Floats, predictor: Floats, block: int, log_link: bool) -> tuple[Floats, Floats, int]:
    """[period]: the square roots of the working weights, and the Pearson residuals, when each block has its best
    level; and their degrees of freedom. Both are 0 where `y` is unknown, and in a block that says nothing.
    Under the log link, returns count as 0."""
    n, freedom, least = len(y), 0, 0.0 if log_link else -math.inf
    roots, residuals, means = np.empty(n), np.empty(n), predictor.copy()
    if log_link:
        exponentiate(means)
    for end in range(n, 0, -block):
        periods = range(np.uint64(max(end - block, 0)), np.uint64(end))
        sold, expected, count = 0.0, 0.0, 0
        for t in periods:
            if not math.isnan(y[t]):
                sold, expected, count = sold + max(y[t], least), expected + means[t], count + 1
        scale, shift = (sold / expected, 0.0) if log_link else (1.0, (sold - expected) / count)
        if count < 2 or (log_link and sold <= 0):
            shift = math.nan
        else:
            freedom += count - 1
        for t in periods:
            means[t] = means[t] * scale + shift
    for t in range(n):
        error, root = (least if y[t] < least else y[t]) - means[t], math.sqrt(means[t]) if log_link else 1.0
        usable = (root > 0) & (not math.isnan(error))
        roots[t], residuals[t] = root if usable else 0.0, error / root if usable else 0.0
    return roots, residuals, freedom


@subroutine
def _centre_block(rows: Matrix, dense: Matrix, start: int, roots: Floats, residuals: Floats) -> None:
    """Fill `rows` [period of the block, column] with the `dense` columns from `start` on, centred and weighted by the
    block's `roots`; and then with its `residuals`."""
    count, total = np.uint64(len(roots)), dot(roots, roots)
    for column in range(np.uint64(len(dense))):
        first = dense[column, start]  # so that a constant leaves exact zeros
        for t in range(count):
            rows[t, column] = dense[column, np.uint64(start) + t] - first
    for lane in range(0, len(dense), LANES):
        mean = repeated(0.0)
        for t in range(count):
            mean += roots[t] * roots[t] * load(rows, t, lane)
        mean *= 1 / total
        for t in range(count):
            store(rows, t, lane, (load(rows, t, lane) - mean) * roots[t])
    for t in range(count):
        rows[t, len(dense)] = residuals[t]


@subroutine
def _add_dense(products: Matrix, corner: int, rows: Matrix, periods: int, count: int, sums: Matrix, fold: int) -> None:
    """For the first `periods` and `count` columns of `rows`, of which the last is the residuals. Their products go to
    `products` from the diagonal's place `corner` on, four rows at a time. `sums` is [row, column]."""
    for lane in range(0, count, LANES):
        score, square, lagged, before = repeated(0.0), repeated(0.0), repeated(0.0), repeated(0.0)
        for t in range(np.uint64(periods)):
            x = load(rows, t, lane)
            score, square, lagged, before = score + x * rows[t, count - 1], square + x * x, lagged + x * before, x
        store(sums, fold, lane, load(sums, fold, lane) + score)
        store(sums, FOLDS + fold, lane, load(sums, FOLDS + fold, lane) + square)
        store(sums, _LAGGED, lane, load(sums, _LAGGED, lane) + lagged)
        for a in range(0, min(lane + LANES, count - 1), 4):
            i, j = corner + a, corner + lane
            first, second = load(products, i, j), load(products, i + 1, j)
            third, fourth = load(products, i + 2, j), load(products, i + 3, j)
            for t in range(np.uint64(periods)):
                x = load(rows, t, lane)
                first, second = first + rows[t, a] * x, second + rows[t, a + 1] * x
                third, fourth = third + rows[t, a + 2] * x, fourth + rows[t, a + 3] * x
            store(products, i, j, first)
            store(products, i + 1, j, second)
            store(products, i + 2, j, third)
            store(products, i + 3, j, fourth)


@subroutine
def _add_entries(
    out: NormalEquations,
    columns: DesignMatrix,
    places: Ints,
    corner: int,
    rows: Matrix,
    start: int,
    roots: Floats,
    fold: int,
) -> None:
    """For the entries in the block that begins at `start`. The dense `rows` are centred, so their products with an
    entry need no centring; among the entries, the products of their means are taken off afterwards."""
    (dense, _, starts, terms, values, _), (products, scores, squares, lagged) = columns, out
    n = len(roots)
    totals, beside, present = np.zeros(len(places)), np.zeros(len(places)), np.empty(len(places) + 1, np.int64)
    count, weight, neighbours = 0, dot(roots, roots), dot(roots[1:], roots)
    for t in range(n):
        first, stop, root = starts[start + t], starts[start + t + 1], roots[t]
        for entry in range(first, stop if root else first):
            j, i, x = terms[entry], places[terms[entry]], values[entry] * root
            present[count] = j
            count += totals[j] == 0
            totals[j] += x * root
            beside[j] += x * ((roots[t - 1] if t else 0.0) + (roots[t + 1] if t + 1 < n else 0.0))
            scores[fold, j] += x * rows[t, len(dense)]
            squares[fold, j] += x * x
            for other in range(starts[start + t - 1] if t else first, first):
                lagged[j] += x * values[other] * roots[t - 1] if terms[other] == j else 0.0
            if i < 0:
                continue
            for lane in range(0, len(dense), LANES):
                store(products, i, corner + lane, load(products, i, corner + lane) + x * load(rows, t, lane))
            for other in range(first, stop):
                if places[terms[other]] >= i:
                    products[i, places[terms[other]]] += x * values[other] * root
    for j in present[:count]:
        i, mean = places[j], totals[j] / weight
        squares[fold, j] -= mean * totals[j]
        lagged[j] += mean * (mean * neighbours - beside[j])
        if i >= 0:
            for other in present[:count]:
                if places[other] >= i:
                    products[i, places[other]] -= mean * totals[other]


@subroutine
def normal_equations(
    columns: DesignMatrix, order: Ints, roots: Floats, residuals: Floats, block: int
) -> NormalEquations:
    """With the `roots` and `residuals` of `working_values`. Entries must be above 0. Only the terms in
    `order` have `products`."""
    dense, dense_terms, starts = columns.dense, columns.dense_terms, columns.starts
    k, corner, width = len(columns.shares), len(order) - len(dense), padded(len(dense) + 1)
    products = zeros(len(order) + 3, corner + width)
    out = NormalEquations(products, np.zeros((FOLDS, k + 1)), np.zeros((FOLDS, k + 1)), np.zeros(k + 1))
    rows, sums, places = zeros(block, width), zeros(_LAGGED + 1, width), np.full(k, -1)
    for place in range(len(order)):
        places[order[place]] = place
    for number, end in enumerate(range(len(roots), 0, -block)):
        start, fold = max(end - block, 0), number % FOLDS
        if dot(roots[start:end], roots[start:end]) > 0:
            _centre_block(rows, dense, start, roots[start:end], residuals[start:end])
            _add_dense(products, corner, rows, end - start, len(dense) + 1, sums, fold)
            if starts[end] > starts[start]:
                _add_entries(out, columns, places, corner, rows, start, roots[start:end], fold)
    for row in range(len(dense) + 1):
        j = dense_terms[row] if row < len(dense) else k
        out.lagged[j] = sums[_LAGGED, row]
        for fold in range(FOLDS):
            out.scores[fold, j], out.squares[fold, j] = sums[fold, row], sums[FOLDS + fold, row]
    return out


@subroutine
def drift_ratio(x: Floats, block: int) -> float:
    """The variance of `x` over its variance within the blocks: how much further it goes than the regression sees."""
    within, squares, total = 0.0, 0.0, 0.0
    for end in range(len(x), 0, -block):
        own, own_total = x[max(end - block, 0) : end], 0.0
        for value in own:
            own_total += value
        within += dot(own, own) - own_total**2 / len(own)
        squares, total = squares + dot(own, own), total + own_total
    overall = squares - total**2 / len(x)
    return overall / max(within, overall / LARGEST_DRIFT) if overall > 0 else 1.0

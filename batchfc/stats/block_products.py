"""Sums of squares and products within blocks of periods, which end where the series does and count back from there."""

import math

import numpy as np

from batchfc.stats.arrays import FlagMatrix, Floats, Ints, Matrix
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import dot
from batchfc.stats.sparse_cholesky import padded

FOLDS = 5
"""The blocks are dealt into so many folds. Four would put every Christmas of weekly data into the same one."""
LARGEST_DRIFT = 1000.0
"""For a column that changes only between the blocks."""


@kernel
def varying_in_blocks(columns: Matrix, block: int) -> FlagMatrix:
    """[block, column]: whether it is not constant there. Elsewhere the block's level absorbs it."""
    n = columns.shape[1]
    varying = np.zeros(((n + block - 1) // block, len(columns)), np.bool_)
    changes = np.zeros(n + 1, np.bool_)
    for j in range(len(columns)):
        for t in range(n - 1):
            changes[t] = columns[j, t] != columns[j, t + 1]
        for number in range(len(varying)):
            end, varies = n - number * block, False
            for t in range(np.uint64(max(end - block, 0)), np.uint64(end - 1)):
                varies |= changes[t]
            varying[number, j] = varies
    return varying


@kernel
def rarest_first(varying: FlagMatrix) -> Ints:
    """The columns, by the number of blocks in which they vary."""
    blocks, k = varying.shape
    counts, order, place = np.zeros(k, np.int64), np.empty(k, np.int64), 0
    for number in range(blocks):
        for j in range(k):
            counts[j] += varying[number, j]
    for count in range(blocks + 1):
        for j in range(k):
            if counts[j] == count:
                order[place] = j
                place += 1
    return order


@kernel
def _block_residuals(y: Floats, predictor: Floats, log_link: bool, weights: Floats, residuals: Floats) -> int:
    """Fill one block's working `weights` and Pearson `residuals`, and return their degrees of freedom."""
    sold, expected, count = 0.0, 0.0, 0
    for t in range(len(y)):
        weights[t] = residuals[t] = 0.0
        if not math.isnan(y[t]):
            weights[t] = math.exp(predictor[t]) if log_link else predictor[t]
            sold, expected, count = sold + y[t], expected + weights[t], count + 1
    if count < 2 or (log_link and sold <= 0):
        return 0
    for t in range(len(y)):
        if not math.isnan(y[t]):
            mean = weights[t] * sold / expected if log_link else weights[t] + (sold - expected) / count
            weights[t] = mean if log_link else 1.0
            residuals[t] = (y[t] - mean) / math.sqrt(weights[t]) if weights[t] > 0 else 0.0
    return count - 1


@kernel
def _inner_products(rows: Matrix, count: int, out: Matrix) -> None:
    """Of the first `count` rows, in the lower triangle of `out`. Four at a time, so both need three rows to spare."""
    for a in range(count):
        for b in range(0, a + 1, 4):
            first, second, third, fourth = 0.0, 0.0, 0.0, 0.0
            for t in range(rows.shape[1]):
                first += rows[a, t] * rows[b, t]
                second += rows[a, t] * rows[b + 1, t]
                third += rows[a, t] * rows[b + 2, t]
                fourth += rows[a, t] * rows[b + 3, t]
            out[a, b], out[a, b + 1], out[a, b + 2], out[a, b + 3] = first, second, third, fourth


@kernel
def normal_equations(
    y: Floats, slopes: Matrix, varying: FlagMatrix, predictor: Floats, block: int, log_link: bool
) -> tuple[Matrix, Floats, Matrix, Matrix, int]:
    """The weighted least-squares problem of one Newton step, with each column centred within each block.

    Returns the inner products of the columns and, last, the Pearson residuals; each one's product with its own lag;
    for each [fold, column], its product with the residuals and with itself; and the degrees of freedom.
    """
    k, width, freedom = len(slopes), padded(block), 0
    products, lagged = np.zeros((k + 1, k + 1)), np.zeros(k + 1)
    scores, squares = np.zeros((FOLDS, k)), np.zeros((FOLDS, k))
    rows, within, places = np.zeros((k + 4, width)), np.empty((k + 4, k + 4)), np.empty(k + 1, np.int64)
    weights, roots, residuals = np.zeros(width), np.zeros(width), np.zeros(width)
    for number in range(len(varying)):
        end, fold = len(y) - number * block, number % FOLDS
        start = max(end - block, 0)
        for t in range(width):
            weights[t] = residuals[t] = 0.0
        own = _block_residuals(y[start:end], predictor[start:end], log_link, weights, residuals)
        if not own:
            continue
        freedom, total, count = freedom + own, 0.0, 0
        for t in range(width):
            roots[t] = math.sqrt(weights[t])
            total += weights[t]

        for j in range(k):
            if varying[number, j]:
                mean = 0.0
                for t in range(end - start):
                    rows[count, t] = slopes[j, np.uint64(start + t)]
                for t in range(width):
                    mean += rows[count, t] * weights[t]
                mean /= total
                for t in range(width):
                    rows[count, t] = (rows[count, t] - mean) * roots[t]
                places[count] = j
                count += 1
        for t in range(width):
            rows[count, t] = residuals[t]
        places[count] = k

        _inner_products(rows, count + 1, within)
        for a in range(count + 1):
            i, with_lag = places[a], 0.0
            for t in range(width - 1):
                with_lag += rows[a, t + 1] * rows[a, t]
            lagged[i] += with_lag
            for b in range(a + 1):
                products[i, np.uint64(places[b])] += within[a, b]
            if i < k:
                scores[fold, i] += within[count, a]
                squares[fold, i] += within[a, a]
    for i in range(k + 1):
        for j in range(i):
            products[j, i] = products[i, j]
    return products, lagged, scores, squares, freedom


@kernel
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

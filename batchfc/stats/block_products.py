"""Sums of squares and products within blocks of periods, which end where the series does and count back from there."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import subroutine
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.design_matrix import DesignMatrix, block_slopes
from batchfc.stats.least_squares import add_scaled, dot

FOLDS = 5
"""The blocks are dealt into so many folds. Four would put every Christmas of weekly data into the same one."""
LARGEST_DRIFT = 1000.0
"""It is the `drift_ratio` of a column that changes only between the blocks."""


class NormalEquations(NamedTuple):
    """The weighted least-squares problem of one Newton step, with each column centred within each block. The Pearson
    residuals are a last column."""

    products: Matrix
    """The lower triangle of the columns' inner products."""
    scores: Matrix
    squares: Matrix
    """For each fold, the products of each column with the residuals, and with itself."""
    lagged: Floats
    """The product of each column with its own lag."""


@subroutine
def working_values(y: Floats, predictor: Floats, block: int, log_link: bool) -> tuple[Floats, Floats, int]:
    """Returns each period's root of the working weight and its Pearson residual, when each block has its best level;
    and the residuals' degrees of freedom. Both are 0 where nothing is known. Under the log link, returns count as 0."""
    roots, residuals, means = np.zeros(len(y)), np.zeros(len(y)), predictor.copy()
    freedom, least = 0, 0.0 if log_link else -math.inf
    for stop in range(len(y), 0, -block):
        periods, sold, expected, count = range(np.uint64(max(stop - block, 0)), np.uint64(stop)), 0.0, 0.0, 0
        for t in periods:
            if not math.isnan(y[t]):
                means[t] = math.exp(min(means[t], 700.0)) if log_link else means[t]
                sold, expected, count = sold + max(y[t], least), expected + means[t], count + 1
        if count < 2 or (log_link and sold <= 0):
            continue
        freedom += count - 1
        for t in periods:
            mean = means[t] * (sold / expected) if log_link else means[t] + (sold - expected) / count
            if not math.isnan(y[t]) and mean > least:
                roots[t] = math.sqrt(mean) if log_link else 1.0
                residuals[t] = (max(y[t], least) - mean) / roots[t]
    return roots, residuals, freedom


@subroutine
def _centre(rows: Matrix, roots: Floats) -> None:
    """Takes the weighted mean off each of the `rows`, and multiplies it by the `roots` of the weights."""
    weight = dot(roots, roots)
    for row in range(len(rows)):
        first, mean = rows[row, 0], 0.0  # so that a constant leaves exact zeros
        for t in range(len(roots)):
            mean += roots[t] ** 2 * (rows[row, t] - first)
        mean /= weight
        for t in range(len(roots)):
            rows[row, t] = (rows[row, t] - first - mean) * roots[t]


@subroutine
def normal_equations(
    columns: DesignMatrix, beta: Floats, roots: Floats, residuals: Floats, block: int
) -> NormalEquations:
    """Returns those at the coefficients `beta`, which leave the `roots` and `residuals` of `working_values`."""
    k = len(beta)
    products, lagged = np.zeros((k + 1, k + 1)), np.zeros(k + 1)
    scores, squares = np.zeros((FOLDS, k + 1)), np.zeros((FOLDS, k + 1))
    for number, stop in enumerate(range(len(roots), 0, -block)):
        start, fold = max(stop - block, 0), number % FOLDS
        if not dot(roots[start:stop], roots[start:stop]):
            continue
        terms, rows = block_slopes(columns, beta, start, stop)
        _centre(rows[:-1], roots[start:stop])
        terms[-1] = k
        add_scaled(rows[-1], residuals[start:stop], 1.0)
        within = np.dot(rows, rows.T)
        for row, j in enumerate(terms):
            scores[fold, j] += within[row, -1]
            squares[fold, j] += within[row, row]
            with_lag = 0.0
            for t in range(np.uint64(stop - start - 1)):
                with_lag += rows[row, t] * rows[row, t + np.uint64(1)]
            lagged[j] += with_lag
            for other in range(row + 1):
                products[np.uint64(max(j, terms[other])), np.uint64(min(j, terms[other]))] += within[row, other]
    return NormalEquations(products, scores, squares, lagged)


@subroutine
def drift_ratio(x: Floats, block: int) -> float:
    """Returns the variance of `x` over its variance within the blocks: how much further it goes than is seen there."""
    within, total, ones = 0.0, 0.0, np.ones(block)
    for stop in range(len(x), 0, -block):
        values = x[max(stop - block, 0) : stop]
        within += dot(values, values) - dot(values, ones) ** 2 / len(values)
        total += dot(values, ones)
    overall = dot(x, x) - total**2 / len(x)
    return overall / max(within, overall / LARGEST_DRIFT) if overall > 0 else 1.0

"""Regression against a local level: each block of periods has a level of its own, which is profiled out."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.compiling.lanes import padded
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.block_products import FOLDS, elimination_order, normal_equations, working_values
from batchfc.stats.decompose import known_range
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor, slopes_of
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.shrinkage import LEAST_INFORMATION, matching_mean, matching_variance, normal_posterior
from batchfc.stats.sparse_cholesky import (
    factor,
    fill_diagonal,
    inverse_root,
    solve_factored,
    whole_inverse,
)

MOST_ITERATIONS, LARGEST_LOG_STEP = 25, 1.5
"""Newton's method overshoots on an exponential, so no step moves a period's log mean further. R's glm stops at 25."""
CONVERGED = 4.0
"""A step within two standard errors is the last: Newton's error squares at each, so the next would be far smaller."""
WEAK = 0.15
"""A term is weak if the data weigh less than this share of its prior. Even six that overlap then converge."""
COST, LEAST_FREEDOM = 0.5, 0.25
"""A shrunk coefficient costs half a degree of freedom; at least this share of them is taken to remain. Tuned."""
LARGEST_RHO = 0.99
"""Keeps (1 + ρ)/(1 − ρ) finite."""
CHANCE_OF_FOLDS = 1.5
"""By chance alone, the folds' variance is more than so many times the plain one for one column in five."""
LEAST_SPREAD_OVER_FOLDS = 0.3
"""Where nearly all the evidence lies in one fold, the folds' differences are scaled up no further than this allows."""

MEAN, SD, IDLE, DISCOUNT, REPEATED, NEGATIVE = range(6)
"""The rows of `priors`. The variance of the data's own estimate is multiplied by the discount, and only a column that
is repeated gets the prior's tails. The last row marks the priors that are cut off above 0."""
COEFFICIENT, ERROR, ESTIMATE, NOISE, FIRST_FOLD = range(5)
"""The rows of a result: the posterior's mode and standard deviation; the data's own estimate and its variance, which
is infinite where they say nothing; and from FIRST_FOLD on, by how much each fold pulls that estimate."""


class Inverse(NamedTuple):
    """Of the products of a regression's last step, with their `penalties`, as `inverse_root` gives it."""

    root: Matrix
    order: Ints
    penalties: Floats


@subroutine
def _newton_step(
    upper: Matrix,
    order: Ints,
    apart: Flags,
    scores: Floats,
    squares: Floats,
    beta: Floats,
    means: Floats,
    penalties: Floats,
) -> tuple[Floats, Floats]:
    """The step under normal priors with these `means`, and its gradient. `upper` holds the `penalties`."""
    gradient = np.empty(len(beta))
    for j in range(len(beta)):
        gradient[j] = scores[j] + penalties[j] * (means[j] - beta[j])
    step = solve_factored(upper, gradient, order)
    for j in range(len(beta)):
        if apart[j]:
            step[j] = gradient[j] / (squares[j] + penalties[j])
    return step, gradient


@subroutine
def _weak_terms(columns: DesignMatrix, roots: Floats, variances: Floats, least: float) -> Flags:
    """[term]: whether it has entries, whose weighted squares times its prior's variance are below `least`."""
    starts, terms, values, squares = columns.starts, columns.terms, columns.values, np.zeros(len(variances))
    for t in range(len(roots)):
        for entry in range(starts[t], starts[t + 1]):
            squares[terms[entry]] += (values[entry] * roots[t]) ** 2
    weak = np.empty(len(variances), np.bool_)
    for j in range(len(weak)):
        weak[j] = squares[j] * variances[j] < least
    for j in columns.dense_terms:
        weak[j] = False
    return weak


@kernel
def overlap_of(inverse: Inverse) -> Matrix:
    """[term, other term]: how much of another's departure from its prior is in the data's own estimate.
    The fit must have been exact."""
    root, order, penalties = inverse
    overlap = whole_inverse(root, order)
    for j in range(len(order)):
        information = 1 - overlap[j, j] * penalties[j]
        scale = -1 / information if information > LEAST_INFORMATION else 0.0
        for other in range(len(order)):
            overlap[j, other] *= scale * penalties[other]
        overlap[j, j] = 1.0
    return overlap


@subroutine
def _fold_scores(scores: Matrix, squares: Matrix, dispersion: float) -> Matrix:
    """[fold, column]: how far each fold's evidence departs from the others'. If the residuals are independent, a
    column's squares add up to 1 on average. So their sum is what a cluster-robust variance has over the plain one."""
    out = np.zeros(scores.shape)
    for j in range(scores.shape[1]):
        score, square, concentration = 0.0, 0.0, 0.0
        for fold in range(FOLDS):
            score, square = score + scores[fold, j], square + squares[fold, j]
            concentration += squares[fold, j] ** 2
        if square > 0:
            unit = math.sqrt(dispersion * square * max(1 - concentration / square**2, LEAST_SPREAD_OVER_FOLDS))
            for fold in range(FOLDS):
                out[fold, j] = (scores[fold, j] - score * squares[fold, j] / square) / unit
    return out


@subroutine
def _inflation(squares: Floats, lagged: Floats, folds: Matrix) -> Floats:
    """[column]: the factor on the variance of its evidence, by the autocorrelations or by the folds. The residuals are
    the last column of all three."""
    k = len(squares) - 1
    inflation = np.empty(k)
    for j in range(k):
        own = lagged[j] / squares[j] if squares[j] > 0 else 0.0
        rho, by_folds = min(max(own * lagged[k] / squares[k], 0.0), LARGEST_RHO), 0.0
        for fold in range(FOLDS):
            by_folds += folds[fold, j] ** 2
        inflation[j] = max((1 + rho) / (1 - rho), by_folds / CHANCE_OF_FOLDS)
    return inflation


@subroutine
def _match_priors(
    result: Matrix, priors: Matrix, solution: Floats, posterior: Floats, scales: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """The means and penalties of the normal priors that shrink each term as its true prior does.

    Normal priors with these `variances` gave this `solution`, whose variances are `posterior` times `scales`. The
    `variances` are replaced by the new ones, and the `result` gains each term's error and the data's own estimate.
    """
    means, penalties = priors[MEAN].copy(), np.empty(len(solution))
    for j in range(len(solution)):
        departure, error, scale = solution[j] - means[j], scales[j] * posterior[j], scales[j]
        estimate, noise, information = means[j], math.inf, 1 - error / variances[j]
        if information > LEAST_INFORMATION:  # undoing the shrinkage gives the data's own estimate
            estimate, noise = estimate + departure / information, error / information
        if priors[NEGATIVE, j] and estimate > math.sqrt(noise):
            scale, noise = scale * estimate**2 / noise, estimate**2
            departure, error = normal_posterior(estimate - means[j], noise, variances[j])
        result[ERROR, j], result[ESTIMATE, j], result[NOISE, j] = math.sqrt(error), estimate, noise
        variances[j] = matching_variance(
            departure, error, variances[j], priors[SD, j], priors[IDLE, j], priors[REPEATED, j] > 0
        )
        penalties[j] = scale / variances[j]
        if priors[NEGATIVE, j]:
            means[j], result[ERROR, j] = matching_mean(estimate, noise, means[j], variances[j])
    return means, penalties


@subroutine
def _over_folds(values: Matrix) -> Floats:
    total = values[0].copy()
    for fold in range(1, FOLDS):
        add_scaled(total, values[fold], 1.0)
    return total


@subroutine
def _fill_pulls(result: Matrix, folds: Matrix, posterior: Floats, penalties: Floats, plain_scales: Floats) -> None:
    for j in range(len(posterior)):
        information = 1 - posterior[j] * penalties[j]
        error = math.sqrt(plain_scales[j] * posterior[j] / information) if information > LEAST_INFORMATION else 0.0
        for fold in range(FOLDS):
            result[FIRST_FOLD + fold, j] = error * folds[fold, j]


@subroutine
def _damping(changes: Floats) -> float:
    """The share of a step to take, if the whole would make these `changes` to the log means."""
    _, _, low, high = known_range(changes)
    return LARGEST_LOG_STEP / max(LARGEST_LOG_STEP, high, -low)


@kernel
def prior_result(priors: Matrix) -> Matrix:
    """That of `regress_locally` before any data are seen."""
    result = np.zeros((FIRST_FOLD + FOLDS, priors.shape[1]))
    for j in range(priors.shape[1]):
        result[COEFFICIENT, j], result[ERROR, j], result[NOISE, j] = priors[MEAN, j], priors[SD, j], math.inf
    return result


@kernel
def regress_locally(
    y: Floats, columns: DesignMatrix, start: Floats, priors: Matrix, block: int, log_link: bool, exact: bool
) -> tuple[Matrix, Inverse]:
    """[row of a result, term] for β in E y = level × exp(βx), a quasi-Poisson model, or without `log_link` in
    E y = level + βx. The `priors` [row, term] are independent, and are those of `credibility`. Newton's method begins
    at `start`.

    A wandering level can pass for a column that changes slowly. So a column's evidence counts (1 − ρ)/(1 + ρ), where
    ρ is the product of its autocorrelation and the residuals'; or less, if the folds disagree more than that explains.
    An estimate above 0, where the prior allows none, has at least its own size as its standard error.

    A slow seller says next to nothing of any one holiday. Unless the fit is `exact`, such weak terms take their steps
    one by one (Jacobi's method), which leads to the same solution, and they are no part of the `Inverse`.
    """
    k, result, beta = len(start), prior_result(priors), start.copy()
    order, root, apart, posterior = np.arange(k), np.zeros((0, 0)), np.zeros(k, np.bool_), np.empty(k)
    variances, plain_scales, scales, penalties = np.empty(k), np.empty(k), np.empty(k), np.zeros(k)
    for j in range(k):
        variances[j] = priors[SD, j] ** 2
    for iteration in range(MOST_ITERATIONS):
        roots, residuals, freedom = working_values(y, linear_predictor(columns, beta), block, log_link)
        dispersion = dot(residuals, residuals) / max(freedom - COST * k, LEAST_FREEDOM * freedom)
        if not dispersion > 0:
            break
        if not iteration:
            apart = _weak_terms(columns, roots, variances, 0.0 if exact else WEAK * dispersion)
            order = elimination_order(columns, block, apart)
        slopes = slopes_of(columns, beta)
        products, scores, squares, lagged = normal_equations(slopes, order, roots, residuals, block)
        folds, score, square = _fold_scores(scores, squares, dispersion), _over_folds(scores), _over_folds(squares)
        inflation = _inflation(square, lagged, folds)
        for j in range(k):
            plain_scales[j] = dispersion * priors[DISCOUNT, j]
            scales[j] = plain_scales[j] * inflation[j]
            penalties[j] = scales[j] / variances[j]
            posterior[j] = 1 / (square[j] + penalties[j])

        upper = factor(products, penalties, order)
        solution, _ = _newton_step(upper, order, apart, score, square, beta, priors[MEAN], penalties)
        add_scaled(solution, beta, 1.0)
        root = inverse_root(upper)
        fill_diagonal(posterior, root, order)
        _fill_pulls(result, folds, posterior, penalties, plain_scales)
        means, matched = _match_priors(result, priors, solution, posterior, scales, variances)
        step, gradient = _newton_step(
            factor(products, matched, order), order, apart, score, square, beta, means, matched
        )

        add_scaled(beta, step, _damping(linear_predictor(slopes, step)) if log_link else 1.0)
        if dot(step, gradient) < CONVERGED * dispersion:
            break
    for j in range(k):
        result[COEFFICIENT, j] = beta[j]
    return result, Inverse(root if len(root) else np.zeros((k, padded(k))), order, penalties)

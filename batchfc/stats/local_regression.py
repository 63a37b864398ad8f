"""Regression against a local level: each block of periods has a level of its own, which is profiled out.

A column may be a *share*: the part of each period, such as a week, for which something held. Under the log link its
effect is then that on those days, summed over the period: 1 + share × (exp(β) − 1). A fall stays exp(share × β), which
differs little until the days are nearly empty, where the sum would leave β without any bound.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.block_products import FOLDS, drift_ratio, normal_equations, rarest_first, varying_in_blocks
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.shrinkage import LEAST_INFORMATION, matching_mean, matching_variance, normal_posterior
from batchfc.stats.sparse_cholesky import (
    diagonal_of_inverse,
    factor,
    inverse_root,
    padded,
    solve_factored,
    whole_inverse,
)

MOST_ITERATIONS, LARGEST_LOG_STEP = 25, 1.5
"""Newton's method overshoots on an exponential, so no step moves a period's log mean further. R's glm stops at 25."""
CONVERGED = 4.0
"""A step within two standard errors is the last: Newton's error squares at each, so the next would be far smaller."""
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


@kernel
def linear_predictor(columns: Matrix, beta: Floats, shares: Flags) -> Floats:
    """β · x for `columns` [term, period], where a column that is among the `shares` counts as the module says."""
    out = np.zeros(columns.shape[1])
    for j in range(len(beta)):
        if shares[j] and beta[j] > 0:
            lift = math.expm1(beta[j])
            for t in range(len(out)):
                x = columns[j, t]
                out[t] += x * beta[j] if x == 0 or x == 1 else math.log1p(x * lift)
        elif beta[j]:
            add_scaled(out, columns[j], beta[j])
    return out


@kernel
def _slopes(columns: Matrix, beta: Floats, shares: Flags) -> Matrix:
    """The derivatives of `linear_predictor` by β. They are the columns themselves, but for a part of a period."""
    slopes, copied = columns, False
    for j in range(len(beta)):
        if shares[j] and beta[j] > 0:
            lift = math.exp(beta[j])
            for t in range(columns.shape[1]):
                if columns[j, t] != 0 and columns[j, t] != 1:
                    if not copied:
                        slopes, copied = columns.copy(), True
                    slopes[j, t] *= lift / (1 + columns[j, t] * (lift - 1))
    return slopes


@kernel
def _newton_step(
    products: Matrix, order: Ints, beta: Floats, means: Floats, penalties: Floats
) -> tuple[Floats, Floats, Matrix]:
    """The step under normal priors with these `means`; its gradient; and the factor of the penalised products."""
    k = len(beta)
    gradient, upper = np.empty(k), factor(products, penalties, order)
    for j in range(k):
        gradient[j] = products[k, j] + penalties[j] * (means[j] - beta[j])
    return solve_factored(upper, gradient, order), gradient, upper


@kernel
def _overlap(root: Matrix, order: Ints, penalties: Floats) -> Matrix:
    """From the `inverse_root` of the products with these `penalties`."""
    overlap = whole_inverse(root, order)
    for j in range(len(order)):
        information = 1 - overlap[j, j] * penalties[j]
        scale = -1 / information if information > LEAST_INFORMATION else 0.0
        for other in range(len(order)):
            overlap[j, other] *= scale * penalties[other]
        overlap[j, j] = 1.0
    return overlap


@kernel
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


@kernel
def _is_repeated(x: Floats, at_rest: float) -> bool:
    """False for a column that is `at_rest` but for one stretch, whose effect cannot be told from anything else then."""
    periods = followed = 0
    for t in range(len(x)):
        periods += x[t] != at_rest
    for t in range(len(x) - 1):
        followed += (x[t] != at_rest) & (x[t + 1] != at_rest)
    stretches = periods - followed
    return stretches > 1 or 2 * periods > len(x)


@kernel
def prior_table(priors: Matrix, columns: Matrix, tails: Flags, may_drift: Flags, negative: Flags, block: int) -> Matrix:
    """[row, term], from [term, (mean, spread, idle share)]. The first terms have these `columns`, and
    flags for whether they may have the prior's `tails`, `may_drift`, and must be `negative`."""
    table = np.ones((NEGATIVE + 1, len(priors)))
    for j in range(table.shape[1]):
        table[NEGATIVE, j] = j < len(columns) and negative[j]
        for row in range(DISCOUNT):
            table[row, j] = priors[j, row]
    for j in range(len(columns)):
        at_rest = columns[j, 0] if may_drift[j] and not negative[j] else 0.0  # a number has no zero of its own
        table[REPEATED, j] = tails[j] and _is_repeated(columns[j], at_rest)
        if negative[j]:
            table[MEAN, j] = min(table[MEAN, j], 0.0)
        if may_drift[j]:
            table[DISCOUNT, j] = drift_ratio(columns[j], block)
    return table


def regress_locally(
    y: Floats, columns: Matrix, shares: Flags, start: Floats, priors: Matrix, block: int, log_link: bool
) -> tuple[Matrix, Callable[[], Matrix]]:
    """[row of a result, term] for β in E y = level × exp(βx), a quasi-Poisson model, or without `log_link` in
    E y = level + βx. The `priors` [row, term] are independent, and are those of `credibility`.
    Also a function for the overlap [term, other term]: how much of another's departure from its prior is in the data's
    own estimate.

    A wandering level can pass for a column that changes slowly. So a column's evidence counts (1 − ρ)/(1 + ρ), where
    ρ is the product of its autocorrelation and the residuals'; or less, if the folds disagree more than that explains.
    An estimate above 0, where the prior allows none, has at least its own size as its standard error.
    """
    result, root, order, penalties = _newton(y, columns, shares, start, priors, block, log_link)
    return result, partial(_overlap, root, order, penalties)


@kernel
def _inflation(products: Matrix, lagged: Floats, folds: Matrix) -> Floats:
    """[column]: the factor on the variance of its evidence, by the autocorrelations or by the folds."""
    k = folds.shape[1]
    inflation = np.empty(k)
    for j in range(k):
        own = lagged[j] / products[j, j] if products[j, j] > 0 else 0.0
        rho, by_folds = min(max(own * lagged[k] / products[k, k], 0.0), LARGEST_RHO), 0.0
        for fold in range(FOLDS):
            by_folds += folds[fold, j] ** 2
        inflation[j] = max((1 + rho) / (1 - rho), by_folds / CHANCE_OF_FOLDS)
    return inflation


@kernel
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


@kernel
def _newton(
    y: Floats, columns: Matrix, shares: Flags, start: Floats, priors: Matrix, block: int, log_link: bool
) -> tuple[Matrix, Matrix, Ints, Floats]:
    """The result, and the arguments of `_overlap`."""
    k, varying = len(start), varying_in_blocks(columns, block)
    result, order, root = np.zeros((FIRST_FOLD + FOLDS, k)), rarest_first(varying), np.zeros((k, padded(k)))
    beta, variances, scales, penalties = start.copy(), np.empty(k), np.empty(k), np.zeros(k)
    for j in range(k):
        variances[j] = priors[SD, j] ** 2
        result[ERROR, j], result[NOISE, j] = priors[SD, j], math.inf
    for _iteration in range(MOST_ITERATIONS):
        slopes, predictor = _slopes(columns, beta, shares), linear_predictor(columns, beta, shares)
        products, lagged, scores, squares, freedom = normal_equations(y, slopes, varying, predictor, block, log_link)
        if not products[k, k] > 0:
            break
        dispersion = products[k, k] / max(freedom - COST * k, LEAST_FREEDOM * freedom)
        folds = _fold_scores(scores, squares, dispersion)
        inflation = _inflation(products, lagged, folds)
        for j in range(k):
            scales[j] = dispersion * inflation[j] * priors[DISCOUNT, j]
            penalties[j] = scales[j] / variances[j]

        solution, _, upper = _newton_step(products, order, beta, priors[MEAN], penalties)
        add_scaled(solution, beta, 1.0)
        root = inverse_root(upper)
        posterior = diagonal_of_inverse(root, order)
        for j in range(k):
            information = 1 - posterior[j] * penalties[j]
            plain_noise = scales[j] / inflation[j] * posterior[j] / information
            for fold in range(FOLDS):
                pull = math.sqrt(plain_noise) * folds[fold, j]
                result[FIRST_FOLD + fold, j] = pull if information > LEAST_INFORMATION else 0.0
        means, matched = _match_priors(result, priors, solution, posterior, scales, variances)
        step, gradient, _ = _newton_step(products, order, beta, means, matched)

        reach = 1.0
        if log_link:
            for change in linear_predictor(slopes, step, np.zeros(k, np.bool_)):
                reach = max(reach, abs(change) / LARGEST_LOG_STEP)
        add_scaled(beta, step, 1 / reach)
        if dot(step, gradient) < CONVERGED * dispersion:
            break
    for j in range(k):
        result[COEFFICIENT, j] = beta[j]
    return result, root, order, penalties

"""Regression against a local level: each block of periods has a level of its own, which is profiled out.

A column may be a *share*: the part of each period, such as a week, for which something held. Under the log link its
effect is then that on those days, summed over the period: 1 + share × (exp(β) − 1). A fall stays exp(share × β), which
differs little until the days are nearly empty, where the sum would leave β without any bound.
"""

import math

import numpy as np

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import add_scaled, dot, inverse, solve
from batchfc.stats.shrinkage import LEAST_INFORMATION, matching_variance

MOST_ITERATIONS, LARGEST_LOG_STEP = 25, 1.5
"""Newton's method overshoots on an exponential, so no step moves a period's log mean further. R's glm stops at 25."""
CONVERGED = 4.0
"""A step within two standard errors is the last: Newton's error squares at each, so the next would be far smaller."""
COST, LEAST_FREEDOM = 0.5, 0.25
"""A shrunk coefficient costs half a degree of freedom; at least this share of them is taken to remain. Tuned."""
LARGEST_RHO = 0.99
"""Keeps (1 + ρ)/(1 − ρ) finite."""
LARGEST_DRIFT = 1000.0
"""For a column that changes only between the blocks."""
FOLDS = 5
"""The blocks are dealt into so many folds. Four would put every Christmas of weekly data into the same one."""
CHANCE_OF_FOLDS = 1.5
"""By chance alone, the folds' variance is more than so many times the plain one for one column in five."""
LEAST_SPREAD_OVER_FOLDS = 0.3
"""Where nearly all the evidence lies in one fold, the folds' differences are scaled up no further than this allows."""

MEAN, SD, IDLE, DISCOUNT, REPEATED = range(5)
"""The rows of `priors`. The variance of the data's own estimate is multiplied by the discount, and only a column that
is repeated gets the prior's tails."""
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
                if columns[j, t]:
                    out[t] += math.log1p(columns[j, t] * lift)
        else:
            add_scaled(out, columns[j], beta[j])
    return out


@kernel
def _slopes(columns: Matrix, beta: Floats, shares: Flags) -> Matrix:
    """The derivatives of `linear_predictor` by β."""
    slopes = columns.copy()
    for j in range(len(beta)):
        if shares[j] and beta[j] > 0:
            factor = math.exp(beta[j])
            for t in range(columns.shape[1]):
                slopes[j, t] *= factor / (1 + columns[j, t] * (factor - 1))
    return slopes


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
def _centre(x: Floats, weights: Floats, roots: Floats, out: Floats) -> bool:
    """Write `x`, less its weighted mean and times the weights' `roots`, to `out`. False if it is constant."""
    varies = False
    for t in range(len(x)):
        varies |= x[t] != x[0]
    if varies:
        mean = dot(x, weights) / dot(roots[: len(x)], roots)
        for t in range(len(x)):
            out[t] = (x[t] - mean) * roots[t]
    return varies


@kernel
def _normal_equations(
    y: Floats, slopes: Matrix, predictor: Floats, block: int, log_link: bool
) -> tuple[Matrix, Floats, Matrix, Matrix, int]:
    """The weighted least-squares problem of one Newton step, centred within blocks that end where `y` does.

    Returns the inner products of the columns and, last, the Pearson residuals; each one's product with its own lag;
    for each [fold, column], its product with the residuals and with itself; and the degrees of freedom.
    """
    k = len(slopes)
    products, lagged = np.zeros((k + 1, k + 1)), np.zeros(k + 1)
    scores, squares = np.zeros((FOLDS, k)), np.zeros((FOLDS, k))
    rows, weights, roots, varying = (
        np.zeros((k + 1, block)),
        np.zeros(block),
        np.zeros(block),
        np.zeros(k + 1, np.int64),
    )
    freedom = 0
    for number, end in enumerate(range(len(y), 0, -block)):
        start = max(end - block, 0)
        own = _block_residuals(y[start:end], predictor[start:end], log_link, weights, rows[k])
        if not own:
            continue
        freedom, length, count = freedom + own, end - start, 0
        for t in range(length):
            roots[t] = math.sqrt(weights[t])
        for j in range(k + 1):
            if j == k or _centre(slopes[j, start:end], weights, roots, rows[j]):
                varying[count] = j
                count += 1
        for a in range(count):
            i, row = varying[a], rows[varying[a], :length]
            lagged[i] += dot(row[1:], row)
            for b in range(a + 1):
                products[i, varying[b]] += dot(row, rows[varying[b]])
            if i < k:
                scores[number % FOLDS, i] += dot(row, rows[k])
                squares[number % FOLDS, i] += dot(row, row)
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


@kernel
def _newton_step(
    products: Matrix, scales: Floats, beta: Floats, means: Floats, variances: Floats
) -> tuple[Floats, Floats, Matrix]:
    """The step under normal priors with these `means` and `variances`; its gradient; and the penalised products.
    `scales` has, for each column, the variance of the residuals that its evidence is weighed by."""
    k = len(beta)
    penalised, gradient = products.copy(), products[k, :k].copy()
    for j in range(k):
        precision = scales[j] / variances[j]
        penalised[j, j] += precision
        gradient[j] += precision * (means[j] - beta[j])
    return solve(penalised, gradient), gradient, penalised


@kernel
def _fill_estimates(
    result: Matrix, overlap: Matrix, posterior: Matrix, scales: Floats, means: Floats, variances: Floats
) -> None:
    """Undo the shrinkage by normal priors with these `means` and `variances`, which gives the data's own estimates.
    `posterior` is the inverse of the penalised products, and `scales` turns its columns into covariances."""
    for j in range(len(means)):
        information = 1 - result[ERROR, j] ** 2 / variances[j]
        informed = information > LEAST_INFORMATION
        result[ESTIMATE, j] = means[j] + (result[COEFFICIENT, j] - means[j]) / information if informed else means[j]
        result[NOISE, j] = result[ERROR, j] ** 2 / information if informed else math.inf
        for other in range(len(means)):
            held = -posterior[j, other] * scales[other] / variances[other] / information if informed else 0.0
            overlap[j, other] = 1.0 if other == j else held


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
def are_repeated(columns: Matrix) -> Flags:
    """False for a column that is 0 but for one stretch, whose effect cannot be told from anything else of that time."""
    repeated = np.empty(len(columns), np.bool_)
    for j, x in enumerate(columns):
        stretches = periods = int(x[0] != 0)
        for t in range(len(x) - 1):
            periods += x[t + 1] != 0
            stretches += (x[t + 1] != 0) & (x[t] == 0)
        repeated[j] = stretches > 1 or 2 * periods > len(x)
    return repeated


@kernel
def regress_locally(
    y: Floats, columns: Matrix, shares: Flags, start: Floats, priors: Matrix, block: int, log_link: bool
) -> tuple[Matrix, Matrix]:
    """[row of a result, term] for β in E y = level × exp(βx), a quasi-Poisson model, or without `log_link` in
    E y = level + βx. The `priors` [row, term] are independent, and are those of `credibility`.
    Also the overlap [term, other term]: how much of another's departure from its prior is in the data's own estimate.

    A wandering level can pass for a column that changes slowly. So a column's evidence counts (1 − ρ)/(1 + ρ), where
    ρ is the product of its autocorrelation and the residuals'; or less, if the folds disagree more than that explains.
    """
    k = len(start)
    result, overlap = np.zeros((FIRST_FOLD + FOLDS, k)), np.zeros((k, k))
    beta, variances, scales, inflation = start.copy(), np.empty(k), np.ones(k), np.ones(k)
    for j in range(k):
        variances[j] = priors[SD, j] ** 2
        result[ERROR, j], result[NOISE, j] = priors[SD, j], math.inf
    for _ in range(MOST_ITERATIONS):
        slopes, predictor = _slopes(columns, beta, shares), linear_predictor(columns, beta, shares)
        products, lagged, scores, squares, freedom = _normal_equations(y, slopes, predictor, block, log_link)
        if not products[k, k] > 0:
            break
        dispersion = products[k, k] / max(freedom - COST * k, LEAST_FREEDOM * freedom)
        folds = _fold_scores(scores, squares, dispersion)
        for j in range(k):
            own = lagged[j] / products[j, j] if products[j, j] > 0 else 0.0
            rho, by_folds = min(max(own * lagged[k] / products[k, k], 0.0), LARGEST_RHO), 0.0
            for fold in range(FOLDS):
                by_folds += folds[fold, j] ** 2
            inflation[j] = max((1 + rho) / (1 - rho), by_folds / CHANCE_OF_FOLDS)
            scales[j] = dispersion * inflation[j] * priors[DISCOUNT, j]

        step, gradient, penalised = _newton_step(products, scales, beta, priors[MEAN], variances)
        posterior = inverse(penalised, k)
        for j in range(k):
            result[COEFFICIENT, j] = beta[j] + step[j]
            result[ERROR, j] = math.sqrt(scales[j] * posterior[j, j])
        _fill_estimates(result, overlap, posterior, scales, priors[MEAN], variances)
        for j in range(k):
            unit = math.sqrt(result[NOISE, j] / inflation[j]) if math.isfinite(result[NOISE, j]) else 0.0
            for fold in range(FOLDS):
                result[FIRST_FOLD + fold, j] = unit * folds[fold, j]
            departure, error = result[COEFFICIENT, j] - priors[MEAN, j], result[ERROR, j] ** 2
            variances[j] = matching_variance(
                departure, error, variances[j], priors[SD, j], priors[IDLE, j], priors[REPEATED, j] > 0
            )
        step, gradient, penalised = _newton_step(products, scales, beta, priors[MEAN], variances)

        reach = 1.0
        if log_link:
            for change in linear_predictor(slopes, step, np.zeros(k, np.bool_)):
                reach = max(reach, abs(change) / LARGEST_LOG_STEP)
        add_scaled(beta, step, 1 / reach)
        if dot(step, gradient) < CONVERGED * dispersion:
            break
    for j in range(k):
        result[COEFFICIENT, j] = beta[j]
    return result, overlap

"""Regression against a local level: each block of periods has a level of its own, which is profiled out."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.block_products import FOLDS, NormalEquations, drift_ratio, normal_equations, working_values
from batchfc.stats.decompose import known_range
from batchfc.stats.design_matrix import DesignMatrix, repeated_terms, summed_effects
from batchfc.stats.least_squares import add_scaled, cholesky, dot, inverse_root, solve_factored
from batchfc.stats.shrinkage import LEAST_INFORMATION, matching_mean, matching_variance, normal_posterior

MOST_ITERATIONS, LARGEST_LOG_STEP = 25, 1.5
"""Newton's method overshoots on an exponential, so no step moves a period's log mean further. R's glm stops at 25."""
CONVERGED = 4.0
"""A step within two standard errors is the last: Newton's error squares at each, so the next would be far smaller."""
LARGEST_RHO = 0.99
"""It keeps (1 + ρ)/(1 − ρ) finite."""
CHANCE_OF_FOLDS = 1.5
"""By chance alone, the folds' variance is more than so many times the plain one for one column in five."""
LEAST_SPREAD_OVER_FOLDS = 0.3
"""Where nearly all the evidence lies in one fold, the folds' differences are scaled up no further than this allows."""


class Priors(NamedTuple):
    """Each field has a value for each term. The priors are independent, and are those of `credibility`."""

    mean: Floats
    sd: Floats
    idle: Floats
    tails: Flags
    """Whether it has heavy tails, provided that the term is repeated."""
    negative: Flags
    """Whether it is cut off above 0."""
    may_drift: Flags
    """Whether the term's evidence is discounted by its `drift_ratio`."""


class Estimates(NamedTuple):
    """Each field has a value for each term, along its last axis."""

    coefficients: Floats
    errors: Floats
    """These two are the posterior's mode and its standard deviation."""
    unshrunk: Floats
    noise: Floats
    """These two are the data's own estimate and its variance, which is infinite where they say nothing."""
    pulls: Matrix
    """By how much each fold pulls that estimate."""
    repeated: Flags
    """See `repeated_terms`."""


class Inverse(NamedTuple):
    """The `inverse_root` of the products of a regression's last step, with the `penalties` on their diagonal."""

    root: Matrix
    penalties: Floats

    def overlap(self) -> Matrix:
        """Returns how much of each column's departure from its prior is in the unshrunk estimate of each row."""
        shrunk = self.root.T @ self.root * self.penalties
        information = 1 - shrunk.diagonal()
        overlap = shrunk / np.where(information > LEAST_INFORMATION, -information, np.inf)[:, None]
        np.fill_diagonal(overlap, 1.0)
        return overlap


@subroutine
def _newton_step(products: Matrix, beta: Floats, means: Floats, penalties: Floats) -> tuple[Floats, float, Matrix]:
    """Returns the step from `beta` under normal priors, the fall in deviance that it promises, and its factor."""
    k, penalised = len(beta), products.copy()
    gradient = penalised[k, :k]
    for j in range(k):
        gradient[j] += penalties[j] * (means[j] - beta[j])
        penalised[j, j] += penalties[j]
    upper = cholesky(penalised, k)
    step = solve_factored(upper, gradient)
    return step, dot(step, gradient), upper


@subroutine
def _inflation(equations: NormalEquations, j: int, dispersion: float, pulls: Matrix) -> float:
    """Returns the factor on the variance of term j's evidence, by the autocorrelations or else by the folds.

    Its column of `pulls` is set to how far each fold's evidence departs from the others'. If the residuals are
    independent, those squares add up to 1 on average. So their sum is a cluster-robust variance over the plain one.
    """
    products, scores, squares, lagged = equations
    if not products[j, j] > 0:
        return 1.0
    concentration, by_folds = 0.0, 0.0
    for fold in range(FOLDS):
        concentration += (squares[fold, j] / products[j, j]) ** 2
    unit = math.sqrt(dispersion * products[j, j] * max(1 - concentration, LEAST_SPREAD_OVER_FOLDS))
    for fold in range(FOLDS):
        pulls[fold, j] = (scores[fold, j] - products[-1, j] * squares[fold, j] / products[j, j]) / unit
        by_folds += pulls[fold, j] ** 2
    rho = min(max(lagged[j] / products[j, j] * lagged[-1] / products[-1, -1], 0.0), LARGEST_RHO)
    return max((1 + rho) / (1 - rho), by_folds / CHANCE_OF_FOLDS)


@subroutine
def _match_prior(
    out: Estimates, priors: Priors, j: int, solution: float, error: float, variances: Floats
) -> tuple[float, float]:
    """Finds the normal prior that shrinks term j as its true prior does, and fills in the term's estimates.

    A normal prior with its one of the `variances` gave this `solution`, whose variance is `error`. That variance is
    replaced. Returns the new prior's mean, and a factor on the variance of the evidence.
    """
    mean, information, discount = priors.mean[j], 1 - error / variances[j], 1.0
    departure, estimate, noise = solution - mean, mean, math.inf
    if information > LEAST_INFORMATION:  # undoing the shrinkage gives the data's own estimate
        estimate, noise = mean + departure / information, error / information
    if priors.negative[j] and estimate > math.sqrt(noise):
        discount, noise = estimate**2 / noise, estimate**2
        departure, error = normal_posterior(estimate - mean, noise, variances[j])
    out.errors[j], out.unshrunk[j], out.noise[j] = math.sqrt(error), estimate, noise
    tails = priors.tails[j] and out.repeated[j]
    variances[j] = matching_variance(departure, error, variances[j], priors.sd[j], priors.idle[j], tails)
    if priors.negative[j]:
        mean, out.errors[j] = matching_mean(estimate, noise, mean, variances[j])
    return mean, discount


@kernel
def regress_locally(
    y: Floats, offset: Floats, columns: DesignMatrix, start: Floats, priors: Priors, block: int, log_link: bool
) -> tuple[Estimates, Inverse]:
    """Estimates β in E y = level × exp(offset + βx), a quasi-Poisson model, or without `log_link` in
    E y = level + offset + βx. Newton's method begins at `start`.

    A wandering level can pass for a column that changes slowly. So a column's evidence counts (1 − ρ)/(1 + ρ), where
    ρ is the product of its autocorrelation and the residuals'; or less, if the folds disagree more than that explains.
    An estimate above 0, where the prior allows none, has at least its own size as its standard error.
    """
    k, beta, first_dense = len(start), start.copy(), len(start) - len(columns.dense)
    drifts, variances, is_number = np.ones(k), np.empty(k), np.empty(k, np.bool_)
    for j in range(k):
        drifts[j] = drift_ratio(columns.dense[j - first_dense], block) if priors.may_drift[j] else 1.0
        variances[j], is_number[j] = priors.sd[j] ** 2, priors.may_drift[j] and not priors.negative[j]
    repeated, pulls = repeated_terms(columns, is_number), np.zeros((FOLDS, k))
    out = Estimates(beta, priors.sd.copy(), priors.mean.copy(), np.full(k, math.inf), pulls, repeated)
    root, penalties, inflation, together = np.zeros((k, k)), np.zeros(k), np.empty(k), np.zeros(k, np.int64)

    for _ in range(MOST_ITERATIONS):
        predictor = summed_effects(columns, beta, together, 1)[0]
        add_scaled(predictor, offset, 1.0)
        roots, residuals, freedom = working_values(y, predictor, block, log_link)
        # A shrunk coefficient costs half a degree of freedom, and a quarter of them always remain.
        dispersion = dot(residuals, residuals) / max(freedom - k / 2, freedom / 4)
        if not dispersion > 0:
            break
        equations = normal_equations(columns, beta, roots, residuals, block)
        for j in range(k):
            inflation[j] = _inflation(equations, j, dispersion, pulls)
            penalties[j] = dispersion * drifts[j] * inflation[j] / variances[j]

        step, _, upper = _newton_step(equations.products, beta, priors.mean, penalties)
        (root, diagonal), means, matched = inverse_root(upper), np.empty(k), np.empty(k)
        for j in range(k):
            scale, information = penalties[j] * variances[j], 1 - diagonal[j] * penalties[j]
            plain_noise = scale / inflation[j] * diagonal[j] / information if information > LEAST_INFORMATION else 0.0
            for fold in range(FOLDS):
                pulls[fold, j] *= math.sqrt(plain_noise)
            means[j], discount = _match_prior(out, priors, j, beta[j] + step[j], scale * diagonal[j], variances)
            matched[j] = scale * discount / variances[j]

        step, gain, _ = _newton_step(equations.products, beta, means, matched)
        _, _, low, high = known_range(summed_effects(columns, step, together, 1)[0])
        add_scaled(beta, step, LARGEST_LOG_STEP / max(LARGEST_LOG_STEP, high, -low) if log_link else 1.0)
        if gain < CONVERGED * dispersion:
            break
    return out, Inverse(root, penalties)

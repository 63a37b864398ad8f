"""Regression against a local level: each block of periods has a level of its own, which is profiled out."""

import math

import numpy as np

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import add_scaled, dot, gram, inverse_diagonal, solve

MOST_ITERATIONS, LARGEST_LOG_STEP = 25, 1.5
"""Newton's method overshoots on an exponential, so no step moves a period's log mean further. R's glm stops at 25."""
CONVERGED = 4.0
"""A step within two standard errors is the last: Newton's error squares at each, so the next would be far smaller."""
COST, LEAST_FREEDOM = 0.5, 0.25
"""A shrunk coefficient costs half a degree of freedom; at least this share of them is taken to remain. Tuned."""
LARGEST_RHO = 0.99
"""Keeps (1 + ρ)/(1 − ρ) finite."""


@kernel
def linear_predictor(columns: Matrix, beta: Floats) -> Floats:
    out = np.zeros(columns.shape[1])
    for j in range(len(beta)):
        add_scaled(out, columns[j], beta[j])
    return out


@kernel
def _working_rows(y: Floats, columns: Matrix, beta: Floats, block: int, log_link: bool) -> tuple[Matrix, int]:
    """The weighted least-squares problem of one Newton step, centred within blocks that end where `y` does:
    a row for each column, then the Pearson residuals. Also their degrees of freedom."""
    n, k = len(y), len(beta)
    rows, weights, roots = np.zeros((k + 1, n)), linear_predictor(columns, beta), np.zeros(n)
    freedom = 0
    for end in range(n, 0, -block):
        start = max(end - block, 0)
        sold, expected, count = 0.0, 0.0, 0
        for t in range(start, end):
            if not math.isnan(y[t]):
                weights[t] = math.exp(weights[t]) if log_link else weights[t]
                sold, expected, count = sold + y[t], expected + weights[t], count + 1
        if count < 2 or (log_link and sold <= 0):
            continue
        freedom += count - 1
        for t in range(start, end):
            mean = weights[t] * sold / expected if log_link else weights[t] + (sold - expected) / count
            weights[t] = 0.0 if math.isnan(y[t]) else mean if log_link else 1.0
            if weights[t] > 0:
                roots[t] = math.sqrt(weights[t])
                rows[k, t] = (y[t] - mean) / roots[t]
        own, root = weights[start:end], roots[start:end]
        for j in range(k):
            x, out = columns[j, start:], rows[j, start:]
            centre = dot(own, x) / (sold if log_link else count)
            for t in range(end - start):
                out[t] = (x[t] - centre) * root[t]
    return rows, freedom


@kernel
def regress_locally(
    y: Floats,
    columns: Matrix,
    start: Floats,
    prior_mean: Floats,
    prior_sd: Floats,
    slow: Flags,
    block: int,
    log_link: bool,
) -> tuple[Floats, Floats]:
    """The posterior mode and standard errors of β in E y = level × exp(βx), a quasi-Poisson model, or without
    `log_link` in E y = level + βx, under independent normal priors. The dispersion is estimated.

    A wandering level can pass for a `slow` column, so those are shrunk as if the residuals' autocorrelation ρ
    left (1 − ρ)/(1 + ρ) of the evidence.
    """
    k = len(start)
    beta, products, dispersion, rho = start.copy(), np.zeros((k + 1, k + 1)), 1.0, 0.0
    for _ in range(MOST_ITERATIONS):
        rows, freedom = _working_rows(y, columns, beta, block, log_link)
        products = gram(rows)
        if not products[k, k] > 0:
            return beta, np.zeros(k) if freedom else prior_sd.copy()
        dispersion = products[k, k] / max(freedom - COST * k, LEAST_FREEDOM * freedom)
        gradient = products[k, :k].copy()
        rho = min(max(dot(rows[k, 1:], rows[k]) / products[k, k], 0.0), LARGEST_RHO)
        for j in range(k):
            precision = dispersion / prior_sd[j] ** 2 * ((1 + rho) / (1 - rho) if slow[j] else 1.0)
            products[j, j] += precision
            gradient[j] += precision * (prior_mean[j] - beta[j])
        step = solve(products, gradient)
        reach = 1.0
        if log_link:
            for change in linear_predictor(columns, step)[: len(y)]:
                reach = max(reach, abs(change) / LARGEST_LOG_STEP)
        add_scaled(beta, step, 1 / reach)
        if dot(step, gradient) < CONVERGED * dispersion:
            break
    errors = inverse_diagonal(products, k)
    for j in range(k):
        errors[j] = math.sqrt(dispersion * errors[j] * ((1 + rho) / (1 - rho) if slow[j] else 1.0))
    return beta, errors

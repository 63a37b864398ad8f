"""The intervals of `auto`: a spread for each step, and the shape of the errors around it.

The spread is a standard deviation: the smoothing model's, corrected by a log-linear regression on signs of
how uncertain this forecast is. The shape is a gamma distribution of that mean and spread, which is skewed
for slow sellers and normal for fast ones. The panel's own out-of-sample errors calibrate both.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import dot, gram, solve

VARIATIONS = np.array([0.0, 0.1, 0.25, 0.5, 0.8, 1.2, 1.8, 2.7, 4.0, 6.0])
"""The ratios of spread to mean at which shapes are kept; between them they are interpolated."""
STEP_SIGNS = {
    "constant": 0.0,
    "recent errors": 0.3,
    "long-run errors": 0.15,
    "mean": 0.65,
    "drivers": 0.2,
    "step": 0.0,
    "propagation": 1.0,
    "outliers": 0.0,
    "disagreement": 0.3,
    "shortness": 1.5,
    "season's errors": 0.4,
}
TOTAL_SIGNS = {"constant": 0.0, "autocorrelation": 0.6, "correlation": 0.0}
"""The regressions' terms, with the coefficients that hold before the panel has said otherwise."""


class Calibration(NamedTuple):
    coefficients: Floats
    shapes: Matrix
    """For each probability, the quantile in spreads from the mean at each of VARIATIONS."""


@cache
def _gamma_shapes(probabilities: tuple[float, ...]) -> Matrix:
    p, c = np.array(probabilities)[:, None], VARIATIONS[1:]
    return np.hstack([ndtri(p), (gammaincinv(c**-2, p) * c**2 - 1) / c])


def default_calibration(signs: dict[str, float], probabilities: Floats) -> Calibration:
    return Calibration(np.array(list(signs.values())), _gamma_shapes(tuple(probabilities.tolist())))


@kernel
def step_signs(
    y: Floats, fitted: Floats, season: int, members: Matrix, mean: Floats, factor: Floats, propagation: Floats
) -> tuple[Matrix, Floats, float]:
    """A row of STEP_SIGNS for each step, the spread that they correct, and the errors' lag-1 autocorrelation.

    `fitted` are one-step forecasts of `y`; `members` and their `mean` forecast it; `propagation` is the
    variance at each step over that at the first.
    """
    n, h = len(y), len(mean)
    squares, weights, rates = np.zeros(3), np.zeros(3), (0.98, 0.88, 0.998)
    by_season, season_weights = np.zeros(season), np.zeros(season)
    size, absolute, product, previous, count, phase = 0.0, 0.0, 0.0, 0.0, 0, 0
    for t in range(n):
        error = y[t] - fitted[t]
        if not math.isnan(error):
            for k in range(3):
                squares[k], weights[k] = rates[k] * squares[k] + error * error, rates[k] * weights[k] + 1
            size, absolute = rates[0] * size + abs(fitted[t]), rates[0] * absolute + abs(error)
            product, previous, count = rates[2] * product + error * previous, error, count + 1
            by_season[phase] = 0.97 * by_season[phase] + abs(error)
            season_weights[phase] = 0.97 * season_weights[phase] + abs(fitted[t])
        phase = phase + 1 if phase + 1 < season else 0
    signs, spreads = np.zeros((h, 11)), np.zeros(h)
    if not squares[0] > 0:
        return signs, spreads, 0.0
    variance, size, ones = squares[0] / weights[0], size / weights[0], np.ones(season)
    spread, usual = math.sqrt(variance), dot(by_season, ones) / dot(season_weights, ones)
    prior = dot(season_weights, ones) / season * 6 * season / max(min(count, 33 * season), 1)
    for step in range(h):
        phase, disagreement = (n + step) % season, 0.0
        for member in range(len(members)):
            disagreement += (members[member, step] - mean[step]) ** 2 / len(members)
        spreads[step] = spread * factor[step]
        signs[step, 0] = 1.0
        signs[step, 1] = 0.5 * math.log(squares[1] / weights[1] / variance + 0.1)
        signs[step, 2] = 0.5 * math.log(min(squares[2] / weights[2] / variance, 100.0))
        signs[step, 3] = math.log(min(abs(mean[step]) / size, 10.0) + 0.01) if size > 0 else 0.0
        signs[step, 4] = abs(math.log(factor[step])) - 0.1
        signs[step, 5] = math.log(step + 1) - 1
        signs[step, 6] = 0.5 * math.log(propagation[step])
        signs[step, 7] = math.log(absolute / weights[0] / spread / 0.78)
        signs[step, 8] = 0.5 * math.log1p(min(disagreement / (variance * propagation[step]), 10.0))
        signs[step, 9] = 1 / count
        if size > 0:
            signs[step, 10] = math.log((by_season[phase] / usual + prior) / (season_weights[phase] + prior))
    return signs, spreads, product / squares[2]


@kernel
def corrected(spreads: Floats, signs: Matrix, coefficients: Floats) -> Floats:
    out = np.empty(len(spreads))
    for i in range(len(spreads)):
        out[i] = spreads[i] * math.exp(min(dot(coefficients, signs[i]), 6.0))
    return out


@kernel
def _between(spread: float, mean: float) -> tuple[int, float]:
    """The shape below this variation, and the share of the next."""
    variation = min(spread / mean, VARIATIONS[-1]) if mean > 0 else VARIATIONS[-1]
    k = 0
    while k < len(VARIATIONS) - 2 and variation > VARIATIONS[k + 1]:
        k += 1
    return k, (variation - VARIATIONS[k]) / (VARIATIONS[k + 1] - VARIATIONS[k])


@kernel
def quantiles(mean: Floats, spreads: Floats, shapes: Matrix, signed: bool, whole: bool) -> Matrix:
    """A row for each probability. Quantiles of counts are counts."""
    out = np.empty((len(shapes), len(mean)))
    for t in range(len(mean)):
        k, share = (0, 0.0) if signed else _between(spreads[t], mean[t])
        spread = spreads[t] if signed else min(spreads[t], VARIATIONS[-1] * max(mean[t], 0.0))
        for i in range(len(shapes)):
            value = mean[t] + spread * ((1 - share) * shapes[i, k] + share * shapes[i, k + 1])
            out[i, t] = np.floor(value + 0.5) if whole and spreads[t] > 0.1 else value
    return out


def total_signs(spreads: Floats, covariance: Matrix, blocks: Matrix, autocorrelation: float) -> tuple[Matrix, Floats]:
    """A row of TOTAL_SIGNS for each block, and the spread of its sum at the correlations of `covariance`."""
    loadings = blocks * spreads
    independent = (loadings * loadings).sum(axis=1)
    scaled = loadings / np.sqrt(covariance.diagonal())
    variances = np.einsum("bi,ij,bj->b", scaled, covariance, scaled)
    reach = 1 - 1 / np.maximum((loadings > 0).sum(axis=1), 1)
    correlation = 0.5 * np.log(np.where(independent > 0, variances / independent, 1))
    return np.array([np.ones(len(blocks)), autocorrelation * reach, correlation - 0.2]).T.copy(), np.sqrt(variances)


def calibrate(
    default: Calibration,
    signs: Matrix,
    spreads: Floats,
    mean: Floats,
    y: Floats,
    signed: np.ndarray,
    probabilities: Floats,
    trust: float,
) -> Calibration:
    """Fit both parts to out-of-sample errors. `trust` is how far the dates that they cover speak for others."""
    usable = (spreads > 1e-9 * np.abs(mean)) & (y == y)
    if usable.sum() < 20:
        return default
    signs, spreads, mean, y, signed = signs[usable], spreads[usable], mean[usable], y[usable], signed[usable]
    coefficients, ridge = default.coefficients.copy(), np.eye(signs.shape[1]) * (30 + 0.02 * len(y) * (1 - trust))
    products = gram(signs.T.copy()) * 2 + ridge
    for _ in range(20):  # Fisher scoring for the normal likelihood, with errors cut at five spreads
        ratios = np.minimum(((y - mean) / corrected(spreads, signs, coefficients)) ** 2, 25)
        gradient = (signs * (ratios - 1)[:, None]).sum(axis=0) - ridge @ (coefficients - default.coefficients)
        coefficients += 0.7 * solve(products, gradient)
    coefficients = default.coefficients + trust * (coefficients - default.coefficients)
    spreads = corrected(spreads, signs, coefficients)
    errors = (y - mean) / spreads
    order = np.argsort(errors, kind="stable")
    variations = np.where(signed, 0, spreads / np.maximum(mean, spreads / VARIATIONS[-1]))[order]
    shapes = default.shapes.copy()
    for k, node in enumerate(np.eye(len(VARIATIONS))):
        near = np.interp(variations, VARIATIONS, node).cumsum()
        if near[-1] > 0:
            seen = errors[order][np.minimum(np.searchsorted(near, probabilities * near[-1]), len(near) - 1)]
            in_tail = near[-1] * np.minimum(probabilities, 1 - probabilities)
            shapes[:, k] += trust * in_tail / (in_tail + 8) * (seen - shapes[:, k])
    return Calibration(coefficients, np.sort(shapes, axis=0))

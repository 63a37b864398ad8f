"""Fitting `auto`'s spread, shape and correlation to the errors of trial forecasts on the panel."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Cube, Flags, Floats, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.stats.least_squares import gram, solve
from batchfc.uncertainty.copula import covariance_of_sums
from batchfc.uncertainty.distribution import Distribution, Supports, check_finite, distributions_of
from batchfc.uncertainty.marginals import Blend, Moments
from batchfc.uncertainty.recent import Recent, centred_on, relevance
from batchfc.uncertainty.shapes import (
    GAMMA,
    GRID,
    HIGHEST,
    LOWEST,
    VARIATIONS,
    moment_quantiles,
    shapes_of_sums,
    small_counts,
)
from batchfc.uncertainty.spread import CONSTANT, FEATURES, Errors, corrected

LEAST_ERRORS = 20
"""With fewer, not one is expected outside the 95% range."""
ROUNDING_ERROR = 1e-9
"""A spread below this share of the mean belongs to an exact series, which says nothing of the others."""
RIDGE, RIDGE_PER_ERROR = 30.0, 0.02
"""The pull of γ toward its default: fixed, and growing with the errors as far as their dates are few. Tuned."""
LARGEST_ERROR = 5.0
"""In spreads. Larger errors are cut to it, and are left to the shape's tails. Tuned."""
BREAK = 50.0
"""In default spreads. A larger error is a break in a steady series, such as a standing order that ended, and says
nothing of the others. Chance would bring at most one in 2,500 (Chebyshev)."""
ITERATIONS, STEP_LENGTH = 20, 0.7
"""Of Fisher scoring. Short steps keep it from overshooting, and twenty leave 0.3²⁰ of the distance."""
TAIL_ERRORS_FOR_HALF_TRUST = 8
"""A quantile moves halfway to the observed one when so many errors are expected beyond it. Tuned."""
TRIALS_FOR_HALF_DRIFT = 20
"""The size of the latest year's errors counts half against that of all years, if it has so many trials. Tuned."""
COMMON_SHARES = np.array([0.0, -1.0, -0.75, -0.5, -0.25, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8])
"""The candidates. They are dense above 0, where a sum's variance grows fastest."""
CLEARLY = 2.0
"""A candidate below 0 must gain so many standard errors over the origins: a few calm weeks would also favour it."""
SCORED = np.array([[0.025], [0.1], [0.9], [0.975]])
"""The probabilities of the 80% and 95% bounds, whose pinball loss chooses among them."""
PRIOR_ORIGINS = 3
"""The default weight of the recent distribution counts as the trials from so many origins. Tuned."""
RECENT_WEIGHTS = np.linspace(0.0, 0.7, 8)
BLENDED = np.searchsorted(GRID, np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975]) - 1e-9)
"""The candidates for the weight of the recent distribution, and the places in GRID of the quantiles that choose."""


class Calibration(NamedTuple):
    """The defaults are used until backtests are available."""

    coefficients: Floats = np.array(list(FEATURES.values()))
    """γ, for each of the spread's features."""
    shapes: Matrix = GAMMA
    common_share: float = 0.0
    """Of the errors' variance, that all steps have in common beyond what the series' own model says."""
    recent_weight: float = 0.0
    """Of the series' `Recent` distribution, where that is relevant."""

    def distributions(
        self,
        means: Matrix,
        errors: Errors,
        recent: Recent,
        correlations: Sequence[Callable[[], Matrix]],
        supports: Supports,
        seeds: Sequence[int],
    ) -> list[Distribution]:
        """One for each of the `means` [series, step]."""
        spreads = corrected_spreads(errors.spreads, errors.features, self.coefficients)
        check_finite(means, spreads)
        of_signed = self.shapes[:1]
        shapes = [of_signed if signed else self.shapes for signed in supports.signed.tolist()]
        moments = list(map(Moments, means, spreads, shapes))
        if not self.recent_weight:
            return distributions_of(means, moments, correlations, supports, seeds, whole_bounds=True)
        check_finite(recent.mean, recent.spreads)
        weights = self.recent_weight * relevance(recent, means, spreads)
        recent = centred_on(means, recent)
        blends = list(map(Blend, moments, map(Moments, recent.mean, recent.spreads, recent.shape[:, None]), weights))
        return distributions_of(means, blends, correlations, supports, seeds, whole_bounds=True)


class TrialOutcomes(NamedTuple):
    """Trial forecasts and what happened."""

    y: Matrix
    """[trial, step], like `mean` and the uncorrected `spreads`."""
    mean: Matrix
    spreads: Matrix
    features: np.ndarray
    """[trial, step, feature]"""
    correlations: Matrix
    """[trial, total]: from `mean_correlations`."""
    signed: Flags
    """[trial], like `whole`."""
    whole: Flags
    ages: Floats
    """[trial]: the periods since its last actual."""
    recent: Recent
    """With the trials as each field's first axis."""


def pinball_loss(misses: Matrix, probabilities: Matrix) -> Matrix:
    """Of quantiles at `probabilities` [probability, 1], which fell short by `misses` [probability, value]."""
    return np.maximum(probabilities * misses, (probabilities - 1) * misses)


def corrected_spreads(spreads: Matrix, features: Cube, coefficients: Floats) -> Matrix:
    return corrected(spreads.ravel(), features.reshape(spreads.size, -1), coefficients).reshape(spreads.shape)


def mean_correlations(spreads: Floats, features: Matrix, correlation: Matrix, blocks: Matrix) -> Floats:
    """For each of `blocks` [total, step]: the mean `correlation` between its steps, weighted by their spreads. Those
    are a series' row of its `Errors`."""
    loadings = blocks * corrected(spreads, features, Calibration().coefficients)
    variances = covariance_of_sums(loadings, correlation).diagonal()
    independent, identical = (loadings * loadings).sum(axis=1), loadings.sum(axis=1) ** 2
    several = identical > independent
    return np.where(several, variances - independent, 0) / np.where(several, identical - independent, 1)


def calibrate(outcomes: TrialOutcomes, timeline: Timeline, trust: float, recent_default: float = 0.0) -> Calibration:
    """`trust`, from 0 to 1, is how far the dates of the trials speak for others. The rest stays with the defaults."""
    outcomes = _without_breaks(outcomes)
    y, mean, origins = outcomes.y, outcomes.mean, len(np.unique(outcomes.ages))
    usable = (outcomes.spreads > ROUNDING_ERROR * np.abs(mean)) & ~np.isnan(y)
    if usable.sum() < LEAST_ERRORS:
        return Calibration()
    coefficients = _coefficients((y - mean)[usable], outcomes.spreads[usable], outcomes.features[usable], trust)
    spreads = corrected_spreads(outcomes.spreads, outcomes.features, coefficients)

    signed, counts = outcomes.signed[:, None], (outcomes.whole & ~outcomes.signed)[:, None]
    shaped = usable & ~(counts & small_counts(mean.ravel(), spreads.ravel()).reshape(y.shape))
    shaped &= signed | (spreads <= VARIATIONS[-1] * mean)  # a dead product that came back says nothing of living ones
    variations = np.divide(spreads, mean, np.zeros(y.shape), where=shaped & ~signed)
    shapes = _shapes(((y - mean) / spreads)[shaped], variations[shaped], trust)
    common_share = trust * _common_share(outcomes, spreads, shapes, timeline.blocks)
    # Whether a trend went on is one draw for each origin, however many steps and series it has.
    recent_weight = origins * _recent_weight(outcomes, spreads, shapes) + PRIOR_ORIGINS * recent_default
    latest = outcomes.ages * timeline.calendar.days < DAYS_IN_YEAR - timeline.calendar.days / 2
    coefficients[CONSTANT] += trust * _drift(np.abs(y - mean) / np.where(usable, spreads, np.nan), latest)
    return Calibration(coefficients, shapes, common_share, recent_weight / (origins + PRIOR_ORIGINS))


def _without_breaks(outcomes: TrialOutcomes) -> TrialOutcomes:
    """Their actuals become unknown."""
    spreads = corrected_spreads(outcomes.spreads, outcomes.features, Calibration().coefficients)
    return outcomes._replace(y=np.where(np.abs(outcomes.y - outcomes.mean) > BREAK * spreads, np.nan, outcomes.y))


def _coefficients(errors: Floats, spreads: Floats, features: Matrix, trust: float) -> Floats:
    """γ by Fisher scoring, with a ridge toward the default.

    The errors' absolute values give the slopes, as their squares would leave those to a few peaks. The constant then
    makes the spread a standard deviation.
    """
    default = Calibration().coefficients
    ridge = RIDGE + RIDGE_PER_ERROR * len(errors) * (1 - trust)
    information = 2 * gram(features.T.copy()) + ridge * np.eye(len(default))
    coefficients = default.copy()
    for _ in range(ITERATIONS):
        sizes = np.minimum(np.abs(errors) / corrected(spreads, features, coefficients), LARGEST_ERROR)
        scores = 2 * (sizes / max(sizes.mean(), ROUNDING_ERROR) - 1) + (sizes * sizes).mean() - 1
        gradient = np.einsum("ij,i->j", features, scores) - ridge * (coefficients - default)
        coefficients += STEP_LENGTH * solve(information, gradient)
    return default + trust * (coefficients - default)


def _drift(sizes: Matrix, latest: Flags) -> float:
    """The log of the mean of the errors' `sizes` [trial, step] in the `latest` trials, over that in all.

    Markets grow calmer or wilder over the years. The latest are a whole year's, so that no season is taken for that.
    """
    sizes = np.minimum(sizes, LARGEST_ERROR)
    now, ever = known_mean(sizes[latest].ravel()), known_mean(sizes.ravel())
    trials = np.count_nonzero(~np.isnan(sizes[latest]).all(axis=1))
    return math.log1p(trials / (trials + TRIALS_FOR_HALF_DRIFT) * (now / ever - 1)) if ever else 0.0


def _shapes(errors: Floats, variations: Floats, trust: float) -> Matrix:
    """[variation, probability]: the quantiles of the standardised `errors` near each variation, shrunk to GAMMA.

    Trials that were far too low, as after an outage, must not leave quantiles that contradict the forecast's mean
    or its spread.
    """
    order = np.argsort(errors, kind="stable")
    errors, variations = errors[order], variations[order]
    shapes = GAMMA.copy()
    for k, node in enumerate(np.eye(len(VARIATIONS))):
        weights = np.interp(variations, VARIATIONS, node).cumsum()
        if weights.any():
            observed = errors[np.minimum(np.searchsorted(weights, GRID * weights[-1]), len(weights) - 1)]
            in_tail = weights[-1] * np.minimum(GRID, 1 - GRID)
            shapes[k] += trust * in_tail / (in_tail + TAIL_ERRORS_FOR_HALF_TRUST) * (observed - shapes[k])
    return np.clip(np.sort(shapes, axis=1), LOWEST, HIGHEST)


def _recent_weight(outcomes: TrialOutcomes, spreads: Matrix, shapes: Matrix) -> float:
    """The candidate under which the trials' quantiles have the least pinball loss."""
    recent, probabilities = outcomes.recent, GRID[BLENDED, None]
    relevances = relevance(recent, outcomes.mean, spreads)
    recent, losses = centred_on(outcomes.mean, recent), np.zeros(len(RECENT_WEIGHTS))
    for counts in (False, True):
        rows = (relevances > 0) & ~np.isnan(outcomes.y) & (outcomes.whole == counts)[:, None]
        scores = ndtri(probabilities).repeat(rows.sum(), axis=1)
        own = moment_quantiles(outcomes.mean[rows], spreads[rows], shapes, counts, scores)
        other = recent.mean[rows] + recent.spreads[rows] * recent.shape[rows.nonzero()[0]][:, BLENDED].T
        for i, weight in enumerate(RECENT_WEIGHTS):
            quantiles = np.maximum(own + weight * relevances[rows] * (other - own), 0)
            misses = outcomes.y[rows] - (quantiles.round() if counts else quantiles)
            losses[i] += (pinball_loss(misses, probabilities) / spreads[rows]).sum()
    return float(RECENT_WEIGHTS[losses.argmin()])


def _common_share(outcomes: TrialOutcomes, spreads: Matrix, shapes: Matrix, blocks: Matrix) -> float:
    """The candidate under which the bounds of the trials' totals have the least pinball loss."""

    def totals(values: Matrix) -> Matrix:
        return np.add.reduceat(values, blocks.argmax(axis=1), axis=1)

    y, mean = totals(outcomes.y), totals(outcomes.mean)
    independent, identical = totals(spreads**2), totals(spreads) ** 2
    usable = (independent > (ROUNDING_ERROR * mean) ** 2) & ~np.isnan(y)
    if usable.sum() < LEAST_ERRORS:
        return 0.0
    signed, whole = outcomes.signed[:, None], outcomes.whole[:, None]
    kinds = [(usable & signed, shapes[:1], False)]
    kinds += [(usable & ~signed & (whole == counts), shapes, counts) for counts in (False, True)]
    origin_of = np.unique(outcomes.ages, return_inverse=True)[1]
    losses = np.zeros((len(COMMON_SHARES), origin_of.max() + 1))
    for i, share in enumerate(COMMON_SHARES):
        correlations = (1 - abs(share)) * outcomes.correlations + max(share, 0)
        deviations = np.sqrt(np.abs(independent + correlations * (identical - independent)))
        for rows, own_shapes, counts in kinds:
            scores = ndtri(SCORED).repeat(rows.sum(), axis=1)
            summed = shapes_of_sums(own_shapes, deviations[rows] ** 2, identical[rows])
            misses = y[rows] - moment_quantiles(mean[rows], deviations[rows], summed, counts, scores)
            pinball = pinball_loss(misses, SCORED).sum(axis=0)
            np.add.at(losses[i], origin_of[rows.nonzero()[0]], pinball / np.sqrt(independent[rows]))
    gains = losses[0] - losses
    errors = gains.std(axis=1) / math.sqrt(max(gains.shape[1] - 1, 1))
    allowed = (COMMON_SHARES >= 0) | (gains.mean(axis=1) > CLEARLY * errors)
    return float(COMMON_SHARES[allowed][gains.mean(axis=1)[allowed].argmax()])

"""Fitting `auto`'s spread, shape and correlation to the errors of trial forecasts on the panel."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.stats.least_squares import gram, solve
from batchfc.uncertainty.marginals import Marginals, OwnShape
from batchfc.uncertainty.recent import Recent
from batchfc.uncertainty.shapes import GAMMA, GRID, HIGHEST, LOWEST, VARIATIONS, shapes_of_sums, small_counts
from batchfc.uncertainty.spread import DEFAULT_POWERS, Errors

LEAST_ERRORS = 20
"""With fewer, not one is expected outside the 95% range. Any default counts as so many errors, or trials."""
ROUNDING_ERROR = 1e-9
"""A spread below this share of the mean belongs to an exact series, which says nothing of the others."""
LARGEST_ERROR = 5.0
"""Errors of more spreads are cut to it, and are left to the shape's tails."""
BREAK = 50.0
"""In default spreads. A larger error is a break in a steady series, such as a standing order that ended, and says
nothing of the others. Chance would bring at most one in 2,500 (Chebyshev)."""
ITERATIONS, STEP_LENGTH = 20, 0.7
"""Of Fisher scoring. Short steps keep it from overshooting, and twenty leave 0.3²⁰ of the distance."""
COMMON_SHARES = np.array([0.0, -1.0, -0.75, -0.5, -0.25, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8])
"""The candidates. They are dense above 0, where a sum's variance grows fastest."""
CLEARLY = 2.0
"""A candidate below 0 must gain so many standard errors over the origins: a few calm weeks would also favour it."""
SCORED = np.array([[0.025], [0.1], [0.9], [0.975]])
"""The probabilities of the 80% and 95% bounds, whose pinball loss chooses among them."""
PRIOR_ORIGINS = 3
"""The default weight of the recent distribution counts as the trials from so many origins, as many as
the default backtests."""
RECENT_WEIGHTS = np.linspace(0.0, 0.7, 8)
BLENDED = np.searchsorted(GRID, np.array([0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975]) - 1e-9)
"""The candidates for the weight of the recent distribution, and the places in GRID of the quantiles that choose."""


class Calibration(NamedTuple):
    """The defaults are used until backtests are available."""

    coefficients: Floats = DEFAULT_POWERS
    """γ, for each of the spread's features."""
    shapes: Matrix = GAMMA
    common_share: float = 0.0
    """Of the errors' variance, that all steps have in common beyond what the series' own model says."""
    recent_weight: float = 0.0
    """Of the series' `Recent` distribution, where that is relevant."""

    def marginals(self, means: Matrix, errors: Errors, recent: Recent, signed: Flags) -> list[Marginals]:
        """Returns those of each row of the `means`."""
        spreads, shapes = errors.corrected(self.coefficients), [self.shapes[: 1 if own else None] for own in signed]
        if not self.recent_weight:
            return list(map(Marginals, means, spreads, shapes))
        weights = self.recent_weight * recent.relevance(means, spreads)
        own_shapes = map(OwnShape, recent.spreads_at(means), recent.shape[:, None], weights)
        return list(map(Marginals, means, spreads, shapes, own_shapes))


class TrialOutcomes(NamedTuple):
    """Trial forecasts and what happened. The trials are the first axis of every array."""

    y: Matrix
    mean: Matrix
    errors: Errors
    recent: Recent
    correlations: Matrix
    """Each total has one of the `mean_correlations`."""
    signed: Flags
    whole: Flags
    ages: Floats
    """The periods since the last actual."""


def pinball_loss(misses: Matrix, probabilities: Matrix) -> Matrix:
    """Returns that of quantiles that fell short by these `misses`, which have a row for each of the `probabilities`."""
    return np.maximum(probabilities * misses, (probabilities - 1) * misses)


def quantiles_of(marginals: Marginals, probabilities: Matrix, counts: bool) -> Matrix:
    return marginals.at(ndtri(probabilities).repeat(len(marginals.centre), axis=1), counts)


def mean_correlations(spreads: Floats, correlation: Matrix, blocks: Matrix) -> Floats:
    """Returns the mean `correlation` between the steps that each row of `blocks` marks, weighted by their `spreads`."""
    loadings = blocks * spreads
    variances = (loadings @ correlation * loadings).sum(axis=1)
    independent, identical = (loadings**2).sum(axis=1), loadings.sum(axis=1) ** 2
    return (variances - independent) / np.where(identical > independent, identical - independent, np.inf)


def calibrate(outcomes: TrialOutcomes, timeline: Timeline, trust: float, recent_default: float = 0.0) -> Calibration:
    """`trust`, from 0 to 1, is how far the dates of the trials speak for others. The rest stays with the defaults."""
    mean, errors, origins = outcomes.mean, outcomes.errors, len(np.unique(outcomes.ages))
    y = np.where(np.abs(outcomes.y - mean) > BREAK * errors.corrected(), np.nan, outcomes.y)
    outcomes, usable = outcomes._replace(y=y), (errors.spreads > ROUNDING_ERROR * np.abs(mean)) & ~np.isnan(y)
    if usable.sum() < LEAST_ERRORS:
        return Calibration()
    coefficients = _coefficients((y - mean)[usable], Errors(errors.spreads[usable], errors.features[usable]), trust)
    spreads = errors.corrected(coefficients)

    signed, counts = outcomes.signed[:, None], (outcomes.whole & ~outcomes.signed)[:, None]
    shaped = usable & ~(counts & small_counts(mean.ravel(), spreads.ravel()).reshape(y.shape))
    shaped &= signed | (spreads <= VARIATIONS[-1] * mean)  # a dead product that came back says nothing of living ones
    variations = np.divide(spreads, mean, np.zeros(y.shape), where=shaped & ~signed)
    shapes = _shapes(((y - mean) / spreads)[shaped], variations[shaped], trust)
    common_share = trust * _common_share(outcomes, spreads, shapes, timeline.blocks)
    # Whether a trend went on is one draw for each origin, however many steps and series it has.
    recent_weight = origins * _recent_weight(outcomes, spreads, shapes) + PRIOR_ORIGINS * recent_default
    latest = outcomes.ages * timeline.calendar.days < DAYS_IN_YEAR - timeline.calendar.days / 2
    coefficients[0] += trust * _drift(np.abs(y - mean) / np.where(usable, spreads, np.nan), latest)
    return Calibration(coefficients, shapes, common_share, recent_weight / (origins + PRIOR_ORIGINS))


def _coefficients(misses: Floats, errors: Errors, trust: float) -> Floats:
    """Returns γ by Fisher scoring, with a ridge toward the default.

    The errors' absolute values give the slopes, as their squares would leave those to a few peaks. The constant then
    makes the spread a standard deviation.
    """
    ridge = LEAST_ERRORS + TUNED.spread_ridge * len(misses) * (1 - trust)
    information = 2 * gram(errors.features.T.copy()) + ridge * np.eye(len(DEFAULT_POWERS))
    change = np.zeros(len(DEFAULT_POWERS))
    for _ in range(ITERATIONS):
        sizes = np.minimum(np.abs(misses) / errors.corrected(DEFAULT_POWERS + change), LARGEST_ERROR)
        scores = 2 * (sizes / max(sizes.mean(), ROUNDING_ERROR) - 1) + (sizes**2).mean() - 1
        change += STEP_LENGTH * solve(information, np.einsum("ij,i->j", errors.features, scores) - ridge * change)
    return DEFAULT_POWERS + trust * change


def _drift(sizes: Matrix, latest: Flags) -> float:
    """Returns the log of the mean of the errors' `sizes` in the `latest` trials, over that in all.

    Markets grow calmer or wilder over the years. The latest are a whole year's, so that no season is taken for that.
    """
    sizes = np.minimum(sizes, LARGEST_ERROR)
    now, ever = known_mean(sizes[latest].ravel()), known_mean(sizes.ravel())
    trials = np.count_nonzero(~np.isnan(sizes[latest]).all(axis=1))
    return math.log1p(trials / (trials + LEAST_ERRORS) * (now / ever - 1)) if ever else 0.0


def _shapes(errors: Floats, variations: Floats, trust: float) -> Matrix:
    """Returns the quantiles of the standardised `errors` near each of the VARIATIONS, shrunk to GAMMA.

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
            shapes[k] += trust * in_tail / (in_tail + TUNED.tail_errors) * (observed - shapes[k])
    return np.clip(np.sort(shapes, axis=1), LOWEST, HIGHEST)


def _recent_weight(outcomes: TrialOutcomes, spreads: Matrix, shapes: Matrix) -> float:
    """Returns the candidate under which the trials' quantiles have the least pinball loss."""
    recent, probabilities = outcomes.recent, GRID[BLENDED, None]
    relevances, own_spreads = recent.relevance(outcomes.mean, spreads), recent.spreads_at(outcomes.mean)
    losses = np.zeros(len(RECENT_WEIGHTS))
    for counts in (False, True):
        rows = (relevances > 0) & ~np.isnan(outcomes.y) & (outcomes.whole == counts)[:, None]
        own = quantiles_of(Marginals(outcomes.mean[rows], spreads[rows], shapes), probabilities, counts)
        other = outcomes.mean[rows] + own_spreads[rows] * recent.shape[rows.nonzero()[0]][:, BLENDED].T
        for i, weight in enumerate(RECENT_WEIGHTS):
            quantiles = np.maximum(own + weight * relevances[rows] * (other - own), 0)
            misses = outcomes.y[rows] - (quantiles.round() if counts else quantiles)
            losses[i] += (pinball_loss(misses, probabilities) / spreads[rows]).sum()
    return float(RECENT_WEIGHTS[losses.argmin()])


def _common_share(outcomes: TrialOutcomes, spreads: Matrix, shapes: Matrix, blocks: Matrix) -> float:
    """Returns the candidate under which the bounds of the trials' totals have the least pinball loss."""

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
            summed = shapes_of_sums(own_shapes, deviations[rows] ** 2, identical[rows])
            misses = y[rows] - quantiles_of(Marginals(mean[rows], deviations[rows], summed), SCORED, counts)
            pinball = pinball_loss(misses, SCORED).sum(axis=0)
            np.add.at(losses[i], origin_of[rows.nonzero()[0]], pinball / np.sqrt(independent[rows]))
    gains = losses[0] - losses
    errors = gains.std(axis=1) / math.sqrt(max(gains.shape[1] - 1, 1))
    allowed = (COMMON_SHARES >= 0) | (gains.mean(axis=1) > CLEARLY * errors)
    return float(COMMON_SHARES[allowed][gains.mean(axis=1)[allowed].argmax()])

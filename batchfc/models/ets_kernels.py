"""The filter of exponential smoothing, and the search for its parameters.

They come from a grid, all of whose points are filtered side by side, which the processor does several times faster
than an optimiser tries them one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.compiling.lanes import LANES, if_above, load, repeated, store, zeros
from batchfc.models.batch import Ahead
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import (
    LEAST_INDEX,
    LONGEST_SHORT_SEASON,
    cycled,
    known_count,
    known_mean,
    moving_average,
    slope,
)
from batchfc.stats.profiles import Profiles
from batchfc.stats.ragged import Ragged, copy_end, row_of

ALPHA, BETA_RATIO, GAMMA_RATIO, PHI = range(4)
"""The rows of a grid: α, β/α, γ/(1 − α) and φ. With φ = 0 there is no trend."""
ALPHAS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0)
TRENDS = ((0.0, 0.0), (0.01, 1.0), (0.03, 0.98), (0.15, 0.97), (0.08, 0.9), (0.3, 0.85))
"""The coarse grid is each α with each (β/α, φ). Tuned. Without α = 1, a trend would stand in for a random walk."""
ALPHA_SCALES, GAMMA_RATIOS = (0.55, 0.67, 0.82, 1.0, 1.11, 1.22, 1.4, 1.6), (0.0, 0.03, 0.1, 0.25)
"""The fine grid fills the gaps beside the best α, and lets the season adapt. Tuned."""
_COARSE = np.array([(alpha, ratio, 0.0, phi) for ratio, phi in TRENDS for alpha in ALPHAS]).T.copy()
_WITHOUT_TREND = _COARSE[:, : len(ALPHAS)].copy()

LEAST_KNOWN, LEAST_FOR_TREND, CYCLES_TO_ADAPT = 4, 10, 4
"""A level needs more periods than its three parameters; a trend, more than AICc's 7; a changing season, cycles."""
TREND_COST, SEASON_COST, AICC_OFFSET = 2.5, 0.5, 7
"""The parameters that each counts for in AICc, fewer than it has as the grid is coarse (Tuned); and k + 1 at k = 6."""
START_SHARE, SHORTEST_START, LONGEST_START = 12, 6, 28
"""The starting states come from the first twelfth of the series, within these limits. Tuned."""
LEAST_LEVEL = 0.2
"""The share of the mean below which the level is not divided by, to update the season. Tuned."""
NOISE_POWER = 1.5
"""The variance grows with this power of the level: between Poisson counts (1) and proportional errors (2)."""
LEVEL_CYCLES, LEAST_LEVEL_WINDOW = 4, 24
"""That level is a mean over so many cycles, and at least so many periods. Tuned."""
LEAST_IN_WEIGHTS = 0.3
"""It counts as at least this share of the mean. Tuned."""
_FLAT_START, _DAMPED_START, _UNDAMPED_START = 0, 1, 3
"""Places in the starting states."""
_ALPHA, _BETA, _GAMMA, _PHI, _SQUARES, _LEVEL, _TREND, _SEASONS = range(8)
"""The rows of the filter's table. Each season has one."""


@subroutine
def _starting_table(grid: Matrix, first: Floats, profile: Floats) -> Matrix:
    """[row, column of `grid`], with the last column repeated to fill the lanes."""
    table = zeros(_SEASONS + len(profile), grid.shape[1])
    for i in range(table.shape[1]):
        alpha, beta_ratio, gamma_ratio, phi = grid[:, min(i, grid.shape[1] - 1)]
        table[_ALPHA, i], table[_PHI, i] = alpha, phi
        table[_BETA, i], table[_GAMMA, i] = alpha * beta_ratio, (1 - alpha) * gamma_ratio
        if phi == 0:
            table[_LEVEL, i] = first[_FLAT_START]
        else:
            place = _DAMPED_START if phi < 1 else _UNDAMPED_START
            table[_LEVEL, i], table[_TREND, i] = first[place], first[place + 1]
        for phase in range(len(profile)):
            table[_SEASONS + phase, i] = profile[phase]
    return table


@subroutine
def _filter_lanes(table: Matrix, lane: int, y: Floats, weights: Floats, floor: float, errors: Matrix) -> None:
    """Take the columns of `table` from `lane` on through `y`. The single row of `errors` gets those of the first:
    each period's are stored over the other columns' of the period before."""
    alpha, beta = load(table, _ALPHA, lane), load(table, _BETA, lane)
    gamma, phi = load(table, _GAMMA, lane), load(table, _PHI, lane)
    level, trend, squares = load(table, _LEVEL, lane), load(table, _TREND, lane), repeated(0.0)
    adapting, row = known_mean(table[_GAMMA, lane : lane + LANES]) > 0, _SEASONS
    for t in range(len(y)):
        index = load(table, row, lane)
        level, trend = level + phi * trend, phi * trend
        error = y[t] - level * index if floor > 0 else y[t] - index - level
        store(errors, 0, t, error)
        if not math.isnan(y[t]):
            scale = 1.0 / if_above(index, LEAST_INDEX, index, LEAST_INDEX) if floor > 0 else repeated(1.0)
            level, trend = level + alpha * scale * error, trend + beta * scale * error
            squares += weights[t] * error * error
            if adapting:
                change = error / if_above(level, floor, level, floor) if floor > 0 else error
                store(table, row, lane, index + gamma * change)
        row = row + 1 if row + 1 < len(table) else _SEASONS
    store(table, _SQUARES, lane, squares)
    store(table, _LEVEL, lane, level)
    store(table, _TREND, lane, trend)


@subroutine
def smooth(
    y: Floats, weights: Floats, grid: Matrix, first: Floats, profile: Floats, floor: float
) -> tuple[Floats, Floats, Floats]:
    """Filter `y` for each column of `grid`.

    `first` is the starting level without a trend, and the starting level and slope for damped and for
    undamped trends. The season multiplies if `floor`, the least level to divide by, is positive.
    Returns each column's weighted squared errors, and for the first its errors and final (l, b, s…).
    """
    table, errors = _starting_table(grid, first, profile), np.empty((1, len(y) + LANES))
    for lane in range(table.shape[1] - LANES, -1, -LANES):  # backward, so that the first column's errors remain
        _filter_lanes(table, lane, y, weights, floor, errors)
    return table[_SQUARES, : grid.shape[1]], errors[0, : len(y)], table[_LEVEL:, 0].copy()


@subroutine
def starting_states(adjusted: Floats, span: int) -> Floats:
    """`first` for `smooth`, from the first `span` values; the undamped slope is the whole series'."""
    head = adjusted[:span]
    mean, centre = known_mean(head), (len(head) + 1) / 2
    own, overall = slope(head)[1], slope(adjusted)[1]
    return np.array([mean, mean - own * centre, own, mean - overall * centre, overall])


@subroutine
def variance_weights(y: Floats, window: int) -> Floats:
    """Weights that even out the errors of a series whose noise grows with its level."""
    weights, mean = moving_average(y, window), known_mean(y)
    for t in range(len(y)):
        relative = max(weights[t] / mean, LEAST_IN_WEIGHTS)
        weights[t] = 1 / (relative * math.sqrt(relative))  # NOISE_POWER, at a tenth of the cost of pow
    return weights


@kernel
def psi_weights(alpha: float, beta: float, gamma: float, phi: float, season: int, horizon: int) -> Floats:
    """How an error carries into the later steps, with the season taken out."""
    psi, damping = np.ones(horizon), 0.0
    for j in range(1, horizon):
        damping = phi * (1 + damping)
        psi[j] = alpha + beta * damping + gamma * (j % season == 0)
    return psi


@subroutine
def _least_aicc(squares: Floats, simple: int, parameters: float, n: int) -> int:
    """The best column, where all but the first `simple` have so many more `parameters`."""
    penalty = math.exp(2 * parameters / max(n - AICC_OFFSET, 1))
    best, least = 0, math.inf
    for i in range(len(squares)):
        score = squares[i] if i < simple else squares[i] * penalty
        if score < least:
            best, least = i, score
    return best


@subroutine
def _fine_grid(coarse: Matrix, best: int, adapt: bool) -> Matrix:
    """Around the column `best` of the coarse grid. Without `adapt`, the season stays as it starts."""
    grid = np.empty((len(coarse), len(ALPHA_SCALES) * (len(GAMMA_RATIOS) if adapt else 1)))
    for i in range(grid.shape[1]):
        grid[ALPHA, i] = min(coarse[ALPHA, best] * ALPHA_SCALES[i % len(ALPHA_SCALES)], 1.0)
        grid[BETA_RATIO, i] = coarse[BETA_RATIO, best]
        grid[GAMMA_RATIO, i] = GAMMA_RATIOS[i // len(ALPHA_SCALES)]
        grid[PHI, i] = coarse[PHI, best]
    return grid


@subroutine
def _search(y: Floats, profile: Floats, multiplicative: bool, trend: bool) -> tuple[Floats, Floats, Floats]:
    """The best column of the grids, with its errors and final states. The season starts as `profile`."""
    n, season = known_count(y), len(profile)
    adjusted, weights, floor = cycled(profile, 0, len(y)), np.ones(len(y)), 0.0
    for t in range(len(y)):
        adjusted[t] = y[t] / adjusted[t] if multiplicative else y[t] - adjusted[t]
    if multiplicative:
        weights = variance_weights(y, max(LEVEL_CYCLES * min(season, LONGEST_SHORT_SEASON), LEAST_LEVEL_WINDOW))
        floor = LEAST_LEVEL * known_mean(y)
    first = starting_states(adjusted, min(max(len(y) // START_SHARE, SHORTEST_START), LONGEST_START))

    grid = _COARSE.copy() if trend and n >= LEAST_FOR_TREND else _WITHOUT_TREND.copy()
    free = n - (season - 1)  # the starting season was fitted to the same values
    best = _least_aicc(smooth(y, weights, grid, first, profile, floor)[0], len(ALPHAS), TREND_COST, free)
    grid = _fine_grid(grid, best, season > 1 and len(y) >= CYCLES_TO_ADAPT * season)
    best = _least_aicc(smooth(y, weights, grid, first, profile, floor)[0], len(ALPHA_SCALES), SEASON_COST, free)
    column = np.empty((len(grid), 1))
    for row in range(len(grid)):
        column[row, 0] = grid[row, best]
    _, errors, states = smooth(y, weights, column, first, profile, floor)
    return column.ravel(), errors, states


@kernel
def forecast_from(
    level: float, slope: float, phi: float, profile: Floats, multiplicative: bool, n: int, horizon: int
) -> Floats:
    """From the states after `n` periods."""
    out = cycled(profile, n, horizon)
    for step in range(horizon):
        slope *= phi
        level += slope
        out[step] = level * out[step] if multiplicative else level + out[step]
    return out


class Smoothed(NamedTuple):
    """What `smooth_rows` finds for each series."""

    columns: Matrix
    """[series, row of a grid]"""
    levels: Floats
    slopes: Floats
    """With the profiles, the final states."""
    errors: Ragged
    known: Floats
    means: Floats
    mean_squares: Floats
    """Of the known values, and of their errors."""
    forecasts: Matrix
    propagation: Matrix
    """[series, step]: the variance, per unit of one-step variance."""

    @classmethod
    def blank(cls, y: Ragged, horizon: int) -> "Smoothed":
        count = len(y.offsets) - 1
        levels, slopes, known, means, mean_squares = np.zeros((5, count))
        forecasts, propagation = np.zeros((2, count, horizon))
        errors = y._replace(values=np.zeros(len(y.values)))
        return cls(
            np.ones((count, PHI + 1)), levels, slopes, errors, known, means, mean_squares, forecasts, propagation
        )


@subroutine
def _mean_square(errors: Floats) -> float:
    total = 0.0
    for t in range(len(errors)):
        error = errors[t]
        total += 0.0 if math.isnan(error) else error * error
    return total / max(known_count(errors), 1)


@kernel
def smooth_rows(out: Smoothed, y: Ragged, profiles: Profiles, trends: Flags, ahead: Ahead) -> None:
    """Fill `out` for each row of `y` that has LEAST_KNOWN values. Its starting profile is replaced by its final one."""
    for i in range(len(trends)):
        values, profile, multiplicative = row_of(y, i), row_of(profiles.rows, i), profiles.multiplicative[i]
        out.known[i], out.means[i] = known_count(values), known_mean(values)
        if out.known[i] < LEAST_KNOWN:
            continue
        column, errors, states = _search(values, profile, multiplicative, trends[i])
        copy_end(column, out.columns[i])
        copy_end(errors, row_of(out.errors, i))
        copy_end(states, profile)
        out.levels[i], out.slopes[i], out.mean_squares[i] = states[0], states[1], _mean_square(errors)

        steps, alpha, phi = ahead.gaps[i] + ahead.horizon, column[ALPHA], column[PHI]
        copy_end(
            forecast_from(states[0], states[1], phi, profile, multiplicative, len(values), steps), out.forecasts[i]
        )
        psi = psi_weights(
            alpha, alpha * column[BETA_RATIO], (1 - alpha) * column[GAMMA_RATIO], phi, len(profile), steps
        )
        copy_end(np.square(psi).cumsum(), out.propagation[i])

"""Exponential smoothing with a damped trend and a season (Hyndman, Koehler, Ord & Snyder 2008).

    ŷ = (l + φb) s      l ← l + φb + α e/s      b ← φb + β e/s      s ← s + γ e/(l + φb)

or the same with an added season. The parameters come from a grid, all of whose points are filtered side by
side, which the processor does several times faster than an optimiser tries them one by one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchfc.models.base import Coefficient, Description, Unfit
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.criteria import gaussian_log_likelihood
from batchfc.stats.decompose import cycled, known_range, moving_average, shrunk_profile, slope
from batchfc.stats.jit import kernel
from batchfc.stats.polynomials import psi_covariance

ALPHAS = np.array([0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 0.9])
_TRENDS = ((0.0, 0.0), (0.01, 1.0), (0.03, 0.98), (0.15, 0.97), (0.08, 0.9), (0.3, 0.85))
"""(β/α, φ); φ = 0 is no trend."""
_GAMMAS = (0.0, 0.03, 0.1, 0.25)
_COARSE = np.array([(alpha, ratio, 0.0, phi) for ratio, phi in _TRENDS for alpha in ALPHAS]).T.copy()
_FINE = np.array([(scale, gamma) for gamma in _GAMMAS for scale in (0.55, 0.67, 0.82, 1, 1.11, 1.22, 1.4, 1.6)]).T


@kernel
def smooth(
    y: Floats, weights: Floats, grid: Matrix, first: Floats, profile: Floats, floor: float
) -> tuple[Floats, Floats, Floats]:
    """Filter `y` for each column (α, β/α, γ/(1−α), φ) of `grid`.

    `first` is the starting level without a trend, and the starting level and slope for damped and for
    undamped trends. The season multiplies if `floor`, the least level to divide by, is positive.
    Returns each column's weighted squared errors, and for the first its errors and final (l, b, s…).
    """
    k, season = grid.shape[1], len(profile)
    alpha, phi = grid[0], grid[3]
    level, trend, beta, gamma, squares = np.empty(k), np.empty(k), np.empty(k), np.empty(k), np.zeros(k)
    seasons, errors = np.empty((season, k)), np.empty(len(y))
    for i in range(k):
        kind = 0 if phi[i] == 0 else 1 if phi[i] < 1 else 3
        level[i], trend[i] = first[kind], first[kind + 1] if kind else 0.0
        beta[i], gamma[i] = alpha[i] * grid[1, i], (1 - alpha[i]) * grid[2, i]
        for phase in range(season):
            seasons[phase, i] = profile[phase]
    phase = 0
    for t in range(len(y)):
        value, weight, known = y[t], weights[t], not math.isnan(y[t])
        base = level[0] + phi[0] * trend[0]
        errors[t] = value - (base * seasons[phase, 0] if floor > 0 else base + seasons[phase, 0])
        if not known:
            for i in range(k):
                trend[i] *= phi[i]
                level[i] += trend[i]
        elif floor > 0:
            for i in range(k):
                base, index = level[i] + phi[i] * trend[i], seasons[phase, i]
                error = value - base * index
                squares[i] += weight * error * error
                step = error / max(index, 0.3)  # a nearly closed day says little about the level
                level[i], trend[i] = base + alpha[i] * step, phi[i] * trend[i] + beta[i] * step
                seasons[phase, i] = index + gamma[i] * error / max(base, floor)
        else:
            for i in range(k):
                base = level[i] + phi[i] * trend[i]
                error = value - base - seasons[phase, i]
                squares[i] += weight * error * error
                level[i], trend[i] = base + alpha[i] * error, phi[i] * trend[i] + beta[i] * error
                seasons[phase, i] += gamma[i] * error
        phase = phase + 1 if phase + 1 < season else 0
    states = np.empty(2 + season)
    states[0], states[1] = level[0], trend[0]
    for phase in range(season):
        states[2 + phase] = seasons[phase, 0]
    return squares, errors, states


@kernel
def starting_states(adjusted: Floats, span: int) -> Floats:
    """`first` for `smooth`, from the first `span` values; the undamped slope is the whole series'."""
    head = adjusted[:span]
    mean, centre = known_range(head)[1], (len(head) + 1) / 2
    own, overall = slope(head)[1], slope(adjusted)[1]
    return np.array([mean, mean - own * centre, own, mean - overall * centre, overall])


@kernel
def evening_weights(y: Floats, window: int) -> Floats:
    """Weights that even out the errors of a series whose noise grows with its level."""
    weights, mean = moving_average(y, window), known_range(y)[1]
    for t in range(len(y)):
        relative = max(weights[t] / mean, 0.3)
        weights[t] = 1 / (relative * math.sqrt(relative))
    return weights


@kernel
def _psi(alpha: float, beta: float, gamma: float, phi: float, season: int, horizon: int) -> Floats:
    psi, damping = np.ones(horizon), 0.0
    for j in range(1, horizon):
        damping = phi * (1 + damping)
        psi[j] = alpha + beta * damping + gamma * (j % season == 0)
    return psi


class _Start(NamedTuple):
    weights: Floats
    first: Floats
    profile: Floats
    floor: float


@dataclass(frozen=True)
class Ets:
    season: int = 1
    trend: bool = True
    parameters: tuple[float, ...] | None = None
    """A column of the grid; chosen by AICc if None."""

    def fit(self, y: Floats) -> "EtsFit":
        n, mean, low, _ = known_range(y)
        if n < 4:
            raise Unfit(f"{n} known period(s) are too few")
        multiplicative = mean > 0 and low >= -0.1 * mean
        season = self.season if len(y) >= 1.5 * self.season else 1
        profile = shrunk_profile(y, season, multiplicative, 0.99) if season > 1 else np.ones(1) * multiplicative
        adjusted = y / cycled(profile, 0, len(y)) if multiplicative else y - cycled(profile, 0, len(y))
        weights = evening_weights(y, max(4 * min(season, 24), 24)) if multiplicative else np.ones(len(y))
        first = starting_states(adjusted, min(max(len(y) // 12, 6), 28))
        start = _Start(weights, first, profile, 0.2 * mean * multiplicative)
        parameters = self.parameters or self._search(y, start, n, adapt=season > 1 and len(y) >= 4 * season)
        _, errors, states = smooth(y, weights, np.array(parameters)[:, None], *start[1:])
        return EtsFit(Ets(self.season, self.trend, parameters), errors, states, multiplicative, y)

    def _search(self, y: Floats, start: _Start, n: int, adapt: bool) -> tuple[float, ...]:
        grid = _COARSE if self.trend and n >= 10 else _COARSE[:, : len(ALPHAS)].copy()
        squares = smooth(y, start.weights, grid, *start[1:])[0]
        best = grid[:, (squares * np.where(grid[3] > 0, _penalty(2.5, n), 1)).argmin()]
        scales, gammas = _FINE if adapt else _FINE[:, : len(ALPHAS)]
        grid = np.array(
            [np.minimum(best[0] * scales, 1), np.full(len(scales), best[1]), gammas, np.full(len(scales), best[3])]
        )
        squares = smooth(y, start.weights, grid, *start[1:])[0]
        return tuple(grid[:, (squares * np.where(gammas > 0, _penalty(0.5, n), 1)).argmin()].tolist())


def _penalty(parameters: float, n: int) -> float:
    """The factor by which more parameters must lower the squared errors to lower AICc."""
    return math.exp(2 * parameters / max(n - 7, 1))


class EtsFit:
    def __init__(self, model: Ets, errors: Floats, states: Floats, multiplicative: bool, y: Floats) -> None:
        assert model.parameters
        self.model, self.errors, self.multiplicative, self.y = model, errors, multiplicative, y
        self.alpha, ratio, gamma, self.phi = model.parameters
        self.beta, self.gamma = self.alpha * ratio, (1 - self.alpha) * gamma
        self.level, self.slope, self.profile = float(states[0]), float(states[1]), states[2:]
        self.n, self.mean_square, _, _ = known_range(errors * errors)
        self.parameters = 2 + 3 * (self.phi > 0) + (len(self.profile) - 1) + (gamma > 0)
        self.sigma2 = self.mean_square * self.n / max(self.n - self.parameters, self.n / 2)

    def forecast(self, horizon: int) -> Floats:
        base = self.level + self.slope * (self.phi ** np.arange(1.0, horizon + 1)).cumsum() if self.phi else self.level
        season = cycled(self.profile, len(self.y), horizon)
        return base * season if self.multiplicative else base + season

    def psi(self, horizon: int) -> Floats:
        """How an error carries into the later steps, with the season taken out."""
        return _psi(self.alpha, self.beta, self.gamma, self.phi, len(self.profile), horizon)

    def covariance(self, horizon: int) -> Matrix:
        covariance = psi_covariance(self.psi(horizon), self.sigma2)
        usual = known_range(self.y - self.errors)[1]
        if not self.multiplicative or usual <= 0:
            return covariance
        # The noise follows the level, as the weights of the fit assume.
        past = known_range(np.maximum((self.y - self.errors) / usual, 0.05) ** 1.5)[1]
        scale = np.sqrt(np.maximum(self.forecast(horizon) / usual, 0.05) ** 1.5 / past)
        return covariance * np.outer(scale, scale)

    def residuals(self) -> Floats:
        return self.errors

    def refit(self, y: Floats) -> "EtsFit":
        return self.model.fit(y)

    def describe(self) -> Description:
        season = len(self.profile)
        named = {"alpha": self.alpha, "level": self.level}
        named |= {"beta": self.beta, "phi": self.phi, "slope": self.slope} if self.phi else {}
        named |= {"gamma": self.gamma} if season > 1 else {}
        trend = "no trend" if not self.phi else "damped trend" if self.phi < 1 else "trend"
        kind = (
            f"{'multiplicative' if self.multiplicative else 'additive'} season [{season}]"
            if season > 1
            else "no season"
        )
        return Description(
            "ets",
            f"exponential smoothing, {trend}, {kind}",
            season,
            list(map(Coefficient, named, named.values())),
            self.sigma2,
            gaussian_log_likelihood(self.mean_square * self.n, self.n),
            self.parameters + 1,
            self.n,
            1 + 2 * (self.phi > 0) + (self.gamma > 0),
        )

    def equation(self) -> str:
        base = f"{self.level:.4g}" + (f" {self.slope:+.4g} Σ {self.phi:g}^j" if self.phi else "")
        if len(self.profile) == 1:
            return f"ŷ[t+h] = {base}"
        upcoming = " ".join(f"{value:.3g}" for value in cycled(self.profile, len(self.y), min(len(self.profile), 12)))
        return f"ŷ[t+h] = ({base}) {'×' if self.multiplicative else '+'} s[h], where s begins {upcoming}"

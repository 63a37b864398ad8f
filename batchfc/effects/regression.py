"""The regression that estimates all the effects on one series together.

    E y[t] = level of its block × shifts × trend × season × exp(β · x[t])

It is a quasi-Poisson model with a prior on β. A signed series gets β · x[t] added instead. The shifts, the trend and
the season are there so that no effect can pass for them; the models estimate them anew.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.effects.base import Design, PanelEffects, Prior, Term
from batchfc.effects.terms import CONTROL, FIRST_DRIVER, Terms, priors_of, terms_of
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.design_matrix import DesignMatrix, only, summed_effects, weighted_squares
from batchfc.stats.least_squares import add_scaled
from batchfc.stats.local_regression import Estimates, Inverse, Priors, regress_locally

LARGEST_FACTOR = math.exp(7)
"""All the effects together multiply or divide sales by at most this, about 1,000."""
SEASON_PRIOR, TREND_PRIOR, COUNTED_YEAR = Prior(0.0, 1.0), Prior(0.0, 0.2), 100
"""They are for each season's dummy, and for the growth in a year, which has so many periods if they have no dates."""
SIGNED_UNIT = 3.0
"""For additive effects, a prior's unit is this many of the series' standard deviations: about its half range."""
BLOCK_CYCLES, LEAST_BLOCK_DAILY, LEAST_BLOCK = 4, 28, 13
"""The level is free in each block: four weeks of days, four cycles of hours, or else a quarter of weeks."""
FAINT = 0.05
"""A slow seller says next to nothing of any one holiday. A term stays at its prior if the data weigh less than this
share of that, unless the fit is exact."""


@dataclass(slots=True)
class Effects:
    """The effects on one series, as they were estimated on its history up to the `cutoff`."""

    designs: Sequence[Design]
    terms: Terms
    additive: bool
    cutoff: int
    beta: Floats
    errors: Floats
    """Each term has a coefficient, and its posterior standard deviation."""

    def columns(self, covariates: Covariates) -> DesignMatrix:
        return self.terms.columns(self.designs, covariates, self.additive)

    def components(self, columns: DesignMatrix) -> Matrix:
        """Returns each component's effect in each period: in logs, or in sales if the effects are additive."""
        return summed_effects(columns, self.beta, self.terms.components, FIRST_DRIVER + len(self.terms.regressors))

    def continued(self, components: Matrix, covariates: Covariates) -> Matrix:
        """Returns the `components` of the first periods, and then those of the later ones of the `covariates`."""
        steps = len(covariates.possible) - components.shape[1]
        later = self.components(self.columns(covariates.around_last(steps)))
        return np.concatenate([components, later[:, later.shape[1] - steps :]], axis=1)

    def factors(self, components: Matrix, known: int) -> tuple[Floats, float]:
        """Returns the `centred_factors` of the `components`. Additive effects leave them at 1."""
        return centred_factors(components[:0] if self.additive else components, known)


@kernel
def centred_factors(logs: Matrix, known: int) -> tuple[Floats, float]:
    """Returns the product of the factors that have these `logs`, over its mean in the first `known` periods; and that
    mean's inverse."""
    factors = np.zeros(logs.shape[1])
    for row in range(len(logs)):
        add_scaled(factors, logs[row], 1.0)
    highest = known_range(factors[:known])[3]
    for t in range(len(factors)):
        factors[t] = math.exp(factors[t] - highest)
    mean = known_mean(factors[:known])
    for t in range(len(factors)):
        factors[t] = min(max(factors[t] / mean, 1 / LARGEST_FACTOR), LARGEST_FACTOR)
    return factors, math.exp(-highest) / mean


class Regression:
    """That of one history on some `designs`, with a dummy for each of `cycle` seasons. It may be fitted many times."""

    def __init__(
        self, history: History, designs: Sequence[Design], cycle: int, panel: PanelEffects, exact: bool = True
    ) -> None:
        timeline, self.cycle, self.exact = history.timeline, cycle, exact
        self.history, self.designs = history, [*designs, _controls(timeline, cycle)] if designs else []
        self.terms = terms_of(self.designs, timeline)
        self.columns = self.terms.columns(self.designs, history.covariates, history.signed)
        self.priors = self.terms.defaults if history.signed else priors_of(self.terms, panel)
        if history.signed:
            unit = SIGNED_UNIT * math.sqrt(max(float(np.nanvar(history.y)), np.finfo(float).tiny))
            self.priors = self.priors._replace(mean=unit * self.priors.mean, sd=unit * self.priors.sd)
        daily = timeline.calendar.daily_or_finer
        self.block = max(BLOCK_CYCLES * cycle, LEAST_BLOCK_DAILY) if daily else max(cycle, LEAST_BLOCK)
        self.log_level = np.zeros(len(history.y))
        """The log of the level, as far as it is known to have moved by shifts."""
        self.last_fit: tuple[Estimates, Inverse] | None = None

    def fit(self, y: Floats, guess: Effects | None = None) -> Effects:
        """Returns the effects on `y`. Newton's method begins at the `guess`, if that has the same terms."""
        beta, errors, signed = self.priors.mean.copy(), self.priors.sd.copy(), self.history.signed
        start = guess.beta if guess and guess.terms.keys == self.terms.keys and len(guess.beta) == len(beta) else beta
        free = np.ones(len(beta), bool) if self.exact else _informed(self.columns, y, errors, self.cycle)
        if free.any():
            offset = self.log_level + summed_effects(self.columns, beta, np.where(free, -1, 0), 1)[0]
            columns, priors = only(self.columns, free), Priors._make([field[free] for field in self.priors])
            self.last_fit = regress_locally(y, offset, columns, start[free], priors, self.block, not signed)
            beta[free], errors[free] = self.last_fit[0].coefficients, self.last_fit[0].errors
        return Effects(self.designs, self.terms, signed, self.history.cutoff, beta, errors)

    def factors(self, beta: Floats) -> Floats:
        """Returns what the effects multiply each period's sales by, under these coefficients."""
        logs = summed_effects(self.columns, beta, np.minimum(self.terms.components, 0), 1)
        return np.minimum(np.maximum(np.exp(logs[0]), 1 / LARGEST_FACTOR), LARGEST_FACTOR)


@kernel
def _informed(columns: DesignMatrix, y: Floats, spreads: Floats, cycle: int) -> Flags:
    """Returns for which terms the data weigh at least FAINT times as much as a prior with their `spreads`. A period
    counts by its sales, so that a slow seller's peak is seen."""
    mean, noise = known_mean(y), known_mean((y[cycle:] - y[:-cycle]) ** 2) / 2
    return ~(weighted_squares(columns, np.fmax(y, mean)) * mean * spreads**2 < FAINT * noise)


@lru_cache(maxsize=8)
def _controls(timeline: Timeline, cycle: int) -> Design:
    """Returns the trend in years, and a dummy for each season but the first."""
    periods = np.arange(timeline.length)
    trend = periods * (timeline.calendar.days / DAYS_IN_YEAR or 1 / COUNTED_YEAR)
    table = np.vstack([trend, periods % cycle == np.arange(1, cycle)[:, None]])
    terms = [Term("trend", CONTROL, TREND_PRIOR), *[Term("season", CONTROL, SEASON_PRIOR)] * (cycle - 1)]
    return Design(terms, lambda known: table[:, : len(known.possible)])

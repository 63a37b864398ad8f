"""The regression that estimates all the effects on one series together.

    E y[t] = level of its block × jumps × trend × season × exp(β · x[t])

It is a quasi-Poisson model with a prior on β. A signed series gets β · x[t] added instead. The jumps, the trend and
the season are there so that no effect can pass for them; the models estimate them anew.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.effects.base import (
    DATED,
    EVENT,
    MAY_DRIFT,
    NEVER_ABOVE_ZERO,
    TAILS,
    Design,
    PanelEffects,
    PanelPriors,
    Prior,
)
from batchfc.effects.terms import TermList
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.block_products import FOLDS, drift_ratio
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor, repeated_terms
from batchfc.stats.exponential import exponentiate
from batchfc.stats.local_regression import (
    COEFFICIENT,
    DISCOUNT,
    ERROR,
    FIRST_FOLD,
    IDLE,
    MEAN,
    NEGATIVE,
    REPEATED,
    SD,
    Inverse,
    overlap_of,
    prior_result,
    regress_locally,
)

LARGEST_LOG_FACTOR = 7.0
"""All the effects together multiply or divide sales by at most e⁷, about 1,000."""
SEASON_PRIOR = Prior(0.0, 1.0)
"""For each season's dummy; as weak as a flag's."""
JUMPS_PRIOR = Prior(1.0, 0.3)
"""For the share of its jumps that the effects leave to the level. Tuned."""
TREND_PRIOR, COUNTED_YEAR = Prior(0.0, 0.2), 100
"""For the growth in a year, or in so many periods where they have no dates."""
SIGNED_UNIT = 3.0
"""For additive effects, a prior's unit is this many of the series' standard deviations: about its half range."""
BLOCK_CYCLES, LEAST_BLOCK_DAILY, LEAST_BLOCK = 4, 28, 13
"""The level is free in each block: four weeks of days (or four cycles of hours), or else a quarter of weeks. Tuned."""
_NO_RESULT, _NO_PRIORS = np.empty((FIRST_FOLD + FOLDS, 0)), np.empty((NEGATIVE + 1, 0))


@dataclass(slots=True)
class FittedEffects:
    terms: TermList
    result: Matrix
    inverse: Inverse | None
    priors: Matrix
    """These three are those of `regress_locally`: for the terms, and then for the jumps, trend and seasons. Only an
    exact fit keeps its inverse."""
    cutoff: int
    """Of the history."""
    own_year: Floats | None = None
    """[period of the timeline]: the last term's column, if that is the series' own yearly profile."""

    @property
    def additive(self) -> bool:
        return self.terms.additive

    @property
    def coefficients(self) -> Floats:
        return self.result[COEFFICIENT]

    @property
    def beta(self) -> Floats:
        """The coefficients of the terms alone."""
        return self.result[COEFFICIENT, : self.terms.count]

    @property
    def errors(self) -> Floats:
        """The posterior standard deviations."""
        return self.result[ERROR]

    @property
    def notes(self) -> list[str]:
        return [note for design in self.terms.designs for note in design.notes]

    def columns(self, covariates: Covariates, known: int) -> tuple[DesignMatrix, Ints]:
        """As `TermList.columns`."""
        columns, beyond = self.terms.columns(covariates, known)
        if self.own_year is not None:
            columns.dense[-1] = self.terms.timeline.part(self.own_year, covariates.start, len(covariates.possible))
        return columns, beyond

    def overlap(self) -> Matrix:
        """See `overlap_of`."""
        assert self.inverse is not None, "only an exact fit has an overlap"
        return overlap_of(self.inverse)

    def factors_of(self, field: int, columns: DesignMatrix) -> Floats:
        """What the terms that have this flag among their fields multiply sales by."""
        flagged = self.terms.fields[:, field]
        if self.additive or not np.count_nonzero(flagged):
            return np.ones(columns.dense.shape[1])
        return factors_at(columns, self.beta * flagged)

    def dated_factors(self, columns: DesignMatrix) -> Matrix:
        """Returns two rows: the factors of all the effects that follow from the date, and those of the events alone."""
        return np.array([self.factors_of(DATED, columns), self.factors_of(EVENT, columns)])


@lru_cache(maxsize=64)
def no_effects(timeline: Timeline, additive: bool, cutoff: int) -> FittedEffects:
    return FittedEffects(TermList([], timeline, additive), _NO_RESULT, None, _NO_PRIORS, cutoff)


class Regression:
    """Of one history on some `designs`, with a dummy for each of `cycle` seasons. It may be fitted several times."""

    def __init__(
        self, history: History, designs: list[Design], cycle: int, panel: PanelEffects, exact: bool = False
    ) -> None:
        self.exact = exact
        self.cutoff, timeline, n = history.cutoff, history.timeline, len(history.y)
        self.terms = TermList(designs, timeline, history.signed)
        if timeline.calendar.daily_or_finer:
            self.block = max(BLOCK_CYCLES * cycle, LEAST_BLOCK_DAILY)
        else:
            self.block = max(cycle, LEAST_BLOCK)
        self.columns, _ = self.terms.columns(history.covariates, n, _controls(timeline, cycle)[:, :n])
        self.jumps_row = len(self.columns.dense) - 1 - cycle
        """That of the log of the level, as far as it is known to have moved by jumps. To be set before a fit."""

        known = PanelPriors() if history.signed else panel.priors
        rows = known.rows_of(self.terms.keys)
        self.priors = _prior_table(
            self.terms.fields, known.table, rows, _control_priors(cycle), self.columns, self.block
        )
        if history.signed:
            self.priors[[MEAN, SD]] *= SIGNED_UNIT * math.sqrt(max(float(np.nanvar(history.y)), np.finfo(float).tiny))

    def guess(self, earlier: FittedEffects | None) -> FittedEffects | None:
        """`earlier`, if it has the same terms."""
        same = earlier and earlier.priors.shape == self.priors.shape and earlier.terms.keys == self.terms.keys
        return earlier if same else None

    def prior(self) -> FittedEffects:
        """The effects before any of the series' sales are seen."""
        return FittedEffects(self.terms, prior_result(self.priors), None, self.priors, self.cutoff)

    def prior_factors(self) -> Floats:
        """[period]: what the effects multiply sales by, if each is its prior's mean."""
        return factors_at(self.columns, self.priors[MEAN, : self.terms.count])

    def fit(self, y: Floats, start: Floats, own_year: Floats | None = None) -> FittedEffects:
        """Newton's method begins at the coefficients `start`. `own_year` is only handed on."""
        result, inverse = regress_locally(
            y, self.columns, start, self.priors, self.block, not self.terms.additive, self.exact
        )
        return FittedEffects(self.terms, result, inverse if self.exact else None, self.priors, self.cutoff, own_year)


@lru_cache(maxsize=8)
def _controls(timeline: Timeline, cycle: int) -> Matrix:
    """[row, period]: no jumps, the trend in years, and a dummy for each season but the first."""
    periods = np.arange(timeline.length)
    trend = periods * (timeline.calendar.days / DAYS_IN_YEAR or 1 / COUNTED_YEAR)
    return np.vstack([np.zeros(len(periods)), trend, periods % cycle == np.arange(1, cycle)[:, None]])


@cache
def _control_priors(cycle: int) -> Matrix:
    return np.array([JUMPS_PRIOR, TREND_PRIOR] + [SEASON_PRIOR] * (cycle - 1))


@kernel
def _prior_table(
    fields: Matrix, known: Matrix, rows: Ints, controls: Matrix, columns: DesignMatrix, block: int
) -> Matrix:
    """[row of the priors, term], for the terms with these `fields` and then the `controls` [control, field of `Prior`].
    A term has the panel's prior, if it has one of the `rows` of those `known`."""
    k = len(fields)
    table, at_rest = np.ones((NEGATIVE + 1, k + len(controls))), np.zeros(k)
    for j in range(table.shape[1]):
        prior = controls[j - k] if j >= k else known[rows[j]] if rows[j] >= 0 else fields[j]
        table[MEAN, j], table[SD, j], table[IDLE, j] = prior[MEAN], prior[SD], prior[IDLE]
        table[NEGATIVE, j] = j < k and fields[j, NEVER_ABOVE_ZERO] > 0
        if table[NEGATIVE, j]:
            table[MEAN, j] = min(table[MEAN, j], 0.0)
    for row, j in enumerate(columns.dense_terms):
        if j < k and fields[j, MAY_DRIFT]:
            table[DISCOUNT, j] = drift_ratio(columns.dense[row], block)
            at_rest[j] = 0.0 if table[NEGATIVE, j] else columns.dense[row, 0]  # a number has no zero of its own
    for j, repeated in enumerate(repeated_terms(columns, at_rest)):
        table[REPEATED, j] = repeated and fields[j, TAILS] > 0
    return table


@kernel
def centred_factors(columns: DesignMatrix, beta: Floats, known: int) -> Floats:
    """What the effects multiply sales by, with a mean of 1 over the first `known` periods."""
    factors = linear_predictor(columns, beta)
    highest = known_range(factors[:known])[3]
    for t in range(len(factors)):
        factors[t] -= highest
    exponentiate(factors)
    mean, largest = known_mean(factors[:known]), math.exp(LARGEST_LOG_FACTOR)
    for t in range(len(factors)):
        factors[t] = min(max(factors[t] / mean, 1 / largest), largest)
    return factors


@kernel
def factors_at(columns: DesignMatrix, beta: Floats) -> Floats:
    """The same as they are, without centring."""
    factors = linear_predictor(columns, beta)
    for t in range(len(factors)):
        factors[t] = min(max(factors[t], -LARGEST_LOG_FACTOR), LARGEST_LOG_FACTOR)
    exponentiate(factors)
    return factors

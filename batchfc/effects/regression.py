"""The regression that estimates all the effects on one series together.

    E y[t] = level of its block × jumps × trend × season × exp(β · x[t])

It is a quasi-Poisson model with a prior on β. A signed series gets β · x[t] added instead. The jumps, the trend and
the season are there so that no effect can pass for them; the models estimate them anew.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.history import Covariates, History
from batchfc.effects.base import UNLIMITED, Design, PanelEffects, Prior, Term, TermFields
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.block_products import FOLDS
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.jit import kernel
from batchfc.stats.local_regression import (
    COEFFICIENT,
    ERROR,
    FIRST_FOLD,
    IDLE,
    MEAN,
    NEGATIVE,
    REPEATED,
    SD,
    linear_predictor,
    prior_table,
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


@dataclass(slots=True)
class FittedEffects:
    designs: list[Design]
    terms: list[Term]
    result: Matrix
    overlap: Callable[[], Matrix]
    priors: Matrix
    """These three are those of `regress_locally`: for the terms, and then for the jumps, trend and seasons."""
    additive: bool
    shares: Flags
    """[term]: whether its column is a share of days."""
    cutoff: int
    """Of the history."""

    @property
    def coefficients(self) -> Floats:
        return self.result[COEFFICIENT]

    @property
    def errors(self) -> Floats:
        """The posterior standard deviations."""
        return self.result[ERROR]

    @property
    def notes(self) -> list[str]:
        return [note for design in self.designs for note in design.notes]

    def total(self, columns: Matrix) -> Floats:
        """β · x for `columns` [term, period]: if `additive` an amount, and otherwise the log of a factor."""
        return linear_predictor(columns, self.coefficients[: len(columns)], self.shares)

    def factors(self, columns: Matrix, known: int) -> Floats:
        """What they multiply sales by, with a mean of 1 over the first `known` periods."""
        return _centred_factors(self.total(columns), known)

    def factors_of(self, kinds: tuple[str, ...], columns: Matrix) -> Floats:
        """What the terms of these kinds alone multiply sales by."""
        own = np.array([term.kind in kinds and not self.additive for term in self.terms], np.bool_)
        return _factors(columns, self.coefficients[: len(columns)] * own, self.shares)


def no_effects(history: History) -> FittedEffects:
    result, priors = np.empty((FIRST_FOLD + FOLDS, 0)), np.empty((NEGATIVE + 1, 0))
    return FittedEffects([], [], result, partial(np.eye, 0), priors, history.signed, np.empty(0, bool), history.cutoff)


def fill_columns(columns: Matrix, designs: list[Design], terms: list[Term], covariates: Covariates) -> list[int]:
    """Fill [term, period] within the terms' limits. Returns for each term the last open period beyond them, or −1."""
    row = 0
    for design in designs:
        own, wanted = design.columns(covariates), (len(design.terms), len(covariates.possible))
        if own.shape != wanted:
            raise ValueError(f"an effect's columns have the shape {own.shape}, but its terms and periods are {wanted}")
        columns[row : row + len(own)] = own
        row += len(own)
    return [
        -1 if term.limits is UNLIMITED else _clip(columns[row], covariates.possible, *term.limits)
        for row, term in enumerate(terms)
    ]


class Regression:
    """Of one history on some `designs`, with a dummy for each of `cycle` seasons. It may be fitted several times."""

    def __init__(self, history: History, designs: list[Design], cycle: int, panel: PanelEffects) -> None:
        self.designs, self.terms = designs, [term for design in designs for term in design.terms]
        self.cutoff = history.cutoff
        self.additive, n, calendar = history.signed, len(history.y), history.timeline.calendar
        if calendar.daily_or_finer:
            self.block = max(BLOCK_CYCLES * cycle, LEAST_BLOCK_DAILY)
        else:
            self.block = max(cycle, LEAST_BLOCK)
        self.table = np.empty((len(self.terms) + 1 + cycle, n))
        fill_columns(self.table[: len(self.terms)], designs, self.terms, history.covariates)
        _fill_controls(self.table[len(self.terms) :], calendar.days / DAYS_IN_YEAR or 1 / COUNTED_YEAR)
        self.jumps = self.table[len(self.terms)]
        """[period]: the log of the level, as far as it is known to have moved by jumps. To be set before a fit."""
        self.columns = self.table[: len(self.terms)]
        fields = TermFields.of(self.terms)
        self.shares = np.zeros(len(self.table), np.bool_)
        self.shares[: len(self.terms)] = fields.shares & (not self.additive)

        priors = fields.priors if self.additive else panel.priors.or_else(fields.keys, fields.priors)
        priors = np.concatenate([priors, _control_priors(cycle)])
        self.priors = prior_table(priors, self.columns, fields.tails, fields.may_drift, fields.negative, self.block)
        if self.additive:
            self.priors[[MEAN, SD]] *= SIGNED_UNIT * math.sqrt(max(float(np.nanvar(history.y)), np.finfo(float).tiny))

    def guess(self, earlier: FittedEffects | None) -> FittedEffects | None:
        """`earlier`, if it has the same terms."""
        same = earlier and earlier.result.shape[1] == len(self.table) and _names(earlier.terms) == _names(self.terms)
        return earlier if same else None

    def prior(self) -> FittedEffects:
        """The effects before any of the series' sales are seen."""
        result = np.zeros((FIRST_FOLD + FOLDS, len(self.table)))
        result[COEFFICIENT], result[ERROR] = self.priors[MEAN], self.priors[SD]
        return self._fitted(result, partial(np.eye, len(self.table)))

    def prior_factors(self) -> Floats:
        """[period]: what the effects multiply sales by, if each is its prior's mean."""
        return _factors(self.columns, self.priors[MEAN, : len(self.terms)], self.shares)

    def fit(self, y: Floats, start: Floats) -> FittedEffects:
        """Newton's method begins at the coefficients `start`."""
        y = y if self.additive else np.maximum(y, 0)
        return self._fitted(
            *regress_locally(y, self.table, self.shares, start, self.priors, self.block, not self.additive)
        )

    def _fitted(self, result: Matrix, overlap: Callable[[], Matrix]) -> FittedEffects:
        return FittedEffects(
            self.designs, self.terms, result, overlap, self.priors, self.additive, self.shares, self.cutoff
        )

    def replace_last(self, design: Design, prior: Prior, covariates: Covariates) -> None:
        """Put a design of one term in the place of the last, with this `prior`."""
        self.designs = [*self.designs[:-1], design]
        self.columns[-1] = design.columns(covariates)[0]
        self.priors = self.priors.copy()  # earlier fits keep theirs
        self.priors[: IDLE + 1, len(self.terms) - 1] = prior
        self.priors[REPEATED, len(self.terms) - 1] = True


@cache
def _control_priors(cycle: int) -> Matrix:
    return np.array([JUMPS_PRIOR, TREND_PRIOR] + [SEASON_PRIOR] * (cycle - 1))


def _names(terms: list[Term]) -> list[str]:
    return [term.name for term in terms]


@kernel
def _centred_factors(logs: Floats, known: int) -> Floats:
    factors, highest = np.empty(len(logs)), known_range(logs[:known])[3]
    for t in range(len(logs)):
        factors[t] = math.exp(logs[t] - highest)
    mean, largest = known_mean(factors[:known]), math.exp(LARGEST_LOG_FACTOR)
    for t in range(len(logs)):
        factors[t] = min(max(factors[t] / mean, 1 / largest), largest)
    return factors


@kernel
def _clip(x: Floats, possible: Flags, low: float, high: float) -> int:
    """Clip `x` in place, and return the last possible period that it changed, or −1."""
    last = -1
    for t in range(len(x)):
        if not low <= x[t] <= high:
            x[t] = min(max(x[t], low), high)
            last = t if possible[t] else last
    return last


@kernel
def _factors(columns: Matrix, beta: Floats, shares: Flags) -> Floats:
    factors = linear_predictor(columns, beta, shares)
    for t in range(len(factors)):
        if factors[t]:
            factors[t] = math.exp(min(max(factors[t], -LARGEST_LOG_FACTOR), LARGEST_LOG_FACTOR))
        else:
            factors[t] = 1.0
    return factors


@kernel
def _fill_controls(rows: Matrix, years: float) -> None:
    """Fill with no jumps, the trend in periods of so many `years`, and a dummy for each season but the first."""
    n, cycle = rows.shape[1], len(rows) - 1
    for row in range(len(rows)):
        for t in range(n):
            rows[row, t] = 0.0
    for t in range(n):
        rows[1, t] = (t - n) * years
    for season in range(1, cycle):
        for t in range(season, n, cycle):
            rows[1 + season, t] = 1.0

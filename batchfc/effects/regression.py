"""The regression that estimates all the effects on one series together.

    E y[t] = level of its block × season × exp(β · x[t])

It is a quasi-Poisson model with a normal prior on β. A signed series gets β · x[t] added instead.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from batchfc.data.history import Covariates, History
from batchfc.effects import registry
from batchfc.effects.base import UNLIMITED, Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON
from batchfc.stats.jit import kernel
from batchfc.stats.local_regression import linear_predictor, regress_locally

NOISELESS = 0.02
"""The roughness below which a series gets no automatic effect. Poisson counts would need a mean of 6,000."""
LARGEST_LOG_FACTOR = 5.0
"""All the effects together multiply or divide sales by at most e⁵, about 150."""
SEASON_PRIOR = Prior(0.0, 1.0)
"""For each season's dummy; as weak as a flag's."""
SIGNED_UNIT = 3.0
"""For additive effects, a prior's unit is this many of the series' standard deviations: about its half range."""
BLOCK_CYCLES, LEAST_BLOCK_DAILY, LEAST_BLOCK = 4, 28, 13
"""The level is free in each block: four weeks of days (or four cycles of hours), or else a quarter of weeks. Tuned."""


@dataclass(slots=True)
class FittedEffects:
    designs: list[Design]
    terms: list[Term]
    coefficients: Floats
    """For the terms, and then for the seasons that the regression allowed for."""
    errors: Floats
    """Their posterior standard deviations."""
    additive: bool

    @property
    def notes(self) -> list[str]:
        return [note for design in self.designs for note in design.notes]

    def total(self, columns: Matrix) -> Floats:
        """β · x for `columns` [term, period]: a log factor, or if `additive` an amount."""
        return _total(columns, self.coefficients, math.inf if self.additive else LARGEST_LOG_FACTOR)


def columns_of(designs: list[Design], terms: list[Term], covariates: Covariates) -> tuple[Matrix, list[int]]:
    """[term, period] within the terms' limits; and for each term, the last open period that was beyond them, or −1."""
    columns = np.empty((len(terms), len(covariates.possible)))
    row = 0
    for design in designs:
        own, wanted = design.columns(covariates), (len(design.terms), len(covariates.possible))
        if own.shape != wanted:
            raise ValueError(f"an effect's columns have the shape {own.shape}, but its terms and periods are {wanted}")
        columns[row : row + len(own)] = own
        row += len(own)
    last_clipped = [-1] * len(terms)
    for row, term in enumerate(terms):
        if term.limits != UNLIMITED:
            last_clipped[row] = _clip(columns[row], covariates.possible, *term.limits)
    return columns, last_clipped


def fit_effects(
    history: History, season: int, settings: EffectSettings, panel: PanelEffects, start: FittedEffects | None = None
) -> tuple[FittedEffects, Floats]:
    """The effects, and their total over the history. Newton's method begins at `start`, if that has the same terms."""
    effects = registry.REQUESTED
    if settings.automatic and _takes_patterns(history):
        effects += registry.AUTOMATIC
    designs = [design for effect in effects if (design := effect(history, settings, panel))]
    terms = [term for design in designs for term in design.terms]
    n = len(history.y)
    if not terms:
        return FittedEffects(designs, terms, np.empty(0), np.empty(0), history.signed), np.zeros(n)

    cycle = season if season <= LONGEST_SHORT_SEASON and n >= 2 * season else 1
    if history.signed:
        y, unit = history.y, SIGNED_UNIT * math.sqrt(max(float(np.nanvar(history.y)), np.finfo(float).tiny))
        priors = [term.prior for term in terms]
    else:
        y, unit = np.maximum(history.y, 0), 1.0
        priors = [panel.priors.get(term.key, term.prior) for term in terms]
    means, deviations = np.array(priors + [SEASON_PRIOR] * (cycle - 1)).T.copy() * unit
    slow = np.array([term.slow for term in terms] + [False] * (cycle - 1))
    columns = columns_of(designs, terms, history.covariates)[0]
    table = np.concatenate([columns, _season_dummies(cycle, 1 << n.bit_length())[:, :n]])
    warm = start and len(start.coefficients) == len(means) and _names(start.terms) == _names(terms)
    first = start.coefficients if start and warm else means
    block = _block(cycle, history.timeline.calendar.days)
    coefficients, errors = regress_locally(y, table, first, means, deviations, slow, block, not history.signed)
    fitted = FittedEffects(designs, terms, coefficients, errors, history.signed)
    return fitted, fitted.total(columns)


def _names(terms: list[Term]) -> list[str]:
    return [term.name for term in terms]


def _block(cycle: int, days: float) -> int:
    return max(BLOCK_CYCLES * cycle, LEAST_BLOCK_DAILY) if 0 < days <= 1 else max(cycle, LEAST_BLOCK)


def _takes_patterns(history: History) -> bool:
    calendar = history.timeline.calendar
    week = calendar.usual_periods[0] if calendar.days == 1 else 1
    return not history.signed and _roughness(history.y, week) >= NOISELESS


@kernel
def _roughness(y: Floats, season: int) -> float:
    """The mean size of (1 − B)(1 − B^season) y, relative to that of y."""
    change, size = 0.0, 0.0
    for t in range(season + 1, len(y)):
        step = y[t] - y[t - 1] - y[t - season] + y[t - season - 1]
        if not math.isnan(step):
            change += abs(step)
            size += abs(y[t])
    return change / size if size else 0.0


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
def _total(columns: Matrix, coefficients: Floats, limit: float) -> Floats:
    total = linear_predictor(columns, coefficients[: len(columns)])
    for t in range(len(total)):
        total[t] = min(max(total[t], -limit), limit)
    return total


@cache
def _season_dummies(season: int, length: int) -> Matrix:
    """[season but the first, period]. Callers round `length` up to a power of two, so that few tables are kept."""
    return (np.arange(length) % season == np.arange(1, season)[:, None]).astype(np.float64)

"""Estimating a series' effects: the regression and its own yearly profile, each given the other (backfitting)."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.data.history import History
from batchfc.data.years import periods_in_year, spans_a_year
from batchfc.effects import registry, year
from batchfc.effects.base import Design, EffectSettings, PanelEffects
from batchfc.effects.jumps import jumps_in, shows_jumps
from batchfc.effects.profile import FITTED, HELD_OUT, YearGrid, evidence_of, own_profile, year_grid
from batchfc.effects.regression import FittedEffects, Regression, centred_factors
from batchfc.effects.repairs import find_stock_outs, seasonal_indices
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON
from batchfc.stats.design_matrix import DesignMatrix
from batchfc.stats.jit import kernel
from batchfc.stats.local_regression import COEFFICIENT, IDLE, MEAN, REPEATED, SD, Inverse, regress_locally

NOISELESS = 0.02
"""The roughness below which a series gets no automatic effect. Poisson counts would need a mean of 6,000."""
STALE_DAYS = 42
"""A profile serves later cutoffs for so long. The weeks since would only matter for a forecast a year ahead."""
ALMOST_A_YEAR = 340
"""In days. A detected period of 49 weeks or more is the year, or several."""
_DRAFT_PRIOR, _OWN_PRIOR, _NO_PROFILE = tuple(year.DRAFT_PRIOR), tuple(year.OWN.prior), np.empty((0, 0))


class Estimation:
    """Of one history, whose seasonal period is `season`. If `automatic`, its own profile joins the `designs`."""

    def __init__(
        self, history: History, designs: list[Design], season: int, automatic: bool, panel: PanelEffects, exact: bool
    ) -> None:
        self.history, self.panel, self.season = history, panel, season
        timeline = history.timeline
        self.has_own_year = automatic and not timeline.calendar.in_months and spans_a_year(timeline, len(history.y))
        """In months it has none here: the models' season is its own profile, which they let change over the years."""
        if self.has_own_year:
            designs = [*designs, year.OWN_YEAR]
        yearly = history.timeline.calendar.days > 1 and (self.has_own_year or (automatic and panel.year is not None))
        dummies = season <= LONGEST_SHORT_SEASON and len(history.y) >= 2 * season and not yearly
        self.regression = Regression(history, designs, season if dummies else 1, panel, exact)
        if automatic and shows_jumps(len(history.y), timeline):
            jumps = jumps_in(history.y / self.regression.prior_factors(), timeline)
            self.regression.columns.dense[self.regression.jumps_row] = jumps
        self.longest_season = ALMOST_A_YEAR / timeline.calendar.days if self.has_own_year else math.inf
        self.recurrence: Matrix | None = None
        """The log-likelihoods [band, share] of its own profile."""

    def fit(self, earlier: FittedEffects | None) -> FittedEffects:
        """`earlier` effects, if any, are a first guess."""
        regression, history = self.regression, self.history
        guess = regression.guess(earlier)
        if not regression.terms.count:
            return regression.prior()
        start = guess.coefficients if guess else regression.priors[MEAN].copy()
        if not self.has_own_year:
            return regression.fit(history.y, start)
        timeline, terms, n, panel = history.timeline, regression.terms, len(history.y), self.panel
        term, row = terms.count - 1, regression.jumps_row - 1
        if guess and guess.own_year is not None:
            regression.columns.dense[row] = timeline.part(guess.own_year, history.start, n)
            if (history.cutoff - guess.cutoff) * timeline.calendar.days <= STALE_DAYS:
                _set_prior(regression.priors, term, *_OWN_PRIOR)
                return regression.fit(history.y, start, guess.own_year)
        groups = (-1, _NO_PROFILE) if panel.year is None else (terms.keys.index(year.GROUPS.key), panel.year)
        recurrence = year.OWN_RECURRENCE if panel.recurrence is None else panel.recurrence
        own = _OwnYear(term, row, *groups, recurrence, guess is not None, self._evidence())
        result, inverse, logs, self.recurrence = _backfit(
            history.y,
            regression.columns,
            start,
            regression.priors,
            regression.block,
            regression.exact,
            own,
            year_grid(timeline, history.start, n),
        )
        return FittedEffects(terms, result, inverse, regression.priors, history.cutoff, logs)

    def _evidence(self) -> Floats:
        """The sales without their `lone_outages`."""
        history, timeline, y = self.history, self.history.timeline, self.history.y
        if not history.zeros or len(y) >= 2 * periods_in_year(timeline):
            return y
        indices = seasonal_indices(y, self.season if self.season <= self.longest_season else 1)
        empty = find_stock_outs(y, self.regression.prior_factors() * indices, timeline.calendar.days).periods
        return np.where(year.lone_outages(len(y), empty, timeline), np.nan, y) if len(empty) else y


class _OwnYear(NamedTuple):
    """Where a series' own profile stands in its regression, and what is known of it beforehand."""

    term: int
    row: int
    """Of the dense columns. The jumps are the next term, and the next row."""
    groups_term: int
    groups_profile: Matrix
    """[row, period of the timeline]. Without one, its term is −1."""
    recurrence: Cube
    drafted: bool
    """Whether its column holds an earlier profile."""
    sales: Floats
    """Those that it is estimated from."""


@kernel
def _set_prior(priors: Matrix, term: int, mean: float, sd: float, idle: float) -> None:
    priors[MEAN, term], priors[SD, term], priors[IDLE, term], priors[REPEATED, term] = mean, sd, idle, True


@kernel
def _estimate_profile(columns: DesignMatrix, beta: Floats, own: _OwnYear, grid: YearGrid) -> tuple[Floats, Matrix]:
    """Given the other effects' `beta`, and write it into its column. Returns its logs over the timeline, and the
    log-likelihoods of its evidence."""
    y = own.sales
    expected, jumps = centred_factors(columns, beta[: own.term], len(y)), columns.dense[own.row + 1]
    for t in range(len(y)):
        log = beta[own.term + 1] * jumps[t]
        if own.groups_term >= 0:
            shared = own.groups_profile[FITTED, grid.first + t] - own.groups_profile[HELD_OUT, grid.first + t]
            log += beta[own.groups_term] * shared
        expected[t] *= math.exp(log) if log else 1.0
    evidence = evidence_of(y, expected, grid)
    logs = own_profile(evidence, grid, own.recurrence)[HELD_OUT].copy()
    for t in range(len(logs)):
        logs[t] = math.log(logs[t])
    for t in range(len(y)):
        columns.dense[own.row, t] = logs[grid.first + t]
    return logs, evidence.log_likelihoods


@kernel
def _backfit(
    y: Floats,
    columns: DesignMatrix,
    start: Floats,
    priors: Matrix,
    block: int,
    exact: bool,
    own: _OwnYear,
    grid: YearGrid,
) -> tuple[Matrix, Inverse, Floats, Matrix]:
    """Those of `regress_locally`, and then those of `_estimate_profile`.

    In a first round, the drivers and events may take back from the profile what they explain better. Earlier
    coefficients need it too: they go with the groups' profile of their time, and a mismatch would seem to recur.
    """
    if not own.drafted:
        _estimate_profile(columns, start, own, grid)
    _set_prior(priors, own.term, *_DRAFT_PRIOR)
    beta = regress_locally(y, columns, start, priors, block, True, exact)[0][COEFFICIENT]

    logs, log_likelihoods = _estimate_profile(columns, beta, own, grid)
    _set_prior(priors, own.term, *_OWN_PRIOR)
    beta[own.term] = priors[MEAN, own.term]
    result, inverse = regress_locally(y, columns, beta, priors, block, True, exact)
    return result, inverse, logs, log_likelihoods


def borrowed_factors(history: History, settings: EffectSettings, panel: PanelEffects) -> Floats:
    """[period]: what the effects would multiply a series' sales by, if they were just those of its groups."""
    return Regression(history, designs_of(history, settings, panel, settings.automatic), 1, panel).prior_factors()


def designs_of(history: History, settings: EffectSettings, panel: PanelEffects, automatic: bool) -> list[Design]:
    effects = registry.REQUESTED + (registry.AUTOMATIC if automatic else ())
    return [design for effect in effects if (design := effect(history, settings, panel))]


def takes_patterns(history: History) -> bool:
    """Whether it can have automatic effects."""
    calendar = history.timeline.calendar
    week = calendar.usual_periods[0] if calendar.days == 1 else 1
    return not history.signed and _roughness(history.y, week) >= NOISELESS


@kernel
def _roughness(y: Floats, season: int) -> float:
    """The mean size of (1 − B)(1 − B^season) y, relative to that of y; infinite if `y` is too short to tell."""
    change, size = 0.0, 0.0
    for t in range(season + 1, len(y)):
        step = y[t] - y[t - 1] - y[t - season] + y[t - season - 1]
        if not math.isnan(step):
            change += abs(step)
            size += abs(y[t])
    return change / size if size else math.inf

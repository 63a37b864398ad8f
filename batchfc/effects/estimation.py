"""Estimating a series' effects: which terms its regression has, and whether it has a yearly profile of its own."""

import math

import numpy as np

from batchfc.cleaning.jumps import jumps_in, shows_jumps
from batchfc.cleaning.repairs import find_stock_outs, seasonal_indices, without
from batchfc.cleaning.slumps import find_slumps
from batchfc.compiling.jit import kernel
from batchfc.data.history import History
from batchfc.data.years import periods_in_year, spans_a_year
from batchfc.effects import registry
from batchfc.effects.base import REGRESSOR, Design, EffectSettings, PanelEffects
from batchfc.effects.regression import FittedEffects, Regression, factors_at
from batchfc.effects.yearly import terms as year
from batchfc.effects.yearly.backfitting import OwnYear, backfit, set_prior
from batchfc.effects.yearly.first_christmas import christmas_profile, first_christmas
from batchfc.effects.yearly.profile import year_grid
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON
from batchfc.stats.local_regression import MEAN

NOISELESS = 0.02
"""The roughness below which a series gets no automatic effect. Poisson counts would need a mean of 6,000."""
STALE_DAYS = 42
"""A profile serves later cutoffs for so long. The weeks since would only matter for a forecast a year ahead."""
ALMOST_A_YEAR = 340
"""In days. A detected period of 49 weeks or more is the year, or several."""
_NO_PROFILE, _NO_PERIODS = np.empty((0, 0)), np.empty(0, np.int64)


class Estimation:
    """Of one history, whose seasonal period is `season`. If `automatic`, its own profile joins the `designs`."""

    def __init__(
        self,
        history: History,
        designs: list[Design],
        season: int,
        automatic: bool,
        panel: PanelEffects,
        settings: EffectSettings,
    ) -> None:
        self.history, self.panel, self.season = history, panel, season
        timeline = history.timeline
        self.has_own_year = automatic and not timeline.calendar.in_months and spans_a_year(timeline, len(history.y))
        """In months it has none here: the models' season is its own profile, which they let change over the years."""
        self.christmas = first_christmas(history, settings.holidays) if automatic and not self.has_own_year else None
        if self.has_own_year or self.christmas:
            designs = [*designs, year.OWN_YEAR]
        yearly = history.timeline.calendar.days > 1 and (self.has_own_year or (automatic and panel.year is not None))
        dummies = season <= LONGEST_SHORT_SEASON and len(history.y) >= 2 * season and not yearly
        self.regression = Regression(history, designs, season if dummies else 1, panel, settings.exact)
        self.start = self.regression.priors[MEAN].copy()
        """The coefficients at which the fit begins."""
        self.slumps, self.sales, self.first_profile = _NO_PERIODS, history.y, np.zeros(timeline.length)
        if automatic and self._find_changes(settings.repairs) and self.regression.terms.fields[:, REGRESSOR].any():
            self._fit_drivers()
            self._find_changes(settings.repairs)
        self.longest_season = ALMOST_A_YEAR / timeline.calendar.days if self.has_own_year else math.inf
        self.recurrence: Matrix | None = None
        """The log-likelihoods [band, share] of its own profile."""

    def _find_changes(self, repairs: bool) -> bool:
        """Look for slumps, jumps and a first Christmas in what the effects at `start` leave. Returns whether any."""
        history, regression, timeline = self.history, self.regression, self.history.timeline
        if not (self.christmas or shows_jumps(len(history.y), timeline)):
            return False
        factors = factors_at(regression.columns, self.start[: regression.terms.count])
        if self.christmas:
            self.first_profile = christmas_profile(history.y / factors, history, self.christmas)
            return bool(self.first_profile.any())
        if repairs:
            by_drivers = factors_at(
                regression.columns, self.start[: regression.terms.count] * regression.terms.fields[:, REGRESSOR]
            )
            self.slumps = find_slumps(history.y / by_drivers, periods_in_year(timeline))
        self.sales = without(history.y, self.slumps)
        regression.columns.dense[regression.jumps_row] = jumps = jumps_in(self.sales / factors, timeline)
        return bool(len(self.slumps) or jumps.any())

    def _fit_drivers(self) -> None:
        """Move the drivers' `start` to their estimates. Whatever they can explain is then no change of the level.
        The regression's blocks are made to show their changes, for the later fits too."""
        regression = self.regression
        regression.columns.dense[regression.jumps_row] = 0
        drivers = np.flatnonzero(regression.terms.fields[:, REGRESSOR])
        regression.block = _revealing_block(self.history.covariates.drivers, regression.block)
        self.start[drivers] = regression.fit(self.history.y, self.start).coefficients[drivers]

    def fit(self, earlier: FittedEffects | None) -> FittedEffects:
        """`earlier` effects, if any, are a first guess."""
        regression, history = self.regression, self.history
        guess = regression.guess(earlier)
        if not regression.terms.count:
            return regression.prior()
        start = guess.coefficients if guess else self.start
        if self.christmas:
            logs = history.timeline.part(self.first_profile, history.start, len(history.y))
            regression.columns.dense[regression.jumps_row - 1] = logs
            set_prior(regression.priors, regression.terms.count - 1, *year.OWN.prior)
            return regression.fit(self.sales, start, self.first_profile)
        if not self.has_own_year:
            return regression.fit(self.sales, start)
        timeline, terms, n, panel = history.timeline, regression.terms, len(history.y), self.panel
        term, row = terms.count - 1, regression.jumps_row - 1
        fresh = guess and (history.cutoff - guess.cutoff) * timeline.calendar.days <= STALE_DAYS
        if guess and fresh and guess.own_year is not None and spans_a_year(timeline, guess.cutoff + 1 - history.start):
            regression.columns.dense[row] = timeline.part(guess.own_year, history.start, n)
            set_prior(regression.priors, term, *year.OWN.prior)
            return regression.fit(self.sales, start, guess.own_year)
        groups = (-1, _NO_PROFILE) if panel.year is None else (terms.keys.index(year.GROUPS.key), panel.year)
        recurrence = year.OWN_RECURRENCE if panel.recurrence is None else panel.recurrence
        own = OwnYear(term, row, *groups, recurrence, self._evidence())
        result, inverse, logs, self.recurrence = backfit(
            self.sales,
            regression.columns,
            start,
            regression.priors,
            regression.block,
            regression.exact,
            own,
            year_grid(timeline, history.start, n),
        )
        return FittedEffects(
            terms, result, inverse if regression.exact else None, regression.priors, history.cutoff, logs
        )

    def _evidence(self) -> Floats:
        """The sales without their `lone_outages`."""
        history, timeline, y = self.history, self.history.timeline, self.sales
        if not history.zeros or len(y) >= 2 * periods_in_year(timeline):
            return y
        indices = seasonal_indices(y, self.season if self.season <= self.longest_season else 1)
        empty = find_stock_outs(y, self.regression.prior_factors() * indices, timeline.calendar.days).periods
        return np.where(year.lone_outages(len(y), empty, timeline), np.nan, y) if len(empty) else y


def _revealing_block(drivers: Matrix, block: int) -> int:
    """Returns a length near `block` under which the `drivers` change within the blocks. A promotion that ended just
    where a block does would leave no trace in the regression."""
    changes = drivers.shape[1] - 1 - np.flatnonzero(np.diff(drivers).any(axis=0))  # blocks count from the end
    return max(
        range(block, block + 3), key=lambda length: min(np.minimum(changes % length, -changes % length).sum(), 3)
    )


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

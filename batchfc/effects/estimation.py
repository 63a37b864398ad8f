"""Estimating a series' effects: the regression and its own yearly profile, each given the other (backfitting)."""

import math

import numpy as np

from batchfc.data.history import History
from batchfc.data.years import spans_a_year
from batchfc.effects import registry, year
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior
from batchfc.effects.jumps import jumps_in
from batchfc.effects.profile import FITTED, HELD_OUT, YearEvidence
from batchfc.effects.regression import FittedEffects, Regression
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON
from batchfc.stats.jit import kernel

NOISELESS = 0.02
"""The roughness below which a series gets no automatic effect. Poisson counts would need a mean of 6,000."""
STALE_DAYS = 42
"""A profile serves later cutoffs for so long. The weeks since would only matter for a forecast a year ahead."""
ALMOST_A_YEAR = 340
"""In days. A detected period of 49 weeks or more is the year, or several."""


class Estimation:
    """Of one history, whose seasonal period is `season`. If `automatic`, its own profile joins the `designs`."""

    def __init__(
        self, history: History, designs: list[Design], season: int, automatic: bool, panel: PanelEffects
    ) -> None:
        self.history, self.panel = history, panel
        timeline = history.timeline
        self.has_own_year = automatic and not timeline.calendar.in_months and spans_a_year(timeline, len(history.y))
        """In months it has none here: the models' season is its own profile, which they let change over the years."""
        if self.has_own_year:
            designs = [*designs, year.design_of(year.OWN, np.zeros(len(timeline.periods)), history)]
        yearly = history.timeline.calendar.days > 1 and (self.has_own_year or (automatic and panel.year is not None))
        dummies = season <= LONGEST_SHORT_SEASON and len(history.y) >= 2 * season and not yearly
        self.regression = Regression(history, designs, season if dummies else 1, panel)
        if automatic:
            self.regression.jumps[:] = jumps_in(history.y / self.regression.prior_factors(), timeline)
        self.longest_season = ALMOST_A_YEAR / timeline.calendar.days if self.has_own_year else math.inf
        self.recurrence: Matrix | None = None
        """The log-likelihoods [band, share] of its own profile."""

    def fit(self, earlier: FittedEffects | None) -> FittedEffects:
        """`earlier` effects, if any, are a first guess."""
        regression, history = self.regression, self.history
        guess = regression.guess(earlier)
        if not regression.terms:
            return regression.prior()
        if not self.has_own_year:
            return regression.fit(history.y, (guess or regression.prior()).coefficients)
        if guess and (history.cutoff - guess.cutoff) * history.timeline.calendar.days <= STALE_DAYS:
            return self._with_earlier_year(guess, year.OWN.prior)
        # In a first round, the drivers and events may take back from the profile what they explain better. Earlier
        # coefficients need it too: they go with the groups' profile of their time, and a mismatch would seem to recur.
        if guess:
            draft = self._with_earlier_year(guess, year.DRAFT_PRIOR)
        else:
            draft = self._with_own_year(regression.prior(), year.DRAFT_PRIOR)
        return self._with_own_year(draft, year.OWN.prior)

    def _with_earlier_year(self, earlier: FittedEffects, prior: Prior) -> FittedEffects:
        """The regression, given the own profile of the `earlier` effects."""
        self.regression.replace_last(earlier.designs[-1], prior, self.history.covariates)
        return self.regression.fit(self.history.y, earlier.coefficients)

    def _with_own_year(self, effects: FittedEffects, prior: Prior) -> FittedEffects:
        """Estimate the own profile given the other `effects`, and then the regression given that."""
        history, regression, panel, y = self.history, self.regression, self.panel, self.history.y
        logs = effects.coefficients[len(effects.terms)] * regression.jumps
        if panel.year is not None:
            shared = history.timeline.part(panel.year, history.start, len(y))
            logs += effects.coefficients[regression.terms.index(year.GROUPS)] * (shared[FITTED] - shared[HELD_OUT])
        expected = effects.factors(regression.columns[:-1], len(y)) * np.exp(logs)
        evidence = YearEvidence(y, expected, history.timeline, history.start)
        self.recurrence = evidence.log_likelihoods
        profile = evidence.profile(year.OWN_RECURRENCE if panel.recurrence is None else panel.recurrence)
        regression.replace_last(year.design_of(year.OWN, profile[HELD_OUT], history), prior, history.covariates)
        start = effects.coefficients.copy()
        start[len(effects.terms) - 1] = prior.mean
        return regression.fit(y, start)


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

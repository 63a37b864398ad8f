"""Estimating a series' effects: which terms its regression has, where its level shifted, and its own yearly profile."""

import math

import numpy as np

from batchfc.cleaning.shifts import SHORTEST, find_shifts, level_path
from batchfc.compiling.jit import kernel
from batchfc.data.history import History
from batchfc.data.years import periods_in_year, spans_a_year
from batchfc.effects import registry
from batchfc.effects.base import Design, EffectSettings, PanelEffects
from batchfc.effects.regression import Effects, Regression
from batchfc.effects.terms import FIRST_DRIVER
from batchfc.effects.yearly.first_christmas import first_christmas
from batchfc.effects.yearly.terms import DRAFT, OWN, own_profile, profile_design, without_lone_outages
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, known_count
from batchfc.stats.profiles import seasonal_indices

NOISELESS = 0.02
"""Below this roughness a series gets no automatic effect. Poisson counts would need a mean of 6,000."""
SETTLED = 0.2
"""A limit of cost: a profile is not estimated again if the events have changed no period by more than this, in logs."""
STALE_DAYS, FRESH_YEARS = 42, 1.5
"""A series' own profile serves later cutoffs for so many days, once it has so many years. The weeks since would only
matter for a forecast a year ahead."""


def has_own_year(history: History) -> bool:
    """Returns whether its year is among its effects. In months, the models' season is that, and changes over time."""
    return not history.timeline.calendar.in_months and spans_a_year(history.timeline, len(history.y))


def takes_patterns(history: History) -> bool:
    """Returns whether it can have automatic effects: whether (1 − B)(1 − B^week) y is more than a trace of y."""
    calendar = history.timeline.calendar
    return not (history.signed or _is_noiseless(history.y, calendar.weekly_cycle if calendar.days == 1 else 1))


@kernel
def _is_noiseless(y: Floats, week: int) -> bool:
    roughness, size = 0.0, 0.0
    for t in range(week + 1, len(y)):
        step = y[t] - y[t - week] - (y[t - 1] - y[t - 1 - week])
        if not math.isnan(step):
            roughness, size = roughness + abs(step), size + abs(y[t])
    return roughness < NOISELESS * size


def estimate_effects(
    history: History, season: int, settings: EffectSettings, automatic: bool, panel: PanelEffects, guess: Effects | None
) -> tuple[Effects, Regression]:
    """Returns the effects on a history with this seasonal period, and their regression, which has been fitted.

    With `automatic` effects, shifts and a season of its own are then sought in what the drivers and the usual calendar
    leave. A first profile holds whatever that calendar has wrong. So the events may take back what they explain better,
    and it is estimated again.
    """
    y, timeline = history.y, history.timeline
    own_year, designs = automatic and has_own_year(history), _designs(history, settings, panel, automatic)
    yearly = timeline.calendar.days > 1 and (own_year or (automatic and panel.year is not None))
    cycle = season if season <= LONGEST_SHORT_SEASON and len(y) >= 2 * season and not yearly else 1
    exact = settings.for_panel or not automatic
    regression = Regression(history, designs, cycle, panel, exact)
    if automatic and history.drivers:
        regression.block = _revealing_block(history.covariates.drivers, regression.block)
    if not automatic:
        return regression.fit(y, guess), regression

    def refit(own_designs: list[Design], start: Effects | None) -> tuple[Effects, Regression]:
        again = Regression(history, [*designs, *own_designs], cycle, panel, exact)
        again.block, again.log_level = regression.block, np.log(level)
        return again.fit(y, start), again

    plain, priors = regression.fit(y, guess) if history.drivers else None, regression.priors.mean
    beta = np.where(plain.terms.components >= FIRST_DRIVER, plain.beta, priors) if plain else priors
    usual = regression.factors(beta)
    level = shifted_level(y / usual, cycle, history)
    if own_year and guess and _is_fresh(guess, history):
        own = [design for design in guess.designs if design.terms == [OWN]]
    elif not own_year:
        own = profile_design(OWN, first_christmas(history, y / usual, settings.holidays), timeline)
    elif own := profile_design(DRAFT, own_profile(regression, beta, y, level, panel), timeline):
        draft = refit(own, None)[0]
        beta = np.delete(draft.beta, draft.terms.keys.index(DRAFT.key))
        stocked = without_lone_outages(history, revised := regression.factors(beta), cycle)
        own = [Design([OWN], own[0].columns)]
        if known_count(stocked) < history.known or np.ptp(np.log(revised / usual)) > SETTLED:
            own = profile_design(OWN, own_profile(regression, beta, stocked, level, panel), timeline)
    if own or np.count_nonzero(level != 1):
        return refit(own, guess or plain)
    return plain or regression.fit(y, guess), regression


def _is_fresh(earlier: Effects, history: History) -> bool:
    timeline = history.timeline
    stale = (history.cutoff - earlier.cutoff) * timeline.calendar.days > STALE_DAYS
    return not stale and len(history.y) > FRESH_YEARS * periods_in_year(timeline)


def shifted_level(y: Floats, cycle: int, history: History) -> Floats:
    """Returns the `level_path` of `y`, which is a `history` without its known effects. It is flat unless more than a
    year tells a shift from a season."""
    if len(y) < (periods_in_year(history.timeline) or math.inf) + SHORTEST:
        return np.ones(len(y))
    return level_path(find_shifts(y, seasonal_indices(y, cycle), cycle, history.timeline)[0], len(y))


@kernel
def _revealing_block(drivers: Matrix, block: int) -> int:
    """Returns a length near `block` under which the `drivers` change within the blocks. A promotion that ended just
    where a block does would leave no trace in the regression, and pass for a shift."""
    best, most, n = block, 0, drivers.shape[1]
    for length in range(block, block + 3):
        revealed = 0
        for row in range(len(drivers)):
            periods_beside = 0  # between its changes and the nearest edges of the blocks, which count from the end
            for t in range(1, n):
                if drivers[row, t] != drivers[row, t - 1] and periods_beside < 3:
                    periods_beside += min((n - t) % length, (t - n) % length)
            revealed += min(periods_beside, 3)
        best, most = (length, revealed) if revealed > most else (best, most)
    return best


def borrowed_factors(history: History, settings: EffectSettings, panel: PanelEffects) -> Floats:
    """Returns what the effects would multiply each period's sales by, if they were just those of its groups."""
    regression = Regression(history, _designs(history, settings, panel, settings.automatic), 1, panel)
    return regression.factors(regression.priors.mean)


def _designs(history: History, settings: EffectSettings, panel: PanelEffects, automatic: bool) -> list[Design]:
    effects = registry.REQUESTED + (registry.AUTOMATIC if automatic else ())
    designs = [design for effect in effects if (design := effect(history, settings, panel))]
    return [design for design in designs if design.terms or callable(design.columns)]

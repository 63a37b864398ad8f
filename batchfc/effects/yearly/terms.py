"""The time of year: a series follows the profile of its groups in part, and adds what its own years agree on."""

import numpy as np

from batchfc.cleaning.stock_outs import find_stock_outs
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term, tabulated
from batchfc.effects.regression import Regression
from batchfc.effects.yearly.profile import Subject, yearly_profile
from batchfc.effects.yearly.recurrence import FITTED, HELD_OUT
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Flags, Floats, Ints
from batchfc.stats.profiles import seasonal_indices

GROUPS = Term("its groups' profile", "yearly", Prior(1.0, 0.3))
"""The coefficient is the series' share in that profile, which is 1 on average."""
OWN = Term("its own profile", "yearly", Prior(1.0, 1e-5))
"""It has been shrunk already, so its coefficient is held at 1."""
DRAFT = OWN._replace(prior=Prior(1.0, 0.5))
"""It was estimated before the events were, and may hold effects of theirs."""
LONGEST_OUTAGE = 0.25
"""Zeros that last more years than this are an off-season."""


def time_of_year(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    return None if panel.year is None else tabulated([GROUPS], panel.year[HELD_OUT][None], history.timeline)


def profile_design(term: Term, logs: Floats | None, timeline: Timeline) -> list[Design]:
    return [] if logs is None else [tabulated([term], logs[None], timeline)]


def own_profile(fit: Regression, beta: Floats, y: Floats, level: Floats, panel: PanelEffects) -> Floats | None:
    """Returns the logs of the profile that the sales `y` have beyond their `level` and the effects `beta` of their
    regression, for each period of the timeline; or None."""
    history, expected = fit.history, level * fit.factors(beta)
    if panel.year is not None:  # what the groups did in this very year is no part of the series' own season
        groups = history.timeline.part(panel.year, history.start, len(y))
        expected *= np.exp(beta[fit.terms.keys.index(GROUPS.key)] * (groups[FITTED] - groups[HELD_OUT]))
    y = np.where(level < TUNED.least_factor, np.nan, y)  # what sold so much less says nothing of today's season
    profile = yearly_profile(y, expected, history.timeline, history.start, Subject.SERIES)
    return None if profile is None else profile[HELD_OUT]


def without_lone_outages(history: History, factors: Floats, cycle: int) -> Floats:
    """Returns its sales with their `lone_outages` unknown. Its effects have these `factors`."""
    y, timeline = history.y, history.timeline
    empty = find_stock_outs(y, factors * seasonal_indices(y, cycle), timeline.calendar.days)
    return np.where(lone_outages(len(y), empty.periods, timeline), np.nan, y)


def lone_outages(periods: int, stock_outs: Ints, timeline: Timeline) -> Flags:
    """Returns which of a history's `periods` are in a short stock-out, at a time of year that no other year has shown.
    With nothing to gainsay it, that would pass for a season, all the more as a supplier fails all stores together."""
    year, outages = periods_in_year(timeline), np.zeros(periods, bool)
    for run in np.split(stock_outs, np.flatnonzero(np.diff(stock_outs) > DAYS_IN_WEEK) + 1):  # closed days end no run
        outages[run] = (periods - year <= run) & (run < year) & (len(run) <= LONGEST_OUTAGE * year)
    return outages

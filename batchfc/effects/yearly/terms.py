"""The time of year: a series follows the profile of its groups in part, and adds what its own years agree on."""

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.effects.yearly.profile import HELD_OUT
from batchfc.effects.yearly.recurrence_prior import prior_around
from batchfc.stats.arrays import Flags, Ints, Matrix

GROUPS = Term("its groups' profile", "yearly", Prior(1.0, 0.3), pattern="time of year")
"""The coefficient is the series' share in that profile, which is 1 on average. Its spread is tuned."""
OWN = Term("its own profile", "yearly", Prior(1.0, 1e-5), pattern="time of year")
"""It has been shrunk already, so its coefficient is held at 1."""
DRAFT_PRIOR = Prior(1.0, 0.5)
"""For a profile that was estimated before the drivers and events were, and may hold effects of theirs."""
OWN_RECURRENCE = prior_around(0.0, 0.05)
"""Used until the panel's is known: what one series adds to its groups' profile is mostly noise."""
LONGEST_OUTAGE = 0.25
"""Zeros that last more years than this are an off-season."""


def _unset(covariates: Covariates) -> Matrix:
    return np.zeros((1, len(covariates.possible)))


OWN_YEAR = Design([OWN], _unset)
"""The last of a series' designs, if it has one. Its column is filled in when it has been estimated."""
_GROUPS = Design([GROUPS], _unset)


def time_of_year(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    if panel.year is None:
        return None
    logs, timeline = panel.year[HELD_OUT : HELD_OUT + 1], history.timeline
    return _GROUPS.with_columns(lambda known: timeline.part(logs, known.start, len(known.possible)))


def lone_outages(periods: int, stock_outs: Ints, timeline: Timeline) -> Flags:
    """[period] of a history: whether it is in a short stock-out, at a time of year that no other year has shown.
    With nothing to gainsay it, that would pass for a season, all the more as a supplier fails all stores together."""
    return _in_short_runs(periods, stock_outs, periods_in_year(timeline))


@kernel
def _in_short_runs(periods: int, stock_outs: Ints, year: int) -> Flags:
    outages, first = np.zeros(periods, np.bool_), 0
    for stop in range(1, len(stock_outs) + 1):
        # Closed days do not end a run.
        if stop == len(stock_outs) or stock_outs[stop] - stock_outs[stop - 1] > DAYS_IN_WEEK:
            for t in stock_outs[first:stop]:
                outages[t] = periods - year <= t < year and stop - first <= LONGEST_OUTAGE * year
            first = stop
    return outages

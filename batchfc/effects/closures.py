"""The periods beside an unusual closure, when customers buy ahead or catch up."""

from functools import partial

import numpy as np

from batchfc.data.history import Covariates, History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Matrix

PRIOR = Prior(0.0, TUNED.beside_sd)
TERMS = (
    Term("the period before a closure", "closure", PRIOR, incidental=True),
    Term("the period after a closure", "closure", PRIOR, incidental=True),
)


def closures(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """Returns the terms for days to weeks, where --open is given and the series or the panel has had a closure."""
    calendar = history.timeline.calendar
    if not settings.closures or not calendar.days_to_weeks:
        return None
    if history.covariates.possible.all() and TERMS[0].key not in panel.keys:
        return None
    return Design(TERMS, partial(_columns, calendar.usual_periods[0] if calendar.usual_periods else None))


def _columns(cycle: int | None, covariates: Covariates) -> Matrix:
    closed = ~covariates.possible
    if cycle:  # a weekday that is always closed is part of the season
        closed[cycle:] &= covariates.possible[:-cycle]
    columns = np.zeros((2, len(closed)))
    columns[0, :-1] = closed[1:]
    columns[1, 1:] = closed[:-1]
    return columns

"""The time of year: a series follows the profile of its groups in part, and adds what its own years agree on."""

from batchfc.data.history import History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term, tabulated
from batchfc.effects.profile import HELD_OUT
from batchfc.stats.arrays import Floats
from batchfc.stats.recurrence_prior import prior_around

GROUPS = Term("its groups' profile", "yearly", Prior(1.0, 0.3), pattern="time of year")
"""The coefficient is the series' share in that profile, which is 1 on average. Its spread is tuned."""
OWN = Term("its own profile", "yearly", Prior(1.0, 1e-5), pattern="time of year")
"""It has been shrunk already, so its coefficient is held at 1."""
DRAFT_PRIOR = Prior(1.0, 0.5)
"""For a profile that was estimated before the drivers and events were, and may hold effects of theirs."""
OWN_RECURRENCE = prior_around(0.0, 0.05)
"""Used until the panel's is known: what one series adds to its groups' profile is mostly noise."""


def time_of_year(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    return None if panel.year is None else design_of(GROUPS, panel.year[HELD_OUT], history)


def design_of(term: Term, logs: Floats, history: History) -> Design:
    """`logs` has a value for each period of the timeline."""
    return tabulated([term], logs[None, :], history.timeline)

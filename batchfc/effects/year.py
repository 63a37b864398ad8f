"""The time of year in daily and weekly data: how far a series follows what the panel did in the other years."""

from batchfc.data.history import History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term

TERM = Term("the panel's pattern", "yearly", Prior(1.0, 0.5), pattern="time of year")
"""The coefficient is the series' share in the pattern: 1 on average, and from none to double within two deviations."""


def time_of_year(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    if panel.year is None:
        return None
    table, timeline = panel.year[None, :], history.timeline
    return Design([TERM], lambda known: timeline.part(table, known.start, len(known.possible)))

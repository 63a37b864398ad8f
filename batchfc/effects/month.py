"""The time of the month, for paydays and benefits."""

from functools import lru_cache

import numpy as np

from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term, tabulated
from batchfc.parameters import TUNED

DAILY_HARMONICS = 3
"""The shortest wave lasts ten days, and so stays apart from the week. Weekly data can show only the first."""
LEAST_DAYS = 120
"""Four months, without which a series relies on the panel's pattern."""


def time_of_month(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """Returns, for days to weeks, Fourier terms over the month, and in daily data its first and last day."""
    timeline = history.timeline
    if not timeline.calendar.days_to_weeks:
        return None
    design = _month_design(timeline)
    if history.known * timeline.calendar.days < LEAST_DAYS and design.terms[0].key not in panel.keys:
        return None
    return design


@lru_cache(maxsize=4)
def _month_design(timeline: Timeline) -> Design:
    day, length = timeline.calendar.days_of_month(timeline.periods)
    daily = timeline.calendar.days == 1
    columns = {}
    for harmonic in range(1, DAILY_HARMONICS + 1 if daily else 2):
        angle = 2 * np.pi * harmonic * day / length
        columns[_term(f"cosine {harmonic}", TUNED.month_wave_sd)] = np.cos(angle)
        columns[_term(f"sine {harmonic}", TUNED.month_wave_sd)] = np.sin(angle)
    if daily:
        columns[_term("first day", TUNED.faint_sd)] = day == 0
        columns[_term("last day", TUNED.faint_sd)] = day == length - 1
    return tabulated(list(columns), np.array(list(columns.values()), dtype=np.float64), timeline)


def _term(name: str, sd: float) -> Term:
    return Term(name, "day-of-month", Prior(0.0, sd), tails=False)

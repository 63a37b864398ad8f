"""Public holidays: one effect that all share, and each one's own departure from it."""

from functools import lru_cache

import numpy as np

from batchfc.data.calendar import DAY
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import holiday_names
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.stats.arrays import Matrix

HOLIDAY_PRIOR, NEIGHBOUR_PRIOR = Prior(0.0, 0.5), Prior(0.0, 0.3)
"""For the holiday itself, and for the period before or after it. Tuned."""
LONGEST_WITH_NEIGHBOURS = 20
"""In days. A longer period, such as a month, mostly holds a holiday's run-up and aftermath itself."""


def holidays(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """The holidays that the history holds, or whose effect the panel knows."""
    if not settings.holidays:
        return None
    timeline = history.timeline
    terms, table = _holiday_table(settings.holidays, timeline)
    seen = timeline.part(table, history.start, len(history.y)).sum(axis=1) > 0
    rows = [row for row, term in enumerate(terms) if seen[row] or term.key in panel.priors]
    return Design(
        [terms[row] for row in rows], lambda known: timeline.part(table, known.start, len(known.possible))[rows]
    )


@lru_cache(maxsize=4)
def _holiday_table(code: str, timeline: Timeline) -> tuple[list[Term], Matrix]:
    """The terms, and [term, period of the timeline]. In weeks or months a holiday marks the period that holds it."""
    calendar, periods = timeline.calendar, timeline.periods
    first_days = calendar.start(periods) // DAY
    last_days = first_days if calendar.unit == "business" else (calendar.start(periods + 1) - 1) // DAY
    first_year, last_year = (np.datetime64(int(day), "D").item().year for day in (first_days[0], last_days[-1]))
    by_day = holiday_names(code, range(first_year - 1, last_year + 2))
    names = dict.fromkeys(name for names in by_day.values() for name in names)
    unit, length = ("day", 1) if calendar.days <= 1 else ("week", round(calendar.days))

    terms, columns = [], []
    for name in (None, *names):
        days = [day for day, names in by_day.items() if name is None or name in names]
        label, remark = (name, " beyond any holiday's effect") if name else ("a holiday", "")
        itself = Term(label, "holiday", HOLIDAY_PRIOR, remark=remark)
        shifted = {0: itself if name else itself._replace(marked_outside=(0.0, 0.0))}
        if calendar.days < LONGEST_WITH_NEIGHBOURS:
            shifted[length] = Term(f"the {unit} before {label}", "holiday", NEIGHBOUR_PRIOR, remark=remark)
            shifted[-length] = Term(f"the {unit} after {label}", "holiday", NEIGHBOUR_PRIOR, remark=remark)
        for shift, term in shifted.items():
            terms.append(term)
            columns.append(
                np.searchsorted(days, last_days + shift, "right") > np.searchsorted(days, first_days + shift)
            )
    return terms, np.array(columns, dtype=np.float64)

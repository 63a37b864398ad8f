"""Where a history ends, if its last rows are incomplete or stray."""

from dataclasses import replace

import numpy as np

from batchfc.audit.history import doubtful_end, may_be_cut_off
from batchfc.audit.slots import Slots
from batchfc.audit.tally import Tally
from batchfc.data.calendar import DAY, Calendar
from batchfc.data.panel import Timeline
from batchfc.engine.audit import night_of, zone_hint
from batchfc.engine.lists import InputFacts
from batchfc.engine.plan import Plan
from batchfc.engine.stages import Progress
from batchfc.ingest.panel import End, census_of
from batchfc.store.runs import Run

END_SAMPLE = 1000
"""The series by which the last period is judged before anything is fitted."""


def end_to_use(plan: Plan, found: InputFacts, progress: Progress, published: Run | None) -> End | None:
    """Returns the end of the history, or None to use all the rows."""
    return _end_by_last_periods(plan, found, progress, published) or _end_by_last_day(plan, found, progress)


def _end_by_last_periods(plan: Plan, found: InputFacts, progress: Progress, published: Run | None) -> End | None:
    """Returns where to end a history whose last rows are incomplete or stray, or None to use them all.

    They are left out where no gate would hold the run back for them, or where the cause is plain: in a first run, after
    a run that did the same, and while the last period is still running. With --as-of, the user has chosen the end.
    """
    panel, job, facts = plan.known_panel, plan.job, found.rows
    night = night_of(plan, Tally(), found.lists.event_days)
    slots = night.slots
    if job.as_of or not panel.calendar.days or not len(slots):
        return None
    running = slots.starts[-2] <= night.now < slots.starts[-1]
    if published and not (published.left_out_incomplete or running):
        return None
    sample = range(census_of(facts, panel.calendar).hash_limit(END_SAMPLE, panel.last))
    tally: Tally = progress.run(replace(plan, sample=(sample,)), "end", 1)
    if not tally.sales:
        return None
    tally.present[-1] = max(tally.present[-1], 1)  # a stray row may lie outside the sample
    night = replace(night, tally=tally)
    finding = doubtful_end(night)
    if not finding or finding.since is None or {finding.gate, "all"} & set(job.accept):
        return None
    last, stray = finding.since * slots.size - 1, finding.gate == "stray-date"
    too_long = not may_be_cut_off(night, finding.since)
    if (published if stray else too_long) or not np.any(panel.activity.rows[: last + 1 - panel.first]):
        return None
    progress.say(
        f"Suspect input ({finding.gate}): {finding.evidence}{zone_hint(facts, job)}. "
        f"The rows after {panel.calendar.text(last)} were left out; --accept {finding.gate} keeps them."
    )
    if stray:
        return End(last)
    mostly_over = night.now // DAY * DAY > slots.starts[-2:].mean()
    last_past = panel.last if mostly_over else slots.last * slots.size - 1
    return End(last, incomplete=panel.last - last, past=last_past - last)


def _end_by_last_day(plan: Plan, found: InputFacts, progress: Progress) -> End | None:
    """Returns the end before a week or month that is summed from days, if its last day was cut off; or else None.

    Its sum hides such a day, so the days' own totals are judged. It is left out in any run, as it would be without
    that day's rows.
    """
    panel, job, facts = plan.known_panel, plan.job, found.rows
    if job.as_of or panel.parts == 1 or panel.calendar.daily_or_finer or {"partial-end", "all"} & set(job.accept):
        return None
    first, last = (stamp // DAY for stamp in panel.window)
    if panel.first == panel.last or panel.calendar.index(np.array([last * DAY]))[0] != panel.last:
        return None
    days = Slots.of(Timeline(Calendar("time", DAY, 0), first, last, 1))
    sales = [sum(own.get(day, 0.0) for _, own in sorted(facts.sums.items())) for day in range(days.first, last + 1)]
    tally = Tally(sales=sales, active=[1] * len(days), present=[int(sold != 0) for sold in sales])
    closing_days = days.closing_days(job.holidays, found.lists.event_days)
    night = replace(night_of(plan, tally, found.lists.event_days), slots=days, closing_days=closing_days)
    finding = doubtful_end(night)
    if not finding or finding.gate != "partial-end" or finding.since != last or not may_be_cut_off(night, last):
        return None
    progress.say(
        f"Suspect input (partial-end): {finding.evidence}{zone_hint(facts, job)}. "
        f"The last period, {panel.calendar.text(panel.last)}, was left out; --accept partial-end keeps it."
    )
    return End(panel.last - 1, incomplete=1, past=1)

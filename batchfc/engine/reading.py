"""The stages that turn the input into shards, and settle the facts of the panel."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchfc.audit.history import doubtful_end, may_be_cut_off
from batchfc.audit.slots import Slots
from batchfc.audit.tally import SAMPLED, Tally
from batchfc.data.calendar import DAY, Calendar
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import holidays_of
from batchfc.data.stock import Spans
from batchfc.engine.audit import night_of, zone_hint
from batchfc.engine.plan import END, FILES_PER_SURVEY, GROUPS_PER_SHARD, Plan, shard_count
from batchfc.engine.stages import Progress, merged
from batchfc.errors import InputError
from batchfc.hierarchy.levels import Hierarchy
from batchfc.ingest.dates import INTEGER
from batchfc.ingest.facts import Facts
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.ingest.inputs import Input, with_survey
from batchfc.ingest.panel import End, census_of, describe_panel
from batchfc.ingest.rows import CANCELLED, SUBTOTALS
from batchfc.ingest.terms import terms_of
from batchfc.ingest.totals import kinds_that_repeat
from batchfc.store.runs import Run

END_SAMPLE = 1000
"""The series by which the last period is judged before anything is fitted."""
_LEFT_OUT = {
    CANCELLED: "line(s) of cancelled, voided or failed orders were left out",
    SUBTOTALS: "row(s) are headings or the totals of others, and were left out",
}


def read_input(plan: Plan, inputs: list[Input], progress: Progress, published: Run | None = None) -> tuple[Plan, Facts]:
    """Survey, read and bucket the input. Returns the plan with its panel, and the facts of the rows. The `published`
    run decides what becomes of an incomplete end."""
    job = plan.job
    if job.holidays:
        holidays_of(job.holidays, range(0))
    plan, facts = _read_rows(_surveyed(plan, inputs, progress), progress)
    panel = describe_panel(facts, plan.inputs[0], job)[0]
    if panel.calendar.unit == "integer" and (job.holidays or job.events or job.max_age is not None):
        raise InputError("--holidays, --events and --max-age need dates, but the time column counts periods.")
    plan = replace(plan, panel=panel, spills=merged(plan, tuple(facts.spills), "rows", progress))
    plan, spans = _read_terms(_read_lists(plan, facts, progress), progress)
    if not plan.work.has(END):
        keep_end(plan, _end_to_use(plan, facts, progress, published) or _end_by_last_day(plan, facts, progress))
    end = plan.work.read_json(END)
    panel, notices = describe_panel(facts, plan.inputs[0], job, spans, end and End(*end))
    progress.say(*notices)
    limit = census_of(facts, panel.calendar).hash_limit(SAMPLED, panel.last)
    return replace(plan, panel=panel, audit_limit=limit, shards=shard_count(facts, panel.horizon, job.backtests)), facts


def keep_end(plan: Plan, end: Sequence[int] | None) -> None:
    """Settle the `End` of the history for this scratch folder. It depends on the clock, and every task that a resumed
    run reuses depends on it."""
    plan.work.write_json(END, end)


def _surveyed(plan: Plan, inputs: list[Input], progress: Progress) -> Plan:
    for source in inputs:
        stage = "survey.future" if source.future else "survey"
        survey = progress.run(replace(plan, inputs=(source,)), stage, math.ceil(len(source.files) / FILES_PER_SURVEY))
        source = with_survey(source, survey, source.job(plan.job), *plan.inputs)
        plan = replace(plan, inputs=(*plan.inputs, source))
        progress.say(*source.notices)
    return plan


def _read_rows(plan: Plan, progress: Progress) -> tuple[Plan, Facts]:
    """Only when all has been added up is it known which rows are totals, and how voids are written. If that changes
    anything, the input is read again."""
    tasks, (sales, *others) = sum(len(source.tasks) for source in plan.inputs), plan.inputs
    facts: Facts = progress.run(plan, "read", tasks)
    totals = kinds_that_repeat(facts.sums, last_stamp_to_use(plan.job, sales.reading.dates == INTEGER))
    both_legs = 0 < facts.reversals <= 2 * facts.left_out.get(CANCELLED, 0)
    if totals or both_legs:
        reading = replace(sales.reading, totals=totals, both_legs=both_legs)
        plan = replace(plan, inputs=(replace(sales, reading=reading), *others))
        facts = progress.run(plan, "read.again", tasks)
    progress.say(*facts.notices, *(f"{count:,} {_LEFT_OUT[why]}." for why, count in sorted(facts.left_out.items())))
    if any(kind.strip("/*_") for kind in facts.sums.keys() - set(totals) if facts.sums[kind]):
        progress.say("Some rows are called a total, but are not the sum of the others. They are read as series.")
    if facts.skipped > facts.rows > 0 and not plan.job.as_of:
        raise InputError(
            f"--skip-bad-rows would drop most of the input: {facts.skipped:,} rows. The first: {facts.first_skipped}."
        )
    if facts.skipped:
        progress.say(f"{facts.skipped:,} unreadable row(s) were skipped. The first: {facts.first_skipped}.")
    return plan, facts


def _read_lists(plan: Plan, facts: Facts, progress: Progress) -> Plan:
    sales, job = plan.inputs[0], plan.job
    if not (sales.attributes or sales.events or job.hierarchy):
        return plan
    lists = progress.run(plan, "lists", 1)
    progress.say(*lists.notices)
    has_later_rows = job.as_of or max(facts.stamps) > plan.known_panel.window[1]
    launches = lists.launches or bool(sales.attributes and has_later_rows)
    plan = replace(plan, launches=launches, event_days=tuple(lists.event_days), categories=tuple(lists.categories))
    if not job.hierarchy:
        return plan
    hierarchy = replace(Hierarchy.of(job), modelled=tuple(lists.modelled))
    return replace(plan, hierarchy=hierarchy, group_shards=math.ceil(lists.modelled_groups / GROUPS_PER_SHARD))


def _read_terms(plan: Plan, progress: Progress) -> tuple[Plan, Spans]:
    """Those of the orders: from the stock file, or in a replay without one from the flags."""
    spans, terms = Spans(), terms_of(plan.job)
    if plan.inputs[0].stock:
        stock = progress.run(plan, "stock", 1)
        progress.say(*stock.notices)
        plan, spans = replace(plan, stock_columns=tuple(stock.columns), stock_terminated=stock.terminated), stock.spans
    elif plan.is_replay:
        spans = Spans.of(terms.lead_time, terms.review_period, terms.by_cost)
    return replace(plan, longest_review=spans.review_period), spans


def _end_to_use(plan: Plan, facts: Facts, progress: Progress, published: Run | None) -> End | None:
    """Returns where to end a history whose last rows are incomplete or stray, or None to use them all.

    They are left out where no gate would hold the run back for them, or where the cause is plain: in a first run, after
    a run that did the same, and while the last period is still running. With --as-of, the user has chosen the end.
    """
    panel, job = plan.known_panel, plan.job
    night = night_of(plan, Tally())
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


def _end_by_last_day(plan: Plan, facts: Facts, progress: Progress) -> End | None:
    """Returns the end before a week or month that is summed from days, if its last day was cut off; or else None.

    Its sum hides such a day, so the days' own totals are judged. It is left out in any run, as it would be without
    that day's rows.
    """
    panel, job = plan.known_panel, plan.job
    if job.as_of or panel.parts == 1 or panel.calendar.daily_or_finer or {"partial-end", "all"} & set(job.accept):
        return None
    first, last = (stamp // DAY for stamp in panel.window)
    if panel.first == panel.last or panel.calendar.index(np.array([last * DAY]))[0] != panel.last:
        return None
    days = Slots.of(Timeline(Calendar("time", DAY, 0), first, last, 1))
    sales = [sum(own.get(day, 0.0) for _, own in sorted(facts.sums.items())) for day in range(days.first, last + 1)]
    tally = Tally(sales=sales, active=[1] * len(days), present=[int(sold != 0) for sold in sales])
    closing_days = days.closing_days(job.holidays, list(plan.event_days))
    night = replace(night_of(plan, tally), slots=days, closing_days=closing_days)
    finding = doubtful_end(night)
    if not finding or finding.gate != "partial-end" or finding.since != last or not may_be_cut_off(night, last):
        return None
    progress.say(
        f"Suspect input (partial-end): {finding.evidence}{zone_hint(facts, job)}. "
        f"The last period, {panel.calendar.text(panel.last)}, was left out; --accept partial-end keeps it."
    )
    return End(panel.last - 1, incomplete=1, past=1)

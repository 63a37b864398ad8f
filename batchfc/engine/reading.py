"""The stages that turn the input into shards, and settle the facts of the panel."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchfc.audit.tally import SAMPLED
from batchfc.data.calendar import DAY, stamp_text
from batchfc.data.panel import Panel
from batchfc.data.public_holidays import holidays_of
from batchfc.data.stock import Spans
from batchfc.engine.history_end import end_to_use
from batchfc.engine.lists import InputFacts, Lists
from batchfc.engine.plan import END, FILES_PER_SURVEY, Plan, shard_count
from batchfc.engine.stages import Progress, merged
from batchfc.errors import InputError
from batchfc.hierarchy.levels import Hierarchy
from batchfc.ingest.dates import INTEGER
from batchfc.ingest.facts import Facts
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.ingest.inputs import Input, with_survey
from batchfc.ingest.names import plain
from batchfc.ingest.panel import End, census_of, describe_panel
from batchfc.ingest.rows import CANCELLED, SUBTOTALS
from batchfc.ingest.terms import StockFacts, terms_of
from batchfc.ingest.totals import kinds_that_repeat
from batchfc.job import Job
from batchfc.planning import MARGIN, MODEL, REVENUE
from batchfc.store.runs import Run

_LEFT_OUT = {
    CANCELLED: "line(s) of cancelled, voided or failed orders were left out",
    SUBTOTALS: "row(s) are headings or the totals of others, and were left out",
}


def read_input(
    plan: Plan, inputs: list[Input], progress: Progress, published: Run | None = None
) -> tuple[Plan, InputFacts]:
    """Survey, read and bucket the input. Returns the plan with its panel, and what was found. The `published`
    run decides what becomes of an incomplete end."""
    job = plan.job
    if job.holidays:
        holidays_of(job.holidays, range(0))
    plan, facts = _read_rows(_surveyed(plan, inputs, progress), progress)
    panel = describe_panel(facts, plan.inputs[0], job)[0]
    if panel.calendar.unit == "integer" and (job.holidays or job.events or job.max_age is not None):
        raise InputError("--holidays, --events and --max-age need dates, but the time column counts periods.")
    plan = replace(plan, panel=panel, spills=merged(plan, tuple(facts.spills), "rows", progress))
    found = InputFacts(facts, _read_lists(plan, facts, progress), _read_terms(plan, progress))
    if job.hierarchy:
        chains, lists = Hierarchy.of(job).chains, found.lists
        plan = replace(plan, hierarchy=Hierarchy(chains, tuple(lists.modelled), lists.modelled_groups))
    if not plan.work.has(END):
        keep_end(plan, end_to_use(plan, found, progress, published))
    end = plan.work.read_json(END)
    panel, notices = describe_panel(facts, plan.inputs[0], job, found.stock.spans, end and End(*end))
    progress.say(*notices)
    if not plan.is_replay:
        _refuse_unseen_events(found.lists, panel)
    limit = census_of(facts, panel.calendar).hash_limit(SAMPLED, panel.last)
    shards, extras = shard_count(facts, panel.horizon, job.backtests), _extras(job, panel, found)
    plan = replace(plan, panel=panel, audit_limit=limit, shards=shards, extras=extras, coupled=found.stock.coupled)
    return _with_shelves(plan, progress) if job.substitutes else plan, found


def _with_shelves(plan: Plan, progress: Progress) -> Plan:
    progress.run(plan, "shelve", plan.shards)
    progress.run(
        replace(plan, spills=merged(plan, plan.partial_sums("shelved"), "shelved", progress)), "shelves", plan.shards
    )
    return replace(plan, has_shelves=True)


def _extras(job: Job, panel: Panel, found: InputFacts) -> tuple[str, ...]:
    priced = found.lists.has_prices or any(driver.price for driver in panel.drivers.rows)
    wanted = {
        MODEL: job.overrides,
        REVENUE: priced,
        MARGIN: priced and (found.lists.has_costs or found.stock.has_costs),
    }
    return tuple(name for name in wanted if wanted[name])


def _refuse_unseen_events(lists: Lists, panel: Panel) -> None:
    """Within the horizon, an event without a past would silently do nothing."""
    horizon_end = panel.calendar.start(np.array([panel.last + panel.horizon + 1]))[0]
    for day, name, series in lists.unseen_events:
        if day * DAY < horizon_end:
            raise InputError(
                f"The event '{name}' on {stamp_text(day * DAY, False)} has never occurred in the sales' time, or "
                "only under an override, so its effect is unknown. Give it the name of an earlier event of its kind, "
                f"delete such an old override, or say in --overrides what it will do. No row covers '{series}' then; "
                "one for all series with a percent of 0 says that the others will not change."
            )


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
        if source.future and (ends := [name for name in source.layout.unused if plain(name) in ("end", "end_date")]):
            raise InputError(f"The --future file has a column '{ends[0]}', but needs a row for each date instead.")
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


def _read_lists(plan: Plan, facts: Facts, progress: Progress) -> Lists:
    sales, job = plan.inputs[0], plan.job
    if not (
        sales.attributes or sales.events or sales.overrides or job.hierarchy or job.substitutes or plan.general_spills
    ):
        return Lists()
    lists: Lists = progress.run(plan, "lists", 1)
    progress.say(*lists.notices)
    has_later_rows = job.as_of or max(facts.stamps) > plan.known_panel.window[1]
    lists.launches |= bool(sales.attributes and has_later_rows)
    return lists


def _read_terms(plan: Plan, progress: Progress) -> StockFacts:
    """Returns those of the orders: from the stock file, or in a replay without one from the flags."""
    terms = terms_of(plan.job)
    if plan.inputs[0].stock:
        stock: StockFacts = progress.run(plan, "stock", 1)
        progress.say(*stock.notices)
        return stock
    return StockFacts(
        spans=Spans.of(terms.lead_time, terms.review_period, terms.by_cost) if plan.is_replay else Spans()
    )

"""A run's audit: the findings that the client makes of what the shards have tallied."""

import datetime as dt
import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from batchfc.audit.comparison import changes, fingerprint_of, total_jump
from batchfc.audit.findings import IN_WORDS, Finding, Fingerprint, Reason
from batchfc.audit.history import Night, findings_in
from batchfc.audit.slots import Slots
from batchfc.audit.staleness import stale_input, stale_stock
from batchfc.audit.stock import (
    StockTotals,
    lost_columns,
    open_order_changes,
    order_jump,
    stock_changes,
    unrecorded_orders,
)
from batchfc.audit.tally import Tally
from batchfc.data.activity import Closures
from batchfc.engine.lists import InputFacts, overrides_for
from batchfc.engine.plan import Plan
from batchfc.ingest.facts import Facts
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.ingest.terms import StockFacts
from batchfc.job import COLUMNS, FILES, LISTS, ORDERING, Job, group_of
from batchfc.store.failures import is_backfill
from batchfc.store.runs import Run
from batchfc.store.summary import Summary

RESHAPING = ("freq", "week_label", "timezone", "open", "in_stock")
"""Like those of the columns and the files, a change of these settings changes the history on purpose."""
NAMED = 3
"""The findings of one gate that are spelt out."""
MULTIPLYING = ("doubled-rows", "outsized-sales")


@dataclass(frozen=True)
class Audit:
    fingerprint: Fingerprint
    holding: list[Reason]
    notices: list[str]


def audit(plan: Plan, found: InputFacts, summary: Summary, published: Run | None, started: str) -> Audit:
    """Returns what is found in a run that has `started` at this time. Without a `published` run there is nothing better
    to keep, so findings are notices, unless they would multiply orders."""
    timeline, tally, facts = plan.known_panel.timeline, summary.tally, found.rows
    own = findings_in(night_of(plan, tally, found.lists.event_days))
    before = published.fingerprint() if published else None
    fingerprint = fingerprint_of(tally, timeline, bool(facts.unterminated), own, before)
    fingerprint.stock_columns, fingerprint.stock_terminated = found.stock.columns, found.stock.terminated
    fingerprint.overrides = sorted(row.key for row in overrides_for(plan).all if row.start < timeline.last + 1)
    findings = before.new_among(own) if before else list(own)
    if published and before and not is_backfill(plan.job.as_of, published):
        changed = _changed_settings(plan.job, published)
        new_terms = {name for name in changed if group_of(name) == ORDERING}
        findings += _against(published, before, fingerprint, plan, found, summary, changed - new_terms)
        findings += _against_stock(published, before, plan, found.stock, summary, bool(new_terms))
        if (published.calendar, published.last_period) == (timeline.calendar, timeline.last):
            fingerprint.end_seen = min(filter(None, [before.end_seen, published.manifest["started"]]))
            findings += filter(None, [_stale_input(plan, summary, published, fingerprint.end_seen, started)])

    holding, notices = [], []
    accepted = set(plan.job.accept)
    for (gate, minor), group in groupby(sorted(findings, key=_kind), _kind):
        alike = list(group)
        evidence = [finding.evidence for finding in alike]
        text = "; ".join(evidence[:NAMED]) + (f"; and {len(evidence) - NAMED:,} more" if len(evidence) > NAMED else "")
        text += f" (see {facts.latest[1]})" if gate == "stray-date" and facts.latest else ""
        text += zone_hint(facts, plan.job) if gate == "partial-end" else ""
        guarded = before or (plan.job.stock and gate in MULTIPLYING)
        if guarded and not minor and not accepted & {gate, "all"}:
            in_words = dict.fromkeys(finding.in_words or IN_WORDS[finding.gate] for finding in alike[:NAMED])
            holding.append(Reason(gate, f"{text}. If that is right, give --accept {gate}", list(in_words)))
        else:
            notices.append(f"Suspect input ({gate}): {text}.")
    return Audit(fingerprint, holding, notices)


def _kind(finding: Finding) -> tuple[str, bool]:
    return finding.gate, finding.minor


def zone_hint(facts: Facts, job: Job) -> str:
    """Returns what to add to the evidence of a doubtful end if the days are counted in UTC, and otherwise nothing."""
    if facts.in_utc and not job.timezone:
        return " (its days are those of UTC, unless --timezone names the shop's zone)"
    return ""


def night_of(plan: Plan, tally: Tally, event_days: list[int]) -> Night:
    slots = Slots.of(plan.known_panel.timeline)
    now = int(np.datetime64(dt.datetime.now(plan.job.zone).replace(tzinfo=None), "us").astype(np.int64))
    return Night(tally, slots, slots.closing_days(plan.job.holidays, event_days), now)


def _stale_input(plan: Plan, summary: Summary, published: Run, seen: str, started: str) -> Finding | None:
    """For an input that ends as it has since the time `seen`. An --as-of at that end asks for just this. Days on which
    the business is closed excuse it, unless the stock does not know of the published orders."""
    panel, last = plan.known_panel, plan.known_panel.last
    if last_stamp_to_use(plan.job, panel.calendar.unit == "integer") < published.data_end:
        return None
    before, now = (StockTotals.of(own.counts, own.sums) for own in (published.summary, summary))
    ordered_again = before.ordered and now.ordered and now.position == before.position
    closures = Closures() if ordered_again else panel.activity.closures(last)
    since, until = (round(dt.datetime.fromisoformat(own).timestamp() * 1e6) for own in (seen, started))
    return stale_input(panel.calendar, last, closures, since, until)


def _against(
    published: Run,
    before: Fingerprint,
    now: Fingerprint,
    plan: Plan,
    found: InputFacts,
    summary: Summary,
    changed: set[str],
) -> list[Finding]:
    """Of the sales and their forecast. `changed` are the settings that differ from the published run's."""
    timeline, facts, findings = plan.known_panel.timeline, found.rows, []
    if facts.unterminated and not before.unterminated:
        evidence = f"{facts.unterminated} ends in the middle of a line, as no file of the published run did"
        findings.append(Finding(gate="cut-file", subject="", evidence=evidence))
    if any(group_of(name) in (COLUMNS, FILES) or name in RESHAPING for name in changed):
        return findings
    if published.calendar != timeline.calendar:
        evidence = (
            f"the dates are {timeline.calendar.name} to {timeline.calendar.text(timeline.last)}, which does not go on "
            f"from the published run's, {published.calendar.name} to {published.manifest['panel']['last_ds']}"
        )
        return [*findings, Finding(gate="changed-history", subject="calendar", evidence=evidence)]
    findings += changes(before, now, summary.tally, timeline, plan.audit_limit)
    findings = [finding for finding in findings if not _is_renamed(finding, plan, found.lists.categories)]
    if (
        not (changed or findings or any(own.since for own in now.findings))
        and before.last_period == published.last_period
        and before.overrides == now.overrides
        and "compared_total" in summary.sums  # `check` forecasts nothing
    ):
        jump = total_jump(published.summary.sums, summary.sums, timeline, timeline.last - published.last_period)
        findings += filter(None, [jump])
    return findings


def _is_renamed(finding: Finding, plan: Plan, categories: list[str]) -> bool:
    """Whether it misses a category that the attributes do not name any more. Its products are then under another."""
    of_key = finding.subject.startswith(tuple(f"{key} '" for key in plan.inputs[0].key_names))
    return finding.gate == "silent-group" and not of_key and finding.subject not in categories


def _against_stock(
    published: Run, fingerprint: Fingerprint, plan: Plan, stock: StockFacts, summary: Summary, new_terms: bool
) -> list[Finding]:
    """`new_terms` for the orders explain a jump in them."""
    timeline, before = plan.known_panel.timeline, StockTotals.of(published.summary.counts, published.summary.sums)
    findings = list(lost_columns(fingerprint.stock_columns, stock.columns)) if plan.job.stock else []
    if plan.job.stock and fingerprint.stock_terminated and not stock.terminated:
        evidence = "the stock or the open orders end in the middle of a line, as those of the published run did not"
        findings.append(Finding(gate="cut-file", subject="stock", evidence=evidence))
    if "stocked" not in summary.counts or not before.series or published.calendar != timeline.calendar:
        return findings
    now, elapsed = StockTotals.of(summary.counts, summary.sums), max(timeline.last - published.last_period, 0)
    slots = math.ceil(elapsed / Slots.of(timeline).size)
    sold, forecast = sum(summary.tally.sales[::-1][:slots]), summary.sums["next_total"] / timeline.block
    if summary.counts["unstocked"] and forecast > now.rate:  # the stocked series' share
        sold *= now.rate / forecast
    sold = max(sold, summary.sums["sold_since"]) if plan.job.overrides else sold  # the tally has none of their periods
    findings += list(stale_stock(summary.tally.movements)) or stock_changes(before, now, elapsed, sold)
    if plan.job.open_orders:
        tonight = timeline.last + plan.known_panel.passed
        not_due = sum(units for period, units in published.summary.due.items() if int(period) > tonight + 1)
        findings += open_order_changes(before, now, not_due, sold)
        findings += unrecorded_orders(before, now, sold)
    if not new_terms:
        findings += order_jump(before, now)
    return findings


def _changed_settings(job: Job, published: Run) -> set[str]:
    """Of those that shape the numbers. A file may have another name each night."""
    stored, changed = published.manifest["settings"], set()
    for name, value in job.result_settings().items():
        was = stored[name]
        if bool(was) != bool(value) if name in ("future", *LISTS) else was != value:
            changed.add(name)
    return changed - {"as_of", "backtests", "levels", "quantiles", "skip_bad_rows"}

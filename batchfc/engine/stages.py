"""Runners, and the stages from the shards on: learning, reconciling and writing."""

import itertools
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Protocol

from batchfc.data.overrides import Override
from batchfc.data.panel import ABSENT_SHARE
from batchfc.engine.basis import write_basis
from batchfc.engine.envelope import merge, run_task
from batchfc.engine.lists import overrides_for
from batchfc.engine.plan import EVENTS, OVERRIDE_SUMS, Plan, Training, merge_pass, sample_ranges
from batchfc.ingest.facts import Facts, Spill
from batchfc.ingest.panel import census_of
from batchfc.learning.schedule import launch_stage, training_stages
from batchfc.planning.sharing import in_force, is_shared, solved
from batchfc.store.schemas import CLOSURES, DECOMPOSITIONS, OVERRIDE_CHANGES, tables_of
from batchfc.store.summary import Summary

log = logging.getLogger("batchfc")
SHARDS_PER_BUYER = 8


class Runner(Protocol):
    def prepare(self, plan: Plan) -> None:
        """Fail, with the cause, if the workers cannot run this plan."""

    def run(self, plan: Plan, stage: str, count: int) -> Any:
        """Run the stage's tasks 0 … count − 1 and merge their results, in that order."""

    def fold(self, task: Callable[[int], Any], stage: str, count: int) -> Any:
        """The same for a `task` that needs no plan. It must pickle."""


class InProcess:
    """Runs the tasks one after another, here."""

    def prepare(self, plan: Plan) -> None:
        pass

    def run(self, plan: Plan, stage: str, count: int) -> Any:
        return reduce(merge, (run_task(plan, stage, number, on_worker=False) for number in range(count)))

    def fold(self, task: Callable[[int], Any], stage: str, count: int) -> Any:
        return reduce(merge, map(task, range(count)))


@dataclass
class Progress:
    """A runner, with the notices and the timings so far."""

    runner: Runner
    notices: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)

    def run(self, plan: Plan, stage: str, count: int) -> Any:
        began, name = time.perf_counter(), stage.split(".")[0]
        result = self.runner.run(plan, stage, count)
        self.timings[name] = round(self.timings.get(name, 0) + time.perf_counter() - began, 3)
        return result

    def say(self, *notices: str) -> None:
        for notice in notices:
            if notice not in self.notices:
                self.notices.append(notice)
                log.info(notice, extra={"event": "notice"})


def merged(plan: Plan, spills: tuple[Spill, ...], name: str, progress: Progress) -> tuple[Spill, ...]:
    """`spills`, rewritten until no range of hashes lies in too many of them."""
    for level in itertools.count():
        merges, kept = merge_pass(spills, f"merged-{name}-{level}")
        if not merges:
            break
        merging = replace(plan, spills=(), merges=tuple(merges))
        spills = (*kept, *progress.run(merging, f"merge.{name}.{level}", len(merges)).spills)
    return spills


def learn_from_panel(plan: Plan, facts: Facts, progress: Progress, launches: bool = False) -> tuple[Plan, Summary]:
    """Run the training stages, and with `launches` that for new products. The summary counts their errors."""
    panel, summary = plan.known_panel, Summary()
    census = census_of(facts, panel.calendar)
    stages = training_stages(plan.job.model, plan.job.backtests, panel, census)
    for stage in stages + [launch_stage(panel, census)] * launches:
        training = Training((*plan.training.stages, stage), plan.training.quarantined)
        plan = replace(plan, training=training, sample=sample_ranges(facts, stage))
        gathered: Summary = progress.run(plan, f"pool.gather.{stage.name}", len(plan.sample))
        plan = replace(plan, training=training._replace(quarantined=gathered.quarantined))
        learned: Summary = progress.run(plan, f"pool.learn.{stage.name}", len(stage.dates))
        for name, error in list(gathered.failures.items())[:1]:
            count = gathered.training_errors[stage.name]
            progress.say(
                f"Training on {stage.name} left out {count:,} series for an error. The first, {name}: {error}."
            )
        progress.say(*(f"Training went on without {what}: {error}." for what, error in learned.failures.items()))
        summary = summary.merge(Summary(training_errors=gathered.merge(learned).training_errors))
    if plan.training.stages:
        progress.run(plan, "pool.keep", 1)
    return plan, summary


def needs_panel_sums(plan: Plan) -> bool:
    """Returns whether a series' final forecast depends on sums over all the shards."""
    return bool(plan.hierarchy and plan.hierarchy.modelled) or bool(_shared_rows(plan))


def _shared_rows(plan: Plan) -> list[Override]:
    panel = plan.known_panel
    return list(filter(is_shared, in_force(overrides_for(plan).all, panel.last + 1, panel.last + panel.horizon)))


def with_panel_sums(plan: Plan, facts: Facts, progress: Progress) -> tuple[Plan, Summary]:
    """Forecasts and stores every series, reconciles them, and solves for the overrides that are shared out. The summary
    counts what that met."""
    summary: Summary = progress.run(plan, "base", plan.shards)
    if plan.hierarchy and plan.hierarchy.modelled:
        summary = _reconcile(plan, facts, progress, summary)
    rows, first = _shared_rows(plan), plan.known_panel.last + 1
    ratios = solved(progress.run(plan, "weigh", plan.shards).sums, rows, first) if rows else {}
    return replace(plan, stores_results=True, ratios=ratios), summary


def _reconcile(plan: Plan, facts: Facts, progress: Progress, summary: Summary) -> Summary:
    """Forecasts the modelled groups, and finds the corrections. `summary` is that of the series' forecasts."""
    groups, panel = plan.for_groups(), plan.known_panel
    groups.work.make()
    if events := plan.work.read(EVENTS):
        groups.work.write(EVENTS, events)
    sums = merged(plan, plan.partial_sums("histories"), "histories", progress)
    summed: Facts = progress.run(replace(plan, spills=sums), "sum", groups.shards)
    follow = panel.absent_is_zero and summary.counts.get("gaps", 0) > ABSENT_SHARE * facts.rows
    groups = replace(groups, spills=tuple(summed.spills), panel=panel.of_sums(follow))
    if summed.series:
        groups, training = learn_from_panel(groups, summed, progress)
        summary = summary.merge(training)
    for name, error in progress.run(groups, "groups", groups.shards).failures.items():
        progress.say(f"The group {name} failed, and corrects no series: {error}.")
    progress.run(plan, "reconcile", 1)
    return summary


def make_table_folders(plan: Plan) -> None:
    job = plan.job
    kept = {DECOMPOSITIONS: job.regressors, OVERRIDE_CHANGES: job.overrides, CLOSURES: job.plans_closures}
    for table in (*tables_of(dict(job)), *(name for name, wanted in kept.items() if wanted)):
        (plan.folder / table).make()


def _buy(plan: Plan, progress: Progress) -> Summary:
    """Runs the stages of engine/purchasing.py that follow the fit. Settling has little to do for each series, and
    each of its tasks opens a file of every shard. So it has fewer."""

    def run(stage: str, own: Plan, kind: str, source: Plan) -> Summary:
        filed = merged(plan, source.partial_sums(kind), kind, progress)
        return progress.run(replace(own, spills=filed), stage, own.shards)

    summary, by_supplier = Summary(), replace(plan, shards=math.ceil(plan.shards / SHARDS_PER_BUYER))
    if plan.coupled:
        summary = run("buy", by_supplier, "offers", plan).merge(run("orders", plan, "settled", by_supplier))
    return summary.merge(run("purchases", plan, "ordered", plan))


def write_tables(plan: Plan, facts: Facts, progress: Progress) -> Summary:
    """Forecast every series, with what has been learned, and every group."""
    make_table_folders(plan)
    plan, summary = with_panel_sums(plan, facts, progress) if needs_panel_sums(plan) else (plan, Summary())
    summary = summary.merge(progress.run(plan, "fit", plan.shards))
    summary = summary.merge(_buy(plan, progress)) if plan.job.stock else summary
    if plan.job.overrides:
        plan.work.write_json(OVERRIDE_SUMS, summary.overrides)
        summary = summary.merge(progress.run(plan, "overrides", 1))
    write_basis(plan)
    if not plan.hierarchy:
        return summary
    sums = merged(plan, plan.partial_sums("aggregates"), "aggregates", progress)
    return summary.merge(progress.run(replace(plan, spills=sums), "aggregate", plan.shards))

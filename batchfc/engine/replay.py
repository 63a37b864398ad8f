"""`replay`: a run's reading and training in a scratch folder, and then the orders of the latest reviews."""

import math
import tempfile
import uuid
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import NamedTuple

from batchfc.data.stock import Terms
from batchfc.engine.plan import Plan, split
from batchfc.engine.reading import read_input
from batchfc.engine.stages import Progress, Runner, learn_from_panel
from batchfc.errors import InputError
from batchfc.folder import Folder
from batchfc.ingest.inputs import find_inputs
from batchfc.ingest.panel import census_of
from batchfc.ingest.terms import terms_of
from batchfc.job import MOST_BACKTESTS, Job
from batchfc.ordering.outcomes import Replayed
from batchfc.store.runs import STARTED

SERIES_PER_TASK = 25


class Replay(NamedTuple):
    replayed: Replayed
    terms: Terms
    """Those of the flags."""
    reviews: int
    last_review: str
    freq: str


def replay(job: Job, reviews: int, sample: int, runner: AbstractContextManager[Runner]) -> Replay:
    """Of so many `reviews` for each of about `sample` series. With --out, the scratch lies there, where the workers of
    a cluster can reach it."""
    if reviews < 1 or sample < 1:
        raise InputError("--reviews and --sample must be at least 1.")
    inputs = find_inputs(job)[:1]  # the past needs no --future file, but that must not be taken for sales
    terms, job = terms_of(job), job.with_changes(hierarchy=(), future=None)
    with ExitStack() as stack:
        root = Folder.at(job.out or stack.enter_context(tempfile.TemporaryDirectory()), job.storage_options)
        plan = Plan(job, "replay", root / f"replay-{uuid.uuid4().hex}", reviews=reviews, replayed=sample)
        stack.callback(plan.folder.remove, "")
        plan.work.make().write_json(STARTED, {})
        workers = stack.enter_context(runner)
        workers.prepare(replace(plan, inputs=tuple(inputs)))
        plan, found = read_input(plan, inputs, progress := Progress(workers))
        panel, facts = plan.known_panel, found.rows
        # What is learned for a backtest serves the reviews after its cutoff.
        backtests = min(1 + math.ceil(reviews * found.stock.spans.review_period / panel.horizon), MOST_BACKTESTS)
        plan = replace(plan, job=job.with_changes(backtests=backtests))
        plan = learn_from_panel(plan, facts, progress)[0]
        limit = census_of(facts, panel.calendar).hash_limit(sample, panel.last)
        tasks = math.ceil(min(sample, facts.series) / SERIES_PER_TASK)
        replayed: Replayed = progress.run(replace(plan, sample=tuple(split(0, limit, tasks))), "replay", tasks)
    if not replayed.series:
        raise InputError(
            f"Nothing can be replayed: no series has enough sales before its last {panel.horizon} periods."
        )
    return Replay(replayed, terms, reviews, panel.calendar.text(panel.last - panel.horizon), panel.calendar.name)

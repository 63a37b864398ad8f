"""The tasks that learn from the panel. Their arrays pass through files, never through the client."""

from dataclasses import replace

import numpy as np

from batchfc.engine.plan import Plan
from batchfc.engine.shard import context_of, load_series
from batchfc.engine.watch import Watch
from batchfc.ingest.regular import Regulariser
from batchfc.pipeline.learning import LESSONS
from batchfc.pipeline.pool import pack, unpack
from batchfc.store.runs import POOL
from batchfc.store.summary import Summary


def gather(plan: Plan, number: int, watch: Watch) -> Summary:
    current = plan.rounds[-1]
    many = load_series(plan, plan.sample[number], Regulariser(plan.known_panel, plan.job))
    context = context_of(replace(plan, rounds=plan.rounds[:-1]))
    with watch, np.errstate(all="ignore"):
        usable = (series for series in watch.over(many) if series.id not in watch.condemned)
        arrays = LESSONS[current.lesson].gather(usable, context, current)
    plan.work.write(f"{current.lesson}-part-{number}.npz", pack(arrays))
    return Summary(condemned=watch.condemned)


def learn(plan: Plan, number: int, watch: Watch) -> Summary:
    current = plan.rounds[-1]
    date, context = current.dates[number], context_of(replace(plan, rounds=()))
    parts = [unpack(plan.work.need(f"{current.lesson}-part-{part}.npz")) for part in range(len(plan.sample))]
    with np.errstate(all="ignore"):
        arrays = LESSONS[current.lesson].learn(parts, context, date)
    warning = arrays.pop("warning", None)
    plan.work.write(f"{current.lesson}-{date}.npz", pack(arrays))
    return Summary(failures={} if warning is None else {current.lesson: str(warning)})


def keep(plan: Plan, number: int, watch: Watch) -> Summary:
    """Store the pool in the run, for `explain --run`."""
    plan.folder.write(POOL, pack(context_of(plan).pool.arrays))
    return Summary()

"""What a run would make of an input, before any model."""

import tempfile
from types import SimpleNamespace

from batchfc import Job
from batchfc.data.census import HASH_SPACE
from batchfc.data.history import actuals
from batchfc.engine.notices import row_notices
from batchfc.engine.plan import Plan
from batchfc.engine.reading import read_input
from batchfc.engine.shard import load_batches, resampler_for
from batchfc.engine.stages import InProcess, Progress
from batchfc.folder import Folder
from batchfc.ingest.inputs import find_inputs
from batchfc.store.summary import Summary


def _read(source, **settings):
    job, progress = Job(input=source, **settings), Progress(InProcess())
    with tempfile.TemporaryDirectory() as scratch:
        plan = Plan(job, "test", Folder.at(scratch))
        plan.work.make()
        plan, _ = read_input(plan, find_inputs(job), progress)
        resampler = resampler_for(plan)
        batches = list(load_batches(plan, range(HASH_SPACE), resampler))
    return batches, plan.panel, progress.notices + row_notices(plan, Summary(counts=resampler.counts))


def seen(source, **settings):
    batches, panel, notices = _read(source, **settings)
    values = {
        (name, panel.calendar.text(int(batch.starts[i]) + t)): None if y != y else y
        for batch, _ in batches
        for i, name in enumerate(batch.ids)
        for t, y in enumerate(actuals(batch, i)[0].tolist())
    }
    return SimpleNamespace(values=values, freq=panel.calendar.name, notices=" ".join(notices))


def totals(found):
    """The sum of each series that was `seen`."""
    sums = {}
    for (name, _), y in found.values.items():
        sums[name] = sums.get(name, 0) + (y or 0)
    return sums


def batch_of(rows, folder, **settings):
    """The one batch that a small data frame makes, and its plan."""
    rows.to_parquet(folder / "rows.parquet")
    (pair,) = _read(folder / "rows.parquet", **settings)[0]
    return pair

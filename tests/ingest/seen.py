"""What a run would make of an input, before any model."""

import tempfile
from types import SimpleNamespace

from batchfc import Job
from batchfc.engine.plan import Plan
from batchfc.engine.shard import load_series
from batchfc.engine.stages import InProcess, Progress, read_input, row_notices
from batchfc.folder import Folder
from batchfc.ingest.facts import HASH_SPACE
from batchfc.ingest.inputs import find_inputs
from batchfc.ingest.regular import Regulariser
from batchfc.store.summary import Summary


def seen(source, **settings):
    job, progress = Job(input=source, **settings), Progress(InProcess())
    with tempfile.TemporaryDirectory() as scratch:
        plan = Plan(job, "test", Folder.at(scratch))
        plan.work.make()
        plan, _ = read_input(plan, find_inputs(job), progress)
        regulariser, calendar = Regulariser(plan.panel, job), plan.panel.calendar
        values = {
            (series.id, calendar.text(series.start + t)): None if y != y else y
            for series in load_series(plan, range(HASH_SPACE), regulariser)
            for t, y in enumerate(series.y.tolist())
        }
    notices = progress.notices + row_notices(plan, Summary(counts=regulariser.counts))
    return SimpleNamespace(values=values, freq=calendar.name, notices=" ".join(notices))

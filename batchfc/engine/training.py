"""The tasks that learn from the panel. Their arrays pass through files, never through the client."""

from dataclasses import replace

from batchfc.engine.plan import Plan, Training
from batchfc.engine.shard import forecaster_for, learned_by, load_batches, resampler_for
from batchfc.engine.watch import Watch
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.training import STAGES
from batchfc.learning.snapshots import pack, unpack
from batchfc.store.runs import POOL
from batchfc.store.summary import Summary


def gather(plan: Plan, number: int, watch: Watch) -> Summary:
    stage = plan.training.stages[-1]
    batches = load_batches(plan, plan.sample[number], resampler_for(plan))
    with watch:
        forecaster = forecaster_for(
            plan, learned_by(replace(plan, training=Training(plan.training.stages[:-1]))), watch
        )
        arrays = STAGES[stage.name].gather(batches, forecaster, stage)
    plan.work.write(f"{stage.name}-part-{number}.npz", pack(arrays))
    errors = {name: error for name, error in forecaster.isolation.errors.items() if name not in watch.quarantined}
    return _summary(stage.name, errors).merge(Summary(quarantined=watch.quarantined))


def learn(plan: Plan, number: int, watch: Watch) -> Summary:
    stage, isolation = plan.training.stages[-1], Isolation()
    date = stage.dates[-1 - number]  # the latest takes longest, so it goes first
    prefix = f"{date}/" if STAGES[stage.name].by_date else ""
    files = (plan.work.need(f"{stage.name}-part-{part}.npz") for part in range(len(plan.sample)))
    parts = [arrays for data in files if (arrays := unpack(data, prefix))]
    what = f"the {stage.name} stage for {plan.known_panel.calendar.text(date)}"
    learned = isolation.attempt(what, STAGES[stage.name].learn, parts, date, plan.known_panel, isolation)
    plan.work.write(f"{stage.name}-{date}.npz", pack(learned or {}))
    return _summary(stage.name, isolation.errors)


def keep(plan: Plan, number: int, watch: Watch) -> Summary:
    """Store what was learned in the run, for `explain --run`."""
    plan.folder.write(POOL, pack(learned_by(plan).arrays))
    return Summary()


def _summary(stage: str, errors: dict[str, str]) -> Summary:
    return Summary(failures=errors, training_errors={stage: len(errors)} if errors else {})

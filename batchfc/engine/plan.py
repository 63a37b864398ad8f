"""How a run is cut into tasks. The cut depends on the data alone, so it is the same for any cluster."""

import math
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from batchfc.data.census import HASH_SPACE, shard_hashes
from batchfc.data.panel import Panel
from batchfc.folder import Folder
from batchfc.hierarchy.levels import Hierarchy
from batchfc.ingest.facts import Facts, Spill
from batchfc.ingest.inputs import Input
from batchfc.job import Job
from batchfc.learning.schedule import TrainingStage
from batchfc.store.runs import WORK, Run

SHARD_ROWS, SHARD_OUTPUT_ROWS = 1_500_000, 1_000_000
FAN_IN = 160
"""The most spill files that one task reads from."""
FILES_PER_SURVEY, GROUPS_PER_SHARD = 8, 40
EVENTS, OVERRIDES, OVERRIDE_SUMS, END = "events.json", "overrides.json", "override-sums.json", "end.json"
"""In the scratch folder."""


class Earlier(NamedTuple):
    """The earlier runs that a shard compares itself with."""

    tracked: tuple[Run, ...] = ()
    previous: Run | None = None
    last_orders: Run | None = None
    """Both are the published run, on the same calendar: the first if it has the same horizon, and the second if it
    has orders."""
    overridden: Run | None = None
    """The latest on that calendar that was published with overrides, whose record goes on."""


class Training(NamedTuple):
    stages: tuple[TrainingStage, ...] = ()
    """Those so far. The last may be running."""
    quarantined: Mapping[str, str] = {}
    """The series that killed a worker or hung in them, with the reasons."""


@dataclass(frozen=True)
class Plan:
    """Where a run's tasks find their files, and how they share the work. A task is a stage's name and a number."""

    job: Job
    run_id: str
    folder: Folder
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """It tells this run from an earlier one of the same name, to a worker that has cached what that one learned."""
    inputs: tuple[Input, ...] = ()
    spills: tuple[Spill, ...] = ()
    """The scratch files that the stage reads: rows, or partial sums by group."""
    merges: tuple[tuple[Spill, tuple[Spill, ...]], ...] = ()
    panel: Panel | None = None
    shards: int = 0
    sample: tuple[range, ...] = ()
    """The hashes that each task takes, in a stage that reads only some series."""
    audit_limit: int = 0
    """The series with a lower hash are in the sample of the fingerprint."""
    hierarchy: Hierarchy | None = None
    reviews: int = 0
    replayed: int = 0
    """For `replay`: the number of orders of each series, and about how many series."""
    training: Training = field(default_factory=Training)
    earlier: Earlier = field(default_factory=Earlier)
    published: Run | None = None
    """The run from which the closures of earlier plans are known."""
    extras: tuple[str, ...] = ()
    """The columns that forecasts have beside their means and bounds."""
    has_shelves: bool = False
    """Whether the sums over each series' substitutes have been made, and are among its drivers."""
    coupled: bool = False
    """Whether the terms of some supplier couple its lines."""
    stores_results: bool = False
    """Whether the model's forecasts wait in the scratch folder, for sums over all the shards."""
    ratios: Mapping[str, float] = field(default_factory=dict)
    """Those that were solved for the overrides that are shared out."""

    @property
    def work(self) -> Folder:
        return self.folder / WORK

    @property
    def sales_spills(self) -> list[Spill]:
        return [spill for spill in self.spills if not spill.future]

    @property
    def plan_spills(self) -> list[Spill]:
        return [spill for spill in self.spills if spill.future and not spill.general]

    @property
    def general_spills(self) -> list[Spill]:
        return [spill for spill in self.spills if spill.general]

    @property
    def known_panel(self) -> Panel:
        """The panel, for the stages after reading."""
        assert self.panel
        return self.panel

    @property
    def known_hierarchy(self) -> Hierarchy:
        assert self.hierarchy
        return self.hierarchy

    @property
    def is_replay(self) -> bool:
        return self.reviews > 0

    @property
    def origins(self) -> int:
        return self.job.backtests + 1

    def partial_sums(self, kind: str) -> tuple[Spill, ...]:
        """The file in which each shard leaves its sums of this kind."""
        return tuple(self.partial_sum(kind, number) for number in range(self.shards))

    def partial_sum(self, kind: str, number: int) -> Spill:
        return Spill(f"{kind}-{number}.arrow")

    def for_groups(self) -> "Plan":
        """The start of the plan for the panel of the modelled groups, which has a scratch folder of its own."""
        sales = self.inputs[0]
        layout = replace(sales.layout, id=("level of the hierarchy", *self.known_hierarchy.columns), values=())
        inputs = (replace(sales, layout=layout, attributes=(), overrides=(), stock=(), open_orders=(), suppliers=()),)
        folder = self.work / "groups"
        shards = math.ceil(self.known_hierarchy.modelled_groups / GROUPS_PER_SHARD)
        return Plan(self.job, self.run_id, folder, self.token, inputs, shards=shards)

    def shard(self, number: int) -> range:
        return shard_hashes(number, self.shards)


def split(low: int, high: int, count: int) -> list[range]:
    return [range(a, b) for a, b in pairwise(low + (high - low) * i // count for i in range(count + 1))]


def _task_count(wanted: float) -> int:
    """One, or an even number, as cores come in pairs. With three tasks, one of two would wait for half the time."""
    return 1 if wanted <= 1 else 2 * math.ceil(wanted / 2)


def shard_count(facts: Facts, horizon: int, backtests: int) -> int:
    """Shards of 3√n series: enough of them to balance a cluster, few enough that files stay worth opening."""
    by_output = facts.series * horizon * (backtests + 1) / SHARD_OUTPUT_ROWS
    wanted = max(min(math.sqrt(facts.series) / 3, facts.series // 16), facts.rows / SHARD_ROWS, by_output)
    return max(1, min(_task_count(wanted), facts.series))


def sample_ranges(facts: Facts, stage: TrainingStage) -> tuple[range, ...]:
    """The lowest hashes, which hold the stage's samples, in parts of a hundred series or so."""
    high = max((sample.hash_limit for sample in stage.samples if sample.size), default=1)
    size = max(round(facts.series * high / HASH_SPACE), 1)
    by_rows = facts.rows * size / facts.series / SHARD_ROWS
    return tuple(split(0, high, _task_count(max(min(size / 20, math.sqrt(size) / 3), by_rows))))


def merge_pass(spills: Sequence[Spill], name: str) -> tuple[list[tuple[Spill, tuple[Spill, ...]]], list[Spill]]:
    """One pass of a radix shuffle: its merges (a new file, and the files that it reads), and the files after it.

    Where more than FAN_IN files cover a range of hashes, every shard would have to open them all. Groups of
    them are rewritten as files of the same size that each cover a slice of the range.
    """
    merges: list[tuple[Spill, tuple[Spill, ...]]] = []
    kept: list[Spill] = []
    ordered = sorted(spills, key=lambda spill: (_cover(spill), spill.name))
    for (future, general, low, high), covering in groupby(ordered, key=_cover):
        files = list(covering)
        if len(files) <= FAN_IN:
            kept += files
            continue
        groups = math.ceil(len(files) / FAN_IN)
        for group in range(groups):
            for part in split(low, high, math.ceil(len(files) / groups)):
                target = Spill(f"{name}-{len(merges)}.arrow", part.start, part.stop, future, general)
                merges.append((target, tuple(files[group::groups])))
    return merges, kept


def _cover(spill: Spill) -> tuple[bool, bool, int, int]:
    return spill.future, spill.general, spill.low, spill.high

"""The tasks of a run with --substitutes, before anything is learned.

shelve   a shard's prices and flags are summed by shelf
shelves  the shards' sums are added up, into a file for each range of the shelves' hashes
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.census import shard_of
from batchfc.engine.lists import attributes_for
from batchfc.engine.plan import Plan
from batchfc.engine.watch import Watch
from batchfc.hierarchy.sums import Sums, record_type
from batchfc.ingest.facts import Facts
from batchfc.ingest.keys import hash_ids, join_key
from batchfc.ingest.names import plain
from batchfc.planning.rivals import part_in_shelf, shelf_shape, with_rivals
from batchfc.stats.arrays import Matrix

Batches = Iterable[tuple[SeriesBatch, Future]]


def shelves_of(plan: Plan, ids: list[str]) -> list[str | None]:
    """Returns each series' shelf, or None if it lacks a value in one of its columns."""
    if not plan.job.substitutes:
        return [None] * len(ids)
    values = attributes_for(plan).texts(pa.array(ids, pa.string()), list(map(plain, plan.job.substitutes))).values()
    complete = map(all, zip(*(own.to_pylist() for own in values)))
    return [shelf if known else None for shelf, known in zip(join_key(list(values)).to_pylist(), complete)]


def write_sums(plan: Plan, number: int, batches: Batches) -> None:
    """Writes what the `batches` of the shard `number` add to their shelves."""
    sums = Sums(_record_type(plan))
    for batch, future in batches:
        for i, shelf in enumerate(shelves_of(plan, batch.ids)):
            if shelf is not None:
                record = sums.blank()
                record["sums"] = part_in_shelf(batch, future, i)
                sums.add([shelf], record)
    sums.write(plan.work, plan.partial_sums("shelved")[number])


def add_up(plan: Plan, number: int, watch: Watch) -> Facts:
    sums = Sums.read(_record_type(plan), plan.work, plan.spills, plan.shard(number))
    sums.write(plan.work, plan.partial_sums("shelves")[number])
    return Facts()


def with_shelves(plan: Plan, batches: Batches) -> Iterator[tuple[SeriesBatch, Future]]:
    """Yields the `batches` with their rivals' drivers. Only one batch's shelves are held at a time."""
    panel = plan.known_panel.with_rivals()
    for batch, future in batches:
        names = shelves_of(plan, batch.ids)
        sums = {name: _read(plan, name) for name in set(names) if name is not None}
        yield with_rivals(batch, future, [None if name is None else sums[name] for name in names], panel)


def _read(plan: Plan, shelf: str) -> Matrix:
    value = int(hash_ids(pa.array([shelf]))[0])
    file = plan.partial_sum("shelves", shard_of(value, plan.shards))
    return dict(Sums.read(_record_type(plan), plan.work, [file], range(value, value + 1)))[shelf]["sums"]


def _record_type(plan: Plan) -> np.dtype:
    return record_type(sums=shelf_shape(plan.known_panel))

"""What the audit needs to know of the rows. It is small, and adds up over batches and shards."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from batchfc.audit.slots import CYCLES, Slots
from batchfc.data.batch import SeriesBatch
from batchfc.stats.arrays import Flags, IntMatrix, Matrix

GROUP_CYCLES = 2 * CYCLES
"""A group is followed through so many cycles: a silence of up to half of them, and what was usual before it."""
MOST_GROUPS = 5000
SAMPLED, BLOCKS = 256, 56
"""So many series are recorded one by one, in so many blocks of a cycle: a year of days, or of weeks."""


class Group(BaseModel):
    """A store or a category."""

    series: int
    sales: float
    """In the slots of `active`."""
    active: list[int]
    present: list[int]
    even: list[int]
    """As in `Tally`, for the latest slots."""


class Sampled(BaseModel):
    """One series."""

    hash: int
    sales: list[float]
    """In each of the `blocks_of` the slots."""


class Tally(BaseModel):
    sales: list[float] = []
    """[slot]. Where a series could not sell, or an override covers it, its mean stands in."""
    active: list[int] = []
    """[slot]: the series that sold or were masked. In its first cycle a series does not count, as it may be an old
    one under a new id."""
    present: list[int] = []
    repeated: list[int] = []
    even: list[int] = []
    """[slot]: the series that have rows; more than one for some date; and an even number for every date."""
    groups: dict[str, Group] = {}
    """By a name such as "store 'S7'"."""
    sample: dict[str, Sampled] = {}
    """By id."""
    movements: dict[str, list[int]] = {}
    """Of the stock, as `staleness.movements` counts them."""

    def merge(self, other: "Tally") -> "Tally":
        groups = self.groups | other.groups
        for name in self.groups.keys() & other.groups.keys():
            a, b = self.groups[name], other.groups[name]
            groups[name] = Group.model_construct(
                series=a.series + b.series,
                sales=a.sales + b.sales,
                active=_added(a.active, b.active),
                present=_added(a.present, b.present),
                even=_added(a.even, b.even),
            )
        return Tally.model_construct(
            sales=_added(self.sales, other.sales),
            active=_added(self.active, other.active),
            present=_added(self.present, other.present),
            repeated=_added(self.repeated, other.repeated),
            even=_added(self.even, other.even),
            groups=groups
            if len(groups) <= MOST_GROUPS
            else {name: groups[name] for name in sorted(groups)[:MOST_GROUPS]},
            sample=self.sample | other.sample,
            movements={
                name: _added(self.movements.get(name, []), other.movements.get(name, []))
                for name in self.movements | other.movements
            },
        )


def _added(a: list, b: list) -> list:
    return np.add(a, b).tolist() if a and b else a or b


class RecentPeriods(NamedTuple):
    """Each field is [series, period], over the periods of some slots. A period without a known value has no sales."""

    sales: Matrix
    rows: IntMatrix
    """Where finer rows are summed: the most that one of their dates must have had."""
    masked: Flags


def cells_of(batch: SeriesBatch, slots: Slots) -> RecentPeriods:
    periods = slots.first * slots.size + np.arange(len(slots) * slots.size)
    places = periods - batch.starts[:, None]
    inside = (places >= 0) & (places < batch.lengths[:, None])
    places = (places + batch.offsets[:, None]) * inside
    rows = -(-batch.rows[places] // math.ceil(batch.panel.parts))
    sales, masked = batch.sales.copy(), ~batch.possible
    for i, (covered, sold) in batch.declared.items():
        hidden = covered & np.isnan(sales[batch.span(i)])
        sales[batch.span(i)][hidden] = sold[hidden]
        masked[batch.span(i)] |= hidden
    return RecentPeriods(np.nan_to_num(sales[places]) * inside, rows * inside, masked[places] & inside)


def blocks_of(slots: Slots) -> range:
    """The numbers of the latest whole blocks. Block k holds the slots from k × cycle on, in every run."""
    stop = (slots.last + 1) // slots.cycle
    return range(max(stop - BLOCKS, -(-slots.first // slots.cycle)), stop)


def tally_of(
    cells: RecentPeriods,
    slots: Slots,
    ids: Sequence[str],
    groups: Sequence[Sequence[str]],
    sampled: dict[int, int],
    gone: Sequence[int] = (),
) -> Tally:
    """`groups` has the names of each series' groups, and `sampled` the hashes of some series by their places. The
    series at the places `gone` are discontinued, so their sales are no measure of what is usual."""

    def by_slot(values: np.ndarray) -> np.ndarray:
        return values if slots.size == 1 else values.reshape(len(values), len(slots), slots.size).sum(axis=2)

    signs = np.where(cells.sales.sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
    sizes, masked = np.maximum(signs * cells.sales, 0), cells.masked
    means = sizes.sum(axis=1) / np.maximum(np.count_nonzero(sizes, axis=1), 1)
    sales = by_slot(np.where(masked, means[:, None], sizes))
    active, rows, recent = by_slot((sizes > 0) | masked) > 0, cells.rows, slice(-GROUP_CYCLES * slots.cycle, None)
    sales[list(gone)], active[list(gone)] = 0, False
    present = by_slot(rows > 0) > 0
    even = present & (by_slot(rows & 1) == 0)
    firsts = present.argmax(axis=1)[:, None] if len(slots) else np.zeros((len(present), 1))
    active &= (firsts < slots.cycle) | (np.arange(len(slots)) >= firsts + slots.cycle)

    members = defaultdict(list)
    for place, names in enumerate(groups):
        for name in names:
            members[name].append(place)
    blocks = blocks_of(slots)
    first = (blocks.start * slots.cycle - slots.first) * slots.size
    length = slots.cycle * slots.size
    in_blocks = sizes[:, first : first + len(blocks) * length]
    return Tally.model_construct(
        sales=sales.sum(axis=0).tolist(),
        active=active.sum(axis=0).tolist(),
        present=present.sum(axis=0).tolist(),
        repeated=(by_slot(rows > 1) > 0).sum(axis=0).tolist(),
        even=even.sum(axis=0).tolist(),
        groups={
            name: Group.model_construct(
                series=len(own),
                sales=float(sales[own, recent].sum()),
                active=active[own, recent].sum(axis=0).tolist(),
                present=present[own, recent].sum(axis=0).tolist(),
                even=even[own, recent].sum(axis=0).tolist(),
            )
            for name, own in members.items()
        },
        sample={
            ids[place]: Sampled.model_construct(
                hash=own, sales=in_blocks[place].reshape(-1, length).sum(axis=1).tolist()
            )
            for place, own in sampled.items()
        },
    )

"""The workers' tasks, which write a report's data into files that a page loads on demand.

series-N-P.js   page P of the series of shard N: everything about each
series-N.js     their index: the ids, the attributes, and what a list shows
groups-N-P.js, groups-N.js   the same for the groups
purchases-N.js  the purchase orders
overrides.js    the overrides and their record, which the client writes

A series' shard follows from the hash of its id, as in the run's tables. A group's shard, and the page of either,
follow from the id's CRC-32. data.js does the same sums.
"""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from batchfc.folder import Folder
from batchfc.hierarchy.levels import TOTAL, Level, level_name, values_in
from batchfc.report.groups import described, group_bounds, group_sums
from batchfc.report.purchases import purchase_sheet
from batchfc.report.scope import Scope
from batchfc.report.series_sheet import series_sheet
from batchfc.report.sheets import Sheet, Totals
from batchfc.report.source import ShardSource
from batchfc.report.worklists import ATTENTION, EXACT, LISTED, Leaders, Row, leaders, severities, stakes_of
from batchfc.stats.arrays import Floats, Ints
from batchfc.store.runs import REPORT_DATA, Run

PAGE_BYTES = 500_000
"""Before compression, which more than makes up for base64."""
PAGE_SHIFT = 12
"""The bits of the checksum that are left to choose the shard."""
MOST_EMBEDDED = 600
"""The overview holds the groups of the first levels that have no more."""
PURCHASES = "purchases"
_SHEETS_OF_A_TASK = 2
"""The sums of a shard's series, and the ranges that it holds."""


@dataclass(frozen=True)
class ReportLayout:
    run: Run
    scope: Scope
    levels: list[Level]
    first_levels: list[Level]
    """For each column, the coarsest level that has it."""
    group_shards: int

    @property
    def folder(self) -> Folder:
        return self.run.folder / REPORT_DATA


@dataclass
class Written:
    """What some tasks tell the client. Apart from `pages`, it does not grow with the catalogue."""

    pages: list[int]
    """For each shard, in order."""
    index_bytes: int
    lists: dict[str, Leaders] = field(default_factory=dict)
    """The worklists, and the PURCHASES."""
    levels: dict[str, list[Row]] = field(default_factory=dict)
    """The groups of the first levels, cut off just beyond MOST_EMBEDDED."""
    total: Row | None = None

    def merge(self, other: "Written") -> "Written":
        return Written(
            self.pages + other.pages,
            self.index_bytes + other.index_bytes,
            other.lists | {key: own.merge(other.lists.get(key, Leaders([], 0))) for key, own in self.lists.items()},
            {name: (rows + other.levels[name])[: MOST_EMBEDDED + 1] for name, rows in self.levels.items()},
            self.total or other.total,
        )


def sums_name(shard: int) -> str:
    return f"sums-{shard}.tmp"


def write_series(layout: ReportLayout, shard: int) -> Written:
    """Also leaves what the shard adds to the groups, in a file that begins with the offsets of its sheets."""
    source = ShardSource.of(layout.run, shard)
    sheet = series_sheet(source, layout.scope)
    sums = group_sums(sheet, layout.scope, layout.levels), group_bounds(layout.run, source.hashes, layout.levels)
    split = [_split(own, _checksums(own) % layout.group_shards, layout.group_shards) for own in sums]
    packed = [own.packed() for pair in zip(*split) for own in pair]
    offsets = np.array([*accumulate(map(len, packed), initial=8 * (len(packed) + 1))], "<i8")
    layout.folder.write(sums_name(shard), b"".join([offsets.tobytes(), *packed]), durable=False)
    stakes, severity, listed = stakes_of(sheet, layout.scope), severities(sheet), sheet.select(LISTED)
    ranks = {f"stake:{key}": own for key, own in stakes.items()} | {"severity": severity}
    written = _write_pages(sheet, layout, f"series-{shard}", ranks)
    written.lists = {key: leaders(listed, own, severity if key == ATTENTION else None) for key, own in stakes.items()}
    if "purchase_orders" in layout.run.tables:
        orders = purchase_sheet(layout.run, shard)
        layout.folder.write(
            f"{PURCHASES}-{shard}.js", orders.as_script(run=layout.run.manifest["finished"]), durable=False
        )
        written.lists[PURCHASES] = leaders(orders, orders.numbers["stake"])
    return written


def write_groups(layout: ReportLayout, shard: int) -> Written:
    totals, folder, first = Totals(), layout.folder, _SHEETS_OF_A_TASK * shard
    for name in map(sums_name, range(layout.run.shards)):
        with folder.fs.open(folder.file(name), "rb", cache_type="none") as file:
            file.seek(8 * first)
            offsets = np.frombuffer(file.read(8 * (_SHEETS_OF_A_TASK + 1)), "<i8").tolist()
            file.seek(offsets[0])
            for size in np.diff(offsets).tolist():
                totals.add(Sheet.unpacked(file.read(size)))
    sheet = described(totals.sheet(), layout.scope)
    written, levels = _write_pages(sheet, layout, f"groups-{shard}", {}), [tuple(values_in(name)) for name in sheet.ids]
    for level in layout.first_levels:
        rows = [row for row, own in enumerate(levels) if own == level][: MOST_EMBEDDED + 1]
        written.levels[level_name(level)] = sheet.select(LISTED).take(rows).rows()
    if TOTAL in sheet.ids:
        written.total = sheet.take([sheet.ids.index(TOTAL)]).rows()[0]
    return written


def _write_pages(sheet: Sheet, layout: ReportLayout, name: str, ranks: Mapping[str, Floats]) -> Written:
    """Writes them and their index, which also has the `ranks` of the worklists."""
    count, run = max(math.ceil(sheet.size / PAGE_BYTES), 1), layout.run.manifest["finished"]
    dates = layout.scope.dates(int(sheet.numbers.get("lag", np.zeros(0)).max(initial=0)))
    for number, page in enumerate(_split(sheet, (_checksums(sheet) >> PAGE_SHIFT) % count, count)):
        layout.folder.write(f"{name}-{number}.js", page.as_script(run=run, dates=dates), durable=False)
    listed = sheet.select(LISTED)
    numbers = {**listed.numbers, **ranks}
    listed.numbers = {key: own if key in EXACT else own.astype(np.float32) for key, own in numbers.items()}
    layout.folder.write(f"{name}.js", index := listed.as_script(run=run), durable=False)
    return Written([count], len(index))


def _checksums(sheet: Sheet) -> Ints:
    return np.array([zlib.crc32(name.encode()) for name in sheet.ids], np.int64)


def _split(sheet: Sheet, places: Ints, count: int) -> list[Sheet]:
    return [sheet.take(np.flatnonzero(places == place)) for place in range(count)]

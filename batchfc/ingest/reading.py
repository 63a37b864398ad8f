"""The reading task: some pieces of the input in; spill files and facts out."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from batchfc.data.activity import BUSY
from batchfc.data.calendar import DAY
from batchfc.data.census import SKETCH
from batchfc.folder import Folder
from batchfc.ingest.cells import matching
from batchfc.ingest.dates import INTEGER
from batchfc.ingest.facts import Facts, Spill
from batchfc.ingest.frequency import finest_stamp, last_stamp_to_use
from batchfc.ingest.inputs import TASK_ROWS, Input, Piece
from batchfc.ingest.layout import Layout
from batchfc.ingest.readers import open_reader
from batchfc.ingest.rows import EVERY_SERIES, Converter, Rows, level_code
from batchfc.ingest.spill import bucket, write_spill
from batchfc.ingest.stubs import NEAR_NEW_YEAR, days_from_new_year
from batchfc.job import Job
from batchfc.stats.arrays import Flags, Ints


def read_pieces(pieces: Sequence[Piece], source: Input, job: Job, folder: Folder, name: str) -> Facts:
    """Memory follows TASK_ROWS, however large a piece is. A --future file adds only its spills and notices."""
    counted = source.reading.dates == INTEGER
    limit, cut = last_stamp_to_use(job, counted), 1 if counted else finest_stamp(job)
    facts, held = Facts(), list[Rows]()

    def flush() -> Facts:
        if source.future:
            return Facts(spills=_write_plan(held, source.layout, folder, f"{name}-{len(facts.spills)}"))
        rows, spill = bucket(held), Spill(f"{name}-{len(facts.spills)}.arrow")
        write_spill(folder, spill, rows)
        firsts = np.minimum.reduceat(rows.stamps, rows.offsets[:-1])
        begun = np.flatnonzero(firsts <= limit)
        lowest, earliest = (
            dict(zip(rows.hashes[chosen].tolist(), firsts[chosen].tolist()))
            for chosen in (begun[:SKETCH], begun[np.argsort(firsts[begun], kind="stable")[:BUSY]])
        )
        return Facts(spills=[spill], first_stamps=lowest, earliest_starts=earliest)

    for piece in pieces:
        reader = open_reader(source.files[piece.file], job)
        converter = Converter(reader, source.layout, source.known, source.reading, job, source.future)
        for rows in converter.rows(piece.groups):
            if not len(rows.stamps):
                continue
            if held and sum(len(earlier.stamps) for earlier in held) + len(rows.stamps) > TASK_ROWS:
                facts, held = facts.merge(flush()), []
            held.append(rows)
            if not source.future:
                facts = facts.merge(_facts(rows, converter, limit, cut))
        facts = facts.merge(
            Facts(
                skipped=converter.skipped,
                first_skipped=converter.first_skipped,
                left_out={} if source.future else converter.left_out,
                reversals=converter.reversals,
                sums={} if source.future else converter.sums,
                notices=reader.notices,
                in_utc=converter.in_utc and not source.future,
                unterminated=reader.source.name if reader.unterminated and not source.future else "",
                planned_levels=converter.levels if source.future else {},
            )
        )
    return facts.merge(flush()) if held else facts


def _write_plan(batches: list[Rows], layout: Layout, folder: Folder, name: str) -> list[Spill]:
    """Writes the rows of single series apart from the general ones, which every shard needs."""
    with_empty_part = "/.*|.*/|.*//.*" if len(layout.keys) + len(layout.lacking) > 1 else EVERY_SERIES
    spills, wide = list[Spill](), [matching(rows.ids, with_empty_part) for rows in batches]
    for general in (False, True):
        kept = [rows.only(own[rows.series] == general) for rows, own in zip(batches, wide)]
        if kept := [rows for rows in kept if len(rows.stamps)]:
            spills.append(Spill(f"{name}-{len(spills)}.arrow", future=True, general=general))
            write_spill(folder, spills[-1], bucket(kept))
    return spills


def _facts(rows: Rows, converter: Converter, limit: int, cut: int) -> Facts:
    stamps, counts = _distinct(rows.stamps)
    stamps, counts = stamps[stamps <= limit], counts[stamps <= limit]
    if not len(stamps):
        return Facts()

    def place(stamp: int) -> tuple[int, str]:
        return int(stamp), f"{converter.reader.source.name}, row {rows.numbers[(rows.stamps == stamp).argmax()]}"

    sales = rows.stamps[(np.abs(rows.values[0]) > 0) & (rows.stamps <= limit)]
    known = ~np.isnan(rows.values[0]) & (rows.stamps <= limit)
    levels = {}
    for name, found in converter.levels.items():
        codes = np.where(rows.stamps <= limit, rows.values[1 + converter.known.index(name)], np.nan)
        own = {level: rows.stamps[codes == level_code(level)] for level in found}
        levels[name] = {level: _by_slot(*_distinct(own[level]), cut) for level in found if len(own[level])}
    return Facts.model_construct(
        rows=int(counts.sum()),
        stamps=_by_slot(stamps, counts, cut),
        grain=int(np.gcd.reduce(stamps - stamps.min())),
        earliest=place(stamps.min()),
        latest=place(stamps.max()),
        levels=levels,
        last_sale=int(sales.max()) if len(sales) else None,
        last_value=int(rows.stamps[known].max()) if known.any() else None,
        sales=_sales_at_new_year(rows, stamps, known, cut),
    )


def _sales_at_new_year(rows: Rows, stamps: Ints, known: Flags, cut: int) -> dict[int, int]:
    """For those of the distinct `stamps` that lie near the turn of a year."""
    near = stamps[days_from_new_year(stamps) <= NEAR_NEW_YEAR]
    if not len(near):
        return {}
    # Days lie close enough together for NumPy to look them up in a table, which is four times as fast.
    chosen = np.flatnonzero(known & np.isin(rows.stamps // DAY, near // DAY))
    return _by_slot(rows.stamps[chosen], np.ceil(np.minimum(np.abs(rows.values[0, chosen]), 1e9)), cut)


def _distinct(stamps: Ints) -> tuple[Ints, Ints]:
    """The distinct stamps, and how often each occurs."""
    tally = pa.array(stamps).value_counts()
    return tally.field(0).to_numpy(), tally.field(1).to_numpy()


def _by_slot(stamps: Ints, counts: np.ndarray, cut: int) -> dict[int, int]:
    """The `counts` added up by stamp, with each stamp cut down to a multiple of `cut`."""
    slots, slot_of = np.unique(stamps // cut * cut, return_inverse=True)
    return dict(zip(slots.tolist(), np.bincount(slot_of, counts).astype(np.int64).tolist()))

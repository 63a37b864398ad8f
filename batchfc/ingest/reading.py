"""The reading task: some pieces of the input in; spill files and facts out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from batchfc.folder import Folder
from batchfc.ingest.dates import INTEGER
from batchfc.ingest.facts import SKETCH, Facts, Spill
from batchfc.ingest.frequency import finest_stamp, last_stamp_to_use
from batchfc.ingest.inputs import TASK_ROWS, Input, Piece
from batchfc.ingest.readers import open_reader
from batchfc.ingest.rows import Converter, Rows, level_code
from batchfc.ingest.spill import bucket, write_spill
from batchfc.job import Job


def read_pieces(pieces: Sequence[Piece], source: Input, job: Job, folder: Folder, name: str) -> Facts:
    """Memory follows TASK_ROWS, however large a piece is. A --future file adds only its spills and notices."""
    counted = source.reading.dates == INTEGER
    limit, cut = last_stamp_to_use(job, counted), 1 if counted else finest_stamp(job)
    facts, held = Facts(), list[Rows]()

    def flush() -> Facts:
        rows, spill = bucket(held), Spill(f"{name}-{len(facts.spills)}.arrow", future=source.future)
        held.clear()
        write_spill(folder, spill, rows)
        begun = rows.hashes[np.minimum.reduceat(rows.stamps, rows.offsets[:-1]) <= limit]
        return Facts(spills=[spill], smallest_hashes=[] if source.future else begun[:SKETCH].tolist())

    for piece in pieces:
        reader = open_reader(source.files[piece.file], job)
        converter = Converter(reader, source.layout, source.known, source.reading, job, source.future)
        for rows in converter.rows(piece.groups):
            if not len(rows.stamps):
                continue
            if held and sum(len(earlier.stamps) for earlier in held) + len(rows.stamps) > TASK_ROWS:
                facts = facts.merge(flush())
            held.append(rows)
            if not source.future:
                facts = facts.merge(_facts(rows, converter, limit, cut))
        facts = facts.merge(
            Facts(
                skipped=converter.skipped,
                first_skipped=converter.first_skipped,
                notices=reader.notices,
                planned_levels=converter.levels if source.future else {},
            )
        )
    return facts.merge(flush()) if held else facts


def _facts(rows: Rows, converter: Converter, limit: int, cut: int) -> Facts:
    tally = pa.array(rows.stamps).value_counts()
    stamps, counts = tally.field(0).to_numpy(), tally.field(1).to_numpy()
    stamps, counts = stamps[stamps <= limit], counts[stamps <= limit]
    if not len(stamps):
        return Facts()

    def place(stamp: int) -> tuple[int, str]:
        return int(stamp), f"{converter.reader.source.name}, row {rows.numbers[(rows.stamps == stamp).argmax()]}"

    slots, slot_of = np.unique(stamps // cut * cut, return_inverse=True)
    sales = rows.stamps[(np.abs(rows.values[0]) > 0) & (rows.stamps <= limit)]
    levels = {}
    for name, found in converter.levels.items():
        codes = rows.values[1 + converter.known.index(name), rows.stamps <= limit]
        levels[name] = +Counter({level: int((codes == level_code(level)).sum()) for level in found})
    return Facts.model_construct(
        rows=int(counts.sum()),
        stamps=dict(zip(slots.tolist(), np.bincount(slot_of, counts).astype(np.int64).tolist())),
        grain=int(np.gcd.reduce(stamps - stamps.min())),
        earliest=place(stamps.min()),
        latest=place(stamps.max()),
        levels=levels,
        last_sale=int(sales.max()) if len(sales) else None,
    )

"""The lines of a shop's orders: which of them are sales, and of what and where."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.ingest import names
from batchfc.ingest.cells import as_text, decoded, is_blank, matching
from batchfc.ingest.exports import full_names
from batchfc.ingest.layout import Layout, position
from batchfc.ingest.readers import Batch, Reader
from batchfc.stats.arrays import Flags

_NO_SALE = (
    r"(wc-)?(cancel+ed|void(ed)?|failed|declined|(checkout-|auto-)?draft|trash)"
    r"|storniert|fehlgeschlagen|annul(é|ée|lato|ado)|échouée?|cancelad[oa]|fallido|geannuleerd|mislukt"
)
"""The statuses of an order that took no goods."""
_NOT_CANCELLED = r"|0|0\.0+|no|n|false|f|nein|na|n/a|nan|nat|none|null|-"
"""What a column such as 'Cancelled at' or 'voided' holds for an order that stands."""


class OrderLines:
    """Completes the lines of one file, and finds the cancelled ones."""

    def __init__(self, reader: Reader, layout: Layout) -> None:
        """A file need not have the columns of statuses that the first one has."""
        self.reader, self.layout = reader, layout
        present = {names.plain(name): column for column, name in enumerate(reader.names)}
        self.statuses, self.cancellations = (
            [present[name] for name in map(names.plain, own) if name in present]
            for own in (layout.statuses, layout.cancellations)
        )
        self.naming = [position(reader, name) for name in layout.stand_ins]
        self.order = [position(reader, name) for name in layout.order]
        places = [name for name in layout.id if names.PLACE.fullmatch(names.plain(name))]
        shared = [*self.statuses, *self.cancellations, *(position(reader, name) for name in (*places, *layout.time))]
        self.by_order = self._filled_cells(shared) if self.order else {}

    @property
    def columns(self) -> list[int]:
        """Those that a batch needs for this, beside the layout's own."""
        return [*self.statuses, *self.cancellations, *self.naming, *self.order]

    def completed(self, batch: Batch) -> Batch:
        """Returns the batch with what an order's first line says on all its lines, and names for empty codes."""
        columns = dict(batch.columns)
        for column, (orders, values) in self.by_order.items():
            inherited = values.take(pc.index_in(as_text(columns[self.order[0]]), orders))
            columns[column] = pc.if_else(is_blank(columns[column]), inherited, decoded(columns[column]))
        if self.naming and (blank := is_blank(columns[code := position(self.reader, self.layout.code)])).any():
            title, *variants = (as_text(columns[column]) for column in self.naming)
            columns[code] = pc.if_else(blank, full_names(title, variants), as_text(columns[code]))
        return Batch(columns, batch.numbers)

    def cancelled(self, batch: Batch) -> Flags:
        """Returns whether each line of a completed batch belongs to a cancelled, voided or failed order."""
        found = np.zeros(len(batch.numbers), dtype=bool)
        for column in self.statuses:
            found |= matching(batch.columns[column], _NO_SALE)
        for column in self.cancellations:
            found |= ~matching(batch.columns[column], _NOT_CANCELLED)
        return found

    def _filled_cells(self, columns: Sequence[int]) -> dict[int, tuple[pa.Array, pa.Array]]:
        """Returns each column's filled cells with their orders' numbers, from the whole file, as the lines of an order
        may have been sorted apart."""
        found: dict[int, list[tuple[pa.Array, pa.Array]]] = {column: [] for column in columns}
        for batch in self.reader.batches([*self.order, *columns]):
            orders = as_text(batch.columns[self.order[0]])
            for column in columns:
                if (filled := ~is_blank(batch.columns[column]) & ~is_blank(orders)).any():
                    found[column].append((orders.filter(filled), decoded(batch.columns[column]).filter(filled)))
        self.reader.malformed.clear()  # they are met again when the rows are read
        return {
            column: (pa.concat_arrays([own[0] for own in parts]), pa.concat_arrays([own[1] for own in parts]))
            for column, parts in found.items()
            if parts
        }

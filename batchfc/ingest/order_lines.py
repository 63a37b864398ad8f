"""The lines of a shop's orders: which of them are sales, and of what and where."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.cells import YES, as_text, decoded, is_blank, matching
from batchfc.ingest.exports import full_names
from batchfc.ingest.keys import hash_ids, places_among
from batchfc.ingest.layout import Layout, position
from batchfc.ingest.readers import Batch, Reader
from batchfc.stats.arrays import Flags, Ints

CANCELLED_STATUS = (
    r"(wc-|order |payment )?(cancel+ed|voided)\b.*|storniert|annul(é|ée|lato|ado)|cancelad[oa]|geannuleerd|anulowane"
)
"""These words show that a column is a status, whatever its header."""
_NO_SALE = (
    rf"{CANCELLED_STATUS}|(wc-|order |payment )?(void|failed|declined|(checkout-|auto-)?draft|trash)"
    r"|fehlgeschlagen|échouée?|fallid[oa]|fallito|malsucedido|falhou|mislukt"
)
"""The statuses of an order that took no goods."""
_A_DATE = r".*\b20\d\d.*|\d\d?[./-]\w+[./-][1-9]\d\b.*|[3-6]\d{4}([.,]\d+)?"
"""Also with a short year, or as Excel's serial; but not a database's 'no date', such as 0000-00-00 or 1900-01-01."""
ON_EVERY_FIRST_LINE = ("financial_status", "fulfillment_status", "currency", "subtotal", "total", "id")
"""The columns that Shopify fills once for each order, whatever became of it. The first that a file has is used."""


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
        self.cancelling = self.cancellations + [own for own in self.statuses if own == present.get("financial_status")]
        marks = [present[name] for name in ON_EVERY_FIRST_LINE if name in present]
        by_first_line = self.cancelling and "lineitem_quantity" in present
        self.first_line = marks[:1] if by_first_line else []
        if by_first_line and not marks and not self._has_every_order():
            signs = "has neither 'Financial Status' nor orders numbered without a gap in 'Name'"
            raise self._unknown_fate(f"{reader.source.name} {signs}. So the first line of an order may be missing")
        shared = list(dict.fromkeys(shared + self.first_line))
        self.by_order = self._filled_cells(shared) if self.order else {}

    @property
    def columns(self) -> list[int]:
        """Those that a batch needs for this, beside the layout's own."""
        return [*self.statuses, *self.cancellations, *self.naming, *self.order, *self.first_line]

    def completed(self, batch: Batch) -> Batch:
        """Returns the batch with what an order's first line says on all its lines, and names for empty codes."""
        columns = dict(batch.columns)
        numbers = hash_ids(as_text(columns[self.order[0]])) if self.order else np.empty(0, np.int64)
        for column, (orders, values) in self.by_order.items():
            places = places_among(orders, numbers)
            inherited = values.take(pa.array(places, mask=places < 0))
            columns[column] = pc.if_else(is_blank(columns[column]), inherited, decoded(columns[column]))
        if self.naming and (blank := is_blank(columns[code := position(self.reader, self.layout.code)])).any():
            title, *variants = (as_text(columns[column]) for column in self.naming)
            columns[code] = pc.if_else(blank, full_names(title, variants), as_text(columns[code]))
        return Batch(columns, batch.numbers)

    def refuse_orphans(self, batch: Batch) -> None:
        """Stop at a line of a completed batch whose order's first line cannot be found. Most such lines are sales, so
        they may not be skipped."""
        for column in self.first_line:
            orphans = is_blank(batch.columns[column])
            orphans &= ~is_blank(batch.columns[(self.order or [position(self.reader, self.layout.time[0])])[0]])
            if orphans.any():
                cause = "is not in the file" if self.order else "cannot be found without the column 'Name'"
                row = f"{self.reader.source.name}, row {batch.numbers[orphans.argmax()]}"
                raise self._unknown_fate(f"{row}: the first line of this order {cause}")

    def _unknown_fate(self, cause: str) -> InputError:
        cancelling = " and ".join(f"'{self.reader.names[own]}'" for own in self.cancelling)
        return InputError(
            f"{cause}, and only that says whether it was cancelled. Give the export whole, neither filtered nor split "
            f"by product; or, to count cancelled orders as sales, remove {cancelling}."
        )

    def _has_every_order(self) -> bool:
        """Whether the orders are numbered without a gap. A filter by product drops whole orders as well as lines."""
        if not self.order or not (filled := self._filled_cells(self.order)):
            return False
        digits = pc.replace_substring_regex(as_text(filled[self.order[0]][1]), r"\D", "").to_pylist()
        numbers = [int(own or 0) for own in digits]
        return max(numbers) - min(numbers) < len(numbers)

    def cancelled(self, batch: Batch) -> Flags:
        """Returns whether each line of a completed batch belongs to a cancelled, voided or failed order."""
        found = np.zeros(len(batch.numbers), dtype=bool)
        for column in self.statuses:
            found |= matching(batch.columns[column], _NO_SALE)
        for column in self.cancellations:
            found |= matching(batch.columns[column], f"{YES}|{CANCELLED_STATUS}|{_A_DATE}")
        return found

    def _filled_cells(self, columns: Sequence[int]) -> dict[int, tuple[Ints, pa.Array]]:
        """Returns for each column the sorted hashes of the orders that have it filled, and their cells. They are from
        the whole file, as the lines of an order may have been sorted apart."""
        hashes: dict[int, list[Ints]] = defaultdict(list)
        cells: dict[int, list[pa.Array]] = defaultdict(list)
        for batch in self.reader.batches([*self.order, *columns]):
            orders = as_text(batch.columns[self.order[0]])
            for column in columns:
                if (filled := ~is_blank(batch.columns[column]) & ~is_blank(orders)).any():
                    hashes[column].append(hash_ids(orders.filter(filled)))
                    cells[column].append(decoded(batch.columns[column]).filter(filled))
        self.reader.malformed.clear()  # they are met again when the rows are read
        found = {}
        for column in hashes:
            distinct, firsts = np.unique(np.concatenate(hashes[column]), return_index=True)
            found[column] = distinct, pa.concat_arrays(cells[column]).take(firsts)
        return found

"""Reports that name a product, a store or a date only at the top of its block of lines, with subtotals in between."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa

from batchfc.ingest.cells import as_text, filled_down, is_blank
from batchfc.ingest.readers import Batch
from batchfc.ingest.totals import is_total
from batchfc.stats.arrays import Flags

LEAST_BLANK = 0.25
"""Of an outlined column's cells, in the lines of sales. Fewer are cells that somebody forgot."""
MOSTLY_ONCE = 0.9
"""The share of the names that must head a block of their own."""


def outlined_columns(keys: Mapping[int, pa.Array]) -> list[int]:
    """Returns those of the id and date columns in which a blank cell means 'as above'. `keys` has the first rows of
    all of them, by position."""
    blank = {column: is_blank(cells) for column, cells in keys.items()}
    if not any(own.any() for own in blank.values()):
        return []
    filled = {column: as_text(filled_down(cells)) for column, cells in keys.items()}
    return [column for column in keys if _is_outlined(column, blank, filled)]


def _is_outlined(column: int, blank: Mapping[int, Flags], filled: Mapping[int, pa.Array]) -> bool:
    """In an outline another column changes within a name's block, the name is not repeated on the next line, and it
    heads only one block for each value of the columns that do not change there."""
    others = [other for other in blank if other != column]
    if not others:
        return False
    named, lines = ~blank[column], ~np.logical_and.reduce([blank[other] for other in others])
    continued = np.flatnonzero(lines & ~named)
    if len(continued) < max(LEAST_BLANK * lines.sum(), 1) or not named[: continued[0]].any():
        return False
    texts = {own: np.asarray(cells) for own, cells in filled.items()}
    outer = [other for other in others if (texts[other][continued] == texts[other][continued - 1]).all()]
    if outer == others:
        return False

    rows = np.flatnonzero(named & (lines | ~is_total(filled[column])))
    heads = list(zip(*(texts[own][rows] for own in (column, *outer))))
    # A name that is given again at the top of a page, or beside its subtotal, heads no new block.
    again = np.array([head == before for before, head in pairwise(heads)], dtype=bool)
    on_next_line = again & (np.diff(rows) == 1) & lines[rows[1:]]
    return not on_next_line.any() and len(set(heads)) >= MOSTLY_ONCE * (len(heads) - again.sum())


class Outline:
    """Turns the batches of one such file, taken in order, into plain rows."""

    def __init__(self, outlined: Sequence[int], inner: Sequence[int], values: Sequence[int]) -> None:
        """All are positions of columns. `inner` are the id and date columns that every line of sales fills."""
        self.outlined, self.inner, self.values = outlined, inner, values
        self.above: dict[int, pa.Array] = {}

    def filled(self, batch: Batch) -> tuple[Batch, Flags]:
        """Returns the batch with its names filled down, and whether each row is a heading or a subtotal."""
        columns, count = batch.columns, len(batch.numbers)

        def all_blank(chosen: Sequence[int]) -> Flags:
            return np.logical_and.reduce([np.ones(count, dtype=bool), *(is_blank(columns[own]) for own in chosen)])

        named, bare = ~all_blank(self.outlined), np.full(count, bool(self.inner))
        for column in self.inner:
            bare &= is_blank(columns[column]) | is_total(columns[column], exactly=True)
        # A line in the middle of a block that has sales but no date is a fault, and must be seen as one.
        ends_block = np.append((named | bare)[1:], True)
        self.above = {column: filled_down(columns[column], self.above.get(column)) for column in self.outlined}
        return Batch(columns | self.above, batch.numbers), bare & (named | ends_block | all_blank(self.values))

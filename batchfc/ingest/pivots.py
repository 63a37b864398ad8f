"""Compact pivot tables, in which a category's row stands above its products in the same column, and holds their sum.

Their indent is a cell's format, which a CSV loses. So a heading is told by its numbers alone.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from batchfc.errors import InputError
from batchfc.ingest.cells import as_text
from batchfc.ingest.readers import Reader
from batchfc.ingest.totals import TOLERANCE
from batchfc.stats.arrays import Floats, Matrix

MOST_DEPTH, MOST_ROWS = 3, 10_000
"""The levels of headings that are looked for, and the rows under one."""
COMPARED_PERIODS = 60
"""A heading must be the sum of its rows in so many of the last periods."""
LEAST_VALUES = 3
"""The distinct values that a first row needs, so that it is not the sum of the next ones by chance."""


def heading_rows(
    reader: Reader, label: int, periods: list[int], read_numbers: Callable[[pa.Array, str], Floats]
) -> list[int]:
    """Returns the numbers of the headings' rows in a table with a column per period; none if it is a plain one.

    `label` and `periods` are positions of columns. A table in which a product stands under several headings is
    refused, since those headings may be stores, and so a part of the id.
    """
    periods = periods[-COMPARED_PERIODS:]
    labels, numbers, blocks = list[str](), list[int](), list[Matrix]()
    for batch in reader.batches([label, *periods]):
        labels += as_text(batch.columns[label]).to_pylist()
        numbers += batch.numbers.tolist()
        blocks.append(np.column_stack([read_numbers(batch.columns[own], reader.names[own]) for own in periods]))
    reader.malformed.clear()  # they are met again when the rows are read
    values = np.nan_to_num(np.vstack(blocks), posinf=0) if blocks else np.empty((0, 0))
    if len(np.unique(values[values.any(axis=1)][:1])) < LEAST_VALUES:
        return []
    headings = next(filter(None, (_headings(values, depth) for depth in range(MOST_DEPTH, 0, -1))), [])
    # Rows that only come in equal pairs are twins, and not headings with one product each.
    if not headings or len(np.unique(values[headings], axis=0)) == len(np.unique(values, axis=0)):
        return []
    members = np.delete(labels, headings).tolist()
    name, count = Counter(members).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{reader.source.name} is a pivot table in which '{name}' stands under several headings, such as "
            f"'{labels[headings[0]]}'. Save it in tabular form, so that the headings have a column of their own."
        )
    return [numbers[row] for row in headings]


def _headings(values: Matrix, depth: int) -> list[int] | None:
    """Returns the rows of the headings in `values` [row, period], if they are all blocks with so many levels of
    headings; and otherwise None. The rows below a heading add up to its own once for each level."""
    if not depth:
        return []
    found, row = list[int](), 0
    while row < len(values):
        if not values[row].any():
            row += 1
            continue
        end = _end_of_block(values, row, depth)
        inner = _headings(values[row + 1 : end], depth - 1) if end else None
        if end is None or inner is None:
            return None
        found += [row, *(row + 1 + own for own in inner)]
        row = end
    return found


def _end_of_block(values: Matrix, heading: int, depth: int) -> int | None:
    """Returns the row after the first ones below a `heading` that add up to it `depth` times, or None."""
    wanted, total = depth * values[heading], np.zeros(values.shape[1])
    for row in range(heading + 1, min(heading + 1 + MOST_ROWS, len(values))):
        total += values[row]
        if np.allclose(total, wanted, TOLERANCE):
            return row + 1
    return None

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
from batchfc.stats.arrays import Floats, Ints, Matrix

FIRST_ROWS = 10_000
"""A table that shows no heading in so many rows is a plain one, and is read no further."""
COMPARED_PERIODS = 60
"""A heading must be the sum of its rows in so many of the last periods."""
SURE_VALUES = 8
"""A row with so many distinct values is not the sum of the next ones by chance."""
MOST_ROWS = 0.75
"""Nor are rows whose blocks make up this share of the table."""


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
        if len(labels) - len(batch.numbers) < FIRST_ROWS <= len(labels) and not _headings(np.vstack(blocks)):
            blocks.clear()
            break
    reader.malformed.clear()  # they are met again when the rows are read
    if not (headings := _headings(np.vstack(blocks)) if blocks else []):
        return []
    members = np.delete(labels, headings).tolist()
    name, count = Counter(members).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{reader.source.name} is a pivot table in which '{name}' stands under several headings, such as "
            f"'{labels[headings[0]]}'. Save it in tabular form, so that the headings have a column of their own."
        )
    return [numbers[row] for row in headings]


def _headings(values: Matrix) -> list[int]:
    """Returns the rows of `values` [row, period] that are headings.

    Each round finds the rows that are the sum of the next ones, and takes those out, so that the next round finds the
    headings above. A collapsed category is an ordinary row. Rows that only come in equal pairs are twins.
    """
    values = np.nan_to_num(values, posinf=0)
    rows = sold = np.flatnonzero(values.any(axis=1))
    headings, of_several = set[int](), list[int]()
    while len(rows):
        ends, is_member, reached = _ends_of_blocks(values[rows]), np.zeros(len(rows), dtype=bool), 0
        for place in np.flatnonzero(ends).tolist():
            # Only the last row of a block can be a heading too, as its own rows would otherwise be in the sum.
            if place >= reached and (row := int(rows[place])) not in headings:
                reached = ends[place]
                is_member[place + 1 : reached + 1] = True
                headings.add(row)
                of_several += [row] * int(reached > place + 1)
        if not is_member.any():
            break
        rows = rows[~is_member]
    in_blocks = len(sold) - len(set(rows.tolist()) - headings)
    if in_blocks >= MOST_ROWS * len(sold) and np.count_nonzero(np.diff(values[of_several])) > 1:
        return sorted(headings)
    sure = {row for row in headings if len(np.unique(values[row])) >= SURE_VALUES}
    return sorted(sure) if sure.intersection(of_several) else []


def _ends_of_blocks(values: Matrix) -> Ints:
    """Returns for each row the last of the next ones that add up to it, or 0 if none do.

    The only candidate is the row at which the running total comes nearest to that sum. The periods have unequal weights
    in this total, so that different runs of rows do not tie.
    """
    running = values.cumsum(axis=0)
    sizes = (values * np.sqrt(np.arange(values.shape[1]) + 2)).sum(axis=1)
    totals = sizes.cumsum()
    order = np.argsort(totals, kind="stable")
    midpoints = (totals[order][1:] + totals[order][:-1]) / 2
    ends = order[np.searchsorted(midpoints, totals + sizes)]
    adds_up = np.isclose(running[ends] - running, values, TOLERANCE).all(axis=1)
    return np.where(adds_up & (ends > np.arange(len(values))), ends, 0)

"""Figures that a list by bin repeats: what a product has on order or reserved, printed on the line of each of its bins.

The figure may be the whole product's, or that of each warehouse. So lines are compared in groups: those of a series,
or those of a series that agree in one of the columns of bins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.stats.arrays import Flags, Floats, Ints

LEAST_GROUPS, LEAST_SHARE = 3, 0.75
"""So many groups, and this share of those with several lines and a figure, must have it on every line to be sure."""


class Repeats(NamedTuple):
    lines: Flags
    """The lines whose figure an earlier line of their group has given."""
    likely: bool
    """Whether at least half of the groups with several lines and a figure repeat it."""
    consistent: bool
    """Whether that is so, and no group has two different figures."""
    sure: bool
    """Whether, beyond that, it cannot be chance."""


def repeats_of(values: Floats, counts: pa.Array, series: Ints, bins: Sequence[pa.Array]) -> Repeats:
    """Returns the repeats among the lines' `values`, in the widest groups that explain them. `counts` are the lines'
    stock on hand, and `bins` the columns that tell the lines of one of the `series` apart."""
    groupings = [series, *(_groups(series, _codes(cells)) for cells in bins)]
    found = (_repeats_within(groups, values, _codes(counts)) for groups in groupings)
    return max(found, key=lambda repeats: (repeats.consistent, repeats.likely))


def _repeats_within(groups: Ints, values: Floats, counts: Ints) -> Repeats:
    """An empty cell and a 0 are no figures. Bins that hold the same amount are no evidence, as they may be alike in
    every way."""
    filled = values > 0
    repeated = filled & ~_is_first(_groups(groups, np.unique(np.nan_to_num(values), return_inverse=True)[1]))
    lines, with_figure = np.bincount(groups), np.bincount(groups, filled)
    figures = np.bincount(groups, filled & ~repeated)
    amounts = np.bincount(groups, _is_first(_groups(groups, counts)))
    compared, repeating = (lines > 1) & (figures > 0), (figures == 1) & (with_figure > 1)
    throughout = repeating & (with_figure == lines)
    likely = bool(repeating.any() and 2 * repeating.sum() >= compared.sum())
    consistent = likely and not (figures > 1).any()
    shown = (throughout & (amounts > 1)).sum() >= LEAST_GROUPS and throughout.sum() >= LEAST_SHARE * compared.sum()
    return Repeats(repeated, likely, consistent, consistent and bool(shown))


def _codes(cells: pa.Array) -> Ints:
    return cells.dictionary_encode().indices.to_numpy()


def _groups(one: Ints, other: Ints) -> Ints:
    """Returns a number for each line's pair of codes. No code is as large as the number of lines."""
    return np.unique(one.astype(np.int64) * len(one) + other, return_inverse=True)[1]


def _is_first(groups: Ints) -> Flags:
    return np.unique(groups, return_index=True)[1][groups] == np.arange(len(groups))

"""Which groups the series belong to, whether the levels nest, and which levels are forecast."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError, suggestion
from batchfc.hierarchy.levels import UNKNOWN, Hierarchy, Level, Values, group_ids
from batchfc.ingest.attributes import Attributes
from batchfc.ingest.keys import hash_ids

LEAST_MEMBERS = 2
"""On average, for a level's sums to know anything that its members do not."""
FEWEST_GROUPS, GROUPS_PER_SERIES, MOST_GROUPS = 200, 0.05, 1000
"""The groups that may be forecast: a twentieth of the series, within these limits. The solver's cost is cubic."""
MOST_CELLS = 20_000
"""One task holds each cell's forecasts from every origin."""


class Membership(NamedTuple):
    groups: dict[Level, int]
    """The number at each level."""
    series: int
    unknown: int
    """The series that lack a value in some column."""


def values_of(ids: pa.Array, hierarchy: Hierarchy, attributes: Attributes) -> Values:
    """An empty or missing attribute is UNKNOWN."""
    texts = attributes.texts(ids, hierarchy.columns)
    return {column: pc.if_else(pc.equal(own, ""), UNKNOWN, own) for column, own in texts.items()}


def check_columns(flag: str, columns: Sequence[str], attributes: Attributes) -> None:
    offered = [*attributes.keys, *attributes.names]
    for number, column in enumerate(columns):
        if column in columns[:number]:
            raise InputError(f"{flag} names '{column}' twice. Give each column one place.")
        if column not in offered:
            raise InputError(
                f"{flag} names '{column}', which is no column of the series' id or of --attributes."
                f"{suggestion(column, offered)} Those are: {', '.join(offered) or 'none'}."
            )


def membership_of(parts: Iterable[pa.Array], hierarchy: Hierarchy, attributes: Attributes) -> Membership:
    """From the series' ids, in `parts` that may overlap. Raises if a level does not nest."""
    seen = np.empty(0, np.int64)
    groups: dict[Level, list[np.ndarray]] = {level: [] for level in hierarchy.levels}
    parents: dict[str, dict[str, str]] = {column: {} for column in hierarchy.columns}
    unknown = 0
    for ids in parts:
        hashes = hash_ids(ids)
        fresh = ~np.isin(hashes, seen)
        if not fresh.any():
            continue
        seen, values = np.append(seen, hashes[fresh]), values_of(ids.filter(fresh), hierarchy, attributes)
        for parent, child in (pair for own in hierarchy.chains for pair in pairwise(own)):
            _check_nesting(values, parent, child, parents[child])
        for level, found in groups.items():
            found.append(np.unique(hash_ids(group_ids(level, values))))
        unknown += int(np.any([pc.equal(own, UNKNOWN).to_numpy(False) for own in values.values()], axis=0).sum())
    counts = {level: len(np.unique(np.concatenate(found))) for level, found in groups.items()}
    return Membership(counts, len(seen), unknown)


def _check_nesting(values: Values, parent: str, child: str, parents: dict[str, str]) -> None:
    """`parents` holds that of each value of `child` so far, and is added to."""
    for above, below in sorted(set(zip(values[parent].to_pylist(), values[child].to_pylist()))):
        if UNKNOWN not in (above, below) and parents.setdefault(below, above) != above:
            raise InputError(
                f"--hierarchy nests {child} in {parent}, but {child} '{below}' is in both {parent} "
                f"'{parents[below]}' and '{above}'. Correct that, or cross the two with a comma: {parent},{child}."
            )


def levels_to_model(hierarchy: Hierarchy, membership: Membership) -> list[Level]:
    """The coarsest, as far as they are cheap. Of levels that have the same groups, only the first."""
    groups, chosen = membership.groups, list[Level]()
    budget = min(max(GROUPS_PER_SERIES * membership.series, FEWEST_GROUPS), MOST_GROUPS)
    for level in sorted(groups, key=lambda level: (groups[level], len(level))):
        repeats = any(groups[hierarchy.crossed(level, other)] == groups[other] == groups[level] for other in chosen)
        affordable = groups[level] <= budget and groups[hierarchy.crossed(level, *chosen)] <= MOST_CELLS
        if affordable and not repeats and membership.series >= LEAST_MEMBERS * groups[level]:
            chosen.append(level)
            budget -= groups[level]
    return chosen

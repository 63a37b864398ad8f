"""The groups of a sample that are large enough to learn from."""

from typing import NamedTuple

import numpy as np

from batchfc.data.groups import NO_GROUP
from batchfc.stats.arrays import IntMatrix, Ints

LEAST_MEMBERS = 3
"""With fewer, a group knows little that each member's own history does not."""
MOST_GROUPS = 500
"""The largest of each column are kept, as every worker holds a profile for each."""


class Grouping(NamedTuple):
    """The groups of one attribute, or of one part of the key."""

    codes: Ints
    members: list[Ints]
    """For each, the places of its series in the sample."""


def groupings_of(groups: IntMatrix, least: int = LEAST_MEMBERS, most: int = MOST_GROUPS) -> list[Grouping]:
    """From `groups` [series, column], the coarsest first, so that a finer one adds only what is its own."""
    found = []
    for column in groups.T:
        codes, counts = np.unique(column, return_counts=True)
        members = np.split(np.argsort(column, kind="stable"), counts.cumsum()[:-1])
        usable = np.flatnonzero((codes != NO_GROUP) & (counts >= least) & (counts < len(column)))
        kept = np.sort(usable[np.argsort(-counts[usable], kind="stable")[:most]])
        if len(kept):
            found.append((len(codes), Grouping(codes[kept], [members[i] for i in kept])))
    return [grouping for _, grouping in sorted(found, key=lambda pair: pair[0])]

"""The levels of a --hierarchy, and the names of their groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import Self
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from batchfc.ingest.keys import escaped_parts, join_key
from batchfc.ingest.names import plain
from batchfc.job import Job

TOTAL, UNKNOWN = "total", "unknown"

Level = tuple[str, ...]
"""The columns whose values its groups' members share; none, for the total."""
Values = Mapping[str, pa.Array]
"""For some series or groups, their values in the hierarchy's columns."""


@dataclass(frozen=True)
class Hierarchy:
    chains: tuple[Level, ...]
    """In each, a column lies within the one before it."""
    modelled: tuple[Level, ...] = ()
    """The levels whose sums get a forecast of their own, with which the series are reconciled."""
    modelled_groups: int = 0

    @classmethod
    def of(cls, job: Job) -> Self:
        return cls(tuple(tuple(map(plain, own.split("/"))) for own in job.hierarchy))

    @cached_property
    def columns(self) -> Level:
        return tuple(chain(*self.chains))

    @cached_property
    def levels(self) -> list[Level]:
        """Every combination of the chains' prefixes."""
        prefixes = [[own[:length] for length in range(len(own) + 1)] for own in self.chains]
        return [tuple(chain(*parts)) for parts in product(*prefixes)]

    def crossed(self, *levels: Level) -> Level:
        """The coarsest level whose groups each lie within one group of all the `levels`."""
        return tuple(column for column in self.columns if any(column in level for level in levels))

    @cached_property
    def cells(self) -> Level:
        """The level whose groups' members are corrected alike."""
        return self.crossed(*self.modelled)

    def series_ids(self, level: Level, values: Values) -> list[str]:
        """The ids under which groups are forecast: the level's name, and then a part for each column. That is empty
        where it is summed over, so that a group has just the events and the priors that all its members have."""
        count = len(values[self.columns[0]])
        parts = [values[column] if column in level else pa.repeat("", count) for column in self.columns]
        return join_key([pa.repeat(level_name(level), count), *parts]).to_pylist()


def level_name(level: Level) -> str:
    return "/".join(level) or TOTAL


def group_ids(level: Level, values: Values) -> pa.Array:
    """The public ids of the groups at this level, such as 'state=CA/category=Tea'."""
    if not level:
        return pa.repeat(TOTAL, len(next(iter(values.values()))))
    named = [pc.binary_join_element_wise(column, escaped_parts(values[column]), "=") for column in level]
    return pc.binary_join_element_wise(*named, "/")


def values_in(group_id: str) -> dict[str, str]:
    """The reverse of `group_ids`: a group's values by the columns of its level."""
    pairs = (part.partition("=") for part in group_id.split("/") if group_id != TOTAL)
    return {column: unquote(value) for column, _, value in pairs}

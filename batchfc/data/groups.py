"""The groups that a series belongs to: one for each part of its key, and one for each of its attributes."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from batchfc.stats.arrays import Ints

NO_GROUP = -1
"""The code of an empty attribute."""
Scope = tuple[int, ...]
"""The codes of the groups that a series must belong to; none, for every series."""
Row = TypeVar("Row")


def group_code(column: str, value: str) -> int:
    """The number that stands for the series whose `column` has this value. It is the same in every run and shard."""
    if not value:
        return NO_GROUP
    digest = hashlib.blake2b(f"{column}\0{value}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big") >> 1


def escaped(value: str) -> str:
    """Returns it as a part of an id, whose parts are joined by '/'."""
    return value.replace("%", "%25").replace("/", "%2F")


@dataclass(frozen=True, eq=False)
class Scoped(Generic[Row]):
    """Rows of rules, each of which holds for the series of its scope."""

    by_scope: dict[Scope, tuple[Row, ...]]

    @property
    def all(self) -> list[Row]:
        return [row for rows in self.by_scope.values() for row in rows]

    def of(self, groups: Ints) -> list[Row]:
        """Returns those that hold for a series with these groups."""
        return [row for scope in self.scopes_of(groups) for row in self.by_scope[scope]]

    def scopes_of(self, groups: Ints) -> tuple[Scope, ...]:
        """Returns those that a series with these groups lies in."""
        own = set(groups.tolist())
        candidates = [scope for code in sorted(own) for scope in self._by_first_code.get(code, ())]
        return (*([()] if () in self.by_scope else []), *(scope for scope in candidates if own.issuperset(scope)))

    @cached_property
    def _by_first_code(self) -> dict[int, list[Scope]]:
        scopes = defaultdict(list)
        for scope in filter(None, self.by_scope):
            scopes[scope[0]].append(scope)
        return scopes

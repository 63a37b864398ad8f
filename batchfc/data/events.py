"""Days that move sales: public holidays, shopping days and the user's own events. A day counts from 1970-01-01."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from batchfc.stats.arrays import Ints


class Occurrence(NamedTuple):
    name: str
    first: int
    last: int
    """Its first and last day."""
    day_off: bool = False


Scope = tuple[int, ...]
"""The codes of the groups that a series must belong to; none, for every series."""


@dataclass(frozen=True, eq=False)
class Events:
    """The user's own."""

    by_scope: dict[Scope, tuple[Occurrence, ...]]

    def scopes_of(self, groups: Ints) -> tuple[Scope, ...]:
        """Those that a series with these groups lies in."""
        own = set(groups.tolist())
        candidates = [scope for code in sorted(own) for scope in self._by_first_code.get(code, ())]
        return (*([()] if () in self.by_scope else []), *(scope for scope in candidates if own.issuperset(scope)))

    @cached_property
    def _by_first_code(self) -> dict[int, list[Scope]]:
        scopes = defaultdict(list)
        for scope in filter(None, self.by_scope):
            scopes[scope[0]].append(scope)
        return scopes

"""The planner's overrides, and what they hide of a history.

The model never learns from an override. Had it seen a fortnight of sales that a planner raised by half, it would
raise them too, and the override would count twice.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from batchfc.data.calendar import Calendar
from batchfc.data.groups import Scope, Scoped
from batchfc.stats.arrays import Flags, Floats, Ints

Kind = Literal["percent", "units", "add", "closure", "ignore"]
HIDDEN_DAYS, LEAST_HIDDEN = 56, 2
"""An override that lasts longer than eight weeks, and two periods, would leave the model blind."""


class Override(NamedTuple):
    """A row of the --overrides file."""

    place: str
    """Its file and row."""
    target: str
    """The series that it is for, in words such as 'store=A/category=Tea'."""
    scope: Scope
    kind: Kind
    amount: float
    reason: str
    author: str
    dates: tuple[int, int]
    """The stamps of its date and its end."""
    start: float
    stop: float
    """It lasts from the first to before the second, in periods. They are fractions where it covers a part of one."""
    series: int = 0
    """How many it matches."""

    @property
    def key(self) -> str:
        """It is the same on every night, even if the row is moved or its end is changed."""
        fields = self.target, self.kind, self.amount, self.reason, self.author, self.dates[0]
        return hashlib.blake2b(repr(fields).encode(), digest_size=8).hexdigest()

    @property
    def length(self) -> float:
        return self.stop - self.start

    def shares(self, periods: Ints) -> Floats:
        """Returns the share of each of these `periods` that it covers."""
        return (np.minimum(periods + 1, self.stop) - np.maximum(periods, self.start)).clip(0)

    def touches(self, first: int, last: int) -> bool:
        """Returns whether it covers any of the periods from the `first` to the `last`."""
        return self.start < last + 1 and self.stop > first


Overrides = Scoped[Override]


def by_scope(rows: Iterable[Override]) -> Overrides:
    found: dict[Scope, list[Override]] = {}
    for row in rows:
        found.setdefault(row.scope, []).append(row)
    return Scoped({scope: tuple(own) for scope, own in found.items()})


class Declared(NamedTuple):
    """The periods of a history that overrides cover. The arrays span the whole history."""

    covered: Flags
    sold: Floats
    """What was really sold."""


def closed_periods(rows: Sequence[Override], periods: Ints) -> Flags:
    """Returns which of the `periods` lie wholly in a closure."""
    return sum((row.shares(periods) for row in rows if row.kind == "closure"), np.zeros(len(periods))) >= 1


def hide_overridden(sales: Floats, start: int, rows: Sequence[Override], calendar: Calendar) -> Declared | None:
    """Makes the `sales` unknown where the `rows` cover them, in place. Returns None if they cover nothing.

    The sales begin in the period `start`. After its first HIDDEN_DAYS, a change is taken out of them instead.
    """
    periods, hidden = start + np.arange(len(sales)), calendar.periods_in(HIDDEN_DAYS, LEAST_HIDDEN)
    if not (rows := [row for row in rows if row.touches(start, periods[-1])]):
        return None
    declared = Declared(np.zeros(len(sales), bool), sales.copy())
    factors, added = np.ones(len(sales)), np.zeros(len(sales))
    for row in rows:
        shares, lasting = row.shares(periods), row.kind not in ("closure", "ignore")
        declared.covered[shares > 0] = True
        sales[(shares > 0) & (periods < (row.start + hidden if lasting else math.inf))] = np.nan
        factors *= 1 + shares * row.amount / 100 if row.kind == "percent" else 1
        added += shares * row.amount / row.length / row.series if row.kind == "add" else 0
    changed = ((factors != 1) | (added != 0)) & ~np.isnan(sales)
    undone = np.maximum(sales - added, np.minimum(sales, 0))[changed] / factors[changed]
    # Counts stay whole. Rounding each alone would leave a slow seller's ones as they are.
    sales[changed] = np.diff(undone.cumsum().round(), prepend=0) if not (sales[changed] % 1).any() else undone
    return declared

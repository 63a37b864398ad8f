"""The planner's overrides, and what they hide of a history.

The model never learns from an override. Had it seen a fortnight of sales that a planner raised by half, it would
raise them too, and the override would count twice.
"""

import hashlib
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
    note: str = ""
    """The planner's own remarks."""

    @property
    def key(self) -> str:
        """It is the same on every night, even if the row is moved or its end is changed."""
        fields = self.target, self.kind, self.amount, self.reason, self.author, self.dates[0]
        return hashlib.blake2b(repr(fields).encode(), digest_size=8).hexdigest()

    @property
    def length(self) -> float:
        return self.stop - self.start

    @property
    def changes_nothing(self) -> bool:
        return self.kind in ("percent", "add") and not self.amount

    def shares(self, periods: Ints) -> Floats:
        """Returns the share of each of these `periods` that it covers."""
        return shares_between(self.start, self.stop, periods)

    def touches(self, first: int, last: int) -> bool:
        """Returns whether it covers any of the periods from the `first` to the `last`."""
        return self.start < last + 1 and self.stop > first


Overrides = Scoped[Override]


def shares_between(start: float, stop: float, periods: Ints) -> Floats:
    """Returns the share of each of the `periods` that lies between a `start` and a `stop`."""
    return (np.minimum(periods + 1, stop) - np.maximum(periods, start)).clip(0)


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

    The sales begin in the period `start`. A change hides at most HIDDEN_DAYS, and no more periods than the series had
    sold for before it. After those it is taken out of the sales instead.
    """
    periods, most_hidden = start + np.arange(len(sales)), calendar.periods_in(HIDDEN_DAYS, LEAST_HIDDEN)
    if not (rows := [row for row in rows if row.touches(start, periods[-1]) and not row.changes_nothing]):
        return None
    declared, first_sale = Declared(np.zeros(len(sales), bool), sales.copy()), periods[np.argmax(np.abs(sales) > 0)]
    for row in rows:
        covered, hidden = row.shares(periods) > 0, min(most_hidden, max(row.start - first_sale, 0))
        declared.covered[covered] = True
        sales[covered & ((periods < row.start + hidden) | (row.kind in ("closure", "ignore")))] = np.nan
    _take_out(sales, periods, rows)
    return declared


def _take_out(sales: Floats, periods: Ints, rows: Sequence[Override]) -> None:
    """Undoes the `rows`' percents, and firm units for this series alone, in the known `sales`. Counts stay whole."""
    factors, added = np.ones(len(sales)), np.zeros(len(sales))
    for row in rows:
        if row.kind == "percent":
            factors *= 1 + row.shares(periods) * row.amount / 100
        elif row.kind == "add" and row.series == 1:
            added += row.shares(periods) * row.amount / row.length
    changed = ((factors != 1) | (added != 0)) & ~np.isnan(sales)
    undone = np.maximum(sales - added, np.minimum(sales, 0))[changed] / factors[changed]
    # Rounding each alone would leave a slow seller's ones as they are.
    sales[changed] = np.diff(undone.cumsum().round(), prepend=0) if not (sales[changed] % 1).any() else undone

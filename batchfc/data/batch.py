"""A batch of regular series as they were recorded, and what is known in advance of their horizon.

Nothing here has been judged: closed days, outages and empty driver cells are settled by `history`, for each cutoff
from the periods up to it.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from batchfc.data.overrides import Declared
from batchfc.data.panel import Panel
from batchfc.stats.arrays import Flags, Floats, IntMatrix, Ints, Matrix


@dataclass(frozen=True)
class Future:
    """What is known of the horizon that follows each series of a batch."""

    possible: Flags
    """[series, step]: false where a mask says that sales cannot happen."""
    drivers: Floats
    """[series, driver, step]; NaN where no value was given."""
    has_row: Flags
    """[series, step]"""
    planned: bool
    """Whether this is the user's plan, or was read off later sales rows for a backtest."""
    assumed: Flags
    """[series]: whether it does not sell now, and the plan leaves out some of its drivers."""
    rivals: Matrix | None = None
    """[series, step]: how many substitutes it has, in a run with those."""
    pull_units: Floats | None = None
    """[series, driver, step]: the unit in which a driver of its own acts on them, or 0 where it does not."""

    def only(self, i: int) -> "Future":
        """Returns that of series `i`, as the first and only one."""
        own = slice(i, i + 1)
        return Future(self.possible[own], self.drivers[own], self.has_row[own], self.planned, self.assumed[own])

    def unplanned(self, i: int) -> Flags:
        """Returns, for each driver of series `i` and each step, whether it lies beyond the plan's last value."""
        beyond = np.logical_and.accumulate(np.isnan(self.drivers[i, :, ::-1]), axis=1)[:, ::-1]
        return beyond & (self.planned and not self.assumed[i])


class Recorded(NamedTuple):
    """What a series' rows came to. It is reported, and shapes no forecast."""

    first_row: int
    last_row: int
    """Both are periods."""
    total: float


@dataclass(frozen=True)
class SeriesBatch:
    """Series side by side in flat arrays. Series i is the slice `span(i)`, and begins in the period `starts[i]`."""

    panel: Panel
    ids: list[str]
    hashes: Ints
    """Of the ids. Samples are the series with the lowest."""
    groups: IntMatrix
    """[series, column]: the codes of the groups that it belongs to."""
    recorded: list[Recorded]
    starts: Ints
    offsets: Ints
    lengths: Ints
    sales: Floats
    """NaN where the value is unknown or masked."""
    rows: Ints
    """The input rows in each period."""
    possible: Flags
    """False where a mask says that sales could not happen."""
    drivers: Matrix
    """A row for each of the panel's drivers; NaN where no value was given."""
    launches: dict[int, int]
    """By the place of a product that has not sold yet: the period of its launch."""
    discontinued: dict[int, int] = field(default_factory=dict)
    """Likewise: the first period in which a product is no longer sold."""
    empty_since: dict[int, int] = field(default_factory=dict)
    """Likewise: the period from which the history is masked, since the stock shows that the shelf was empty."""
    declared: dict[int, Declared] = field(default_factory=dict)
    """Likewise: the periods that overrides hide from the model."""
    closures: dict[int, Ints] = field(default_factory=dict)
    """Likewise: the periods, past and to come, that only a plan has said to be closed."""
    likes: dict[int, str] = field(default_factory=dict)
    """Likewise: the product that it replaces or resembles, as the user wrote it."""
    predecessors: dict[int, "SeriesBatch"] = field(default_factory=dict)
    """Likewise: a batch of that one series, if it has been loaded."""

    def __len__(self) -> int:
        return len(self.ids)

    def span(self, i: int) -> slice:
        first = self.offsets.item(i)
        return slice(first, first + self.lengths.item(i))

    @property
    def ends(self) -> Ints:
        """The last period of each series."""
        return self.starts + self.lengths - 1

    def until(self, cutoffs: Ints | int) -> Self:
        """The same series without the periods after their cutoffs. One that begins later is empty."""
        return replace(self, lengths=np.clip(cutoffs - self.starts + 1, 0, self.lengths))

    def as_of(self, dates: Ints | int) -> Self:
        """The batch that the rows up to `dates` would have made. If absent rows are unknown, a series ends with its
        last row, and not at the date."""
        past = self.until(dates)
        if self.panel.absent_is_zero:
            return past
        latest_row = np.maximum.accumulate(np.where(self.rows > 0, np.arange(len(self.rows)), -1))
        lengths = latest_row[self.offsets + past.lengths - 1] - self.offsets + 1
        return replace(self, lengths=np.clip(lengths, 0, past.lengths))

    def after(self, cutoffs: Ints) -> Future:
        """The masks and drivers of the horizon after each cutoff, which must end within the series."""
        first_steps = self.offsets + np.maximum(cutoffs - self.starts + 1, 0)
        places = np.minimum(first_steps[:, None] + np.arange(self.panel.horizon), len(self.sales) - 1)
        drivers = self.drivers[:, places].transpose(1, 0, 2)
        return Future(self.possible[places], drivers, self.rows[places] > 0, False, np.zeros(len(self), dtype=bool))

"""What the pipeline takes: one regular series, and the facts of the run that it is part of."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np

from batchfc.job import Job
from batchfc.pipeline.calendar import Calendar
from batchfc.pipeline.pool import Pool
from batchfc.stats.arrays import Flags, Floats, Matrix


@dataclass(slots=True)
class Series:
    id: str
    start: int
    """The period of y[0]."""
    y: Floats
    """NaN where the value is unknown or sales could not happen."""
    possible: Flags
    """Whether sales could happen, over the history and then the horizon."""
    drivers: Matrix
    """A row for each of the context's drivers, over the history and then the horizon."""
    doubtful: Flags | None = None
    """Periods that no series has a row for: unknown if this series is never near zero, else zero."""
    first_row: int = 0
    last_row: int = 0
    total: float = 0.0

    @property
    def seed(self) -> int:
        return zlib.crc32(self.id.encode())


@dataclass(frozen=True)
class Context:
    job: Job
    calendar: Calendar
    first: int
    last: int
    """The panel's first and last periods."""
    horizon: int
    drivers: tuple[str, ...] = ()
    """The names of the rows of `Series.drivers`: a regressor, or 'regressor=level' for a category."""
    pool: Pool = field(default_factory=Pool, repr=False)

    @cached_property
    def probabilities(self) -> Floats:
        """The quantiles behind the bounds, ascending: the lower bounds from the widest in, then the upper."""
        tails = [(1 - level / 100) / 2 for level in self.job.interval_levels]
        return np.array(sorted([*tails, *(1 - tail for tail in tails)]))

    @cached_property
    def deviates(self) -> Matrix:
        """The normal quantiles of `probabilities`, as a column."""
        return np.array([[NormalDist().inv_cdf(p)] for p in self.probabilities])

    @cached_property
    def bound_rows(self) -> dict[str, int]:
        """Each bound's column name, with its place among `probabilities`."""
        levels = self.job.interval_levels
        names = [f"{level:g}".replace(".", "_") for level in levels]
        return {
            f"{side}_{name}": len(levels) + (i if side == "hi" else -1 - i)
            for i, name in enumerate(names)
            for side in ("lo", "hi")
        }

    @cached_property
    def block(self) -> int:
        """The steps in a row of `totals`."""
        return min(7, self.horizon) if self.calendar.name == "daily" else self.horizon

    @cached_property
    def blocks(self) -> Matrix:
        """A row of zeros and ones for each total, marking its steps."""
        of_step = np.arange(self.horizon) // self.block
        return (of_step == np.arange(of_step[-1] + 1)[:, None]).astype(np.float64)

    @cached_property
    def usual_periods(self) -> tuple[int, ...]:
        return (self.job.season,) if self.job.season else self.calendar.usual_periods

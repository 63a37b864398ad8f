"""What every effect answers: given a history, its terms in the regression and how to compute their columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from batchfc.data.events import Events
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Matrix


class Prior(NamedTuple):
    """It is on a coefficient, which is a log factor on sales per unit of its column. It is normal, with heavy tails."""

    mean: float
    sd: float
    idle: float = 0.0
    """The probability that the coefficient is exactly the mean."""


class Term(NamedTuple):
    """A column of the regression. Its fields decide how it is treated; its name is only shown."""

    name: str
    kind: str
    """One of the kinds in docs/output.md: 'flag' for a column of zeros and ones, and otherwise mostly 'number'."""
    prior: Prior
    """It is used until the panel's is known."""
    reference: str = ""
    """What it is compared with, where that can differ between cutoffs."""
    may_drift: bool = False
    """Whether the column can wander, so that an effect would be applied far beyond the changes that showed it."""
    negative: bool = False
    """Whether the coefficient cannot be above 0."""
    tails: bool = True
    """Whether a series may have an effect far beyond the prior's spread, if it has shown it more than once."""
    share: bool = False
    """Whether the column is the share of a period's days to which the effect applies."""
    incidental: bool = False
    """Whether it is reported only where it is clear, since nobody asked for it."""
    remark: str = ""
    """Words that follow its size in a description."""
    marked: bool = False
    """Whether a chart marks the periods of this event."""
    regressor: str | None = None
    """The user's column that it comes from."""

    @property
    def key(self) -> str:
        """Terms of different series with the same key share a prior."""
        return f"{self.kind}:{self.name}:{self.reference}"


@dataclass(eq=False)
class Design:
    """An effect's terms, and their columns."""

    terms: Sequence[Term]
    columns: Callable[[Covariates], Matrix] | csc_array
    """It returns the shape (n_terms, n_periods), for a history to fit and with its horizon to forecast. Columns that
    are mostly 0 and never below are cheaper as a sparse table over the whole timeline, which is made only once."""


def tabulated(terms: Sequence[Term], table: Matrix, timeline: Timeline) -> Design:
    """Returns the design of terms that depend on the date alone. Their `table` spans the whole timeline."""
    return Design(terms, lambda known: timeline.part(table, known.start, len(known.possible)))


@dataclass(frozen=True, eq=False)
class PanelEffects:
    """What the panel had shown by a cutoff, of the effects on a series with certain groups."""

    keys: tuple[str, ...] = ()
    priors: Matrix = field(default_factory=lambda: np.empty((2, 0)))
    """The prior's mean and standard deviation, for each `Term.key` that the panel knows."""
    year: Matrix | None = None
    """The `yearly_profile` of the panel and those groups together."""


class EffectSettings(NamedTuple):
    holidays: str | None = None
    """The code of a public holiday calendar."""
    events: Events | None = None
    closures: bool = False
    """Whether the user has said when the shop is closed."""
    automatic: bool = False
    """Whether effects that the user did not ask for are added."""
    repairs: bool = False
    for_panel: bool = False
    """Whether a series keeps its regression, for the panel to learn from."""


Effect = Callable[[History, EffectSettings, PanelEffects], Design | None]
"""It returns None for a series that it has nothing to say about."""

"""What every effect answers: given a history, its terms in the regression and how to compute their columns."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import NamedTuple, Self

import numpy as np

from batchfc.data.events import Events
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Cube, Flags, Matrix

UNLIMITED = (-math.inf, math.inf)


class Prior(NamedTuple):
    """On a coefficient, which is a log factor on sales per unit of its column. It is normal, with heavier tails."""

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
    """Used until the panel's is known."""
    reference: str = ""
    """What it is compared with, where that can differ between cutoffs."""
    limits: tuple[float, float] = UNLIMITED
    """The column is clipped to these, as an exponential effect would run away beyond its evidence."""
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
    pattern: str | None = None
    """The name under which it is reported together with others, as one range."""
    remark: str = ""
    """Words that follow its size in a description."""
    marked_outside: tuple[float, float] = UNLIMITED
    """A chart marks the periods in which the column is outside this range."""
    regressor: str | None = None
    """The user's column that it comes from."""

    @property
    def key(self) -> str:
        """Terms of different series with the same key share a prior."""
        return f"{self.kind}:{self.name}:{self.reference}"


class TermFields(NamedTuple):
    """Those of many terms, each with a value for every term."""

    keys: list[str]
    priors: Matrix
    """[term, field of `Prior`]"""
    tails: Flags
    may_drift: Flags
    negative: Flags
    shares: Flags

    @classmethod
    def of(cls, terms: Sequence[Term]) -> Self:
        fields = defaultdict(tuple, zip(Term._fields, zip(*terms)))
        keys = list(map(":".join, zip(fields["kind"], fields["name"], fields["reference"])))  # as `Term.key`
        priors = np.fromiter(chain.from_iterable(fields["prior"]), np.float64).reshape(-1, len(Prior._fields))
        flags = (np.fromiter(fields[name], np.bool_) for name in ("tails", "may_drift", "negative", "share"))
        return cls(keys, priors, *flags)


class Design(NamedTuple):
    terms: Sequence[Term]
    columns: Callable[[Covariates], Matrix]
    """[term, period]. It is called with the history's covariates to fit, and with the horizon's added to forecast."""
    notes: Sequence[str] = ()


def tabulated(terms: Sequence[Term], table: Matrix, timeline: Timeline) -> Design:
    """For terms that depend on the date alone. `table` is [term, period of the timeline]."""
    return Design(terms, lambda known: timeline.part(table, known.start, len(known.possible)))


@dataclass(frozen=True)
class PanelPriors:
    rows: Mapping[str, int] = field(default_factory=dict)
    """By `Term.key`."""
    table: Matrix = field(default_factory=lambda: np.empty((0, len(Prior._fields))))
    """[row, field of `Prior`]"""

    def __contains__(self, key: str) -> bool:
        return key in self.rows

    def or_else(self, keys: Sequence[str], defaults: Matrix) -> Matrix:
        """[term, field] for the terms with these `keys`, and their `defaults` where the panel knows nothing."""
        rows = np.fromiter(map(self.rows.get, keys, count(len(self.table))), np.int64)
        return np.concatenate([self.table, defaults])[rows]


class PanelEffects(NamedTuple):
    """What the panel had shown by a cutoff, of the effects on a series with certain groups."""

    priors: PanelPriors = PanelPriors()
    year: Matrix | None = None
    """The yearly profile of the panel and those groups together: [row, period of the timeline]."""
    recurrence: Cube | None = None
    """The prior [class, band, share] for how much recurs of what a series adds to that profile."""


class EffectSettings(NamedTuple):
    holidays: str | None = None
    """The code of a public holiday calendar."""
    events: Events | None = None
    closures: bool = False
    """Whether the user has said when the shop is closed."""
    automatic: bool = False
    """Whether effects that the user did not ask for are added."""
    repairs: bool = False


Effect = Callable[[History, EffectSettings, PanelEffects], Design | None]
"""Returns None for a series that it has nothing to say about."""

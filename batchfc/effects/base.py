"""What every effect answers: given a history, its terms in the regression and how to compute their columns."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from batchfc.data.events import Events
from batchfc.data.history import Covariates, History
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Cube, Ints, Matrix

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


FIELDS = 17
TAILS, MAY_DRIFT, NEVER_ABOVE_ZERO, SHARE, INCIDENTAL, *_OTHERS = range(len(Prior._fields), FIELDS)
REGRESSOR, DATED, EVENT, YEARLY, PATTERN, LOW, HIGH, LOW_MARK, HIGH_MARK = _OTHERS
"""The columns of a table of terms, as kernels take them, after those of the prior. See `_fields_of`."""


def _fields_of(term: Term) -> tuple[float, ...]:
    flags = term.tails, term.may_drift, term.negative, term.share, term.incidental
    dated = term.regressor is None and term.kind != "closure"
    kinds = bool(term.regressor), dated, term.kind in ("holiday", "event"), term.kind == "yearly", bool(term.pattern)
    return *term.prior, *flags, *kinds, *term.limits, *term.marked_outside


class Design:
    """An effect's terms. One that serves many series should be made once, as its `fields` take time to make."""

    def __init__(
        self, terms: Sequence[Term], columns: Callable[[Covariates], Matrix] | csc_array, notes: Sequence[str] = ()
    ) -> None:
        """`columns` gives [term, period]. It is called with the history's covariates to fit, and with the horizon's
        added to forecast. Columns that are mostly 0 and never below are cheaper as a sparse table [term, period of
        the timeline]."""
        self.terms, self.columns, self.notes = terms, columns, notes
        self.keys = tuple([term.key for term in terms])
        self.fields = np.array(list(map(_fields_of, terms)), np.float64).reshape(-1, FIELDS)
        """[term, field]"""

    def with_columns(self, columns: Callable[[Covariates], Matrix]) -> "Design":
        """The same terms, which spares making their `fields` again."""
        twin = object.__new__(Design)
        twin.terms, twin.columns, twin.notes, twin.keys, twin.fields = (
            self.terms,
            columns,
            self.notes,
            self.keys,
            self.fields,
        )
        return twin


def tabulated(terms: Sequence[Term], table: Matrix, timeline: Timeline) -> Design:
    """For terms that depend on the date alone. `table` is [term, period of the timeline]."""
    return Design(terms, lambda known: timeline.part(table, known.start, len(known.possible)))


class PanelPriors(NamedTuple):
    keys: tuple[str, ...] = ()
    """Each a `Term.key`."""
    table: Matrix = np.empty((0, len(Prior._fields)))
    """[key, field of `Prior`]"""

    def knows(self, term: Term) -> bool:
        return term.key in self.keys

    def rows_of(self, keys: tuple[str, ...]) -> Ints:
        """In the `table`; −1 where the panel knows nothing. The array is shared: do not write to it."""
        return _places(keys, self.keys)


@lru_cache(maxsize=1024)
def _places(keys: tuple[str, ...], among: tuple[str, ...]) -> Ints:
    places = {key: place for place, key in enumerate(among)}
    return np.array([places.get(key, -1) for key in keys], np.int64)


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
    exact: bool = False
    """Whether even weak terms are estimated jointly, as pooling their estimates over many series requires."""


Effect = Callable[[History, EffectSettings, PanelEffects], Design | None]
"""Returns None for a series that it has nothing to say about."""

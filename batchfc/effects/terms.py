"""The terms of all the effects on a series, in the order of their design matrix, and the components that they form."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from batchfc.data.history import Covariates
from batchfc.data.panel import Timeline
from batchfc.effects.base import Design, PanelEffects, Term
from batchfc.stats.arrays import Ints
from batchfc.stats.design_matrix import DesignMatrix
from batchfc.stats.local_regression import Priors

TRADING_DAYS, YEAR, MONTH, EVENTS, CLOSURES, FIRST_DRIVER = range(6)
"""These are the components of the effects. One for each regressor follows."""
CONTROL = "control"
"""A term of this kind is fitted only so that no effect can pass for it. Such terms come last, and form no component."""
_COMPONENTS = {"trading-days": TRADING_DAYS, "yearly": YEAR, "day-of-month": MONTH, "closure": CLOSURES, CONTROL: -1}


class Terms:
    """Most series of a panel share theirs, so get them from `terms_of`."""

    def __init__(self, tabled: tuple[Design, ...], computed: tuple[Term, ...], timeline: Timeline) -> None:
        rare_first, ranks, self._table = _rare_first(tabled, timeline)
        self.timeline, self.all = timeline, [*rare_first, *computed]
        self.keys = tuple(term.key for term in self.all if term.kind != CONTROL)
        self.listed = np.append(np.arange(len(ranks), len(self.keys)), ranks)
        """The places of the effects' terms, in the order in which a planner reads them."""
        self.regressors = list(dict.fromkeys(term.regressor for term in computed if term.regressor))
        self.components = np.array([self._component(term) for term in self.all], np.int64)
        self.of_prices = np.array([term.kind.endswith("elasticity") for term in self.all], bool)
        means, deviations, idle = np.array([term.prior for term in self.all]).reshape(-1, 3).T.copy()
        names = "tails", "negative", "may_drift", "share", "marked", "incidental"
        flags = np.array([[getattr(term, name) for term in self.all] for name in names], bool)
        tails, negative, may_drift, self.shares, self.marked, self.incidental = flags
        self.defaults = Priors(means, deviations, idle, tails, negative, may_drift)

    def _component(self, term: Term) -> int:
        if term.regressor:
            return FIRST_DRIVER + self.regressors.index(term.regressor)
        return _COMPONENTS.get(term.kind, EVENTS)

    def columns(self, designs: Sequence[Design], covariates: Covariates, additive: bool) -> DesignMatrix:
        """Returns the columns of the `designs` that have these terms. Effects that are `additive` have no shares."""
        periods, first = len(covariates.possible), covariates.start - self.timeline.first
        rows = [np.empty((0, periods))]
        for design in designs:
            if callable(design.columns):
                rows.append(design.columns(covariates))
                if rows[-1].shape != (wanted := (len(design.terms), periods)):
                    raise ValueError(f"an effect's columns have the shape {rows[-1].shape}, and not {wanted}")
        starts, terms, values = self._table
        shares = np.zeros_like(self.shares) if additive else self.shares
        dense = np.ascontiguousarray(np.concatenate(rows))
        return DesignMatrix(dense, starts[first : first + periods + 1], terms, values, shares)


_cached_terms = lru_cache(maxsize=256)(Terms)


def terms_of(designs: Sequence[Design], timeline: Timeline) -> Terms:
    tabled = tuple([design for design in designs if not callable(design.columns)])
    computed = tuple([term for design in designs if callable(design.columns) for term in design.terms])
    return _cached_terms(tabled, computed, timeline)


@lru_cache(maxsize=256)
def _rare_first(tabled: tuple[Design, ...], timeline: Timeline) -> tuple[list[Term], Ints, tuple[np.ndarray, ...]]:
    """Returns the terms of sparse designs by their number of entries, which keeps the regression's factor sparse. Also
    returns the place that each of them got, and the entries over the timeline."""
    terms = [term for design in tabled for term in design.terms]
    table = sparse.vstack([sparse.csc_array((0, timeline.length)), *(design.columns for design in tabled)]).tocsr()
    order = np.argsort(np.diff(table.indptr), kind="stable")
    entries = sparse.csc_array(table[order]).sorted_indices()
    arrays = entries.indptr.astype(np.int64), entries.indices.astype(np.int64), entries.data
    return [terms[place] for place in order], np.argsort(order), arrays


@lru_cache(maxsize=64)
def priors_of(terms: Terms, panel: PanelEffects) -> Priors:
    """Returns the panel's prior for each term that it knows, and the default for any other. They are shared."""
    places, panel_places = _shared_keys(terms, panel.keys)
    means, deviations, idle = np.array(terms.defaults[:3])
    (means[places], deviations[places]), idle[places] = panel.priors[:, panel_places], 0
    means[terms.defaults.negative & (means > 0)] = 0
    return Priors(means, deviations, idle, *terms.defaults[3:])


@lru_cache(maxsize=1024)
def _shared_keys(terms: Terms, keys: tuple[str, ...]) -> tuple[Ints, Ints]:
    """Returns the places of the keys that both have: among the `terms`, and among the `keys`."""
    places = {key: place for place, key in enumerate(keys)}
    found = np.array([places.get(key, -1) for key in terms.keys], np.int64)
    return np.flatnonzero(found >= 0), found[found >= 0]

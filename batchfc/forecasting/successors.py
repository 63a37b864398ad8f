"""A product that is `like` another goes on from that one's history, until its own sales outweigh it.

The predecessor's sales are put before the product's first, times a ratio between the two levels. So its season and its
effects count as the product's own past would, and fade as that would.
"""

from dataclasses import replace

import numpy as np

from batchfc.cleaning.stock_outs import last_run
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import Covariates, History
from batchfc.effects.adjustment import adjust
from batchfc.forecasting.settings import ForecastSettings
from batchfc.learning.launches import LEAST_PERIODS, LEVEL_DAYS
from batchfc.learning.snapshots import Learned
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count, known_mean
from batchfc.stats.profiles import seasonal_indices

LIKE_VARIATION = 0.5
"""The most by which a product's level is taken to differ from the one that it is like. It is an assumption: no public
data set says which product replaced which."""


def carried_on(history: History, cutoff: int, later: Covariates | None = None) -> History:
    """Returns a `history` up to a `cutoff`, unknown after its last sale, as if the product had not been withdrawn.
    Its drivers stay as they were, until any `later` ones begin."""
    past = history.covariates
    y, gap = np.append(history.y, np.full(cutoff - history.cutoff, np.nan)), cutoff - history.cutoff
    y[last_run(history.y) :] = np.nan
    possible = np.append(past.possible, np.ones(gap, dtype=bool))
    drivers = np.hstack([past.drivers, past.drivers[:, -1:].repeat(gap, axis=1)])
    if later:
        possible[later.start - past.start :], drivers[:, later.start - past.start :] = later.possible, later.drivers
    known, zeros = known_count(y), int(np.count_nonzero(y == 0))
    covariates = Covariates(past.start, possible, drivers)
    return replace(history, y=y, cutoff=cutoff, covariates=covariates, known=known, zeros=zeros)


def _expected(history: History, settings: ForecastSettings, learned: Learned) -> Floats:
    """Returns what each period of a `history` would have sold at its latest level."""
    calendar = history.timeline.calendar
    cycle = max([cycle for cycle in settings.cycles(calendar) if 2 * cycle <= len(history.y)], default=1)
    adjusted = adjust(history, cycle, settings.effects, learned.at(history.cutoff).effects(history.groups))
    indices = seasonal_indices(adjusted.y, cycle)
    latest = np.flatnonzero(~np.isnan(adjusted.y))[-calendar.periods_in(LEVEL_DAYS, LEAST_PERIODS) :]
    return max(known_mean(adjusted.y[latest]), 0.0) / indices[latest].mean() * indices * adjusted.factors


def with_predecessor(
    history: History, earlier: History, name: str, settings: ForecastSettings, learned: Learned
) -> History:
    """Returns the `history`, after the `earlier` one of the product with this `name`. Its own first period is unknown,
    as that has a sale by definition, and is mostly not a whole one."""
    joined, first = carried_on(earlier, history.cutoff, history.covariates), history.start - earlier.start
    own = np.append(np.nan, history.y[1:])
    ratio = _ratio_of_levels(own, _expected(joined, settings, learned)[first:], history)
    y = np.append(ratio * joined.y[:first], own)
    date = history.timeline.calendar.text(history.start)
    return replace(
        history,
        y=y,
        start=joined.start,
        covariates=joined.covariates,
        drivers=joined.drivers,
        kinds=joined.kinds,
        known=known_count(y),
        zeros=int(np.count_nonzero(y == 0)),
        note=f"before {date}, its history is that of '{name}' times {ratio:.2f}",
    )


def _ratio_of_levels(sold: Floats, expected: Floats, history: History) -> float:
    """Returns the posterior mean of a product's level over its predecessor's, from what it `sold` at first.

    The prior is a gamma distribution around 1. Its sales count as Poisson ones, but a whole week of them at most as
    much as the prior does: while shelves are being filled, all the days err alike.
    """
    calendar = history.timeline.calendar
    periods = np.flatnonzero(~np.isnan(sold))[: calendar.periods_in(LEVEL_DAYS, LEAST_PERIODS)]
    if not (usual := float(expected[periods].sum())) > 0:
        return 1.0
    noise = history.whole / usual + LIKE_VARIATION**2 * calendar.periods_in(DAYS_IN_WEEK, 1) / len(periods)
    trust = LIKE_VARIATION**2 / (LIKE_VARIATION**2 + noise)
    return 1 + trust * (max(float(sold[periods].sum()), 0.0) / usual - 1)

"""Boosted trees on what the pooled regression leaves. They also read the date, groups and drivers. Only in `auto`."""

from functools import lru_cache

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families.base import Family, ModelInput, Prefitted, Specified, Weights
from batchfc.learning.tree_covariates import known_of, tree_covariates
from batchfc.models.base import Fitted, Unfit
from batchfc.models.boosted import BoostedFit
from batchfc.stats.arrays import Floats, Ints


def specify(y: Floats, series: ModelInput) -> Specified:
    if series.snapshot.trees is None:
        raise Unfit("the panel is too small")
    return Specified(Prefitted(BoostedFit(series.pooled_fit, series.snapshot.trees)))


def with_covariates(fitted: Fitted, series: ModelInput, impact: Impact) -> Fitted:
    assert isinstance(fitted, BoostedFit)
    history = series.history
    origins, steps = _pairs_ahead(len(history.y), history.timeline.horizon)
    drivers = series.snapshot.tree_drivers
    own = known_of(series.adjusted, impact, series.snapshot)
    known = tree_covariates(history, own, drivers, series.cycles, origins, steps)
    return BoostedFit(fitted.regression, fitted.trees, known)


@lru_cache(maxsize=256)
def _pairs_ahead(periods: int, horizon: int) -> tuple[Ints, Ints]:
    return np.full(horizon, periods - 1), np.arange(1, horizon + 1)


FAMILY = Family(
    specify,
    "pooled",
    Weights(regular=0.35, sparse=0.25, intraday=0.20),
    is_global=True,
    with_covariates=with_covariates,
)

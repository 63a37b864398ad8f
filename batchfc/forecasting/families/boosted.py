"""Boosted trees on what the pooled regression leaves. They also read the date and the drivers. Only in `auto`."""

from dataclasses import replace

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families.base import Family, ModelInput, Specified, Weights
from batchfc.forecasting.families.pooled import pooled_model
from batchfc.learning.tree_covariates import tree_covariates
from batchfc.models.base import Fitted, Unfit
from batchfc.models.pooled import PooledFit
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    if series.snapshot.trees is None:
        raise Unfit("the panel is too small")
    return Specified(replace(pooled_model(series), trees=series.snapshot.trees))


def with_covariates(fitted: Fitted, series: ModelInput, impact: Impact) -> Fitted:
    assert isinstance(fitted, PooledFit)
    history = series.history
    steps = np.arange(1, history.timeline.horizon + 1)
    origins = np.full(len(steps), len(history.y) - 1)
    drivers = series.snapshot.tree_drivers
    return fitted.given(
        tree_covariates(history, impact.covariates, impact.factors, drivers, series.cycles, origins, steps)
    )


FAMILY = Family(
    specify,
    "pooled",
    Weights(regular=0.35, sparse=0.25, intraday=0.20),
    is_global=True,
    with_covariates=with_covariates,
)

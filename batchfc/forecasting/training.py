"""Learning from the panel, in three stages over a sample of it.

1. `effects`: the effects' priors, and the panel's yearly pattern.
2. `models`: the pooled regression and the boosted trees, on series adjusted with the first.
3. `tuning`: the combination's weights and its calibration, from trial forecasts that use both.

A stage gathers arrays from each part of the sample, and then learns once for each of its dates. A series that fails
is left out, and what cannot be learned keeps its default; the `Isolation` has both errors.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import History
from batchfc.data.panel import Panel
from batchfc.forecasting.families.base import ModelInput
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.settings import ForecastSettings
from batchfc.forecasting.trials import gather_trials, learn_tuning
from batchfc.learning import yearly
from batchfc.learning.global_models import TrainingRows, learn_regression, learn_trees
from batchfc.learning.priors import EffectMoments, learn_priors
from batchfc.learning.schedule import Sample, TrainingStage
from batchfc.learning.snapshots import Arrays
from batchfc.learning.tree_covariates import MOST_DRIVERS
from batchfc.stats.arrays import Ints

Batches = Iterable[tuple[SeriesBatch, Future]]
LEAST_KNOWN = 3
"""A series with fewer known periods has no pair of an origin with an error behind it and a target ahead."""


class Stage(NamedTuple):
    gather: Callable[[Batches, Forecaster, TrainingStage], Arrays]
    learn: Callable[[Sequence[Arrays], int, Panel, Isolation], Arrays]
    """From the gathered parts, for a date."""


class _Collector(Protocol):
    def add(self, series: ModelInput) -> None: ...

    def arrays(self) -> Arrays: ...


def _gather_by_date(
    new_collector: Callable[[Sample, Panel, ForecastSettings], _Collector],
    batches: Batches,
    forecaster: Forecaster,
    stage: TrainingStage,
) -> Arrays:
    """Show each date's collector the series of its sample, as they were known then. Keys are '<date>/<name>'."""
    collectors: dict[int, _Collector] = {}

    def add(history: History, date: int) -> None:
        if history.known >= LEAST_KNOWN and history.has_sold:
            collectors[date].add(forecaster.specify(history).series)

    for batch, _ in batches:
        for sample in stage.samples:
            if sample.date not in collectors:
                collectors[sample.date] = new_collector(sample, batch.panel, forecaster.settings)
            past = batch.as_of(np.where(batch.hashes < sample.hash_limit, sample.date, batch.starts - 1))
            forecaster.isolation.map(batch.ids, add, forecaster.histories(past), [sample.date] * len(batch))
    return {f"{date}/{name}": array for date, own in collectors.items() for name, array in own.arrays().items()}


def _of_date(parts: Sequence[Arrays], date: int) -> list[Arrays]:
    prefix = f"{date}/"
    own = [{key.removeprefix(prefix): part[key] for key in part if key.startswith(prefix)} for part in parts]
    return [part for part in own if part]


def _rounded(values: np.ndarray) -> np.ndarray:
    """To single precision. The last bits of a sum depend on how the sample was cut, and could move a tree's split."""
    return values.astype(np.float32).astype(np.float64)


class _Effects:
    def __init__(self, sample: Sample, panel: Panel, settings: ForecastSettings) -> None:
        self.panel, self.moments = panel, EffectMoments()
        self.has_years = yearly.has_years(panel.calendar, sample.date - panel.first)
        self.levels = np.zeros((2, sample.date - panel.first + 1))

    def add(self, series: ModelInput) -> None:
        history = series.history
        if history.signed:
            return
        self.moments.add(series.adjusted.effects)
        if self.has_years and history.known >= yearly.LEAST_KNOWN:
            levels = self.panel.timeline.part(self.levels, history.start, len(history.y))
            levels += yearly.weighted_levels(series.adjusted.untrimmed, self.panel.calendar)

    def arrays(self) -> Arrays:
        return self.moments.arrays() | ({"levels": self.levels} if self.has_years else {})


def _learn_effects(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    parts = _of_date(parts, date)
    arrays = learn_priors(parts)
    arrays["priors"] = _rounded(arrays["priors"])
    if levels := [part["levels"] for part in parts if "levels" in part]:
        sold, usual = np.sum(levels, axis=0)
        year = yearly.yearly_pattern(sold, usual, panel.timeline)
        if year.any():
            arrays["year"] = _rounded(year)
    return arrays


class _Pairs:
    def __init__(self, sample: Sample, panel: Panel, settings: ForecastSettings) -> None:
        drivers = _tree_drivers(panel, sample.date) if settings.combined else None
        self.rows = TrainingRows(panel.horizon, sample.size, drivers, settings.cycles(panel.calendar))

    def add(self, series: ModelInput) -> None:
        self.rows.add(series.adjusted, series.running_statistics)

    def arrays(self) -> Arrays:
        return self.rows.arrays()


def _tree_drivers(panel: Panel, date: int) -> Ints:
    return np.array(list(panel.drivers.in_use(date))[:MOST_DRIVERS], dtype=np.int64)


def _learn_models(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    parts = _of_date(parts, date)
    coefficients = learn_regression(parts)
    if coefficients is None:
        return {}
    coefficients = _rounded(coefficients)
    # LightGBM cannot load without the system's OpenMP library, and the regression serves without it.
    trees = isolation.attempt("the boosted trees", learn_trees, parts, coefficients, panel.horizon) or {}
    return {"pooled_coefficients": coefficients, "tree_drivers": _tree_drivers(panel, date), **trees}


STAGES = {
    "effects": Stage(partial(_gather_by_date, _Effects), _learn_effects),
    "models": Stage(partial(_gather_by_date, _Pairs), _learn_models),
    "tuning": Stage(gather_trials, learn_tuning),
}

"""Learning from the panel, in stages over a sample of it.

1. `effects`: the effects' priors.
2. `seasons`: the yearly profiles of the panel and its groups, in what those effects leave.
3. `models`: the pooled regression and the boosted trees, on series adjusted with all that. Where there are yearly
   profiles, also the priors again, now that no driver can pass for a season.
4. `tuning`: the combination's weights and its calibration, from trial forecasts.
5. `launches`: what a new product will sell.

A stage gathers arrays from each part of the sample, and then learns once for each of its dates. A series that fails
is left out, and what cannot be learned keeps its default; the `Isolation` has both errors.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.history import History
from batchfc.data.panel import Panel
from batchfc.effects.base import YEARLY
from batchfc.effects.estimation import borrowed_factors
from batchfc.effects.yearly.panel_profiles import LEAST_SPAN, learn_profiles
from batchfc.effects.yearly.recurrence_prior import learn_prior
from batchfc.effects.yearly.terms import OWN_RECURRENCE, lone_outages
from batchfc.forecasting.families.base import ModelInput
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.trials import gather_trials, learn_tuning
from batchfc.learning.global_models import TrainingRows, learn_regression, learn_trees
from batchfc.learning.launches import LaunchRecords, learn_launches
from batchfc.learning.priors import EffectEstimates, learn_priors
from batchfc.learning.schedule import Sample, TrainingStage
from batchfc.learning.snapshots import Arrays
from batchfc.models.running import RunningStatistics, running_states
from batchfc.stats.arrays import Ints, Matrix

Batches = Iterable[tuple[SeriesBatch, Future]]
LEAST_KNOWN = 3
"""A series with fewer known periods has no pair of an origin with an error behind it and a target ahead."""


class Stage(NamedTuple):
    gather: Callable[[Batches, Forecaster, TrainingStage], Arrays]
    learn: Callable[[Sequence[Arrays], int, Panel, Isolation], Arrays]
    """From the gathered parts that are not empty, for a date."""
    by_date: bool = True
    """Whether the arrays are gathered as '<date>/<name>', and each date learns from its own."""


class _Collector(Protocol):
    exact: bool
    """Whether it needs the exact regressions that priors are learned from."""

    def add(self, series: ModelInput) -> None: ...

    def arrays(self) -> Arrays: ...


_NewCollector = Callable[[Sample, Panel, Forecaster], _Collector]


def _gather_by_date(
    new_collector: _NewCollector, batches: Batches, forecaster: Forecaster, stage: TrainingStage
) -> Arrays:
    """Show each date's collector the series of its sample, as they were known then."""
    collectors: dict[int, _Collector] = {}
    settings = forecaster.settings
    exact = replace(forecaster, settings=settings._replace(effects=settings.effects._replace(exact=True)))

    for batch, _ in batches:
        for sample in stage.samples:
            if sample.date not in collectors:
                collectors[sample.date] = new_collector(sample, batch.panel, forecaster)
            collector = collectors[sample.date]
            past = batch.as_of(np.where(batch.hashes < sample.hash_limit, sample.date, batch.starts - 1))
            histories = [
                own if own and own.known >= LEAST_KNOWN and own.has_sold else None for own in forecaster.histories(past)
            ]
            inputs = (exact if collector.exact else forecaster).inputs(batch.ids, histories)
            forecaster.isolation.map(batch.ids, collector.add, inputs)
    return {f"{date}/{name}": array for date, own in collectors.items() for name, array in own.arrays().items()}


def _rounded(values: np.ndarray) -> np.ndarray:
    """To single precision. The last bits of a sum depend on how the sample was cut, and could move a tree's split."""
    return values.astype(np.float32).astype(np.float64)


class _Effects:
    exact = True

    def __init__(self, sample: Sample, panel: Panel, forecaster: Forecaster) -> None:
        self.estimates, self.recurrence = EffectEstimates(), list[Matrix]()

    def add(self, series: ModelInput) -> None:
        adjusted = series.adjusted
        if not series.history.signed:
            self.estimates.add(adjusted.effects, series.history.groups)
        if adjusted.recurrence is not None:
            self.recurrence.append(adjusted.recurrence)

    def arrays(self) -> Arrays:
        return self.estimates.arrays() | ({"recurrence": np.array(self.recurrence)} if self.recurrence else {})


def _learn_effects(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    arrays = learn_priors(parts)
    arrays |= {name: _rounded(arrays[name]) for name in ("priors", "offsets") if name in arrays}
    if evidence := [part["recurrence"] for part in parts if "recurrence" in part]:
        arrays["recurrence_prior"] = _rounded(learn_prior(np.concatenate(evidence), OWN_RECURRENCE))
    return arrays


class _Seasons:
    exact = False

    def __init__(self, sample: Sample, panel: Panel, forecaster: Forecaster) -> None:
        self.timeline, self.length = panel.timeline, sample.date - panel.first + 1
        self.sales: list[np.ndarray] = []
        self.groups: list[Ints] = []

    def add(self, series: ModelInput) -> None:
        history, adjusted, timeline = series.history, series.adjusted, self.timeline
        if history.signed or len(history.y) * timeline.calendar.days < LEAST_SPAN * DAYS_IN_YEAR:
            return
        own = np.full((3, self.length), np.nan)
        sales, factors, outages = timeline.part(own, history.start, len(history.y))
        sales[:], factors[:] = history.y, adjusted.factors / adjusted.effects.factors_of(YEARLY, adjusted.columns())
        sales[adjusted.repairs.slumps] = np.nan
        outages[:] = lone_outages(len(history.y), adjusted.repairs.stock_outs, timeline)
        self.sales.append(own.astype(np.float32))
        self.groups.append(history.groups)

    def arrays(self) -> Arrays:
        return {"sales": np.array(self.sales), "groups": np.array(self.groups)} if self.sales else {}


def _learn_seasons(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    if not parts:
        return {}
    sales, groups = (np.concatenate([part[name] for part in parts]) for name in ("sales", "groups"))
    return learn_profiles(sales[:, 0], sales[:, 1], sales[:, 2] > 0, groups, panel.timeline, panel.summed)


class _Pairs:
    def __init__(self, sample: Sample, panel: Panel, forecaster: Forecaster) -> None:
        settings = forecaster.settings
        self.rows = TrainingRows(panel.horizon, sample, settings.combined, settings.cycles(panel.calendar))
        self.exact = forecaster.learned.at(sample.date).has_profiles
        self.effects = _Effects(sample, panel, forecaster)

    def add(self, series: ModelInput) -> None:
        if self.exact and series.snapshot.has_profiles:
            self.effects.add(series)
        y, indices, season = series.adjusted.y, series.indices, series.pooled_season
        statistics = RunningStatistics(running_states(y, indices, season), indices, season)
        self.rows.add(series.adjusted, statistics, series.snapshot)

    def arrays(self) -> Arrays:
        return self.rows.arrays() | self.effects.arrays()


def _learn_models(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    priors: Arrays = {}
    if estimates := [part for part in parts if "terms" in part]:
        priors = isolation.attempt("the priors in season", _learn_effects, estimates, date, panel, isolation) or {}
    coefficients = learn_regression(parts)
    if coefficients is None:
        return priors
    coefficients = _rounded(coefficients)
    # LightGBM cannot load without the system's OpenMP library, and the regression serves without it.
    trees = isolation.attempt("the boosted trees", learn_trees, parts, coefficients, panel.horizon) or {}
    return {"pooled_coefficients": coefficients, **trees, **priors}


def _gather_launches(batches: Batches, forecaster: Forecaster, stage: TrainingStage) -> Arrays:
    records: LaunchRecords | None = None

    def add(history: History, records: LaunchRecords) -> None:
        if history.has_sold and not history.signed:
            effects = forecaster.learned.at(history.cutoff).effects(history.groups)
            records.add(history, borrowed_factors(history, forecaster.settings.effects, effects))

    for batch, _ in batches:
        records = records or LaunchRecords(batch.panel)
        forecaster.isolation.map(batch.ids, add, forecaster.histories(batch), [records] * len(batch))
    return records.arrays() if records else {}


STAGES = {
    "effects": Stage(partial(_gather_by_date, _Effects), _learn_effects),
    "seasons": Stage(partial(_gather_by_date, _Seasons), _learn_seasons),
    "models": Stage(partial(_gather_by_date, _Pairs), _learn_models),
    "tuning": Stage(gather_trials, learn_tuning, by_date=False),
    "launches": Stage(_gather_launches, lambda parts, *_: learn_launches(parts), by_date=False),
}

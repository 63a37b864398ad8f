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
from typing import NamedTuple

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import History
from batchfc.data.panel import Panel
from batchfc.data.years import periods_in_year
from batchfc.effects.estimation import borrowed_factors, shifted_level
from batchfc.effects.terms import YEAR
from batchfc.effects.yearly.panel_profiles import learn_profiles
from batchfc.effects.yearly.terms import lone_outages
from batchfc.forecasting.families.base import ModelInput
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.trials import gather_trials, learn_tuning
from batchfc.learning.global_models import TrainingRows, learn_regression, learn_trees
from batchfc.learning.launches import LaunchRecords, learn_launches
from batchfc.learning.priors import evidence_of, joined_evidence, learn_priors
from batchfc.learning.schedule import Sample, TrainingStage
from batchfc.learning.snapshots import Arrays
from batchfc.stats.arrays import Ints, Matrix

Batches = Iterable[tuple[SeriesBatch, Future]]
LEAST_KNOWN = 3
"""A series with fewer known periods has no pair of an origin with an error behind it and a target ahead."""
LEAST_SPAN = 0.25
"""A series adds to a profile from so many years on. In less, its level would follow the profile itself."""


class Stage(NamedTuple):
    gather: Callable[[Batches, Forecaster, TrainingStage], Arrays]
    learn: Callable[[Sequence[Arrays], int, Panel, Isolation], Arrays]
    """It learns for a date, from the gathered parts that are not empty."""
    by_date: bool = True
    """Whether the arrays are gathered as '<date>/<name>', and each date learns from its own."""


class _Effects:
    """Collects what the series of a sample say of the effects. Those with the same terms are kept together."""

    def __init__(self, sample: Sample) -> None:
        self._rows: dict[tuple[str, ...], list[tuple[np.ndarray, Ints]]] = {}
        self._overlaps: dict[tuple[str, ...], Matrix] = {}

    def add(self, series: ModelInput) -> None:
        regression = series.adjusted.regression
        if regression and (keys := regression.terms.keys) and not series.history.signed:
            evidence, overlap = evidence_of(regression)
            self._rows.setdefault(keys, []).append((evidence, series.history.groups))
            self._overlaps[keys] = self._overlaps.get(keys, 0.0) + overlap

    def arrays(self) -> Arrays:
        names = "terms", "overlap", "evidence", "members"
        parts = [(keys, self._overlaps[keys], *zip(*rows)) for keys, rows in self._rows.items()]
        return joined_evidence([dict(zip(names, map(np.array, part))) for part in parts]) if parts else {}


class _Seasons:
    """Collects each series' sales, the factors of all but its year, and its `lone_outages`."""

    def __init__(self, sample: Sample) -> None:
        self._date, self._rows = sample.date, list[tuple[np.ndarray, Ints]]()

    def add(self, series: ModelInput) -> None:
        history, adjusted, timeline = series.history, series.adjusted, series.history.timeline
        if not history.signed and len(history.y) >= LEAST_SPAN * periods_in_year(timeline):
            factors = adjusted.factors / np.exp(adjusted.components[YEAR])
            factors *= shifted_level(history.y / factors, timeline.calendar.weekly_cycle, history)
            outages = lone_outages(len(history.y), adjusted.repairs.stock_outs.periods, timeline)
            rows = np.full((3, self._date - timeline.first + 1), np.nan, np.float32)
            timeline.part(rows, history.start, len(history.y))[:] = history.y, factors, outages
            self._rows.append((rows, history.groups))

    def arrays(self) -> Arrays:
        return dict(zip(("sales", "groups"), map(np.array, zip(*self._rows))))


class _Models:
    """Collects the rows of the global models and, beside yearly profiles, the effects again."""

    def __init__(self, sample: Sample) -> None:
        self._rows, self._effects = TrainingRows(sample), _Effects(sample)

    def add(self, series: ModelInput) -> None:
        self._effects.add(series)
        cycles = series.cycles if series.combined else None
        self._rows.add(series.adjusted, series.indices, series.pooled_season, series.snapshot, cycles)

    def arrays(self) -> Arrays:
        return self._rows.arrays() | self._effects.arrays()


def _gather_by_date(
    kind: type[_Effects | _Seasons | _Models], batches: Batches, forecaster: Forecaster, stage: TrainingStage
) -> Arrays:
    """Shows a collector of this `kind` for each date the series of its sample, as they were known then."""
    collectors, settings = {sample.date: kind(sample) for sample in stage.samples}, forecaster.settings
    exact = replace(forecaster, settings=settings._replace(effects=settings.effects._replace(for_panel=True)))
    for batch, _ in batches:
        for sample in stage.samples:
            learns_priors = kind is _Effects or (kind is _Models and forecaster.learned.at(sample.date).has_profiles)
            show = partial(_show, exact if learns_priors else forecaster, collectors[sample.date].add)
            past = batch.as_of(np.where(batch.hashes < sample.hash_limit, sample.date, batch.starts - 1))
            histories = forecaster.histories(past)
            usable = [own if own and own.known >= LEAST_KNOWN and own.has_sold else None for own in histories]
            forecaster.isolation.map(batch.ids, show, usable)
    return {f"{date}/{name}": array for date, own in collectors.items() for name, array in own.arrays().items()}


def _show(forecaster: Forecaster, add: Callable[[ModelInput], None], history: History) -> None:
    add(forecaster.specify(history).series)


def _rounded(values: np.ndarray) -> np.ndarray:
    """Returns them in single precision. The last bits of a sum depend on how the sample was cut, and could move a
    tree's split."""
    return values.astype(np.float32).astype(np.float64)


def _learn_effects(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    arrays = learn_priors(joined_evidence(parts)) if parts else {}
    return arrays | {name: _rounded(arrays[name]) for name in ("priors", "offsets") if name in arrays}


def _learn_seasons(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    if not parts:
        return {}
    sales, groups = (np.concatenate([part[name] for part in parts]) for name in ("sales", "groups"))
    return learn_profiles(sales[:, 0], sales[:, 1], sales[:, 2] > 0, groups, panel.timeline, panel.summed)


def _learn_models(parts: Sequence[Arrays], date: int, panel: Panel, isolation: Isolation) -> Arrays:
    evidence = [part for part in parts if "terms" in part]
    priors = isolation.attempt("the priors in season", _learn_effects, evidence, date, panel, isolation) or {}
    if (coefficients := learn_regression(parts)) is None:
        return priors
    # LightGBM cannot load without the system's OpenMP library, and the regression serves without it.
    trees = isolation.attempt("the boosted trees", learn_trees, parts, _rounded(coefficients), panel.horizon) or {}
    return {"pooled_coefficients": _rounded(coefficients), **trees, **priors}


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
    "models": Stage(partial(_gather_by_date, _Models), _learn_models),
    "tuning": Stage(gather_trials, learn_tuning, by_date=False),
    "launches": Stage(_gather_launches, lambda parts, *_: learn_launches(parts), by_date=False),
}

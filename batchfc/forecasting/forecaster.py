"""Fitting a batch of series, and then forecasting it. A series that fails is None in every list."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import History, history_of
from batchfc.forecasting import combination, named
from batchfc.forecasting.fitted import FittedSeries, Forecast
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.settings import ForecastSettings
from batchfc.forecasting.specification import Specification
from batchfc.learning.snapshots import Learned


@dataclass(frozen=True)
class Forecaster:
    settings: ForecastSettings
    learned: Learned = field(default_factory=Learned)
    isolation: Isolation = field(default_factory=Isolation)

    def histories(self, batch: SeriesBatch) -> list[History | None]:
        """None for a series without a known value."""

        def history(i: int) -> History | None:
            found = history_of(batch, i)
            return found if found.known else None

        return self.isolation.map(batch.ids, history, [i if n else None for i, n in enumerate(batch.lengths.tolist())])

    def specify(self, history: History) -> Specification:
        return Specification(history, self.settings, self.learned)

    def fit(
        self, ids: list[str], histories: Sequence[History | None], specifications: Sequence[Specification | None]
    ) -> "FittedBatch":
        """Each history is fitted under its specification: one made on an earlier history, or None for its own."""
        return FittedBatch(ids, self.isolation.map(ids, self._fit, histories, specifications), self.isolation)

    def _fit(self, history: History, specification: Specification | None) -> FittedSeries:
        specification = specification or self.specify(history)
        series = specification.model_input(history)
        if not specification.transform.suits(series.adjusted.y):
            specification = self.specify(history)
            series = specification.series
        method = combination if self.settings.combined else named
        return method.fit(specification, series)


@dataclass(frozen=True)
class FittedBatch:
    ids: list[str]
    series: list[FittedSeries | None]
    isolation: Isolation

    def forecast(self, future: Future) -> list[Forecast | None]:
        """It may be called again with another future, such as another plan of promotions."""

        def one(fitted: FittedSeries, i: int) -> Forecast:
            adjusted = fitted.series.adjusted
            impact = adjusted.impact(adjusted.history.through_horizon(future, i))
            method = combination if fitted.series.combined else named
            return method.forecast(fitted, impact)

        return self.isolation.map(self.ids, one, self.series, range(len(self.ids)))

"""Fitting a batch of series, and then forecasting it. A series that fails is None in every list.

Python takes each step for all the series before the next. The members, their combination and its distribution are
worked out for all the series at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from batchfc.cleaning.gross_errors import without_gross_errors
from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import History, history_of
from batchfc.effects.adjustment import Impact
from batchfc.forecasting import combination, named
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.member import FittedSeries, Members, Reach
from batchfc.forecasting.settings import ForecastSettings
from batchfc.forecasting.specification import Specification
from batchfc.forecasting.successors import with_predecessor
from batchfc.learning.snapshots import Learned
from batchfc.uncertainty.mixture import times_random


@dataclass(frozen=True)
class Forecaster:
    settings: ForecastSettings
    learned: Learned = field(default_factory=Learned)
    isolation: Isolation = field(default_factory=Isolation)

    def histories(self, batch: SeriesBatch) -> list[History | None]:
        """None for a series without a known value."""

        def history(i: int) -> History | None:
            found = history_of(batch, i)
            if i in batch.predecessors and found.has_sold and not found.signed:
                found = self._continued(found, batch.predecessors[i], batch.likes[i])
            if self.settings.effects.repairs and not found.signed:
                found = without_gross_errors(found)
            return found if found.known else None

        return self.isolation.map(batch.ids, history, [i if n else None for i, n in enumerate(batch.lengths.tolist())])

    def _continued(self, history: History, predecessor: SeriesBatch, name: str) -> History:
        (earlier,) = self.histories(predecessor.until(history.start - 1))
        if not earlier or not earlier.has_sold or earlier.signed:
            return history
        return with_predecessor(history, earlier, name, self.settings, self.learned)

    def specify(self, history: History) -> Specification:
        return Specification(history, self.settings, self.learned)

    def fit(
        self, ids: list[str], histories: Sequence[History | None], specifications: Sequence[Specification | None]
    ) -> "FittedBatch":
        """Each history is fitted under its specification: one made on an earlier history, or None for its own."""
        method, steps = combination if self.settings.combined else named, self.isolation.steps(ids)
        batch = steps.each(self._adjusted, histories, specifications, range(len(ids)))
        inputs = [fitted.series if fitted else None for fitted in batch]
        horizon = next((series.history.timeline.horizon for series in inputs if series), 0)
        families = method.fit(batch, Reach.of(inputs, horizon), steps) if horizon else []
        return FittedBatch(ids, batch, families, self.settings.combined, self.isolation)

    def _adjusted(self, history: History, specification: Specification | None, place: int) -> FittedSeries:
        """A transform that was chosen on an earlier history may not suit this one, which is then specified anew."""
        if specification and specification.transform.suits((series := specification.input_for(history)).adjusted.y):
            return FittedSeries(specification, series, place, [])
        return FittedSeries(specification := self.specify(history), specification.series, place, [])


@dataclass(frozen=True)
class FittedBatch:
    ids: list[str]
    series: list[FittedSeries | None]
    families: list[Members]
    combined: bool
    isolation: Isolation

    def forecast(self, future: Future) -> list[Forecast | None]:
        """It may be called again with another future, such as another plan of promotions."""

        def impact(fitted: FittedSeries) -> Impact:
            return fitted.series.adjusted.impact(future, fitted.place)

        if not self.families:
            return [None] * len(self.ids)
        method, steps = combination if self.combined else named, self.isolation.steps(self.ids)
        forecasts = method.forecast(self.series, self.families, steps.each(impact, self.series), steps)
        return steps.each(_with_usual_mix, forecasts) if future.planned else forecasts


def _with_usual_mix(forecast: Forecast) -> Forecast:
    """Beyond the plan, nobody knows when the promotions will come."""
    forecast.under_plan = forecast.distribution = forecast.distribution.detached()
    if mix := forecast.impact.mix:
        forecast.distribution = times_random(forecast.distribution, mix.random_factors())
    return forecast

"""The forecast of a series that has been fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.member import FittedSeries, Member, Members
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty.distribution import Distribution, Supports
from batchfc.uncertainty.recent import Recent
from batchfc.uncertainty.spread import Errors


class Outlook(NamedTuple):
    """What is known of some series' horizons apart from their models."""

    factors: Matrix
    offsets: Matrix
    """[series, step], as in an `Impact`."""
    supports: Supports
    seeds: list[int]

    @classmethod
    def of(cls, batch: Sequence[FittedSeries], impacts: Sequence[Impact]) -> "Outlook":
        histories = [fitted.series.history for fitted in batch]
        supports = Supports(
            np.array([impact.possible for impact in impacts]),
            np.array([history.signed for history in histories]),
            np.array([history.whole for history in histories]),
        )
        factors, offsets = np.array([own.factor for own in impacts]), np.array([own.offset for own in impacts])
        return cls(factors, offsets, supports, [history.seed for history in histories])

    def restore(self, values: Matrix) -> Matrix:
        """From forecasts of the adjusted series to forecasts of sales."""
        return values * self.factors + self.offsets


class Basis(NamedTuple):
    """What the distribution of a combination was calibrated from: a `row` of the other two."""

    errors: Errors
    recent: Recent
    row: int


@dataclass(slots=True)
class Forecast:
    fitted: FittedSeries
    impact: Impact
    families: Sequence[Members]
    """Of its whole batch."""
    weights: list[float]
    """[family]; some may be 0."""
    distribution: Distribution
    basis: Basis | None = None
    _contributors: list[tuple[Member, float]] | None = None

    @property
    def contributors(self) -> list[tuple[Member, float]]:
        if self._contributors is None:
            place, weighted = self.fitted.place, zip(self.families, self.weights)
            self._contributors = [(members.member(place), weight) for members, weight in weighted if weight]
        return self._contributors

"""A series that has been fitted, and its forecast."""

from dataclasses import dataclass

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families.base import ModelInput
from batchfc.forecasting.member import Member
from batchfc.forecasting.specification import Specification
from batchfc.stats.arrays import Floats
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.recent import Recent
from batchfc.uncertainty.spread import Errors


@dataclass(slots=True)
class FittedSeries:
    """Estimated from the history alone, without any sight of the future's drivers."""

    specification: Specification
    series: ModelInput
    members: list[Member]
    fallbacks: list[str]
    """Why the method that was asked for could not be used, if it could not."""

    def support(self, impact: Impact) -> Support:
        history = self.series.history
        return Support(impact.possible, history.signed, history.whole)


@dataclass(slots=True)
class Forecast:
    fitted: FittedSeries
    impact: Impact
    members: list[Member]
    weights: Floats
    """[member]; some may be 0."""
    distribution: Distribution
    errors: Errors | None = None
    recent: Recent | None = None
    """Of a combination: what its distribution was calibrated from."""

    @property
    def contributors(self) -> list[tuple[Member, float]]:
        return [(member, weight) for member, weight in zip(self.members, self.weights.tolist()) if weight]

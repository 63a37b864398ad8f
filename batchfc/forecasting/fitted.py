"""The forecast of a series that has been fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.member import FittedSeries, Member, Members
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.recent import Recent
from batchfc.uncertainty.spread import Errors


def support_of(fitted: FittedSeries, impact: Impact) -> Support:
    return Support(impact.possible, fitted.series.history.signed, fitted.series.history.whole)


@dataclass
class Forecast:
    fitted: FittedSeries
    impact: Impact
    families: Sequence[Members]
    """They are those of its whole batch."""
    weights: list[float]
    """Each family has one, which may be 0."""
    distribution: Distribution
    basis: tuple[Errors, Recent, int] | None = None
    """What the distribution of a combination was calibrated from, and the series' row in both."""
    under_plan: Distribution | None = None
    """The published `distribution`, as it would be if the drivers beyond the plan were certain."""

    @cached_property
    def contributors(self) -> list[tuple[Member, float]]:
        weighted = zip(self.families, self.weights)
        return [(members.member(self.fitted.place), weight) for members, weight in weighted if weight]

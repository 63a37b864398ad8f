"""A named --model: that method alone, with the intervals that its own errors imply."""

from functools import partial

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families import FAMILIES
from batchfc.forecasting.fitted import Forecast, support_of
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.member import FittedSeries, Members, Reach
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty.copula import correlation_of
from batchfc.uncertainty.distribution import Distribution
from batchfc.uncertainty.linear import transformed
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import NORMAL


def fit(batch: list[FittedSeries | None], reach: Reach, steps: Steps) -> list[Members]:
    """Fits the named family, and then its fallbacks. A series is in the first of them that fits."""
    pending, families = batch, list[Members]()
    family: str | None = next(filter(None, batch)).series.model
    while family:
        families.append(members := Members(family, reach))
        members.fit(pending, steps)
        pending = [own if own and own.place in members.reasons else None for own in members.without(pending)]
        for fitted in filter(None, pending):
            fitted.fallbacks.append(f"{family} was not used: {members.reasons[fitted.place]}")
        family = FAMILIES[family].fallback
    steps.each(_give_up, pending)
    return families


def _give_up(fitted: FittedSeries) -> None:
    raise ArithmeticError(fitted.fallbacks[-1])


def forecast(
    batch: list[FittedSeries | None], families: list[Members], impacts: list[Impact | None], steps: Steps
) -> list[Forecast | None]:
    return steps.each(partial(_forecast, families), batch, impacts)


def _forecast(families: list[Members], fitted: FittedSeries, impact: Impact) -> Forecast:
    """Its errors are normal, unless it has a transform or they are to be resampled."""
    members, source = next((own, source) for own in families if (source := own.sources[fitted.place]))
    mean, support = impact.restore(members.means[fitted.place]), support_of(fitted, impact)
    seed, bootstrap = fitted.series.history.seed, fitted.specification.settings.bootstrap
    if source.choice.transform.power is None and not bootstrap:
        moments = Marginals(mean, np.sqrt(np.abs(members.variances[fitted.place])) * impact.factor, NORMAL)
        normal = Distribution(
            mean, moments, lambda: correlation_of(members.member(fitted.place).covariance()), support, seed
        )
        return Forecast(fitted, impact, [members], [1.0], normal)
    member = members.member(fitted.place)

    def to_sales(errors: Matrix) -> Matrix:
        return impact.restore(member.transform.inverse(member.centre + errors))

    residuals = member.fitted.residuals() if bootstrap else np.empty(0)
    return Forecast(
        fitted, impact, [members], [1.0], transformed(mean, member.covariance(), to_sales, residuals, support, seed)
    )

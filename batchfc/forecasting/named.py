"""A named --model: that method alone, with the intervals that its own errors imply."""

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families import with_fallbacks
from batchfc.forecasting.fitted import FittedSeries, Forecast
from batchfc.forecasting.isolation import Each
from batchfc.forecasting.member import Member
from batchfc.models.base import Unfit
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty import linear


def fit(batch: list[FittedSeries | None], each: Each) -> list[FittedSeries | None]:
    return each(_with_member, batch)


def _with_member(fitted: FittedSeries) -> FittedSeries:
    """The named family, or the first of its fallbacks that fits."""
    specification, series, reasons = fitted.specification, fitted.series, list[str]()
    for family in with_fallbacks(series.model):
        try:
            member = specification.member(family, series)
            if not np.isfinite(member.covariance()[-1, -1]):
                raise Unfit("its error variance was not finite")
            return FittedSeries(specification, series, [member], reasons)
        except Unfit as reason:
            reasons.append(f"{family} was not used: {reason}")
    raise ArithmeticError(reasons[-1])


def forecast(fitted: FittedSeries, impact: Impact, members: list[Member]) -> Forecast:
    (member,) = members
    mean, support, seed = impact.restore(member.mean), fitted.support(impact), fitted.series.history.seed
    on_its_scale = linear.LinearForecast(member.centre, member.covariance())
    bootstrap = fitted.specification.settings.bootstrap

    def to_sales(values: Matrix) -> Matrix:
        return impact.restore(member.transform.inverse(values))

    if bootstrap or member.transform.power is not None:
        residuals = member.fitted.residuals() if bootstrap else None
        distribution = linear.transformed(mean, on_its_scale, to_sales, residuals, support, seed)
    else:
        distribution = linear.normal(mean, on_its_scale, impact.factor, support, seed)
    return Forecast(fitted, impact, [member], np.ones(1), distribution)

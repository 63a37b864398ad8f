"""A named --model: that method alone, with the intervals that its own errors imply."""

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families import with_fallbacks
from batchfc.forecasting.families.base import ModelInput
from batchfc.forecasting.fitted import FittedSeries, Forecast
from batchfc.forecasting.specification import Specification
from batchfc.models.base import Unfit
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty import linear


def fit(specification: Specification, series: ModelInput) -> FittedSeries:
    """The named family, or the first of its fallbacks that fits."""
    reasons: list[str] = []
    for family in with_fallbacks(series.model):
        try:
            member = specification.member(family, series)
            if not np.isfinite(member.covariance()[-1, -1]):
                raise Unfit("its error variance was not finite")
            return FittedSeries(specification, series, [member], reasons)
        except Unfit as reason:
            reasons.append(f"{family} was not used: {reason}")
    raise ArithmeticError(reasons[-1])


def forecast(fitted: FittedSeries, impact: Impact) -> Forecast:
    member = fitted.members[0].given(fitted.series, impact)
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

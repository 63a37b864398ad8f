"""A named --model: that method alone, with the intervals that its own errors imply."""

from functools import partial

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families import with_fallbacks
from batchfc.forecasting.fitted import FittedSeries, Forecast, Outlook
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.member import Members, Reach
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty import linear
from batchfc.uncertainty.copula import correlation_of
from batchfc.uncertainty.distribution import Distribution, Support


def fit(batch: list[FittedSeries | None], reach: Reach, steps: Steps) -> list[Members]:
    """The named family, and then its fallbacks. A series is in the first of them that fits."""
    pending, families = batch, list[Members]()
    for family in with_fallbacks(next(filter(None, batch)).series.model):
        families.append(members := Members(family, reach))
        members.fit(pending, steps)
        pending = [own if own and own.place in members.reasons else None for own in members.without(pending)]
        if not any(pending):
            break
        for own in filter(None, pending):
            own.fallbacks.append(f"{family} was not used: {members.reasons[own.place]}")
    steps.each(_give_up, pending)
    return families


def _give_up(fitted: FittedSeries) -> None:
    raise ArithmeticError(fitted.fallbacks[-1])


def forecast(
    batch: list[FittedSeries | None], families: list[Members], impacts: list[Impact | None], steps: Steps
) -> list[Forecast | None]:
    forecasts: list[Forecast | None] = [None] * len(batch)
    for members in families:
        normal: list[FittedSeries | None] = [None] * len(batch)
        others = normal.copy()
        for own, source in zip(batch, members.sources):
            if own and source:
                plain = source.choice.transform.power is None and not own.specification.settings.bootstrap
                (normal if plain else others)[own.place] = own
        of_normal = steps.together(partial(_normal, members), normal, impacts)
        of_others = steps.each(partial(_tabulated, members), others, impacts)
        for own, impact, first, second in zip(batch, impacts, of_normal, of_others):
            if own and impact and (distribution := first or second):
                forecasts[own.place] = Forecast(own, impact, [members], [1.0], distribution)
    return forecasts


def _normal(members: Members, batch: list[FittedSeries], impacts: list[Impact]) -> list[Distribution]:
    outlook, places = Outlook.of(batch, impacts), [own.place for own in batch]
    correlations = [partial(_correlation, members, place) for place in places]
    means, variances = outlook.restore(members.means[places]), members.variances[places]
    return linear.normal(means, variances, outlook.factors, correlations, outlook.supports, outlook.seeds)


def _correlation(members: Members, place: int) -> Matrix:
    return correlation_of(members.member(place).covariance())


def _tabulated(members: Members, fitted: FittedSeries, impact: Impact) -> Distribution:
    """For a transform, or the bootstrap."""
    member, history = members.member(fitted.place), fitted.series.history

    def to_sales(values: Matrix) -> Matrix:
        return impact.restore(member.transform.inverse(values))

    on_its_scale = linear.LinearForecast(member.centre, member.covariance())
    residuals = member.fitted.residuals() if fitted.specification.settings.bootstrap else None
    support = Support(impact.possible, history.signed, history.whole)
    return linear.transformed(impact.restore(member.mean), on_its_scale, to_sales, residuals, support, history.seed)

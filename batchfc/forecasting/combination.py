"""`auto`: a weighted mean of the families' forecasts, with a distribution that the panel calibrates."""

from enum import IntEnum
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.effects.adjustment import Impact
from batchfc.forecasting import boosting
from batchfc.forecasting.baseline import Baselines, baselines_of, correlation_of_steps
from batchfc.forecasting.consensus import as_sales, consensus_factors
from batchfc.forecasting.families import FAMILIES
from batchfc.forecasting.families.recent import default_share
from batchfc.forecasting.fitted import Basis, FittedSeries, Forecast, Outlook
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.member import Members, Reach
from batchfc.models.base import DOUBT, FEW_VALUES, Unfit
from batchfc.models.recent import RecentFit, RecentFits
from batchfc.stats.arrays import Cube, Flags, Floats, Matrix
from batchfc.stats.ragged import Ragged
from batchfc.uncertainty.calibration import Calibration, corrected_spreads
from batchfc.uncertainty.recent import Recent, continuity, recent_distributions, relevance
from batchfc.uncertainty.spread import Errors, expected_errors

_FITTED = ("ets", *(name for name, family in FAMILIES.items() if any(family.weights) and name != "ets"))
MEMBERS = (*_FITTED, boosting.NAME)
"""The first is the baseline, unless the average has to take its place."""
AVERAGE, SMOOTHING, POOLED, BOOSTED = map(("average", *MEMBERS).index, ("average", "ets", "pooled", boosting.NAME))
"""Places among a batch's families, which are the average and then the MEMBERS."""
RECENT = ("average", *MEMBERS).index("recent")
_WEIGHTS = np.array([*(FAMILIES[name].weights for name in _FITTED), boosting.WEIGHTS]).T
SPARSE = 0.4
"""The share of zeros from which a series is sparse. Tuned."""
AVERAGE_WEIGHT = 0.4
"""For the average, where a series is too short for smoothing. Tuned."""
STAND_IN = 0.5
"""The share of the trees' weight that goes to the regression under them, in a panel too small for trees. Tuned."""
LEAST_WEIGHT = 0.005
"""A smaller weight is dropped: it would show as 0% to a planner."""


class SeriesKind(IntEnum):
    """In the order of `Weights`."""

    REGULAR = 0
    SPARSE = 1
    INTRADAY = 2


def default_weights(timeline: Timeline) -> Matrix:
    """Returns an array of shape (n_kinds, n_members), whose rows add up to 1."""
    share = default_share(timeline)
    return (1 - share) * _WEIGHTS / _WEIGHTS.sum(axis=1, keepdims=True) + share * (np.array(MEMBERS) == "recent")


def kind_of(history: History) -> SeriesKind:
    if history.zeros >= SPARSE * history.known:
        return SeriesKind.SPARSE
    if history.timeline.calendar.intraday:
        return SeriesKind.INTRADAY
    return SeriesKind.REGULAR


def fit(batch: list[FittedSeries | None], reach: Reach, steps: Steps) -> list[Members]:
    """Give each series every member that suits its kind, and fits. The trees come with the forecast."""
    families = [Members(name, reach) for name in ("average", *_FITTED)]
    by_kind = [[name for name, weight in zip(MEMBERS, row) if weight] for row in _WEIGHTS.tolist()]
    all_zero = ((reach.lowest == 0) & (reach.highest == 0)).all(axis=1).tolist()
    suited = [_families_for(own, by_kind, zero) if own else [] for own, zero in zip(batch, all_zero)]
    for members in families[SMOOTHING:]:
        members.fit([own if members.family in names else None for own, names in zip(batch, suited)], steps)

    unsmoothed = families[SMOOTHING].without(batch)
    families[AVERAGE].fit(unsmoothed, steps)
    steps.each(partial(_give_up, families[AVERAGE]), families[AVERAGE].without(unsmoothed))
    for own in filter(None, batch):
        if (known := own.series.history.known) < FEW_VALUES:
            own.fallbacks.append(f"only {known} known period(s): forecast from their level")
    return families


def _families_for(fitted: FittedSeries, by_kind: list[list[str]], all_zero: bool) -> list[str]:
    history = fitted.series.history
    if history.known < FEW_VALUES:
        return ["pooled"]
    names = [] if all_zero else by_kind[kind_of(history)]
    # A group's sum does not go back to its recent values, as a product does.
    return [name for name in names if name != "recent"] if fitted.specification.settings.of_sums else names


def _give_up(members: Members, fitted: FittedSeries) -> None:
    raise Unfit(members.reasons[fitted.place])


def forecast(
    batch: list[FittedSeries | None], families: list[Members], impacts: list[Impact | None], steps: Steps
) -> list[Forecast | None]:
    """`families` are from `fit`."""
    long_enough = [own if own and own.series.history.known >= FEW_VALUES else None for own in batch]
    families = [*families, boosting.boosted_members(families[POOLED], long_enough, impacts, steps)]
    return steps.together(partial(_combine, families), batch, impacts, by=lambda own: id(own.series.snapshot))


def _combine(families: list[Members], batch: list[FittedSeries], impacts: list[Impact]) -> list[Forecast]:
    """For series with the same snapshot."""
    outlook, calibration = Outlook.of(batch, impacts), batch[0].series.snapshot.calibration
    baselines = baselines_of(batch, families[SMOOTHING], families[AVERAGE])
    indices = np.array([own.series.indices[-families[AVERAGE].horizon :] for own in batch])
    y, signed = Ragged.of([own.series.adjusted.y for own in batch]), outlook.supports.signed
    repairs = [own.series.adjusted.repairs for own in batch]
    outlying = np.array([own.recurring.variance for own in repairs])
    errors_of = partial(expected_errors, y, baselines.fitted, outlying, baselines.propagation)

    # The recent values count as far as the baseline, without any effect, could have given them.
    fits = [_recent_fit(families[RECENT], own) for own in batch]
    recent = recent_distributions(fits, indices)
    baseline = families[SMOOTHING].means[[own.place for own in batch]]
    plain = errors_of(np.zeros(indices.shape), baseline, np.ones(indices.shape), signed)
    relevances = relevance(recent, baseline, corrected_spreads(*plain, Calibration().coefficients)).mean(axis=1)
    relevances *= list(map(continuity, fits, outlook.supports.whole.tolist()))

    weights, level, disagreement = _weighted_mean(families, batch, baselines, indices, signed, relevances)
    errors = errors_of(disagreement, level, outlook.factors, signed)
    _doubt_the_short(errors, batch, level * outlook.factors)
    spreads = np.sqrt(recent.spreads**2 + outlying[:, None] * recent.mean**2)
    recent = Recent(recent.mean * outlook.factors, spreads * outlook.factors, recent.shape)

    correlations = [partial(correlation_of_steps, families[SMOOTHING], own, calibration.common_share) for own in batch]
    means = outlook.restore(level)
    distributions = calibration.distributions(means, errors, recent, correlations, outlook.supports, outlook.seeds)
    distributions = [own.if_on_sale(found.stock_outs.on_sale) for own, found in zip(distributions, repairs)]
    return [
        Forecast(batch[row], impacts[row], families, own_weights, distributions[row], Basis(errors, recent, row))
        for row, own_weights in enumerate(weights.T.tolist())
    ]


class _WeightedMean(NamedTuple):
    weights: Matrix
    """[family, series]"""
    level: Matrix
    """[series, step]: the forecast of the adjusted series."""
    disagreement: Matrix
    """The members' mean squared distance from it."""


def _weighted_mean(
    families: list[Members],
    batch: list[FittedSeries],
    baselines: Baselines,
    indices: Matrix,
    signed: Flags,
    relevances: Floats,
) -> _WeightedMean:
    """`indices` [series, step] are the seasonal ones of the horizon. `relevances` are those of the member `recent`."""
    places, learned = [own.place for own in batch], batch[0].series.snapshot.weights
    present = np.array([members.present[places] for members in families])
    forecasts = np.array([members.means[places] for members in families])
    sales = as_sales(forecasts, _baseline(forecasts, baselines), indices)
    forecasts = np.where(signed[:, None], forecasts, sales)

    by_kind = default_weights(batch[0].series.history.timeline) if learned is None else learned
    kinds = [kind_of(own.series.history) for own in batch]
    factors = consensus_factors(batch, families, forecasts, _baseline(forecasts, baselines), baselines)
    factors[RECENT] = relevances
    weights = _weights(by_kind[kinds].T, present, factors)
    level = _sum(weights[:, :, None] * forecasts)
    present[RECENT] = False  # it is meant to disagree with a trend
    squares = np.where(present[:, :, None], (forecasts - level) ** 2, 0.0)
    return _WeightedMean(weights, level, _sum(squares) / present.sum(axis=0)[:, None])


def _recent_fit(members: Members, fitted: FittedSeries) -> RecentFit | None:
    source = members.sources[fitted.place]
    return source.fits.fitted(source.row) if source and isinstance(source.fits, RecentFits) else None


def _baseline(forecasts: Cube, baselines: Baselines) -> Matrix:
    return np.where(baselines.smoothed[:, None], forecasts[SMOOTHING], forecasts[AVERAGE])


def _sum(by_family: np.ndarray) -> np.ndarray:
    """Over the first axis. NumPy's own sum would add them in an order that depends on the number of series."""
    return reduce(np.add, by_family)


def _weights(panel_weights: Matrix, present: np.ndarray, factors: Matrix) -> Matrix:
    """[family, series], from the panel's for the MEMBERS."""
    weights = np.vstack([np.full(present.shape[1], AVERAGE_WEIGHT), panel_weights])
    weights[POOLED] += np.where(present[BOOSTED], 0.0, STAND_IN * weights[BOOSTED])
    weights = np.where(present, weights * factors, 0.0)
    weights[weights < LEAST_WEIGHT * _sum(weights)] = 0
    return weights / _sum(weights)


def _doubt_the_short(errors: Errors, batch: list[FittedSeries], means: Matrix) -> None:
    """Change the `errors` of series that have too few of them to read features from."""
    for row, fitted in enumerate(batch):
        if (count := fitted.series.history.known) < FEW_VALUES:
            errors.features[row] = 0
            errors.spreads[row] = np.hypot(errors.spreads[row], DOUBT / count * means[row])


def member_forecasts(forecast: Forecast) -> tuple[Matrix, list[bool]]:
    """[member of MEMBERS, step] in sales, where the combination stands in for any that is absent; and who is there."""
    impact, place, families = forecast.impact, forecast.fitted.place, forecast.families[SMOOTHING:]
    present = [members.sources[place] is not None for members in families]
    own = impact.restore(np.array([members.means[place] for members in families])) * impact.possible
    table = np.where(np.array(present)[:, None], own, forecast.distribution.mean)
    return table if forecast.fitted.series.history.signed else np.maximum(table, 0), present

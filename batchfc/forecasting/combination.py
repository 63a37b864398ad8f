"""`auto`: a weighted mean of the families' forecasts, with a distribution that the panel calibrates."""

from enum import IntEnum
from functools import partial, reduce

import numpy as np

from batchfc.data.history import History
from batchfc.effects.adjustment import Impact
from batchfc.forecasting import boosting
from batchfc.forecasting.baseline import Baselines, baselines_of, correlation_of_steps
from batchfc.forecasting.consensus import as_sales, consensus_factors
from batchfc.forecasting.families import FAMILIES
from batchfc.forecasting.fitted import Basis, FittedSeries, Forecast, Outlook
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.member import Members, Reach
from batchfc.models.base import DOUBT, FEW_VALUES, Unfit
from batchfc.stats.arrays import Cube, Matrix
from batchfc.stats.ragged import Ragged
from batchfc.uncertainty.recent import recent_distributions
from batchfc.uncertainty.spread import Errors, expected_errors

_FITTED = ("ets", *(name for name, family in FAMILIES.items() if any(family.weights) and name != "ets"))
MEMBERS = (*_FITTED, boosting.NAME)
"""The first is the baseline, unless the average has to take its place."""
AVERAGE, SMOOTHING, POOLED, BOOSTED = map(("average", *MEMBERS).index, ("average", "ets", "pooled", boosting.NAME))
"""Places among a batch's families, which are the average and then the MEMBERS."""
_WEIGHTS = np.array([*(FAMILIES[name].weights for name in _FITTED), boosting.WEIGHTS]).T
DEFAULT_WEIGHTS = _WEIGHTS / _WEIGHTS.sum(axis=1, keepdims=True)
"""[kind of series, member]. Tuned."""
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


def kind_of(history: History) -> SeriesKind:
    if history.zeros >= SPARSE * history.known:
        return SeriesKind.SPARSE
    if history.timeline.calendar.intraday:
        return SeriesKind.INTRADAY
    return SeriesKind.REGULAR


def fit(batch: list[FittedSeries | None], reach: Reach, steps: Steps) -> list[Members]:
    """Give each series every member that suits its kind, and fits. The trees come with the forecast."""
    families = [Members(name, reach) for name in ("average", *_FITTED)]
    by_kind = [[name for name, weight in zip(MEMBERS, row) if weight] for row in DEFAULT_WEIGHTS.tolist()]
    all_zero = (reach.lowest == reach.highest).all(axis=1).tolist()
    suited = [_families_for(own, by_kind, zero) if own else [] for own, zero in zip(batch, all_zero)]
    for members in families[SMOOTHING:]:
        members.fit([own if members.family in names else None for own, names in zip(batch, suited)], steps)

    families[AVERAGE].fit(unsmoothed := families[SMOOTHING].without(batch), steps)
    steps.each(partial(_give_up, families[AVERAGE]), families[AVERAGE].without(unsmoothed))
    for own in filter(None, batch):
        if (known := own.series.history.known) < FEW_VALUES:
            own.fallbacks.append(f"only {known} known period(s): forecast from their level")
    return families


def _families_for(fitted: FittedSeries, by_kind: list[list[str]], all_zero: bool) -> list[str]:
    history = fitted.series.history
    if history.known < FEW_VALUES:
        return ["pooled"]
    return [] if all_zero else by_kind[kind_of(history)]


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
    """For series with the same snapshot. The arrays are [family, series, step], or have some of these axes."""
    places, inputs, outlook = [own.place for own in batch], [own.series for own in batch], Outlook.of(batch, impacts)
    snapshot, timeline, signed = inputs[0].snapshot, inputs[0].history.timeline, outlook.supports.signed
    baselines = baselines_of(batch, families[SMOOTHING], families[AVERAGE])
    present = np.array([members.present[places] for members in families])
    forecasts = np.array([members.means[places] for members in families])
    indices_ahead = np.array([series.indices[-timeline.horizon :] for series in inputs])
    forecasts = np.where(
        signed[:, None], forecasts, as_sales(forecasts, _baseline(forecasts, baselines), indices_ahead)
    )

    by_kind = DEFAULT_WEIGHTS if snapshot.weights is None else snapshot.weights
    factors = consensus_factors(batch, families, forecasts, _baseline(forecasts, baselines), baselines)
    weights = _weights(by_kind[[kind_of(series.history) for series in inputs]].T, present, factors)
    level = _sum(weights[:, :, None] * forecasts)
    disagreement = _sum(np.where(present[:, :, None], (forecasts - level) ** 2, 0.0)) / present.sum(axis=0)[:, None]

    y, known = Ragged.of([series.adjusted.untrimmed for series in inputs]), [series.history.known for series in inputs]
    errors = expected_errors(y, baselines.fitted, baselines.propagation, disagreement, level, outlook.factors, signed)
    _doubt_the_short(errors, known, level * outlook.factors)
    indices, returning = (
        Ragged.of([series.indices for series in inputs]),
        ~signed & (not batch[0].specification.settings.of_sums),
    )
    recent = recent_distributions(y, indices, returning, indices_ahead * outlook.factors, timeline.calendar.days)

    calibration = snapshot.calibration
    correlation = partial(correlation_of_steps, families[SMOOTHING])
    correlations = [partial(correlation, *own, calibration.common_share) for own in zip(places, known)]
    distributions = calibration.distributions(
        outlook.restore(level), errors, recent, correlations, outlook.supports, outlook.seeds
    )
    return [
        Forecast(fitted, impact, families, own_weights, distribution, Basis(errors, recent, row))
        for row, (fitted, impact, own_weights, distribution) in enumerate(
            zip(batch, impacts, weights.T.tolist(), distributions)
        )
    ]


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


def _doubt_the_short(errors: Errors, known: list[int], means: Matrix) -> None:
    """Change the `errors` of series that have too few of them to read features from."""
    for row, count in enumerate(known):
        if count < FEW_VALUES:
            errors.features[row] = 0
            errors.spreads[row] = np.hypot(errors.spreads[row], DOUBT / count * means[row])


def member_forecasts(forecast: Forecast) -> tuple[Matrix, list[bool]]:
    """[member of MEMBERS, step] in sales, where the combination stands in for any that is absent; and who is there."""
    impact, place, families = forecast.impact, forecast.fitted.place, forecast.families[SMOOTHING:]
    present = [members.sources[place] is not None for members in families]
    own = impact.restore(np.array([members.means[place] for members in families])) * impact.possible
    table = np.where(np.array(present)[:, None], own, forecast.distribution.mean)
    return table if forecast.fitted.series.history.signed else np.maximum(table, 0), present

"""`auto`: a weighted mean of the families' forecasts, with a distribution that the panel calibrates."""

from contextlib import suppress
from enum import IntEnum
from functools import partial

import numpy as np

from batchfc.data.history import History
from batchfc.effects.adjustment import Impact
from batchfc.forecasting.baseline import baseline_of
from batchfc.forecasting.consensus import as_sales, consensus_factors
from batchfc.forecasting.families import FAMILIES
from batchfc.forecasting.fitted import FittedSeries, Forecast
from batchfc.forecasting.isolation import Each
from batchfc.forecasting.member import Member
from batchfc.models.base import DOUBT, FEW_VALUES, Unfit
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_range
from batchfc.uncertainty.recent import no_opinion, recent_distribution
from batchfc.uncertainty.spread import expected_errors

MEMBERS = ("ets", *(name for name, family in FAMILIES.items() if any(family.weights) and name != "ets"))
"""The first is the baseline, unless the average has to take its place."""
_WEIGHTS = np.array([FAMILIES[name].weights for name in MEMBERS]).T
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


def fit(batch: list[FittedSeries | None], each: Each) -> list[FittedSeries | None]:
    """Give each series every member that suits its kind, and fits."""
    families = each(_families_for, batch)
    for family in MEMBERS:
        each(
            partial(_add, family),
            [own if own and family in (names or ()) else None for own, names in zip(batch, families)],
        )
    return each(_completed, batch)


def _add(family: str, fitted: FittedSeries) -> None:
    with suppress(Unfit):
        fitted.members.append(fitted.specification.member(family, fitted.series))


def _completed(fitted: FittedSeries) -> FittedSeries:
    known = fitted.series.history.known
    if not fitted.members or fitted.members[0].family != "ets":
        fitted.members.insert(0, fitted.specification.member("average", fitted.series))
    if known < FEW_VALUES:
        fitted.fallbacks.append(f"only {known} known period(s): forecast from their level")
    return fitted


def forecast(fitted: FittedSeries, impact: Impact, members: list[Member]) -> Forecast:
    """`members` are those of `fitted`, given the `impact`."""
    series = fitted.series
    history, snapshot = series.history, series.snapshot
    forecasts = np.array([member.mean for member in members])
    if not history.signed:
        as_sales(forecasts, series.running_statistics.indices)
    baseline = baseline_of(members[0], series.adjusted)
    panel_weights = DEFAULT_WEIGHTS if snapshot.weights is None else snapshot.weights
    weights = _weights(members, panel_weights[kind_of(history)], consensus_factors(members, forecasts, baseline))
    level = weights.dot(forecasts)

    y = series.adjusted.untrimmed
    errors = expected_errors(y, baseline, forecasts, level, impact.factor, history.signed)
    if history.known < FEW_VALUES:  # too few errors to read features from
        errors.features[:] = 0
        errors.spreads = np.hypot(errors.spreads, DOUBT / history.known * level * impact.factor)
    recent = no_opinion(len(level))
    if not (history.signed or fitted.specification.settings.of_sums):
        recent = recent_distribution(
            y, series.running_statistics.indices, impact.factor, history.timeline.calendar.days
        )
    support = fitted.support(impact)
    distribution = snapshot.calibration.distribution(impact.restore(level), errors, recent, support, history.seed)
    return Forecast(fitted, impact, members, weights, distribution, errors, recent)


def member_forecasts(forecast: Forecast) -> tuple[Matrix, list[bool]]:
    """[member of MEMBERS, step] in sales, where the combination stands in for any that is absent; and who is there."""
    impact, signed = forecast.impact, forecast.fitted.series.history.signed
    own = {member.family: impact.restore(member.mean) * impact.possible for member in forecast.members}
    table = np.array([own.get(name, forecast.distribution.mean) for name in MEMBERS])
    return table if signed else np.maximum(table, 0), [name in own for name in MEMBERS]


def _families_for(fitted: FittedSeries) -> list[str]:
    series = fitted.series
    if series.history.known < FEW_VALUES:
        return ["pooled"]
    _, _, low, high = known_range(series.adjusted.y)
    if low == high == 0:
        return []
    return [name for name, weight in zip(MEMBERS, DEFAULT_WEIGHTS[kind_of(series.history)].tolist()) if weight]


def _weights(members: list[Member], panel_weights: Floats, factors: Floats) -> Floats:
    by_family = dict(zip(MEMBERS, panel_weights.tolist()), average=AVERAGE_WEIGHT)
    families = [member.family for member in members]
    if "boosted" not in families:
        by_family["pooled"] += STAND_IN * by_family["boosted"]
    weights = [by_family[family] * factor for family, factor in zip(families, factors.tolist())]
    least = LEAST_WEIGHT * sum(weights)
    weights = [weight if weight >= least else 0.0 for weight in weights]
    return np.array(weights) / sum(weights)

"""`auto`: a weighted mean of the families' forecasts, with a distribution that the panel calibrates."""

from enum import IntEnum
from functools import partial, reduce
from itertools import product

import numpy as np

from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.effects.adjustment import Impact
from batchfc.forecasting import boosting
from batchfc.forecasting.consensus import baseline_of, consensus_factors, correlation_of_steps
from batchfc.forecasting.fitted import Forecast, support_of
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.member import FittedSeries, Members, Reach
from batchfc.models.base import DOUBT, FEW_VALUES, Unfit
from batchfc.models.recent import RecentFits
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Matrix
from batchfc.uncertainty.distribution import Distribution
from batchfc.uncertainty.recent import recent_distributions
from batchfc.uncertainty.spread import expected_errors

MEMBERS = tuple(TUNED.member_weights)
"""The first is the baseline, unless the average has to take its place."""
AVERAGE, SMOOTHING, SARIMA, POOLED, RECENT, BOOSTED = map(
    ("average", *MEMBERS).index, ("average", "ets", "sarima", "pooled", "recent", boosting.NAME)
)
"""These are places among a batch's families, which are the average and then the MEMBERS."""
QUARTER = 13 * DAYS_IN_WEEK
LEAST_WEIGHT = 0.005
"""A smaller weight is dropped: it would show as 0% to a planner."""
IDLE_INDEX = 0.05
"""In a season with a lower index, such as a Sunday on which the shop has hardly ever opened, no member lies above the
baseline. One that reverts to the mean would put sales there, by an error that is small beside the other seasons'."""


class SeriesKind(IntEnum):
    """The panel learns the members' weights for each."""

    REGULAR = 0
    SPARSE = 1
    INTRADAY = 2
    SPARSE_INTRADAY = 3


STAND_INS = {
    SeriesKind.SPARSE: {"sarima": "theta", "gpar": "recent"},
    SeriesKind.INTRADAY: {"theta": "sarima"},
    SeriesKind.SPARSE_INTRADAY: {"sarima": "pooled", "gpar": "recent", "theta": "ets"},
}
"""For each kind, the members that do not suit it, and which get their weights. Costly searches earn nothing on mostly
zeros. Within the day, Theta's level would be that of the last night."""


def recent_share(timeline: Timeline) -> float:
    """Returns the default weight of the member `recent`, which grows with the horizon up to a quarter. Monthly series
    are mostly sums, whose trends go on, so they get none of it."""
    calendar = timeline.calendar
    return TUNED.far_weight * min(timeline.horizon * calendar.days / QUARTER, 1) * calendar.days_to_weeks


def default_weights(timeline: Timeline) -> Matrix:
    """Returns an array of shape (n_kinds, n_members), whose rows add up to 1."""
    table, share = np.zeros((len(SeriesKind), len(MEMBERS))), recent_share(timeline)
    for kind, (name, weight) in product(SeriesKind, TUNED.member_weights.items()):
        table[kind, MEMBERS.index(STAND_INS.get(kind, {}).get(name, name))] += weight
    return (1 - share) * table / table.sum(axis=1, keepdims=True) + share * (np.array(MEMBERS) == "recent")


def kind_of(history: History) -> SeriesKind:
    sparse, intraday = history.zeros >= TUNED.sparse_share * history.known, history.timeline.calendar.intraday
    return SeriesKind(SeriesKind.SPARSE * sparse + SeriesKind.INTRADAY * intraday)


def fit(batch: list[FittedSeries | None], reach: Reach, steps: Steps) -> list[Members]:
    """Gives each series every member that suits its kind, and fits. The trees come with the forecast."""
    families = [Members(name, reach) for name in ("average", *MEMBERS[:-1])]
    by_kind = [[name for name in MEMBERS if name not in STAND_INS.get(kind, ())] for kind in SeriesKind]
    suited = [list[str]() for _ in batch]
    for fitted in filter(None, batch):
        history = fitted.series.history
        if history.known < FEW_VALUES:
            suited[fitted.place] = ["pooled"]
            fitted.fallbacks.append(f"only {history.known} known period(s): forecast from their level")
        elif reach.highest[fitted.place, 0] or reach.lowest[fitted.place, 0]:
            unsuited = "ets" if _hides_weekdays(history) else None
            suited[fitted.place] = [name for name in by_kind[kind_of(history)] if name != unsuited]
    for members in families[SMOOTHING:]:
        members.fit([fitted if members.family in names else None for fitted, names in zip(batch, suited)], steps)

    def give_up(fitted: FittedSeries) -> None:
        raise Unfit(families[AVERAGE].reasons[fitted.place])

    families[AVERAGE].fit(unsmoothed := families[SMOOTHING].without(batch), steps)
    steps.each(give_up, families[AVERAGE].without(unsmoothed))
    return families


def _hides_weekdays(history: History) -> bool:
    """Returns whether it is daily, and too short to show each weekday twice. Smoothing would take the week's rise for a
    random walk of the level, so the average stands in for it."""
    return history.timeline.calendar.days == 1 and history.known < 2 * DAYS_IN_WEEK


def forecast(
    batch: list[FittedSeries | None], families: list[Members], impacts: list[Impact | None], steps: Steps
) -> list[Forecast | None]:
    """Returns the forecast of each series from its `families`, which are from `fit`."""
    long_enough = [own if own and own.series.history.known >= FEW_VALUES else None for own in batch]
    families = [*families, boosting.boosted_members(families[POOLED], long_enough, impacts, steps)]
    return steps.together(partial(_combine, families), batch, impacts, by=lambda own: id(own.series.snapshot))


def _combine(families: list[Members], batch: list[FittedSeries], impacts: list[Impact]) -> list[Forecast]:
    """Combines the members of series that have the same snapshot. Arrays are by family, series and step."""
    places, snapshot = [fitted.place for fitted in batch], batch[0].series.snapshot
    histories, repairs = [own.series.history for own in batch], [own.series.adjusted.repairs for own in batch]
    signed, known = np.array([own.signed for own in histories]), np.array([[own.known] for own in histories])
    indices = np.array([fitted.series.indices[-families[AVERAGE].horizon :] for fitted in batch])
    baselines = [baseline_of(fitted, families[SMOOTHING], families[AVERAGE]) for fitted in batch]
    baseline, propagation, moments, _ = map(np.array, zip(*baselines))

    present = np.array([members.present[places] for members in families])
    forecasts = np.array([members.means[places] for members in families])
    as_sales = np.minimum(forecasts, np.where(indices < IDLE_INDEX, baseline, np.inf)).clip(0)
    forecasts = np.where(signed[:, None], forecasts, as_sales)
    by_kind = default_weights(histories[0].timeline) if snapshot.weights is None else snapshot.weights
    consensus = consensus_factors(batch, forecasts, baselines, families[SARIMA])
    weights = _weights(by_kind[list(map(kind_of, histories))].T, present, consensus)
    level = _sum(weights[:, :, None] * forecasts)
    factors, offsets = np.array([own.factor for own in impacts]), np.array([own.offset for own in impacts])

    present[RECENT] = False  # it is meant to disagree with a trend
    disagreement = _sum(present[:, :, None] * (forecasts - level) ** 2) / present.sum(axis=0)[:, None]
    outlying = np.array([own.recurring.variance for own in repairs])
    errors = expected_errors(moments, outlying, propagation, disagreement, level, factors, signed)
    short = known[:, 0] < FEW_VALUES  # they have too few errors to read features from
    errors.features[short], errors.spreads[short] = 0, np.hypot(errors.spreads, DOUBT / known * level * factors)[short]
    sources = [families[RECENT].sources[place] for place in places]
    fits = [own.fits.fitted(own.row) if own and isinstance(own.fits, RecentFits) else None for own in sources]
    recent, means = recent_distributions(fits, indices * factors, outlying), level * factors + offsets

    combined, calibration = [], snapshot.calibration
    for row, marginals in enumerate(calibration.marginals(means, errors, recent, signed)):
        fitted, impact = batch[row], impacts[row]
        correlation = partial(correlation_of_steps, families[SMOOTHING], fitted, calibration.common_share)
        usual = Distribution(means[row], marginals, correlation, support_of(fitted, impact), histories[row].seed, True)
        distribution = usual.if_on_sale(repairs[row].stock_outs.on_sale)
        combined.append(
            Forecast(fitted, impact, families, weights[:, row].tolist(), distribution, (errors, recent, row))
        )
    return combined


def _sum(by_family: np.ndarray) -> np.ndarray:
    """Sums over the first axis. NumPy's own sum would add in an order that depends on the number of series."""
    return reduce(np.add, by_family)


def _weights(panel_weights: Matrix, present: np.ndarray, consensus: Matrix) -> Matrix:
    """Returns each family's weight for each series, from the panel's for the MEMBERS.

    The average has a third, where it stands in. In a panel too small for trees, half of theirs goes to the regression.
    """
    weights = np.vstack([np.full(present.shape[1], 1 / 3), panel_weights])
    weights[POOLED] += ~present[BOOSTED] * weights[BOOSTED] / 2
    weights = np.where(present, weights * consensus, 0.0)
    weights[weights < LEAST_WEIGHT * _sum(weights)] = 0
    return weights / _sum(weights)

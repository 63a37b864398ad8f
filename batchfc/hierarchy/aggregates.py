"""The forecasts of the groups at every level: the sums of their members', with ranges of their own.

A group's variance lies between that of independent members and that of members who all err alike. Where, is read from
how far the members' reconciled one-step errors have lately moved together. Those errors are within the history, and
cannot show that the correction is itself a forecast. So it is taken to be uncertain by its own size, less the share
that is in each member's own variance already.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.forecasting.families.base import working_season
from batchfc.forecasting.results import Backtest, Result, Yardstick
from batchfc.hierarchy.reconciliation import by_origin
from batchfc.hierarchy.residuals import RESIDUALS
from batchfc.hierarchy.sums import Record, record_type
from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.columns import Columns
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA

HISTORY = 112
"""The periods that are kept before the earliest origin, for the naive forecast and the scales of MASE and RMSSE:
sixteen weeks of days, or two years of weeks."""


class Aggregate(NamedTuple):
    id: str
    start: int
    y: Floats
    """From the period `start` to the panel's last: the sum of its members' known sales."""
    steps: Matrix
    """[column, step], with the mean first and the unreconciled mean last."""
    backtests: list[Backtest]
    extras: Matrix
    """[column, step]: the sums of those of its members' that are known."""


def aggregate_type(origins: int, timeline: Timeline, extras: int = 0) -> np.dtype:
    periods = min(HISTORY + (origins - 1) * timeline.horizon, timeline.last - timeline.first + 1)
    by_step = dict.fromkeys(("mean", "unreconciled", "spread", "variance"), (origins, timeline.horizon))
    by_origin = dict.fromkeys(("forecasts", "signed", "fractional", "residual_spread", "residual_variance"), origins)
    final = dict.fromkeys(("firm", "overridden"), (timeline.horizon,)) | {"extras": (extras, timeline.horizon)}
    return record_type(sales=periods, known=periods, residuals=(origins, RESIDUALS), **by_step, **by_origin, **final)


def fill_aggregate(record: Record, result: Result, timeline: Timeline, extras: Sequence[str] = ()) -> None:
    """What a reconciled series adds to its groups'. One that ends before the panel adds the steps that reach beyond."""
    lag = timeline.last - result.end
    stop = max(len(record["sales"]) - lag, 0)
    y = result.sold[max(len(result.y) - stop, 0) :]
    record["sales"][stop - len(y) : stop] = np.where(known := ~np.isnan(y), y, 0.0)
    record["known"][stop - len(y) : stop] = known
    for back, prediction in by_origin(result, timeline) if lag < timeline.horizon else ():
        steps, residuals, shared = prediction.steps, prediction.residuals, slice(timeline.horizon - lag)
        spreads = steps.spreads[lag:]
        record["mean"][back, shared] = steps.mean[lag:]
        record["unreconciled"][back, shared] = prediction.unreconciled[lag:]
        record["spread"][back, shared], record["variance"][back, shared] = spreads, spreads**2
        record["forecasts"][back] = 1
        record["signed"][back], record["fractional"][back] = steps.support.signed, not steps.support.whole
        record["residuals"][back] = residuals
        record["residual_variance"][back] = variance = (residuals * residuals).sum()
        record["residual_spread"][back] = np.sqrt(variance)
    if result.published and lag < timeline.horizon:
        for sums, name in zip(record["extras"], extras):
            sums[: timeline.horizon - lag] = np.nan_to_num(result.extras[name][lag:])
        if result.firm is not None:
            record["firm"][: timeline.horizon - lag] = result.firm[lag:]
            record["overridden"][: timeline.horizon - lag] = np.sum([own for _, own in result.changes], axis=0)[lag:]


def aggregate_of(
    group: str, record: Record, timeline: Timeline, cycles: tuple[int, ...], columns: Columns
) -> Aggregate:
    """From the sum of its members' records. `cycles` are the seasonal periods that the calendar suggests."""
    y, horizon = np.where(record["known"] > 0, record["sales"], np.nan), timeline.horizon
    start, backtests = timeline.last + 1 - len(y), []
    for back in range(len(record["mean"]) - 1, 0, -1):
        if record["forecasts"][back] and (end := len(y) - back * horizon) > 0:
            history = y[int((np.nan_to_num(y[:end]) != 0).argmax()) : end]
            yardstick = Yardstick.of(history, working_season(1, len(history), cycles), horizon)
            backtests.append(Backtest(start + end - 1, y[end : end + horizon], _read(record, back, columns), yardstick))
    return Aggregate(group, start, y, _read(record, 0, columns), backtests, record["extras"])


def _read(record: Record, back: int, columns: Columns) -> Matrix:
    mean, variance, signed = record["mean"][back], record["variance"][back], bool(record["signed"][back])
    correlation = mean_correlation(
        (record["residuals"][back] ** 2).sum(), record["residual_variance"][back], record["residual_spread"][back] ** 2
    )
    shared = correlation * np.maximum(record["spread"][back] ** 2 - variance, 0)
    firm, overridden = (record[name] * (back == 0) for name in ("firm", "overridden"))
    model = mean + firm - overridden
    correction = (model - record["unreconciled"][back]) * np.divide(mean, model, np.ones(len(mean)), where=model != 0)
    of_correction = correction**2 * (1 - 1 / max(record["forecasts"][back], 1))
    spreads = np.sqrt(variance + shared + of_correction)
    support = Support(np.ones(len(mean), dtype=bool), signed, not record["fractional"][back])
    moments = Marginals(mean, spreads, GAMMA[:1] if signed else GAMMA)
    distribution = Distribution(mean, moments, partial(np.eye, len(mean)), support, 0, whole_bounds=True)
    return np.vstack([columns.read(distribution) + firm, record["unreconciled"][back]])


def mean_correlation(variance: float, independent: float, identical: float) -> float:
    """Between the parts of a sum that has this `variance`, and would have the others if they were so.

    It is at least 0, so its noise would only ever widen a range. It is therefore shrunk by that noise: the variance
    that it has by chance, in RESIDUALS errors of independent parts.
    """
    if min(variance, identical) <= independent:
        return 0.0
    excess, noise = variance / independent - 1, 2 * (1 - independent / identical) / RESIDUALS
    return min((variance - independent) / (identical - independent), 1.0) * excess**2 / (excess**2 + noise)

"""The combination's weights and the intervals' calibration, from trial forecasts on a sample of the panel."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from batchfc.pipeline import spread
from batchfc.pipeline.backtest import earlier_histories
from batchfc.pipeline.blend import MEMBERS, WEIGHTS, Blend, calibration
from batchfc.pipeline.pool import Arrays
from batchfc.pipeline.schedule import TRIAL_ORIGINS, Round
from batchfc.pipeline.series import Context, Series
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.least_squares import gram

KEPT = 0.25
"""The share of its default weight that a member keeps, whatever a few weeks of trials say."""
PULL = 0.05
"""How hard the weights are pulled toward the defaults, relative to the members' squared errors."""
_DATES_FOR_HALF_TRUST = 6


def gather_trials(many: Iterable[Series], context: Context, round_: Round) -> Arrays:
    """A record for each series and origin, with the period of its last actual."""
    records: dict[str, list[object]] = defaultdict(list)
    for series in many:
        blend = Blend(context)
        with suppress(Exception):  # the series' own forecast will say what is wrong with it
            for history, actual in earlier_histories(series, context, context.job.backtests + TRIAL_ORIGINS):
                opinions = blend.opinions(history)
                level = opinions.weights(WEIGHTS) @ opinions.forecasts
                signs, spreads, autocorrelation = opinions.signs(level, blend.period.season)
                own = {member.family: row for member, row in zip(opinions.members, opinions.forecasts)}
                forecasts = np.array([own.get(name, level) for name in MEMBERS])
                corrected = spread.corrected(spreads, signs, calibration({}, "step", context).coefficients)
                total_signs, total_spreads = spread.total_signs(
                    corrected, opinions.correlations, context.blocks, autocorrelation
                )
                record = {
                    "end": history.cutoff + context.horizon,
                    "kind": opinions.kind,
                    "signed": history.signed,
                    "y": np.where(history.possible[-context.horizon :], actual, 0.0),
                    "forecasts": opinions.adjusted.restore(forecasts) * history.possible[-context.horizon :],
                    "present": [name in own for name in MEMBERS],
                    "signs": signs,
                    "spreads": spreads,
                    "total_signs": total_signs,
                    "total_spreads": total_spreads,
                }
                if np.isfinite(forecasts.sum() + signs.sum() + total_spreads.sum()):
                    for name, value in record.items():
                        records[name].append(value)
    return {name: np.array(values) for name, values in records.items()}


def learn_tuning(parts: Sequence[Arrays], context: Context, date: int) -> Arrays:
    """From the trials whose actuals had all arrived by `date`."""
    parts = [part for part in parts if part]
    trials = {name: np.concatenate([part[name][part["end"] <= date] for part in parts]) for name in (parts or [{}])[0]}
    if not trials or not len(trials["y"]):
        return {}
    y, spreads, kinds, h = trials["y"], trials["spreads"], trials["kind"], context.horizon
    # The series of a panel share their surprises, so it is the dates that count, as much as the rows.
    dates = len(set(trials["end"].tolist())) * min(h, 14)
    trust = dates / (dates + _DATES_FOR_HALF_TRUST)
    weights = np.array(
        [
            _weights(trials["forecasts"][own], y[own], spreads[own], trials["present"][own], default, trust)
            for default, own in zip(WEIGHTS, kinds == np.arange(len(WEIGHTS))[:, None])
        ]
    )
    mean = (trials["forecasts"] * weights[kinds][:, :, None]).sum(axis=1)
    default, signs = calibration({}, "step", context), trials["signs"].reshape(y.size, -1)
    steps = spread.calibrate(
        default,
        signs,
        spreads.ravel(),
        mean.ravel(),
        y.ravel(),
        trials["signed"].repeat(h),
        context.probabilities,
        trust,
    )
    # The totals' spreads were built on the default steps' and move with the calibrated ones.
    before, after = (
        _block_sums(spread.corrected(spreads.ravel(), signs, own.coefficients).reshape(y.shape), context)
        for own in (default, steps)
    )
    totals = spread.calibrate(
        calibration({}, "total", context),
        trials["total_signs"].reshape(len(before), -1),
        trials["total_spreads"].ravel() * after / np.where(before > 0, before, 1),
        _block_sums(mean, context),
        _block_sums(y, context),
        trials["signed"].repeat(len(context.blocks)),
        context.probabilities,
        trust,
    )
    return {"weights": weights} | {
        f"{kind}_{name}": array
        for kind, own in (("step", steps), ("total", totals))
        for name, array in own._asdict().items()
    }


def _block_sums(values: Matrix, context: Context) -> Floats:
    return np.add.reduceat(values, np.arange(0, context.horizon, context.block), axis=1).ravel()


def _weights(
    forecasts: np.ndarray, y: Matrix, spreads: Matrix, present: np.ndarray, default: Floats, trust: float
) -> Floats:
    """The weights on the simplex that minimise the trials' mean root squared scaled error, near the defaults."""
    errors = np.nan_to_num(forecasts - y[:, None, :])
    own = np.sqrt(((errors * default[:, None]).sum(axis=1) ** 2).mean(axis=1))
    scales = np.sqrt((own + 0.3 * spreads.mean(axis=1)) * (spreads.mean(axis=1) + 0.3 * own))
    usable = scales > 0
    if not usable.any():
        return default
    products = gram(
        np.ascontiguousarray((errors[usable] / scales[usable, None, None]).transpose(1, 0, 2)).reshape(len(default), -1)
    )
    products /= max(float(default @ products @ default), 1e-300)
    pull = PULL * (1 + 100 / usable.sum()) / trust
    # A member that was seldom asked stood in as the default combination, which says nothing of it.
    free = (present.mean(axis=0) > 0.2) & (default > 0)
    weights = default.copy()
    for _ in range(400 if free.any() else 0):  # exponentiated gradient descent
        gradient = (products @ weights + pull * (weights - default))[free]
        moved = weights[free] * np.exp(np.clip(-2 * (gradient - gradient.mean()) / (1 + pull), -0.3, 0.3))
        weights[free] = moved * default[free].sum() / moved.sum()
    return KEPT * default + (1 - KEPT) * weights

"""Learning from the panel, in three rounds over a sample of it that is chosen by hash.

1. The drivers' usual effects, and the panel's yearly pattern.
2. The pooled regression and the boosted trees, on series adjusted with the first.
3. The combination's weights and the intervals' calibration, from trial forecasts that use both.

A round gathers arrays from each part of the sample, and then learns once for each of its dates.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from batchfc.models.features import rows_at, track
from batchfc.models.pooled import LARGEST_TARGET, TERMS, cross_products, linear_part, ridge_coefficients, step_groups
from batchfc.models.trees import grow
from batchfc.pipeline import yearly
from batchfc.pipeline.adjust import Adjusted, adjust
from batchfc.pipeline.circumstances import circumstances
from batchfc.pipeline.history import history_at, period_of, pooled_season
from batchfc.pipeline.pool import Arrays
from batchfc.pipeline.schedule import Round
from batchfc.pipeline.series import Context, Series
from batchfc.pipeline.tuning import gather_trials, learn_tuning
from batchfc.stats.decompose import known_range

LINEAR_ROWS = 600
"""The pairs of origin and step that are drawn from each series."""
TREE_ROWS, LEAST_TREE_ROWS, LEAST_TREE_SERIES = 100_000, 10_000, 30
LEAST_PRIOR_SERIES = 5


class Lesson(NamedTuple):
    gather: Callable[[Iterable[Series], Context, Round], Arrays]
    learn: Callable[[Sequence[Arrays], Context, int], Arrays]


def _adjusted_at(many: Iterable[Series], context: Context, dates: Sequence[int]) -> Iterator[tuple[int, Adjusted]]:
    """Each series as it was known at each date. One that fails here is left out; its own forecast will say why."""
    for series in many:
        earlier = None
        for date in dates:
            with suppress(Exception):
                history = history_at(series, min(max(date - series.start + 1, 0), len(series.y)), context)
                if history.known >= 3 and history.zeros < history.known:
                    season = earlier.season if earlier else period_of(history.y, context).season
                    earlier = adjust(history, season, context, earlier)
                    yield date, earlier


def _gather_effects(many: Iterable[Series], context: Context, round_: Round) -> Arrays:
    moments: dict[int, dict[str, np.ndarray]] = {date: {} for date in round_.dates}
    levels = {date: np.zeros((2, date - context.first + 1)) for date in round_.dates}
    for date, adjusted in _adjusted_at(many, context, round_.dates):
        if adjusted.history.signed:
            continue
        if drivers := adjusted.drivers:
            for term, value, error in zip(drivers.terms, drivers.coefficients.tolist(), drivers.errors.tolist()):
                # Undo the shrinkage, to get this series' own estimate and its variance.
                if (kept := 1 - (error / term.prior_sd) ** 2) > 0.02:
                    own, variance = value / kept, error**2 / kept
                    weight = 1 / (variance + (0.3 * term.prior_sd) ** 2)
                    sums = np.array(
                        [1, weight, weight * own, weight * own**2, weight * variance, weight * term.prior_sd]
                    )
                    moments[date][term.name] = moments[date].get(term.name, 0) + sums
        if yearly.has_years(context.calendar, date - context.first) and adjusted.history.known >= 28:
            _add_levels(levels[date], adjusted, context)
    arrays = {f"{date}/levels": levels[date] for date in round_.dates}
    for date, found in moments.items():
        arrays |= {
            f"{date}/drivers": np.array(list(found), dtype=str),
            f"{date}/moments": np.array(list(found.values())),
        }
    return arrays


def _add_levels(levels: np.ndarray, adjusted: Adjusted, context: Context) -> None:
    """Add what the series sold and what it usually sells, weighted down by its noise."""
    y = adjusted.untrimmed
    usual = yearly.slow_level(y, context.calendar)
    seen = (y == y) & (usual > 0)
    mean, noise = known_range(y)[1], known_range((y - usual) ** 2)[1]
    if mean > 0:
        first = adjusted.history.start - context.first
        pair = np.where(seen, [np.clip(y, 0, 8 * usual + 8 * mean), usual], 0)
        levels[:, first : first + len(y)] += pair * mean / (noise + mean**2 / 4)


def _learn_effects(parts: Sequence[Arrays], context: Context, date: int) -> Arrays:
    """Each driver's mean over the series, and the spread that their own noise does not explain."""
    moments: dict[str, np.ndarray] = {}
    for part in parts:
        for name, sums in zip(part[f"{date}/drivers"].tolist(), part[f"{date}/moments"]):
            moments[name] = moments.get(name, 0) + sums
    priors = {}
    for name, (count, weight, *sums) in sorted(moments.items()):
        mean, square, noise, scale = np.array(sums) / weight
        if count >= LEAST_PRIOR_SERIES:
            between = max(square - mean**2 - noise, 0) + 3 * (square - mean**2) / count
            priors[name] = mean, np.sqrt(between + (0.15 * mean) ** 2 + (0.03 * scale) ** 2)
    arrays = {"drivers": np.array(list(priors), dtype=str), "priors": np.array(list(priors.values())).reshape(-1, 2)}
    if yearly.has_years(context.calendar, date - context.first):
        sold, usual = np.sum([part[f"{date}/levels"] for part in parts], axis=0)
        arrays["year"] = yearly.panel_pattern(
            sold, usual, context.calendar, np.arange(context.first, context.last + context.horizon + 1)
        )
    return arrays


def _gather_rows(many: Iterable[Series], context: Context, round_: Round) -> Arrays:
    groups, share = step_groups(context.horizon), max(TREE_ROWS // round_.series, 1)
    products: dict[int, np.ndarray] = {}
    kept: dict[int, list[np.ndarray]] = {date: [] for date in round_.dates}
    for date, adjusted in _adjusted_at(many, context, round_.dates):
        y, random = adjusted.y, np.random.default_rng(adjusted.history.seed)
        season = pooled_season(adjusted.season, context)
        first = max(len(y) - max(730, 4 * context.horizon, 4 * season), 0)
        pairs = (len(y) - 1 - first) * context.horizon
        drawn = random.choice(pairs, min(max(LINEAR_ROWS, share), pairs), replace=False)
        origins, steps = first + drawn // context.horizon, 1 + drawn % context.horizon
        usable = origins + steps < len(y)
        usable[usable] = ~np.isnan(y[(origins + steps)[usable]])
        origins, steps = origins[usable], steps[usable]
        rows, bases, units = rows_at(*track(y, season, context.horizon), origins, steps)
        targets = np.clip((y[origins + steps] - bases) / units, -LARGEST_TARGET, LARGEST_TARGET)
        weights = np.minimum(adjusted.factor[origins + steps] / adjusted.factor.mean(), 5) * (units > 0)
        targets[units == 0] = 0
        if not len(targets) or not np.isfinite(targets.sum() + rows.sum()):
            continue
        products[date] = products.get(date, 0) + cross_products(
            rows, targets, weights, groups[steps - 1], groups[-1] + 1
        )
        if context.job.model == "auto":
            known = circumstances(adjusted, context, origins[:share], steps[:share])
            kept[date].append(
                np.column_stack([rows[:share], known, targets[:share], weights[:share]]).astype(np.float32)
            )
    arrays = {f"{date}/products": sums for date, sums in products.items()}
    arrays |= {f"{date}/series": np.array(len(rows)) for date, rows in kept.items()}
    return arrays | {f"{date}/rows": np.vstack(rows) for date, rows in kept.items() if rows}


def _learn_models(parts: Sequence[Arrays], context: Context, date: int) -> Arrays:
    products = [part[key] for part in parts if (key := f"{date}/products") in part]
    if not products:
        return {}
    arrays = {"coefficients": ridge_coefficients(np.sum(products, axis=0))}
    tables = [part[key] for part in parts if (key := f"{date}/rows") in part]
    if sum(map(len, tables)) >= LEAST_TREE_ROWS and sum(part[f"{date}/series"] for part in parts) >= LEAST_TREE_SERIES:
        table = np.vstack(tables)
        rows, targets, weights = table[:, :-2], table[:, -2], table[:, -1]
        groups = step_groups(context.horizon)[rows[:, TERMS].astype(np.int64).clip(1) - 1]
        linear = linear_part(arrays["coefficients"], rows.astype(np.float64), groups)
        try:
            arrays |= grow(rows, targets - linear, weights)._asdict()
        except OSError as error:  # LightGBM needs the system's OpenMP library
            arrays["warning"] = np.array(f"The boosted member was left out, as LightGBM cannot load: {error}.")
    return arrays


LESSONS = {
    "effects": Lesson(_gather_effects, _learn_effects),
    "models": Lesson(_gather_rows, _learn_models),
    "tuning": Lesson(gather_trials, learn_tuning),
}

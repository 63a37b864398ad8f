"""What overrides do to a forecast. The order of their rows does not matter.

    final = model × closures × percents × the ratio of a total + firm units

Totals and firm units are shared out in proportion to the forecasts. So those of all shards are `weighed` first, and
their sums are `solved` for a ratio for each such row.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import Calendar
from batchfc.data.overrides import Override
from batchfc.errors import InputError
from batchfc.planning.sharing import ROUNDING, is_shared
from batchfc.stats.arrays import Floats, Ints
from batchfc.uncertainty.distribution import Distribution


class Changes(NamedTuple):
    """Each array has a value for each step of one series' forecast."""

    uncertain: Floats
    """The mean of the final forecast, without the `firm` units."""
    firm: Floats
    by_row: list[tuple[Override, Floats]]
    """What each row that touches the horizon adds, after those before it."""


def weighed(mean: Floats, first: int, rows: Sequence[Override], calendar: Calendar) -> dict[str, float]:
    """Returns what a forecast adds to the sums for its `rows`, which are `in_force`. It begins in the period `first`.

    A sum is named by the keys of the totals that cover its periods, the narrowest first; or by that of firm units.
    """
    sums, totals = defaultdict[str, float](float), [row for row in rows if row.kind == "units"]
    if totals:
        periods = np.arange(int(min(row.start for row in totals)), int(max(row.stop for row in totals)))
        forecast = _extended(mean, first, periods, calendar) * math.prod(_factor(row, periods, rows) for row in rows)
        patterns, places = np.unique([row.shares(periods) > 0 for row in totals], axis=1, return_inverse=True)
        for pattern, units in zip(patterns.T, np.bincount(places.ravel(), forecast).tolist()):
            sums[" ".join(row.key for row, covers in zip(totals, pattern) if covers)] += units
    for row in rows:
        if row.kind == "add" and is_shared(row):
            sums[row.key] += _weight(mean, first, row, rows)
    return sums


def changes_to(mean: Floats, first: int, rows: Sequence[Override], ratios: Mapping[str, float]) -> Changes:
    """Returns those that the `rows`, which are `in_force`, make to a forecast that begins in the period `first`."""
    periods, uncertain, firm, by_row = first + np.arange(len(mean)), mean, np.zeros(len(mean)), []
    in_a_total = np.zeros(len(mean), bool)
    for row in [row for row in rows if row.touches(first, periods[-1])]:
        shares, before = row.shares(periods), uncertain + firm
        if row.kind == "units":
            uncertain = uncertain * np.where((shares > 0) & ~in_a_total, ratios[row.key], 1.0)
            in_a_total |= shares > 0
        elif row.kind == "add":
            weights = ratios[row.key] if is_shared(row) else 0.0
            part = _weight(mean, first, row, rows) / weights if weights else 1 / row.series
            firm = firm + part * row.amount * shares / row.length
        else:
            uncertain = uncertain * _factor(row, periods, rows)
        by_row.append((row, uncertain + firm - before))
    if (short := (firm < 0) & (uncertain + firm < 0) & (mean >= 0)).any():
        row = next(row for row, change in by_row if row.kind == "add" and change[short].min() < 0)
        raise InputError(f"{row.place}: adding {row.amount:,g} would make the forecast negative. Give a percent.")
    return Changes(uncertain + np.minimum(firm, 0), np.maximum(firm, 0), by_row)


def scaled(distribution: Distribution, mean: Floats) -> Distribution:
    """Returns the `distribution` of as much more or less demand as gives this `mean`.

    The doubt about the level grows in proportion, but the chance in counts only with the root: ten times a slow
    seller's demand is not ten times as erratic.
    """
    before, on_sale, support = distribution.mean, distribution.on_sale, distribution.support
    factors = np.divide(mean, before, np.ones(len(mean)), where=before != 0)
    variances = distribution.marginals.spreads**2
    by_chance = np.divide(before / on_sale, variances, np.zeros(len(mean)), where=variances > 0).clip(0, 1)
    widths = np.sqrt(factors**2 + support.whole * by_chance * (np.abs(factors) - factors**2))
    marginals = distribution.marginals.affine(widths, (mean - widths * before) / on_sale)
    support = support._replace(possible=support.possible & (factors != 0))
    return replace(distribution, mean=mean, marginals=marginals, support=support)


def _factor(row: Override, periods: Ints, rows: Sequence[Override]) -> Floats:
    """Returns what a closure or a percent multiplies each period by. Closures that share a period add up."""
    if row.kind != "closure":
        return 1 + row.shares(periods) * (row.amount / 100 if row.kind == "percent" else 0.0)
    spans = [own for own in rows[: rows.index(row)] if own.kind == "closure"]
    before, after = (1 - _closed_share(own, periods) for own in (spans, [*spans, row]))
    return np.divide(after, before, np.ones(len(periods)), where=before > ROUNDING) * (after > ROUNDING)


def _closed_share(closures: Sequence[Override], periods: Ints) -> Floats:
    """Returns the share of each period that lies in any of the `closures`."""
    shares, reached = np.zeros(len(periods)), -math.inf
    for row in sorted(closures, key=lambda row: row.start):
        shares += row._replace(start=max(row.start, reached)).shares(periods)
        reached = max(reached, row.stop)
    return shares


def _weight(mean: Floats, first: int, row: Override, rows: Sequence[Override]) -> float:
    """Returns a series' weight in a `row` of firm units: its forecast for those dates, while it is open."""
    periods = first + np.arange(len(mean))
    closures = [own for own in rows if own.kind == "closure"]
    return float((np.maximum(mean, 0) * row.shares(periods) * (1 - _closed_share(closures, periods))).sum())


def _extended(mean: Floats, first: int, periods: Ints, calendar: Calendar) -> Floats:
    """Returns the forecast for any `periods`. Before and after the horizon, it is that of the same weekday.

    So a total keeps its ratio while its dates pass, and what was not sold of it does not pile up on its last day.
    """
    cycle, steps = calendar.weekly_cycle, periods - first
    phases = np.arange(len(mean)) % cycle
    counts = np.bincount(phases, minlength=cycle)
    usual = np.where(counts > 0, np.bincount(phases, mean, cycle) / np.maximum(counts, 1), mean.mean())
    return np.where((steps >= 0) & (steps < len(mean)), mean[steps.clip(0, len(mean) - 1)], usual[steps % cycle])

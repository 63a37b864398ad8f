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

from batchfc.data.overrides import Override
from batchfc.errors import InputError
from batchfc.planning.sharing import ROUNDING, is_shared
from batchfc.stats.arrays import Floats, Ints
from batchfc.uncertainty.distribution import Distribution


class Expected(NamedTuple):
    """What the model expects of one series."""

    mean: Floats
    first: int
    """The period of its first step."""
    week: Floats
    """The usual pattern over the week from that step on, with 0 where the shop is closed."""

    @property
    def periods(self) -> Ints:
        return self.first + np.arange(len(self.mean))

    def at(self, periods: Ints, level: Floats | float) -> Floats:
        """Returns the mean for any `periods`. Outside the horizon it is this `level` times the weekly pattern."""
        steps = periods - self.first
        inside = (steps >= 0) & (steps < len(self.mean))
        return np.where(inside, self.mean[steps.clip(0, len(self.mean) - 1)], level * self.week[steps % len(self.week)])

    def level_under(self, row: Override) -> float:
        """Returns its level on the `row`'s dates that lie in the horizon, or else in all of it. Dates on which it
        cannot sell do not count."""
        selling, pattern = self.mean != 0, np.resize(self.week, len(self.mean))
        covered = selling & (row.shares(self.periods) > 0)
        steps = covered if covered.any() else selling
        return float(self.mean[steps].sum() / (pattern[steps].sum() or 1))


class Changes(NamedTuple):
    """Each array has a value for each step of one series' forecast."""

    uncertain: Floats
    """The mean of the final forecast, without the `firm` units."""
    firm: Floats
    by_row: list[tuple[Override, Floats]]
    """What each row that touches the horizon adds, after those before it."""


def weighed(expected: Expected, rows: Sequence[Override]) -> dict[str, float]:
    """Returns what a forecast adds to the sums for its `rows`, which are `in_force`.

    A sum is named by the keys of the totals that cover its periods, the narrowest first; or by that of firm units.
    """
    sums, totals = defaultdict[str, float](float), [row for row in rows if row.kind == "units"]
    if totals:
        periods = np.arange(int(min(row.start for row in totals)), int(max(row.stop for row in totals)))
        levels = np.select([row.shares(periods) > 0 for row in totals], list(map(expected.level_under, totals)))
        forecast = expected.at(periods, levels) * math.prod(_factor(row, periods, rows) for row in rows)
        patterns, places = np.unique([row.shares(periods) > 0 for row in totals], axis=1, return_inverse=True)
        for pattern, units in zip(patterns.T, np.bincount(places.ravel(), forecast).tolist()):
            sums[" ".join(row.key for row, covers in zip(totals, pattern) if covers)] += units
    for row in rows:
        if row.kind == "add" and is_shared(row):
            sums[row.key] += _weight(expected, row, rows)
    return sums


def changes_to(expected: Expected, rows: Sequence[Override], ratios: Mapping[str, float]) -> Changes:
    """Returns those that the `rows`, which are `in_force`, make to a forecast."""
    mean, first, periods = expected.mean, expected.first, expected.periods
    uncertain, firm, by_row = mean, np.zeros(len(mean)), list[tuple[Override, Floats]]()
    in_a_total = np.zeros(len(mean), bool)
    for row in [row for row in rows if row.touches(first, periods[-1])]:
        shares, before = row.shares(periods), uncertain + firm
        if row.kind == "units":
            held = (shares > 0) & ~in_a_total
            uncertain, in_a_total = uncertain * np.where(held, ratios[row.key], 1.0), in_a_total | held
            for change in (change for earlier, change in by_row if earlier.kind == "percent"):
                before[held] -= change[held]  # the total holds whatever a percent says, so all is the total's doing
                change[held] = 0
        elif row.kind == "add":
            weights = ratios[row.key] if is_shared(row) else 0.0
            part = _weight(expected, row, rows) / weights if weights else 1 / row.series
            firm = firm + part * row.amount * _firm_shares(expected, row, rows)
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
    variances = distribution.marginals.deviations**2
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


def _weight(expected: Expected, row: Override, rows: Sequence[Override]) -> float:
    """Returns a series' weight in a `row` of firm units: its forecast for those dates, while it is open."""
    return float(np.maximum(expected.mean, 0) @ _open_shares(row, expected.periods, rows))


def _firm_shares(expected: Expected, row: Override, rows: Sequence[Override]) -> Floats:
    """Returns each step's share in a `row` of firm units. They fall evenly on its dates on which the series can sell,
    or on all of them if there are none."""

    def selling(periods: Ints) -> Floats:
        return _open_shares(row, periods, rows) * (expected.at(periods, 1.0) != 0)

    total = selling(np.arange(int(row.start), math.ceil(row.stop))).sum()
    return selling(expected.periods) / total if total > ROUNDING else row.shares(expected.periods) / row.length


def _open_shares(row: Override, periods: Ints, rows: Sequence[Override]) -> Floats:
    """Returns the share of each period that a `row` covers, and that no closure among the `rows` does."""
    return row.shares(periods) * (1 - _closed_share([own for own in rows if own.kind == "closure"], periods))

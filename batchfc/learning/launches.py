"""What a product without sales will sell, learned from the panel's series and its real launches.

    sales = the level of its groups × the ramp at its age × the weekday × its groups' effects

The log level is a sum of crossed random effects, one for each of its groups. The ramp and the spread come from the
latest launches, as the series that were there before them would have predicted them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.groupings import groupings_of
from batchfc.data.history import History
from batchfc.data.panel import Panel
from batchfc.models.pooled import step_groups
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix
from batchfc.uncertainty.calibration import pinball_loss, quantiles_of
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA

LEVEL_DAYS, RAMP_DAYS, LEAST_PERIODS = 91, 182, 6
"""A level is the mean over a quarter, and a ramp is followed for half a year; each for at least so many periods."""
LEAD_IN = 0.15
"""A first sale within this share of the panel's span may be a slow seller's, and is no launch."""
LEAST_LAUNCHES, PRIOR_LAUNCHES = 10, 3.0
"""With fewer, ordinary series stand in for launches. The ramp is shrunk as if so many more had had none."""
LARGEST_RATIO = 10.0
"""A launch counts as at most an order of magnitude above what was expected."""
ROUNDS = 3
"""Of backfitting the groups' effects."""
VARIATIONS = np.geomspace(0.1, 2.5, 15)
"""The candidates for the coefficient of variation of a new product's demand."""
SCORED = np.array([[0.025], [0.1], [0.5], [0.9], [0.975]])
"""The probabilities whose pinball loss chooses among them."""
UNKNOWN_VARIATION = 1.0
"""Where the panel has too few series to show it."""


class Levels(NamedTuple):
    """The log level of a series is `base`, plus the `offsets` of those `codes` that are among its groups'."""

    base: float
    codes: Ints
    """Ascending."""
    offsets: Floats

    def of(self, groups: IntMatrix) -> Floats:
        """The levels of some series, from their `groups` [series, column]."""
        places = np.searchsorted(self.codes, groups)
        found = np.append(self.codes, 0)[places] == groups
        return np.exp(self.base + (np.append(self.offsets, 0)[places] * found).sum(axis=1))


class Launches(NamedTuple):
    levels: Levels
    ramp: Floats
    """[age from 0]: a launch's sales over the level of its groups. It is long enough for any horizon."""
    week: Floats
    """The panel's index for each period modulo its length."""
    variation: float
    lasting_variation: float
    """The coefficient of variation of the demand in one period; and of that part of it which all periods share."""
    whole: bool
    examples: int
    """The real launches that it was learned from."""

    def arrays(self) -> dict[str, np.ndarray]:
        fields = self.levels._asdict() | {name: value for name, value in self._asdict().items() if name != "levels"}
        return {f"launch_{name}": np.asarray(value) for name, value in fields.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Launches":
        def values(names: Sequence[str]) -> list:
            return [own if (own := arrays[f"launch_{name}"]).ndim else own.item() for name in names]

        return cls(Levels(*values(Levels._fields)), *values(cls._fields[1:]))


class LaunchRecords:
    """Collects, for each series of one part of the sample, how it sells now and how it began."""

    def __init__(self, panel: Panel) -> None:
        calendar = panel.calendar
        self.panel, self.ages = panel, max(calendar.periods_in(RAMP_DAYS, LEAST_PERIODS), panel.horizon)
        self._week = np.zeros((2, calendar.weekly_cycle))
        self._rows: list[tuple] = []

    def add(self, history: History, factors: Floats) -> None:
        """`factors` are the effects on it that its groups alone would lead one to expect."""
        panel, y = self.panel, np.maximum(history.y, 0)
        latest = np.flatnonzero(~np.isnan(y))[-panel.calendar.periods_in(LEVEL_DAYS, LEAST_PERIODS) :]
        level = y[latest].sum() / factors[latest].sum()
        if level > 0:
            cycle = self._week.shape[1]
            for row, values in zip(self._week, (y[latest] / level, factors[latest])):
                row += np.bincount((history.start + latest) % cycle, values, cycle)
        is_recent = panel.last - history.start < 2 * panel.calendar.periods_in(DAYS_IN_YEAR, LEAST_PERIODS)
        launched = is_recent and history.start > panel.first + LEAD_IN * (panel.last - panel.first)
        first = 0 if launched else max(len(y) - self.ages, 0)
        window, span = np.full((2, self.ages), np.nan, dtype=np.float32), slice(first, first + self.ages)
        window[:, : len(y[span])] = y[span], factors[span]
        self._rows.append((history.groups, level, launched, history.whole, history.start + first, window))

    def arrays(self) -> dict[str, np.ndarray]:
        names = ("members", "levels", "launched", "whole", "starts", "windows")
        return {name: np.array(values) for name, values in zip(names, zip(*self._rows))} | {"week": self._week[None]}


def learn_launches(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The arrays of `Launches`; none if no series sells."""
    parts = [part for part in parts if "levels" in part]
    if not any(part["levels"].any() for part in parts):
        return {}
    own = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    groups, levels, whole = own["members"], own["levels"], bool(own["whole"].all())
    sold, expected = own["week"].sum(axis=0)
    week = np.divide(sold, expected, out=np.ones(len(sold)), where=expected > 0)

    real = own["launched"].sum() >= LEAST_LAUNCHES and (levels[~own["launched"]] > 0).any()
    tried = own["launched"] if real else (np.arange(len(levels)) % 2 == 1) & (levels > 0)
    ramp, variations = np.ones(own["windows"].shape[2]), (UNKNOWN_VARIATION, UNKNOWN_VARIATION)
    if tried.sum() >= LEAST_LAUNCHES and (levels[~tried] > 0).any():
        y, factors = own["windows"][tried].astype(np.float64).transpose(1, 0, 2)
        y[:, 0] = np.nan  # a first period has a sale by definition
        factors *= week[(own["starts"][tried, None] + np.arange(len(ramp))) % len(week)]
        means = fit_levels(levels[~tried], groups[~tried]).of(groups[tried])[:, None] * factors
        y[~(means > 0)] = np.nan
        ramp = _ramp(y, means) if real else ramp
        means = np.where(np.isnan(y), np.nan, means * ramp)
        each = _variation(y.ravel(), means.ravel(), whole)
        variations = each, min(_variation(np.nansum(y, axis=1), np.nansum(means, axis=1), whole), each)
    return Launches(fit_levels(levels, groups), ramp, week, *variations, whole, int(real * tried.sum())).arrays()


def fit_levels(levels: Floats, groups: IntMatrix) -> Levels:
    """From the series that sell. Each group's mean log level is shrunk by its noise (James & Stein 1961)."""
    logs, groupings = np.log(levels[levels > 0]), groupings_of(groups[levels > 0], least=2, most=len(levels))
    rest, offsets = logs - logs.mean(), [np.zeros(len(grouping.codes)) for grouping in groupings]
    for _ in range(ROUNDS):
        for grouping, own in zip(groupings, offsets):
            sizes, members = np.array(list(map(len, grouping.members))), np.concatenate(grouping.members)
            group = np.repeat(np.arange(len(sizes)), sizes)
            values = rest[members] + own[group]
            means = np.bincount(group, values) / sizes
            noise = ((values - means[group]) ** 2).sum() / (sizes - 1).sum() / sizes
            between = max((means**2 - noise).mean(), np.finfo(float).tiny)
            own[:] = means * between / (between + noise)
            rest[members] = values - own[group]
    codes = np.concatenate([np.empty(0, np.int64), *(grouping.codes for grouping in groupings)])
    to_mean = math.log(np.minimum(np.exp(rest), LARGEST_RATIO).mean())  # Duan's (1983) smearing
    return Levels(float(logs.mean()) + to_mean, np.sort(codes), np.concatenate([[], *offsets])[np.argsort(codes)])


def _ramp(y: Matrix, means: Matrix) -> Floats:
    """[age], from the launches' sales and expectations [launch, age]. Later ages share a value in growing groups."""
    bucket = step_groups(y.shape[1])
    bucket = np.maximum(bucket, bucket[1]) - bucket[1]
    firsts = np.flatnonzero(np.diff(bucket, prepend=-1))
    sold, expected = (np.add.reduceat(np.where(np.isnan(y), 0, x), firsts, axis=1) for x in (y, means))
    ratios, counts = np.minimum(sold / np.where(expected > 0, expected, 1), LARGEST_RATIO), (expected > 0).sum(axis=0)
    overall = (ratios.sum() + PRIOR_LAUNCHES * len(firsts)) / (counts.sum() + PRIOR_LAUNCHES * len(firsts))
    return ((ratios.sum(axis=0) + PRIOR_LAUNCHES * overall) / (counts + PRIOR_LAUNCHES))[bucket]


def spreads_of(means: Floats, variation: float, whole: bool) -> Floats:
    """Of Poisson counts, or else amounts, whose demand has this coefficient of variation."""
    return np.sqrt(whole * means + (variation * means) ** 2)


def _variation(y: Floats, means: Floats, whole: bool) -> float:
    y, means = y[means > 0], means[means > 0]
    losses = []
    for variation in VARIATIONS:
        misses = y - quantiles_of(Marginals(means, spreads_of(means, variation, whole), GAMMA), SCORED, whole)
        losses.append((pinball_loss(misses, SCORED) / spreads_of(means, 1.0, whole)).sum())
    return float(VARIATIONS[np.argmin(losses)]) if len(y) else UNKNOWN_VARIATION

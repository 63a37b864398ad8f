"""Jumps in a series' level, told from the edges of its season.

A jump that is left in a history passes for a season, or for the effect of a feast beside it, and would be forecast
again a year later. A step is a jump as far as the years beside it had none then, and it lasted.
"""

import math

import numpy as np

from batchfc.cleaning.level_shift import rising
from batchfc.compiling.jit import kernel, subroutine
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.stats.arrays import Floats
from batchfc.stats.tolerances import FLAT

WINDOW, LEAST_WINDOW = 6 / 52, 3
"""A step compares the means over this share of a year on either side, and at least so many periods. Tuned."""
LEAST_SIZE, CERTAIN_SIZE = 4.5, 7.5
"""Between these multiples of the series' median step, 3 and 5 standard deviations, a jump counts more and more."""
MOST_JUMPS = 3
"""One for each of the years that a profile is taken from."""


def shows_jumps(periods: int, timeline: Timeline) -> bool:
    """Whether a history of so many periods is long enough."""
    return 0 < periods_in_year(timeline) < periods


def jumps_in(y: Floats, timeline: Timeline) -> Floats:
    """[period]: the log of the level of `y`, as far as it moved by jumps. It is 0 at the end.

    Periods without sales are left out: a closure or an empty shelf is no level.
    """
    year, level = periods_in_year(timeline), np.zeros(len(y))
    if not shows_jumps(len(y), timeline):
        return level
    for _ in range(MOST_JUMPS):
        period, size, local = _largest_step(y, level, year, max(round(WINDOW * year), LEAST_WINDOW))
        if not size:
            break
        usual = float(np.median(np.abs(local[~np.isnan(local)])))
        belief = rising(abs(size) / (usual + FLAT), LEAST_SIZE, CERTAIN_SIZE)
        if not belief:
            break
        level[:period] -= belief * size
    return level


@kernel
def _largest_step(y: Floats, level: Floats, year: int, window: int) -> tuple[int, float, Floats]:
    """Beyond the `level` so far: its period, its size or 0 if it is surely too small, and all the `_local_steps`."""
    logs = np.empty(len(y))
    for t in range(len(y)):
        logs[t] = math.log(y[t]) - level[t] if y[t] > 0 else math.nan
    local = _local_steps(logs, year, window)
    period, size = _largest_agreed(local, _lasting_steps(logs, year, window))
    return period, 0.0 if _mostly_larger(local, abs(size) / LEAST_SIZE) else size, local


@subroutine
def _mostly_larger(steps: Floats, size: float) -> bool:
    """Whether the median of the known `steps` is surely above `size`, which is far cheaper to tell than the median."""
    excess = 0
    for t in range(len(steps)):
        excess += int(abs(steps[t]) > size) - int(abs(steps[t]) <= size)
    return excess > 0


@subroutine
def _means_from(x: Floats, span: int, least: int) -> Floats:
    """The mean of the known values in the `span` periods from each on; NaN where they are fewer than `least`."""
    n, total, count = len(x), 0.0, 0.0
    totals, counts, means = np.zeros(n + span + 1), np.zeros(n + span + 1), np.empty(n)
    for t in range(n + span):
        known = t < n and not math.isnan(x[t])
        totals[t + 1] = total = total + (x[t] if known else 0.0)
        counts[t + 1] = count = count + known
    for t in range(np.uint64(n)):
        within = counts[t + np.uint64(span)] - counts[t]
        means[t] = (totals[t + np.uint64(span)] - totals[t]) / within if within >= least else math.nan
    return means


@subroutine
def _local_steps(logs: Floats, year: int, window: int) -> Floats:
    """The step from the `window` before each period to that from it on, beyond those of the years beside it."""
    n, early = len(logs), np.full(window + len(logs), np.nan)
    for t in range(np.uint64(n)):
        early[np.uint64(window) + t] = logs[t]
    means, own = _means_from(early, window, (window + 1) // 2), np.full(n + 2 * year, np.nan)
    for t in range(np.uint64(n)):
        own[np.uint64(year) + t] = means[np.uint64(window) + t] - means[t]
    steps = np.empty(n)
    for t in range(np.uint64(n)):
        earlier, later = own[t], own[np.uint64(2 * year) + t]
        beside = later if math.isnan(earlier) else earlier if math.isnan(later) else (earlier + later) / 2
        steps[t] = own[np.uint64(year) + t] - (0.0 if math.isnan(beside) else beside)
    return steps


@subroutine
def _lasting_steps(logs: Floats, year: int, window: int) -> Floats:
    """For each period, the mean change between the periods a year apart that lie on either side of it."""
    changes = np.full(len(logs), np.nan)
    for t in range(year, len(logs)):
        changes[t] = logs[t] - logs[t - year]
    return _means_from(changes, year, (window + 1) // 2)


@subroutine
def _largest_agreed(local: Floats, lasting: Floats) -> tuple[int, float]:
    """The period whose two steps agree on most, and the smaller of them; 0 if they never go the same way."""
    period, size, best = 0, 0.0, 0.0
    for t in range(len(local)):
        if local[t] * lasting[t] > 0:
            agreed = local[t] if abs(local[t]) < abs(lasting[t]) else lasting[t]
            if agreed * local[t] > best:
                period, size, best = t, agreed, agreed * local[t]
    return period, size

"""Jumps in a series' level, told from the edges of its season.

A jump that is left in a history passes for a season, or for the effect of a feast beside it, and would be forecast
again a year later. A step is a jump as far as the years beside it had none then, and it lasted.
"""

import math

import numpy as np

from batchfc.cleaning.level_shift import rising
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.stats.arrays import Floats
from batchfc.stats.jit import kernel
from batchfc.stats.tolerances import FLAT

WINDOW, LEAST_WINDOW = 6 / 52, 3
"""A step compares the means over this share of a year on either side, and at least so many periods. Tuned."""
LEAST_SIZE, CERTAIN_SIZE = 4.5, 7.5
"""Between these multiples of the series' median step, 3 and 5 standard deviations, a jump counts more and more."""
MOST_JUMPS = 3
"""One for each of the years that a profile is taken from."""


def jumps_in(y: Floats, timeline: Timeline) -> Floats:
    """[period]: the log of the level of `y`, as far as it moved by jumps. It is 0 at the end.

    Periods without sales are left out: a closure or an empty shelf is no level.
    """
    year, level = periods_in_year(timeline), np.zeros(len(y))
    if not year or len(y) <= year:
        return level
    logs, window = _logs_of_sales(y), max(round(WINDOW * year), LEAST_WINDOW)
    for _ in range(MOST_JUMPS):
        levelled = logs - level
        local = _local_steps(levelled, year, window)
        period, size = _largest_agreed(local, _lasting_steps(levelled, year, window))
        if not size or _mostly_larger(local, abs(size) / LEAST_SIZE):
            break
        usual = float(np.median(np.abs(local[~np.isnan(local)])))
        belief = rising(abs(size) / (usual + FLAT), LEAST_SIZE, CERTAIN_SIZE)
        if not belief:
            break
        level[:period] -= belief * size
    return level


@kernel
def _logs_of_sales(y: Floats) -> Floats:
    logs = np.empty(len(y))
    for t in range(len(y)):
        logs[t] = math.log(y[t]) if y[t] > 0 else math.nan
    return logs


@kernel
def _mostly_larger(steps: Floats, size: float) -> bool:
    """Whether the median of the known `steps` is surely above `size`, which is far cheaper to tell than the median."""
    excess = 0
    for t in range(len(steps)):
        excess += int(abs(steps[t]) > size) - int(abs(steps[t]) <= size)
    return excess > 0


@kernel
def _means_from(x: Floats, span: int, least: int) -> Floats:
    """The mean of the known values in the `span` periods from each on; NaN where they are fewer than `least`."""
    means, total, count = np.full(len(x), np.nan), 0.0, 0
    for t in range(len(x) - 1, -1, -1):
        if not math.isnan(x[t]):
            total, count = total + x[t], count + 1
        if t + span < len(x) and not math.isnan(x[t + span]):
            total, count = total - x[t + span], count - 1
        if count >= least:
            means[t] = total / count
    return means


@kernel
def _local_steps(logs: Floats, year: int, window: int) -> Floats:
    """The step from the `window` before each period to that from it on, beyond those of the years beside it."""
    n, half = len(logs), (window + 1) // 2
    after, before = _means_from(logs, window, half), _means_from(logs[::-1].copy(), window, half)
    own = np.full(n, np.nan)
    for t in range(1, n):
        own[t] = after[t] - before[n - t]
    steps = own.copy()
    for t in range(n):
        total, years = 0.0, 0
        for other in (t - year, t + year):
            if 0 <= other < n and not math.isnan(own[other]):
                total, years = total + own[other], years + 1
        steps[t] -= total / max(years, 1)
    return steps


@kernel
def _lasting_steps(logs: Floats, year: int, window: int) -> Floats:
    """For each period, the mean change between the periods a year apart that lie on either side of it."""
    changes = np.full(len(logs), np.nan)
    for t in range(year, len(logs)):
        changes[t] = logs[t] - logs[t - year]
    return _means_from(changes, year, (window + 1) // 2)


@kernel
def _largest_agreed(local: Floats, lasting: Floats) -> tuple[int, float]:
    """The period whose two steps agree on most, and the smaller of them; 0 if they never go the same way."""
    period, size, best = 0, 0.0, 0.0
    for t in range(len(local)):
        if local[t] * lasting[t] > 0:
            agreed = local[t] if abs(local[t]) < abs(lasting[t]) else lasting[t]
            if agreed * local[t] > best:
                period, size, best = t, agreed, agreed * local[t]
    return period, size

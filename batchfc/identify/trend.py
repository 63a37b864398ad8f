"""The repeated slope test of Song & Esogbue (2008, section 4.2)."""

from typing import NamedTuple

from scipy.special import stdtr

from batchfc.models.base import Table
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count, slope

SIGNIFICANCE, MOST_DIFFERENCES = 0.05, 2
"""The usual level; and more differences than two are hardly ever needed (Box & Jenkins)."""


class Differences(NamedTuple):
    d: int
    seasonal_d: int
    evidence: Table | None = None


def slope_test(y: Floats) -> tuple[float, float]:
    """The least-squares slope and its two-sided p-value."""
    _, gradient, t = slope(y)
    return gradient, 2 * float(stdtr(max(known_count(y) - 2, 1), -abs(t)))


def direction(y: Floats) -> str:
    gradient, p = slope_test(y)
    return "none" if p >= SIGNIFICANCE else "up" if gradient > 0 else "down"


def by_slope(y: Floats) -> Differences:
    """Difference while the slope is significant, at most twice."""
    rows = []
    for d in range(MOST_DIFFERENCES + 1):
        gradient, p = slope_test(y)
        rows.append((d, gradient, p))
        if p >= SIGNIFICANCE:
            break
        y = y[1:] - y[:-1]
    return Differences(d, 0, Table("Trend: the slope test", ("differences", "slope", "p"), rows))

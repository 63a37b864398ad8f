"""What the pattern methods share: their table, and reading orders from it."""

from collections.abc import Callable

import numpy as np

from batchfc.identify.candidates import MAX_ORDER, Candidates
from batchfc.models.base import Table
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.tolerances import FLAT

SIGNIFICANCE, CHANCE_CELLS = 0.05, 0.2
"""The usual level of a cell's test. Neighbouring cells err together, so a larger share may be significant."""
PERIODS_PER_ORDER, SHORTEST = 10, 12
"""The tables' regressions reach back three times their order, and must keep most of the periods."""


def pattern_table(title: str, cells: np.ndarray) -> Table:
    rows = [(f"AR {p}", *row) for p, row in enumerate(cells.tolist())]
    return Table(title, ("", *(f"MA {q}" for q in range(cells.shape[1]))), rows)


def vertices(significant: Flags, triangle: bool) -> list[tuple[int, int]]:
    """The lowest (p, q) from which the table is insignificant, to the right and down: in a triangle or a rectangle.

    The corner itself must be. Of the rest, one cell in five may be significant by chance, and only three columns
    count, because one chance correlation at a far lag marks its whole column.
    """
    p, q = np.indices(significant.shape)
    found: list[tuple[int, int]] = []
    for a, b in sorted(np.argwhere(~significant).tolist(), key=sum):
        region = (p >= a) & (q >= b + triangle * (p - a)) & (q <= b + 2)
        if significant[region].mean() <= CHANCE_CELLS and not any(a >= c and b >= d for c, d in found):
            found.append((a, b))
    return found or [(len(significant) - 1, len(significant) - 1)]


def search_by_p_values(
    candidates: Candidates, name: str, method: Callable[[Floats, int], Matrix], triangle: bool
) -> None:
    x, seasonal = candidates.seasonal_filter()
    orders = [(0, 0)]
    if (size := table_size(x)) is not None:
        significant = method(x - x.mean(), size) < SIGNIFICANCE
        orders = vertices(significant, triangle)
        title = f"{name}: X is significant at 5%; it points to {' or '.join(map(str, orders))}"
        candidates.evidence.append(pattern_table(title, np.where(significant, "X", "O")))
    candidates.try_orders(orders, seasonal)


def table_size(x: Floats) -> int | None:
    """The highest order that the series can bear, or None if it is too short or constant."""
    return (
        min(MAX_ORDER, len(x) // PERIODS_PER_ORDER) if len(x) >= SHORTEST and np.ptp(x) > FLAT * abs(x).max() else None
    )

"""Which overrides are in force, and how those for several series are shared out in proportion to the forecasts.

Where totals overlap, the narrowest is met first, and a wider one shares out what that leaves of it.
"""

from collections.abc import Iterable, Mapping, Sequence

from batchfc.data.overrides import Override
from batchfc.errors import InputError

ROUNDING = 1e-9
"""Of a total, by which its parts may miss it."""


def is_shared(row: Override) -> bool:
    """Returns whether a series' part in it depends on sums of forecasts."""
    return row.kind == "units" or (row.kind == "add" and row.series > 1)


def in_force(rows: Iterable[Override], first: int, last: int) -> list[Override]:
    """Returns the `rows` that can change a forecast of the periods from the `first` to the `last`, in the order in
    which they apply. That includes whatever takes a share of such a total before or after them."""
    rows = [row for row in rows if row.kind != "ignore"]
    for row in [row for row in rows if row.kind == "units" and row.touches(first, last)]:
        first, last = min(first, int(row.start)), max(last, int(row.stop) - 1)
    kinds = ("closure", "percent", "units", "add")
    touching = (row for row in rows if row.touches(first, last))
    return sorted(touching, key=lambda row: (kinds.index(row.kind), row.series * row.length, row.key))


def solved(sums: Mapping[str, float], rows: Sequence[Override], first: int) -> dict[str, float]:
    """Returns, by the key of each shared row, a total's ratio to the forecasts, or the sum of the weights for firm
    units. The `rows` are `in_force` from the period `first`, and `sums` are those of all that was `weighed`."""
    ratios = {row.key: sums.get(row.key, 0.0) for row in rows if row.kind == "add" and is_shared(row)}
    cells: dict[str, list[tuple[str, float]]] = {row.key: [] for row in rows if row.kind == "units"}
    for name, units in sorted(sums.items()):
        for key in cells.keys() & set(name.split()):
            cells[key].append((name.split()[0], units))
    for row in [row for row in rows if row.kind == "units"]:
        free = sum(units for owner, units in cells[row.key] if owner == row.key)
        met = {owner for owner, _ in cells[row.key]} - {row.key}
        left = row.amount - sum(ratios[owner] * units for owner, units in cells[row.key] if owner in met)
        unmet = left < -ROUNDING * row.amount or (free <= 0 and left > ROUNDING * row.amount)
        if unmet and row.stop > first:
            raise InputError(f"{row.place}: {_conflict(row, left, [own for own in rows if own.key in met])}.")
        ratios[row.key] = max(left, 0.0) / free if free > 0 else 0.0
    return ratios


def _conflict(row: Override, left: float, met: Sequence[Override]) -> str:
    if not met:
        return "nothing is forecast for those series and dates, so its total cannot be shared out. Give it as add"
    return f"its total is {row.amount:,g}, but {met[0].place} already makes it {row.amount - left:,.6g}. Change one"

"""Rows that are the sums of others.

A subtotal without a date is told by its looks. A dated row of a store or product called 'Total' may be a real one, so
those are added up by their kind of name and by day, and left out only if they come to as much as the ordinary rows.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import DAY
from batchfc.ingest.cells import is_blank, matching
from batchfc.stats.arrays import Flags, Floats, Ints

ORDINARY = ""
"""The kind of a key in which no part is called a total."""
TOLERANCE = 0.005
"""The share by which totals may differ from the sum of their parts, which were rounded."""
MOSTLY = 0.8
"""The share of their days on which they must agree."""
Sums = dict[str, dict[int, float]]
"""The sales by the kind of their key, and then by day."""
_WORD = (
    r"(?:(?:grand|sub|sous)[ -]?)?tota(?:ls?|le|al|ux)|sum|(?:zwischen|gesamt)?summe|gesamt\w*|ergebnis|suma|somme"
    r"|summa|razem|yhteensä|итого|合计|合計|小计|小計|总计|総計|합계"
)
_EXACTLY = rf"\W*(?:{_WORD}|all|alle|overall|all (?:stores|shops|locations|products|items))\W*"
_WITH_A_NAME = rf"\W*(?:{_WORD})[ :].*|.* (?:{_WORD})\W*"


def is_total(cells: pa.Array, exactly: bool = False) -> Flags:
    """Returns whether each cell says 'Total' or the like. Unless `exactly`, 'North Total' does too."""
    return matching(cells, _EXACTLY if exactly else f"{_EXACTLY}|{_WITH_A_NAME}")


def subtotals(ids: Sequence[pa.Array], times: pa.Array, undated: Flags) -> Flags:
    """Returns which of the `undated` rows are called a total, or have neither an id nor a time."""
    unlabelled = np.logical_and.reduce([is_blank(cells) for cells in (*ids, times)]) & bool(ids)
    called = np.logical_or.reduce([is_total(times), *(is_total(cells) & is_blank(times) for cells in ids)])
    return undated & (unlabelled | called)


def kinds_of(parts: Sequence[pa.Array]) -> pa.Array | None:
    """Returns the kind of each key, from its `parts`: 'total/' for the store Total, '*/' for any 'North Total',
    and '_/' for a blank store. None stands for keys that are all ORDINARY."""
    totals = [is_total(part) | is_blank(part) & (len(parts) > 1) for part in parts]
    if not any(own.any() for own in totals):
        return None
    marks = [
        pc.if_else(
            own, pc.if_else(is_total(part, exactly=True), pc.utf8_lower(part), pc.if_else(is_blank(part), "_", "*")), ""
        )
        for part, own in zip(parts, totals)
    ]
    return pc.if_else(np.logical_or.reduce(totals), pc.binary_join_element_wise(*marks, "/"), ORDINARY)


def sums_by_kind(kinds: pa.Array | None, keys: Ints, stamps: Ints, values: Floats) -> Sums:
    """Returns the sums of some rows' known `values`. `keys` are their places in `kinds`, or in copies of that."""
    days, values = stamps // DAY, np.nan_to_num(values)
    if kinds is None:
        return {ORDINARY: _by_day(days, values)}
    encoded = kinds.dictionary_encode()
    own = encoded.indices.to_numpy()[keys % len(kinds)]
    return {kind: _by_day(days[own == k], values[own == k]) for k, kind in enumerate(encoded.dictionary.to_pylist())}


def _by_day(days: Ints, values: Floats) -> dict[int, float]:
    first = int(days.min()) if len(days) else 0
    sums = np.bincount(days - first, values)
    return dict(zip((first + np.flatnonzero(sums)).tolist(), sums[sums != 0].tolist()))


def added(one: Sums, other: Sums) -> Sums:
    merged = one | other
    for kind in one.keys() & other.keys():
        merged[kind] = one[kind] | {day: one[kind].get(day, 0.0) + sold for day, sold in other[kind].items()}
    return merged


def kinds_that_repeat(sums: Sums, last_stamp: int) -> tuple[str, ...]:
    """Returns the kinds whose rows up to `last_stamp` add up to the ordinary ones, and the kinds within those. They may
    do so day by day, or in all, as weekly subtotals would. Real products with such a name, as a toothpaste has, are
    part of what the totals sum."""
    days = sorted({day for own in sums.values() for day in own if day <= last_stamp // DAY})
    table = {kind: np.array([own.get(day, 0.0) for day in days]) for kind, own in sums.items()}
    ordinary = table.pop(ORDINARY, np.zeros(len(days)))

    def repeats(own: Floats) -> bool:
        smaller = min(ordinary.sum(), own.sum()) * (1 - TOLERANCE)
        real = sum(other for other in table.values() if other.sum() < smaller)
        return bool(own.any()) and any(
            np.isclose(own, parts, TOLERANCE)[own != 0].mean() >= MOSTLY
            or np.isclose(own.sum(), parts.sum(), TOLERANCE)
            for parts in (ordinary, ordinary + real)
        )

    def within(kind: str, other: str) -> bool:
        return all(mark in ("", own) for own, mark in zip(kind.split("/"), other.split("/")))

    repeating = [kind for kind, own in table.items() if repeats(own)]
    return tuple(kind for kind in sorted(table) if any(within(kind, other) for other in repeating))

"""Rows that are the sums of others.

A subtotal without a date is told by its looks. A dated row of a store or product called 'Total' may be a real one, so
those are added up by their kind of name, and left out only if they come to as much as the ordinary rows.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.ingest.cells import is_blank, matching
from batchfc.stats.arrays import Flags, Floats, Ints

ORDINARY = ""
"""The kind of a key in which no part is called a total."""
TOLERANCE = 0.005
"""The share by which totals may differ from the sum of their parts, which were rounded."""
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
    """Returns the kind of each key, from its `parts`: 'total/' for the store Total, and '*/' for any 'North Total'.
    None stands for keys that are all ORDINARY."""
    totals = [is_total(part) for part in parts]
    if not any(own.any() for own in totals):
        return None
    marks = [
        pc.if_else(own, pc.if_else(is_total(part, exactly=True), pc.utf8_lower(part), "*"), "")
        for part, own in zip(parts, totals)
    ]
    return pc.if_else(np.logical_or.reduce(totals), pc.binary_join_element_wise(*marks, "/"), ORDINARY)


def sums_by_kind(kinds: pa.Array | None, keys: Ints, values: Floats) -> dict[str, float]:
    """Returns the sum of the known `values` for each kind. `keys` has each row's place in `kinds`."""
    if kinds is None:
        return {ORDINARY: float(np.nansum(values))}
    encoded = kinds.dictionary_encode()
    sums = np.bincount(encoded.indices.to_numpy()[keys], np.nan_to_num(values), len(encoded.dictionary))
    return dict(zip(encoded.dictionary.to_pylist(), sums.tolist()))


def kinds_that_repeat(sums: Mapping[str, float]) -> tuple[str, ...]:
    """Returns the kinds whose rows add up to the ordinary ones, and those within them. Real products with such a name,
    as a toothpaste has, are part of what the totals sum."""

    def repeats(kind: str) -> bool:
        ordinary = sums.get(ORDINARY, 0.0)
        real = sum(own for own in sums.values() if own < min(ordinary, sums[kind]) * (1 - TOLERANCE))
        return bool(ordinary) and any(math.isclose(sums[kind], ordinary + own, rel_tol=TOLERANCE) for own in (0, real))

    def within(kind: str, other: str) -> bool:
        return all(mark in ("", own) for own, mark in zip(kind.split("/"), other.split("/")))

    kinds = sorted(sums.keys() - {ORDINARY})
    repeating = list(filter(repeats, kinds))
    return tuple(kind for kind in kinds if any(within(kind, other) for other in repeating))

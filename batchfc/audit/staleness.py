"""The checks for files that are last night's: sales that have not gone on, and stock that has not moved."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from batchfc.audit.findings import Finding
from batchfc.data.activity import Closures
from batchfc.data.calendar import DAY, HOUR, Calendar, stamp_text
from batchfc.stats.arrays import Flags, Floats

EARLY = 2 * HOUR
"""A scheduled run may begin this much earlier in its day than the last one did, as when the clocks change."""
LOOKAHEAD = 14
"""The periods within which the business must be open again."""
UNMOVED, LEAST_IN_STORE = 0.9, 6
"""The stock is stale if this share of the series that must have moved did not. For one store, so many must have."""
EVERY_STORE = ""


def stale_input(calendar: Calendar, last: int, closures: Closures, seen: int, now: int) -> Finding | None:
    """Returns a finding if a further period with sales must have ended by `now`. The input has ended with the period
    `last` since a run that began at `seen`. Both are stamps by the clock. Hours are judged as whole days."""
    trading = closures.restrict(np.ones(LOOKAHEAD, dtype=bool), last + 1)
    periods = np.array([last, last + 1 + trading.argmax()])
    ends = calendar.start(periods) + DAY if calendar.unit == "business" else calendar.start(periods + 1)
    if not calendar.days or now - seen < max(ends[1] - ends[0], DAY) - EARLY:
        return None
    evidence = f"the input still ends on {calendar.text(last)}, as it did on {stamp_text(seen // DAY * DAY, False)}"
    return Finding(gate="stale-input", subject="", evidence=f"{evidence}, so its export seems not to have run")


class Positions(NamedTuple):
    """Each field is [series]."""

    on_hand: Floats
    on_order: Floats
    ordered: Floats


def movements(before: Positions, now: Positions, sold: Floats, stores: Sequence[Sequence[str]]) -> dict[str, list[int]]:
    """Returns, for each store and for EVERY_STORE, the series whose stock must have moved between two runs, and those
    of them whose stock did not. One that sold just what it had ordered may well be where it was."""
    due = (before.on_hand + before.on_order > 0) & (sold > 0) & ~np.isclose(sold, before.ordered)
    unmoved: Flags = (now.on_hand == before.on_hand) & np.isclose(now.on_order, before.on_order)
    counts: dict[str, list[int]] = {}
    for series in np.flatnonzero(due).tolist():
        for name in (EVERY_STORE, *stores[series]):
            own = counts.setdefault(name, [0, 0])
            own[0], own[1] = own[0] + 1, own[1] + int(unmoved[series])
    return counts


def stale_stock(counts: Mapping[str, Sequence[int]]) -> Iterator[Finding]:
    """From the sums of the shards' `movements`. If the whole file is stale, no store is named."""
    for name, (due, unmoved) in sorted(counts.items()):
        if unmoved >= UNMOVED * due and (name == EVERY_STORE or due >= LEAST_IN_STORE):
            evidence = (
                f"the stock{f' of {name}' if name else ''} seems to be that of the published run: "
                f"of {due:,} series that have sold since, {unmoved:,} have just as much on hand and on order"
            )
            yield Finding(gate="stale-stock", subject=name, evidence=evidence)
            if name == EVERY_STORE:
                return

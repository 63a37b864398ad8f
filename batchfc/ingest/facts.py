"""What reading learns about the panel: small, and the same however the rows were split among tasks."""

import math
from collections import Counter
from heapq import nsmallest
from operator import itemgetter
from typing import NamedTuple

from pydantic import BaseModel

from batchfc.data.activity import BUSY
from batchfc.data.census import HASH_SPACE, SKETCH
from batchfc.ingest import totals


class Spill(NamedTuple):
    """A scratch file of the series whose hashes lie in [low, high)."""

    name: str
    low: int = 0
    high: int = HASH_SPACE
    future: bool = False
    general: bool = False
    """Whether it has the rows of a plan that hold for many series, since a part of their id is empty."""


class Facts(BaseModel):
    rows: int = 0
    stamps: dict[int, int] = {}
    """The rows at each stamp, which is cut to the hour unless finer periods were asked for."""
    grain: int = 0
    """The largest step that all stamps are apart from `earliest` by a multiple of."""
    earliest: tuple[int, str] | None = None
    latest: tuple[int, str] | None = None
    """The extreme stamps, each with its file and row."""
    first_stamps: dict[int, int] = {}
    """The first stamp of each of the series with the SKETCH lowest hashes, by hash, ascending."""
    earliest_starts: dict[int, int] = {}
    """The same for the BUSY series that begin first."""
    levels: dict[str, dict[str, dict[int, int]]] = {}
    """For each categorical regressor, and each of its levels, the rows at each stamp."""
    planned_levels: dict[str, set[str]] = {}
    last_sale: int | None = None
    last_value: int | None = None
    """The last stamps with a value other than 0, and with any value."""
    sales: dict[int, int] = {}
    """The sizes of the values at each of the `stamps`, each rounded up; only near the turn of a year."""
    in_utc: bool = False
    unterminated: str = ""
    """A text file whose last line has no line break."""
    skipped: int = 0
    first_skipped: str = ""
    left_out: dict[str, int] = {}
    reversals: int = 0
    sums: totals.Sums = {}
    """These three are as in a `Converter`."""
    notices: list[str] = []
    spills: list[Spill] = []

    @property
    def series(self) -> int:
        """The number of series: exact up to SKETCH, then estimated from the density of their hashes."""
        hashes = list(self.first_stamps)
        return len(hashes) if len(hashes) < SKETCH else round((SKETCH - 1) * HASH_SPACE / hashes[-1])

    def merge(self, other: "Facts") -> "Facts":
        firsts = [facts.earliest for facts in (self, other) if facts.earliest]
        starts = _earliest(self.earliest_starts, other.earliest_starts)
        return Facts.model_construct(
            rows=self.rows + other.rows,
            stamps=Counter(self.stamps) + Counter(other.stamps),
            grain=math.gcd(self.grain, other.grain, firsts[0][0] - firsts[-1][0] if firsts else 0),
            earliest=min(firsts, default=None),
            latest=max(filter(None, [self.latest, other.latest]), default=None),
            first_stamps=dict(sorted(_earliest(self.first_stamps, other.first_stamps).items())[:SKETCH]),
            earliest_starts=dict(nsmallest(BUSY, starts.items(), key=itemgetter(1, 0))),
            levels={
                name: _added(self.levels.get(name, {}), other.levels.get(name, {}))
                for name in self.levels | other.levels
            },
            planned_levels={
                name: self.planned_levels.get(name, set()) | other.planned_levels.get(name, set())
                for name in self.planned_levels | other.planned_levels
            },
            last_sale=max((facts.last_sale for facts in (self, other) if facts.last_sale is not None), default=None),
            last_value=max((facts.last_value for facts in (self, other) if facts.last_value is not None), default=None),
            sales=Counter(self.sales) + Counter(other.sales),
            in_utc=self.in_utc or other.in_utc,
            unterminated=self.unterminated or other.unterminated,
            skipped=self.skipped + other.skipped,
            first_skipped=self.first_skipped or other.first_skipped,
            left_out=Counter(self.left_out) + Counter(other.left_out),
            reversals=self.reversals + other.reversals,
            sums=totals.added(self.sums, other.sums),
            notices=list(dict.fromkeys(self.notices + other.notices)),
            spills=self.spills + other.spills,
        )


def _earliest(a: dict[int, int], b: dict[int, int]) -> dict[int, int]:
    return a | b | {key: min(a[key], b[key]) for key in a.keys() & b.keys()}


def _added(a: dict[str, dict[int, int]], b: dict[str, dict[int, int]]) -> dict[str, dict[int, int]]:
    return a | b | {level: Counter(a[level]) + Counter(b[level]) for level in a.keys() & b.keys()}

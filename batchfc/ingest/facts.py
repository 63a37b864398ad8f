"""What reading learns about the panel: small, and the same however the rows were split among tasks."""

import math
from collections import Counter
from typing import NamedTuple

from pydantic import BaseModel

HASH_SPACE = 2**62
SKETCH = 4096


class Spill(NamedTuple):
    """A scratch file of the series whose hashes lie in [low, high)."""

    name: str
    low: int = 0
    high: int = HASH_SPACE
    future: bool = False


class Facts(BaseModel):
    rows: int = 0
    stamps: dict[int, int] = {}
    """The rows at each stamp, which is cut to the hour unless finer periods were asked for."""
    grain: int = 0
    """The largest step that all stamps are apart from `earliest` by a multiple of."""
    earliest: tuple[int, str] | None = None
    latest: tuple[int, str] | None = None
    """The extreme stamps, each with its file and row."""
    smallest_hashes: list[int] = []
    levels: dict[str, dict[str, int]] = {}
    """For each categorical regressor, the rows at each level."""
    planned_levels: dict[str, set[str]] = {}
    last_sale: int | None = None
    skipped: int = 0
    first_skipped: str = ""
    notices: list[str] = []
    spills: list[Spill] = []

    @property
    def series(self) -> int:
        """The number of series: exact up to SKETCH, then estimated from the density of their hashes."""
        hashes = self.smallest_hashes
        return len(hashes) if len(hashes) < SKETCH else round((SKETCH - 1) * HASH_SPACE / hashes[-1])

    def merge(self, other: "Facts") -> "Facts":
        firsts = [facts.earliest for facts in (self, other) if facts.earliest]
        return Facts.model_construct(
            rows=self.rows + other.rows,
            stamps=Counter(self.stamps) + Counter(other.stamps),
            grain=math.gcd(self.grain, other.grain, firsts[0][0] - firsts[-1][0] if firsts else 0),
            earliest=min(firsts, default=None),
            latest=max(filter(None, [self.latest, other.latest]), default=None),
            smallest_hashes=sorted({*self.smallest_hashes, *other.smallest_hashes})[:SKETCH],
            levels={
                name: Counter(self.levels.get(name)) + Counter(other.levels.get(name))
                for name in self.levels | other.levels
            },
            planned_levels={
                name: self.planned_levels.get(name, set()) | other.planned_levels.get(name, set())
                for name in self.planned_levels | other.planned_levels
            },
            last_sale=max((facts.last_sale for facts in (self, other) if facts.last_sale is not None), default=None),
            skipped=self.skipped + other.skipped,
            first_skipped=self.first_skipped or other.first_skipped,
            notices=list(dict.fromkeys(self.notices + other.notices)),
            spills=self.spills + other.spills,
        )

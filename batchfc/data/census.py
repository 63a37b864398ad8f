"""How many series a panel had at a date, and which of them form a sample, from a sketch of their ids' hashes."""

from dataclasses import dataclass

from batchfc.stats.arrays import Ints

HASH_SPACE = 2**62
SKETCH = 4096
"""The lowest hashes that are kept. A count estimated from them errs by 1/√4096, under 2%."""


@dataclass(frozen=True)
class Census:
    hashes: Ints
    """The lowest, ascending."""
    starts: Ints
    """The period of the first row of each of those series."""

    def series(self, date: int) -> int:
        """The number that had begun by `date`: exact while the sketch holds them all."""
        begun = int((self.starts <= date).sum())
        return begun if len(self.hashes) < SKETCH else round(begun * HASH_SPACE / int(self.hashes[-1]))

    def hash_limit(self, size: int, date: int) -> int:
        """The hash below which lie about `size` of the series that had begun by `date`."""
        begun, series = self.hashes[self.starts <= date], self.series(date)
        if size >= series:
            return HASH_SPACE
        return int(begun[size]) if size < len(begun) else HASH_SPACE * size // series


def shard_hashes(number: int, shards: int) -> range:
    return range(HASH_SPACE * number // shards, HASH_SPACE * (number + 1) // shards)


def shard_of(own_hash: int, shards: int) -> int:
    """The one whose `shard_hashes` hold it."""
    return ((own_hash + 1) * shards - 1) // HASH_SPACE

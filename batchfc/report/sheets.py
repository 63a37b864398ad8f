"""The report's data: a row for each of some series or groups, as it is added up and as a browser gets it."""

import base64
import json
import math
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import sparse

from batchfc.stats.arrays import Ints

FASTEST = 1
"""zlib's level. A browser inflates this format by itself."""
SOME_DIGITS, ALL_DIGITS = 6, 10


@dataclass
class Sheet:
    ids: list[str]
    numbers: dict[str, np.ndarray] = field(default_factory=dict)
    """Each is [row] or [row, place]. NaN is unknown."""
    texts: dict[str, list[Any]] = field(default_factory=dict)
    """For each row, anything that JSON holds."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def size(self) -> int:
        """In bytes, before compression."""
        return sum(own.nbytes for own in self.numbers.values()) + len(json.dumps([self.ids, self.texts]))

    def take(self, rows: Sequence[int] | Ints) -> "Sheet":
        return Sheet(
            [self.ids[row] for row in rows],
            {name: own[np.asarray(rows, np.int64)] for name, own in self.numbers.items()},
            {name: [own[row] for row in rows] for name, own in self.texts.items()},
        )

    def select(self, names: Collection[str]) -> "Sheet":
        numbers = {name: own for name, own in self.numbers.items() if name in names}
        return Sheet(self.ids, numbers, {name: own for name, own in self.texts.items() if name in names})

    def rows(self) -> list[dict[str, Any]]:
        """Returns them for JSON, each without what is unknown. A single number is not rounded before it is shown."""
        digits = {name: SOME_DIGITS if own.ndim > 1 else ALL_DIGITS for name, own in self.numbers.items()}
        numbers = {name: plain(own.tolist(), digits[name]) for name, own in self.numbers.items()}
        columns = {"id": self.ids} | self.texts | numbers
        return [{name: own for name, own in zip(columns, row) if own is not None} for row in zip(*columns.values())]

    def summed(self, groups: Sequence[str], rows: Ints) -> "Sheet":
        """The sums of the known numbers, where each of `rows` is added to its one of `groups`."""
        places: dict[str, int] = {}
        codes = [places.setdefault(group, len(places)) for group in groups]
        members = sparse.csr_array((np.ones(len(rows), np.float32), (codes, rows)), shape=(len(places), len(self)))
        sums = {}
        for name, own in self.numbers.items():
            unknown = np.isnan(own)
            sums[name] = members @ np.where(unknown, 0, own)
            if unknown.any():
                sums[name][members @ ~unknown == 0] = np.nan
        return Sheet(list(places), sums)

    def packed(self, **more: Any) -> bytes:
        """Deflated: a line of JSON, which also has `more`, and then the numbers' bytes."""
        layout = [(name, own.dtype.name, own.shape[1:]) for name, own in self.numbers.items()]
        head = json.dumps({"ids": self.ids, "texts": self.texts, "layout": layout, **more}, allow_nan=False)
        return zlib.compress(
            b"".join([head.encode(), b"\n", *(own.tobytes() for own in self.numbers.values())]), FASTEST
        )

    @classmethod
    def unpacked(cls, data: bytes) -> Self:
        line, _, body = zlib.decompress(data).partition(b"\n")
        head, numbers, offset = json.loads(line), {}, 0
        for name, kind, shape in head["layout"]:
            shape = (len(head["ids"]), *shape)
            numbers[name] = np.frombuffer(body, kind, math.prod(shape), offset).reshape(shape)
            offset += numbers[name].nbytes
        return cls(head["ids"], numbers, head["texts"])

    def as_script(self, **more: Any) -> bytes:
        """A page that was opened from a folder may load scripts, but may not fetch data."""
        return b'receive("' + base64.b64encode(self.packed(**more)) + b'");\n'


class Totals:
    """Sheets that are added up by id as they come. They need not have the same numbers."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._sums: dict[str, np.ndarray] = {}

    def add(self, sheet: Sheet) -> None:
        rows = np.array([self._places.setdefault(name, len(self._places)) for name in sheet.ids], np.int64)
        for name, own in sheet.numbers.items():
            sums = self._sums[name] = self._padded(self._sums.get(name, own[:0]))
            before = sums[rows]
            sums[rows] = np.where(np.isnan(before), own, np.where(np.isnan(own), before, before + own))

    def sheet(self) -> Sheet:
        return Sheet(list(self._places), {name: self._padded(own) for name, own in self._sums.items()})

    def _padded(self, sums: np.ndarray) -> np.ndarray:
        if missing := len(self._places) - len(sums):
            return np.concatenate([sums, np.full((missing, *sums.shape[1:]), np.nan, sums.dtype)])
        return sums if sums.flags.writeable else sums.copy()


def plain(value: Any, digits: int = SOME_DIGITS) -> Any:
    """For JSON, which lacks NaN: a number, or nested lists of them, with so many `digits` or all the whole ones."""
    if isinstance(value, list):
        return [plain(own, digits) for own in value]
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    value = float(f"{value:.{digits}g}") if abs(value) < 10 ** (digits - 1) else round(value, 0)
    return int(value) if value.is_integer() and abs(value) < 1e15 else value

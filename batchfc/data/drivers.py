"""The user's regressors as rows of numbers: which are in use at a cutoff, their kinds, and their empty cells."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from batchfc.stats.arrays import Flags, Floats, IntMatrix


class Driver(NamedTuple):
    """A numeric regressor, or the indicator of one level of a categorical one."""

    regressor: str
    level: str | None = None
    price: bool = False
    """Whether it is the product's own price, in any series where it stays above zero."""
    declared: bool = False
    """Whether the user has said so. Then a value that is not above zero is an empty cell."""
    rivals: Literal["", "price", "flag"] = ""
    """What it is the mean of over a series' substitutes, if it is not the series' own."""

    @property
    def name(self) -> str:
        return self.regressor if self.level is None else f"{self.regressor}={self.level}"


ATTRACTION, DEEPEST_CUT = 2.0, 2.5
"""A product draws customers by the inverse square of its price, down to two fifths of it. A lower one may be a typo."""


class Kind(Enum):
    FLAG = auto()
    """On or off, or a share between the two."""
    PRICE = auto()
    NUMBER = auto()
    RIVAL = auto()


@dataclass(frozen=True, eq=False)
class Drivers:
    rows: tuple[Driver, ...]
    first: int
    counts: IntMatrix
    """[driver, period from `first`]: for a level, the panel's rows that had it up to that period."""
    _judged: dict[int, dict[int, str]] = field(default_factory=dict, repr=False)

    @cached_property
    def regressors(self) -> tuple[str, ...]:
        """The user's columns."""
        return tuple(dict.fromkeys(driver.regressor for driver in self.rows))

    def with_rivals(self) -> "Drivers":
        """Returns these, and then each again as that of a series' substitutes."""
        rivals = [
            Driver(f"rivals' {own.regressor}", own.level, rivals="price" if own.price else "flag") for own in self.rows
        ]
        return Drivers((*self.rows, *rivals), self.first, np.vstack([self.counts, self.counts]))

    def in_use(self, cutoff: int) -> dict[int, str]:
        """The rows that a model at `cutoff` sees, each with the level that it is compared with ('' for a number).

        Those are the numbers, and the levels seen by then less the commonest, which is the reference.
        """
        if cutoff not in self._judged:
            self._judged[cutoff] = self._judge(cutoff)
        return self._judged[cutoff]

    def _judge(self, cutoff: int) -> dict[int, str]:
        counts = self.counts[:, min(max(cutoff - self.first, 0), self.counts.shape[1] - 1)]
        used = {}
        for row, driver in enumerate(self.rows):
            if driver.level is None:
                used[row] = ""
                continue
            levels = [other for other, sibling in enumerate(self.rows) if sibling.regressor == driver.regressor]
            reference = levels[int(counts[levels].argmax())]
            if counts[row] and row != reference:
                used[row] = self.rows[reference].level or ""
        return used


def kind_of(driver: Driver, low: float, high: float, has_empty_cell: bool) -> Kind:
    """The kind that the values of one series' history show. Without any, `low` is above `high`."""
    if driver.rivals:
        return Kind.RIVAL
    if driver.price and 0 < low < math.inf:
        return Kind.PRICE
    if low < 0 or high > 1:
        return Kind.NUMBER
    reaches_an_end = low == 0 or high == 1 or low > high or has_empty_cell
    return Kind.FLAG if reaches_an_end else Kind.NUMBER


def filled(x: Floats, has_row: Flags, kind: Kind) -> Floats:
    """`x` without NaN: a flag's empty cell is 0, and anything else carries on from the period before.

    Where a row is absent nothing sold, so to take a flag as off there would make it seem to cause every sale.
    """
    if kind is Kind.FLAG:
        x = np.where(np.isnan(x) & has_row, 0.0, x)
    known = ~np.isnan(x)
    if not known.any():
        return np.zeros(len(x))
    latest_known = np.maximum.accumulate(np.where(known, np.arange(len(x)), known.argmax()))
    return x[latest_known]


def dearness(ratios: np.ndarray) -> np.ndarray:
    """Returns what rivals feel of prices that are these `ratios` of the usual. Near 1 that is their log. But a deep cut
    takes far more than two shallow ones, as in an attraction model of market shares (Cooper and Nakanishi 1988)."""
    return (1 - np.maximum(ratios, 1 / DEEPEST_CUT) ** -ATTRACTION) / ATTRACTION

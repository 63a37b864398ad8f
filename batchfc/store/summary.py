"""The counts and sums that a shard reports, and that add up to the run's."""

from collections import Counter
from typing import Any

from pydantic import BaseModel

from batchfc.audit.tally import Tally

Sums = dict[str, float]


class Summary(BaseModel):
    statuses: dict[str, int] = {}
    counts: dict[str, int] = {}
    """What resampling met: gaps, duplicates, nulls, returns."""
    sums: Sums = {}
    """Totals over the series, and the backtests' points, errors and hits."""
    by_step: dict[str, Sums] = {}
    by_class: dict[str, Sums] = {}
    models: Sums = {}
    """The families' weights, summed over the series."""
    seasons: dict[str, int] = {}
    seconds: Sums = {}
    failures: dict[str, str] = {}
    """A few failed series, with their errors."""
    sold_out: Sums = {}
    """A few of the series whose shelves are taken to be empty, with their orders: the largest."""
    due: Sums = {}
    """The units on order, by the period from which they can be sold."""
    training_errors: dict[str, int] = {}
    """For each training stage, the series that it left out and the parts that it could not learn, for an error."""
    overrides: dict[str, Sums] = {}
    """By the key of each, what it changed and how it did."""
    quarantined: dict[str, str] = {}
    """The series that killed a worker or hung."""
    tally: Tally = Tally()

    def merge(self, other: "Summary") -> "Summary":
        merged: dict[str, Any] = {
            name: _add(getattr(self, name), getattr(other, name)) for name in type(self).model_fields if name != "tally"
        }
        merged["tally"] = self.tally.merge(other.tally)
        merged["failures"] = dict(sorted(merged["failures"].items())[:5])
        merged["sold_out"] = dict(sorted(merged["sold_out"].items(), key=lambda item: (-item[1], item[0]))[:5])
        return Summary.model_construct(**merged)

    @property
    def series(self) -> int:
        return sum(self.statuses.values())

    def percent(self, top: str, bottom: str) -> float | None:
        sums = Counter(self.sums)
        return 100 * sums[top] / sums[bottom] if sums[bottom] else None


def _add(a: dict, b: dict) -> dict:
    out = a | b
    for key in a.keys() & b.keys():
        if not isinstance(a[key], str):
            out[key] = _add(a[key], b[key]) if isinstance(a[key], dict) else a[key] + b[key]
    return out

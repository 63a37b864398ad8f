"""The series that a planner should look at first. Each list is ranked by units, or by money where there are prices."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from batchfc.report.scope import Scope
from batchfc.report.sheets import Sheet
from batchfc.stats.arrays import Floats

LENGTH = 60
Row = dict[str, Any]
Numbers = Mapping[str, Floats]
LISTED = (
    *("values", "status", "notes", "count", "next", "next_value", "last", "previous", "moved", "next_year_ago"),
    *("lately", "lately_year_ago", "abs_actual", "abs_error", "naive_abs_error", "live_bias"),
    *("order", "order_value", "previous_order", "on_hand", "on_order", "shortfall", "sold_out"),
)
"""What a list can show of a series or a group."""
_SEVERITY = {"failed": 3, "empty": 2, "fallback": 1}
ATTENTION = "attention"


class Worklist(NamedTuple):
    needs: str
    """The number without which the report has no such list."""
    units: Callable[[Numbers], Floats]
    """At stake. A series without any is left out."""


def _zero(values: Floats) -> Floats:
    return np.nan_to_num(values)


WORKLISTS = {
    "moved": Worklist("moved", lambda own: np.abs(own["moved"])),
    "turning": Worklist("next", lambda own: np.abs(own["next"] - own["last"])),
    "behind": Worklist("lately_year_ago", lambda own: own["lately_year_ago"] - _zero(own["lately"])),
    "sellers": Worklist("next", lambda own: np.abs(own["next"])),
    "errors": Worklist("abs_error", lambda own: own["abs_error"]),
    "bias": Worklist("biased", lambda own: own["biased"] * np.abs(own["live_bias"])),
    "orders": Worklist("order", lambda own: own["order"]),
    "reordered": Worklist("previous_order", lambda own: np.abs(own["order"] - own["previous_order"])),
    "short": Worklist("running_out", lambda own: own["running_out"] * own["shortfall"]),
    "empty": Worklist("empty", lambda own: own["empty"] * own["next"]),
    "sold_out": Worklist("sold_out", lambda own: own["sold_out"] * _zero(own["usual"])),
}
"""Their titles and columns are in lists.js."""


def leaders(sheet: Sheet, scope: Scope) -> dict[str, list[Row]]:
    """The first rows of each list, with their `stake`."""
    numbers, listed = sheet.numbers, sheet.select(LISTED)
    worth = np.nan_to_num(numbers["price"], nan=scope.usual_price) if scope.usual_price else 1.0
    stakes = {key: _zero(own.units(numbers)) * worth for key, own in WORKLISTS.items() if own.needs in numbers}
    found = {}
    for key, stake in stakes.items():
        rows = np.flatnonzero(stake > 0)
        rows = rows[np.argsort(-stake[rows], kind="stable")[:LENGTH]]
        found[key] = _ranked(listed.take(rows), stake[rows], np.zeros(len(rows)))
    severity = np.array([_SEVERITY.get(status, 0) for status in sheet.texts["status"]])
    stake, rows = _zero(np.abs(numbers["last"])) * worth, np.flatnonzero(severity)
    rows = rows[np.lexsort((-stake[rows], -severity[rows]))[:LENGTH]]
    return found | {ATTENTION: _ranked(listed.take(rows), stake[rows], severity[rows])}


def _ranked(sheet: Sheet, stakes: Floats, severities: np.ndarray) -> list[Row]:
    return Sheet(sheet.ids, sheet.numbers | {"stake": stakes, "severity": severities}, sheet.texts).rows()


def merged(one: list[Row], other: list[Row]) -> list[Row]:
    return sorted(one + other, key=lambda row: (-row["severity"], -(row["stake"] or 0), row["id"]))[:LENGTH]

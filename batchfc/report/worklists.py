"""The series that a planner should look at first. Each list is ranked by units, or by money where there are prices."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from batchfc.report.scope import Scope
from batchfc.report.sheets import Sheet
from batchfc.stats.arrays import Floats

LENGTH = 60
"""The overview holds so many rows of each list. The others are in the index."""
Row = dict[str, Any]
Numbers = Mapping[str, Floats]
LISTED = (
    *("values", "status", "notes", "count", "next", "next_value", "declared", "last", "previous", "moved", "last_sold"),
    *("lately", "lately_year_ago", "unmatched", "abs_actual", "abs_error", "naive_abs_error", "live_bias"),
    *("order", "order_value", "previous_order", "on_hand", "on_order", "shortfall", "sold_out"),
    *("supplier", "purchase_order", "due", "pack_size", "unit_cost", "waste", "overdue", "overdue_since"),
    *("excess", "excess_value", "excess_within"),
)
"""What a list can show of a series or a group."""
EXACT = ("order", "order_value", "pack_size", "unit_cost")
"""A purchase order needs all the digits of these."""
_SEVERITY = {"failed": 3, "empty": 2, "fallback": 1}
ATTENTION = "attention"


class Worklist(NamedTuple):
    needs: str
    """The number without which the report has no such list."""
    units: Callable[[Numbers], Floats]
    """At stake. A series without any is left out."""
    at_cost: bool = False
    """Whether they are worth what they were bought for, where that is known."""


class Leaders(NamedTuple):
    """The first rows of a list."""

    rows: list[Row]
    listed: int
    """The number of all its rows."""

    def merge(self, other: "Leaders") -> "Leaders":
        rows = sorted(self.rows + other.rows, key=lambda row: (-row.get("severity", 0), -row["stake"], row["id"]))
        return Leaders(rows[:LENGTH], self.listed + other.listed)


WORKLISTS = {
    "moved": Worklist("moved", lambda own: np.abs(own["moved"])),
    "turning": Worklist("next", lambda own: np.abs(own["next"] - own["declared"] - own["last"])),
    "behind": Worklist("lately_year_ago", lambda own: own["lately_year_ago"] - np.nan_to_num(own["lately"])),
    "sellers": Worklist("next", lambda own: np.abs(own["next"])),
    "errors": Worklist("abs_error", lambda own: own["abs_error"]),
    "bias": Worklist("biased", lambda own: own["biased"] * np.abs(own["live_bias"])),
    "orders": Worklist("order", lambda own: own["order"], at_cost=True),
    "reordered": Worklist(
        "previous_order", lambda own: np.abs(own["order"] - own["previous_order"] - own["by_order_days"]), at_cost=True
    ),
    "short": Worklist("running_out", lambda own: own["running_out"] * own["shortfall"]),
    "overdue": Worklist("overdue", lambda own: own["overdue"], at_cost=True),
    "waste": Worklist("waste", lambda own: own["waste"], at_cost=True),
    "excess": Worklist("excess", lambda own: own["excess"], at_cost=True),
    "empty": Worklist("stopped", lambda own: own["stopped"] * np.fmax(own["next"], own["usual"])),
    "sold_out": Worklist("sold_out", lambda own: own["sold_out"] * np.nan_to_num(own["usual"])),
}
"""Their titles and columns are in worklists.js."""


def stakes_of(sheet: Sheet, scope: Scope) -> dict[str, Floats]:
    """Returns, for each list, what each series has at stake; or NaN if it is not on it."""
    numbers = sheet.numbers
    price = np.nan_to_num(numbers["price"], nan=scope.usual_price) if scope.usual_price else np.ones(len(sheet))
    cost = np.where(numbers.get("unit_cost", 0) > 0, numbers.get("unit_cost", 0), price) if scope.usual_price else price
    stakes = {
        key: np.nan_to_num(own.units(numbers)) * (cost if own.at_cost else price)
        for key, own in WORKLISTS.items()
        if own.needs in numbers
    }
    stakes = {key: np.where(own > 0, own, np.nan) for key, own in stakes.items()}
    return stakes | {ATTENTION: np.where(severities(sheet) > 0, np.nan_to_num(np.abs(numbers["last"])) * price, np.nan)}


def severities(sheet: Sheet) -> Floats:
    """They rank the list ATTENTION before its stakes do."""
    return np.array([_SEVERITY.get(status, 0) for status in sheet.texts["status"]], float)


def leaders(sheet: Sheet, stakes: Floats, first_by: Floats | None = None) -> Leaders:
    """Returns the rows with the largest `stakes`. With `first_by`, that is their severity."""
    rows, severity = np.flatnonzero(~np.isnan(stakes)), np.zeros(len(sheet)) if first_by is None else first_by
    first = rows[np.lexsort((-stakes[rows], -severity[rows]))[:LENGTH]]
    ranked = Sheet(sheet.ids, sheet.numbers | {"stake": stakes, "severity": severity}, sheet.texts)
    return Leaders(ranked.take(first).rows(), len(rows))

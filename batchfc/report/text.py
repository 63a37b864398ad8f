"""Numbers, ids and tables as plain text."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

_UNITS = {
    "hourly": "hour",
    "daily": "day",
    "business-daily": "business day",
    "weekly": "week",
    "twice-monthly": "half month",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
}


@dataclass(frozen=True)
class Section:
    """Some lines, and then perhaps a table."""

    title: str
    lines: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that an id cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def number(value: object) -> str:
    """About four significant digits, and thousands in full."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else printable(str(value))
    if math.isnan(value):
        return "–"
    if isinstance(value, int) or 10_000 <= abs(value) < 1e15 or (value.is_integer() and abs(value) < 1e15):
        return f"{value:,.0f}"
    return f"{value:,.1f}" if 100 <= abs(value) < 10_000 else f"{value:.4g}"


def percent(value: float | None, sign: str = "") -> str:
    return "–" if value is None or math.isnan(value) else f"{value:{sign}z.1f}%"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns: numbers to the right, text to the left."""
    cells = [list(map(printable, header)), *([number(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    right = [any(isinstance(row[i], int | float) for row in rows) for i in range(len(header))]
    lines = ("  ".join(c.rjust(w) if r else c.ljust(w) for c, w, r in zip(row, widths, right)) for row in cells)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def facts(pairs: Sequence[tuple[str, str]]) -> str:
    width = max(len(name) for name, _ in pairs)
    return "\n".join(f"  {name:<{width}}  {printable(value)}" for name, value in pairs)


def periods(count: int, freq: str) -> str:
    return f"{count} {unit_of(freq)}{'s' * (count != 1)}"


def unit_of(freq: str) -> str:
    return _UNITS.get(freq, "period")

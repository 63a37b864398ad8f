"""The dialect of a text file: its delimiter, and where its header is."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.dates import looks_like_date
from batchfc.ingest.sources import Source
from batchfc.job import Job

HEAD_BYTES, HEAD_ROWS = 2**20, 200
_NO_NUMBER = re.compile(r"\W*|n\W?a\W?|nan|null|none|not .*|un(tracked|limited)|yes|no|true|false", re.IGNORECASE)
"""What a row of data may have in a column of numbers."""
_NUMBER_LIKE = re.compile(r"[^\w]*[\d][\d\s.,'’]*(e[-+]?\d+)?[^\w]*", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str]
    skip: int
    """The rows before the first row of data."""
    titles: int
    named: bool
    above: Sequence[str] = ()
    """For each column, what a line of headings directly over the names says."""
    section: str = ""
    """What the rows are labelled that head the table's blocks, as in 'Item: tea'. Their names are one more column."""


def detect_delimiter(text: str, job: Job) -> str:
    """The delimiter that sets dates and numbers free in the most rows, and then gives the most rows one width."""
    if job.delimiter:
        delimiter = {"tab": "\t", "\\t": "\t"}.get(job.delimiter, job.delimiter)
        if len(delimiter) != 1 or not delimiter.isascii():
            raise InputError("--delimiter takes one ASCII character, or 'tab'.")
        return delimiter
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text, re.IGNORECASE):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [row for row in head_rows(text, delimiter) if len(row) > 1]
        kinds = [{_kind(cell) for cell in row[:20]} - {"text"} for row in rows[:30]]
        return sum(map(len, kinds)), max(Counter(map(len, rows)).values(), default=0)

    return max("\t;|,", key=merit)


def head_rows(text: str, delimiter: str) -> list[list[str]]:
    try:
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        return [[cell.strip() for cell in row] for row in islice(rows, HEAD_ROWS)]
    except csv.Error:
        return []


def find_header(rows: Sequence[Sequence[str]], source: Source) -> Header:
    """Find the table under any titles, and tell whether its first row holds names or data."""
    filled = [(i, row) for i, row in enumerate(rows) if any(row) and not row[0].startswith(("sep=", "# "))]
    if not filled:
        raise InputError(f"{source.name} has no rows.")
    counts = [sum(map(bool, row)) for _, row in filled]
    usual = sorted(counts)[len(counts) // 2]
    if max(counts) < 2:
        raise InputError(f"{source.name} has a single column. If it has more, name the separator with --delimiter.")
    table = [(i, row) for (i, row), count in zip(filled, counts) if count >= max(2, (usual + 1) // 2)]
    top = next((k for k in range(min(len(table), 30)) if _names_columns(table[k][1], usual)), 0)
    has_data = not all(_all_text(row) for _, row in table[top:])  # in a list of words alone, no row is more of a header
    while (
        has_data and top + 2 < len(table) and _all_text(table[top + 1][1]) and not _names_columns(table[top][1], usual)
    ):
        top += 1
    while top + 2 < len(table) and _heads_table(table[top], table[top + 1], usual):
        top += 1
    index, first = table[top]
    below = table[top + 1][1] if top + 1 < len(table) else []
    alike = all(_kind(a) == _kind(b) for a, b in zip(first, below) if a and b)
    dated = sum(_kind(cell) == "date" for cell in first) == 1 and _kind(first[0]) in ("date", *map(_kind, below[:1]))
    named = _all_text(first) or _names_columns(first, usual) or not (alike or dated)
    titles = sum(i < index for i, _ in filled)
    width = Counter(len(row) for _, row in table[top:]).most_common(1)[0][0]
    cells = [*first, *[""] * (width - len(first))]
    row_above = rows[index - 1] if named and index else []
    skip, above = index + named, _headings(row_above, len(cells))
    if named and _continues_header(cells, rows[skip:]):
        cells, skip = _joined(_headings(cells, len(cells), rows[skip]), rows[skip]), skip + 1
    elif len(set(filter(None, cells))) < sum(map(bool, cells)):
        cells = _joined(_headings(row_above, len(cells), cells), cells)
    columns = [cell if named and cell else str(k) for k, cell in enumerate(cells, 1)]
    return Header(columns, skip, titles, named, above, _section_label(rows[skip:], columns) if named else "")


def _section_label(rows: Sequence[Sequence[str]], columns: Sequence[str]) -> str:
    """Returns 'Item' if the first row below the header is just a heading such as 'Item: tea'; otherwise nothing."""
    first = next(filter(any, rows), [""])
    label, colon, name = first[0].partition(":")
    is_heading = colon and name.strip() and not any(first[1:]) and _kind(label) == "text" and _kind(first[0]) == "text"
    return label if is_heading and names.plain(label) not in map(names.plain, columns) else ""


def _heads_table(title: tuple[int, Sequence[str]], below: tuple[int, Sequence[str]], usual_width: int) -> bool:
    """Whether a numbered row such as 'Store, Leeds' is a title, since a wider header or an empty line follows it."""
    wider = sum(map(bool, below[1])) > sum(map(bool, title[1])) and bool(title[1][0] and below[1][0])
    return _all_text(below[1]) and _names_columns(below[1], usual_width) and (wider or below[0] > title[0] + 1)


def _headings(row: Sequence[str], width: int, below: Sequence[str] = ()) -> list[str]:
    """Returns a row of words, or blanks if it is a title or holds data. A merged cell is repeated over the words
    `below` it."""
    if sum(map(bool, row)) < 2 or not _all_text(row):
        return [""] * width
    cells = [*row[:width], *[""] * (width - len(row))]
    for k in range(1, min(width, len(below))):
        cells[k] = cells[k] or (cells[k - 1] if below[k] and below[k - 1] else "")
    return cells


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    return [f"{a} {b}".strip() for a, b in zip_longest(upper, lower[: len(upper)], fillvalue="")]


def _continues_header(first: Sequence[str], rest: Sequence[Sequence[str]]) -> bool:
    """Whether the row after the names is their second line: it has words over columns of numbers, and is no row of
    data, as it leaves a gap where those have none, or completes the names."""
    data = [row for row in rest[1:] if not _all_text(row)]
    if not data or not _all_text(first) or not _all_text(second := rest[0]) or not any(second[1:]):
        return False
    columns = list(zip(first, second, zip_longest(*data, fillvalue="")))
    over_numbers = [
        low for _, low, cells in columns if low and 2 * sum(_kind(c) != "text" for c in cells if c) > len(data)
    ]
    if not over_numbers or any(_NO_NUMBER.fullmatch(low) for low in over_numbers):
        return False
    merged = any(all(cells) and not (high and low) for high, low, cells in columns)
    completed = any(low and names.is_usual(f"{high} {low}") for high, low, _ in columns)
    return merged or completed or len(set(first)) < len(first)


def _kind(cell: str) -> str:
    return "date" if looks_like_date(cell) else "number" if _NUMBER_LIKE.fullmatch(cell) else "text"


def _all_text(row: Sequence[str]) -> bool:
    return all(_kind(cell) == "text" for cell in row if cell)


def _names_columns(row: Sequence[str], usual_width: int) -> bool:
    """A full row with a usual column name, and either no data or many periods."""
    cells = [cell for cell in row if cell]
    data = sum(_kind(cell) != "text" for cell in cells)
    periods = sum(_kind(cell) == "date" for cell in cells) > 2 or (data > 3 and data >= len(cells) - 2)
    return len(cells) >= usual_width - 1 and (not data or periods) and any(map(names.is_usual, cells))

"""The dialect of a text file: encoding, delimiter, and where its header is."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.dates import looks_like_date
from batchfc.ingest.encodings import legacy_encoding
from batchfc.ingest.sources import Source
from batchfc.job import Job

HEAD_BYTES, HEAD_ROWS = 2**20, 200
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER_LIKE = re.compile(r"[^\w]*[\d][\d\s.,'’]*(e[-+]?\d+)?[^\w]*", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str]
    skip: int
    """The rows before the first row of data."""
    titles: int
    named: bool


def detect_encoding(source: Source, job: Job, whole: bool) -> tuple[str, str | None]:
    """The encoding, judged from the head or the `whole` file, and a notice if it is a guess."""
    with source.open() as file:
        block = file.read(HEAD_BYTES)
        encoding = job.encoding or next((name for bom, name in _BOMS.items() if block.startswith(bom)), None)
        if not encoding and block[:400].count(0) > len(block[:400]) // 4:
            encoding = "utf-16-le" if block[1:400:2].count(0) > block[:400:2].count(0) else "utf-16-be"
        try:
            decoder, size = codecs.getincrementaldecoder(encoding or "utf-8")(), 0
            while block:
                decoder.decode(block)
                source.check_unpacked(size := size + len(block))
                block = file.read(HEAD_BYTES) if whole else b""
        except LookupError:
            raise InputError(f"--encoding {encoding} is not an encoding that Python knows.") from None
        except UnicodeDecodeError as error:
            if encoding:
                raise InputError(f"{source.name} is not {encoding} text. Name its encoding with --encoding.") from None
            text = block.decode("utf-8", "replace")
            if len(re.findall(r"[^\0-\x7f]", text)) > 4 * text.count("\ufffd"):
                near = error.object[max(error.start - 30, 0) : error.end + 10].decode("utf-8", "replace")
                raise InputError(
                    f"{source.name} is UTF-8 but for a damaged character, in {near!r}. Correct it."
                ) from None
            encoding = legacy_encoding(block)
            example = re.findall(r"\w{0,20}[^\0-\x7f]+\w{0,20}", block[: error.start + 200].decode(encoding, "ignore"))
            shown = f" ('{example[0][:40]}')" if example else ""
            return encoding, f"Text that is not UTF-8 was read as {encoding}{shown}; --encoding overrides."
    return encoding or "utf-8", None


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
    while top + 2 < len(table) and _all_text(table[top + 1][1]) and not _names_columns(table[top][1], usual):
        top += 1
    index, first = table[top]
    below = table[top + 1][1] if top + 1 < len(table) else []
    alike = all(_kind(a) == _kind(b) for a, b in zip(first, below) if a and b)
    dated = sum(_kind(cell) == "date" for cell in first) == 1 and _kind(first[0]) in ("date", *map(_kind, below[:1]))
    named = _all_text(first) or _names_columns(first, usual) or not (alike or dated)
    titles = sum(i < index for i, _ in filled)
    width = Counter(len(row) for _, row in table[top:]).most_common(1)[0][0]
    cells = [*first, *[""] * (width - len(first))]
    return Header([cell if named and cell else str(k) for k, cell in enumerate(cells, 1)], index + named, titles, named)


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

"""Delimited text and workbooks: tables that were laid out for people."""

import csv
import datetime as dt
import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.dates import looks_like_date
from batchfc.ingest.dialect import (
    HEAD_BYTES,
    HEAD_ROWS,
    Header,
    detect_delimiter,
    find_header,
    head_rows,
)
from batchfc.ingest.encodings import UTF_8, detect_encoding
from batchfc.ingest.readers.base import Batch, Reader
from batchfc.ingest.sources import Source
from batchfc.job import Job

BLOCK_CHARACTERS = 2**24
MAX_WORKBOOK_BYTES = 2**30


class _Sheet(Reader):
    """What text files and worksheets share: cells of text, with titles above and totals below."""

    def __init__(self, source: Source, header: Header, delimiter: str = "") -> None:
        self.header = header
        super().__init__(
            source, [*header.names, *filter(None, [header.section])], header.named, delimiter, above=header.above
        )
        if header.titles:
            self.notices.append("Title rows above the table were passed over.")

    def _tables(self) -> Iterator[pa.Table]:
        """The cells by column, and last the rows' numbers."""
        raise NotImplementedError

    def _table(self, rows: Sequence[Sequence[str]], numbers: Sequence[int]) -> pa.Table:
        width = len(self.header.names)
        cells = [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in range(width)]
        return pa.table([*cells, pa.array(numbers, pa.int64())], [*map(str, range(width)), "row"])

    def _batches(self, columns: list[int], groups: range | None) -> Iterator[Batch]:
        held = None
        for table in filter(None, map(self._without_blanks, self._tables())):
            # The last rows are held back until it is known whether they are the file's last.
            table = pa.concat_tables([held, table]) if held else table
            held = table.slice(max(len(table) - 10, 0))
            yield self._batch(table.slice(0, len(table) - len(held)), columns)
        while held and self._is_footer([column[-1].as_py().strip() for column in held.columns[:-1]]):
            self.notices.append("A totals row or a note below the table was passed over.")
            held = held.slice(0, len(held) - 1)
        if held:
            yield self._batch(held, columns)

    def _batch(self, table: pa.Table, columns: list[int]) -> Batch:
        cells = table.columns[:-1]
        if self.header.section:
            first, label = pc.utf8_trim_whitespace(cells[0]), f"{self.header.section}:"
            heading = pc.starts_with(first, label)
            cells = [pc.if_else(heading, "", first), *cells[1:]]
            cells.append(pc.if_else(heading, pc.utf8_slice_codeunits(first, len(label)), ""))
        return Batch({column: cells[column].combine_chunks() for column in columns}, table["row"].to_numpy())

    def _without_blanks(self, table: pa.Table) -> pa.Table:
        """Without empty rows, and without repeats of the header, which joined exports have."""
        blank = repeat = pa.scalar(True)
        for column, name in zip(table.columns, self.header.names):
            cells = pc.utf8_trim(column, " \t\x1a\ufeff")
            blank, repeat = pc.and_(blank, pc.equal(cells, "")), pc.and_(repeat, pc.equal(cells, name))
            if not pc.any(pc.or_(blank, repeat)).as_py():
                return table
        return table.filter(pc.invert(pc.or_(blank, repeat) if self.named else blank))

    def _is_footer(self, row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        if any(map(looks_like_date, cells)):
            return False
        label = names.plain(cells[0])
        unlabelled = not any(row[: max(1, min(2, len(row) - 1))]) and not any(c.isalpha() for c in "".join(cells))
        return bool(names.TOTAL.fullmatch(label)) or unlabelled or (len(cells) == 1 and " " in cells[0].strip())


class TextReader(_Sheet):
    def __init__(self, source: Source, job: Job, whole: bool) -> None:
        self.encoding = job.encoding or detect_encoding(source, math.inf if whole else 2 * BLOCK_CHARACTERS)
        with source.open() as file:
            head = file.read(HEAD_BYTES)
        try:
            text = head.decode(self.encoding, "ignore").lstrip("\ufeff")
        except LookupError:
            raise InputError(f"--encoding {self.encoding} is not an encoding that Python knows.") from None
        if "\0" in text[:4096]:
            raise InputError(f"{source.name} is not Parquet, a workbook or text.")
        delimiter = detect_delimiter(text, job)
        super().__init__(source, find_header(head_rows(text, delimiter), source), delimiter)
        if not job.encoding and not self.encoding.startswith("utf"):
            _refuse_damaged_utf_8(head, source)
            word = re.search(r"\w{0,20}[^\0-\x7f]+\w{0,20}", text)
            shown = f" ('{word[0][:40]}')" if word else ""
            self.notices.append(f"Text that is not UTF-8 was read as {self.encoding}{shown}; --encoding overrides.")

    def _tables(self) -> Iterator[pa.Table]:
        done = self.header.skip
        try:
            for block in self._blocks():
                table, count = self._parse(block, done)
                done += count
                yield table
        except UnicodeDecodeError as error:
            near = error.object[max(error.start - 30, 0) : error.end + 10].decode(self.encoding, "replace")
            raise InputError(
                f"{self.source.name} is not {self.encoding} text throughout, as in {near!r}. "
                "Correct it, or name its encoding with --encoding."
            ) from None

    def _blocks(self) -> Iterator[str]:
        """Yields the text below the header, in blocks of whole rows."""
        with self.source.open() as file:
            text = io.TextIOWrapper(file, "utf-8-sig" if self.encoding == UTF_8 else self.encoding, newline=None)
            titles = csv.reader(iter(text.readline, ""), delimiter=self.delimiter, skipinitialspace=True)
            for _ in range(self.header.skip):
                next(titles, None)
            size = 0
            while block := text.read(BLOCK_CHARACTERS) + text.readline():
                self.source.check_unpacked(size := size + len(block))
                lines, quotes = [block], block.count('"')
                while quotes % 2 and len(lines) < 1000:  # the block would end inside a quoted cell
                    lines.append(text.readline())
                    quotes += lines[-1].count('"')
                self.unterminated = not "".join(lines[-2:]).rstrip("\x1a").endswith("\n")
                yield "".join(lines)

    def _parse(self, block: str, before: int) -> tuple[pa.Table, int]:
        """The rows of `block`, which follow `before` others, and their number."""
        columns = [str(i) for i in range(len(self.header.names))]
        ragged: dict[int, str] = {}

        def set_aside(row: Any) -> str:
            ragged[before + row.number] = row.text
            return "skip"

        data = block.encode()
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=columns),
            arrow_csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.string())),
        )
        count = len(table) + len(ragged)
        numbers = np.delete(np.arange(count), [number - before - 1 for number in ragged]) + before + 1
        table = table.append_column("row", pa.array(numbers, pa.int64()))
        if ragged:
            table = pa.concat_tables([table, self._mended(ragged, before + count)]).sort_by("row")
        if block.count("\n") > count:
            self._check_quotes(table)
        return table, count

    def _mended(self, ragged: dict[int, str], last: int) -> pa.Table:
        """Rows with too few fields, padded; those with too many are kept only if the extra ones are empty. If the
        `last` row alone is short, and lacks its line break, the file was cut."""
        rows = {}
        for number, text in ragged.items():
            row = (head_rows(text, self.delimiter) or [[text]])[0]
            place, width = f"{self.source.name}, row {number}: '{text[:80]}'", len(self.header.names)
            cut = self.unterminated and list(ragged) == [last] and len(row) < width and not self._is_note(row)
            if any(row[width:]):
                self.malformed.append(f"{place} has more fields than the header")
            elif cut:
                self.malformed.append(f"{place} ends the file in the middle of a line")
            elif not text.startswith("# "):
                rows[number] = row
        return self._table(list(rows.values()), list(rows))

    def _is_note(self, row: list[str]) -> bool:
        return not any(row) or row[0].startswith(("#", "\x1a")) or self._is_footer(row)

    def _check_quotes(self, table: pa.Table) -> None:
        """A cell may hold line breaks, but not whole rows: that is a quote left open."""
        field = f"[^\\n\\x{ord(self.delimiter):02x}]*"
        row = f"\\n{field}(\\x{ord(self.delimiter):02x}{field}){{{min(len(self.header.names), 100) - 1},}}"
        for column in table.columns[:-1]:
            if swallowing := table["row"].filter(pc.match_substring_regex(column, row)):
                raise InputError(f"{self.source.name}, row {swallowing[0]}: a quote is opened and not closed.")


def _refuse_damaged_utf_8(head: bytes, source: Source) -> None:
    """No encoding reads such a file rightly: a code page would garble every id that has an accent."""
    text = head.decode(UTF_8, "replace")
    if len(re.findall(r"[^\0-\x7f]", text)) > 4 * text.count("\ufffd") > 0:
        near = text[max(text.index("\ufffd") - 30, 0) :][:40]
        raise InputError(f"{source.name} is UTF-8 but for a damaged character, in {near!r}. Correct it.")


class WorkbookReader(_Sheet):
    def __init__(self, source: Source, job: Job) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        with source.open() as file:
            data = io.BytesIO(file.read())
        if zipfile.is_zipfile(data):
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(data).infolist())
            source.check_unpacked(unpacked)
            if unpacked > MAX_WORKBOOK_BYTES:
                raise InputError(f"{source.name} unpacks to over 1 GiB, the limit for a workbook. Save it as CSV.")
        data.seek(0)
        try:
            book = CalamineWorkbook.from_filelike(data)
            sheet = book.get_sheet_by_name(_sheet_name(book, source, job.sheet))
            self.rows = [list(map(_cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
        except CalamineError as error:
            raise InputError(f"Cannot read the workbook {source.name}: {error}.") from None
        super().__init__(source, find_header(self.rows[:HEAD_ROWS], source))

    def _tables(self) -> Iterator[pa.Table]:
        yield self._table(self.rows[self.header.skip :], range(self.header.skip + 1, len(self.rows) + 1))


def _sheet_name(book: Any, source: Source, wanted: str | None) -> str:
    from python_calamine import SheetVisibleEnum

    sheets: list[str] = book.sheet_names
    if wanted is None:
        visible = {sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible}
        tables = [name for name in sheets if (s := book.get_sheet_by_name(name)).height > 1 and s.width > 1]
        tables = [name for name in tables if name in visible] or tables
        if len(tables) > 1:
            raise InputError(f"{source.name} has several sheets ({', '.join(tables)}). Choose one with --sheet.")
        return (tables or sheets)[0]
    by_name = {str(i): name for i, name in enumerate(sheets, 1)} | {names.plain(name): name for name in sheets}
    if names.plain(wanted) not in by_name:
        raise InputError(f"{source.name} has no sheet '{wanted}'. Its sheets are: {', '.join(sheets)}.")
    return by_name[names.plain(wanted)]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        return text + "0" if text[-4:-3] == "." else text  # 1.512 could be taken for thousands; 1.5120 cannot
    return cell.isoformat() if isinstance(cell, dt.date | dt.time) else str(cell).strip()

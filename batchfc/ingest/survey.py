"""A first pass over the files: how large they are, and how their text is to be read."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.cells import as_text, encode, matching
from batchfc.ingest.dates import INTEGER, choose_reading, is_week_53, parse, split_clock, to_stamps
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.ingest.layout import FirstRows, Layout, period_columns, position
from batchfc.ingest.numbers import choose_decimal, marks, readable
from batchfc.ingest.readers import Batch, Reader, open_reader
from batchfc.ingest.sources import Source
from batchfc.job import Job

MAX_LEVELS = 50
_MOST_DATES = 50_000
_ZERO = r"\D*0[0.,]*\D*"
_READINGS = ("dmy", "mdy", "ymd", "yyyymm", "yyyyww", "excel", "unix", "integer")


@dataclass(frozen=True)
class Reading:
    """The decisions that hold for all the files."""

    dates: str = "ymd"
    decimal: str = "."
    categories: tuple[str, ...] = ()
    """The regressors that hold words rather than numbers."""
    weeks_53: tuple[int, ...] = ()
    """The stamps of the dates that are written as a year's week 53."""
    totals: tuple[str, ...] = ()
    """The kinds of key whose rows are the sums of others, as `totals.kinds_of` names them."""
    both_legs: bool = False
    """Whether a voided sale and the negative line that reverses it are both marked as cancelled. If only the latter is,
    it must be kept."""
    percentages: tuple[str, ...] = ()
    """The regressors that the history writes with a percent sign."""
    empty_is_absent: bool = False
    """Whether it is a wide table without any 0. A pivot table leaves a cell empty where there was no row to sum."""


class Survey(BaseModel):
    cells: dict[int, list[int]] = {}
    """For each file by number, the values in each part that can be read on its own."""
    dates: set[str] = set()
    marks: dict[str, int] = {}
    words: dict[str, set[str]] = {}
    """Some distinct texts of each regressor."""
    dates_with_zeros: set[str] = set()
    """Those on which a wide table has a 0."""

    def merge(self, other: "Survey") -> "Survey":
        return Survey(
            cells=self.cells | other.cells,
            dates=set(sorted(self.dates | other.dates)[:_MOST_DATES]),
            dates_with_zeros=set(sorted(self.dates_with_zeros | other.dates_with_zeros)[:_MOST_DATES]),
            marks=Counter(self.marks) + Counter(other.marks),
            words={
                name: set(sorted(self.words.get(name, set()) | other.words.get(name, set()))[: 4 * MAX_LEVELS])
                for name in self.words | other.words
            },
        )


def time_column(batch: Batch, reader: Reader, layout: Layout) -> pa.Array:
    """The column of times, joined as text if it comes in parts."""
    parts = [batch.columns[position(reader, name)] for name in layout.time]
    if len(parts) == 1:
        return parts[0]
    texts = list(map(as_text, parts))
    if names.plain(layout.time[0]) != "year":
        return pc.binary_join_element_wise(pc.replace_substring_regex(texts[0], r"[ T]00:00.*", ""), *texts[1:], " ")
    return pc.binary_join_element_wise(*texts, {"week": "-W", "quarter": "-Q"}.get(names.plain(layout.time[1]), "-"))


def value_columns(reader: Reader, layout: Layout) -> list[int]:
    if layout.time:
        return [position(reader, name) for name in layout.values]
    if periods := period_columns(reader):
        return periods
    raise InputError(f"{reader.source.name} does not have a column per period, as the first file has.")


def survey_file(number: int, source: Source, layout: Layout, job: Job, with_values: bool = True) -> Survey:
    reader = open_reader(source, job)
    if reader.group_rows == [0]:
        return Survey()
    time = [position(reader, name) for name in layout.time]
    values = value_columns(reader, layout) if with_values else []
    known = {position(reader, name): name for name in layout.known}
    dated = time if len(time) == 1 and reader.is_dates(time[0]) else []
    columns = [c for c in time if c not in dated] + [c for c in [*values, *known] if not reader.is_typed(c)]
    survey, rows = Survey(dates=set() if time else {reader.names[column] for column in values}), 0
    if is_wide := bool(values) and layout.is_wide:
        columns = list(dict.fromkeys([*columns, *time, *values]))
    for batch in reader.batches(columns) if columns else ():
        rows += len(batch.numbers)
        texts = {c: encode(batch.columns[c])[1] for c in [*values, *known] if not reader.is_typed(c)}
        found = Survey(words={known[c]: set(texts[c].to_pylist()[: 4 * MAX_LEVELS]) for c in known if c in texts})
        if texts:
            found.marks = marks(pa.concat_arrays(list(texts.values())).unique())
        if time and not dated:
            found.dates = set(split_clock(encode(time_column(batch, reader, layout))[1])[0].unique().to_pylist())
        if is_wide:
            found.dates_with_zeros = _dates_with_zeros(batch, reader, layout, values, texts)
        survey = survey.merge(found)
    survey.dates = set(split_clock(pa.array(sorted(survey.dates - {""}), pa.string()))[0].to_pylist())
    groups = reader.group_rows or [rows]
    groups = [sum(groups)] if layout.needs_whole_files else groups
    survey.cells = {number: [count * max(len(values), 1) for count in groups]}
    return survey


def _dates_with_zeros(
    batch: Batch, reader: Reader, layout: Layout, values: list[int], texts: dict[int, pa.Array]
) -> set[str]:
    """Returns the dates, as they are written, on which one of the columns of `values` has a 0. `texts` are the distinct
    cells of the columns of text."""
    if not layout.time:
        return {reader.names[c] for c in values if matching(texts.get(c, batch.columns[c]), _ZERO).any()}
    zeros = np.logical_or.reduce([matching(batch.columns[c], _ZERO) for c in values])
    return set(split_clock(as_text(time_column(batch, reader, layout).filter(zeros)).unique())[0].to_pylist())


def decide(survey: Survey, first: Reader, layout: Layout, job: Job) -> tuple[Reading, list[str]]:
    """Settle how dates, numbers and regressors are read, or ask. `first` is the first file."""
    dates, date_notice, decimal, decimal_notice = job.date_format or "ymd", None, str(job.decimal or ""), None
    if dates not in _READINGS and "%" not in dates:
        raise InputError(f"--date-format takes {', '.join(_READINGS)} or a pattern such as %d.%m.%Y, not '{dates}'.")
    if survey.dates and not job.date_format:
        dates, date_notice = choose_reading(sorted(survey.dates), layout.time[0] if layout.time else "header")
    if not decimal:
        doubt = any(key.startswith("x") for key in survey.marks) and first.delimiter
        others = [t for name, t in zip(first.names, FirstRows(first).texts) if name in layout.unused] if doubt else []
        nearby = marks(pa.concat_arrays(others).unique()) if others else Counter[str]()
        decimal, decimal_notice = choose_decimal(Counter(survey.marks), nearby, first.delimiter)
    categories = []
    for name in layout.known[: len(job.regressors)]:
        words = sorted(survey.words.get(name, set()) - {""})
        numeric = readable(pa.array(words, pa.string()), flags=True)
        if not numeric.all() and numeric.mean() < 0.75:
            categories.append(name)
    weeks_53 = tuple(sorted(parse(text, dates) for text in survey.dates if is_week_53(text, dates)))
    percentages = tuple(name for name, words in sorted(survey.words.items()) if any(own.endswith("%") for own in words))
    zeros = to_stamps(pa.array(sorted(survey.dates_with_zeros), pa.string()), dates)
    sparse = layout.is_wide and not (zeros <= last_stamp_to_use(job, dates == INTEGER)).any()
    reading = Reading(dates, decimal, tuple(categories), weeks_53, percentages=percentages, empty_is_absent=sparse)
    return reading, [*filter(None, [date_notice, decimal_notice])]

"""Each form that a file can take, against its clean twin."""

import csv
import datetime as dt
import gzip
import io
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from batchfc import InputError
from batchfc.ingest import sources
from batchfc.ingest.readers import sheets
from tests.ingest.seen import seen

DAYS = [dt.date(2024, 2, 20) + dt.timedelta(i) for i in range(20)]
ROWS = [(name, day, 1000.5 * k + i - 3) for k, name in enumerate(["007", "NA", "Café"]) for i, day in enumerate(DAYS)]
CLEAN = {(name, str(day)): y for name, day, y in ROWS}


def text(delimiter=",", date="%Y-%m-%d", number=str, header=("sku", "date", "sales"), rows=ROWS, end="\n"):
    out = io.StringIO()
    lines = [(name, day.strftime(date) if isinstance(date, str) else date(day), number(y)) for name, day, y in rows]
    csv.writer(out, delimiter=delimiter, lineterminator=end).writerows([header, *lines] if header else lines)
    return out.getvalue()


def german(y):
    return f"{y:,.1f}".translate(str.maketrans(",.", ".,"))


def bracketed(y):
    return f"(${-y:,.2f})" if y < 0 else f"${y:,.2f}"


TEXTS = {
    "plain": text(),
    "semicolons and decimal commas": text(";", "%d.%m.%Y", german),
    "decimal commas in quotes": text(number=german),
    "tabs": text("\t"),
    "pipes": text("|"),
    "sep line": "sep=;\n" + text(";"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "thousands": text(number="{:,.1f}".format),
    "spaces between thousands": text(";", number=lambda y: german(y).replace(".", "\u202f") + " €"),
    "currency and brackets": text(number=bracketed),
    "trailing minus": text(number=lambda y: f"{abs(y)}{'-' * (y < 0)}"),
    "titles": "Sales report\nPrinted on 2024-04-01, by hand\n\n" + text(),
    "padded titles": "Sales report,,\nFrom:,2024-02-20,\n,,\n" + text(),
    "empty rows": text().replace("\nNA", "\n\n,,\nNA") + "\n\n",
    "totals row": text() + "Total,,60420\n",
    "short totals row and a note": text() + "Grand total,60420\n\nExported from the till\n",
    "repeated header": text(rows=ROWS[:30]) + text(rows=ROWS[30:]),
    "case and padding": text(header=(" SKU ", "Date ", " UNITS SOLD")).replace(",", ", "),
    "trailing delimiters": text(end=",\n"),
    "no header": text(header=None),
    "day first": text(date="%d/%m/%Y"),
    "month first": text(date="%m/%d/%Y"),
    "two-digit years": text(date="%d/%m/%y"),
    "month names": text(date="%d-%b-%Y"),
    "long dates": text(date="%A, %B %d, %Y"),
    "compact dates": text(date="%Y%m%d"),
    "excel serials": text(date=lambda day: (day - dt.date(1899, 12, 30)).days),
    "times": text(date="%m/%d/%Y 11:30 PM"),
    "offsets": text(date="%Y-%m-%dT00:30:00+02:00"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text(tmp_path, form):
    (tmp_path / "a.csv").write_bytes(TEXTS[form].encode())
    assert seen(tmp_path / "a.csv").values == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes(text().encode(encoding))
    assert seen(tmp_path / "a.csv").values == CLEAN


def test_a_cyrillic_code_page(tmp_path):
    names = {"007": "Молоко пастеризованное", "NA": "Хлеб ржаной нарезанный", "Café": "Кофе растворимый"}
    (tmp_path / "a.csv").write_bytes(text(rows=[(names[a], b, c) for a, b, c in ROWS]).encode("cp1251"))
    assert {name for name, _ in seen(tmp_path / "a.csv").values} == set(names.values())


def test_archives_and_a_folder_of_files(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text(rows=ROWS[:20]).encode()))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("x/b.csv", text(";", rows=ROWS[20:40]))
        archive.writestr("c.tsv", text("\t", header=("SKU", "DATE", "Sales"), rows=ROWS[40:]))
        archive.writestr("__MACOSX/._b.csv", "\0")
    (tmp_path / "notes.md").write_text("not sales")
    assert seen(tmp_path).values == CLEAN


def test_text_is_streamed_in_blocks_with_true_row_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "BLOCK_CHARACTERS", 100)
    rows = [(name.replace("NA", "two\nlines"), day, y) for name, day, y in ROWS]
    (tmp_path / "a.csv").write_text("Title\n\n" + text(rows=rows) + "Total,,1\n")
    assert seen(tmp_path / "a.csv").values == {(name, str(day)): y for name, day, y in rows}
    (tmp_path / "a.csv").write_text("Title\n\n" + text(rows=rows).replace("2017.0", "many"))
    with pytest.raises(InputError, match=r"a\.csv, row 63, column 'sales': 'many' is not a number"):
        seen(tmp_path / "a.csv")


def test_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Prices").write_row(0, 0, ["sku", "price"])
        book.get_worksheet_by_name("Prices").write_row(1, 0, ["007", 3])
        sheet = book.add_worksheet("Sales")
        for number, row in enumerate([["Sales report"], [], ["Item", "Day", "Qty"], *ROWS, ["Total", None, 1]]):
            sheet.write_row(number, 1, row)
    assert seen(tmp_path / "a.xlsx", sheet="sales").values == seen(tmp_path / "a.xlsx", sheet="2").values == CLEAN
    with pytest.raises(InputError, match=r"several sheets \(Prices, Sales\).*--sheet"):
        seen(tmp_path / "a.xlsx")


def table(rows=ROWS, **changes):
    names, days, values = zip(*rows)
    columns = {"unique_id": pa.array(names), "ds": pa.array(days), "y": pa.array(values)}
    return pa.table({name: changes.get(name, lambda column: column)(column) for name, column in columns.items()})


PARQUET = {
    "date32": {},
    "nanoseconds": {"ds": lambda ds: ds.cast(pa.timestamp("ns"))},
    "zoned": {"ds": lambda ds: pa.array(pd.DatetimeIndex(ds.to_pylist()).tz_localize("Asia/Tokyo"))},
    "text dates": {"ds": lambda ds: ds.cast(pa.string())},
    "integer dates": {"ds": lambda ds: pa.array([int(f"{day:%Y%m%d}") for day in ds.to_pylist()])},
    "decimals": {"y": lambda y: pa.array(map(Decimal, y.to_pylist()), pa.decimal128(9, 2))},
    "text numbers": {"y": lambda y: y.cast(pa.string())},
    "dictionary ids": {"unique_id": lambda ids: ids.dictionary_encode()},
    "binary ids": {"unique_id": lambda ids: ids.cast(pa.binary())},
}


@pytest.mark.parametrize("form", PARQUET)
def test_parquet(tmp_path, form):
    pq.write_table(
        table(**PARQUET[form]),
        tmp_path / "a.parquet",
        row_group_size=7,
        use_deprecated_int96_timestamps=form == "nanoseconds",
    )
    assert seen(tmp_path / "a.parquet").values == CLEAN


def test_a_partitioned_lake_with_markers_and_a_glob(tmp_path):
    pq.write_to_dataset(table(), lake := tmp_path / "lake [1]", partition_cols=["unique_id", "ds"])
    (lake / "_SUCCESS").touch()
    (lake / ".part.crc").write_text("x")
    assert seen(lake).values == seen(f"{tmp_path}/*/unique_id=*/**/*.parquet").values == CLEAN


def test_files_that_differ_in_type_or_are_empty(tmp_path):
    pq.write_table(table().slice(0, 0), tmp_path / "0.parquet")
    pq.write_table(table([(7, DAYS[0], 1)]), tmp_path / "1.parquet")
    pq.write_table(table([("7", str(DAYS[1]), None)]), tmp_path / "2.parquet")
    pq.write_table(table([(7.0, DAYS[2], 2.5)]).select([2, 0, 1]), tmp_path / "3.parquet")
    assert seen(tmp_path).values == {("7", "2024-02-20"): 1, ("7", "2024-02-21"): None, ("7", "2024-02-22"): 2.5}


def test_pandas_periods_in_an_index(tmp_path):
    pd.DataFrame({"y": [1, 2, 3]}, pd.period_range("2024-01", periods=3, freq="M", name="month")).to_parquet(
        tmp_path / "a.parquet"
    )
    assert list(seen(tmp_path / "a.parquet").values) == [("y", f"2024-0{m}-01") for m in (1, 2, 3)]


@pytest.mark.parametrize(
    ("cells", "first", "freq"),
    [
        (["2024-W13", "2024-W14", "2024-W15"], "2024-03-25", "weekly"),
        (["202451", "202452", "202501"], "2024-12-16", "weekly"),
        (["2024-03", "2024-04", "2024-05"], "2024-03-01", "monthly"),
        (["Mar-24", "Apr-24", "May-24"], "2024-03-01", "monthly"),
        (["März 2024", "April 2024", "Mai 2024"], "2024-03-01", "monthly"),
        (["2024Q1", "2024Q2", "Q3 2024"], "2024-01-01", "quarterly"),
        ([f"01/{m:02d}/{y}" for y in (2023, 2024) for m in range(1, 13)], "2023-01-01", "monthly"),
        (["01/02/2024", "08/02/2024", "15/02/2024"], "2024-02-01", "weekly"),
        (["2021", "2022", "2023"], "2021", "integer"),
    ],
)
def test_periods_as_they_are_written(tmp_path, cells, first, freq):
    (tmp_path / "a.csv").write_text("period,sales\n" + "".join(f"{cell},5\n" for cell in cells))
    found = seen(tmp_path / "a.csv")
    assert (min(found.values)[1], len(found.values), found.freq) == (first, len(cells), freq)


def test_true_ambiguity_is_asked_about_and_settled_by_a_flag(tmp_path):
    (path := tmp_path / "a.csv").write_text("date;sales\n01/02/2024;1,512\n01/03/2024;900\n01/04/2024;1,020\n")
    with pytest.raises(InputError, match="--date-format dmy"):
        seen(path)
    with pytest.raises(InputError, match="--decimal"):
        seen(path, date_format="mdy")
    assert seen(path, date_format="mdy", decimal=",").values["sales", "2024-01-02"] == 1.512
    assert seen(path, date_format="%d/%m/%Y", decimal=".").values["sales", "2024-02-01"] == 1512


def test_a_comma_in_a_comma_delimited_file_is_thousands(tmp_path):
    (path := tmp_path / "a.csv").write_text('date,sales\n2024-01-01,"1,512"\n2024-01-02,900\n')
    assert seen(path).values["sales", "2024-01-01"] == 1512
    assert "thousands" in seen(path).notices
    assert seen(path, decimal=",").values["sales", "2024-01-01"] == 1.512


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("NA,2024-02-30,1", "row 22, column 'date': '2024-02-30' is not a date"),
        ("NA,0024-02-21,1", "row 22, column 'date': '0024-02-21' is not a date"),
        ("NA,2204-02-21,1", "row 22: the date 2204-02-21 is far from the others"),
        ("NA,2004-02-21,1", "row 22: the date 2004-02-21 is far from the others"),
        ("NA,2024-02-21,1.2.3", "row 22, column 'sales': '1.2.3' is not a number"),
        ("NA,2024-02-21,inf", "row 22, column 'sales': 'inf' is not a number"),
        (",2024-02-21,1", "row 22, column 'sku': '' is empty"),
        ("NA,2024-02-21,1,5", "row 22: 'NA,2024-02-21,1,5' has more fields"),
    ],
)
def test_a_bad_cell_is_named_or_skipped_and_counted(tmp_path, row, message):
    (path := tmp_path / "a.csv").write_text(text().replace("\nNA", f"\n{row}\nNA", 1))
    with pytest.raises(InputError, match=message):
        seen(path)
    found = seen(path, skip_bad_rows=True)
    assert found.values == CLEAN
    assert "1 unreadable row(s) were skipped" in found.notices or "1 row(s) were skipped" in found.notices


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "has no rows"),
        ("a.csv", b"sku,date,sales\n", "has no rows"),
        ("a.csv", b"\0\1\2\3binary" * 50, "is not Parquet|single column"),
        ("a.csv", b'date,sales,sku\n2024-01-01,1,"a\n2024-01-02,2,a\n2024-01-03,2,a\n', "row 2: a quote is opened"),
        ("a.parquet", b"PAR1 cut short", "Is the file whole"),
        ("a.csv.gz", gzip.compress(text().encode())[:-30], "Is the file whole"),
        ("a.zip", b"PK", "not a whole zip"),
    ],
)
def test_broken_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        seen(tmp_path / name)


def test_a_file_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SMALL_UNPACKED", 10_000)
    bomb = b"date,sales\n" + b"2024-01-01,1\n" * 200_000
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(bomb))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bomb)
    for name in ("a.csv.gz", "a.zip"):
        with pytest.raises(InputError, match="unpacks to more than 200 times"):
            seen(tmp_path / name)


@given(
    st.sets(st.text("abZ019 ,;|\"'é/%=", min_size=1, max_size=8).map(lambda s: f"x{s}x"), min_size=1, max_size=4),
    st.dates(dt.date(1995, 1, 1), dt.date(2035, 1, 1)),
    st.sampled_from(",;\t|"),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d 08:00:00"]),
    st.sampled_from([str, german, bracketed, "{:,.1f}".format]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(0, 99),
)
def test_generated_tables_survive_every_dialect(tmp_path, ids, first, delimiter, date, number, encoding, end, seed):
    random = np.random.default_rng(seed)
    rows = [
        (name, first + dt.timedelta(i), int(random.integers(-500, 50_000)) + 0.5)
        for name in sorted(ids)
        for i in range(25)
    ]
    rows = [rows[i] for i in random.permutation(len(rows))]
    (tmp_path / "a.csv").write_bytes(text(delimiter, date, number, rows=rows, end=end).encode(encoding))
    assert seen(tmp_path / "a.csv").values == {(name, str(day)): y for name, day, y in rows}


def test_one_damaged_byte_does_not_turn_utf_8_into_a_code_page(tmp_path):
    (tmp_path / "a.csv").write_bytes(text().encode().replace("é".encode(), b"\xe9", 1))
    with pytest.raises(InputError, match="damaged character"):
        seen(tmp_path / "a.csv")

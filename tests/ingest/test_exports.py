"""Ordinary files that are easy to misread."""

import unicodedata

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError, Job
from batchfc.ingest import encodings
from tests.ingest.seen import seen
from tests.samples import frame, shop

DAYS = pd.date_range("2024-03-25", periods=14)


@pytest.mark.parametrize("freq", ["SMS", "SMS-16", "SME"])
def test_twice_a_month(freq):
    dates = pd.date_range("2021-01-01", periods=78, freq=freq)
    mean = np.where(dates.month == 2, 800.0, 500)
    rows = pd.DataFrame({"ds": dates, "y": np.random.default_rng(0).poisson(mean)})[:-6]
    for settings in ({}, {"freq": freq}):
        found = batchfc.forecast(rows, backtests=0, **settings).forecasts
        assert found.ds.tolist() == dates[-6:].tolist()
        assert_allclose(found.yhat, mean[-6:], rtol=0.15)


def test_other_days_of_the_month_are_not_taken_for_daily_sales(read):
    rows = {"date": [f"2024-{month:02}-{day:02}" for month in range(1, 7) for day in (1, 11, 21)], "y": 30}
    with pytest.raises(InputError, match=r"days 1, 11, 21 of each month.*--freq monthly"):
        read(rows)


def test_the_plan_in_the_same_table():
    promo = np.arange(107) % 9 == 2
    rows = frame({"a": np.where(np.arange(107) < 100, 40 + 80.0 * promo, np.nan)}, promo={"a": promo})
    tables = batchfc.forecast(rows, regressors="promo", model="ets")
    assert tables.forecasts.ds.tolist() == rows.ds[-7:].tolist()
    assert_allclose(tables.forecasts.yhat, 40 + 80 * promo[-7:], rtol=0.05)
    assert batchfc.forecast(rows, model="ets").forecasts.ds[0] == rows.ds[100]


@pytest.mark.parametrize(
    ("columns", "series"),
    [
        ("Name|Paid at=D|Created at=T|Lineitem quantity=Q|Lineitem name=N|Lineitem sku=S|Id=I|Location=|Total=M", "A"),
        ("Created at=T|Lineitem quantity=Q|Lineitem name=N|Lineitem sku=|Id=I", "Tea"),
        (
            "amazon-order-id=I|purchase-date=T|last-updated-date=D|product-name=N|sku=S|asin|quantity=Q|item-price=M",
            "A",
        ),
        ("order-id=I|order-item-id=I|purchase-date=T|payments-date=D|sku=S|product-name=N|quantity-purchased=Q", "A"),
        ("Date=T|Item=N|Qty=Q|Price Point Name|SKU=S|Gross Sales=M|Net Sales=M|Transaction ID=I|Location", "A/x"),
        ("Date=T|Time Zone|Category|Item=N|Qty=Q|Price Point Name|SKU=|Net Sales=M|Unit|Count=M", "Tea/x"),
        ("Order Number=I|Order Date=T|Item #=I|SKU=S|Name=N|Quantity=M|Quantity (- Refund)=Q", "A"),
        ("Order Number=I|Order Status|Order Date=T|SKU=S|Item #=I|Item Name=N|Quantity (- Refund)=Q|Item Cost=M", "A"),
        ("ORDERNUMBER=I|QUANTITYORDERED=Q|SALES=M|ORDERDATE=T|PRODUCTCODE=S", "A"),
        ("Id=I|date=T|sku=S|units=Q|revenue=M", "A"),
        ("date=T|sku=S|units=Q|units_ordered=M", "A"),
        ("order_id=I|order_date=T|sku=S|location|quantity=Q", "A/x"),
        ("Id=I|date=T|wares=N|units=Q", "Tea"),
    ],
)
def test_order_exports_give_the_units_of_each_product(read, columns, series):
    days = DAYS.repeat(2)
    kinds = {"T": days, "D": days + pd.Timedelta(days=3), "Q": 3, "M": 28.5, "I": range(5000, 5028), "": None}
    kinds |= {"S": ["A", "B"] * 14, "N": ["Tea", "Jam"] * 14, "x": "x"}
    pairs = (f"{column}=x".split("=")[:2] for column in columns.split("|"))
    found = read({name: kinds[kind] for name, kind in pairs})
    assert len(found.values) == 28
    assert [found.values[series, f"{day:%F}"] for day in DAYS] == [3] * 14


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata"])
@pytest.mark.parametrize(
    "written",
    [lambda stamps: stamps, lambda stamps: stamps.strftime("%FT%TZ"), lambda stamps: stamps.as_unit("s").asi8],
)
def test_local_midnights_in_utc_need_their_zone(tmp_path, zone, written):
    stamps = DAYS.tz_localize(zone).tz_convert("UTC")
    pd.DataFrame({"date": written(stamps), "units": range(1, 15)}).to_parquet(file := tmp_path / "sales.parquet")
    with pytest.raises(InputError, match="--timezone"):
        seen(file)
    assert seen(file, timezone=zone).values == {("units", f"{day:%F}"): i for i, day in enumerate(DAYS, 1)}


def test_a_zone_moves_only_stamps_that_have_one(read):
    rows = {"date": ["2024-01-01 20:00-05:00", "2024-01-03 23:30", "2024-01-04 10:00+0530"], "y": [1, 2, 3]}
    assert list(read(rows, timezone="Europe/Berlin").values) == [("y", f"2024-01-0{day}") for day in (2, 3, 4)]
    with pytest.raises(InputError, match="--timezone cannot be 'Berlin'"):
        Job(timezone="Berlin")


@pytest.mark.parametrize("year", [2020, 2023])
@pytest.mark.parametrize("dated", [False, True])
def test_a_stub_week_53_at_the_end_is_left_out(read, year, dated):
    weeks = (
        pd.date_range(f"{year}-01-01", periods=53, freq="7D") if dated else [f"{year}-W{k:02}" for k in range(1, 54)]
    )
    found = read({"week": weeks, "y": [700] * 52 + [100]})
    assert list(found.values.values()) == [700] * 52
    assert "only a few days" in found.notices
    assert len(read({"week": weeks, "y": [700] * 52 + [600]}).values) == 53


def test_a_stub_week_53_in_the_history_is_unknown(read):
    found = read({"week": [202051, 202052, 202053, 202101, 202102], "y": [700, 700, 200, 700, 700]})
    assert list(found.values.values()) == [700, 700, None, 700, 700]


def test_ids_and_numbers_that_differ_only_in_form_are_the_same(read):
    ids = ["café 12", unicodedata.normalize("NFD", "café 12"), "café\xa012", "A12", "Ａ１２", "お茶１"]
    found = read({"sku": ids, "date": "２０２４-０１-０１", "y": "１０"})
    assert {name: y for (name, _), y in found.values.items()} == {"café 12": 30, "A12": 20, "お茶１": 10}


@pytest.mark.parametrize(
    ("encoding", "ids"),
    [
        ("gbk", ["苹果", "香蕉"]),
        ("gbk", ["苹果", "牛奶面包"]),
        ("cp932", ["りんご", "牛乳"]),
        ("cp949", ["사과", "우유"]),
        ("big5", ["蘋果", "牛奶"]),
        ("cp1251", ["молоко", "хлеб белый"]),
        ("cp1252", ["Brie", "Gruyère"]),
        ("cp1252", ["Größe", "Joe’s café"]),
        ("cp1252", ["Tea at £3.20", "Jam at 14 €"]),
        ("cp1252", ["Piña", "Crème brûlée"]),
    ],
)
def test_short_files_in_a_code_page(read, encoding, ids):
    found = read({"sku": ids * 3, "date": DAYS[:3].repeat(2), "y": 1}, encoding)
    assert {name for name, _ in found.values} == set(ids)


def test_a_guessed_code_page_is_said_and_can_be_overridden(read):
    rows = {"sku": ["Größe", "Käse"] * 3, "date": DAYS[:3].repeat(2), "y": 1}
    assert "read as windows-1252 ('Größe'); --encoding overrides" in read(rows, "cp1252").notices
    assert ("Größe", "2024-03-25") in read(rows, "cp850", encoding="cp850").values
    with pytest.raises(InputError, match=r"is not utf-8 text throughout.*--encoding"):
        read(rows, "cp1252", encoding="utf-8")


def test_an_accent_far_down_a_file_decides_its_encoding(read, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 100)
    assert ("Käse", "2024-04-07") in read({"sku": ["tea"] * 13 + ["Käse"], "date": DAYS, "y": 1}, "cp1252").values


def test_windows_paths_in_a_job_file(tmp_path):
    lines = [r'input = ["C:\data\new.csv", "\\host\sales"]', r'out = "C:\\temp\\out"', r'events = "table\names.csv"']
    (tmp_path / "job.toml").write_text("\n".join([*lines, r'delimiter = "\t"']))
    job = Job.from_file(tmp_path / "job.toml")
    assert (job.input, job.out) == ((r"C:\data\new.csv", r"\\host\sales"), r"C:\temp\out")
    assert (job.events, job.delimiter) == (r"table\names.csv", "\t")


@pytest.mark.parametrize("convert", [pa.table, polars.from_pandas, lambda rows: polars.from_pandas(rows).lazy()])
def test_frames_of_pyarrow_and_polars(convert):
    rows, new = frame(shop(2, 30)), pd.DataFrame({"unique_id": ["sku000", "new"], "like": [None, "sku000"]})
    expected = batchfc.forecast(rows, attributes=new, model="theta").forecasts
    found = batchfc.forecast(convert(rows), attributes=convert(new), model="theta").forecasts
    pd.testing.assert_frame_equal(found.drop(columns="run_id"), expected.drop(columns="run_id"))

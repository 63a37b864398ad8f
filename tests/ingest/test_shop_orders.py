"""The order exports of shop systems, and files whose headers or stamps do not say what they hold."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from batchfc.ingest import layout
from batchfc.ingest.readers import sheets
from tests.ingest.seen import seen, totals
from tests.samples import frame

DAYS = pd.date_range("2024-03-04", periods=21)


def shopify(location="", **changes):
    """Each day has an order of 2 tea and 3 jam, and a cancelled one of the same."""
    lines = [
        {
            "Name": f"#{k}{cancelled}",
            "Financial Status": "refunded" * cancelled or "paid" if sku == "tea" else "",
            "Created at": f"{day:%F} 01:30:00 +0000",
            "Lineitem quantity": quantity,
            "Lineitem name": sku.title(),
            "Lineitem sku": sku,
            "Cancelled at": f"{day:%F} 14:00:00 +0000" if cancelled and sku == "tea" else "",
            "Location": location if sku == "tea" else "",
        }
        for k, day in enumerate(DAYS)
        for cancelled in (0, 1)
        for sku, quantity in (("tea", 2), ("jam", 3))
    ]
    return pd.DataFrame(lines).assign(**changes)


@pytest.mark.parametrize("order", [[], ["Lineitem sku"]], ids=["as exported", "sorted by product"])
@pytest.mark.parametrize("flags", [{}, {"id": "Lineitem sku", "time": "Created at", "value": "Lineitem quantity"}])
def test_every_line_of_a_cancelled_shopify_order_is_left_out_and_counted(read, monkeypatch, order, flags):
    monkeypatch.setattr(sheets, "BLOCK_CHARACTERS", 500)
    found = read(shopify().sort_values(order), **flags)
    assert totals(found) == {"tea": 42, "jam": 63}
    assert "42 line(s) of cancelled, voided or failed orders were left out" in found.notices


@pytest.mark.parametrize("dropped", [[], ["Financial Status"], ["Cancelled at"]])
@pytest.mark.parametrize("skip", [False, True])
def test_an_export_that_lost_its_orders_first_lines_is_refused(read, dropped, skip):
    rows = shopify(Currency=["USD", ""] * 42).drop(columns=dropped)
    part = rows[2:].drop(index=4)
    with pytest.raises(InputError, match="row 4: the first line of this order is not in the file") as error:
        read(part, skip_bad_rows=skip)
    assert "--skip-bad-rows" not in str(error.value)
    assert totals(read(rows))["jam"] == (63 if "Cancelled at" in rows else 126)
    assert totals(read(part.drop(columns=["Financial Status", "Cancelled at"], errors="ignore")))["jam"] == 123


def test_an_export_without_any_column_by_order_is_read_only_if_no_order_is_missing(read):
    rows = shopify(Name=[f"#{1001 + line // 2}" for line in range(84)]).drop(columns="Financial Status")
    assert totals(read(rows)) == {"tea": 42, "jam": 63}
    for part in (rows[(rows["Lineitem sku"] == "jam") & (rows.Name != "#1007")], rows.drop(columns="Name")):
        with pytest.raises(InputError, match="the first line of an order may be missing"):
            read(part)


def test_an_export_without_its_orders_numbers_is_refused(read):
    with pytest.raises(InputError, match=r"row 3: the first line .* without the column 'Name'"):
        read(shopify().drop(columns="Name"))


def test_the_location_of_an_orders_first_line_holds_for_all_its_lines(read):
    rows = pd.concat([shopify("Leeds"), shopify("York").assign(Name=lambda rows: rows.Name + "y")])
    assert totals(read(rows)) == {"tea/Leeds": 42, "jam/Leeds": 63, "tea/York": 42, "jam/York": 63}
    online = shopify().assign(Name=lambda rows: rows.Name + "w")
    assert totals(read(pd.concat([rows, online]))) == {"tea": 126, "jam": 189}


def test_a_frame_of_such_an_export_is_read_alike():
    rows = shopify("Leeds").replace("", None)
    rows[["Created at", "Cancelled at"]] = rows[["Created at", "Cancelled at"]].apply(pd.to_datetime)
    series = batchfc.forecast(rows, model="seasonal-naive", backtests=0).series
    assert dict(zip(series.unique_id, series.total)) == {"tea/Leeds": 42, "jam/Leeds": 63}


@pytest.mark.parametrize(
    ("header", "sold", "unsold"),
    [
        ("Order Number,Order Date,SKU,Quantity,Order Status", ["Completed", "Processing"], ["Cancelled", "wc-failed"]),
        ("amazon-order-id,purchase-date,sku,quantity,order-status", ["Shipped", "Pending"], ["Cancelled", "Canceled"]),
        ("amazon-order-id,purchase-date,sku,quantity,item-status", ["Shipped", ""], ["Cancelled", "CANCELLED"]),
        ("Transaction ID,Date,SKU,Qty,Event Type", ["Payment", "Payment"], ["Void", "Voided"]),
        ("receipt,date,sku,qty,status", ["ok", "paid"], ["storniert", "failed"]),
        ("receipt,date,sku,qty,Būsena", ["Įvykdyta", "Not cancelled"], ["Cancelled by customer", "Payment failed"]),
        ("receipt,date,sku,qty,cancelled_at", ["0000-00-00 00:00:00", "1900-01-01"], ["2024-03-05 10:00", "5/3/24"]),
        ("receipt,date,sku,qty,is_cancelled", ["0", "false"], ["1", "true"]),
    ],
)
def test_orders_that_took_no_goods_are_no_sales(read, header, sold, unsold):
    lines = [
        (k, day, "tea", 1 if status in sold else 50, status) for k, day in enumerate(DAYS) for status in sold + unsold
    ]
    assert totals(read(pd.DataFrame(lines, columns=header.split(",")))) == {"tea": 42}


@pytest.mark.parametrize("marked", ["Sale", "Void"])
def test_a_void_may_be_a_line_that_reverses_a_sale(read, marked):
    lines = [(day, "tea", *line) for day in DAYS for line in ((2, "Sale"), (5, marked), (-5, "Void"))]
    assert totals(read(pd.DataFrame(lines, columns=["date", "sku", "qty", "status"]))) == {"tea": 42}


@pytest.mark.parametrize("most", [1, 2])
def test_a_count_of_cancelled_units_does_not_cancel_its_row(read, most):
    assert totals(read({"date": DAYS, "sku": "tea", "qty": 10, "cancelled": np.arange(21) % (most + 1)})) == {
        "tea": 210
    }


@pytest.mark.parametrize("place", [2, 80], ids=["within the sample", "beyond it"])
def test_a_line_without_a_sku_goes_by_its_name(read, monkeypatch, place):
    monkeypatch.setattr(layout, "SAMPLE_ROWS", 20)
    rows = shopify()
    tip = rows[1:2].assign(**{"Lineitem sku": "", "Lineitem name": "Tip", "Lineitem quantity": 1})
    assert totals(read(pd.concat([rows[:place], tip, rows[place:]]))) == {"tea": 42, "jam": 63, "Tip": 1}
    own = pd.DataFrame({"date": DAYS.repeat(4), "sku": ["t", "j"] * 42, "product name": ["Tea", "Jam"] * 42, "qty": 1})
    own.loc[place, ["sku", "product name"]] = "", "Tip"
    assert totals(read(own)) == {"t": 41, "j": 42, "Tip": 1}


@pytest.mark.parametrize("more", [{}, {"Listing ID": 5, "Date Paid": DAYS.repeat(2), "Variations": ""}])
def test_an_empty_sku_column_is_no_rival_of_the_name(read, more):
    rows = {"Sale Date": DAYS.repeat(2), "Item Name": ["Mug", "Bowl"] * 21, "Quantity": 2, "SKU": "", **more}
    assert totals(read(rows)) == {"Mug": 42, "Bowl": 42}


@pytest.mark.parametrize(
    "header", ["Item,Date,Qty.,Sales Value", "Article,Date,PCS,Amount", "Produto,Data,Quantidade,Valor"]
)
def test_more_usual_headers_need_no_flags(read, header):
    columns = ["a", "b"] * 21, DAYS.repeat(2), 2, 7.5
    assert totals(read(dict(zip(header.split(","), columns)))) == {"a": 42, "b": 42}


def test_unknown_headers_are_asked_about_and_no_column_of_products_is_dropped(read):
    pieces = np.arange(21) % 4 + 1
    numbers = {"kaina": 2.5, "kiekis": pieces, "eurai": 2.5 * pieces}
    named = {"diena": DAYS, "prekė": ["a", "b", "c"] * 7}
    with pytest.raises(InputError, match=r"any of the columns kaina, kiekis, eurai.*--value"):
        read({"diena": DAYS} | numbers)
    for settings in ({}, {"value": "kiekis"}):
        with pytest.raises(InputError, match=r"prekė could name products.*--id"):
            read(named | numbers, **settings)
    assert totals(read(named | numbers, id="prekė", value="kiekis")) == {"a": 18, "b": 17, "c": 16}
    flags = {"šventė": ["no", "no", "Velykos"] * 7, "pastaba": ["", "", "lietus"] * 7}
    assert list(totals(read({"diena": DAYS} | numbers | flags, value="kiekis")).values()) == [51]
    with pytest.raises(InputError, match=r"id could be in kodas.*--id"):
        read({"diena": DAYS.repeat(2), "kodas": [11, 12] * 21, "kiekis": range(42)}, value="kiekis")
    wide = {"diena": DAYS, "savaitės diena": DAYS.day_name(), "arbata": pieces, "kava": 3}
    assert totals(read(wide)) == {"arbata": 51, "kava": 63}


def test_a_percentage_is_a_number_as_in_a_spreadsheet():
    cuts = np.resize([0, 0, 0.125, 0, 0.3, 0, 0, 0.2, 0], 107)
    rows = frame({"a": 100 * np.exp(cuts)}, cut={"a": cuts})
    written = rows.assign(cut=[f"{100 * cut:g} %".replace(".", ",") for cut in cuts])
    expected, found = (
        batchfc.forecast(own, as_of="2024-06-23", regressors="cut", model="ets").forecasts for own in (rows, written)
    )
    assert_allclose(found.yhat, expected.yhat)
    assert_allclose(found.yhat, rows.y[-7:], rtol=0.02)
    for history, plan, message in ((written, 20, "has no percent sign"), (rows, "20%", "has a percent sign")):
        with pytest.raises(InputError, match=message):
            batchfc.forecast(history[:-7], rows[-7:].assign(cut=plan), regressors="cut", model="ets")
    with pytest.raises(InputError, match="'5%' is not a number"):
        batchfc.forecast(rows.assign(y="5%"))


def test_decimal_commas_between_semicolons_are_no_delimiter(tmp_path):
    lines = [f"{day:%d.%m.%Y};Tee;1,90;3;5,70" for day in DAYS]
    (tmp_path / "a.csv").write_text("\n".join(["Datum;Artikel;Preis;Menge;Umsatz", *lines]))
    assert totals(seen(tmp_path / "a.csv")) == {"Tee": 63}


def test_sparks_stamps_are_in_utc(tmp_path):
    rows = pd.DataFrame({"date": DAYS.tz_localize("Europe/Berlin").tz_convert("UTC"), "units": range(1, 22)})
    rows.to_parquet(file := tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    with pytest.raises(InputError, match="--timezone"):
        seen(file)
    assert seen(file, timezone="Europe/Berlin").values == {("units", f"{day:%F}"): k for k, day in enumerate(DAYS, 1)}


@pytest.mark.parametrize(("zone", "asks"), [("America/Los_Angeles", True), ("Australia/Sydney", True), ("UTC", False)])
def test_stamps_in_utc_need_the_zone_of_a_shop_that_is_busy_at_its_midnight(read, zone, asks):
    local = DAYS.repeat(12) + pd.to_timedelta(np.tile(9 * 60 + 61 * np.arange(12), 21), "min")
    stamps = local.tz_localize(zone).tz_convert("UTC").strftime("%FT%T+00:00")
    rows = {"amazon-order-id": range(252), "purchase-date": stamps, "sku": "tea", "quantity": 1}
    if asks:
        with pytest.raises(InputError, match=r"in UTC.*--timezone"):
            read(rows)
    assert read(rows, **{"timezone": zone} if asks else {}).values == {("tea", f"{day:%F}"): 12 for day in DAYS}


@pytest.mark.parametrize("hide", ["hide", "very_hidden"])
def test_a_hidden_worksheet_is_no_rival(tmp_path, hide):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for name, quantity in (("Sales", 3), ("Lookup", 9)):
            sheet = book.add_worksheet(name)
            for number, row in enumerate([["date", "qty"], *([f"{day:%F}", quantity] for day in DAYS)]):
                sheet.write_row(number, 0, row)
        getattr(sheet, hide)()
    assert totals(seen(tmp_path / "a.xlsx")) == {"qty": 63}
    assert totals(seen(tmp_path / "a.xlsx", sheet="Lookup")) == {"qty": 189}

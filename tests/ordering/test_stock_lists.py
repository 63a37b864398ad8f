"""Stock lists as their systems write them. Every product sells 4 a day, so a week takes 28."""

import io

import pandas as pd
import pytest
import xlsxwriter

import batchfc
from batchfc import InputError
from tests.samples import frame

SALES = frame({"tea": [4] * 42, "jam": [4] * 42}).rename(columns={"unique_id": "sku"})
CHAIN = pd.concat(SALES.assign(store=store) for store in ("Leeds", "New York"))
SHOPIFY = (
    "Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,Location,Bin name,Incoming (not editable),"
    "Unavailable (not editable),Committed (not editable),Available (not editable),On hand (current),On hand (new)"
)


@pytest.fixture
def orders(tmp_path):
    def of(text, sales=SALES, column="order_quantity", **settings):
        file = text if not isinstance(text, str) else tmp_path / "stock.csv"
        if isinstance(text, str):
            file.write_text(text.replace("|", "\n") + "\n")
        settings = {"model": "seasonal-naive", "backtests": 0, "review_period": 7} | settings
        found = batchfc.forecast(sales, stock=file, **settings).orders
        return dict(zip(found.unique_id, found[column]))

    return of


@pytest.mark.parametrize(
    ("column", "headers"),
    [
        ("on_hand", "OnHand|QTY ON HAND|On hand (current)|SOH|Stock|Stock level|In stock|Available|Quantity|Bestand"),
        (
            "on_order",
            "OnOrder|Qty on order|QtyOnOrder|on-order qty|Incoming (not editable)|In transit|Open PO|Bestellt",
        ),
        (
            "lead_time",
            "LeadTime|Lead time (days)|lead_time_days|Supplier lead time|Lead days|Reorder lead time|Lieferzeit (Tage)",
        ),
        ("pack_size", "PackSize|Case qty|Units per case|Order multiple|VPE"),
        ("min_order", "MOQ|Min. order qty|MinimumOrderQuantity"),
        ("service_level", "Service level (%)|TargetServiceLevel"),
    ],
)
def test_a_term_is_understood_in_any_spelling(orders, column, headers):
    for header in headers.split("|"):
        text = f"sku,{header}|tea,6" if column == "on_hand" else f"sku,on_hand,{header}|tea,0,6"
        assert orders(text, column=column) == {"tea": 6}, header


@pytest.mark.parametrize(
    ("header", "cell", "freq", "periods"),
    [
        ("Lead time (weeks)", 2, "D", 14),
        ("Lead time (working days)", 5, "D", 7),
        ("Lead time", "3 weeks", "D", 21),
        ("Lead time (days)", 14, "W", 2),
        ("Lead time (days)", 15, "W", 3),
        ("Lead time (days)", 31, "MS", 1),
        ("Lead time (days)", 14, "B", 10),
        ("Lead time", 2, "W", 2),
    ],
)
def test_a_length_of_time_is_brought_to_the_sales_periods(orders, header, cell, freq, periods):
    sales = frame({"tea": [4] * 42}, freq=freq)
    assert orders(f"sku,on_hand,{header}|tea,0,{cell}", sales, "lead_time") == {"tea": periods}


@pytest.mark.parametrize(
    "header",
    ["min_order_value", "Open orders", "on_ordr", "Arrival date", "Back ordered", "Case", "Number due", "Pending"],
)
def test_a_column_that_looks_like_a_term_stops_the_run_until_it_is_mapped_or_dismissed(orders, header):
    text = f"sku,on_hand,{header}|tea,8,5"
    with pytest.raises(InputError, match=f'--stock-columns "{header}=none"') as error:
        orders(text)
    assert "Did you mean" not in str(error.value)
    assert orders(text, stock_columns=f"{header}=none") == {"tea": 20}
    assert orders(text, stock_columns={header: "on_order"}) == {"tea": 15}


def test_columns_that_cannot_matter_stop_nothing(orders):
    header = "sku,Stock,In stock?,Reorder point,Last order date,On hand value,Unit cost,Backorders allowed?,Due"
    assert orders(f"{header}|tea,8,1,10,2024-01-05,16.00,2.00,1,") == {"tea": 20}


def test_any_column_can_be_mapped(orders):
    text = "kodas,likutis,vieta,pakeliui,laukia,dienos|tea,5,a,1,2,1|tea,3,b,0,0,1"
    mapped = "likutis=on_hand,vieta=bin,pakeliui=on_order,laukia=on_order,dienos=lead_time_weeks"
    assert orders(text, column="on_hand", stock_columns=mapped) == {"tea": 8}
    assert orders(text, column="on_order", stock_columns=mapped) == {"tea": 3}
    assert orders(text, column="lead_time", stock_columns=mapped) == {"tea": 7}
    assert orders("sku,on_hand,on_order|tea,8,9", stock_columns="on_order=none") == {"tea": 20}
    for wrong, message in (
        ("likuti=on_hand", "Did you mean 'likutis'"),
        ("likutis=x", "Use one of"),
        ("x", "its meaning"),
    ):
        with pytest.raises(InputError, match=message):
            orders(text, stock_columns=wrong)


@pytest.mark.parametrize(
    "text",
    [
        "sku,bin,on_hand|tea,A1,5|jam,A2,50|tea,B7,3|,C1,9",
        "sku,Lot,Expiry,on_hand|tea,1,2025-01-01,11|tea,2,2025-02-01,-3|jam,1,2025-01-01,50",
        "sku,bin,on_hand|tea,A1,5|,B7,3|,Total,8|jam,A2,20|,A3,30|,,50|Grand total,,58",
        "sku,bin,on_hand|tea,A1,5|tea,B7,3|tea,Subtotal,8|jam,A2,50",
        "sku,Location,on_hand|tea,Shop,8|tea,Attic,not stocked|jam,Shop,20|jam,Attic,30|oil,Shop,not stocked",
        "Stock list,|Store,Leeds||sku,on_hand|Drinks,|tea,8|Drinks total,8|Larder,|jam,50|Total,58|Page 1 of 1,",
        "Item,Qty,Qty|code,on hand,on order|tea,8,0|jam,0,50",
        "Item,Stock,,Unit cost|,on hand,on order,|tea,8,0,1.5|jam,0,50,2",
        ",On hand,On order|Item,Qty,Units|tea,8,0|jam,0,50",
        '"Item\ncode","On\nhand"|tea,8|jam,50',
        "sku,on_hand,Reserved,Allocated|tea,12,3,1|jam,50,,",
        "sku,on_hand,Available|tea,12,8|jam,50,50",
        "sku,Qty,Target stock,Supplier stock,Stock No|tea,8,400,900,10440|jam,50,400,900,10441",
        "sku,Name,bin,on_hand|tea,Tea,R1,5|,Tea,R2,3|,Oil,R3,700|jam,Jam,R4,50",
        "sku,bin,on_hand|tea,,8|tea,B1,5|tea,B2,3|jam,,50|jam,B3,50",
        "sku,Lager,Bestand|tea,Nord,5|tea,Süd,3|tea,Alle Lager,8|jam,Nord,50",
        "sku,Location,Status,On hand|tea,W1,Available,8|tea,W1,Damaged,500|jam,W1,Available,50",
        "sku,on_hand,discontinued|tea,8,no|jam,0,yes",
        "sku,Current Quantity Main St,Variant Fulfillment Service|tea,8,manual|jam,50,manual",
        "Nr,Text,on_hand|1,TEA,8|2,Jam,50",
        f"{SHOPIFY}|t,Tea,Title,Default Title,tea,,Shop,,0,1,3,8,12,|j,Jam,Title,Default Title,jam,,Shop,,50,0,0,0,0,"
        "|j,Jam,Title,Default Title,jam,,Attic,,not stocked,not stocked,not stocked,not stocked,not stocked,"
        "|g,Gift card,Title,Default Title,,,Shop,,0,0,0,0,0,",
    ],
)
def test_real_lists(orders, text):
    assert orders(text) == {"tea": 20, "jam": 0}


def test_what_is_on_order_counts_once_where_every_bin_repeats_it(orders):
    sales = frame(dict.fromkeys("abc", [4] * 42))
    text = "|".join(["sku,bin,on_hand,On order", *(f"{sku},{k},{k},10" for sku in "abc" for k in (1, 2))])
    assert orders(text, sales, "on_order") == dict.fromkeys("abc", 10)
    assert orders(text, sales, "on_order", stock_columns="On order=on_order_sum") == dict.fromkeys("abc", 20)


def test_one_product_whose_bins_repeat_what_is_on_order_is_a_question(orders):
    text = "sku,bin,on_hand,Incoming|tea,A,1,30|tea,B,2,30|tea,C,3,30|jam,A,0,0"
    with pytest.raises(InputError, match=r"row 3: 'Incoming' is the same.*Incoming=on_order_once.*=on_order_sum"):
        orders(text)
    assert orders(text, column="on_order", stock_columns="Incoming=on_order_once") == {"tea": 30, "jam": 0}
    assert orders(text, column="on_order", stock_columns="Incoming=on_order_sum") == {"tea": 90, "jam": 0}


FOUR = frame(dict.fromkeys("abcd", [4] * 42))


def by_bin(header, *figures):
    """Each of the FOUR products has these figures, on lines for two bins in the North and then two in the South."""
    places = ["North,1,20", "North,2,30", "South,1,40", "South,2,50"]
    lines = (f"{sku},{place},{y}" for sku, own in zip("abcd", figures) for place, y in zip(places, own))
    return "|".join([f"sku,warehouse,bin,on_hand,{header}", *lines])


@pytest.mark.parametrize(("header", "meaning"), [("Zugang", "on_order"), ("arriving_2", ""), ("on_order", "")])
@pytest.mark.parametrize(
    ("usual", "last", "expected"),
    [
        ([10, 10], [10, 10], [10, 10]),
        ([10, 10], [10, ""], [10, 10]),
        ([10, 10], [0, 10], [10, 10]),
        ([10, 10, 10, 10], [7, 7, 7, 7], [10, 7]),
        ([10, 10, 3, 3], [7, 7, 7, 7], [13, 14]),
        ([10, 5], [10, 10], [15, 20]),
        ([10, 0], [10, 10], [10, 20]),
    ],
)
def test_a_repeated_figure_counts_once_for_its_product_or_its_warehouse(orders, header, meaning, usual, last, expected):
    text, mapped = by_bin(header, usual, usual, usual, last), [f"{header}={meaning}"] * bool(meaning)
    found = orders(text, FOUR, "on_order", stock_columns=mapped)
    assert [found["a"], found["d"]] == expected


def test_repeats_that_one_product_contradicts_are_a_question_with_two_answers(orders):
    text = by_bin("arriving_2", [10, 10], [10, 10], [10, 10], [10, 3])
    with pytest.raises(InputError, match=r"arriving_2=arriving_2_once.*arriving_2=arriving_2_sum"):
        orders(text, FOUR)
    for answer, expected in (("once", [10, 10, 10, 13]), ("sum", [20, 20, 20, 13])):
        found = orders(text, FOUR, "on_order", stock_columns=f"arriving_2=arriving_2_{answer}")
        assert found == dict(zip("abcd", expected))


def test_once_is_once_in_each_warehouse(orders):
    text = by_bin("on_order", [60, 60, 12, 12])
    assert orders(text, FOUR, "on_order", stock_columns="on_order=on_order_once") == {"a": 72}


def test_a_repeated_reservation_is_taken_off_once(orders):
    assert orders(by_bin("Reserved", *[[4, 4]] * 4), FOUR, "on_hand") == dict.fromkeys("abcd", 46)
    assert orders("sku,Location,On hand,Committed,Available|tea,A,5,1,4|tea,B,5,1,4") == {"tea": 20}


@pytest.mark.parametrize(("stock", "flag"), [("Voorraad", []), ("Saldo", ["Saldo=on_hand"])])
def test_unknown_counts_in_another_language_may_be_what_is_on_order(orders, stock, flag):
    text = f"sku,{stock},Tilattu,Hinta,Viivakoodi|tea,8,0,2.5,6401234567890|jam,0,50,3,6401234567891"
    with pytest.raises(InputError, match="'Tilattu', which may matter"):
        orders(text, stock_columns=flag)
    assert orders(text, stock_columns=[*flag, "Tilattu=on_order"]) == {"tea": 20, "jam": 0}
    assert orders(text, stock_columns=[*flag, "Tilattu=none"]) == {"tea": 20, "jam": 28}


@pytest.mark.parametrize(
    ("unknown", "meaning", "order"), [("Opakowanie", "pack_size", 24), ("Zarezerwowane", "reserved", 26)]
)
def test_they_may_also_be_a_pack_or_reserved_once_what_is_on_order_is_known(orders, unknown, meaning, order):
    text, known = f"sku,Stan,W drodze,{unknown}|tea,8,0,6", ["Stan=on_hand", "W drodze=on_order"]
    with pytest.raises(InputError, match=f"'{unknown}', which may matter"):
        orders(text, stock_columns=known)
    assert orders(text, stock_columns=[*known, f"{unknown}={meaning}"]) == {"tea": order}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Référence,Stock,Attendu", ("0", "50")),
        ("Référence,Quantité en stock,Attendu", ("0", "50.5")),
        ("Codice,Stock,Ordinato", ("0 pz", "50 pz.")),
        ("Código,Stock,Por recibir", ("-2", "50")),
        ("Artikel,Bestand,Lagerzugang offen", ("", "50")),
    ],
)
def test_no_way_of_writing_hides_what_may_be_on_order(orders, header, cells):
    unknown = header.split(",")[-1]
    stock = f"{header.split(',')[1]}=on_hand"
    with pytest.raises(InputError, match=f"'{unknown}', which may matter"):
        orders(f"{header}|tea,8,{cells[0]}|jam,0,{cells[1]}", stock_columns=stock)
    assert orders(f"{header}|tea,8,0|jam,0,50", stock_columns=[stock, f"{unknown}=on_order"]) == {"tea": 20, "jam": 0}


@pytest.mark.parametrize(
    "text",
    [
        "Product,Stock,Facings|tea,8,3",
        "Référence,Stock,Stock mini,Prix,TVA,Contenance,Inventaire|tea,8,3,2.5,20,500 g,12.03.2024",
        "Artikel,Bestand,Lagerplatz,Lagerwert|tea,8,12,19.20",
    ],
)
def test_ordinary_numbers_beside_the_stock_stop_nothing(orders, text):
    assert orders(text) == {"tea": 20}


def test_a_workbook_with_a_merged_header(orders, tmp_path):
    with xlsxwriter.Workbook(file := tmp_path / "stock.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Stock on 30 June")
        sheet.merge_range(2, 0, 3, 0, "Article")
        sheet.merge_range(2, 1, 2, 2, "Quantity")
        sheet.write_row(3, 1, ["On hand", "On order"])
        for number, row in enumerate([["tea", 8, 0], ["jam", 0, 50], ["Total", 8, 50]], 4):
            sheet.write_row(number, 0, row)
    assert orders(file) == {"tea": 20, "jam": 0}


def test_products_without_skus_are_matched_by_their_names_and_options(orders):
    names = {"tea": "Shirt - M", "jam": "Mug"}
    export = pd.DataFrame({"Name": range(84), "Created at": SALES.ds, "Lineitem name": SALES.sku.map(names)})
    lines = [
        "s,Shirt,Size,S,,,Shop,,0,0,0,1,1,",
        "s,,Size,M,,,Shop,,0,0,0,8,8,",
        "m,Mug,Title,Default Title,,,Shop,,0,0,0,50,50,",
    ]
    export = export.assign(**{"Lineitem quantity": 4, "Lineitem sku": ""})
    assert orders("|".join([SHOPIFY, *lines]), export) == {"Shirt - M": 20, "Mug": 0}


def test_a_bad_row_is_named_or_costs_only_its_series_the_order(orders):
    text = "sku,bin,on_hand|tea,A1,8|jam,A2,1|jam,A3,lots"
    with pytest.raises(InputError, match=r"row 4, column 'on_hand': 'lots' is not a number.*--skip-bad-rows"):
        orders(text)
    assert orders(text, skip_bad_rows=True) == {"tea": 20}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sku,date,on_hand|tea,2024-06-29,12|tea,2024-06-30,8", "'tea' stands also in row 2"),
        ("sku,bin,on_hand,pack_size|tea,a,1,6|tea,b,1,12", "another pack_size"),
        ("sku,on_hand,On order,In transit|tea,1,2,3", "two columns for on_order"),
        ("sku,Stock,Qty|tea,1,20", "two columns for on_hand"),
        ("sku,bin,on_hand|tea,a,1|tea,b,n/a", "row 3: on_hand is empty"),
        ("sku,on_hand,Available|tea,1,20", "more is available than is on hand"),
        ("sku,on_hand,lead_time|tea,1,3|jam,1,", r"row 3: it has no lead time.*--lead-time"),
    ],
)
def test_what_cannot_be_known_is_refused(orders, text, message):
    with pytest.raises(InputError, match=message):
        orders(text)


@pytest.mark.parametrize(
    "text",
    [
        "SKU,Location,On hand|tea,Leeds,8|tea,New York,50|tea,Depot,99",
        "Prekė,Vieta,On hand|tea,LEEDS,8|tea,New York,50",
        "SKU,Leeds,New York|tea,8,50|jam,not stocked,",
        "SKU,Current Quantity Leeds,New Quantity Leeds,Current Quantity New York,New Quantity New York|tea,8,,50,",
        ",Leeds,,New York,|SKU,On hand,On order,On hand,On order|tea,8,0,0,50",
        "Store,SKU,On hand|Leeds,tea,8|,oil,1|New York,oil,1|,tea,50",
    ],
)
def test_each_store_gets_its_own_stock(orders, text):
    assert orders(text, CHAIN) == {"tea/Leeds": 20, "tea/New York": 0}


def test_stock_that_names_no_store_is_refused_unless_only_one_sells_the_product(orders):
    with pytest.raises(InputError, match=r"no column for the store.*--id sku"):
        orders("sku,on_hand|tea,8", CHAIN)
    assert orders("sku,on_hand|tea,8", CHAIN, id="sku") == {"tea": 48}
    apart = CHAIN[(CHAIN.sku == "tea") == (CHAIN.store == "Leeds")]
    assert orders("sku,on_hand|tea,8|jam,50", apart) == {"tea/Leeds": 20, "jam/New York": 0}
    with pytest.raises(InputError, match=r"No id of .* is one of the sales"):
        orders("sku,Location,on_hand|tea,L1,8|tea,L2,8", CHAIN)
    with pytest.raises(InputError, match="one 'on_order' for all of them"):
        orders("sku,Leeds,New York,on_order|tea,5,5,200", CHAIN)
    with pytest.raises(InputError, match=r"Some sales have no store.*--id sku"):
        orders("sku,store,on_hand|tea,Leeds,8", pd.concat([CHAIN, SALES.assign(store="")]))


def test_an_id_that_lost_its_zeros_is_matched_unless_two_could_be_meant(orders):
    sales = frame(dict.fromkeys(["0012", "007", "07", "034", "34"], [4] * 42))
    assert orders("sku,on_hand|12,8|7,8|34,9", sales) == {"0012": 20, "34": 19}


def test_a_frame_of_the_stock(orders):
    stock = pd.read_csv(io.StringIO("SKU,Bin,OnHand\ntea,a,5\ntea,b,3\n,c,1\njam,a,50\n"))
    assert orders(stock) == {"tea": 20, "jam": 0}

"""Reports that were laid out for people: outlines, subtotals, rows of totals, and headers of two lines."""

import numpy as np
import pandas as pd
import pytest

from batchfc import InputError
from batchfc.ingest import inputs, pivots
from batchfc.ingest.readers import sheets
from tests.ingest.seen import seen, totals

DAYS = [f"{day:%F}" for day in pd.date_range("2024-03-04", periods=12)]
SOLD = {"tea": 2, "jam": 3, "Colgate Total": 7}
CLEAN = {(sku, day): quantity for sku, quantity in SOLD.items() for day in DAYS}


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "BLOCK_CHARACTERS", 700)

    def from_lines(lines, **settings):
        (tmp_path / "a.csv").write_text("\n".join([*lines, ""]))
        return seen(tmp_path / "a.csv", **settings)

    return from_lines


def blocks(heading, subtotal, first="{sku}"):
    for sku, quantity in SOLD.items():
        lines = [f"{'' if k else first},{day},{quantity}" for k, day in enumerate(DAYS)]
        yield from (line.format(sku=sku, total=12 * quantity) for line in [*heading, *lines, *subtotal])


@pytest.mark.parametrize(
    "lines",
    [
        blocks([], []),
        blocks([], [",,{total}"]),
        blocks([], ["Total {sku},,{total}", ",,"]),
        blocks([], [",Subtotal,{total}"]),
        blocks([], ["{sku},,{total}"]),
        blocks(["{sku},,"], ["Summe,,{total}"], first=""),
        blocks(["{sku},,{total}"], [], first=""),
    ],
)
def test_a_product_that_is_named_once_holds_for_the_lines_below(report, lines):
    lines = ["Article,Date,Qty.", *lines, "Grand total,,144"]
    assert report(lines).values == report(lines, skip_bad_rows=True).values == CLEAN


def test_a_heading_may_name_its_own_column(report):
    lines = [
        line
        for sku, y in SOLD.items()
        for line in [f"Item: {sku},,", *(f"{day},INV-{day}-{y},{y}" for day in DAYS), f"Total {sku},,{12 * y}"]
    ]
    assert report(["Date,Document,Qty", *lines]).values == CLEAN


def test_a_line_within_a_block_that_lacks_its_date_is_no_subtotal(report):
    lines = ["Article,Date,Qty.", *blocks([], [",,{total}"])]
    lines[5] = ",,2"
    with pytest.raises(InputError, match="row 6, column 'Date': '' is not a date"):
        report(lines)


def test_dates_and_stores_may_be_named_once_too(report):
    by_day = [f"{'' if k else day},{sku},{quantity}" for day in DAYS for k, (sku, quantity) in enumerate(SOLD.items())]
    assert report(["Date,Item,Qty", *by_day]).values == CLEAN
    nested = [f"{'' if k else store},{line}" for store in "NS" for k, line in enumerate(blocks([], [",,{total}"]))]
    expected = {(f"{store}/{sku}", day): y for store in "NS" for (sku, day), y in CLEAN.items()}
    assert report(["Store,Item,Date,Qty", *nested]).values == expected


def test_a_pivot_table_with_a_column_per_period(report):
    lines = [f"Store,Item,{DAYS[0]},{DAYS[1]}", "N,tea,1,2", ",jam,3,4", "N Total,,4,6", "S,tea,5,6", ",jam,7,8"]
    found = report([*lines, "S Total,,12,14", "Grand Total,,16,20"])
    assert totals(found) == {"N/tea": 3, "N/jam": 7, "S/tea": 11, "S/jam": 15}


def test_an_outline_in_parquet_is_not_cut_between_tasks(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "LEAST_TASK_ROWS", 1)
    rows = pd.DataFrame([(sku if day == DAYS[0] else None, day, y) for (sku, day), y in CLEAN.items()])
    rows.set_axis(["sku", "date", "qty"], axis=1).to_parquet(tmp_path / "a.parquet", row_group_size=17)
    assert seen(tmp_path / "a.parquet").values == CLEAN


@pytest.mark.parametrize("stores", [["N", "S", ""], ["N", "", "", "N", "", "S", ""]])
def test_sales_that_have_no_store_are_not_given_the_one_above(report, stores):
    found = report(["date,store,sku,qty", *(f"{day},{store},tea,1" for day in DAYS for store in stores)])
    assert totals(found) == {f"{store}/tea": 12 * stores.count(store) for store in stores}
    assert "empty 'store'" in found.notices


def test_subtotals_between_plain_rows(report):
    lines = [
        line for sku, y in SOLD.items() for line in [*(f"{sku},{day},{y}" for day in DAYS), f"{sku} total,,{12 * y}"]
    ]
    assert report(["sku,date,qty", *lines]).values == CLEAN


def test_skipping_most_of_the_rows_is_refused(report):
    with pytest.raises(InputError, match="--skip-bad-rows would drop most of the input: 24 rows"):
        report(["sku,date,qty", *(f"tea,{day},{y}" for day in DAYS for y in ("1", "x", "y"))], skip_bad_rows=True)


@pytest.mark.parametrize("name", ["Total", "TOTAL:", "All stores", "Gesamt", "Company total", ""])
def test_a_store_that_is_the_sum_of_the_others_is_left_out(report, name):
    stores = {"N": 1, name: 3, "S": 2}
    lines = [
        f"{day},{store},{sku},{size * y}" for day in DAYS for store, size in stores.items() for sku, y in SOLD.items()
    ]
    found = report(["date,store,sku,qty", *lines])
    assert totals(found) == {f"{store}/{sku}": 12 * stores[store] * y for store in "NS" for sku, y in SOLD.items()}
    assert "36 row(s) are headings or the totals of others" in found.notices


def test_totals_are_judged_on_the_days_that_have_them_up_to_the_cutoff(report):
    lines = ["date,store,qty", *(f"{day},{store},{y}" for day in DAYS for store, y in (("N", 1), ("S", 2)))]
    lines += [f"{day},Total,{3 if day <= DAYS[5] else 50}" for day in DAYS[1:]]
    assert totals(report(lines, as_of=DAYS[5])) == {"N": 6, "S": 12}
    assert "are not the sum of the others" in report(lines).notices


def test_totals_by_store_and_by_product_together(report):
    cells = [
        (a, b, x * y) for a, x in (("N", 1), ("S", 2), ("Total", 3)) for b, y in (("t", 1), ("j", 4), ("Total", 5))
    ]
    found = report(["date,store,sku,qty", *(f"{day},{a},{b},{y}" for day in DAYS for a, b, y in cells)])
    assert totals(found) == {"N/t": 12, "N/j": 48, "S/t": 24, "S/j": 96}


def test_a_filling_station_may_be_called_total(report):
    sizes = {"Shell": 10, "Total": 12, "Esso": 9}
    found = report(["date,store,qty", *(f"{day},{store},{y}" for day in DAYS for store, y in sizes.items())])
    assert totals(found) == {store: 12 * y for store, y in sizes.items()}


@pytest.mark.parametrize(
    "header", [["Item,Sales,Qty", "code,date,sold"], ["Item,Date,Units", ",,sold"], ['"Item\ncode",Date,"Qty\nsold"']]
)
def test_a_header_of_two_lines(report, header):
    assert report([*header, *(f"{sku},{day},{y}" for (sku, day), y in CLEAN.items())]).values == CLEAN


def pivot(*rows):
    """Each row is a label and the products that it sums. Product k sells k times the day's number."""
    lines = (",".join([label, *(str(sum(own) * (day + 1) or "") for day in range(12))]) for label, *own in rows)
    return [",".join(["Row Labels", *DAYS]), *lines]


@pytest.mark.parametrize(
    "rows",
    [
        [("Drinks", 1, 2), ("tea", 1), ("cola", 2), ("Spreads", 5), ("jam", 5), ("Grand Total", 1, 2, 5)],
        [("Food", 1, 2, 5), ("jam", 5), ("jam", 5), ("Drinks", 1, 2), ("tea", 1), ("cola", 2)],
        [("tea", 1), ("cola", 2), ("jam", 5)],
    ],
    ids=["one level", "two levels", "plain"],
)
@pytest.mark.parametrize("line_end", ["", ","])
def test_the_headings_of_a_compact_pivot_are_no_series(report, rows, line_end):
    assert totals(report([line + line_end for line in pivot(*rows)])) == {"tea": 78, "cola": 156, "jam": 390}


def test_a_wide_table_whose_labels_are_all_empty_is_not_summed(report):
    with pytest.raises(InputError, match="belongs to no series"):
        report(pivot(("", 1), ("", 3)))


def test_products_that_sell_alike_are_no_pivot(report):
    assert len(totals(report(pivot(("tea", 1), ("cola", 1), ("jam", 2), ("honey", 2))))) == 4


def test_a_pivot_whose_headings_may_be_stores_is_refused(report):
    with pytest.raises(InputError, match="'tea' stands under several headings, such as 'Leeds'"):
        report(pivot(("Leeds", 1, 2), ("tea", 1), ("jam", 2), ("York", 3, 4), ("tea", 3), ("jam", 4)))


def wide(rows):
    """Each row is a label and its sales, of which a 0 is left empty."""
    return [",".join(["Row Labels", *DAYS]), *(",".join([label, *(str(y or "") for y in own)]) for label, own in rows)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tea": np.eye(12, dtype=int)[0], "cola": np.eye(12, dtype=int)[5]},
        {"tea": 2000 + np.arange(12), "cola": np.arange(12) % 2},
        {"cola": -(np.arange(12) % 2)},
    ],
    ids=["ordinary", "slow", "tiny", "returned"],
)
@pytest.mark.parametrize("collapsed", [None, "Drinks", "Spreads", "Dairy"])
@pytest.mark.parametrize("top", [False, True], ids=["one level", "two levels"])
def test_headings_are_found_whatever_is_collapsed_or_sells_little(report, monkeypatch, changes, collapsed, top):
    monkeypatch.setattr(pivots, "FIRST_ROWS", 8)
    groups = {"Drinks": ["tea", "cola"], "Spreads": ["jam", "honey"], "Dairy": ["milk", "cream"]}
    products = [product for own in groups.values() for product in own]
    sold = dict(zip(products, np.random.default_rng(0).poisson(30, (6, 12)))) | changes
    rows, expected = [("Food", sum(sold.values()))] * top, {}
    for group, own in groups.items():
        block = [(group, sum(sold[product] for product in own))]
        block += [(product, sold[product]) for product in own if group != collapsed]
        rows += block
        expected |= {label: y.sum() for label, y in block[1:] or block}
    assert totals(report(wide(rows))) == expected


@pytest.mark.parametrize("periods", [3, 6, 12])
@pytest.mark.parametrize("mean", [0.1, 0.5, 3])
def test_slow_sellers_that_add_up_by_chance_are_no_headings(periods, mean):
    assert not pivots._headings(np.random.default_rng(0).poisson(mean, (20_000, periods)).astype(float))


@pytest.mark.parametrize("turned", [False, True], ids=["a column per period", "a column per product"])
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_an_empty_cell_is_no_sale_in_a_wide_table_that_writes_no_zero(tmp_path, turned, kind):
    def tea(last_jam, **settings):
        table = pd.DataFrame({"tea": [5] * 6 + [None] * 6, "jam": [3] * 11 + [last_jam]}, DAYS)
        table = table.reset_index(names="date") if turned else table.T.reset_index(names="sku")
        getattr(table, f"to_{kind}")(tmp_path / f"a.{kind}", index=False)
        return seen(tmp_path / f"a.{kind}", **settings).values.get(("tea", DAYS[8]))

    assert tea(3) == tea(0, as_of=DAYS[10]) == 0
    assert tea(0) is tea(3, gaps="missing") is None

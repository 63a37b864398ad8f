import pandas as pd
import pytest

import batchfc
from batchfc import InputError
from tests.ingest.seen import seen

TWO = {("a", "2024-01-01"): 1, ("a", "2024-01-02"): 2, ("b", "2024-01-01"): 3, ("b", "2024-01-02"): 4}


@pytest.fixture
def read(tmp_path):
    def from_lines(*lines, **settings):
        (tmp_path / "a.csv").write_text("\n".join(lines))
        return seen(tmp_path / "a.csv", **settings)

    return from_lines


def test_a_column_per_period(read):
    assert read("Product,2024-01-01,2024-01-02,Total", "a,1,2,3", "b,3,4,7", "Total,4,6,10").values == TWO
    assert read("thing;01.01.2024;02.01.2024", "a;1;2", "b;3;4").values == TWO
    assert read("id,d_1,d_2,d_3,d_4", "a,5,6,,8").values == {
        ("a", "1"): 5,
        ("a", "2"): 6,
        ("a", "3"): None,
        ("a", "4"): 8,
    }


def test_a_column_per_product(read):
    lines = ("date,a,b,Total", "2024-01-01,1,3,4", "2024-01-02,2,4,6")
    assert read(*lines).values == read(*lines, value="a,b").values == TWO
    with pytest.raises(InputError, match=r"any of the columns a, b, Year.*--value"):
        read("date,a,b,Year", "2024-01-01,1,3,2024", "2024-01-02,2,4,2024")


def test_only_dates_without_hours_are_said_to_leave_hourly_periods_empty(read):
    days = [f"2024-01-0{day}" for day in range(1, 6)]
    timed = [f"{day} {hour}:17:{hour + int(day[-1])},a,1" for day in days for hour in (10, 11)]
    assert "look daily" not in read("time,item,sales", *timed, freq="hourly").notices
    assert "look daily" in read("time,item,sales", *(f"{day},a,1" for day in days), freq="hourly").notices


def test_till_lines_are_counted_by_day(read):
    lines = [f"{day},09:{i}7:1{i},{i},{name}" for (name, day), count in TWO.items() for i in range(count)]
    assert read(*lines, id="4", time="1", count=True).values == TWO
    assert read(*lines, id="4", time="1", count=True, freq="hourly").values["b", "2024-01-01 09:00"] == 3
    assert read("time,item", *(f"{line[:10]} {line[11:19]},{line[-1]}" for line in lines), count=True).values == TWO


def test_a_compound_key_is_escaped_and_carried():
    rows = pd.DataFrame({"Store": ["a/b", "a"], "SKU": ["c", "b/c%"], "ds": "2024-01-01", "y": [1, 2]})
    tables = batchfc.forecast(rows, model="ets")
    assert tables.series[["unique_id", "store", "sku"]].to_numpy().tolist() == [
        ["a%2Fb/c", "a/b", "c"],
        ["a/b%2Fc%25", "a", "b/c%"],
    ]
    assert {"store", "sku"} <= set(tables.forecasts) & set(tables.totals)
    assert "key_status" in batchfc.forecast(rows.rename(columns={"Store": "Status"}), id="status,sku").series


def test_several_values_beside_an_id(read):
    found = read("shop,date,x,z", "a,2024-01-01,1,2", "b,2024-01-01,3,4", value="x,z")
    assert {name: y for (name, _), y in found.values.items()} == {"a/x": 1, "a/z": 2, "b/x": 3, "b/z": 4}


def test_years_and_months_in_columns_of_their_own(read):
    found = read("year,month,sales", "2023,11,1", "2023,12,2", "2024,1,3")
    assert [day for _, day in found.values] == ["2023-11-01", "2023-12-01", "2024-01-01"]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("sku,date,units,qty,x", "quantity could be in any of the columns units, qty. Name it with --value"),
        ("sku,order_date,sales,x,ship_date", "date could be in any of the columns order_date, ship_date"),
        ("sku,date,sales,item,x", "id could be in any of the columns sku, item"),
        ("sku,date,sales,sales,x", "columns sales, sales"),
    ],
)
def test_where_two_columns_could_be_meant_it_asks(read, header, message):
    with pytest.raises(InputError, match=message):
        read(header, "a,2024-01-01,1,5,2024-01-03", "a,2024-01-02,2,6,2024-01-04")


def test_a_code_and_its_name_are_one_id(read):
    assert (
        read("product_name,sku,date,qty", *(f"The {name},{name},{day},{y}" for (name, day), y in TWO.items())).values
        == TWO
    )


def test_summing_over_an_unrecognised_column_is_said(read):
    found = read("Niederlassung,sku,date,sales", "x,a,2024-01-01,1", "z,a,2024-01-01,2")
    assert found.values == {("a", "2024-01-01"): 3}
    assert "Niederlassung. Rows were summed over them" in found.notices


def test_a_misspelt_column_gets_a_suggestion(read):
    with pytest.raises(InputError, match=r"no column 'sale' for --value\. Did you mean 'sales'"):
        read("date,sales", "2024-01-01,1", value="sale")


@pytest.mark.parametrize(
    ("name", "settings"), [("week", {}), ("t", {"date_format": "yyyyww"}), ("t", {"date_format": "%G%V"})]
)
def test_the_first_weeks_of_a_year_are_not_months(read, name, settings):
    assert read(f"{name},sales", *(f"2024{week:02d},5" for week in range(1, 13)), **settings).freq == "weekly"

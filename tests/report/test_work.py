"""What a planner and a buyer take out of the report, and put into it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.report.pages import cells, figure, names, night, saved, table
from tests.samples import END, frame, shop

ROWS = frame(dict(zip(["=1+1", "jam, fine", "milk", "oil"], shop(4, size=4).values())))
SALES = pd.concat(ROWS.rename(columns={"unique_id": "sku"}).assign(store=store) for store in ("A/1", "B"))
STOCK = SALES[["store", "sku"]].drop_duplicates().assign(on_hand=150, unit_cost=1.25, pack_size=2, supplier="<b>mill")
WEDDING = pd.DataFrame({"store": ["A/1"], "sku": "oil", "date": "2024-07-05", "add": 40, "reason": "wedding"})
SETTINGS = {"id": "store,sku", "lead_time": 2, "review_period": 5, "currency": "GBP", "accept": "all"}


def draft(page, amount, kind="percent", through=6):
    if not page.is_visible("#adjust form"):
        page.click("#adjust summary")
    page.select_option("[name=end]", index=through)
    page.select_option("[name=kind]", kind)
    page.fill("[name=amount]", str(amount))
    page.fill("[name=reason]", "=fair, big")
    page.press("[name=reason]", "Enter")
    expect(page.locator("#drafts")).to_contain_text("fair")


@pytest.mark.parametrize(
    ("route", "amount", "kind", "on_hand"),
    [
        ({"series": "B/=1+1"}, 40, "percent", 150),
        ({"series": "B/milk"}, -30, "percent", 0),
        ({"series": "B/milk"}, 1500, "units", 900),
        ({"series": "A%2F1/oil"}, 300, "add", 150),
        ({"series": "A%2F1/oil"}, 0, "units", 0),
        ({"group": "store=A%2F1"}, 25, "percent", 150),
    ],
)
def test_a_drafted_override_changes_the_next_run_s_order_as_the_page_said(
    tmp_path, visit, route, amount, kind, on_hand
):
    settings = SETTINGS | {"stock": STOCK.assign(on_hand=on_hand)}
    night(tmp_path, SALES, overrides=WEDDING, **settings)
    before, page = table(tmp_path, "orders"), visit(tmp_path / "out/report.html", **route)
    draft(page, amount, kind)
    page.reload()
    expect(page.locator("#history .legend")).to_contain_text("with your drafts")
    if "group" in route:
        page.click("#drafted-order button")
    expect(page.locator("#drafted-order")).to_contain_text("to about")
    forecast, order = (figure(page.inner_text(f"#effect p >> nth={i}").split(" to ")[1]) for i in (0, 1))

    (file := tmp_path / "overrides.csv").write_bytes(saved(page, "#drafts .main").read_bytes())
    night(tmp_path, SALES, overrides=file, **settings)
    changed = (before.unique_id == route.get("series")) | (("group" in route) & (before.store == "A/1"))
    after, forecasts = table(tmp_path, "orders").order_quantity[changed].sum(), table(tmp_path, "forecasts")
    assert order == pytest.approx(after, abs=0.1 * abs(after - before.order_quantity[changed].sum()))
    assert forecast == pytest.approx(
        forecasts.yhat[forecasts.unique_id.isin(before.unique_id[changed])].sum(), rel=0.01
    )

    page = visit(tmp_path / "out/report.html")
    assert sorted(row[4] for row in cells(page, "#applied")) == ["=fair, big", "wedding"]
    assert page.inner_text("#drafts") == ""


@pytest.mark.parametrize(
    ("stock", "terms", "route", "amount"),
    [
        ({}, {"min_order_value": 4000}, {"series": "B/milk"}, 60),
        ({}, {"min_order_value": 4000}, {"group": "store=B"}, 25),
        ({}, {"min_order_value": 1500}, {"group": "store=B"}, -50),
        ({"on_hand": 1200}, {"min_order_value": 1500}, {"series": "B/milk"}, 300),
        ({"on_hand": 700}, {"min_order_value": 1500}, {"group": "store=B"}, -70),
        ({}, {"max_units": 900}, {"series": "B/milk"}, 60),
        ({"shelf_life": 2}, {}, {"series": "B/milk"}, 60),
        ({"max_stock": 500}, {}, {"series": "B/milk"}, 150),
    ],
)
def test_the_page_s_order_keeps_to_the_supplier_s_and_the_shelf_s_limits(tmp_path, visit, stock, terms, route, amount):
    suppliers = pd.DataFrame([{"supplier": "<b>mill", "lead_time": 2} | terms])
    settings = SETTINGS | {"stock": STOCK.assign(**stock), "suppliers": suppliers, "horizon": 14}
    night(tmp_path, SALES, **settings)
    before, page = table(tmp_path, "orders").set_index("unique_id"), visit(tmp_path / "out/report.html", **route)
    draft(page, amount, through=13)
    if "group" in route:
        page.click("#drafted-order button")
    expect(page.locator("#drafted-order")).to_contain_text("The order would")
    said = page.inner_text("#drafted-order")
    (file := tmp_path / "overrides.csv").write_bytes(saved(page, "#drafts .main").read_bytes())
    night(tmp_path, SALES, overrides=file, **settings)
    after = table(tmp_path, "orders").set_index("unique_id").order_quantity
    own = (before.index == route.get("series")) | (("group" in route) & (before.store == "B"))
    own_change, others_change = ((after - before.order_quantity)[rows].sum() for rows in (own, ~own))
    order, *others = (figure(units) for units in re.findall(r"about ([\d,]+)", said))
    slack = max(0.1 * abs(own_change), 0.01 * after[own].sum())
    assert order == pytest.approx(after[own].sum(), abs=slack)
    assert sum(others) * (-1 if "less" in said else 1) == pytest.approx(
        others_change, abs=max(slack, 0.1 * abs(others_change))
    )


def test_a_draft_on_a_series_shows_in_its_groups_and_can_be_removed(tmp_path, visit):
    night(tmp_path, ROWS)
    draft(visit(tmp_path / "out/report.html", series="milk"), 70, "add")
    page, total = visit(tmp_path / "out/latest/report.html"), table(tmp_path, "forecasts").yhat.sum()
    expect(page.locator("#effect")).to_contain_text(f"from {total:,.0f} to {total + 70:,.0f}")
    (file := tmp_path / "overrides.csv").write_bytes(saved(page, "#drafts .main").read_bytes())
    page.click("#drafts >> text=Remove")
    expect(page.locator("#effect")).to_be_empty()
    night(tmp_path, ROWS.rename(columns={"unique_id": "article"}), overrides=file)
    assert table(tmp_path, "forecasts").yhat.sum() == pytest.approx(total + 70)


def test_a_draft_outlasts_a_held_back_run_replaces_its_total_and_overlaps_no_other(tmp_path, visit):
    products = pd.DataFrame({"unique_id": ROWS.unique_id.unique(), "price": [1, 1, 2.5, 2.5]})
    band = pd.DataFrame({"price": [2.5], "date": "2024-07-02", "percent": 20, "reason": "band", "note": "=ask, Q3"})
    night(tmp_path, ROWS, attributes=products, overrides=band)
    page = visit(tmp_path / "out/report.html", series="=1+1")
    for total in (100, 150):
        draft(page, total, "units")
    page.select_option("[name=end]", index=2)
    page.fill("[name=amount]", "0")
    assert "It overlaps" in page.evaluate("document.forms[0].amount.validationMessage")
    (file := tmp_path / "overrides.csv").write_bytes(saved(page, "#drafts .main").read_bytes())
    held = night(tmp_path, ROWS, attributes=products, overrides=file, max_wape=0.01).table("overrides").to_pandas()
    assert dict(zip(held.unique_id, held.amount)) == {"price=2.5": 20, "unique_id==1+1": 150}
    assert held.note.dropna().tolist() == ["=ask, Q3"]
    for path in ("out/report.html", "out/latest/report.html"):
        expect(visit(tmp_path / path, series="=1+1").locator("#drafts")).to_contain_text("150 in all")


def test_a_replaced_total_keeps_its_note_and_overrides_are_shown_apart(tmp_path, visit):
    total = {"unique_id": ["milk"], "date": "2024-07-01", "end": "2024-07-07", "units": 9000}
    night(tmp_path, ROWS, overrides=pd.DataFrame(total).assign(reason="fair", note="keep"))
    rows = {row[0]: row for row in cells(visit(tmp_path / "out/report.html", list="turning"), "#worklists")}
    change, declared, ahead, last = map(figure, rows["milk"][1:])
    assert change + declared == pytest.approx(ahead - last, abs=2)
    assert declared == pytest.approx(table(tmp_path, "overrides").change[0], abs=1)

    draft(page := visit(tmp_path / "out/report.html", series="milk"), 270, "units")
    assert pd.read_csv(saved(page, "#drafts .main"))[["units", "note"]].to_numpy().tolist() == [[270, "keep"]]
    draft(visit(tmp_path / "out/report.html", series="oil"), 10)
    expect(visit(tmp_path / "out/report.html").locator("#effect")).to_contain_text("with 2 drafts together")


def test_a_longer_window_is_named_as_the_reason_for_a_larger_order(tmp_path, visit):
    terms = pd.DataFrame({"supplier": ["<b>mill"], "order_days": "Mon,Thu,Fri"})
    for day in ("2024-06-26", "2024-06-27"):
        night(tmp_path, SALES, id="store,sku", stock=STOCK.assign(on_hand=0), suppliers=terms, as_of=day, accept="all")
    said = visit(tmp_path / "out/report.html", series="B/milk").inner_text("#order")
    assert "as it has to last 2 days longer" in said
    assert "last night's: 2024-06-27" in said


def test_the_record_of_the_overrides_is_shown(tmp_path, visit):
    overrides = WEDDING.assign(date=END, author="store")
    for rows in (SALES[SALES.ds < END], SALES):
        night(tmp_path, rows, id="store,sku", overrides=overrides)
    page = visit(tmp_path / "out/report.html")
    page.click("#adjust summary")
    shown = {row[0]: figure(row[3]) for row in cells(page, "#record")}
    assert shown["author: store"] == pytest.approx(table(tmp_path, "overrides").value_added[0], abs=0.5)


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    folder, stock = tmp_path_factory.mktemp("bought"), STOCK.reset_index(drop=True)
    stock.loc[stock.sku == "oil", ["supplier", "on_hand"]] = "press", 99_999
    stock["shelf_life"] = np.where(stock.sku == "milk", 3, np.nan)
    late = pd.DataFrame({"store": ["B"], "sku": "jam, fine", "quantity": 30, "due": "2024-06-20"})
    night(folder, SALES, stock=stock, open_orders=late, **SETTINGS)
    return folder


def test_a_supplier_s_page_prints_as_its_orders_alone(bought, visit):
    page, orders = visit(bought / "out/report.html"), table(bought, "purchase_orders").set_index("store")
    page.click("#purchases tr:has-text('A/1') a")
    expect(page.locator(".document h2")).to_have_text(["Purchase order: <b>mill, for A/1"])
    assert f"£{orders.order_value['A/1']:,.2f}" in page.inner_text(".document tfoot")
    page.click("text=Its orders for all stores")
    expect(page.locator(".document")).to_have_count(2)
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    assert all(words not in printed for words in ("On hand", "Forecast", "CSV", "Overview"))
    assert page.pdf().count(b"/Type /Page\n") == 2
    assert "Nothing is to be ordered" in visit(bought / "out/report.html", supplier="press").text_content("#supplier")


def test_the_buyer_s_worklists_are_also_each_group_s(bought, visit):
    page = visit(bought / "out/report.html", list="overdue")
    assert cells(page, "#worklists")[0][:4] == ["B/jam, fine", "30", "2024-06-20", "<b>mill"]
    assert set(names(visit(bought / "out/report.html", list="waste"), "#worklists")) == {"A%2F1/milk", "B/milk"}
    page = visit(bought / "out/report.html", group="store=B", list="excess")
    assert names(page, "#worklists")[0] == "B/oil"
    page.click("#to-order >> text=The order list")
    expect(page.locator("#worklists [aria-pressed=true]")).to_have_text("Largest orders")
    assert set(names(page, "#worklists")) == set(
        table(bought, "orders").query("store == 'B' and order_quantity > 0").unique_id
    )


def test_what_is_copied_or_saved_runs_no_formula(bought, visit):
    page = visit(bought / "out/report.html", group="store=B", by="")
    rows = pd.read_csv(saved(page, "#members >> text=CSV"))
    assert sorted(rows.sku) == ["'=1+1", "jam, fine", "milk", "oil"]
    page.click("#members >> text=Copy")
    expect(page.locator("#members .tools")).to_contain_text("Copied 4 rows.")
    page.evaluate("add(document.body, 'textarea').focus()")
    page.keyboard.press("Control+v")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(page.input_value("textarea")), sep="\t"), rows)


def test_a_what_if_draws_both_plans(tmp_path, visit, cli):
    promoted = SALES.ds.dt.day % 9 == 0
    night(tmp_path, SALES.assign(promo=promoted * 1, y=SALES.y * (1 + promoted)), id="store,sku", regressors="promo")
    (plan := tmp_path / "plan.csv").write_text("sku,date,promo\nmilk,2024-07-02,1\n")
    assert cli("what-if", tmp_path / "out", "--future", plan, "--html", tmp_path / "a.html")[0] == 0
    page, published = visit(tmp_path / "a.html"), table(tmp_path, "forecasts").query("unique_id == 'B/milk'").yhat
    assert len(cells(page, "#series")) == 2
    page.select_option("#plans select", label="B/milk")
    page.focus("#plans .chart")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#plans .readout")).to_contain_text("2024-07-02")
    before, after = map(figure, page.inner_text("#plans .readout").split(":")[1].split("·"))
    assert (before, after / before > 1.3) == (pytest.approx(published.iloc[1], abs=0.5), True)

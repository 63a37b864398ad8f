"""Figures that could mislead, each against the sales or the run's tables."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from batchfc.report.terminal import summary_lines
from tests.report.pages import cells, figure, names, night, saved, table
from tests.samples import END, frame

LAST, DAYS = pd.Timestamp(END), 500


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Three nights of one shop, whose products' names say what happens to them."""
    folder, random = tmp_path_factory.mktemp("shop"), np.random.default_rng(0)
    age = np.arange(DAYS + 7)[::-1] - 7
    offer = (age % 40 < 4) | (age < -3)
    rates = {
        "steady": np.full(len(age), 30),
        "growing": np.where(age < 200, 32, 20),
        "on offer": np.where(offer, 60, 20),
        "gone": np.where(age < 60, 0, 40 - age / 20),
        "sold out": np.where(age < 6, 0, 40),
        "empty last year": np.where((age > 360) & (age < 388), 0, 30),
        "launched": np.full(100, 150),
    }
    rows = frame({name: random.poisson(own) for name, own in rates.items()}, LAST + pd.Timedelta(days=7))
    promoted = (rows.unique_id == "on offer") & rows.ds.isin(rows.ds[: len(age)][offer])
    rows = rows.assign(promo=promoted.astype(int), price=np.where(promoted, np.where(rows.ds.dt.month % 2, 1.5, 1), 2))
    rows.loc[rows.ds > LAST, "y"] = np.nan
    for back in (2, 1, 0):
        tonight = LAST - pd.Timedelta(days=back)
        plan = rows[rows.ds > tonight].drop(columns="y")
        settings = {"regressors": "promo,price", "model": "auto", "currency": "EUR", "accept": "all"}
        night(folder, rows[rows.ds <= tonight], future=plan, run_id=f"back-{back}", **settings)
    return folder


def test_a_list_says_how_long_it_is_and_sorts_and_saves_all_its_rows(chain, visit):
    page, orders = visit(chain / "out/report.html", list="orders"), table(chain, "orders").query("order_quantity > 0")
    assert f"{len(orders)} series, ranked" in page.inner_text("#worklists")
    assert (len(page.evaluate("data.lists.orders.rows")), page.loaded) == (20, [])
    page.click("#worklists th >> text=To order")
    expect(page.locator("#worklists th[aria-sort]")).to_have_count(1)
    assert figure(cells(page, "#worklists")[0][2]) == orders.order_quantity.max()
    rows = pd.read_csv(saved(visit(chain / "out/report.html", list="orders"), "#worklists >> text=CSV"))
    assert dict(zip(rows.Series, rows["To order"])) == dict(zip(orders.unique_id, orders.order_quantity))

    page.click("#attention >> text=run out")
    running_out = (table(chain, "orders").stockout_risk_before_arrival > 0.5).sum()
    assert running_out == figure(page.inner_text("#attention >> text=run out")) > 20
    expect(page.locator("#worklists .more")).to_have_text(f"Show more ({running_out - 12} left)")


def test_last_night_is_compared_over_the_same_days(chain, visit):
    page, tonight = visit(chain / "out/report.html", list="moved"), table(chain, "forecasts")
    before = pd.read_parquet(min((chain / "out/runs").iterdir()) / "forecasts")
    both = tonight.merge(before, on=["unique_id", "ds"])
    both = both[both.unique_id == names(page, "#worklists")[0]]
    assert len(both) == 6
    assert figure(cells(page, "#worklists")[0][2]) == pytest.approx((both.yhat_x - both.yhat_y).sum(), abs=0.5)


def test_a_product_that_has_ended_adds_nothing_to_next_week(tmp_path, visit):
    rows = pd.concat([frame({"a": [10] * 200, "b": [20] * 200}), frame({"ended": [50] * 100}, "2024-04-01")])
    run = night(tmp_path, rows, gaps="missing")
    page = visit(tmp_path / "out/report.html", by="")
    assert (page.inner_text("#total .figure"), "210 in the next" in dict(summary_lines(run.manifest))["Forecast"]) == (
        "210 units",
        True,
    )
    assert pd.read_csv(saved(page, "#members >> text=CSV"))["Next 7 days"].sum() == pytest.approx(210)
    page = visit(tmp_path / "out/report.html", series="ended")
    assert (page.inner_text("#total .figure"), "2024-04-01" in page.inner_text("#ended")) == ("– units", True)


def test_money_is_at_each_day_s_own_price_and_an_offer_has_one_sum(shop, visit):
    page, revenue = (
        visit(shop / "out/report.html", series="on offer"),
        table(shop, "forecasts").query("unique_id == 'on offer'").revenue,
    )
    assert f"In money\n€{revenue.sum():,.0f}" in page.inner_text("#total")
    parts = table(shop, "parts").query("unique_id == 'on offer'")
    shown = {row[0]: figure(row[1]) for row in cells(page, "#parts > .scroll")}
    assert shown["Promo and Price, together"] == pytest.approx((parts.driver_promo + parts.driver_price).sum(), abs=0.5)


def test_the_rows_add_up_to_the_change_on_last_year_and_its_cause_is_named(shop, visit):
    page = visit(shop / "out/report.html", by="")
    rows, total = pd.read_csv(saved(page, "#members >> text=CSV")).set_index("Series"), page.evaluate("data.subject")
    assert rows["On last year"].sum() == total["lately"] - total["lately_year_ago"]
    assert rows["On last year, %"][["launched", "empty last year"]].isna().all()
    assert "above all launched" in page.inner_text("#members .finding")
    assert "Furthest ahead of last year: growing" in page.inner_text("#members .finding")


def test_a_page_says_when_its_product_last_sold(shop, visit):
    page = visit(shop / "out/report.html", series="gone")
    assert "Last sold on\n2024-05-01" in page.inner_text("#lately")
    assert "Trend" not in page.inner_text("#models")
    assert "Out of stock since\n2024-06-25" in visit(shop / "out/report.html", series="sold out").inner_text("#lately")
    assert names(visit(shop / "out/report.html", list="empty"), "#worklists") == ["sold out"]


def test_earlier_nights_say_their_days_and_are_not_scored_on_a_stock_out(shop, visit):
    assert [row[:2] for row in cells(visit(shop / "out/report.html"), "#nights")] == [
        ["2024-06-29", "1"],
        ["2024-06-28", "2"],
    ]
    assert "sold out" not in table(shop, "tracking").unique_id.tolist()
    assert visit(shop / "out/report.html", series="sold out").locator("#nights").count() == 0


def test_an_order_day_is_named_as_the_reason(tmp_path, visit):
    suppliers = pd.DataFrame({"supplier": ["mill"], "order_days": "Mon"})
    for end, on_hand in (("2024-06-29", 19), (END, 9)):
        stock = pd.DataFrame({"unique_id": ["a"], "on_hand": on_hand, "supplier": "mill"})
        night(tmp_path, frame({"a": [10] * 60}, end), stock=stock, suppliers=suppliers, accept="all")
    assert "it is an order day" in visit(tmp_path / "out/report.html").inner_text("#to-order")


def test_a_total_is_rounded_once(tmp_path, visit):
    night(tmp_path, frame({"a": [12_584.46 / 7] * 28}), model="seasonal-naive")
    assert visit(tmp_path / "out/report.html").inner_text("#total .figure") == "12,584 units"


def test_a_group_s_range_lies_between_those_of_independent_and_of_identical_days(chain, visit):
    page, days = (
        visit(chain / "out/report.html", group="store=north"),
        table(chain, "aggregates").query("unique_id == 'store=north'"),
    )
    low, high = map(figure, page.inner_text("#total dd >> nth=0").split(" to "))
    widths = days.hi_80 - days.lo_80
    assert low < days.yhat.sum() < high
    assert np.sqrt((widths**2).sum()) < high - low < widths.sum()

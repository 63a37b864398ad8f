"""What the pages say of which run they are."""

import pytest
from playwright.sync_api import expect

import batchfc
from tests.report.pages import night
from tests.samples import frame, shop

ROWS = frame(shop(40, 70))
SALES = ROWS.assign(store=ROWS.unique_id.str[-1].astype(int).mod(4).map(dict(enumerate(["Riverside", *"BCD"]))))
SALES = SALES.rename(columns={"unique_id": "sku"})
SETTINGS = {"id": "store,sku", "model": "seasonal-naive", "accept": "stale-stock"}
SETTINGS["stock"] = SALES[["store", "sku"]].drop_duplicates().assign(on_hand=3)
WITHOUT_RIVERSIDE = SALES[(SALES.store != "Riverside") | (SALES.ds < "2024-06-28")]


def until(date):
    return SALES[SALES.ds <= date]


def test_a_held_back_page_speaks_to_a_planner_stays_in_sight_and_links_to_the_published_one(tmp_path, visit):
    night(tmp_path, until("2024-06-27"), run_id="good", **SETTINGS)
    night(tmp_path, WITHOUT_RIVERSIDE, run_id="bad", **SETTINGS)
    for path, width in (("out/report.html", 375), ("out/runs/bad/report.html", 1300)):
        page = visit(tmp_path / path, width, list="orders")
        expect(page.locator("#worklists h2")).to_be_in_viewport()
        expect(page.locator("#state h2")).to_be_in_viewport(ratio=1)
        assert "The sales of store 'Riverside' are missing since Friday, 2024-06-28." in page.inner_text("#state")
        assert "--accept" not in page.inner_text("#state")
        page.click("#state summary")
        assert "--accept silent-group" in page.inner_text("#state")
        page.click("#state a")
        expect(page.locator("#state h2")).to_have_text("⚠ Published, but the later run bad was held back")


def test_a_published_run_without_a_report_is_named_with_the_way_to_one(tmp_path, visit):
    night(tmp_path, until("2024-06-27"), run_id="good", report=False, **SETTINGS)
    night(tmp_path, WITHOUT_RIVERSIDE, **SETTINGS)
    state = visit(tmp_path / "out/report.html").text_content("#state")
    assert all(words in state for words in ("The published run is good", "no report yet", "--run-id good"))


def test_only_the_published_run_s_page_says_so_also_after_a_rollback(tmp_path, visit, cli):
    for name, date in (("a", "2024-06-28"), ("b", "2024-06-29"), ("c", "2024-06-30")):
        night(tmp_path, until(date), run_id=name, **SETTINGS)

    def published():
        return [
            visit(tmp_path / f"out/runs/{name}/report.html").inner_text("#state h2") == "✓ Published" for name in "abc"
        ]

    assert published() == [False, False, True]
    assert cli("runs", tmp_path / "out", "--publish", "a")[0] == 0
    assert published() == [True, False, False]
    page = visit(tmp_path / "out/runs/b/report.html")
    for _ in range(2):
        page.click("#state a")
    expect(page.locator("#state")).to_contain_text("✓ Published Run a,")


@pytest.mark.parametrize("wrong", [{"time": "nothing"}, {"horizon": -1}], ids=["the input", "the job"])
def test_after_a_failed_night_the_page_says_that_its_orders_are_old(tmp_path, visit, wrong):
    night(tmp_path, until("2024-06-29"), **SETTINGS)
    with pytest.raises(batchfc.InputError):
        batchfc.run(input=tmp_path / "input.parquet", out=tmp_path / "out", workers=1, **wrong)
    for path in ("out/report.html", "out/latest/report.html"):
        assert "a later run has failed" in visit(tmp_path / path, series="B/sku001").inner_text("#state h2")
    night(tmp_path, SALES, **SETTINGS)
    assert visit(tmp_path / "out/report.html").inner_text("#state h2") == "✓ Published"

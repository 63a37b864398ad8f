"""The pages, in headless Chromium."""

import csv
import io
import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from python_calamine import CalamineWorkbook

import batchfc
from batchfc.report import worklists
from batchfc.report.page import write_report
from tests.samples import frame, run_here, shop

HOSTILE = ["<script>alert(1)</script>", "=SUM(A1)", "[red]x[/red]", "</script><img src=x>", "__proto__", "007"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    series = shop(70) | dict(zip(HOSTILE, shop(6, size=7).values())) | {"new": [3, 4], "nulls": [np.nan] * 5}
    rows = frame(series).assign(promo=lambda rows: rows.ds.dt.day == 5, open=lambda rows: rows.ds.dt.day != 9)
    rows.to_parquet(folder / "sales.parquet")
    for as_of in ("2024-06-16", "2024-06-23"):
        outcome = run_here(folder / "sales.parquet", folder / "out", regressors="promo", open="open", as_of=as_of)
    write_report(outcome.run)
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        assert not os.environ.get("CI"), "Chromium is not installed"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def visit(browser):
    page, trouble = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def go(path, width=1300):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield go
    assert trouble == []
    page.close()


def listed(page):
    return page.locator("#list tbody td:first-child").all_inner_texts()


@pytest.mark.parametrize("width", [1300, 375])
def test_the_first_screen_and_the_worklists(out, visit, width):
    page, series = visit(out / "latest/report.html", width), batchfc.read_table(out, "series")
    assert f"{series.next_total.sum():,.0f}" in page.inner_text("#total")
    assert "seasonal naive" in page.inner_text("#error")
    assert listed(page) == series.nlargest(worklists.LENGTH, "next_total").unique_id.tolist()
    page.click("#list th >> text=Series")
    assert listed(page)[-3:] == sorted(name for name in listed(page) if name.startswith("sku"))[-3:]
    for title in ("Largest errors", "Largest changes"):
        page.click(f"#tabs >> text={title}")
        assert len(listed(page)) == worklists.LENGTH


@pytest.mark.parametrize("name", HOSTILE)
def test_search_and_selection_show_an_id_as_typed(out, visit, name):
    page = visit(out / "latest/report.html")
    page.fill("#search", name)
    assert name in listed(page)
    page.locator("#list tbody tr").nth(listed(page).index(name)).click()
    assert page.inner_text("#detail h2") == name
    for mark in ("sales", "tests", "forecast", "band", "driven", "masked"):
        assert page.locator(f"#detail svg .{mark}").count()
    assert "promo" in page.inner_text("#detail")


def test_fallbacks_and_series_without_a_forecast_have_their_reasons(tmp_path, visit):
    frame({"new": [3, 4], "nulls": [np.nan] * 5}).to_parquet(tmp_path / "a.parquet")
    write_report(run_here(tmp_path / "a.parquet", tmp_path / "out").run)
    page = visit(tmp_path / "out/latest/report.html")
    page.click("#attention a >> nth=0")
    assert listed(page) == ["nulls", "new"]
    assert "no known value" in page.inner_text("#detail")


def test_explain_shows_the_runs_own_numbers_and_draws_them(out, cli, visit, tmp_path):
    code, text, _ = cli("explain", "--run", out, "--series", HOSTILE[0], "--html", tmp_path / "a.html")
    yhat = batchfc.read_table(out).query("unique_id == @HOSTILE[0]").yhat
    assert code == 0
    for part in (
        f"{yhat.iloc[0]:,.1f}",
        f"{yhat.sum():,.1f}",
        "Correlograms",
        "The combination",
        "Ljung–Box",
        "promo",
        "candidates",
    ):
        assert part in text
    page = visit(tmp_path / "a.html")
    assert page.inner_text("h1") == HOSTILE[0]
    assert page.locator("svg").count() == 5


def test_export_keeps_ids_as_text(out, cli, tmp_path):
    forecasts = batchfc.read_table(out)
    assert (
        cli("export", out, "--to", tmp_path / "a.csv")[0]
        == cli("export", out, "--to", tmp_path / "a.xlsx", "--wide")[0]
        == 0
    )
    long = list(csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text("utf-8-sig"))))
    assert [float(row["yhat"]) for row in long] == forecasts.yhat.tolist()
    assert long[0]["ds"] == "2024-06-24"
    assert {"'=SUM(A1)", "007", HOSTILE[0]} <= {row["unique_id"] for row in long}
    header, *rows = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()
    assert header[:2] == ["unique_id", "2024-06-24"]
    assert {row[0]: row[1:] for row in rows}["=SUM(A1)"] == pytest.approx(
        forecasts.query("unique_id == '=SUM(A1)'").yhat.tolist()
    )

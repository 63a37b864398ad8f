"""The pages, in headless Chromium, against the run's tables."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import batchfc
from batchfc.engine.stages import InProcess
from batchfc.report.overview import write_report
from tests.report.pages import PROMOTED, STORES, TONIGHT, cells, figure, names, table
from tests.samples import HOSTILE, frame, run_here, shop


def sold(chain, weeks_back):
    rows, end = pd.read_parquet(chain / "sales.parquet"), TONIGHT - pd.Timedelta(weeks=weeks_back)
    return rows[rows.ds.between(end - pd.Timedelta(days=27), end)].groupby("store").y.sum()


@pytest.mark.parametrize("width", [1300, 375])
def test_the_overview_answers_the_mornings_questions_when_sent_alone(chain, visit, width, tmp_path):
    page, series = visit(shutil.copy(chain / "out/report.html", tmp_path / "a.html"), width), table(chain, "series")
    assert page.inner_text("#state h2") == "✓ Published"
    assert f"{series.next_total.sum():,.0f}" in page.inner_text("#total .figure")
    before = batchfc.read_table(chain / "out", "forecasts", table(chain, "tracking").forecast_run_id[0])
    assert f"(was {before.yhat[before.ds > TONIGHT].sum():,.0f})" in page.inner_text("#total")
    assert f"(was {sold(chain, 52).sum():,.0f})" in page.inner_text("#lately")
    assert figure(page.inner_text("#to-order .figure")) == table(chain, "orders").order_quantity.sum()
    metrics = table(chain, "metrics").sum(numeric_only=True)
    assert figure(page.inner_text("#error .figure")) == round(100 * metrics.abs_error / metrics.abs_actual)
    assert f"behind last year: west (−{sold(chain, 52).west - sold(chain, 0).west:,.0f}," in page.inner_text("#members")
    assert page.loaded == []
    page.click("#members a >> nth=0")
    expect(page.locator("#notes")).to_contain_text("is not there")
    assert "ERR_FILE_NOT_FOUND" in page.trouble.pop().text


def test_worklists_are_ranked_by_money_and_can_be_sorted(chain, visit):
    page, series = visit(chain / "out/report.html", list="sellers"), table(chain, "series")
    money = series.next_total * (20 - series.sku.str[3:].astype(int))
    while page.is_visible("#worklists .more"):
        page.click("#worklists .more")
        expect(page.locator("#worklists tbody a:focus")).to_have_count(1)
    assert names(page, "#worklists") == series.unique_id[money.nlargest(60).index].tolist()
    page.click("#worklists th >> text=Next 7 days")
    assert names(page, "#worklists")[0] == series.unique_id[series.next_total.idxmax()]
    page.click("#worklists >> text=Behind last year")
    assert all(name.startswith("west/") for name in names(page, "#worklists"))
    assert page.url.endswith("#list=behind")


def test_every_series_and_group_is_found_with_the_runs_numbers(chain, visit):
    page = visit(chain / "out/latest/report.html")
    groups = table(chain, "aggregates").query("level != 'store/kind/sku'")
    for kind, rows in (("series", table(chain, "forecasts")), ("groups", groups)):
        ids = rows.unique_id.unique().tolist()
        found = page.evaluate("([kind, ids]) => Promise.all(ids.map(id => find(kind, id)))", [kind, ids])
        for column in ("yhat", "lo_80", "hi_95"):
            np.testing.assert_allclose(np.ravel([own[column] for own in found]), rows[column], rtol=1e-5)
    assert len({url for url in page.loaded if "groups-1-" in url}) > 1


def test_a_series_is_three_clicks_away_and_its_order_is_explained(chain, visit):
    page = visit(chain / "out/report.html")
    page.click("#members >> text=By sku")
    page.click("#members th >> text=Sku")
    page.click("#members a >> text=sku03")
    page.click(f"#members a >> text={PROMOTED}")
    expect(page.locator("#name")).to_have_text(PROMOTED)
    order = table(chain, "orders").set_index("unique_id").order_quantity[PROMOTED]
    assert re.match(rf"Order {order:.0f}\. .* more demand from “promo”", page.inner_text("#order p"))
    assert sum(figure(row[1]) for row in cells(page, "#order")) == pytest.approx(order, abs=1)
    parts = table(chain, "parts").query("unique_id == @PROMOTED")
    shown = {row[0]: figure(row[1]) for row in cells(page, "#parts > .scroll")}
    assert shown["Promo"] == pytest.approx(parts.driver_promo.sum(), abs=0.5)
    tracked = table(chain, "tracking").set_index("unique_id").loc[PROMOTED]
    assert list(map(figure, cells(page, "#nights")[0][1:4])) == pytest.approx(
        [1, tracked.forecast, tracked.actual], 0.01
    )
    assert page.locator("#stock canvas").count() == 1
    page.go_back()
    expect(page.locator("#name")).to_have_text("sku03 · Crème")


def test_what_will_run_out_is_ranked_by_the_sales_that_will_be_lost(chain, visit):
    page = visit(chain / "out/report.html")
    page.click("#attention >> text=run out")
    expect(page.locator("#worklists [aria-pressed=true]")).to_have_text("Running out")
    name, order = names(page, "#worklists")[0], table(chain, "orders").set_index("unique_id")
    demand, left = order.expected_demand - order.expected_window_demand, order.expected_stock_at_arrival
    assert figure(cells(page, "#worklists")[0][2]) == pytest.approx((demand - (70 - left))[name], abs=0.1)
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#worklists [aria-pressed=true]")).to_have_text("Largest orders")
    assert "will probably run out" in visit(chain / "out/report.html", series=name).inner_text("#shortage")


def test_it_works_by_keyboard(chain, visit):
    page = visit(chain / "out/report.html")
    page.keyboard.press("/")
    page.keyboard.type("creme good 13 west")
    assert names(page, "#found-series") == ["west/sku13"]
    while page.evaluate("document.activeElement.textContent") != "west/sku13":
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#name")).to_be_focused()
    page.focus("#history .chart")
    page.keyboard.press("ArrowRight")
    first = table(chain, "forecasts").query("unique_id == 'west/sku13'").iloc[0]
    rows = pd.read_parquet(chain / "sales.parquet").set_index(["store", "sku", "ds"])
    year_ago = rows.y["west", "sku13", first.ds - pd.Timedelta(weeks=52)]
    expect(page.locator("#history .readout")).to_contain_text(f"Mon 2024-06-24: forecast {first.yhat:.0f}"[:-1])
    assert f"a year before {year_ago:.0f}" in page.inner_text("#history .readout")


def test_a_groups_name_stays_text_and_its_link_can_be_shared(chain, visit):
    page = visit(chain / "out/report.html", search="south")
    assert names(page, "#found-groups") == [STORES[1]]
    page.click("#found-groups a")
    page.click("#members >> text=By kind")
    page.reload()
    expect(page.locator("#name")).to_have_text(STORES[1])
    assert sorted(names(page, "#members")) == ["Crème", "Tea"]
    assert sum(figure(row[2]) for row in cells(page, "#members")) == sold(chain, 0)[STORES[1]]


def test_ids_stay_text_and_series_without_a_forecast_have_their_reasons(tmp_path, visit):
    series = dict(zip(HOSTILE, shop(len(HOSTILE)).values())) | {"new": [3, 4], "nulls": [np.nan] * 5}
    frame(series).to_parquet(tmp_path / "a.parquet")
    write_report(run_here(tmp_path / "a.parquet", tmp_path / "out", model="ets").run, InProcess())
    page = visit(tmp_path / "out/latest/report.html")
    for name in HOSTILE:
        page.fill("#search", name)
        page.press("#search", "Enter")
        page.wait_for_function("name => document.querySelector('#name')?.textContent === name", arg=name)
        page.reload()
        assert page.inner_text("#name") == name
    page.click("text=Overview")
    page.click("#attention a >> nth=0")
    expect(page.locator("#worklists tbody a")).to_have_text(["nulls", "new"])
    page.click("#worklists tbody a")
    assert "no known value" in page.inner_text("#notes")
    assert "no series “nothing”" in visit(tmp_path / "out/latest/report.html", series="nothing").inner_text("#notes")


def test_the_pages_say_which_run_is_published_and_go_with_their_run(tmp_path, cli, visit):
    frame(shop(4)).to_parquet(tmp_path / "a.parquet")
    out, flags = tmp_path / "out", {"model": "seasonal-naive"}
    for name, more in (("good", {"as_of": "2024-06-29"}), ("bad", {"max_wape": 0.01})):
        run_here(tmp_path / "a.parquet", out, run_id=name, **flags, **more)
        assert cli("report", out, "--run-id", name)[0] == 0
    state = visit(out / "report.html", series="sku000").inner_text("#state")
    assert all(words in state for words in ("held back", "WAPE", "The published run is good"))
    assert "later run bad was held back" in visit(out / "latest/report.html").inner_text("#state")
    assert cli("runs", out, "--publish", "bad", "--keep", 1)[0] == 0
    assert "published by hand" in visit(out / "report.html").inner_text("#state")
    assert [path.name for path in (out / "runs").iterdir() if any(path.iterdir())] == ["bad"]
    (out / "report.html").write_text("my own")
    assert cli("report", out)[0] == 0
    assert (out / "report.html").read_text() == "my own"


@pytest.mark.parametrize(
    ("freq", "settings"), [("h", {"horizon": 1}), ("MS", {"gaps": "missing"}), (None, {"backtests": 0})]
)
def test_other_calendars_empty_shards_and_series_that_end_early(tmp_path, visit, freq, settings, monkeypatch):
    monkeypatch.setattr("batchfc.engine.reading.shard_count", lambda *_: 6)
    rows = frame(shop(3, 60), freq=freq or "D")
    rows = rows.drop(rows.index[-2:]).assign(**{} if freq else {"ds": lambda own: own.ds.dt.day_of_year})
    rows.to_parquet(tmp_path / "a.parquet")
    run = run_here(tmp_path / "a.parquet", tmp_path / "out", model="theta", **settings).run
    write_report(run, InProcess())
    forecasts, page = run.table("forecasts").to_pandas(), visit(tmp_path / "out/latest/report.html")
    ahead = forecasts[forecasts.ds > rows.ds.max()].groupby("ds").yhat.sum()
    np.testing.assert_allclose(page.evaluate("data.subject.yhat"), ahead, rtol=1e-4)
    page = visit(tmp_path / "out/latest/report.html", series="sku002")
    page.click("#parts summary")
    first = forecasts.query("unique_id == 'sku002'").ds.iloc[0]
    assert str(first).startswith(cells(page, "#parts details")[0][0])


def test_a_released_run_opens(tmp_path, cli, visit):
    out = shutil.copytree(__file__.rsplit("/", 2)[0] + "/promises/release-1/out", tmp_path / "out", symlinks=True)
    assert cli("report", out)[0] == 0
    total = batchfc.read_table(out, "series").set_index("unique_id").next_total["north/tea"]
    page = visit(out / "report.html", series="north/tea")
    assert figure(page.inner_text("#total .figure")) == pytest.approx(total, abs=0.5)
    page.click("text=store: north")
    assert len(names(page, "#members")) == 2


def test_explain_shows_the_runs_own_numbers_and_draws_them(cli, visit, tmp_path):
    rows = frame(dict(zip(HOSTILE, shop(3, size=7).values()))).assign(promo=lambda rows: rows.ds.dt.day == 5)
    rows.to_parquet(tmp_path / "sales.parquet")
    run_here(tmp_path / "sales.parquet", out := tmp_path / "out", regressors="promo", as_of="2024-06-23")
    code, text, _ = cli("explain", "--run", out, "--series", HOSTILE[0], "--html", tmp_path / "a.html")
    yhat = batchfc.read_table(out).query("unique_id == @HOSTILE[0]").yhat
    assert code == 0
    for part in (f"{yhat.iloc[0]:,.1f}", "Correlograms", "The combination", "Ljung–Box", "promo", "candidates"):
        assert part in text
    page = visit(tmp_path / "a.html")
    assert page.inner_text("h1") == HOSTILE[0]
    assert page.inner_text("#total .figure") == f"{yhat.sum():,.0f} units"
    assert page.locator("canvas").count() == 5


def test_a_notebook_shows_a_summary_and_plots(visit, tmp_path):
    rows = frame(dict(zip(HOSTILE, shop(4).values())))
    kinds = pd.DataFrame({"unique_id": HOSTILE[:4], "Key kind": ['"><b>a', "b"] * 2})
    tables = batchfc.forecast(rows, attributes=kinds, hierarchy="Key kind", model="theta")
    totals = tables.series.set_index("unique_id").next_total
    assert "4 daily" in tables._repr_html_()
    plots = {HOSTILE[0]: (tables.plot(HOSTILE[0]), HOSTILE[:1]), "Total": (tables.plot(), HOSTILE[:4])}
    plots |= {
        '"><b>a': (tables.plot(Key_kind='"><b>a'), HOSTILE[0:4:2]),
        "b": (tables.plot("key_kind=b"), HOSTILE[1:4:2]),
    }
    plots["b"][0].save(tmp_path / "plot.html")
    page = visit(tmp_path / "plot.html")
    for name, (plot, members) in plots.items():
        (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{plot._repr_html_()}")
        page.goto((tmp_path / "cell.html").as_uri())
        cell = page.frame_locator("iframe")
        expect(cell.locator("#history")).to_contain_text("80% and 95% ranges")
        assert cell.locator("h1").inner_text() == name
        assert figure(cell.locator("#total .figure").inner_text()) == pytest.approx(totals[members].sum(), abs=0.5)
    for arguments, group, words in (((), {"key_kind": "c"}, "No series has"), (("x",), {}, "no series 'x'")):
        with pytest.raises(batchfc.InputError, match=words):
            tables.plot(*arguments, **group)

"""Finding one's way: by the browser's history, by keyboard, on a phone, in Firefox and from a bucket."""

import json
from itertools import count, product

import pandas as pd
import pytest
from playwright.sync_api import expect
from websockets.sync.client import connect

from tests.processes import free_port, listening, program, wait_for
from tests.report.pages import figure, names, night, table
from tests.samples import frame


def test_back_returns_to_the_list_as_it_was_left_and_the_banner_s_link_works_again(chain, visit):
    page = visit(chain / "out/report.html", list="sellers")
    page.click("#worklists th >> text=Last 7 days")
    page.click("#worklists .more")
    expect(page.locator("#worklists tbody tr")).to_have_count(60)
    link, listed = page.locator("#worklists tbody a").nth(40), names(page, "#worklists")
    link.scroll_into_view_if_needed()
    scrolled = page.evaluate("scrollY")
    link.click()
    expect(page.locator("#name")).to_have_text(listed[40])
    page.go_back()
    expect(link).to_be_focused()
    assert (names(page, "#worklists"), page.evaluate("scrollY")) == (listed, scrolled)
    for _ in range(2):
        page.click("#attention >> text=run out")
        expect(page.locator("#worklists h2")).to_be_in_viewport()


def test_a_store_is_split_by_any_column_and_codes_have_their_column_s_name(tmp_path, visit):
    keys = pd.DataFrame(product(range(30, 42), range(16)), columns=["store", "sku"])
    kinds = {
        "region": keys.store % 2,
        "format": keys.store % 3,
        "brand": keys.sku % 2,
        "department": 11 + keys.sku // 4,
    }
    night(
        tmp_path,
        keys.merge(frame({"a": [5] * 21})[["ds", "y"]], "cross"),
        id="store,sku",
        attributes=keys.assign(**kinds),
    )
    page = visit(tmp_path / "out/report.html", group="store=30")
    assert page.inner_text("#name") == "Store 30"
    page.click("#members >> text=By department")
    page.click("#members a >> text=Department 11")
    expect(page.locator("#name")).to_have_text("Store 30 · Department 11")
    page.click("#members a >> text=30/1")
    expect(page.locator("#name")).to_have_text("Store 30 · Sku 1")


def test_down_and_enter_lead_from_the_search_box_to_its_results(chain, visit):
    page = visit(chain / "out/report.html")
    page.keyboard.type("/good 13")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#view tbody a").first).to_be_focused()
    page.keyboard.press("ArrowDown")
    expect(page.locator("#view tbody a").nth(1)).to_be_focused()
    page.keyboard.type("/west/sku1")
    expect(page.locator("#name")).to_have_text("Search: west/sku1")
    first = names(page, "#found-series")[0]
    page.keyboard.press("Enter")
    expect(page.locator("#name")).to_have_text(first)


def test_on_a_phone_the_order_is_in_sight_and_the_names_stay(chain, visit):
    page = visit(chain / "out/report.html", 375, group="store=north", by="")
    order, name = page.locator("#members th >> text=To order"), page.locator("#members tbody a").first
    name.scroll_into_view_if_needed()
    expect(order).to_be_in_viewport(ratio=1)
    page.evaluate("document.querySelector('#members .scroll').scrollLeft = 999")
    expect(name).to_be_in_viewport(ratio=1)


def test_a_search_minds_neither_apostrophes_nor_special_letters(tmp_path, visit):
    night(tmp_path, frame(dict.fromkeys(["King's Cross", "Hauptstraße", "Tromsø"], [5] * 21)))
    for query, found in {
        "king’s": "King's Cross",
        "kings": "King's Cross",
        "STRASSE": "Hauptstraße",
        "tromso": "Tromsø",
    }.items():
        assert names(visit(tmp_path / "out/report.html", search=query), "#found-series") == [found]


def test_it_opens_over_http_from_a_bucket(tmp_path, s3, visit):
    options, store = s3
    night(tmp_path, frame({"a": [5] * 21, "b": [7] * 21}), out="s3://retail/out", storage_options=options)
    for path in store.find("retail/out"):
        store.chmod(path, "public-read")
    page = visit(f"{options['endpoint_url']}/retail/out/report.html", series="b")
    assert page.inner_text("#total .figure") == "49 units"


@pytest.fixture
def firefox(processes, tmp_path):
    """Opens an address, and gives a function that waits until some JavaScript has a value. Playwright drives only its
    own build of Firefox, so this speaks WebDriver BiDi."""
    port, numbers = free_port(), count()
    (profile := tmp_path / "profile").mkdir()
    downloads = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    (profile / "user.js").write_text("".join(f"user_pref({json.dumps(own)[1:-1]});\n" for own in downloads.items()))
    processes.start(
        program("firefox-esr", "firefox"), "--headless", "--profile", profile, "--remote-debugging-port", port
    )
    wait_for(lambda: listening(port))
    with connect(f"ws://127.0.0.1:{port}/session", proxy=None) as socket:

        def send(method, **params):
            socket.send(json.dumps({"id": next(numbers), "method": method, "params": params}))
            return json.loads(socket.recv(60))["result"]

        send("session.new", capabilities={})
        tab = send("browsingContext.create", type="tab")["context"]

        def value_of(code):
            options = {"target": {"context": tab}, "awaitPromise": True, "userActivation": True}
            return send("script.evaluate", expression=code, **options).get("result", {}).get("value")

        def go(address):
            send("browsingContext.navigate", context=tab, url=address, wait="complete")
            return lambda code: wait_for(lambda: value_of(code))

        yield go


def test_the_main_paths_in_firefox(chain, firefox, tmp_path):
    until = firefox((chain / "out/report.html").as_uri() + "#list=orders")

    def click(selector, text):
        until(f"[...document.querySelectorAll('{selector}')].find(own => own.innerText == '{text}').click() ?? true")

    def text_of(selector):
        return until(f"document.querySelector('{selector}').innerText")

    orders = table(chain, "orders").query("order_quantity > 0").set_index("unique_id").order_quantity
    assert figure(text_of("#to-order .figure")) == orders.sum()
    click("#worklists button", "CSV")
    wait_for(lambda: text_of("#worklists [role=status]") == f"Saved {len(orders)} rows.")
    wait_for(lambda: (file := tmp_path / "all-largest-orders.csv").exists() and file.stat().st_size)
    assert pd.read_csv(tmp_path / "all-largest-orders.csv")["To order"].sum() == orders.sum()
    click("#worklists button", "Copy")
    wait_for(lambda: text_of("#worklists [role=status]") == f"Copied {len(orders)} rows.")
    click("#members a", "north")
    click("#worklists a", name := text_of(".inside #worklists tbody a"))
    until(f"document.title.startsWith('{name}')")
    assert figure(text_of("#total .figure")) == round(table(chain, "series").set_index("unique_id").next_total[name])
    click("#adjust summary", "Adjust the forecast")
    until(
        "(form => (form.amount.value = 50, form.reason.value = 'fair', form.requestSubmit(), true))(document.forms[0])"
    )
    until("location.reload() ?? true")
    assert "+50%" in text_of("#drafts")
    assert "would go from" in text_of("#effect p")
    until("location.hash = 'search=creme+west+13'")
    assert text_of("#found-series tbody a") == "west/sku13"

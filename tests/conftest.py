import os
from pathlib import Path
from urllib.parse import urlencode

import fsspec
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from batchfc.cli.main import main
from batchfc.engine.kernels import compile_missing, is_first_use
from tests.processes import PYTHON, Processes, free_port, listening, program, wait_for

CLASSIC = Path(os.environ.get("BATCHFC_CLASSIC", Path(__file__).parents[2] / "shared/data/classic"))

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ.pop("DASK_SCHEDULER_ADDRESS", None)
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
is_first_use()
compile_missing()


def pytest_collection_modifyitems(items):
    for item in items:
        if {"processes", "browser", "cli"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture
def cli(capsys):
    """Run a command in this process: its exit code, stdout and stderr."""

    def call(*arguments):
        code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def classic():
    """A published series that may not be redistributed, from a folder of CSV files."""

    def load(name):
        path = CLASSIC / f"{name}.csv"
        if not path.exists():
            pytest.skip("a paper's series is missing: set BATCHFC_CLASSIC to its folder (see docs/architecture.md)")
        return pd.read_csv(path).y.to_numpy(float).copy()

    return load


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.close()


@pytest.fixture
def s3(processes):
    """A moto server with the bucket 'retail': the options that reach it, and its file system."""
    port = free_port()
    processes.start(PYTHON, "-m", "moto.server", "-H", "127.0.0.1", "-p", port)
    wait_for(lambda: listening(port))
    options = {"key": "dummy-key", "secret": "dummy-secret", "endpoint_url": f"http://127.0.0.1:{port}"}
    store = fsspec.filesystem("s3", use_listings_cache=False, **options)
    store.mkdir("retail")
    return options, store


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def visit(browser):
    """Opens a page, whose `loaded` lists the files that it asks for. Any error or other request fails the test."""
    page, trouble = browser.new_page(), []
    page.set_default_timeout(10_000)
    page.loaded, page.trouble = [], trouble
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.is_navigation_request() or page.loaded.append(request.url))

    def go(path, width=1300, **route):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto("about:blank")
        page.goto(f"{path if isinstance(path, str) else path.as_uri()}#{urlencode(route)}")
        page.wait_for_selector("#view .card:visible")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield go
    assert trouble == []
    assert [url for url in page.loaded if not url.startswith(("file://", "http://127.0.0.1:"))] == []
    page.close()

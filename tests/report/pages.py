"""What the tests of the pages share: the chain of `conftest.py`, a night with a report, and the reading of a page."""

import re

import pandas as pd

import batchfc
from batchfc import Job
from batchfc.engine.stages import InProcess
from batchfc.night import run_on_cluster

STORES = ["north", "<b>south</b>/1", "west"]
PRODUCTS = [f"sku{i:02d}" for i in range(20)]
TONIGHT = pd.Timestamp("2024-06-23")
PROMOTED = "north/sku03"


def night(folder, sales, **settings):
    """Runs with a report into `folder`/out. Any setting may be a frame."""
    for name, rows in {"input": sales, **settings}.items():
        if isinstance(rows, pd.DataFrame):
            rows.to_parquet(folder / f"{name}.parquet", index=False)
            settings[name] = folder / f"{name}.parquet"
    usual = {"out": folder / "out", "report": True, "model": "ets", "backtests": 1}
    return run_on_cluster(Job(**usual | settings), InProcess()).run


def saved(page, selector):
    """The path of the file that a click downloads."""
    with page.expect_download() as download:
        page.click(selector)
    return download.value.path()


def table(chain, name):
    return batchfc.read_table(chain / "out", name)


def figure(text):
    return float(re.search(r"[−+]?[\d,]*\.?\d+", text)[0].replace(",", "").replace("−", "-"))


def cells(page, selector):
    page.wait_for_selector(f"{selector} tbody tr")
    return [row.split("\t") for row in page.locator(f"{selector} tbody tr").all_inner_texts()]


def names(page, selector):
    page.wait_for_selector(f"{selector} tbody tr")
    return page.locator(f"{selector} tbody td:first-child a").all_inner_texts()

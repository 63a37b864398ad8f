from itertools import product

import numpy as np
import pandas as pd
import pytest

from batchfc.engine.stages import InProcess
from batchfc.night import refresh_reports
from batchfc.report import overview, shards, worklists
from batchfc.report.overview import write_report
from tests.report.pages import PRODUCTS, PROMOTED, STORES, TONIGHT
from tests.samples import WEEK, poisson, run_here


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    """Two nights of three stores. The west has lately fallen behind, and a promotion is about to begin."""
    folder, dates = tmp_path_factory.mktemp("chain"), pd.date_range("2023-01-02", TONIGHT + pd.Timedelta(days=7))
    promo, parts = (np.arange(len(dates)) % 30 < 3) & (dates < TONIGHT), []
    for seed, (store, (size, sku)) in enumerate(product(STORES, enumerate(PRODUCTS))):
        promoted = promo | ((f"{store}/{sku}" == PROMOTED) & (dates >= TONIGHT + pd.Timedelta(days=3)))
        behind = np.where((store == "west") & (dates > "2024-03-01"), 0.7, 1)
        rows = poisson(dates, {sku: (20 + 3 * size) * np.resize(WEEK, len(dates)) * 3.0**promoted * behind}, seed)
        parts.append(rows.rename(columns={"unique_id": "sku"}).assign(store=store, promo=promoted))
    pd.concat(parts).to_parquet(folder / "sales.parquet")
    listed = {
        "kind": ["Tea", "Crème"] * 10,
        "name": [f"Good no. {i}" for i in range(20)],
        "price": [f"{euros},00 €" for euros in range(20, 0, -1)],
    }
    pd.DataFrame({"sku": PRODUCTS, **listed}).to_csv(folder / "products.csv", index=False)
    pd.DataFrame(product(STORES, PRODUCTS, [70]), columns=["store", "sku", "on_hand"]).to_csv(
        folder / "stock.csv", index=False
    )
    settings = {
        "id": "store,sku",
        "regressors": "promo",
        "model": "theta",
        "hierarchy": "store,kind/sku",
        "lead_time": 2,
    }
    settings |= {"attributes": folder / "products.csv", "stock": folder / "stock.csv", "backtests": 2}
    settings |= {"accept": "stale-stock", "currency": "EUR"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "PAGE_BYTES", 40_000)
        patch.setattr(worklists, "LENGTH", 20)
        patch.setattr(overview, "GROUPS_IN_SHARD", 10)
        for night in (TONIGHT - pd.Timedelta(days=1), TONIGHT):
            run = run_here(folder / "sales.parquet", folder / "out", as_of=f"{night:%F}", **settings).run
        write_report(run, InProcess())
    refresh_reports(run.output)
    assert run.shards > 1
    return folder

"""The demo: the grocer's files, and its runs of last night and tonight."""

import json
import logging
from collections.abc import Mapping

import pandas as pd

from batchfc.demo import grocer
from batchfc.demo.buyer import SUPPLIERS, Books
from batchfc.demo.paper import paper_series
from batchfc.demo.till import till_files
from batchfc.demo.web_shop import web_shop_files
from batchfc.engine.cluster import dask_runner
from batchfc.engine.run import Outcome
from batchfc.errors import redact
from batchfc.folder import Folder
from batchfc.job import Job
from batchfc.night import run_on_cluster
from batchfc.store.runs import Output

EXAMPLE = "Market Square/Ground coffee"
LAST_NIGHT = grocer.TONIGHT - pd.Timedelta(days=1)
FILES = {
    "input": "sales.parquet",
    "future": "plan.parquet",
    "attributes": "products.csv",
    "events": "events.csv",
    "stock": "stock.csv",
    "open_orders": "open-orders.csv",
    "suppliers": "suppliers.csv",
    "overrides": "overrides.csv",
}
PRICE_CUT = "price-cut.csv"
SETTINGS = {
    "id": "store,product",
    "regressors": "promo,price",
    "holidays": "GB-ENG",
    "hierarchy": "store,category/product",
    "horizon": grocer.HORIZON,
    "currency": "GBP",
}


def run_nights(given: Job) -> tuple[Outcome, Job]:
    """Tonight's outcome and job. `given` has the output folder and the cluster."""
    assert given.out
    output, rows = Output(Folder.at(given.out)), grocer.simulate(grocer.PRODUCTS)
    data = (output.folder / "data").make()
    settings = {setting: f"{given.out}/data/{name}" for setting, name in FILES.items()} | SETTINGS
    job = given.with_changes(**settings)
    _discard_earlier_demos(output, data)
    _write_lists(data, settings | {"out": given.out, "report": True})
    for name, text in (till_files(rows) | web_shop_files(rows)).items():
        data.write(name, text.encode())
    rows = grocer.with_successor(rows)
    books = Books.opening(rows, LAST_NIGHT)
    with dask_runner(job) as workers:
        _write_night(data, rows, books, LAST_NIGHT)
        logging.getLogger("batchfc").addFilter(_no_notice)
        try:
            earlier = run_on_cluster(job.with_changes(run_id=_run_id(LAST_NIGHT)), workers).run
        finally:
            logging.getLogger("batchfc").removeFilter(_no_notice)
        ordered = earlier.table("orders").to_pandas()
        sold = rows[rows.date == grocer.TONIGHT].set_index(grocer.KEY).units
        _write_night(data, rows, books.after(grocer.TONIGHT, sold, ordered), grocer.TONIGHT)
        job = job.with_changes(run_id=_run_id(grocer.TONIGHT), report=True)
        return run_on_cluster(job, workers), job


def _run_id(night: pd.Timestamp) -> str:
    return f"simulated-grocer-{night:%Y-%m-%d}"


def _no_notice(record: logging.LogRecord) -> bool:
    """Tonight's would repeat them."""
    return getattr(record, "event", None) != "notice"


def _discard_earlier_demos(output: Output, data: Folder) -> None:
    """Or last night would be judged against their tonight. Runs on any other input stay."""
    own = [run.id for run in output.all_finished() if run.manifest["locations"]["input"] == [data.file(FILES["input"])]]
    for run_id in {*own, _run_id(LAST_NIGHT), _run_id(grocer.TONIGHT)}:
        output.discard(run_id)


def _write_lists(data: Folder, settings: Mapping[str, object]) -> None:
    lines = [f"{setting} = {json.dumps(value, ensure_ascii=False)}" for setting, value in settings.items()]
    data.write("job.toml", redact("\n".join(["# A simulated grocer.", *lines, ""])).encode())
    real = pd.DataFrame({"ds": range(1, len(paper_series()) + 1), "y": paper_series()})
    tables = {
        FILES["attributes"]: grocer.product_list(grocer.PRODUCTS),
        FILES["events"]: grocer.events(),
        FILES["overrides"]: grocer.overrides(),
        FILES["suppliers"]: SUPPLIERS,
        PRICE_CUT: grocer.price_cut(),
        "song-esogbue-2008.csv": real,
    }
    for name, table in tables.items():
        data.write(name, table.to_csv(index=False).encode())


def _write_night(data: Folder, rows: pd.DataFrame, books: Books, night: pd.Timestamp) -> None:
    rows = rows.drop(columns="rate")
    data.write(FILES["input"], rows[rows.date <= night].to_parquet(index=False))
    data.write(FILES["future"], rows[rows.date > night].drop(columns="units").to_parquet(index=False))
    data.write(FILES["stock"], books.stock.to_csv().encode())
    data.write(FILES["open_orders"], books.open_orders.to_csv(index=False).encode())

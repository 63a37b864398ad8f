"""What a report costs: its time beside the run's, the client's memory, and the bytes that a browser loads.

python -m benchmarks.report [OUT ...] [--generated 40000,1000000]

Each OUT is the output folder of a run on two workers. Generated series have 21 days, in 500 stores and 40 categories.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from urllib.parse import unquote, urlparse

from playwright.sync_api import sync_playwright

from batchfc.store.runs import open_run
from benchmarks.measure import batchfc, job, show
from benchmarks.panels import write_chain

VISITED = 10


def generated_run(count: int, work: Path) -> Path:
    sales, products = write_chain(work, count)
    job(sales, work / "out", "--attributes", products, "--model", "seasonal-naive", "--backtests", 0, workers=2)
    return work / "out"


def loaded_kilobytes(out: Path) -> tuple[float, float]:
    """For the first view, and the most for any of some series, each found by typing its id."""
    run, sizes = open_run(str(out)), list[int]()
    ids = [run.part("series", number * run.shards // VISITED)[0][0].as_py() for number in range(VISITED)]
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.on("request", lambda request: sizes.append(Path(unquote(urlparse(request.url).path)).stat().st_size))
        page.goto((out / "report.html").absolute().as_uri(), wait_until="networkidle")
        first, largest = sum(sizes), 0
        for name in ids:
            sizes.clear()
            page.fill("#search", name)
            page.press("#search", "Enter")
            page.wait_for_function("name => document.querySelector('#name')?.textContent === name", arg=name)
            largest = max(largest, sum(sizes))
    return first / 1e3, largest / 1e3


def row_of(out: Path) -> tuple[object, ...]:
    run, report = open_run(str(out)), batchfc("report", out, "--workers", 2)
    on_disk = sum(file.stat().st_size for file in (out / "latest/report").iterdir()) / 1e6
    seconds = run.manifest["timings"]["total"]
    return run.summary.series, seconds, report.seconds, report.client_mib, on_disk, *loaded_kilobytes(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("outs", nargs="*", type=Path)
    parser.add_argument("--generated", type=lambda text: list(map(int, text.split(","))), default=[])
    options = parser.parse_args()
    rows = list(map(row_of, options.outs))
    for count in options.generated:
        with tempfile.TemporaryDirectory() as work:
            rows.append(row_of(generated_run(count, Path(work))))
    show(("series", "run, s", "report, s", "client MiB", "on disk, MB", "first view, kB", "a series, kB"), rows)


if __name__ == "__main__":
    main()

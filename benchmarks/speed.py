"""The whole job beside the peers' bare fits, and how its time grows with workers and history."""

import shutil
import statistics
import sys
import tempfile
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import batchfc, job, measure, show
from benchmarks.panels import HORIZON, rmsse, windows, write_long

MODELS = ("auto", "sarima", "gsarma", "gpar")
PEERS = {
    "AutoETS": 8,
    "AutoARIMA": 2,
    "AutoARIMA, approximation": 2,
    "pmdarima-rs": 1,
    "augurs": 8,
    "R auto.arima": 1,
    "R ets": 4,
}
"""Each with the multiple of --sample that it forecasts."""
_COPY = """
import pathlib, sys, pyarrow.parquet as pq
pq.read_table(sys.argv[1], read_dictionary=["unique_id"])
for part in pathlib.Path(sys.argv[2]).glob("*/*.parquet"):
    pq.write_table(pq.ParquetFile(part).read(), f"{sys.argv[3]}/copy.parquet", compression="zstd")
"""


def speed(options: Namespace, scratch: Path) -> None:
    rows = windows(options.panel, options.series, 730)
    source = write_long(rows, scratch / "panel.parquet")
    ours, forecasts, parts = {}, {}, []
    for model in (*MODELS, "seasonal-naive"):
        measured, manifest = job(source, scratch / model, "--model", model)
        ours[model] = 1000 * measured.seconds / len(rows)
        table = pd.read_parquet(scratch / model / "latest/forecasts").sort_values(["unique_id", "step"])
        forecasts[model] = table.yhat.to_numpy().reshape(-1, HORIZON)
        stages, inside = manifest["timings"], manifest["summary"]["seconds"]
        known = [
            stages["read"] + inside["load"],
            stages.get("pool", 0),
            inside["model"],
            inside["tables"] + inside["write"],
        ]
        scheduling = stages["fit"] - sum(inside.values())
        parts.append(
            (model, measured.seconds, ours[model], *known, scheduling, measured.seconds - sum(known) - scheduling)
        )
    show(("model", "seconds", "ms a series", "read", "pool", "models", "write", "scheduler", "start and stop"), parts)
    two = job(source, scratch / "two", workers=2)[0].seconds
    loop = [sys.executable, "-c", "sum(i * i for i in range(100_000_000))"]
    alone = measure(loop).seconds
    with ThreadPoolExecutor(2) as pool:
        together = max(measured.seconds for measured in pool.map(measure, [loop, loop]))
    floor = measure([sys.executable, "-c", _COPY, source, scratch / "auto/latest", scratch], one_core=True).seconds
    header = ("auto on two workers, s", "against one", "two plain loops against one", "only reading and writing, s")
    show(header, [(two, ours["auto"] * len(rows) / 1000 / two, 2 * alone / together, floor)])
    lines = []
    order = np.random.default_rng(0).permutation(len(rows))
    for name, multiple in PEERS.items():
        sample = order[: options.sample * multiple]
        if (peer := _peer(name, rows[sample], options.peer_python, scratch)) is not None:
            errors = [rmsse(rows[sample], values) for values in (peer[1], forecasts["auto"][sample])]
            lines.append((name, len(sample), peer[0], *(peer[0] / ours[model] for model in MODELS), *errors))
    show(("peer", "series", "ms a series", *(f"× {model}" for model in MODELS), "its RMSSE", "auto's"), lines)


def _peer(name: str, rows: np.ndarray, python: str, scratch: Path) -> tuple[float, np.ndarray] | None:
    np.savetxt(scratch / "sample.csv", rows[:, :-HORIZON], delimiter=",")
    here, in_r = Path(__file__).parent, name.startswith("R ")
    command = ["Rscript", here / "peers.R", name[2:]] if in_r else [python, here / "peers.py", name]
    try:
        seconds, *lines = measure([*command, scratch / "sample.csv"], one_core=True).stdout.splitlines()
    except (SystemExit, FileNotFoundError) as error:
        print(f"{name} did not run: {str(error).splitlines()[-1]}\n")
        return None
    return 1000 * float(seconds) / len(rows), np.loadtxt(lines, ndmin=2)


def history(options: Namespace, scratch: Path) -> None:
    sources = [write_long(windows(options.panel, 1000, days), scratch / f"{days}.parquet") for days in (365, 3650)]
    lines = []
    for model in MODELS:
        runs = [job(source, scratch / f"{model}-{source.stem}", "--model", model) for source in sources]
        fits = [manifest["summary"]["seconds"]["model"] for _, manifest in runs]
        lines.append(
            (model, runs[0][0].seconds, runs[1][0].seconds, runs[1][0].seconds / runs[0][0].seconds, fits[1] / fits[0])
        )
    show(("1,000 series", "365 days, s", "3,650 days, s", "ratio", "ratio of the models alone"), lines)


def startup(options: Namespace, scratch: Path) -> None:
    source = write_long(windows(options.panel, 10, 730), scratch / "ten.parquet")

    def ten(env: dict[str, str] | None = None) -> float:
        shutil.rmtree(scratch / "ten", ignore_errors=True)
        return batchfc("run", source, "--out", scratch / "ten", env=env).seconds

    warm = statistics.median(ten() for _ in range(3))
    with tempfile.TemporaryDirectory() as cache:
        cold = ten({"BATCHFC_CACHE": cache})
    usage = statistics.median(batchfc("--help").seconds for _ in range(5))
    show(("--help, s", "ten series, s", "the compile, s"), [(usage, warm, cold - warm)])

"""Time per series and memory as the panel grows."""

import shutil
from argparse import Namespace
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.measure import job, show
from benchmarks.panels import write_lake

_HEADER = (
    "input",
    "model",
    "series",
    "failed",
    "seconds",
    "ms a series",
    "peak MiB",
    "client MiB",
    "shards",
    "read, s",
    "pool, s",
)


def _row(name: str, source: Path, model: str, out: Path) -> tuple[object, ...]:
    measured, manifest = job(source, out, "--model", model, workers=2)
    shutil.rmtree(out)
    series, stages = manifest["counts"]["series"], manifest["timings"]
    return (
        name,
        model,
        series,
        manifest["counts"].get("failed", 0),
        measured.seconds,
        1000 * measured.seconds / series,
        measured.peak_mib,
        measured.client_mib,
        manifest["shards"],
        stages["read"],
        stages.get("pool", 0),
    )


def tenth(options: Namespace, scratch: Path) -> None:
    table = pq.read_table(options.panel)
    pq.write_table(
        table.filter(pc.is_in(table["unique_id"], table["unique_id"].unique()[::10])), scratch / "tenth.parquet"
    )
    inputs = {"a tenth": scratch / "tenth.parquet", "the whole": options.panel}
    show(_HEADER, [_row(name, source, "auto", scratch / "out") for name, source in inputs.items()])


def lake(options: Namespace, scratch: Path) -> None:
    for model, largest in options.lakes:
        rows = []
        for count in (30_000, int(largest)):
            rows.append(_row("a file a day", write_lake(scratch / "lake", count), model, scratch / "out"))
            shutil.rmtree(scratch / "lake")
        show(_HEADER, rows)

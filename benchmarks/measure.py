"""Running a command by the clock, with the memory of all its processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
AS_INSTALLED = {"PYTHONDONTWRITEBYTECODE": ""}
"""pip compiles the bytecode of what it installs. A checkout that may not keep its own compiles it in every process."""


class Measured(NamedTuple):
    seconds: float
    peak_mib: float
    """The largest sum of the resident sizes of the command and its children."""
    client_mib: float
    stdout: str


def measure(command: Sequence[object], one_core: bool = False, env: dict[str, str] | None = None) -> Measured:
    def pin() -> None:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began, peak, client = time.perf_counter(), 0, 0
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=out,
            stderr=err,
            env=os.environ | ONE_THREAD | AS_INSTALLED | (env or {}),
            preexec_fn=pin if one_core and hasattr(os, "sched_setaffinity") else None,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                sizes = [one.memory_info().rss for one in (parent, *parent.children(recursive=True))]
                peak, client = max(peak, sum(sizes)), max(client, sizes[0])
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2 if time.perf_counter() - began > 1 else 0.01)
        seconds = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise SystemExit(f"{command} exited with {process.returncode}:\n{err.read()[-2000:]}")
        return Measured(seconds, peak / 2**20, client / 2**20, out.read())


def batchfc(*arguments: object, one_core: bool = False, env: dict[str, str] | None = None) -> Measured:
    return measure([sys.executable, "-m", "batchfc", *arguments], one_core, env)


def job(source: Path | str, out: Path, *flags: object, workers: int = 1) -> tuple[Measured, dict[str, Any]]:
    """A whole run into a fresh folder, on one core if it has one worker; and its manifest."""
    measured = batchfc("run", source, "--out", out, "--workers", workers, *flags, one_core=workers == 1)
    return measured, json.loads((out / "latest/manifest.json").read_text())


def show(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        cells = [(f"{c:,.0f}" if abs(c) >= 100 else f"{c:.3g}") if isinstance(c, int | float) else str(c) for c in row]
        print(f"| {' | '.join(cells)} |")
    print(flush=True)

"""How the methods compare: the SARIMA searches on real panels, and period detection on simulations."""

import cProfile
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import batchfc
from batchfc.engine.run import run_job
from batchfc.engine.stages import InProcess
from batchfc.identify.period import detect_period
from batchfc.job_types import Search
from batchfc.stats.decompose import known_mean
from benchmarks.measure import show
from benchmarks.panels import windows, write_long

Simulation = Callable[[np.random.Generator], np.ndarray]


def _wave(n: int, period: float, size: float) -> Simulation:
    return lambda r: size * np.sin(2 * np.pi * (np.arange(n) / period + r.random())) + r.normal(size=n)


def _profile(n: int, period: int) -> Simulation:
    return lambda r: np.resize(r.normal(size=period), n) + r.normal(size=n)


PERIOD_CASES: dict[str, tuple[Simulation, tuple[int, ...], int]] = {
    "white noise, 365 days": (lambda r: r.normal(size=365), (7,), 1),
    "a slow seller, 400 days": (lambda r: r.poisson(0.2, 400) * 1.0, (7,), 1),
    "a random walk, 365 days": (lambda r: r.normal(size=365).cumsum(), (7,), 1),
    "a random walk, 130 weeks": (lambda r: r.normal(size=130).cumsum(), (52,), 1),
    "a weekly profile, 140 days": (_profile(140, 7), (7,), 7),
    "the same without a calendar": (_profile(140, 7), (), 7),
    "seasonal AR of 0.5, 365 days": (lambda r: lfilter([1], [1, 0, 0, 0, 0, 0, 0, -0.5], r.normal(size=365)), (7,), 7),
    "a 10-day profile, 365 days": (_profile(365, 10), (7,), 10),
    "a 10-day wave, 365 days": (_wave(365, 10, 1), (7,), 10),
    "a 14-day profile, 365 days": (_profile(365, 14), (7,), 14),
    "a yearly wave, 156 weeks": (_wave(156, 52.18, 1), (52,), 52),
    "a yearly wave, 48 months": (_wave(48, 12, 2), (12,), 12),
    "a daily wave, 900 hours": (_wave(900, 24, 3), (24, 168), 24),
    "a weekly profile, 900 hours": (_profile(900, 168), (24, 168), 168),
}
"""Each simulation, the periods that its calendar suggests, and its true period. The noise has variance 1."""


def hit_rate(case: str, runs: int) -> float:
    simulate, usual, truth = PERIOD_CASES[case]
    random = np.random.default_rng(0)
    return sum(detect_period(simulate(random), usual).season == truth for _ in range(runs)) / runs


def periods(options: Namespace, scratch: Path) -> None:
    show(
        ("simulation", "period", "found, %"),
        [(case, PERIOD_CASES[case][2], 100 * hit_rate(case, 1000)) for case in PERIOD_CASES],
    )


def searches(options: Namespace, scratch: Path) -> None:
    """The backtests' mean RMSSE relative to the stepwise search's, and the time per series, in one process."""
    columns: dict[str, list[str]] = {}
    for path in options.panels:
        frame = pd.read_parquet(path, columns=["unique_id", "ds", "y"])
        ids = np.random.default_rng(0).permutation(sorted(frame.unique_id.unique()))[: 8 * options.sample]
        frame, found = frame[frame.unique_id.isin(ids)], []
        for search in get_args(Search):
            began = time.perf_counter()
            error = batchfc.forecast(frame, model="sarima", search=search).metrics.rmsse.mean()
            found.append((error, 1000 * (time.perf_counter() - began) / len(ids)))
        columns[path.stem] = [f"{error / found[0][0]:.3f} ({milliseconds:.0f} ms)" for error, milliseconds in found]
    show(("search", *columns), list(zip(get_args(Search), *columns.values())))


def kernels(options: Namespace, scratch: Path) -> None:
    """The time inside kernels, from a profile, as a share of an in-process run without the profiler."""
    frame = pd.read_parquet(write_long(windows(options.panel, 400, 730), scratch / "panel.parquet"))
    rows = []
    for model in ("auto", "sarima", "gsarma", "gpar"):
        job = batchfc.Job(input=scratch / "panel.parquet", out=scratch / model, model=model)
        seconds = run_job(job, nullcontext(InProcess())).run.manifest["timings"]
        with cProfile.Profile() as profile:
            batchfc.forecast(frame, model=model)
        # A kernel's time counts as that of the function which stands in for it.
        inside = sum(e.inlinetime for e in profile.getstats() if e.code is known_mean.__code__)
        rows.append((model, 100 * inside / seconds["total"]))
    show(("model", "in kernels, % of the run"), rows)

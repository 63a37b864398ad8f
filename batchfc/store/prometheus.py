"""A run's counts and times, for node_exporter's textfile collector."""

import posixpath
import time

from batchfc.folder import Folder
from batchfc.job import Job
from batchfc.store.runs import Run


def write_textfile(job: Job, exit_code: int, seconds: float, run: Run | None, published: bool) -> None:
    gauges: list[tuple[str, str, dict[str, float]]] = [
        ("last_run_timestamp_seconds", "When the last run ended.", {"": time.time()}),
        ("exit_code", "0 completed, 1 failed, 2 unusable input, 3 held back.", {"": exit_code}),
        ("published", "Whether the last run was published.", {"": published}),
        ("duration_seconds", "How long the last run took.", {"": seconds}),
    ]
    if run:
        summary, stages = run.summary, run.manifest["timings"].items()
        statuses = {f'{{status="{s}"}}': summary.statuses.get(s, 0) for s in ("ok", "fallback", "empty", "failed")}
        errors = {"model": "abs_error", "seasonal-naive": "naive_abs_error"}
        wapes = {f'{{forecast="{name}"}}': summary.percent(error, "abs_actual") for name, error in errors.items()}
        gauges += [
            ("series", "Series by status.", dict(statuses)),
            ("rows", "Rows read.", {"": run.manifest["counts"]["rows"]}),
            ("stage_seconds", "Time by stage.", {f'{{stage="{stage}"}}': value for stage, value in stages}),
            ("backtest_wape_percent", "The panel's backtest error.", {k: v for k, v in wapes.items() if v is not None}),
        ]
    lines = []
    for name, text, samples in gauges:
        lines += [f"# HELP batchfc_{name} {text}", f"# TYPE batchfc_{name} gauge"]
        lines += [f"batchfc_{name}{labels} {float(value):.15g}" for labels, value in samples.items()]
    target = Folder.at(job.prometheus or "", job.storage_options)
    folder, name = posixpath.split(target.path)
    Folder(target.fs, folder).make().write(name, "\n".join([*lines, ""]).encode())

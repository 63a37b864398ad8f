"""A run's counts and times, for node_exporter's textfile collector."""

import json
import logging
import posixpath
import time

from batchfc.audit.findings import IN_WORDS
from batchfc.errors import InputError
from batchfc.folder import Folder
from batchfc.job import Job
from batchfc.store.runs import Run

GATES = (*IN_WORDS, "max-failed", "max-age", "max-series-drop", "max-wape")


def write_textfile(job: Job, exit_code: int, seconds: float, run: Run | None = None, published: bool = False) -> None:
    """Every sample has the file's stem as its label `batchfc_job`, so that jobs can share a collector. Prometheus
    keeps `job` for its own use. A file that cannot be written is only a warning."""
    gauges: list[tuple[str, str, dict[str, float]]] = [
        ("last_run_timestamp_seconds", "When the last run ended.", {"": time.time()}),
        ("exit_code", "0 completed, 1 failed, 2 unusable input, 3 held back.", {"": exit_code}),
        ("published", "Whether the last run was published.", {"": published}),
        ("duration_seconds", "How long the last run took.", {"": seconds}),
    ]
    if run:
        summary, stages = run.summary, run.manifest["timings"].items()
        statuses = {f',status="{s}"': summary.statuses.get(s, 0) for s in ("ok", "fallback", "empty", "failed")}
        errors = {"model": "abs_error", "seasonal-naive": "naive_abs_error"}
        wapes = {f',forecast="{name}"': summary.percent(error, "abs_actual") for name, error in errors.items()}
        gauges += [
            ("series", "Series by status.", dict(statuses)),
            ("rows", "Rows read.", {"": run.manifest["counts"]["rows"]}),
            ("stage_seconds", "Time by stage.", {f',stage="{stage}"': value for stage, value in stages}),
            ("backtest_wape_percent", "The panel's backtest error.", {k: v for k, v in wapes.items() if v is not None}),
        ]
        failed = run.manifest["held_back_by"]
        gauges.append(
            ("gate_failed", "Whether each gate held it back.", {f',gate="{own}"': own in failed for own in GATES})
        )
        if "order_quantity" in summary.sums:
            gauges.append(("ordered_units", "The sum of the orders.", {"": summary.sums["order_quantity"]}))
    try:
        target = Folder.at(job.prometheus or "", job.storage_options)
        folder, file = posixpath.split(target.path)
        own = "batchfc_job=" + json.dumps(posixpath.splitext(file)[0], ensure_ascii=False)
        lines = []
        for name, text, samples in gauges:
            lines += [f"# HELP batchfc_{name} {text}", f"# TYPE batchfc_{name} gauge"]
            lines += [f"batchfc_{name}{{{own}{labels}}} {float(value):.15g}" for labels, value in samples.items()]
        Folder(target.fs, folder).make().write(file, "\n".join([*lines, ""]).encode())
    except (OSError, InputError) as error:
        logging.getLogger("batchfc").warning("Cannot write the Prometheus file: %s.", error)

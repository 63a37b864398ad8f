"""The commands. Each takes its options and a way to choose the log format, and returns the exit code."""

from collections.abc import Callable
from typing import Any

from batchfc.errors import InputError
from batchfc.job import Job, flag

Options = dict[str, Any]
StartLogging = Callable[[str], None]


def _job(options: Options) -> Job:
    return Job.from_file(options.pop("job"), **options) if "job" in options else Job(**options)


def run(options: Options, start_logging: StartLogging) -> int:
    from batchfc.api import nightly_job, run_on_cluster
    from batchfc.report.terminal import closing_summary

    job = nightly_job(options.pop("job", None), options)
    start_logging(job.log_format)
    outcome = run_on_cluster(job)
    start_logging(job.log_format)
    print(closing_summary(outcome, job))
    return outcome.exit_code


def demo(options: Options, start_logging: StartLogging) -> int:
    from batchfc.demo import PAPER_ID, write_demo
    from batchfc.folder import Folder

    out = options.setdefault("out", "demo")
    write_demo(Folder.at(out) / "data")
    sales, plan, stock = (f"{out}/data/{name}.parquet" for name in ("sales", "plan", "stock"))
    settings = {"regressors": "promo", "future": plan, "stock": stock, "lead_time": 2, "review_period": 5}
    flags = " ".join(f"{flag(name)} {value}" for name, value in settings.items())
    print(f"Sample data: 200 simulated series, and one real one, '{PAPER_ID}', whose dates are placeholders.")
    print(f"Running: batchfc run {sales} {flags} --out {out} --report\n", flush=True)
    code = run(options | settings | {"input": sales, "report": True}, start_logging)
    print(f"\nNext: batchfc explain --run {out} --series simulated-milk-01")
    return code


def check(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.inspection import check_input
    from batchfc.report.terminal import check_summary

    print(check_summary(check_input(_job(options))))
    return 0


def explain(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.inspection import explain_series, job_of_run
    from batchfc.store.runs import open_run

    series, html, folder = (options.pop(name, None) for name in ("series", "html", "run"))
    job = _job(options)
    earlier = open_run(folder, job.storage_options, job.run_id) if folder else None
    found = explain_series(job_of_run(earlier, job) if earlier else job, series, earlier)
    from batchfc.report.explanation import explanation
    from batchfc.report.terminal import render_sections

    sections = explanation(found)
    print(render_sections(sections))
    if html:
        from batchfc.report.page import write_explanation

        print(f"\nPage: {write_explanation(found, sections, html)}")
    return 0


def replay(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.cluster import dask_runner
    from batchfc.engine.replay import replay as replay_orders
    from batchfc.report.replay import replay_summary

    reviews, sample = options.pop("reviews"), options.pop("sample")
    job = _job(options)
    start_logging(job.log_format)
    found = replay_orders(job, reviews, sample, dask_runner(job))
    start_logging(job.log_format)
    print(replay_summary(found, own_terms=bool(job.stock)))
    return 0


def report(options: Options, start_logging: StartLogging) -> int:
    from batchfc.report.page import write_report
    from batchfc.store.runs import open_run

    print(write_report(open_run(options["folder"], options.get("storage_options"), options.get("run_id"))))
    return 0


def runs(options: Options, start_logging: StartLogging) -> int:
    from batchfc.folder import Folder
    from batchfc.report.terminal import run_list
    from batchfc.store.runs import Output, open_run

    output = Output(Folder.at(options["folder"], options.get("storage_options")))
    if not output.runs.names():
        raise InputError(f"{output.folder} has no runs. Name the folder that was given to --out.")
    keep = Job(keep=options.get("keep")).keep
    if "publish" in options:
        output.publish(open_run(options["folder"], options.get("storage_options"), options["publish"]), force=True)
    if keep:
        output.prune(keep)
    print(run_list(output))
    return 0


def export(options: Options, start_logging: StartLogging) -> int:
    from batchfc.report.export import export_run
    from batchfc.store.runs import open_run

    finished = open_run(options["folder"], options.get("storage_options"), options.get("run_id"))
    kind = options.get("format")
    target = options.get("to") or ("forecasts.xlsx" if kind == "xlsx" else None)
    rows = export_run(finished, options.get("table", "forecasts"), options.get("wide", False), target, kind)
    if target:
        print(f"Wrote {rows:,} rows to {target}")
    return 0

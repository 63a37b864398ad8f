"""The commands. Each takes its options and a way to choose the log format, and returns the exit code."""

import os
from collections.abc import Callable
from typing import Any

from batchfc.errors import InputError
from batchfc.job import Job
from batchfc.job_errors import flag

Options = dict[str, Any]
StartLogging = Callable[[str], None]
SERIES_WORTH_A_CLUSTER = 20_000
"""A smaller report is written before workers would have started."""
MOST_COMPILERS = 8
"""Each takes seconds to start, and more would not win those back."""


def _job(options: Options) -> Job:
    return Job.from_file(options.pop("job"), **options) if "job" in options else Job(**options)


def run(options: Options, start_logging: StartLogging) -> int:
    from batchfc.night import nightly_job, run_on_cluster
    from batchfc.report.terminal import closing_summary

    job = nightly_job(options.pop("job", None), options)
    start_logging(job.log_format)
    outcome = run_on_cluster(job)
    start_logging(job.log_format)
    print(closing_summary(outcome, job))
    return outcome.exit_code


def demo(options: Options, start_logging: StartLogging) -> int:
    from batchfc.demo.nights import EXAMPLE, PRICE_CUT, run_nights
    from batchfc.engine.what_if import what_if as under_changes
    from batchfc.report.terminal import closing_summary, render_sections
    from batchfc.report.what_if import what_if_sections

    job = Job(**{"out": "demo"} | options)
    print("A simulated grocer with three stores, two weeks before Christmas. Running last night, and then tonight.")
    print(f"The job and its files are in {job.out}/data.\n", flush=True)
    start_logging(job.log_format)
    outcome, tonight = run_nights(job)
    start_logging(job.log_format)
    print(closing_summary(outcome, tonight))
    changes = f"{job.out}/data/{PRICE_CUT}"
    print(f"\nWhat if oat milk is a fifth cheaper for a week? batchfc what-if {job.out} --future {changes}")
    print(render_sections(what_if_sections(under_changes(outcome.run, changes, Job()))[:1]))
    print(f"\nNext: open the report, or batchfc explain --run {job.out} --series '{EXAMPLE}'")
    return outcome.exit_code


def check(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.inspection import check_input
    from batchfc.engine.snapshot import passing_snapshot
    from batchfc.report.terminal import check_summary

    with passing_snapshot(_job(options)) as job:
        print(check_summary(check_input(job)))
    return 0


def explain(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.inspection import explain_series, job_of_run
    from batchfc.engine.snapshot import passing_snapshot
    from batchfc.store.runs import open_run

    series, html, folder = (options.pop(name, None) for name in ("series", "html", "run"))
    job = _job(options)
    earlier = open_run(folder, job.storage_options, job.run_id) if folder else None
    with passing_snapshot(job_of_run(earlier, job) if earlier else job) as job:
        found = explain_series(job, series, earlier)
    from batchfc.report.explanation import explanation, explanation_page
    from batchfc.report.terminal import render_sections

    sections = explanation(found)
    print(render_sections(sections))
    if html:
        explanation_page(found, sections).save(html)
        print(f"\nPage: {html}")
    return 0


def what_if(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.what_if import what_if as under_changes
    from batchfc.report.export import export_table
    from batchfc.report.terminal import render_sections
    from batchfc.report.what_if import what_if_page, what_if_sections
    from batchfc.store.runs import open_run

    folder, future, target, table = (options.pop(name, None) for name in ("folder", "future", "to", "table"))
    html, job = options.pop("html", None), Job(**options)
    found = under_changes(open_run(folder, job.storage_options, job.run_id), future, job)
    if (table := table or "totals") not in found.tables:
        raise InputError(f"Only a run with --hierarchy has the table '{table}'.")
    print(render_sections(what_if_sections(found)))
    if target:
        print(f"\nWrote {export_table(found.tables[table], table, found.run.calendar, target):,} rows to {target}")
    if html:
        what_if_page(found).save(html)
        print(f"\nPage: {html}")
    return 0


def replay(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.cluster import dask_runner
    from batchfc.engine.replay import replay as replay_orders
    from batchfc.engine.snapshot import passing_snapshot
    from batchfc.report.replay import replay_summary

    reviews, sample = options.pop("reviews"), options.pop("sample")
    job = _job(options)
    start_logging(job.log_format)
    with passing_snapshot(job) as local:
        found = replay_orders(local, reviews, sample, dask_runner(job))
    start_logging(job.log_format)
    print(replay_summary(found, own_terms=bool(job.stock)))
    return 0


def report(options: Options, start_logging: StartLogging) -> int:
    from batchfc.engine.stages import InProcess
    from batchfc.night import refresh_reports
    from batchfc.report.overview import write_report
    from batchfc.store.runs import open_run

    finished = open_run(options.pop("folder"), options.get("storage_options"), options.pop("run_id", None))
    job = Job(**options)
    if job.workers or job.scheduler or finished.summary.series > SERIES_WORTH_A_CLUSTER:
        from batchfc.engine.cluster import dask_runner

        start_logging(job.log_format)
        with dask_runner(job) as workers:
            page = write_report(finished, workers, job.currency)
        start_logging(job.log_format)
    else:
        page = write_report(finished, InProcess(), job.currency)
    refresh_reports(finished.output)
    print(page)
    return 0


def runs(options: Options, start_logging: StartLogging) -> int:
    from batchfc.folder import Folder
    from batchfc.night import refresh_reports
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
    if keep or "publish" in options:
        refresh_reports(output)
    print(run_list(output))
    return 0


def export(options: Options, start_logging: StartLogging) -> int:
    from batchfc.database.connection import Database
    from batchfc.database.writing import export_to
    from batchfc.report.export import export_run
    from batchfc.report.order_export import Choice, export_orders
    from batchfc.report.text import printable
    from batchfc.store.failures import later_trouble
    from batchfc.store.runs import open_run

    finished = open_run(options["folder"], options.get("storage_options"), options.get("run_id"))
    job = Job(export_to=options.get("to"), **{name: options[name] for name in options.keys() & {"export_prefix"}})
    database = Database.at(options.get("to", ""), by_name="format" not in options)
    choice = Choice(options.get("supplier"), options.get("store"), options.get("by_supplier", False))
    table = options.get("table", "forecasts" if choice == Choice() else "orders")
    named = "run_id" in options or os.path.basename(options["folder"].rstrip("/")) == finished.id
    has_orders = "orders" in finished.tables if database else table in ("orders", "purchase_orders")
    if has_orders and not named and (trouble := later_trouble(finished)):
        raise InputError(
            f"These would be the orders of the run {finished.id}, which may have been sent already: {trouble}. "
            f"Mend that and run again, or give --run-id {finished.id} to export them all the same."
        )
    if database:
        if other := sorted(options.keys() & {"table", "format", "wide", "supplier", "store", "by_supplier"}):
            raise InputError(f"A database gets all the tables, so {flag(other[0])} does not go with it.")
        count = export_to(database, finished, job.export_prefix)
        print(printable(f"Wrote {count:,} rows of the run {finished.id} to {database}"))
        return 0
    kind = options.get("format")
    target = options.get("to") or ("forecasts.xlsx" if kind == "xlsx" else None)
    if options.get("wide") and table != "forecasts":
        raise InputError("--wide is for the forecasts table.")
    if table in ("orders", "purchase_orders"):
        written = export_orders(finished, table, choice, target, kind)
    elif choice != Choice():
        raise InputError("--supplier, --store and --by-supplier are for the tables orders and purchase_orders.")
    else:
        written = {target: export_run(finished, table, options.get("wide", False), target, kind)}
    for name, rows in written.items() if target else ():
        print(printable(f"Wrote {rows:,} rows to {name}"))
    if not written:
        print("Nothing is ordered, so no file was written.")
    return 0


def compile(options: Options, start_logging: StartLogging) -> int:
    from batchfc.compiling.cache import cache_folder
    from batchfc.engine.kernels import compile_all

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    compile_all(Job(**options).workers or min(cores or 1, MOST_COMPILERS))
    print(f"The kernels are in {cache_folder()}")
    return 0

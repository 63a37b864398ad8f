"""What the commands print."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from batchfc.data.calendar import Calendar
from batchfc.data.panel import Timeline
from batchfc.engine.run import Outcome
from batchfc.errors import redact
from batchfc.job import Job
from batchfc.report.text import Section, facts, number, percent, periods, printable, table
from batchfc.store.runs import PUBLISHED, REPORT, Output, Run
from batchfc.store.summary import Summary

if TYPE_CHECKING:
    from batchfc.engine.inspection import Checked


def summary_lines(manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    """What a run made, under a heading each."""
    summary, panel, settings = Summary(**manifest["summary"]), manifest["panel"], manifest["settings"]
    block = Timeline(Calendar(**panel["calendar"]), 0, 0, panel["horizon"]).block
    statuses = ", ".join(
        f"{summary.statuses[s]:,} {s}" for s in ("ok", "fallback", "empty", "failed") if s in summary.statuses
    )
    following, last = summary.sums["next_total"], summary.sums["last_total"]
    change = f" ({percent(100 * (following / last - 1), '+')})" if last > 0 else ""
    lines = [
        ("Series", f"{summary.series:,} {panel['freq']}, {panel['first_ds']} to {panel['last_ds']}: {statuses}"),
        (
            "Forecast",
            f"{periods(panel['horizon'], panel['freq'])} ahead; {number(following)} in the next "
            f"{periods(block, panel['freq'])}, after {number(last)} in the last{change}",
        ),
    ]
    if (wape := summary.percent("abs_error", "abs_actual")) is not None:
        naive = summary.percent("naive_abs_error", "abs_actual")
        gain = f" ({abs(1 - wape / naive):.0%} {'less' if wape <= naive else 'more'} error)" if naive else ""
        hits = [percent(summary.percent(f"within_{level}", "points")) for level in (80, 95)]
        lines += [
            (
                "Backtests",
                f"WAPE {percent(wape)} against {percent(naive)} for seasonal naive{gain}; "
                f"bias {percent(summary.percent('error', 'abs_actual'), '+')}",
            ),
            ("Intervals", f"the 80% range held {hits[0]} of the actuals, the 95% range {hits[1]}"),
        ]
    elif settings["backtests"]:
        lines.append(("Backtests", "none scored: the history is too short, or had no sales"))
    if groups := summary.counts.get("groups"):
        lines.append(("Groups", f"{groups:,}, in the table aggregates"))
    lines += _override_lines(summary) if settings["overrides"] else []
    lines += _order_lines(summary, settings["currency"]) if settings["stock"] else []
    lines += [("Failed", f"{name}: {error}") for name, error in summary.failures.items()]
    if errors := sum(summary.training_errors.values()):
        lines.append(("Training", f"{errors:,} error(s), after which it went on with less; see the notices"))
    return lines


def closing_summary(outcome: Outcome, job: Job) -> str:
    run = outcome.run
    lines, root = summary_lines(run.manifest), redact((job.out or "").rstrip("/"))
    linked = not outcome.unpublished and run.folder.is_local and os.path.islink(f"{root}/latest")
    folder = f"{root}/latest" if linked else f"{root}/runs/{run.id}"
    lines.append(("Output", f"{folder}/forecasts, beside totals, models, metrics, backtests and series"))
    lines.append(("Report", f"{root}/{REPORT}" if job.report else f"batchfc report {folder}"))
    if outcome.exit_code:
        lines += [("Held back", reason) for reason in run.manifest["held_back"]]
        lines.append(("To publish", f"batchfc runs {root} --publish {run.id}"))
    elif outcome.unpublished:
        lines.append(("Not latest", outcome.unpublished))
    state = "held back" if outcome.exit_code else "completed" if outcome.unpublished else "published"
    return f"Run {run.id} {state} in {run.manifest['timings']['total']:.1f} s\n{facts(lines)}"


def _override_lines(summary: Summary) -> list[tuple[str, str]]:
    sums, counts = summary.sums, summary.counts
    change = f"{'+' * (sums['overrides_change'] > 0)}{number(sums['overrides_change'])} units"
    lines = [("Overrides", f"{counts['overrides_in_force']:,} of {counts['overrides']:,} lie in the horizon: {change}")]
    if scored := counts.get("overrides_scored"):
        errors = f"missed by {number(sums['overrides_error'])}, and by {number(sums['overrides_error_model'])} without"
        helped = f"{counts['overrides_helped']:,} of {scored:,} have helped"
        lines.append(("Their record", f"{helped}; with them, forecasts {errors}; see the table override_record"))
    return lines


def _worth(amount: float, currency: str | None) -> str:
    return f", worth {amount:,.2f} {currency or ''}".rstrip()


def _order_lines(summary: Summary, currency: str | None) -> Iterator[tuple[str, str]]:
    sums, counts = summary.sums, summary.counts
    value = f"{_worth(sums['order_value'], currency)}," if counts.get("costed") else ""
    ordered = f"{number(sums['order_quantity'])} units{value} for {counts['ordered']:,} of {counts['stocked']:,} series"
    stock = f"{number(sums['on_hand'])} on hand and {number(sums['on_order'])} on order"
    yield "Orders", f"{ordered}, with {stock}; in the table orders"
    if counts.get("purchase_orders"):
        yield "Suppliers", f"{counts['purchase_orders']:,} order(s); in the table purchase_orders"
    if counts.get("unreachable"):
        short = f"{counts['unreachable']:,} order(s) are needed, but all that would sell is below the minimum"
        yield "To settle", f"{short}; see bound_by in the table orders"
    if counts.get("overdue"):
        late = f"{counts['overdue']:,} line(s), of {number(sums['overdue'])} units"
        yield "Overdue", f"{late}; in the table overdue_orders"
    if sums.get("expected_waste"):
        yield "Waste", f"{number(sums['expected_waste'])} units on hand, on order or ordered should expire unsold"
    if counts.get("excess"):
        worth = _worth(sums["excess_value"], currency) if sums["excess_value"] else ""
        unsold = f"{number(sums['excess'])} units of {counts['excess']:,} series"
        yield "Excess", f"{unsold}{worth}; in the table excess_stock"
    if counts["unstocked"]:
        yield "No order", f"{counts['unstocked']:,} series are not in the stock file"
    if summary.sold_out:
        largest = ", ".join(f"{name} ({number(quantity)})" for name, quantity in summary.sold_out.items())
        largest += ", …" * (counts["sold_out"] > len(summary.sold_out))
        taken = f"{counts['sold_out']:,} series without stock or recent sales are taken as sold out, and refilled"
        remedy = "For any that is delisted, write yes in a column 'discontinued' of the stock file"
        yield "To confirm", f"{taken}: {largest}. {remedy}"
    if counts["running_out"]:
        yield "Running out", f"{counts['running_out']:,} series probably will, before an order can arrive"


def check_summary(checked: "Checked") -> str:
    panel = checked.plan.known_panel
    calendar, counts, sales = panel.calendar, checked.summary.counts, checked.plan.inputs[0]
    lines = [
        ("Files", f"{len(sales.files):,}, with {checked.rows:,} rows"),
        *((name.capitalize(), value) for name, value in sales.layout.describe().items()),
        ("Frequency", calendar.name),
        ("Series", f"{checked.summary.series:,}"),
        (
            "Dates",
            f"{calendar.text(panel.first)} to {calendar.text(panel.last)} "
            f"({periods(panel.last - panel.first + 1, calendar.name)})",
        ),
        ("Total", f"{checked.summary.sums['total']:,.6f}".rstrip("0").rstrip(".")),
        ("Gaps", f"{counts['gaps']:,} periods without a row"),
        ("Unknown", f"{counts['nulls']:,} empty values"),
        ("Duplicates", f"{counts['duplicates']:,} rows summed into another"),
        ("Returns", f"{counts['returns']:,} negative rows"),
        ("Forecast", f"would run from {calendar.text(panel.last + 1)} to {calendar.text(panel.last + panel.horizon)}"),
    ]
    lines += [("Held back", reason) for reason in checked.holding] + [("Note", text) for text in checked.suspect]
    first_rows = table(("row", "unique_id", "ds", "y"), checked.sample)
    return f"The input is understood as:\n{facts(lines)}\n\nIts first rows:\n{first_rows}"


def _run_row(run: Run, is_latest: bool) -> tuple[object, ...]:
    manifest, summary = run.manifest, run.summary
    if is_latest or run.folder.has(PUBLISHED):
        state = "latest" if is_latest else "superseded"
    else:
        state = "held back" if manifest["held_back"] else "unpublished"
    failed, wape = summary.statuses.get("failed", 0), percent(summary.percent("abs_error", "abs_actual"))
    dates = manifest["started"][:19], manifest["panel"]["last_ds"]
    return run.id, state, *dates, summary.series, failed, wape, "; ".join(manifest["held_back"])


def run_list(output: Output) -> str:
    latest = output.latest()
    rows = [_run_row(run, bool(latest and run.id == latest.id)) for run in output.all_finished()]
    rows += [
        (name, "unfinished", record["started"][:19], "", None, None, "", "")
        for name, record in output.unfinished().items()
        if name not in [row[0] for row in rows]
    ]
    header = ("run", "state", "started (UTC)", "data to", "series", "failed", "WAPE", "gates failed")
    return table(header, sorted(rows, key=lambda row: str(row[2])))


def render_sections(sections: Sequence[Section]) -> str:
    blocks = []
    for section in sections:
        lines = [printable(section.title), *(f"  {printable(line)}" for line in section.lines)]
        blocks.append("\n".join([*lines, table(section.header, section.rows)] if section.rows else lines))
    return "\n\n".join(blocks)

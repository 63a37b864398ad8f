"""The HTML pages. Each holds its own code and its first view, and its data stays text."""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from batchfc.report.panel_facts import attention, panel_views
from batchfc.report.scope import Scope
from batchfc.report.sheets import Sheet
from batchfc.report.state import State, state_of, superseded
from batchfc.report.text import Section, number, percent, periods
from batchfc.store.runs import REPORT, REPORT_DATA, Output, Run

OVERVIEW = "overview.json"
SETTLED = "settled.json"
"""In a report's folder, once its page says what no later night can change."""
_SHARED_SCRIPTS = ("vendor/uPlot.iife.min.js", "dom.js", "table.js", "chart.js", "order.js", "subject.js")
_REPORT_SCRIPTS = (
    "data.js",
    "lists.js",
    "worklists.js",
    "suppliers.js",
    "drafts.js",
    "drafted_order.js",
    "drafted_purchase.js",
    "adjust.js",
    "search.js",
)
_STATE = re.compile(rb'<section class="[^"]*" id="state">.*?(?=<ul id="attention"|</section>)', re.DOTALL)
_FROM_A_RUN = "../../"
_GENERATOR = b'<meta name="generator" content="batchfc">'


def render(template: str, scripts: Sequence[str] = (), **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("batchfc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    folder = resources.files("batchfc.report") / "templates"
    code = "\n".join((folder / name).read_text(encoding="utf-8") for name in (*_SHARED_SCRIPTS, *scripts))
    code = f"/* uPlot's licence:\n{(folder / 'vendor/LICENSE').read_text(encoding='utf-8')}*/\n{code}"
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return environment.get_template(template).render(script=Markup(code), script_hash=digest, **values)


def write_page(run: Run) -> str:
    """Write the page of a run that has its report's data, and return where it is."""
    summary, panel, overview = run.summary, run.manifest["panel"], (run.folder / REPORT_DATA).read_json(OVERVIEW)
    page = render(
        "report.html",
        (*_REPORT_SCRIPTS, "report.js"),
        data=overview | {"folder": f"{REPORT_DATA}/"},
        manifest=run.manifest,
        summary=summary,
        state=state_of(run, run.output.latest(), [run, *run.output.all_finished()][-1], _FROM_A_RUN),
        horizon=periods(panel["horizon"], panel["freq"]),
        attention=attention(summary, {key: own["listed"] for key, own in overview["lists"].items()}),
        **panel_views(summary),
    )
    run.folder.write(REPORT, page.encode())
    return str(run.folder / REPORT)


def refresh_pages(output: Output) -> None:
    """Make each page say what is published now, and put the newest at the top of the folder. A file of that name which
    is not ours stays. A page keeps the code that it was written with, as that fits its data."""
    finished, published = output.all_finished(), output.latest()
    reported = [run for run in finished if (run.folder / REPORT_DATA).has(OVERVIEW) and run.folder.has(REPORT)]
    for run in reported:
        data = run.folder / REPORT_DATA
        if run is reported[-1] or (published and run.id == published.id):
            data.remove(SETTLED)
            run.folder.write(REPORT, _restated(run, state_of(run, published, finished[-1], _FROM_A_RUN)))
        elif not data.has(SETTLED):
            run.folder.write(REPORT, _restated(run, superseded(run, _FROM_A_RUN)))
            data.write_json(SETTLED, {})
    if output.runs.names() and _GENERATOR in (output.folder.read(REPORT) or _GENERATOR):
        if reported:
            page = _restated(newest := reported[-1], state_of(newest, published, finished[-1], ""))
            beside, below = (f'"folder":"{own}{REPORT_DATA}/"'.encode() for own in ("", f"runs/{quote(newest.id)}/"))
            output.folder.write(REPORT, page.replace(beside, below))
        else:
            output.folder.remove(REPORT)


def _restated(run: Run, state: State) -> bytes:
    section = render("state.html", state=state, manifest=run.manifest).encode()
    return _STATE.sub(lambda _: section, run.folder.need(REPORT), count=1)


def subject_page(
    sheet: Sheet, scope: Scope, events: Sequence[Any] = (), plots: Sequence[Any] = (), sections: Sequence[Section] = ()
) -> str:
    """One series or group, which is the only row of the `sheet`, in a file that needs no other."""
    (subject,) = sheet.rows()
    subject["dates"] = scope.dates(subject.get("lag", 0))
    data = {"scope": scope.for_page(), "events": events, "subject": subject, "plots": plots}
    return render("subject.html", ("single.js",), data=data, name=subject["id"], sections=sections)

"""The HTML pages. Each holds its own code and its first view, and its data stays text."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from batchfc.report.panel_facts import attention, panel_views, state_of
from batchfc.report.scope import Scope
from batchfc.report.sheets import Sheet
from batchfc.report.text import Section, number, percent, periods
from batchfc.store.runs import REPORT, REPORT_DATA, Output, Run

OVERVIEW = "overview.json"
_SHARED_SCRIPTS = ("vendor/uPlot.iife.min.js", "dom.js", "chart.js", "order.js", "subject.js")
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
    run.folder.write(REPORT, _report(run, f"{REPORT_DATA}/"))
    return str(run.folder / REPORT)


def refresh_pages(output: Output) -> None:
    """Once it is known what is published: rewrite the page of that run and of the newest, and put the newest report
    at the top of the folder. A file of that name which is not ours stays."""
    reported = [run for run in output.all_finished() if (run.folder / REPORT_DATA).has(OVERVIEW)]
    latest = output.latest()
    for run in reported:
        if run is reported[-1] or (latest and run.id == latest.id):
            write_page(run)
    if output.runs.names() and _GENERATOR in (output.folder.read(REPORT) or _GENERATOR):
        if reported:
            output.folder.write(REPORT, _report(reported[-1], f"runs/{quote(reported[-1].id)}/{REPORT_DATA}/"))
        else:
            output.folder.remove(REPORT)


def _report(run: Run, data_folder: str) -> bytes:
    summary, panel = run.summary, run.manifest["panel"]
    return render(
        "report.html",
        ("data.js", "lists.js", "report.js"),
        data=(run.folder / REPORT_DATA).read_json(OVERVIEW) | {"folder": data_folder},
        manifest=run.manifest,
        summary=summary,
        state=state_of(run),
        horizon=periods(panel["horizon"], panel["freq"]),
        attention=attention(summary),
        **panel_views(summary),
    ).encode()


def subject_page(
    sheet: Sheet, scope: Scope, events: Sequence[Any] = (), plots: Sequence[Any] = (), sections: Sequence[Section] = ()
) -> str:
    """One series or group, which is the only row of the `sheet`, in a file that needs no other."""
    (subject,) = sheet.rows()
    subject["dates"] = scope.dates(subject.get("lag", 0))
    data = {"scope": scope.for_page(), "events": events, "subject": subject, "plots": plots}
    return render("subject.html", ("single.js",), data=data, name=subject["id"], sections=sections)

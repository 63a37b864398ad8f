"""The HTML pages: one self-contained file each, which loads nothing and whose data stays text."""

import base64
import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from batchfc.errors import InputError
from batchfc.report.details import date_labels, details, rounded
from batchfc.report.terminal import first_block, periods
from batchfc.report.text import number, percent
from batchfc.report.worklists import WORKLISTS, choose
from batchfc.store.runs import REPORT, Run
from batchfc.store.summary import Summary, Sums

if TYPE_CHECKING:
    from batchfc.engine.inspection import Explained
    from batchfc.report.text import Section


def _render(template: str, script: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("batchfc.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    folder = resources.files("batchfc.report") / "templates"
    code = "".join((folder / name).read_text(encoding="utf-8") for name in ("charts.js", script))
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    return environment.get_template(template).render(script=Markup(code), script_hash=digest, **values)


def write_report(run: Run) -> str:
    """Write report.html into the run's folder, and return where it is."""
    lists, facts = choose(run)
    panel, summary, by_shard = run.manifest["panel"], run.summary, defaultdict(list)
    for name, row in facts.items():
        by_shard[row["shard"]].append(name)
    series = {}
    for shard, ids in by_shard.items():
        for name, drawn in details(partial(_read_part, run, shard), ids, run.calendar, panel["horizon"]).items():
            series[name] = drawn | dict(zip(facts[name], rounded(list(facts[name].values()))))
    data = {
        "series": list(series.values()),
        "dates": date_labels(series.values(), run.calendar),
        "span": first_block(run),
        "lists": [{"key": w.key, "title": w.title, "about": w.about, "ids": lists[w.key]} for w in WORKLISTS],
        "total": summary.series,
    }
    html = _render(
        "report.html",
        "report.js",
        data=data,
        manifest=run.manifest,
        summary=summary,
        span=first_block(run),
        horizon=periods(panel["horizon"], panel["freq"]),
        attention=_attention(run, summary),
        **_panel_views(summary),
    )
    run.folder.write(REPORT, html.encode())
    return str(run.folder / REPORT)


def _read_part(run: Run, shard: int, table: str, columns: list[str]) -> Any:
    return run.part(table, shard, columns)


def _attention(run: Run, summary: Summary) -> list[tuple[str, str]]:
    """Sentences, each with the worklist that it leads to, if any."""
    items = [(f"Held back: {reason}", "") for reason in run.manifest["held_back"]]
    for count, words, key in (
        (summary.statuses.get("failed", 0), "failed", "attention"),
        (summary.statuses.get("empty", 0), "without a known value", "attention"),
        (summary.statuses.get("fallback", 0), "fell back to a simpler model", "attention"),
        (int(summary.sums["persistent_bias"]), "with a persistent bias", "bias"),
    ):
        items += [(f"{count:,} series {words}", key)] * (count > 0)
    if summary.sums["abs_error"] > 1.02 * summary.sums["naive_abs_error"] > 0:
        items.append(("Seasonal naive did better in the backtests", "errors"))
    if abs(bias := summary.percent("error", "abs_actual") or 0) > 10:
        items.append((f"The backtests were {abs(bias):.0f}% too {'high' if bias > 0 else 'low'} overall", "errors"))
    return items


def _panel_views(summary: Summary) -> dict[str, list[tuple[str, float]]]:
    def wape(*groups: Sums) -> float:
        return 100 * sum(g["abs_error"] for g in groups) / (sum(g["abs_actual"] for g in groups) or math.nan)

    def shares(counts: dict[str, Any]) -> list[tuple[str, float]]:
        ranked = sorted(counts.items(), key=lambda item: -item[1])
        ranked = [*ranked[:8], *([("other", sum(count for _, count in ranked[8:]))] if ranked[8:] else [])]
        return [(name, 100 * count / sum(counts.values())) for name, count in ranked]

    steps = sorted(map(int, summary.by_step))
    size = max(-(-len(steps) // 12), 1)
    groups = [steps[i : i + size] for i in range(0, len(steps), size)]
    views = {
        "by_step": [
            (f"{g[0]}{f'–{g[-1]}' * (len(g) > 1)} ahead", wape(*(summary.by_step[str(step)] for step in g)))
            for g in groups
        ],
        "by_class": [
            (name, wape(sums))
            for name, sums in sorted(summary.by_class.items(), key=lambda item: -item[1]["abs_actual"])
        ],
        "models": shares(summary.models),
        "seasons": shares({"none" if season == "1" else season: count for season, count in summary.seasons.items()}),
    }
    return {name: [row for row in rows if row[1] == row[1]] for name, rows in views.items()}


def write_explanation(found: "Explained", sections: Sequence["Section"], path: str) -> str:
    from batchfc.report.explanation import plots

    name, timeline = found.result.id, found.timeline
    series = details(
        lambda table, columns: found.tables[table].select(columns), [name], timeline.calendar, timeline.horizon
    )[name]
    drawn = [{"title": title, "values": rounded(values.tolist()), "band": band} for title, values, band in plots(found)]
    data = {"series": series, "dates": date_labels([series], timeline.calendar), "plots": drawn}
    try:
        Path(path).write_text(
            _render("explain.html", "explain.js", data=data, name=name, sections=sections), encoding="utf-8"
        )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path

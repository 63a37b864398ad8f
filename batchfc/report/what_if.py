"""A what-if on the terminal or as a page: the series that moved most, their groups, and all of them together."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.report.notebook import Plot
from batchfc.report.page import render
from batchfc.report.sheets import plain
from batchfc.report.text import Section, periods

if TYPE_CHECKING:
    from batchfc.engine.what_if import WhatIf

SHOWN, DRAWN = 15, 200
MEASURES = {"yhat": "units", "revenue": "revenue", "margin": "margin", "order_quantity": "order"}


def what_if_sections(found: "WhatIf") -> list[Section]:
    panel, totals = found.run.manifest["panel"], found.tables["totals"]
    lines = [
        f"It moves {len(totals):,} series. The figures are for the {periods(panel['horizon'], panel['freq'])} after "
        f"{panel['last_ds']}. Nothing was published.",
        *found.notices,
    ]
    header = ("", "published", "what if", "change")
    sums = _summed(totals.append_column("all", pa.repeat("", len(totals))), "all")[0]
    rows = [(word, *_compared(sums, name)) for name, word in MEASURES.items() if name in sums]
    sections = [Section(f"The run {found.run.id} under the changed plan", lines, header, rows)]
    sections.append(_largest("The series", totals.to_pylist(), ["unique_id", "why"]))
    if "aggregates" in found.tables:
        sections.append(_largest("Their groups", _summed(found.tables["aggregates"], "unique_id"), ["unique_id"]))
    return sections


def what_if_page(found: "WhatIf") -> Plot:
    """Returns a page that draws both plans: for all the series together, and for the groups and the series that moved
    most. It lists all the series."""
    run, forecasts = found.run, found.tables["forecasts"]
    calendar, _, last, horizon = run.timeline
    together = forecasts.set_column(0, "unique_id", pa.repeat("All that it moves", len(forecasts)))
    tables = [together, *filter(None, [found.tables.get("aggregates")]), forecasts]
    data = {
        "scope": {"currency": run.manifest["settings"]["currency"], "week": calendar.weekly_cycle},
        "dates": calendar.texts(np.arange(last + 1, last + 1 + horizon)),
        "paths": [path for table in tables for path in _paths(table, found)],
        "totals": [{name: plain(row[name]) for name in row} for row in found.tables["totals"].to_pylist()],
    }
    return Plot(render("what_if.html", ("what_if.js",), data=data, summary=what_if_sections(found)[0]))


def _paths(table: pa.Table, found: "WhatIf") -> list[dict[str, Any]]:
    """Returns the units of both plans over the horizon, for the DRAWN ids of the `table` that moved most."""
    calendar, _, last, horizon = found.run.timeline
    ids = table["unique_id"].unique()
    rows = pc.index_in(table["unique_id"], ids).to_numpy()
    steps = calendar.index(table["ds"].cast(pa.int64()).to_numpy()) - last - 1
    paths = np.zeros((2, len(ids), horizon))
    for path, name in zip(paths, ("yhat_published", "yhat")):
        np.add.at(path, (rows[steps >= 0], steps[steps >= 0]), table[name].to_numpy()[steps >= 0])
    moved = np.argsort(-np.abs(paths[1] - paths[0]).sum(axis=1), kind="stable")[:DRAWN]
    return [{"id": ids[row].as_py(), "plans": plain(paths[:, row].tolist())} for row in moved.tolist()]


def _summed(table: pa.Table, by: str) -> list[dict[str, Any]]:
    numbers = [field.name for field in table.schema if field.type == pa.float64()]
    sums = table.group_by(by, use_threads=False).aggregate([(name, "sum") for name in numbers])
    return sums.rename_columns([name.removesuffix("_sum") for name in sums.column_names]).to_pylist()


def _compared(row: dict[str, Any], name: str) -> tuple[float | None, ...]:
    before, after = row[f"{name}_published"], row[name]
    return before, after, None if before is None or after is None else round(after - before, 6) + 0.0


def _largest(title: str, rows: list[dict[str, Any]], labels: list[str]) -> Section:
    """Returns the `rows` whose units moved most, each with its new figures and their changes."""
    shown = sorted(rows, key=lambda row: (-abs(row["yhat"] - row["yhat_published"]), row["unique_id"]))[:SHOWN]
    names = [name for name in MEASURES if rows and name in rows[0]]
    header = [*[""] * len(labels), *(word for name in names for word in (MEASURES[name], "change"))]
    lines = [f"These are the {SHOWN} of {len(rows):,} that moved most."] * (len(rows) > SHOWN)
    cells = [[*map(row.get, labels), *(own for name in names for own in _compared(row, name)[1:])] for row in shown]
    return Section(title, lines, header, cells)

"""A run in a notebook: its summary, and the page of one series or group."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from batchfc.data.census import shard_hashes
from batchfc.errors import InputError, suggestion
from batchfc.hierarchy.levels import TOTAL, values_in
from batchfc.ingest.names import plain
from batchfc.report.attributes import attributes_of
from batchfc.report.groups import described, group_bounds, group_sums
from batchfc.report.overview import sample_of
from batchfc.report.page import render, subject_page
from batchfc.report.scope import Scope
from batchfc.report.series_sheet import series_sheet
from batchfc.report.sheets import Sheet, Totals
from batchfc.report.source import ShardSource
from batchfc.report.terminal import summary_lines
from batchfc.store.runs import Run

_FRAME = Markup(
    '<iframe sandbox="allow-scripts" title="batchfc" style="width:100%;height:760px;border:0" srcdoc="{}"></iframe>'
)


@dataclass(frozen=True)
class Plot:
    """A page that a notebook shows, and that needs no network."""

    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        return str(_FRAME.format(self.html))

    def save(self, path: str | Path) -> None:
        try:
            Path(path).write_text(self.html, encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def summary_html(manifest: Mapping[str, Any], more: Mapping[str, str], notices: list[str]) -> str:
    return render("summary.html", lines=[*summary_lines(manifest), *more.items()], notices=notices)


def plot(run: Run, name: object, values: Mapping[str, object]) -> Plot:
    """Of the series or the group that has this id; or of the series that have these `values`; or of the total."""
    scope = Scope.of(run.timeline, sample_of(run), run)
    if name is not None and values:
        raise InputError("plot takes an id, or the values of a group, but not both.")
    sheet = _series(run, scope, str(name)) if name is not None else None
    if sheet is None:
        wanted = values_in(str(name)) if name is not None else {plain(key): str(own) for key, own in values.items()}
        if name not in (None, TOTAL) and not wanted.keys() <= set(scope.columns):
            ids = sorted(ShardSource.of(run, 0).ids.to_pylist()) or ["–"]
            raise InputError(f"There is no series '{name}'.{suggestion(str(name), ids)} Ids look like '{ids[0]}'.")
        sheet = _group(run, scope, wanted)
    return Plot(subject_page(sheet, scope, run.manifest["events"]))


def _series(run: Run, scope: Scope, name: str) -> Sheet | None:
    for shard in range(run.shards):
        if name in (source := ShardSource.of(run, shard)).ids.to_pylist():
            return series_sheet(replace(source, ids=pa.array([name])), scope)
    return None


def _group(run: Run, scope: Scope, wanted: Mapping[str, str]) -> Sheet:
    for column in wanted.keys() - set(scope.columns):
        raise InputError(f"There is no column '{column}' to group by. Those are: {', '.join(scope.columns) or 'none'}.")
    chains = [plain(column) for chain in run.manifest["settings"]["hierarchy"] for column in chain.split("/")]
    level = tuple(column for column in dict.fromkeys([*chains, *scope.columns]) if column in wanted)
    totals = Totals()
    for shard in range(run.shards):
        source = ShardSource.of(run, shard)
        columns, members = attributes_of(source), pc.is_valid(source.ids)
        for column in level:
            members = pc.and_(members, pc.equal(columns[column], wanted[column]))
        totals.add(group_sums(series_sheet(replace(source, ids=source.ids.filter(members)), scope), scope, [level]))
    if not (found := totals.sheet().ids):
        raise InputError(f"No series has {' and '.join(f'{column} {wanted[column]!r}' for column in level)}.")
    for shard in range(run.shards):
        bounds = group_bounds(run, shard_hashes(shard, run.shards), [level])
        totals.add(bounds.take([row for row, own in enumerate(bounds.ids) if own in found]))
    return described(totals.sheet(), scope)

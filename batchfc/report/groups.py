"""The groups that a report has pages for, and the sums of their series."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.hierarchy.levels import TOTAL, Hierarchy, Level, group_ids, level_name, values_in
from batchfc.report.attributes import attributes_of
from batchfc.report.scope import Scope
from batchfc.report.series_sheet import BOUNDS, additive
from batchfc.report.sheets import Sheet
from batchfc.report.source import ShardSource, reader
from batchfc.store.runs import Run

LEAST_FELLOWS = 0.9
"""The other series in the average series' group, for a level to be more than a list of the series. Pairs have 1, and
a sample measures that roughly."""
MOST_COLUMNS, CROSSED_COLUMNS = 8, 3
"""Beside those of a hierarchy, the coarsest columns are grouped by. Without one, the first few are also crossed."""


def choose_levels(sample: Sequence[ShardSource], series: int, hierarchy: Hierarchy) -> dict[Level, int]:
    """The levels, the total first, with about how many groups each has among all the `series`."""
    table = pa.concat_tables([pa.table(attributes_of(source)) for source in sample])
    sampled = sum(len(source.ids) for source in sample)

    def sizes(level: Level) -> np.ndarray:
        return table.group_by(list(dict.fromkeys(level))).aggregate([([], "count_all")])["count_all"].to_numpy()

    def fellows(level: Level) -> float:
        return float(sizes(level) @ (sizes(level) - 1)) / sampled * series / sampled

    def same(one: Level, other: Level) -> bool:
        return len(sizes(one)) == len(sizes(other)) == len(sizes(one + other))

    levels = [own for own in hierarchy.levels[1:] if set(own) <= set(table.column_names)]
    singles: list[Level] = []
    for level in sorted(((name,) for name in table.column_names), key=lambda own: len(sizes(own))):
        repeats = any(same(level, other) for other in (*levels, *singles))
        if level[0] not in hierarchy.columns and len(sizes(level)) > 1 and not repeats:
            singles.append(level)
    singles = singles[:MOST_COLUMNS]
    levels += singles + ([] if levels else [one + other for one, other in combinations(singles[:CROSSED_COLUMNS], 2)])
    counts = {level: round(series / (1 + fellows(level))) for level in levels if fellows(level) >= LEAST_FELLOWS}
    return {(): 1} | counts


def group_sums(sheet: Sheet, scope: Scope, levels: Sequence[Level]) -> Sheet:
    """What the series of the `sheet` add to their groups."""
    values = {
        column: pa.array([own[place] for own in sheet.texts["values"]], pa.string())
        for place, column in enumerate(scope.columns)
    }
    groups = [name for own in levels for name in (group_ids(own, values).to_pylist() if own else [TOTAL] * len(sheet))]
    return additive(sheet, scope).summed(groups, np.tile(np.arange(len(sheet)), len(levels)))


def group_bounds(run: Run, hashes: range, levels: Sequence[Level]) -> Sheet:
    """The ranges of the groups of a hierarchy whose ids have these `hashes`."""
    read = reader(run, hashes)
    if (listed := read("aggregates", ["level", "unique_id"])) is None:
        return Sheet([])
    shown = pc.is_in(listed["level"], pa.array(map(level_name, levels), pa.string()))
    ids = listed["unique_id"].filter(shown).unique()
    steps, horizon = ShardSource(read, ids, hashes).need("aggregates", ["step", *BOUNDS]), run.timeline.horizon
    return Sheet(ids.to_pylist(), {name: steps.by_step(name, horizon) for name in BOUNDS})


def described(groups: Sheet, scope: Scope) -> Sheet:
    """With their values in the scope's columns: None where they sum over one."""
    values: list[Mapping[str, str]] = [values_in(name) for name in groups.ids]
    return Sheet(groups.ids, groups.numbers, {"values": [list(map(own.get, scope.columns)) for own in values]})

"""The groups that a report has pages for, and the sums of their series."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.hierarchy.levels import TOTAL, Hierarchy, Level, group_ids, level_name, values_in
from batchfc.ingest.list_keys import is_place
from batchfc.report.attributes import attributes_of
from batchfc.report.scope import Scope
from batchfc.report.series_sheet import BOUNDS, additive
from batchfc.report.sheets import Sheet
from batchfc.report.source import ShardSource, reader
from batchfc.report.worklists import Numbers
from batchfc.stats.arrays import Floats
from batchfc.store.runs import Run

LEAST_FELLOWS = 0.9
"""The other series in the average series' group, for a level to be more than a list of the series. Pairs have 1, and
a sample measures that roughly."""
MOST_COLUMNS, CROSSED_COLUMNS = 8, 3
"""Beside those of a hierarchy, the coarsest columns are grouped by. Without one, the first few are also crossed,
and stores with all of them."""
LEAST_CROSSED_FELLOWS = 0.3
"""A small store is still worth splitting by department."""
PRIOR_CORRELATION, PRIOR_PAIRS = 0.3, 50
"""Of a group's errors within a block. It counts as so many pairs of its backtests' errors."""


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
    stores = [(name,) for name in table.column_names if is_place(name) and (name,) in singles][:1]
    by_store = [] if levels else [store + other for store in stores for other in singles if other != store]
    crossed = [] if levels else [one + other for one, other in combinations(singles[:CROSSED_COLUMNS], 2)]
    levels += singles + by_store + [level for level in crossed if set(level) not in map(set, by_store)]
    least = dict.fromkeys(levels, LEAST_FELLOWS) | dict.fromkeys(by_store, LEAST_CROSSED_FELLOWS)
    counts = {level: round(series / (1 + fellows(level))) for level in levels if fellows(level) >= least[level]}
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
    """With their values in the scope's columns: None where they sum over one. Those with ranges get that of
    their next block."""
    values: list[Mapping[str, str]] = [values_in(name) for name in groups.ids]
    ranges = _block_ranges(groups.numbers, scope.timeline.block) if "hi_80" in groups.numbers else {}
    return Sheet(groups.ids, groups.numbers | ranges, {"values": [list(map(own.get, scope.columns)) for own in values]})


def _block_ranges(numbers: Numbers, block: int) -> dict[str, Floats]:
    """Returns the 80% range of the sum of the first steps. They are as correlated as the backtests' errors were."""
    errors = np.nan_to_num(numbers["backtest_error"]).astype(np.float64)
    errors = errors[:, errors.shape[1] % block :].reshape(len(errors), -1, block)
    squares, pairs = (errors**2).sum(axis=(1, 2)), np.count_nonzero(errors, axis=(1, 2)) * (block - 1) / 2
    products = (errors.sum(axis=2) ** 2).sum(axis=1) - squares
    measured = np.divide(products, (block - 1) * squares, np.zeros(len(errors)), where=pairs > 0).clip(0, 1)
    correlation = (pairs * measured + PRIOR_PAIRS * PRIOR_CORRELATION) / (pairs + PRIOR_PAIRS)

    def width(bound: str) -> Floats:
        widths = np.abs(numbers[bound] - numbers["yhat"])[:, :block]
        return np.sqrt((1 - correlation) * (widths**2).sum(axis=1) + correlation * widths.sum(axis=1) ** 2)

    return {"range_low": numbers["next"] - width("lo_80"), "range_high": numbers["next"] + width("hi_80")}

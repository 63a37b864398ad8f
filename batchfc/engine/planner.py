"""Overrides and money in a run.

weigh   where a row is shared out: the stored forecasts are summed for it, and the client solves for its ratio
fit     the rows are applied to each result, after reconciliation and before its order
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from batchfc.data.overrides import Override
from batchfc.engine.chunks import in_chunks
from batchfc.engine.hierarchy import reconciled, stored_results
from batchfc.engine.lists import attributes_for, overrides_for
from batchfc.engine.ordering import unit_costs
from batchfc.engine.plan import OVERRIDE_SUMS, Plan
from batchfc.engine.settings import output_columns
from batchfc.engine.watch import Watch
from batchfc.forecasting.results import Result
from batchfc.planning import REVENUE
from batchfc.planning.changes import weighed
from batchfc.planning.results import expected_of, money, override
from batchfc.planning.sharing import in_force
from batchfc.store.columns import write_parts
from batchfc.store.override_tables import OverrideLog, override_tables
from batchfc.store.schemas import OVERRIDE_CHANGES, override_schemas
from batchfc.store.summary import Summary


def weigh(plan: Plan, number: int, watch: Watch) -> Summary:
    sums, calendar = defaultdict[str, float](float), plan.known_panel.calendar
    for result, rows in _with_rows(plan, reconciled(plan, stored_results(plan, number))):
        if result.published and rows:
            for name, units in weighed(expected_of(result, calendar), rows).items():
                sums[name] += units
    return Summary(sums=sums)


def final(plan: Plan, results: Iterable[Result]) -> Iterator[Result]:
    """Returns the `results` as they are published: reconciled, overridden and priced."""
    results = reconciled(plan, results)
    results = _overridden(plan, results) if plan.job.overrides else results
    return _priced(plan, results) if REVENUE in plan.extras else results


def logged(plan: Plan, number: int, results: Iterable[Result], summary: Summary) -> Iterator[Result]:
    """Yields the `results` of a shard. After the last, `summary` has the sums for each override."""
    log = OverrideLog(plan.earlier.overridden, plan.shard(number))
    for result in results:
        log.add(result)
        yield result
    summary.overrides = {key: dict(sums) for key, sums in log.sums.items()}
    schemas = override_schemas(plan.known_panel.calendar.unit == "integer")
    empty = {name: schema.empty_table() for name, schema in schemas.items()}  # the first part has all their rows
    write_parts(plan.folder, empty | {OVERRIDE_CHANGES: log.changes()}, number)


def write_overrides(plan: Plan, number: int, watch: Watch) -> Summary:
    """Writes the tables of the overrides, from the sums of all the shards' logs. Returns their counts."""
    logs = plan.work.read_json(OVERRIDE_SUMS)
    rows = sorted(overrides_for(plan).all, key=lambda row: (row.start, row.target, row.key))
    tables = override_tables(rows, logs, plan.earlier.overridden, plan.known_panel.timeline, plan.run_id)
    write_parts(plan.folder, tables, 0)
    changes, record = tables["overrides"]["change"].drop_null(), tables["override_record"].to_pylist()
    counts = {"overrides": len(rows), "overrides_in_force": len(changes)}
    sums = {"overrides_change": float(changes.to_numpy().sum())}
    for total in [line for line in record if line["by"] == "total"]:
        counts |= {"overrides_scored": total["overrides"], "overrides_helped": total["helped"]}
        sums |= {"overrides_error": total["abs_error"], "overrides_error_model": total["abs_error_model"]}
    return Summary(counts=counts, sums=sums)


def _with_rows(plan: Plan, results: Iterable[Result]) -> Iterator[tuple[Result, list[Override]]]:
    """Yields each result, with its overrides that are in force."""
    panel, overrides = plan.known_panel, overrides_for(plan)
    ranks = {row: rank for rank, row in enumerate(in_force(overrides.all, panel.last + 1, panel.last + panel.horizon))}
    for chunk, ids in in_chunks(results):
        for result, groups in zip(chunk, attributes_for(plan).describe(pa.array(ids, pa.string())).groups):
            yield result, sorted((row for row in overrides.of(groups) if row in ranks), key=ranks.__getitem__)


def _overridden(plan: Plan, results: Iterable[Result]) -> Iterator[Result]:
    timeline, columns = plan.known_panel.timeline, output_columns(plan.job)
    for result, rows in _with_rows(plan, results):
        override(result, rows, plan.ratios, timeline, columns)
        yield result


def _priced(plan: Plan, results: Iterable[Result]) -> Iterator[Result]:
    """A series without a price among its drivers has that of the attributes."""
    for chunk, ids in in_chunks(results):
        keys = pa.array(ids, pa.string())
        for result, price, cost in zip(chunk, attributes_for(plan).numbers(keys, "price"), unit_costs(plan, keys)):
            if published := result.published:
                result.extras |= money(
                    published.steps[0], np.where(np.isnan(published.prices), price, published.prices), cost
                )
            yield result

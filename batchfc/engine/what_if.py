"""A published run under a changed plan, in this process. Nothing is fitted, and nothing is written.

A change moves the series that it names, their substitutes, and any that share an override's total or a supplier's
order with those. Each keeps the share by which it was reconciled.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import batchfc
from batchfc.data.groups import Scope, Scoped
from batchfc.data.overrides import Override, by_scope, shares_between
from batchfc.data.panel import Timeline
from batchfc.engine.basis import Basis, read_basis
from batchfc.engine.ordering import steps_on_sale
from batchfc.errors import InputError
from batchfc.ingest.list_keys import key_values
from batchfc.ingest.lists import read_list
from batchfc.ingest.names import plain
from batchfc.ingest.plan_changes import PlanChange, plan_changes_of
from batchfc.ingest.sources import find_sources
from batchfc.job import Job
from batchfc.ordering.demand import Demand
from batchfc.ordering.lines import Line, line_for, settled_together
from batchfc.planning import MODEL
from batchfc.planning.changes import Changes, Expected, changes_to, scaled, weighed
from batchfc.planning.decomposition import Decomposition
from batchfc.planning.replanning import KeptSeries, replanned
from batchfc.planning.results import money
from batchfc.planning.sharing import in_force, is_shared, solved
from batchfc.stats.arrays import Floats, Matrix
from batchfc.store.decompositions import read_decompositions, read_part
from batchfc.store.runs import Run
from batchfc.store.what_if_tables import Compared, what_if_tables

CHANGED, SUBSTITUTE, SHARING, ON_ORDER = "changed", "substitute", "shares a total", "shares an order"


class WhatIf(NamedTuple):
    run: Run
    tables: dict[str, pa.Table]
    notices: list[str]


@dataclass
class _Series:
    kept: KeptSeries
    why: str
    published: dict[str, Floats]
    """Its columns of the table `forecasts`."""
    order: dict[str, float | None] | None
    """Its row of the table `orders`."""
    after: Decomposition | None = None

    @property
    def model_mean(self) -> Floats:
        """Under the changed plan, reconciled but not overridden."""
        before, published = self.kept.decomposition, self.published.get(MODEL, self.published["yhat"])
        if not (before and self.after):
            return published
        if before.additive:
            return published + self.after.mean - before.mean
        return published * self.after.effects / before.effects


def what_if(run: Run, future: str, given: Job) -> WhatIf:
    """Returns the `run` under the changes in the file `future`, which is read with the `given` settings."""
    _check_usable(run)
    basis, timeline = read_basis(run), run.timeline
    index = [read_part(run.folder, shard, ["id", "groups", "shelf", "purchase"]) for shard in range(run.shards)]
    changes, notices = _read_changes(run, basis, future, given, [part["id"].combine_chunks() for part in index])
    overrides = in_force(basis.overrides, timeline.last + 1, timeline.last + timeline.horizon)
    reasons, sizes = _affected(pa.concat_tables(index), changes, overrides)
    series = [own for shard, part in enumerate(index) for own in _load(run, shard, part["id"].to_pylist(), reasons)]
    notices += _change_plans(series, changes, sizes, basis, timeline)
    compared = _compared(series, overrides, basis, timeline)
    return WhatIf(run, what_if_tables(compared, run, basis.keys, basis.extras), notices)


def _check_usable(run: Run) -> None:
    if (version := run.manifest["versions"]["batchfc"]) != batchfc.__version__:
        raise InputError(f"The run {run.id} was made by batchfc {version}. A what-if needs a run of this version.")
    if not run.manifest["settings"]["regressors"]:
        raise InputError(f"The run {run.id} has no --regressors, so it has no plan to change.")


def _read_changes(
    run: Run, basis: Basis, future: str, given: Job, ids: Iterable[pa.Array]
) -> tuple[Scoped[PlanChange], list[str]]:
    """Returns them, and the notices of reading them."""
    stored = {name: run.manifest["settings"][name] for name in ("time", "decimal", "date_format")}
    job = Job(**stored | given.model_dump(exclude_unset=True))
    text, keys = read_list(find_sources([future], job)[0], job), key_values(list(map(plain, basis.keys)), ids)
    wanted = (
        set(run.part("attributes", 0).column_names[1:-1]) & text.columns.keys() if "attributes" in run.tables else ()
    )
    attributes = {name: run.table("attributes", [name])[name].unique() for name in sorted(wanted)}
    return plan_changes_of(text, basis.dates, keys, attributes, basis.drivers, run.calendar, job), text.notices


def _affected(
    index: pa.Table, changes: Scoped[PlanChange], overrides: Sequence[Override]
) -> tuple[dict[str, str], Counter[Scope]]:
    """Returns by id why each series may move, and the number of series in each scope of the `changes`. The `index` has
    all the series' ids, groups, shelves and purchase orders."""
    ids, shelves = index["id"].to_pylist(), index["shelf"].to_pylist()
    groups = pc.list_flatten(index["groups"]).to_numpy().reshape(len(ids), -1)
    scopes = [changes.scopes_of(own) for own in groups]
    sizes = Counter(scope for own in scopes for scope in own)
    for scope in changes.by_scope.keys() - sizes.keys():
        row = changes.by_scope[scope][0]
        raise InputError(f"{row.place}: no series that was forecast has {row.target}. Check its spelling.")
    moved = {shelf for shelf, own in zip(shelves, scopes) if own} - {None}
    reasons = {
        name: CHANGED if own else SUBSTITUTE for name, own, shelf in zip(ids, scopes, shelves) if own or shelf in moved
    }
    shared = by_scope(filter(is_shared, overrides))
    sharing = {name: set(shared.scopes_of(own)) for name, own in zip(ids, groups)} if shared.by_scope else {}
    _follow(reasons, sharing, SHARING)
    purchases = {name: {own} for name, own in zip(ids, index["purchase"].to_pylist()) if own is not None}
    _follow(reasons, purchases, ON_ORDER)
    _follow(reasons, sharing, SHARING)  # a total is solved for all its series or none
    return reasons, sizes


def _follow(reasons: dict[str, str], links: Mapping[str, set[Any]], why: str) -> None:
    """Adds the series that have one of their `links` in common with any that has `reasons`, and so on."""
    while True:
        touched = {link for name in reasons for link in links.get(name, ())}
        if not (further := [name for name, own in links.items() if own & touched and name not in reasons]):
            return
        reasons |= dict.fromkeys(further, why)


def _load(run: Run, shard: int, ids: list[str], reasons: dict[str, str]) -> list[_Series]:
    """Returns those of a shard's series that have `reasons`, with what was published for them."""
    if not (ids := [name for name in ids if name in reasons]):
        return []
    table, wanted = run.part("forecasts", shard), pa.array(ids, pa.string())
    table = table.filter(pc.is_in(table["unique_id"], wanted))
    numbers = [field.name for field in table.schema if field.type == pa.float64()]
    columns = {name: table[name].to_numpy().reshape(len(ids), -1) for name in numbers}
    orders = {row["unique_id"]: row for row in run.part("orders", shard).to_pylist()} if "orders" in run.tables else {}
    return [
        _Series(kept, reasons[kept.id], {name: own[i] for name, own in columns.items()}, orders.get(kept.id))
        for i, kept in enumerate(read_decompositions(run.folder, shard, ids))
    ]


def _change_plans(
    series: list[_Series], changes: Scoped[PlanChange], sizes: Counter[Scope], basis: Basis, timeline: Timeline
) -> list[str]:
    """Gives each of the `series` its decomposition under the `changes`. Returns notices."""
    fitted, drivers = [own for own in series if own.kept.decomposition], len(basis.drivers)
    new_values = {own.kept.id: _new_values(own.kept, changes, sizes, drivers, timeline) for own in fitted}
    # A shelf's sums are by period, as its series may end on different dates.
    pulls = {own.kept.id: own.kept.pull_on_rivals(new_values[own.kept.id]) for own in fitted}
    sums = defaultdict[str | None, Matrix](lambda: np.zeros((drivers, timeline.length)))
    for kept in (own.kept for own in fitted):
        timeline.part(sums[kept.shelf], kept.cutoff + 1, timeline.horizon)[:] += pulls[kept.id]
    for own in fitted:
        others = timeline.part(sums[own.kept.shelf], own.kept.cutoff + 1, timeline.horizon) - pulls[own.kept.id]
        own.after = own.kept.changed(new_values[own.kept.id], others)
    new, capped = len(series) - len(fitted), sum(own.kept.is_capped(own.after) for own in fitted if own.after)
    notices = [f"{new:,} new product(s) have no fitted effects, and stay as they were published."] if new else []
    if capped:
        notices.append(f"{capped:,} series have a value far outside their history, whose effect was capped.")
    return notices


def _new_values(
    series: KeptSeries, changes: Scoped[PlanChange], sizes: Counter[Scope], drivers: int, timeline: Timeline
) -> Matrix:
    """Returns each driver's new value at each step, or NaN. A row for fewer series wins. As in a plan, the rows for one
    period are averaged, with the published value for any part of it that they do not cover."""
    assert series.decomposition
    periods = series.cutoff + 1 + np.arange(timeline.horizon)
    values = series.decomposition.covariates.drivers[:drivers, -timeline.horizon :].copy()
    changed = np.zeros(values.shape, bool)
    for scope in sorted(changes.scopes_of(np.array(series.groups)), key=lambda own: (-sizes[own], len(own), own)):
        sums, shares = np.zeros((2, *values.shape))
        for row in changes.by_scope[scope]:
            if row.stop <= min(series.cutoff, timeline.last) + 1 or row.start >= timeline.last + timeline.horizon + 1:
                first, last = (timeline.calendar.text(timeline.last + step) for step in (1, timeline.horizon))
                raise InputError(f"{row.place}: its date lies outside the forecast, which runs from {first} to {last}.")
            covered = shares_between(row.start, row.stop, periods)
            sums += np.outer(np.nan_to_num(row.values), covered)
            shares += np.outer(~np.isnan(row.values), covered)
        values = (sums + values * (1 - shares).clip(0)) / shares.clip(1)
        changed |= shares > 0
    return np.where(changed, values, np.nan)


def _changes_by(overrides: Sequence[Override], series: list[_Series], timeline: Timeline) -> list[Changes]:
    """Returns what the `overrides`, which are in force and in their order, make of each of the `series`."""
    ranks, scoped = {row: rank for rank, row in enumerate(overrides)}, by_scope(overrides)
    rows = [sorted(scoped.of(np.array(own.kept.groups)), key=ranks.__getitem__) for own in series]
    expected = [Expected(own.model_mean, own.kept.cutoff + 1, own.kept.week) for own in series]
    sums = defaultdict[str, float](float)
    for model, own_rows in zip(expected, rows):
        for name, weight in weighed(model, own_rows).items():
            sums[name] += weight
    met = {row for own_rows in rows for row in own_rows}
    ratios = solved(sums, [row for row in overrides if row in met], timeline.last + 1)
    return [changes_to(model, own_rows, ratios) for model, own_rows in zip(expected, rows)]


def _columns_of(own: _Series, units: Floats) -> dict[str, Floats]:
    """Returns its forecast of these `units`, and their money. A new product keeps its published prices."""
    columns = {"yhat": units} | money(units, own.kept.prices(own.after), own.kept.unit_cost)
    if own.after:
        return columns
    ratio = np.divide(units, own.published["yhat"], np.ones(len(units)), where=own.published["yhat"] != 0)
    return {name: own.published[name] * ratio for name in columns if name in own.published}


def _compared(series: list[_Series], overrides: Sequence[Override], basis: Basis, timeline: Timeline) -> list[Compared]:
    """Applies the `overrides` to each of the `series`, and orders for it. Returns those that were changed or moved."""
    changes = _changes_by(overrides, series, timeline)
    lines = {own.kept.id: _line(own, change, basis, timeline) for own, change in zip(series, changes) if own.kept.order}
    orders = dict(zip(lines, (line.decision.order_quantity for line in settled_together(list(lines.values())))))
    compared = []
    for own, change in zip(series, changes):
        units = change.uncertain + change.firm
        order, published = orders.get(own.kept.id), own.order["order_quantity"] if own.order else None
        moved = not np.allclose(units, own.published["yhat"], rtol=1e-9, atol=0)
        if own.why == CHANGED or moved or (own.why != SHARING and order != published):
            columns = _columns_of(own, units)
            compared.append(Compared(own.kept.id, own.why, own.kept.cutoff, columns, own.published, order, published))
    return compared


def _line(own: _Series, changes: Changes, basis: Basis, timeline: Timeline) -> Line:
    """Returns a series' line under the changed plan, and the `changes` of its overrides."""
    order, before, tonight = own.kept.order, own.kept.decomposition, timeline.last + basis.passed
    assert order
    assert own.order
    if own.order["expected_demand"] is None:
        return Line(order.stock)
    forecast = replanned(order, before, own.after) if before and own.after else order.distribution
    forecast = forecast.moved(own.model_mean)
    forecast = forecast if np.array_equal(own.model_mean, changes.uncertain) else scaled(forecast, changes.uncertain)
    taken_as_gone = own.published["yhat"][: order.stock.terms.reach].any() and not own.order["expected_demand"]
    left = 0 if taken_as_gone else steps_on_sale(order.stock, order.discontinued, tonight)
    demand = Demand(forecast, timeline.calendar, order.outlook, tonight - own.kept.cutoff, left, changes.firm)
    return line_for(demand, order.stock)

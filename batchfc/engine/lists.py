"""The task that reads --attributes and --events and checks --hierarchy, and how later tasks load what it made."""

import json
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from batchfc.data.census import HASH_SPACE
from batchfc.data.events import Events, Occurrence
from batchfc.engine.plan import EVENTS, Plan
from batchfc.engine.watch import Watch
from batchfc.errors import InputError
from batchfc.folder import Folder
from batchfc.hierarchy.levels import UNKNOWN, Hierarchy, Level, level_name
from batchfc.hierarchy.membership import check_columns, levels_to_model, membership_of
from batchfc.ingest.attributes import Attributes, attributes_of, match_with_sales
from batchfc.ingest.events import events_of
from batchfc.ingest.facts import Facts
from batchfc.ingest.keys import hash_ids
from batchfc.ingest.list_keys import key_values
from batchfc.ingest.lists import read_list
from batchfc.ingest.spill import ids_in
from batchfc.ingest.terms import StockFacts

ATTRIBUTES, NEW = "attributes.arrow", "new-products.json"
LONGEST_CLOSURE = 21
"""In days. A longer event, such as a season's campaign, does not excuse its days from the gates."""


class Lists(BaseModel):
    notices: list[str] = []
    event_days: list[int] = []
    categories: list[str] = []
    launches: bool = False
    """Whether any series may be a new product."""
    modelled: list[Level] = []
    modelled_groups: int = 0
    """The levels of the hierarchy that are to be forecast, and their groups."""


class InputFacts(NamedTuple):
    """What the client has learned from reading the input. No task needs it."""

    rows: Facts
    lists: Lists
    stock: StockFacts


def read_lists(plan: Plan, number: int, watch: Watch) -> Lists:
    sales, found = plan.inputs[0], Lists()
    attributes, hierarchy = Attributes(sales.key_names), Hierarchy.of(plan.job)
    known = (
        key_values(sales.key_names, ids_in(plan.work, plan.sales_spills)) if sales.attributes or sales.events else {}
    )
    if sales.attributes:
        text = read_list(sales.attributes, plan.job)
        attributes = attributes_of(text, sales, known, plan.job)
        found = _store_attributes(plan, attributes, text.files[0])
        found.notices += text.notices
    if sales.events:
        text = read_list(sales.events, plan.job)
        events = events_of(text, sales, known, attributes.names, plan.job)
        plan.work.write(EVENTS, json.dumps(list(events.by_scope.items())).encode())
        spans = {(own.first, own.last) for scope in events.by_scope.values() for own in scope}
        found.event_days = sorted(
            {day for first, last in spans if last - first < LONGEST_CLOSURE for day in range(first, last + 1)}
        )
        found.notices += text.notices + _unmatched_events(plan, events, attributes)
    if plan.job.hierarchy:
        _add_hierarchy(found, plan, hierarchy, attributes)
    return found


def every_id(plan: Plan) -> Iterator[pa.Array]:
    """In parts, which may overlap."""
    return chain([new_ids(plan, range(HASH_SPACE))], ids_in(plan.work, plan.sales_spills))


def _add_hierarchy(found: Lists, plan: Plan, hierarchy: Hierarchy, attributes: Attributes) -> None:
    check_columns(hierarchy, attributes)
    membership = membership_of(every_id(plan), hierarchy, attributes)
    if membership.unknown:
        found.notices.append(f"{membership.unknown:,} series lack a value for --hierarchy, and count as '{UNKNOWN}'.")
    if plan.job.reconciliation == "mint":
        found.modelled = levels_to_model(hierarchy, membership)
        found.modelled_groups = sum(membership.groups[level] for level in found.modelled)
    if found.modelled:
        names = ", ".join(map(level_name, found.modelled))
        found.notices.append(f"The series are reconciled with forecasts of {found.modelled_groups:,} sum(s): {names}.")


def _unmatched_events(plan: Plan, events: Events, attributes: Attributes) -> list[str]:
    """A notice, if some are confined to series that do not exist."""
    unmatched = set(events.by_scope) - {()}
    for ids in every_id(plan):
        if not unmatched:
            break
        for groups in attributes.describe(ids).groups:
            unmatched.difference_update(events.scopes_of(groups))
    names = [own.name for scope in unmatched for own in events.by_scope[scope]]
    notice = "row(s) of the --events file match no series, such as one for '{}'. Check how their ids are spelt."
    return [f"{len(names):,} {notice.format(min(names))}"] if names else []


def _store_attributes(plan: Plan, attributes: Attributes, file: str) -> Lists:
    assert attributes.table is not None
    plans = [spill for spill in plan.spills if spill.future and plan.inputs[-1].layout.keys]
    sold, planned = ids_in(plan.work, plan.sales_spills), ids_in(plan.work, plans)
    matches = match_with_sales(attributes, sold, planned, plan.known_panel.timeline)
    if not matches.matched and not any(attributes.table["like"].to_pylist()):
        example = next(ids_in(plan.work, plan.sales_spills))[0].as_py()
        listed = f"'{attributes.table['id'][0].as_py()}'" if len(attributes.table) else "none"
        raise InputError(
            f"No id of {file} is one of the sales: it has {listed}, and they have '{example}'. "
            "Check their spelling, and list the products that sell too."
        )
    plan.work.write(ATTRIBUTES, attributes.to_bytes())
    new = matches.new.to_pylist()
    plan.work.write(NEW, json.dumps(new).encode())
    notices = []
    if new:
        notices.append(
            f"{len(new):,} id(s) of the --attributes file have no sales, such as '{min(new)}', "
            "and are forecast as new products."
        )
    if matches.unsold:
        notices.append(
            f"{matches.unsold:,} row(s) of the --attributes file have no sales, and get no forecast. "
            "A new product needs a launch, a like, or rows in the plan."
        )
    if matches.undescribed:
        notices.append(f"{matches.undescribed:,} series are not in the --attributes file.")
    launches = bool(new or attributes.announces_launches)
    return Lists(notices=notices, launches=launches, categories=sorted(attributes.labels.values()))


def attributes_for(plan: Plan) -> Attributes:
    sales = plan.inputs[0]
    return _attributes(plan.work, sales.key_names, plan.token) if sales.attributes else Attributes(sales.key_names)


def events_for(plan: Plan) -> Events | None:
    return _events(plan.work, plan.token) if plan.inputs[0].events else None


def new_ids(plan: Plan, hashes: range) -> pa.Array:
    """Those of the attributes that have no sales, and whose hashes lie in this range."""
    if not plan.inputs[0].attributes:
        return pa.array([], pa.string())
    ids, own = _new_ids(plan.work, plan.token)
    low, high = np.searchsorted(own, [hashes.start, hashes.stop])
    return ids.slice(low, high - low)


# A worker reads each of these once. The token tells this run from an earlier one in the same folder.


@lru_cache(maxsize=1)
def _attributes(work: Folder, keys: tuple[str, ...], token: str) -> Attributes:
    return Attributes.from_bytes(keys, work.need(ATTRIBUTES))


@lru_cache(maxsize=1)
def _events(work: Folder, token: str) -> Events:
    stored = json.loads(work.need(EVENTS))
    return Events({tuple(scope): tuple(Occurrence(*row) for row in rows) for scope, rows in stored})


@lru_cache(maxsize=1)
def _new_ids(work: Folder, token: str) -> tuple[pa.Array, np.ndarray]:
    ids = pa.array(json.loads(work.need(NEW)), pa.string())
    hashes = hash_ids(ids)
    return ids.take(np.argsort(hashes)), np.sort(hashes)

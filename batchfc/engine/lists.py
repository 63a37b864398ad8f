"""The task that reads the lists that go with the sales and checks the groups, and how later tasks load what it made."""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, TypeAdapter

from batchfc.data.calendar import DAY, Calendar
from batchfc.data.census import HASH_SPACE
from batchfc.data.events import Events, Occurrence
from batchfc.data.groups import Scope, Scoped
from batchfc.data.overrides import HIDDEN_DAYS, LEAST_HIDDEN, Override, Overrides, by_scope
from batchfc.engine.plan import EVENTS, OVERRIDES, Plan
from batchfc.engine.watch import Watch
from batchfc.errors import InputError
from batchfc.folder import Folder
from batchfc.hierarchy.levels import UNKNOWN, Hierarchy, Level, level_name
from batchfc.hierarchy.membership import check_columns, levels_to_model, membership_of
from batchfc.ingest.attributes import Attributes, attributes_of, match_with_sales
from batchfc.ingest.events import events_of
from batchfc.ingest.facts import Facts
from batchfc.ingest.keys import hash_ids, split_key
from batchfc.ingest.list_keys import KeyValues, key_values
from batchfc.ingest.lists import read_list
from batchfc.ingest.names import plain
from batchfc.ingest.overrides import overrides_of
from batchfc.ingest.spill import ids_in
from batchfc.ingest.terms import StockFacts

ATTRIBUTES, NEW = "attributes.arrow", "new-products.json"
LONGEST_CLOSURE = 21
"""In days. A longer event, such as a season's campaign, does not excuse its days from the gates."""


class Lists(BaseModel):
    notices: list[str] = []
    event_days: list[int] = []
    categories: list[str] = []
    unseen_events: list[tuple[int, str, str]] = []
    """For each planned event without a past: a day, its name, and a series of it that has no override then."""
    has_prices: bool = False
    has_costs: bool = False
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
    listed = sales.attributes or sales.events or sales.overrides or plan.general_spills
    known = key_values(sales.key_names, ids_in(plan.work, plan.sales_spills)) if listed else {}
    if sales.attributes:
        text = read_list(sales.attributes, plan.job)
        attributes = attributes_of(text, sales, known, plan.job)
        found = _store_attributes(plan, attributes, text.files[0])
        found.notices += text.notices
        known = key_values(sales.key_names, every_id(plan))
    if plan.general_spills:
        found.notices += _check_general_plan(plan, known, attributes)
    if sales.overrides:
        found.notices += _store_overrides(plan, known, attributes)
    if sales.events:
        text = read_list(sales.events, plan.job)
        events = events_of(text, sales.reading.dates, known, attributes.values(), plan.job)
        plan.work.write(EVENTS, json.dumps(list(events.by_scope.items())).encode())
        spans = {(own.first, own.last) for scope in events.by_scope.values() for own in scope}
        found.event_days = sorted(
            {day for first, last in spans if last - first < LONGEST_CLOSURE for day in range(first, last + 1)}
        )
        found.notices += text.notices + _unmatched_events(plan, events, attributes)
        found.unseen_events = _unseen_events(plan, events, attributes)
        found.notices += [
            f"The event '{name}' has no past. Before it enters the horizon, say what it will do in --overrides."
            for name in sorted({name for _, name, _ in found.unseen_events})
        ]
    check_columns("--substitutes", list(map(plain, plan.job.substitutes)), attributes)
    if plan.job.hierarchy:
        _add_hierarchy(found, plan, hierarchy, attributes)
    return found


def every_id(plan: Plan) -> Iterator[pa.Array]:
    """In parts, which may overlap."""
    return chain([new_ids(plan, range(HASH_SPACE))], ids_in(plan.work, plan.sales_spills))


def _add_hierarchy(found: Lists, plan: Plan, hierarchy: Hierarchy, attributes: Attributes) -> None:
    check_columns("--hierarchy", hierarchy.columns, attributes)
    membership = membership_of(every_id(plan), hierarchy, attributes)
    if membership.unknown:
        found.notices.append(f"{membership.unknown:,} series lack a value for --hierarchy, and count as '{UNKNOWN}'.")
    if plan.job.reconciliation == "mint":
        found.modelled = levels_to_model(hierarchy, membership)
        found.modelled_groups = sum(membership.groups[level] for level in found.modelled)
    if found.modelled:
        names = ", ".join(map(level_name, found.modelled))
        found.notices.append(f"The series are reconciled with forecasts of {found.modelled_groups:,} sum(s): {names}.")


def _series_in_scopes(plan: Plan, rules: Scoped[Any], attributes: Attributes) -> Counter[Scope]:
    counts, seen = Counter[Scope](), np.empty(0, np.int64)
    for ids in every_id(plan):
        fresh = ~np.isin(hashes := hash_ids(ids), seen)
        seen = np.append(seen, hashes[fresh])
        counts.update(scope for own in attributes.describe(ids.filter(fresh)).groups for scope in rules.scopes_of(own))
    return counts


def _store_overrides(plan: Plan, known: KeyValues, attributes: Attributes) -> list[str]:
    """Returns the notices of reading them."""
    sales, panel, text = plan.inputs[0], plan.known_panel, read_list(plan.inputs[0].overrides, plan.job)
    rows = overrides_of(text, sales.reading.dates, known, attributes.values(), panel.calendar, plan.job)
    counts = _series_in_scopes(plan, by_scope(rows), attributes)
    served = set(plan.published.fingerprint().overrides if plan.published else ())
    longest = panel.calendar.periods_in(HIDDEN_DAYS, LEAST_HIDDEN)
    for row in [row for row in rows if row.key not in served]:  # an old row may outlive its series and its dates
        if row.kind == "add" and counts[row.scope] > 1 and row.length > longest:
            raise InputError(
                f"{row.place}: firm units for over eight weeks could not be told from the sales of each of its series. "
                "Give each series a row, or give a percent."
            )
        if not counts[row.scope]:
            raise InputError(f"{row.place}: no series has {row.target}. Correct its spelling, or delete the row.")
        if row.stop <= panel.first:
            first = panel.calendar.text(panel.first)
            raise InputError(f"{row.place}: it ends before the sales begin, on {first}. Correct it, or delete the row.")
    plan.work.write_json(OVERRIDES, [row._replace(series=counts[row.scope]) for row in rows])
    return text.notices


def _check_general_plan(plan: Plan, known: KeyValues, attributes: Attributes) -> list[str]:
    """Returns a notice of the plan's general rows that name something which no series has."""
    layout, ids = plan.inputs[-1].layout, pa.concat_arrays(list(ids_in(plan.work, plan.general_spills))).unique()
    for name in [name for name in layout.unused if plain(name) in attributes.names]:
        if layout.lacking or not layout.id:
            raise InputError(f"The --future file cannot name series by '{name}'. Give it columns of their id instead.")
    if not layout.id:
        return []
    parts = zip(known.items(), split_key(ids, len(known)))
    unknown = [
        f"{key} '{own}'" for (key, values), part in parts for own in set(part.to_pylist()) - {"", *values.to_pylist()}
    ]
    return [f"The --future file names {len(unknown):,} that no series has, such as {min(unknown)}."] if unknown else []


def _unseen_events(plan: Plan, events: Events, attributes: Attributes) -> list[tuple[int, str, str]]:
    """An occurrence is a past for its name if some series had it without an override that hid it."""
    panel, overrides = plan.known_panel, overrides_for(plan)
    first, following = (panel.calendar.start(np.array([panel.first, panel.last + 1])) // DAY).tolist()
    examples: dict[tuple[Scope, tuple[Scope, ...]], str] = {}
    for ids in every_id(plan):
        for name, groups in zip(ids.to_pylist(), attributes.describe(ids).groups):
            for scopes in product(events.scopes_of(groups), [overrides.scopes_of(groups)]):
                examples[scopes] = min(name, examples.get(scopes, name))
    seen, planned = set(), dict[tuple[int, str], str]()
    spans = cache(lambda event: panel.calendar.index(np.array([event.first, event.last]) * DAY).tolist())
    for (scope, overridden), example in examples.items():
        rows = [row for own in overridden for row in overrides.by_scope[own]]
        for event in events.by_scope[scope]:
            start, end = spans(event)
            if event.first < following:
                hidden = any(row.start <= start and row.stop > end and not row.changes_nothing for row in rows)
                seen |= {event.name} if event.last >= first and not hidden else set()
            elif (period := _first_unanswered(start, end, rows, panel.calendar)) is not None:
                key = max(int(panel.calendar.start(np.array([period]))[0]) // DAY, event.first), event.name
                planned[key] = min(example, planned.get(key, example))
    return sorted((day, name, example) for (day, name), example in planned.items() if name not in seen)


def _first_unanswered(start: int, end: int, rows: list[Override], calendar: Calendar) -> int | None:
    """Returns the first of an event's periods for which none of the `rows` says what it will do, or None. A row that
    lasts many weeks longer than the event is about something else."""
    longest = end + 1 - start + calendar.periods_in(HIDDEN_DAYS, LEAST_HIDDEN)
    rows = [row for row in rows if row.kind != "ignore" and row.length <= longest]
    return next((t for t in range(start, end + 1) if not any(row.touches(t, t) for row in rows)), None)


def _unmatched_events(plan: Plan, events: Events, attributes: Attributes) -> list[str]:
    """A notice, if some are confined to series that do not exist."""
    confined = set(events.by_scope) - {()}
    unmatched = confined - _series_in_scopes(plan, events, attributes).keys() if confined else ()
    names = [own.name for scope in unmatched for own in events.by_scope[scope]]
    notice = "row(s) of the --events file match no series, such as one for '{}'. Check how their ids are spelt."
    return [f"{len(names):,} {notice.format(min(names))}"] if names else []


def _store_attributes(plan: Plan, attributes: Attributes, file: str) -> Lists:
    assert attributes.table is not None
    sold, planned = ids_in(plan.work, plan.sales_spills), ids_in(plan.work, plan.plan_spills)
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
    found = Lists(notices=notices, launches=launches, categories=sorted(attributes.labels.values()))
    found.has_prices, found.has_costs = attributes.has("price"), attributes.has("unit_cost")
    return found


def attributes_for(plan: Plan) -> Attributes:
    sales = plan.inputs[0]
    return _attributes(plan.work, sales.key_names, plan.token) if sales.attributes else Attributes(sales.key_names)


def events_for(plan: Plan) -> Events | None:
    return _events(plan.work, plan.token) if plan.inputs[0].events else None


def overrides_for(plan: Plan) -> Overrides:
    return _overrides(plan.work, plan.token) if plan.inputs[0].overrides else Scoped({})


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
def _overrides(work: Folder, token: str) -> Overrides:
    return by_scope(TypeAdapter(list[Override]).validate_json(work.need(OVERRIDES)))


@lru_cache(maxsize=1)
def _new_ids(work: Folder, token: str) -> tuple[pa.Array, np.ndarray]:
    ids = pa.array(json.loads(work.need(NEW)), pa.string())
    hashes = hash_ids(ids)
    return ids.take(np.argsort(hashes)), np.sort(hashes)

"""The --stock file: what each series has on hand and on order, and any terms of its own."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.panel import Timeline
from batchfc.data.stock import Terms
from batchfc.errors import InputError
from batchfc.ingest.attributes import Attributes
from batchfc.ingest.cells import is_blank
from batchfc.ingest.inputs import Input
from batchfc.ingest.keyed import Keyed
from batchfc.ingest.keys import hash_ids, join_key, places_among, split_key
from batchfc.ingest.life import ALREADY, ENDS, nearest_period, take_dates, take_ends
from batchfc.ingest.list_keys import KeyValues, is_place, key_values, no_key_error, take_key, without_id
from batchfc.ingest.lists import NO_DATE, TextTable
from batchfc.ingest.open_orders import open_orders_of
from batchfc.ingest.purchase_terms import Dated, purchase_terms, with_dates
from batchfc.ingest.stock_columns import (
    ARRIVING,
    BIN,
    FLAG,
    IGNORED,
    Column,
    bin_columns,
    mapped_columns,
    refuse_lookalikes,
    term_columns,
)
from batchfc.ingest.stock_list import StockList
from batchfc.ingest.stock_rows import FULL_NAME, add_full_names, by_place, completed_ids
from batchfc.ingest.stock_values import COUNTS, StockValues
from batchfc.ingest.totals import is_total
from batchfc.job import Job
from batchfc.stats.arrays import Flags, Ints

NAMED = 5
"""The unknown ids that a notice names."""
LEAST_CLEARED = 5
"""A store with so many series has been cleared, if none has any stock."""
SeriesIds = Callable[[], Iterable[pa.Array]]
"""Gives the ids of all the series, in arrays that may overlap."""


class StockFiles(NamedTuple):
    """Those that say what there is, and on what terms it is bought."""

    stock: TextTable
    open_orders: TextTable | None
    suppliers: TextTable | None
    attributes: Attributes


class ReadStock(NamedTuple):
    stock: StockList
    columns: list[str]
    """The optional terms that the file has. Arrivals count as `on_order`, as their steps differ from night to night."""


def stock_list_of(
    files: StockFiles, sales: Input, series: SeriesIds, timeline: Timeline, job: Job, terms_only: bool = False
) -> ReadStock:
    """Returns a row for each of the `series` that the list has. With `terms_only`, no quantity is needed, and a row may
    serve several series. Notices go to each table's."""
    if not len(text := files.stock):
        raise InputError(f"{text.files[0]} has no rows, so nothing could be ordered.")
    keys = sales.key_names
    known = key_values(keys, series())
    text, parts, columns, bins = _understood(text, known, job)
    ids = join_key(list(parts.values())) if parts else pa.repeat("", len(text))
    lines = _of_series(text, parts, ids, Keyed(keys, tuple(parts)), series, terms_only)
    lines &= ~np.logical_or.reduce([is_total(text.columns[name]) for name in bins], initial=False)
    text, ids = text.rows(np.flatnonzero(lines)), ids.filter(lines)
    _refuse_repeats(text, ids, bins, bool(keys))
    ends = _discontinued(ids, take_ends(text, sales, job), timeline)

    values, calendar = StockValues(text, ids, columns, bins, timeline.calendar, job), timeline.calendar
    whole_ids = _whole_ids(values.ids, Keyed(keys, tuple(parts)), series)
    bought = purchase_terms(values, whole_ids, files.suppliers, files.attributes)
    table = values.table(terms_only, bought.terms, bought.unit_costs)
    lots, due = _dated(values, COUNTS, "expires", sales), _dated(values, ["on_order"], "due", sales)
    if files.open_orders is not None and not terms_only:
        listed = {name: known[name] for name in parts}
        by_id = open_orders_of(files.open_orders, sales.reading.dates, listed, values.ids, calendar, job)
        named = {place: by_id[name] for place, name in enumerate(values.ids.to_pylist()) if name in by_id}
        due = {**due, **{place: _with_rest(own, due.get(place, ())) for place, own in named.items()}}
    table = with_dates(table, lots, due, calendar)
    for name, column in bought.columns.items():
        table = table.append_column(name, pa.array(column).take(table["place"].combine_chunks()))
    table = table.append_column("hash", pa.array(hash_ids(table["id"].combine_chunks()))).sort_by("hash")
    table = table.append_column("cleared", pa.array(_in_cleared_store(table, tuple(parts))))
    table = table.append_column("discontinued", pa.array(map(ends.get, table["id"].to_pylist()), pa.int64()))
    meanings = {"on_order" if ARRIVING.fullmatch(column.meaning) else column.meaning for column in columns}
    meanings |= {"on_order"} if files.open_orders is not None else set()
    watched = meanings & {"on_order", "supplier", "expires", *Terms._fields}
    return ReadStock(StockList(keys, tuple(parts), table), sorted(watched))


def _with_rest(lines: Sequence[tuple[int, float]], listed: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
    """Returns a series' open `lines`. What the stock file has `listed` as due beyond them keeps its last date."""
    rest = sum(units for _, units in listed) - sum(units for _, units in lines)
    return [*lines, (max(listed)[0], rest)] if rest > 0 else [*lines]


def _whole_ids(ids: pa.Array, key: Keyed, series: SeriesIds) -> pa.Array:
    """Returns the id of a series for each of the list's `ids`, which may lack parts."""
    if key.listed == key.keys:
        return ids
    whole: dict[str, str] = {}
    for some in series():
        parts = key.parts(some)
        for listed, name in zip(join_key([parts[part] for part in key.listed]).to_pylist(), some.to_pylist()):
            whole[listed] = min(whole.get(listed, name), name)
    return pa.array(map(whole.get, ids.to_pylist()), pa.string())


def _dated(values: StockValues, quantities: Sequence[str], date: str, sales: Input) -> Dated:
    """Returns the units with one of the meanings `quantities`, of the lines that have the meaning `date`."""
    for column in [column for column in values.columns if column.meaning == date]:
        every_line = values.text.rows(np.arange(len(values.text)))  # the column stays, as it tells lots apart
        return values.dated(quantities, take_dates(every_line, column.name, sales, values.job))
    return {}


class _Understood(NamedTuple):
    text: TextTable
    parts: dict[str, pa.Array]
    """Of each line's id."""
    columns: list[Column]
    bins: list[str]


def _understood(text: TextTable, known: KeyValues, job: Job) -> _Understood:
    """Give each column its role. Terms are told first, so that no column of quantities is taken for one of ids."""
    keys = list(known)
    mapped = mapped_columns(text, job.stock_columns, keys)
    for name, meaning in mapped.items():
        if meaning == IGNORED or meaning in keys:
            cells = text.columns.pop(name)
            text.columns |= {meaning: cells} if meaning in keys else {}
    text, shared = by_place(text, known)
    columns = term_columns(text, {name: own for name, own in mapped.items() if name in text.columns}, keys)
    for column in columns:
        if column.name in shared and column.meaning not in (*Terms._fields, "supplier"):
            raise InputError(
                f"{text.files[0]} has columns for each store, but one '{text.headers[column.name]}' for all of them. "
                f'Give each store its own, or dismiss it with {FLAG} "{text.headers[column.name]}={IGNORED}".'
            )
    taken = {column.name: text.columns.pop(column.name) for column in columns}
    add_full_names(text)
    parts = take_key(text, known, "stock")
    if keys and not parts:
        raise no_key_error(text, known, f', or map one with {FLAG} "COLUMN={keys[-1]}"')
    unused = [name for name in text.columns if name not in (*mapped, *ENDS, FULL_NAME)]
    refuse_lookalikes(text, unused, columns)
    bins = bin_columns(text, mapped, unused)
    _say_what_is_read(text, {own.name: own.meaning for own in columns}, [name for name in unused if name not in bins])
    text.columns |= taken
    bins += [column.name for column in columns if column.meaning == "expires"]
    parts = completed_ids(text, parts, bins)
    return _Understood(text, parts, columns, bins)


def _discontinued(ids: pa.Array, ends: Ints, timeline: Timeline) -> dict[str, int]:
    """Returns by id the first period in which a product is no longer sold. `ends` are from `take_ends`."""
    ended = ends != NO_DATE
    periods = {
        end: timeline.last + 1 if end == ALREADY else nearest_period(end, timeline.calendar)
        for end in np.unique(ends[ended]).tolist()
    }
    return dict(zip(ids.filter(ended).to_pylist(), map(periods.__getitem__, ends[ended].tolist())))


def _say_what_is_read(text: TextTable, meanings: dict[str, str], unused: Sequence[str]) -> None:
    if renamed := [f"'{text.headers[name]}' as {meaning}" for name, meaning in meanings.items() if name != meaning]:
        text.notices.append(f"The --stock file is read with {', '.join(renamed)}; {FLAG} overrides.")
    if filled := [text.headers[name] for name in unused if not is_blank(text.columns[name]).all()]:
        text.notices.append(f"Columns of the --stock file that were not used: {', '.join(filled)}.")


def _of_series(text: TextTable, parts: KeyValues, ids: pa.Array, key: Keyed, series: SeriesIds, shared: bool) -> Flags:
    """Returns the lines that belong to a series. Unless they may be `shared`, one that fits several is refused."""
    if not key.keys:
        return np.ones(len(text), dtype=bool)
    listed, firsts = np.unique(hash_ids(ids), return_index=True)
    distinct = ids.take(firsts)
    owners, example = np.full(len(distinct), -1), ""
    for some in series():
        own, hashes, example = key.parts(some), hash_ids(some), example or pc.min(some).as_py()
        rows = places_among(listed, hash_ids(join_key([own[name] for name in key.listed])))
        _refuse_placeless(text, {name: own[name] for name in key.listed}, rows < 0)
        rows, hashes = rows[rows >= 0], hashes[rows >= 0]
        owners[rows] = np.where(owners[rows] < 0, hashes, owners[rows])
        if (others := owners[rows] != hashes).any() and not shared:
            missing = next(name for name in key.keys if name not in key.listed)
            raise InputError(
                f"{text.files[0]} has no column for the {missing}, so the stock of "
                f"'{distinct[rows[others.argmax()]].as_py()}' could be that of several series. "
                f'Add that column, or name it with {FLAG} "COLUMN={missing}". '
                f"If they sell from one stock, give --id {','.join(key.listed)}."
            )
    lines, nameless = np.asarray(pc.is_in(ids, distinct.filter(owners >= 0))), without_id(parts)
    strangers = ids.filter(~lines & ~nameless & ~np.logical_or.reduce([is_total(own) for own in parts.values()]))
    unknown = [f"'{name}'" for name in sorted(strangers.unique().to_pylist())]
    if not lines.any():
        raise InputError(
            f"No id of {text.files[0]} is one of the sales: it has {unknown[0] if unknown else 'none'}, and they have "
            f"'{example}'. Check their spelling."
        )
    if unknown:
        text.notices.append(
            f"{len(unknown):,} id(s) of the --stock file have no sales, and get no order: {', '.join(unknown[:NAMED])}"
            f"{', …' * (len(unknown) > NAMED)}. To order a new product, give it a launch in --attributes."
        )
    if nameless.any():
        text.notices.append(f"{nameless.sum():,} line(s) of the --stock file have no id, and were passed over.")
    return lines


def _refuse_placeless(text: TextTable, parts: KeyValues, unmatched: Flags) -> None:
    """Sales without a store were served from some store's stock, and no store would order for them."""
    for place in filter(is_place, parts):
        if len(parts) > 1 and (is_blank(parts[place]) & unmatched).any():
            others = ",".join(name for name in parts if name != place)
            raise InputError(
                f"Some sales have no {place}, so {text.files[0]} does not say from which stock they are served. "
                f"Fill it in, or order for all together with --id {others}."
            )


def _refuse_repeats(text: TextTable, ids: pa.Array, bins: Sequence[str], keyed: bool) -> None:
    """Rows of one series are summed only if they are of different bins. Otherwise they may be two counts."""
    places = join_key([ids, *(text.columns[name] for name in bins)]).dictionary_encode().indices.to_numpy()
    firsts = np.unique(places, return_index=True)[1][places]
    if (again := firsts != np.arange(len(places))).any():
        row = int(again.argmax())
        if not keyed:
            raise InputError(
                f"{text.files[0]} has {len(text):,} rows, but the sales have no ids, and so are one series."
            )
        raise InputError(
            f"{text.place(row)}: '{ids[row].as_py()}' stands also in row {text.numbers[firsts[row]]}. "
            f'Keep one of them, or have them summed by naming the column that tells them apart: {FLAG} "COLUMN={BIN}".'
        )


def _in_cleared_store(table: pa.Table, listed: tuple[str, ...]) -> Flags:
    """Returns whether each row is of a store that has nothing on hand or on order, while others have."""
    place = next((k for k, name in enumerate(listed) if is_place(name)), None)
    quantities = [name for name in table.column_names if name in ("on_hand", "on_order") or ARRIVING.fullmatch(name)]
    stocked = sum(table[name].to_numpy() for name in quantities) + pc.list_value_length(table["due"]).to_numpy() > 0
    if place is None or not np.any(stocked):
        return np.zeros(len(table), dtype=bool)
    stores = split_key(table["id"].combine_chunks(), len(listed))[place].dictionary_encode().indices.to_numpy()
    return ((np.bincount(stores, stocked) == 0) & (np.bincount(stores) >= LEAST_CLEARED))[stores]

"""The --attributes file, as the groups of any series and the list of the new products."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.groups import NO_GROUP, group_code
from batchfc.data.panel import Timeline
from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.inputs import Input
from batchfc.ingest.keyed import Keyed, packed, unpacked
from batchfc.ingest.keys import hash_ids, join_key, split_key
from batchfc.ingest.life import take_ends, take_launches
from batchfc.ingest.list_keys import KeyValues, no_key_error, take_key, without_id
from batchfc.ingest.lists import NO_DATE, TextTable, in_one_spelling
from batchfc.ingest.numbers import evident_numbers
from batchfc.job import Job
from batchfc.stats.arrays import Flags, IntMatrix, Ints

AMOUNTS = {"price": ("price", "unit_price"), "unit_cost": ("unit_cost",)}
"""The attributes that are also read as money, by the names of their columns."""
LEAST_LISTED, MOST_CATEGORIES = 3, 1000
"""A category has at least so many rows in the file, and its column at most so many such."""
LATE_LAUNCH_DAYS = 30
"""A product that has not sold within so many days of its launch, and one period, is no longer waited for."""


class Described(NamedTuple):
    """What the attributes say of some series."""

    groups: IntMatrix
    """[series, column]: the parts of the key, and then the attributes."""
    listed: Flags
    """[series]: whether the file has a row for it."""
    launches: Ints
    """[series]: a stamp, or NO_DATE."""
    likes: list[str]
    """[series]: as written, or empty."""
    ends: Ints
    """[series]: the stamp from which it is discontinued, as `take_ends` gives it."""


@dataclass(frozen=True)
class Attributes(Keyed):
    """Its table also has `launch`, `like`, `discontinued`, and for each attribute a column of group codes and one of
    text. Without a file there is none, and the key alone names the groups."""

    labels: dict[int, str] = field(default_factory=dict)
    """By their codes, the names of the groups of each attribute that has few enough to be a kind of category."""

    @property
    def names(self) -> list[str]:
        """Of the attributes."""
        columns = self.table.column_names if self.table else []
        return [name.removeprefix("group:") for name in columns if name.startswith("group:")]

    @property
    def announces_launches(self) -> bool:
        """Whether any row has a launch or a like."""
        assert self.table is not None
        return any(self.table["like"].to_pylist()) or bool((self.table["launch"].to_numpy() != NO_DATE).any())

    def describe(self, ids: pa.Array) -> Described:
        codes = [_codes(name, values) for name, values in self.parts(ids).items()]
        launches, likes = np.full(len(ids), NO_DATE), [""] * len(ids)
        ends = np.full(len(ids), NO_DATE)
        rows = self.rows_of(ids)
        if self.table:
            own = self.table.take(pa.array(rows, mask=rows < 0))
            codes += [own[f"group:{name}"].fill_null(NO_GROUP).to_numpy() for name in self.names]
            launches, likes = own["launch"].fill_null(NO_DATE).to_numpy(), own["like"].fill_null("").to_pylist()
            ends = own["discontinued"].fill_null(NO_DATE).to_numpy()
        groups = np.array(codes, dtype=np.int64).reshape(len(codes), len(ids)).T.copy()
        return Described(groups, rows >= 0, launches, likes, ends)

    def texts(self, ids: pa.Array, columns: Sequence[str]) -> dict[str, pa.Array]:
        """The series' values in some `columns` of the key or of the file; empty where the file has none."""
        texts, rows = self.parts(ids), self.rows_of(ids)
        for column in set(columns) - texts.keys():
            assert self.table is not None
            texts[column] = self.table[f"text:{column}"].take(pa.array(rows, mask=rows < 0)).combine_chunks()
        return {column: texts[column].fill_null("") for column in columns}

    def values(self) -> dict[str, pa.Array]:
        """Returns the distinct values of each attribute."""
        return {name: self.table[f"text:{name}"].unique() for name in self.names if self.table}

    def names_of_groups(self, ids: pa.Array, groups: IntMatrix) -> list[list[str]]:
        """For each series, the stores and categories among its `groups`; no product, which may be delisted."""
        categories = ([self.labels[code] for code in own if code in self.labels] for own in groups.tolist())
        return [own + stores for own, stores in zip(categories, self.names_of_stores(ids))]

    def names_of_stores(self, ids: pa.Array) -> list[list[str]]:
        """For each series, the parts of its key other than the product."""
        found: list[list[str]] = [[] for _ in range(len(ids))]
        products = [key for key in self.keys if names.PRODUCT.fullmatch(key) or key == "unique_id"] or [
            key for key in self.keys[-1:] if not names.PLACE.fullmatch(key)
        ]
        for key, values in self.parts(ids).items():
            for own, value in zip(found, values.to_pylist() if key not in products else ()):
                own.append(_label(key, value))
        return found

    def meanings_of_like(self, name: str, like: str) -> list[str]:
        """The ids that `like` may stand for, the likeliest first: a whole id, or `name` with another part."""
        if len(self.keys) == 1:
            return [like]
        parts = self.parts(pa.array([name]))
        changed = [list((parts | {key: pa.array([like])}).values()) for key in reversed(self.listed)]
        return [*[like] * (like.count("/") == len(self.keys) - 1), *(join_key(own)[0].as_py() for own in changed)]

    def to_bytes(self) -> bytes:
        assert self.table is not None
        return packed(self.table, {"listed": json.dumps(self.listed), "labels": json.dumps(list(self.labels.items()))})

    @classmethod
    def from_bytes(cls, keys: tuple[str, ...], data: bytes) -> Self:
        table, stored = unpacked(data)
        return cls(keys, tuple(json.loads(stored["listed"])), table, dict(json.loads(stored["labels"])))


def awaited(launches: Ints, likes: Sequence[str], ends: Ints, timeline: Timeline) -> Flags:
    """Returns whether the attributes announce each product as a new one, should it have no sales: by a recent or coming
    launch, or without one by a like. The arguments are as in `Described`."""
    calendar, following = timeline.calendar, timeline.last + 1
    earliest, now = calendar.start(np.array([following - calendar.periods_in(LATE_LAUNCH_DAYS, 1), following]))
    announced = np.where(launches == NO_DATE, np.array(list(map(bool, likes)), dtype=bool), launches >= earliest)
    return announced & ((ends == NO_DATE) | (ends > now))


def attributes_of(text: TextTable, sales: Input, known: KeyValues, job: Job) -> Attributes:
    """Rows that repeat each other are one. Notices go to the table's."""
    keys, launches = sales.key_names, take_launches(text, sales, job)
    likes = text.take("like") if "like" in text.columns else pa.array([""] * len(text), pa.string())
    life = {"launch": launches, "like": likes, "discontinued": take_ends(text, sales, job)}
    if not (parts := take_key(text, known, "attributes")):
        raise no_key_error(text, known)
    ids, listed, nameless = join_key(list(parts.values())), tuple(parts), without_id(parts)
    if nameless.any():
        text.notices.append(f"{nameless.sum():,} row(s) of the --attributes file have no id, and were passed over.")
    text = text.rows(np.flatnonzero(~nameless))
    own = pa.table({"id": ids, "hash": hash_ids(ids), **life}).filter(~nameless)
    columns = dict(zip(own.column_names, own.columns))
    groups = {name: in_one_spelling(text.columns[name]) for name in sorted(text.columns)}
    columns |= {f"group:{name}": _codes(name, values) for name, values in groups.items()}
    columns |= {f"text:{name}": values for name, values in groups.items()}
    order = np.argsort(own["hash"].to_numpy(), kind="stable")
    table = pa.table(columns).take(order)

    repeats = np.flatnonzero(np.diff(table["hash"].to_numpy()) == 0) + 1
    for name in table.column_names:
        same = pc.equal(table[name].take(repeats), table[name].take(repeats - 1)).to_numpy(zero_copy_only=False)
        if not same.all():
            later = repeats[same.argmin()]
            raise InputError(
                f"{text.place(order[later])}: '{table['id'][later].as_py()}' stands also in row "
                f"{text.numbers[order[later - 1]]}, with another {name.removeprefix('group:')}. Keep one of them."
            )
    for amount, spellings in AMOUNTS.items():
        for name in [name for name in spellings if name in groups][:1]:
            table = table.append_column(amount, pa.array(evident_numbers(groups[name])).take(order))
    return Attributes(keys, listed, table.take(np.delete(np.arange(len(table)), repeats)), _labels(groups))


def _labels(groups: dict[str, pa.Array]) -> dict[int, str]:
    labels: dict[int, str] = {}
    for name, values in groups.items():
        counts = values.value_counts().to_pylist()
        kinds = [own["values"] for own in counts if own["values"] and own["counts"] >= LEAST_LISTED]
        labels |= {group_code(name, value): _label(name, value) for value in kinds if len(kinds) <= MOST_CATEGORIES}
    return labels


def _label(column: str, value: str) -> str:
    return f"{column} '{value}'"


class Matches(NamedTuple):
    new: pa.Array
    """The ids that the attributes bring as new products, and the sales lack."""
    unsold: int
    """The other rows of the attributes that are of no series."""
    undescribed: int
    """The series of the sales that have no attributes."""
    matched: int


def match_with_sales(
    attributes: Attributes, sold: Iterable[pa.Array], planned: Iterable[pa.Array], timeline: Timeline
) -> Matches:
    """`sold` and `planned` have the ids of the sales and of the plan, in parts that may overlap. If the attributes have
    only some of the key, as a product list has, an `awaited` row is crossed with every value that the rest of the key
    takes in the sales. A listed id of the plan is new just as it stands."""
    table = attributes.table
    assert table is not None
    seen, hashes, undescribed = np.zeros(len(table), dtype=bool), [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    others = [name for name in attributes.keys if name not in attributes.listed]
    places: set[tuple[str, ...]] = set() if others else {()}
    for ids in sold:
        rows, parts = attributes.rows_of(ids), attributes.parts(ids)
        seen[rows[rows >= 0]] = True
        hashes.append(hash_ids(ids))
        undescribed.append(hashes[-1][rows < 0])
        places.update(zip(*(parts[name].to_pylist() for name in others)))
    life = table["launch"].to_numpy(), table["like"].to_pylist(), table["discontinued"].to_numpy()
    announced = table["id"].combine_chunks().filter(~seen & awaited(*life, timeline))
    found, sold_hashes = [_crossed(attributes, announced, others, sorted(places))], np.concatenate(hashes)
    found += [ids.filter((attributes.rows_of(ids) >= 0) & ~np.isin(hash_ids(ids), sold_hashes)) for ids in planned]
    new, unsold = pa.concat_arrays(found).unique(), ~seen
    unsold[attributes.rows_of(new)] = False
    return Matches(new, int(unsold.sum()), len(np.unique(np.concatenate(undescribed))), int(seen.sum()))


def _crossed(attributes: Attributes, ids: pa.Array, others: list[str], places: Sequence[tuple[str, ...]]) -> pa.Array:
    listed = split_key(ids, len(attributes.listed))
    row, place = np.divmod(np.arange(len(ids) * len(places)), len(places))
    parts = {name: values.take(row) for name, values in zip(attributes.listed, listed)}
    parts |= {name: pa.array(values, pa.string()).take(place) for name, values in zip(others, zip(*places))}
    return join_key([parts[name] for name in attributes.keys])


def _codes(column: str, values: pa.Array) -> Ints:
    encoded = values.dictionary_encode()
    codes = np.array([group_code(column, value) for value in encoded.dictionary.to_pylist()], dtype=np.int64)
    return codes[encoded.indices.to_numpy()]

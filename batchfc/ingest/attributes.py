"""The --attributes file, as the groups of any series and the list of the new products."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.groups import NO_GROUP, group_code
from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.inputs import Input
from batchfc.ingest.keyed import Keyed, packed, take_ids, unpacked
from batchfc.ingest.lists import NO_DATE, TextTable, in_one_spelling
from batchfc.ingest.rows import join_key, split_key
from batchfc.ingest.spill import hash_ids
from batchfc.job import Job
from batchfc.stats.arrays import Flags, IntMatrix, Ints

LEAST_LISTED, MOST_CATEGORIES = 3, 1000
"""A category has at least so many rows in the file, and its column at most so many such."""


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


@dataclass(frozen=True)
class Attributes(Keyed):
    """Its table also has `launch`, `like`, and for each attribute a column of group codes and one of text.
    Without a file there is none, and the key alone names the groups."""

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
        rows = self.rows_of(ids)
        if self.table:
            own = self.table.take(pa.array(rows, mask=rows < 0))
            codes += [own[f"group:{name}"].fill_null(NO_GROUP).to_numpy() for name in self.names]
            launches, likes = own["launch"].fill_null(NO_DATE).to_numpy(), own["like"].fill_null("").to_pylist()
        groups = np.array(codes, dtype=np.int64).reshape(len(codes), len(ids)).T.copy()
        return Described(groups, rows >= 0, launches, likes)

    def texts(self, ids: pa.Array, columns: Sequence[str]) -> dict[str, pa.Array]:
        """The series' values in some `columns` of the key or of the file; empty where the file has none."""
        texts, rows = self.parts(ids), self.rows_of(ids)
        for column in set(columns) - texts.keys():
            assert self.table is not None
            texts[column] = self.table[f"text:{column}"].take(pa.array(rows, mask=rows < 0)).combine_chunks()
        return {column: texts[column].fill_null("") for column in columns}

    def names_of_groups(self, ids: pa.Array, groups: IntMatrix) -> list[list[str]]:
        """For each series, the stores and categories among its `groups`; no product, which may be delisted."""
        found = [[self.labels[code] for code in own if code in self.labels] for own in groups.tolist()]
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
        return [like, *(join_key(own)[0].as_py() for own in changed)]

    def to_bytes(self) -> bytes:
        assert self.table is not None
        return packed(self.table, {"listed": json.dumps(self.listed), "labels": json.dumps(list(self.labels.items()))})

    @classmethod
    def from_bytes(cls, keys: tuple[str, ...], data: bytes) -> Self:
        table, stored = unpacked(data)
        return cls(keys, tuple(json.loads(stored["listed"])), table, dict(json.loads(stored["labels"])))


def attributes_of(text: TextTable, sales: Input, job: Job) -> Attributes:
    """Rows that repeat each other are one. Notices go to the table's."""
    keys = sales.key_names
    listed, ids = take_ids(text, keys)
    dated = [name for name in ("launch", "launch_date") if name in text.columns]
    launches = text.take_stamps(sales, job, *dated) if dated else np.full(len(text), NO_DATE)
    likes = text.take("like") if "like" in text.columns else pa.array([""] * len(text), pa.string())
    columns = {"id": ids, "hash": hash_ids(ids), "launch": launches, "like": likes}
    groups = {name: in_one_spelling(text.columns[name]) for name in sorted(text.columns)}
    columns |= {f"group:{name}": _codes(name, values) for name, values in groups.items()}
    columns |= {f"text:{name}": values for name, values in groups.items()}
    order = np.argsort(columns["hash"], kind="stable")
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
    """The ids that the attributes bring, and the sales lack."""
    undescribed: int
    """The series of the sales that have no attributes."""
    matched: int


def match_with_sales(attributes: Attributes, sold: Iterable[pa.Array]) -> Matches:
    """`sold` has the ids of the sales, in parts that may overlap. If the attributes have only some of the key, as a
    product list has, a new row is crossed with every value that the rest of the key takes in the sales."""
    assert attributes.table is not None
    seen, undescribed = np.zeros(len(attributes.table), dtype=bool), [np.empty(0, np.int64)]
    others = [name for name in attributes.keys if name not in attributes.listed]
    places: set[tuple[str, ...]] = set() if others else {()}
    for ids in sold:
        rows, parts = attributes.rows_of(ids), attributes.parts(ids)
        seen[rows[rows >= 0]] = True
        undescribed.append(hash_ids(ids)[rows < 0])
        places.update(zip(*(parts[name].to_pylist() for name in others)))
    unsold = attributes.table["id"].combine_chunks().filter(pa.array(~seen))
    new = _crossed(attributes, unsold, others, sorted(places))
    return Matches(new, len(np.unique(np.concatenate(undescribed))), int(seen.sum()))


def _crossed(attributes: Attributes, ids: pa.Array, others: list[str], places: Sequence[tuple[str, ...]]) -> pa.Array:
    listed = split_key(ids, len(attributes.listed)) if len(attributes.listed) > 1 else [ids]
    row, place = np.divmod(np.arange(len(ids) * len(places)), len(places))
    parts = {name: values.take(row) for name, values in zip(attributes.listed, listed)}
    parts |= {name: pa.array(values, pa.string()).take(place) for name, values in zip(others, zip(*places))}
    return join_key([parts[name] for name in attributes.keys])


def _codes(column: str, values: pa.Array) -> Ints:
    encoded = values.dictionary_encode()
    codes = np.array([group_code(column, value) for value in encoded.dictionary.to_pylist()], dtype=np.int64)
    return codes[encoded.indices.to_numpy()]

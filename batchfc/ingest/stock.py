"""The --stock file: what each series has on hand and on order, and any terms of its own."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.stock import Stock, Terms, spread_over_deliveries
from batchfc.errors import InputError, suggestion
from batchfc.ingest.inputs import Input
from batchfc.ingest.keyed import Keyed, packed, take_ids, unpacked
from batchfc.ingest.lists import TextTable
from batchfc.ingest.spill import hash_ids
from batchfc.ingest.terms import TARGETS, terms_of
from batchfc.job import LEAST_PERCENT, MAX_HORIZON, MOST_PERCENT, Job, flag
from batchfc.stats.arrays import Flags, Floats

SYNONYMS = {
    "on_hand": ("onhand", "stock_on_hand", "quantity_on_hand", "qty_on_hand", "stock", "inventory"),
    "on_order": ("in_transit", "incoming"),
    "pack_size": ("case_pack", "case_size", "order_multiple"),
    "min_order": ("moq", "minimum_order", "minimum_order_quantity"),
}
_ARRIVING = re.compile(r"arriving_?(\d+)")
_PERCENT = LEAST_PERCENT, MOST_PERCENT, f"a percentage such as 95, from {LEAST_PERCENT} to {MOST_PERCENT}"
_POSITIVE, _QUANTITY = (1e-9, 1e15, "a number above 0"), (0, 1e15, "a number that is not negative")
_LIMITS = {
    "lead_time": (0, MAX_HORIZON, "a whole number of periods that is not negative"),
    "review_period": (1, MAX_HORIZON, "a whole number of periods, at least 1"),
    "service_level": _PERCENT,
    "fill_rate": _PERCENT,
    "holding_cost": _POSITIVE,
    "shortage_cost": _POSITIVE,
    "pack_size": _POSITIVE,
    "min_order": _QUANTITY,
}


@dataclass(frozen=True)
class StockList(Keyed):
    """Its table also has `on_hand`; `on_order`, or an `arriving_` column for some steps; and the `Terms`."""

    def of(self, ids: pa.Array) -> Iterator[Stock | None]:
        """None for a series without a row."""
        assert self.table is not None
        rows = self.rows_of(ids)
        for row in self.table.take(pa.array(rows, mask=rows < 0)).to_pylist():
            yield None if row["id"] is None else _stock(row)

    def to_bytes(self) -> bytes:
        assert self.table is not None
        return packed(self.table, {"listed": json.dumps(self.listed)})

    @classmethod
    def from_bytes(cls, keys: tuple[str, ...], data: bytes) -> Self:
        table, stored = unpacked(data)
        return cls(keys, tuple(json.loads(stored["listed"])), table)


def _stock(row: dict[str, float]) -> Stock:
    terms = Terms(int(row["lead_time"]), int(row["review_period"]), *(row[name] for name in Terms._fields[2:]))
    if "on_order" in row:
        return Stock(row["on_hand"], spread_over_deliveries(row["on_order"], terms), terms)
    by_step = {int(found[1]) - 1: value for name, value in row.items() if (found := _ARRIVING.fullmatch(name))}
    return Stock(row["on_hand"], np.bincount(list(by_step), list(by_step.values())).astype(np.float64), terms)


def with_usual_names(text: TextTable) -> TextTable:
    """Changes it. A synonym counts only where the name itself is not there, nor any arrivals for `on_order`."""
    taken = set(optional_columns(text)) | set(text.columns)
    for name, synonyms in SYNONYMS.items():
        if name not in taken and (found := [own for own in synonyms if own in text.columns]):
            text.columns[name] = text.columns.pop(found[0])
    return text


def optional_columns(text: TextTable) -> list[str]:
    """Those that it has. Arrivals count as `on_order`, since their steps differ from night to night."""
    names = {"on_order" if _ARRIVING.fullmatch(name) else name for name in text.columns}
    return sorted(names & {"on_order", *Terms._fields})


def stock_list_of(text: TextTable, sales: Input, job: Job, terms_only: bool = False) -> StockList:
    """Notices go to the table's. With `terms_only`, the stock on hand is not read."""
    if terms_only:
        text.columns["on_hand"] = pa.array(["0"] * len(text), pa.string())
    if not len(text):
        raise InputError(f"{text.files[0]} has no rows, so nothing could be ordered.")
    keys = sales.key_names
    if not keys and len(text) > 1:
        raise InputError(f"{text.files[0]} has {len(text):,} rows, but the sales have no ids, and so are one series.")
    listed, ids = take_ids(text, keys) if keys else ((), pa.array([""] * len(text)))
    hashes = hash_ids(ids)
    order = np.argsort(hashes, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(hashes[order]) == 0)):
        first, second = order[repeats[0]], order[repeats[0] + 1]
        raise InputError(
            f"{text.place(second)}: '{ids[second].as_py()}' stands also in row {text.numbers[first]}. "
            "Give each series one row of stock."
        )
    if others := [name for name in keys if name not in listed]:
        text.notices.append(f"The --stock file has no {others[0]}, so each of its rows is the stock of every one.")
    columns = {"id": ids, "hash": hashes, "on_hand": _on_hand(text, job), **_on_order(text, job), **_terms(text, job)}
    if text.columns:
        hint = next(filter(None, (suggestion(name, [*Terms._fields, "on_order"]) for name in text.columns)), "")
        text.notices.append(f"Columns of the --stock file that were not used: {', '.join(text.columns)}.{hint}")
    return StockList(keys, listed, pa.table(columns).take(order))


def _refuse(text: TextTable, wrong: Flags, problem: str) -> None:
    if wrong.any():
        raise InputError(f"{text.place(int(wrong.argmax()))}: {problem}.")


def _within(text: TextTable, job: Job, name: str, limits: tuple[float, float, str]) -> Floats:
    """Remove a column of numbers. NaN is an empty cell, or a column that is not there."""
    if name not in text.columns:
        return np.full(len(text), np.nan)
    if limits is _PERCENT:
        text.columns[name] = pc.utf8_rtrim(text.columns[name], "% ")
    values, (least, most, wanted) = text.take_numbers(job, name), limits
    wrong = (values < least) | (values > most) | ((values % 1 > 0) & (name in ("lead_time", "review_period")))
    _refuse(text, wrong, f"{name} is {values[wrong.argmax()]:g}, but must be {wanted}")
    return values


def _on_hand(text: TextTable, job: Job) -> Floats:
    on_hand = text.take_numbers(job, "on_hand")
    _refuse(text, np.isnan(on_hand), "on_hand is empty. Write 0, or leave the row out to order nothing")
    if (negative := on_hand < 0).any():
        text.notices.append(
            f"{negative.sum():,} series have negative stock on hand, which counts as 0; "
            f"the first is in {text.place(int(negative.argmax()))}."
        )
    return np.maximum(on_hand, 0) + 0.0


def _on_order(text: TextTable, job: Job) -> dict[str, Floats]:
    """An `on_order` beside the arrivals must be their sum."""
    steps = {name: int(found[1]) for name in text.columns if (found := _ARRIVING.fullmatch(name))}
    if wrong := [name for name, step in steps.items() if not 1 <= step <= MAX_HORIZON]:
        raise InputError(f"{text.files[0]} has a column '{wrong[0]}'. The first step after the sales is arriving_1.")
    arriving = {name: np.nan_to_num(_within(text, job, name, _QUANTITY)) for name in steps}
    on_order = _within(text, job, "on_order", _QUANTITY)
    if not arriving:
        return {"on_order": np.nan_to_num(on_order)}
    differs = ~np.isclose(on_order, sum(arriving.values())) & ~np.isnan(on_order)
    _refuse(text, differs, "on_order is not the sum of the arriving columns. Give only one or the other")
    return arriving


def _terms(text: TextTable, job: Job) -> dict[str, Floats]:
    """A row's own target replaces that of the flags. If it has only one of the costs, they give the other."""
    own, defaults = {name: _within(text, job, name, _LIMITS[name]) for name in Terms._fields}, terms_of(job)
    given = {kind: np.zeros(len(text), dtype=bool) for kind in TARGETS.values()}
    for name, kind in TARGETS.items():
        given[kind] |= ~np.isnan(own[name])
    targets = np.sum(list(given.values()), axis=0)
    _refuse(text, targets > 1, "it has two targets. Give one of service_level, fill_rate, or the two costs")

    terms = {name: np.where(np.isnan(values), getattr(defaults, name), values) for name, values in own.items()}
    for name, kind in TARGETS.items():
        terms[name][(targets > 0) & ~given[kind]] = np.nan
    by_cost = ~(np.isnan(terms["holding_cost"]) & np.isnan(terms["shortage_cost"]))
    for name in ("holding_cost", "shortage_cost"):
        _refuse(
            text, by_cost & np.isnan(terms[name]), f"it has only one of the costs. Give its {name}, or {flag(name)}"
        )
    too_far = terms["lead_time"] + terms["review_period"] > MAX_HORIZON
    _refuse(text, too_far, f"its lead time and review period are more than {MAX_HORIZON:,} periods")
    if job.lead_time is None and (unsaid := np.isnan(own["lead_time"]).sum()):
        text.notices.append(f"{unsaid:,} series have no lead time, so their orders are taken to arrive at once.")
    return terms

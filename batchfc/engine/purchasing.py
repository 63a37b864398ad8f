"""The stages that turn a shard's lines into each supplier's order.

    fit        where suppliers' terms couple lines, it holds them back, and files their offers by supplier and store
    buy        each such order is settled, and its quantities are filed by series
    orders     a shard's lines take those quantities, and are written. Otherwise `fit` has done that
    purchases  what the shards have ordered is summed by supplier and store

A task holds one shard's lines, or the offers of a range of orders.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from batchfc.audit.staleness import Positions, movements
from batchfc.audit.tally import Tally
from batchfc.engine.lists import attributes_for
from batchfc.engine.plan import Plan
from batchfc.engine.watch import Watch
from batchfc.hierarchy.stored import dumps, loads
from batchfc.ingest.keys import hash_ids
from batchfc.ingest.rows import Rows
from batchfc.ingest.spill import Bucket, bucket, read_range, write_spill
from batchfc.ordering.joint import settle
from batchfc.ordering.offers import OFFER
from batchfc.stats.arrays import Ints, Matrix
from batchfc.store.columns import write_parts
from batchfc.store.order_table import OrderLine, order_summary, order_tables
from batchfc.store.purchase_table import parts_of_purchases, purchase_table
from batchfc.store.summary import Summary
from batchfc.store.tracking import previous_values


def finish_lines(plan: Plan, number: int, lines: list[OrderLine]) -> Summary:
    """Writes the `lines` of a shard, or holds them back."""
    if not plan.coupled:
        return _write_orders(plan, number, lines)
    waiting = [own for own in lines if own.line.offer is not None]
    offers = (
        np.array([own.line.offer for own in waiting], OFFER).view(np.float64).reshape(len(waiting), OFFER.itemsize // 8)
    )
    _file(plan, "offers", number, [own.line.stock.supplier.order for own in waiting], _hashes(waiting), offers)
    held = dumps([own._replace(line=own.line._replace(offer=None)) for own in lines])
    with pa.CompressedOutputStream(sink := pa.BufferOutputStream(), "lz4") as file:
        file.write(held)
    plan.work.write(f"lines-{number}.results", sink.getvalue().to_pybytes())
    return Summary()


def buy(plan: Plan, number: int, watch: Watch) -> Summary:
    decided, unreachable = [(np.empty(0, np.int64), np.empty((0, 2)))], 0
    for _, hashes, records in _filed(plan, number):
        settled = settle(records.view(OFFER).ravel())
        decided.append((hashes, np.column_stack([settled.quantities, np.full(len(hashes), settled.rule)])))
        unreachable += settled.unreachable
    hashes, values = map(np.concatenate, zip(*decided))
    order = hashes.argsort()
    ids = pa.array(hashes[order]).cast(pa.string())
    rows = Bucket(ids, hashes[order], np.arange(len(order) + 1), hashes[order], values[order].T.copy())
    write_spill(plan.work, plan.partial_sum("settled", number), rows)
    return Summary(counts={"unreachable": unreachable})


def orders(plan: Plan, number: int, watch: Watch) -> Summary:
    held = pa.CompressedInputStream(pa.BufferReader(plan.work.need(f"lines-{number}.results")), "lz4")
    lines: list[OrderLine] = loads(held.read())
    settled = {int(hashes[0]): values[0] for _, hashes, values in _filed(plan, number)}
    for place, own_hash in enumerate(_hashes(lines).tolist()):
        if own_hash in settled:
            quantity, rule = settled[own_hash].tolist()
            lines[place] = lines[place]._replace(line=lines[place].line.settled(quantity, int(rule)))
    return _write_orders(plan, number, lines)


def purchases(plan: Plan, number: int, watch: Watch) -> Summary:
    parts = {name: records for name, _, records in _filed(plan, number)}
    table = purchase_table(parts, plan.known_panel.calendar, plan.run_id)
    write_parts(plan.folder, {"purchase_orders": table}, number)
    return Summary(counts={"purchase_orders": table["supplier"].is_valid().to_numpy().sum().item()})


def _write_orders(plan: Plan, number: int, lines: list[OrderLine]) -> Summary:
    panel = plan.known_panel
    write_parts(plan.folder, order_tables(lines, plan.inputs[0].layout.keys, panel, plan.run_id), number)
    parts = parts_of_purchases(lines, panel.last + panel.passed)
    _file(plan, "ordered", number, list(parts), np.full(len(parts), number), np.array(list(parts.values())))
    summary = order_summary(lines, panel.last + panel.passed)
    summary.tally = Tally(movements=_movements(plan, lines, plan.shard(number)))
    return summary


def _movements(plan: Plan, lines: list[OrderLine], hashes: range) -> dict[str, list[int]]:
    """Of the stock since the published run, for the audit."""
    ids = [own.id for own in lines]
    columns = ["on_hand", "on_order", "order_quantity"]
    before = Positions(*previous_values(plan.earlier.last_orders, "orders", columns, ids, hashes))
    rows = [
        (line.stock.on_hand, line.stock.arriving.sum(), line.decision.order_quantity, sold)
        for _, line, *_, sold in lines
    ]
    *now, sold = np.array(rows).reshape(-1, 4).T
    return movements(before, Positions(*now), sold, attributes_for(plan).names_of_stores(pa.array(ids, pa.string())))


def _hashes(lines: Sequence[OrderLine]) -> Ints:
    return hash_ids(pa.array([own.id for own in lines], pa.string()))


def _file(plan: Plan, kind: str, number: int, names: list[str], keys: Ints, records: Matrix) -> None:
    """Writes a shard's `records` of numbers under their orders' `names`. Their `keys` put those of one name in
    order."""
    places, records = np.arange(len(names)), records.reshape(len(names), -1) if names else np.empty((0, 1))
    rows = bucket([Rows(pa.array(names, pa.string()), places, keys, records.T.copy(), places)])
    write_spill(plan.work, plan.partial_sum(kind, number), rows)


def _filed(plan: Plan, number: int) -> Iterator[tuple[str, Ints, Matrix]]:
    """Yields each name that the stage's files have for this task, with its keys and its records."""
    if rows := read_range(plan.work, plan.spills, plan.shard(number).start, plan.shard(number).stop):
        for name, start, end in zip(rows.ids.to_pylist(), rows.offsets[:-1], rows.offsets[1:]):
            places = start + rows.stamps[start:end].argsort()
            yield name, rows.stamps[places], rows.values[:, places].T.copy()

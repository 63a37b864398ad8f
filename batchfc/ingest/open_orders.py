"""The --open-orders file: any number of lines for a series, each with what is still to come and when."""

import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import Calendar
from batchfc.errors import InputError, suggestion
from batchfc.ingest.cells import is_blank, matching
from batchfc.ingest.keys import join_key
from batchfc.ingest.list_keys import KeyValues, take_key, without_id
from batchfc.ingest.lists import TextTable
from batchfc.ingest.order_lines import CANCELLED_STATUS
from batchfc.ingest.stock_columns import Column
from batchfc.ingest.term_numbers import numbers_of
from batchfc.ingest.totals import is_total
from batchfc.job import Job
from batchfc.stats.arrays import Flags

_COUNT = r"(qty|quantity|units|menge)"
_LEFT = rf"({_COUNT}_)?(open|outstanding|remaining|to_receive)(_{_COUNT})?"
_ORDERED = rf"{_COUNT}|(ordered|on_order|order)_?{_COUNT}|({_COUNT}_)?(ordered|on_order)"
_RECEIVED = rf"({_COUNT}_)?(received|delivered)(_{_COUNT})?"
_CANCELLED = rf"({_COUNT}_)?cancel+ed(_{_COUNT})?"
_DUE = r"due(_date|_on)?|eta|(expected|promised|delivery|arrival)(_delivery|_arrival)?(_date|_on)?|liefertermin"
_REVISED = rf"(revised|new|updated|confirmed|latest|current)_({_DUE})"
_STATUS = r"((line|order|po|po_line|purchase_order|delivery|receipt|receiving)_)?(status|state)"
_CLOSED = (
    rf"{CANCELLED_STATUS}|(closed|void|rejected|declined|deleted|draft|rfq|quot)\w*\b.*|complete[d]?|done"
    r"|(fully )?(received|delivered|billed)|pending bill(ing)?"
)
"""A line with such a status brings nothing more."""
_OPEN = (
    r"(part|await|open|offen|order|bestellt|confirm|approv|releas|issu|sent|submit|plac|activ|ship|dispatch|in.?transit"
    r"|in pro|back.?order|late|overdue|delay|expect|acknowledg|accept|purchase|to receive|on (order|the way)).*"
    r"|pending( receipt| delivery|.*partially.*)?|"
)


def open_orders_of(
    text: TextTable, dates: str, known: KeyValues, stocked: pa.Array, calendar: Calendar, job: Job
) -> dict[str, list[tuple[int, float]]]:
    """Returns, for those of the `stocked` ids that have lines, each line's stamp and quantity. `dates` is how the sales
    write theirs, and `known` are the parts of those ids with their values. Notices go to the table's."""
    if not len(text):
        return {}
    left, ordered, received, due = (_column(text, pattern) for pattern in (_LEFT, _ORDERED, _RECEIVED, _DUE))
    cancelled, revised = _column(text, _CANCELLED), _column(text, _REVISED)
    if revised:
        dated = text.columns.pop(revised)
        text.columns[due or revised] = pc.if_else(is_blank(dated), text.columns.get(due or revised, dated), dated)
        due = due or revised
    if not ((counted := left or ordered) and due):
        name = "quantity" if due else "due"
        raise InputError(f"{text.files[0]} has no column '{name}'.{suggestion(name, text.headers.values())}")
    taken = {name: text.columns.pop(name) for name in (left, ordered, received, cancelled, due) if name}
    ids, lines = _open_lines(text, known, stocked, ~is_blank(taken[due]))
    text.columns |= taken
    text, ids = text.rows(np.flatnonzero(lines)), ids.filter(lines)

    quantities = numbers_of(text, Column(counted, "the quantity"), calendar, job)
    if np.isnan(quantities).any():
        text.refuse(np.flatnonzero(np.isnan(quantities)), ": the quantity is empty")
    for name in () if left else filter(None, (received, cancelled)):
        quantities -= np.nan_to_num(numbers_of(text, Column(name, f"'{text.headers[name]}'"), calendar, job))
    found: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for name, stamp, quantity in zip(ids.to_pylist(), text.take_stamps(dates, job, due).tolist(), quantities.tolist()):
        found[name] += [(stamp, quantity)] * (quantity > 0)
    return found


def _column(text: TextTable, pattern: str) -> str | None:
    """Returns the one whose name matches, if there is any. One that is empty gives way."""
    names = [name for name in text.columns if re.fullmatch(pattern, name)]
    if len(names := [name for name in names if not is_blank(text.columns[name]).all()] or names[:1]) > 1:
        one, other = (text.headers[name] for name in names[:2])
        raise InputError(f"{text.files[0]} has both '{one}' and '{other}'. Leave one of them out.")
    return names[0] if names else None


def _open_lines(text: TextTable, known: KeyValues, stocked: pa.Array, dated: Flags) -> tuple[pa.Array, Flags]:
    """Returns each line's id, and whether it is still open and of a `stocked` series. Some lines have no id, such as
    freight; but all that are `dated` cannot lack one."""
    parts = take_key(text, known, "stock")
    for name in [name for name in known if name not in parts and len(known[name]) > 1]:
        raise InputError(f"{text.files[0]} has no column for the {name}, so a line could be that of several series.")
    whole = [parts[name] if name in parts else pa.repeat(known[name][0], len(text)) for name in known]
    ids, lines = join_key(whole) if whole else pa.repeat("", len(text)), np.ones(len(text), bool)
    for cells in parts.values():
        lines &= ~is_total(cells) & ~without_id(parts)
    for name in [name for name in text.columns if re.fullmatch(_STATUS, name)]:
        lines &= ~matching(cells := text.columns[name], _CLOSED)
        for row in np.flatnonzero(lines & ~matching(cells, _OPEN))[:1].tolist():
            raise InputError(
                f"{text.place(row)}: it is not clear whether a line that is '{cells[row].as_py()[:80]}' will still "
                f"come. Write open or closed, or leave out the column '{text.headers[name]}'."
            )

    if parts and dated.any() and without_id(parts)[dated].all():
        text.refuse(np.flatnonzero(dated), ": the id is empty")
    listed = np.asarray(pc.is_in(ids, stocked))
    if len(strangers := ids.filter(lines & ~listed)) and not listed.any():  # all would be ordered a second time
        raise InputError(
            f"No id of {text.files[0]} is one of the stock file: it has '{strangers[0]}', and that has '{stocked[0]}'. "
            "Check their spelling."
        )
    if len(strangers):
        text.notices.append(
            f"{len(strangers):,} line(s) of --open-orders are for ids without sales or stock, such as '{strangers[0]}'."
        )
    return ids, lines & listed

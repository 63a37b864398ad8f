"""The --events file: `name`, `date` and optionally `end`. Id or attribute columns confine an event to some series."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from batchfc.data.calendar import DAY
from batchfc.data.events import Events, Occurrence, Scope
from batchfc.data.groups import NO_GROUP, group_code
from batchfc.errors import InputError
from batchfc.ingest.inputs import Input
from batchfc.ingest.list_keys import KeyValues, take_key
from batchfc.ingest.lists import NO_DATE, TextTable, in_one_spelling
from batchfc.job import Job

MOST_NAMES = 100
"""Each name brings up to six terms, and the regression's cost grows with the cube of their number."""


def events_of(table: TextTable, sales: Input, known: KeyValues, attributes: Sequence[str], job: Job) -> Events:
    """`attributes` are the columns of the --attributes file. Notices are added to the table's."""
    event_names = in_one_spelling(table.take("name", "event", "event_name")).to_pylist()
    firsts = table.take_stamps(sales, job, "date", "start", "start_date", "ds")
    ends = [name for name in ("end", "end_date") if name in table.columns]
    lasts = table.take_stamps(sales, job, *ends) if ends else firsts
    lasts = np.where(lasts == NO_DATE, firsts, lasts)
    for wrong, problem in (
        (np.array([not name for name in event_names], dtype=bool), "has no name"),
        (firsts == NO_DATE, "has no date"),
        (lasts // DAY < firsts // DAY, "ends before it begins"),
    ):
        if wrong.any():
            raise InputError(f"{table.place(int(wrong.argmax()))}: the event {problem}. Correct it.")
    if len(set(event_names)) > MOST_NAMES:
        raise InputError(
            f"{table.files[0]} has {len(set(event_names))} different names, past the limit of {MOST_NAMES}. "
            "An effect is learned from earlier events of the same name, so give alike events one name."
        )

    confining = {name: table.take(name) for name in attributes if name in table.columns}
    confining |= take_key(table, known, "events")
    if table.columns:
        table.notices.append(f"Columns of the --events file not used: {', '.join(table.columns)}.")
    codes = [[group_code(name, value) for value in values.to_pylist()] for name, values in confining.items()]
    by_scope: dict[Scope, set[Occurrence]] = defaultdict(set)
    for name, first, last, *own in zip(event_names, (firsts // DAY).tolist(), (lasts // DAY).tolist(), *codes):
        by_scope[tuple(sorted(set(own) - {NO_GROUP}))].add(Occurrence(name, first, last))
    return Events({scope: tuple(sorted(by_scope[scope])) for scope in sorted(by_scope)})

"""The --events file: `name`, `date` and optionally `end`. Id or attribute columns confine an event to some series."""

import re
from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa

from batchfc.data.calendar import DAY
from batchfc.data.events import Events, Occurrence
from batchfc.data.groups import Scope
from batchfc.errors import InputError
from batchfc.ingest.list_keys import KeyValues
from batchfc.ingest.lists import TextTable, in_one_spelling
from batchfc.ingest.scopes import take_scopes
from batchfc.job import Job

MOST_NAMES = 100
"""Each name brings up to six terms, and the regression's cost grows with the cube of their number."""
_EDITION = re.compile(r"(?<!\d)(19|20)\d\d([/-](\d\d){1,2})?(?![\d%])|['’]\d\d\b|\b\d+(st|nd|rd|th)\b", re.IGNORECASE)
"""A year, a season such as 2025/26, or an ordinal number."""


def events_of(table: TextTable, dates: str, keys: KeyValues, attributes: Mapping[str, pa.Array], job: Job) -> Events:
    """`dates` is how the sales write theirs, and the next two have the series' values. Notices go to the table's."""
    written = in_one_spelling(table.take("name", "event", "event_name")).to_pylist()
    if "" in written:
        raise InputError(f"{table.place(written.index(''))}: the event has no name. Correct it.")
    firsts, lasts = table.take_span(dates, job, "event")
    names = _without_editions(written, table.notices)
    if len(set(names)) > MOST_NAMES:
        raise InputError(
            f"{table.files[0]} has {len(set(names))} different names, past the limit of {MOST_NAMES}. "
            "An effect is learned from earlier events of the same name, so give alike events one name."
        )
    scopes = take_scopes(table, keys, attributes).codes
    if table.columns:
        table.notices.append(f"Columns of the --events file not used: {', '.join(table.columns)}.")
    by_scope: dict[Scope, set[Occurrence]] = defaultdict(set)
    for name, first, last, scope in zip(names, (firsts // DAY).tolist(), (lasts // DAY).tolist(), scopes):
        by_scope[scope].add(Occurrence(name, first, last))
    return Events({scope: tuple(sorted(by_scope[scope])) for scope in sorted(by_scope)})


def _without_editions(names: list[str], notices: list[str]) -> list[str]:
    """Returns the `names`, with one for those that differ only in a year, an ordinal number or their punctuation."""
    spellings = defaultdict(list)
    for name in sorted(set(names)):
        spellings[tuple(re.findall(r"[\w%]+", _EDITION.sub(" ", name).replace("_", " ").casefold()))].append(name)
    common: dict[str, str] = {}
    for words, alike in spellings.items():
        if words and len(alike) > 1:
            stem = " ".join(_EDITION.sub(" ", alike[0]).split()).strip(" -–_,:()")
            common |= dict.fromkeys(alike, stem)
            notices.append(f"The events '{alike[0]}' to '{alike[-1]}' are taken as one, '{stem}'.")
    return [common.get(name, name) for name in names]

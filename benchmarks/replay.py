"""The gates on the data, replayed night by night on real panels: their false alarms, and the faults that they catch.

python -m benchmarks.replay FOLDER [PANEL ...]

Each night is judged against the night before, as if that had been published. No model is fitted, so the gates on
the forecast and the orders are left to `benchmarks.nightly`.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchfc.audit.comparison import changes, fingerprint_of
from batchfc.audit.findings import Finding, Fingerprint
from batchfc.audit.history import Night, findings_in
from batchfc.audit.slots import Slots
from batchfc.audit.tally import SAMPLED, RecentPeriods, tally_of
from batchfc.data.calendar import Calendar
from batchfc.data.panel import Timeline
from batchfc.ingest.frequency import detect_calendar
from batchfc.job import Job

PANELS = (
    "m5_store",
    "m5_item",
    "favorita",
    "rossmann",
    "pasta",
    "online_retail",
    "walmart_weekly",
    "orange_juice",
    "aus_retail",
    "carparts",
)
MOST_SERIES, STORES, FAULTY_NIGHTS, FIRST_NIGHT = 400, 8, 40, 20
"""The series are dealt into so many stores, unless their ids name real ones. The first nights have no history."""
LATE_SHARE = 0.05
"""Of the rows of the last two periods, which reach the export only a night later."""


class Export(NamedTuple):
    """A night's input. Its arrays are [series, period from `first`]."""

    calendar: Calendar
    first: int
    sales: np.ndarray
    rows: np.ndarray
    masked: np.ndarray
    stores: np.ndarray

    def until(self, periods: int) -> "Export":
        """A copy, with periods added or cut at its end."""
        padding = ((0, 0), (0, max(periods - self.sales.shape[1], 0)))
        sales, rows, masked = (np.pad(own[:, :periods], padding) for own in (self.sales, self.rows, self.masked))
        return self._replace(sales=sales, rows=rows, masked=masked)

    def drop(self, cells: object) -> "Export":
        self.sales[cells], self.rows[cells], self.masked[cells] = 0, 0, False
        return self


def load(file: Path) -> Export:
    table = pd.read_parquet(file)
    ids = np.random.default_rng(0).permutation(np.sort(table.unique_id.unique()))[:MOST_SERIES]
    table = table[table.unique_id.isin(ids)]
    stamps = table.ds.to_numpy().astype("M8[us]").view(np.int64)
    distinct = np.unique(stamps)
    calendar = detect_calendar(distinct, int(np.gcd.reduce(np.diff(distinct))), int(distinct[0]), Job())[0]
    periods = calendar.index(stamps)
    cells = pd.Index(ids).get_indexer(table.unique_id), periods - periods.min()
    sales, rows, masked = (np.zeros((len(ids), np.ptp(periods) + 1), kind) for kind in (float, int, bool))
    sales[cells], rows[cells] = table.y.fillna(0), 1
    masked[cells] = table["open"] == 0 if "open" in table else False
    real = file.stem in ("walmart_weekly", "orange_juice")
    stores = np.array([name.split("_")[0] for name in ids]) if real else (np.arange(len(ids)) % STORES).astype(str)
    return Export(calendar, int(periods.min()), sales, rows, masked, stores)


def judge(export: Export, before: Fingerprint | None) -> tuple[Fingerprint, list[Finding]]:
    """As a run does: the fingerprint, and the findings that would hold it back."""
    export = export.until(int(np.flatnonzero(export.rows.any(axis=0))[-1]) + 1)
    timeline = Timeline(export.calendar, export.first, export.first + export.sales.shape[1] - 1, 1)
    slots = Slots.of(timeline)
    listed = np.flatnonzero(export.rows.any(axis=1))
    cells = RecentPeriods(*(own[listed, slots.first - export.first :] for own in export[2:5]))
    sampled = {place: row for place, row in enumerate(listed.tolist()) if row < SAMPLED}
    tally = tally_of(cells, slots, list(map(str, listed)), export.stores[listed, None].tolist(), sampled)
    own = findings_in(Night(tally, slots, slots.closing_days(None, []), now=int(slots.starts[-1])))
    fingerprint = fingerprint_of(tally, timeline, False, own, before)
    if before is None:
        return fingerprint, []
    found = before.new_among(own) + list(changes(before, fingerprint, tally, timeline, SAMPLED))
    return fingerprint, [finding for finding in found if not finding.minor]


Random = np.random.Generator


def _row_later(export: Export, periods: int, random: Random) -> Export:
    later = export.until(export.sales.shape[1] + periods)
    series = random.choice(np.flatnonzero(export.sales.any(axis=1)))
    later.sales[series, -1], later.rows[series, -1] = export.sales[series].max(), 1
    return later


def _partial(export: Export, random: Random) -> Export:
    """Between a tenth and a half of the last period's sales have come in."""
    share, last = random.uniform(0.1, 0.5), export.sales[:, -1]
    export.sales[:, -1] = last * share if (last % 1).any() else random.binomial(np.abs(last).astype(int), share)
    return export


def _rows_missing(export: Export, random: Random) -> Export:
    return export.drop((random.random(len(export.sales)) > random.uniform(0.1, 0.5), -1))


def _store(export: Export, random: Random) -> np.ndarray:
    """One that was selling."""
    return export.stores == random.choice(export.stores[export.sales[:, -3:].any(axis=1)])


def _twice(export: Export, periods: slice, series: slice | np.ndarray = slice(None)) -> Export:
    export.sales[series, periods] *= 2
    export.rows[series, periods] *= 2
    return export


FAULTS: dict[str, Callable[[Export, Random], Export]] = {
    "a row a month ahead": lambda own, random: _row_later(own, max(round(30 / own.calendar.days), 2), random),
    "an early row": lambda own, random: _row_later(own, 1, random),
    "a partial last period": _partial,
    "most last rows missing": _rows_missing,
    "an earlier end": lambda own, random: own.until(own.sales.shape[1] - random.integers(3, 8)),
    "a store stops": lambda own, random: own.drop((_store(own, random), slice(-random.integers(1, 15), None))),
    "a store is gone": lambda own, random: own.drop(_store(own, random)),
    "the export twice": lambda own, _: _twice(own, slice(None)),
    "the last period twice": lambda own, _: _twice(own, slice(-1, None)),
    "a store's last period twice": lambda own, random: _twice(own, slice(-1, None), _store(own, random)),
    "other units": lambda own, random: own._replace(sales=own.sales * random.choice([1 / 6, 12, 100])),
}


def replay(export: Export, most_nights: int) -> tuple[int, list[Finding], Counter[str], int]:
    """The nights, the first finding of each false alarm, the faults caught by kind, and the tries of each kind."""
    random, alarms, caught, tries = np.random.default_rng(0), [], Counter[str](), 0
    ends = (np.flatnonzero(export.rows.any(axis=0)) + 1)[FIRST_NIGHT:][-most_nights - 1 :]
    faulty, before = set(random.choice(ends[1:], min(FAULTY_NIGHTS, len(ends) - 1), replace=False).tolist()), None
    for end in ends.tolist():
        tonight = export.until(end)
        late = random.random(len(tonight.sales)) < LATE_SHARE
        late[tonight.rows[:, -1].argmax()] = False
        tonight.drop((late, slice(-2, None)))
        if end in faulty:
            tries += 1
            caught.update(name for name, fault in FAULTS.items() if judge(fault(tonight.until(end), random), before)[1])
        before, found = judge(tonight, before)
        alarms += found[:1]
    return len(ends) - 1, alarms, caught, tries


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("panels", nargs="*", default=PANELS)
    parser.add_argument("--nights", type=int, default=730, help="the most for a panel")
    parser.add_argument("--alarms", action="store_true", help="list the false alarms")
    options = parser.parse_args()
    files = [options.folder / f"{name}.parquet" for name in options.panels]
    print("| panel | nights | false alarms | faults | caught |\n| --- | --- | --- | --- | --- |")
    nights, alarms, caught, tries = 0, 0, Counter[str](), 0
    for file in files:
        own = replay(load(file), options.nights)
        faults = own[3] * len(FAULTS)
        print(f"| {file.stem} | {own[0]} | {len(own[1])} | {faults} | {own[2].total() / faults:.1%} |", flush=True)
        if options.alarms:
            print(*(f"  {finding.evidence}" for finding in own[1]), f"  caught: {dict(own[2])}", sep="\n")
        nights, alarms, caught, tries = nights + own[0], alarms + len(own[1]), caught + own[2], tries + own[3]
    faults = tries * len(FAULTS)
    print(f"| **all** | {nights} | {alarms} | {faults} | {caught.total() / faults:.1%} |\n")
    print("; ".join(f"{name} {caught[name] / tries:.0%}" for name in FAULTS))


if __name__ == "__main__":
    main()

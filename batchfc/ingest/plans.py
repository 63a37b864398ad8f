"""The rows of the --future file: which of them hold for a series, and what they say of its periods."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from batchfc.data.drivers import Drivers
from batchfc.data.history import MOSTLY
from batchfc.data.panel import Panel
from batchfc.ingest.periods import by_period
from batchfc.ingest.rows import EVERY_SERIES, level_code
from batchfc.ingest.spill import Bucket
from batchfc.stats.arrays import Ints, Matrix


class Planned(NamedTuple):
    """The rows with one id."""

    periods: Ints
    values: Matrix
    """As from `driver_rows`."""
    by_period: bool
    """Whether the file's dates name whole periods, rather than the days of a week that is summed."""


def driver_rows(values: Matrix, drivers: Drivers) -> Matrix:
    """Returns the sales, the `drivers` and the masks, from the sales, the regressors and the masks."""
    if not any(driver.level is not None or driver.declared for driver in drivers.rows):
        return values
    rows = [values[0]]
    for driver in drivers.rows:
        x = values[1 + drivers.regressors.index(driver.regressor)]
        if driver.level is not None:
            x = np.where(np.isnan(x), np.nan, x == level_code(driver.level))
        elif driver.declared:
            x = np.where(x > 0, x, np.nan)
        rows.append(x)
    return np.vstack([*rows, *values[1 + len(drivers.regressors) :]])


class Plans:
    def __init__(self, panel: Panel, general: Bucket | None, columns: Sequence[str], optional: bool = False) -> None:
        """The `general` rows have an id with empty parts. The file has these `columns` of the regressors and masks.
        An `optional` plan is not checked, since nothing will be forecast under it."""
        self.panel, self.optional = panel, optional
        self.planned_drivers = np.array([driver.regressor in columns for driver in panel.drivers.rows], bool)
        self._general = self.by_id(general)
        named = {tuple(map(bool, name.split("/"))) for name in self._general if name != EVERY_SERIES}
        self._patterns = sorted(named, key=lambda pattern: (sum(pattern), pattern[::-1]))
        """For each kind of general row, the parts that it names. The narrowest is last."""

    def by_id(self, rows: Bucket | None) -> dict[str, Planned]:
        if rows is None:
            return {}
        calendar = self.panel.calendar
        periods, values = calendar.index(rows.stamps), driver_rows(rows.values, self.panel.drivers)
        whole = np.array_equal(calendar.stamp(periods), rows.stamps)
        spans = zip(rows.ids.to_pylist(), rows.offsets[:-1].tolist(), rows.offsets[1:].tolist())
        return {name: Planned(periods[start:end], values[:, start:end], whole) for name, start, end in spans}

    def of(self, name: str, own: Mapping[str, Planned]) -> list[Planned]:
        """Returns the rows that hold for a series, the most general first. Any of its `own` are last."""
        wider = ("/".join(part * named for part, named in zip(name.split("/"), kind)) for kind in self._patterns)
        return list(filter(None, [*map(self._general.get, (EVERY_SERIES, *wider)), own.get(name)]))

    def enter(self, table: Matrix, start: int, plan: Sequence[Planned], closed_before: Ints | None) -> Ints | None:
        """Writes a `plan` into a series' `table` of `driver_rows`, which runs from the period `start` through the
        horizon. Returns the periods that only this plan or an earlier one says are closed, or None.

        A narrower row's value wins, but what any row closes is closed. A closure stays one when its dates have passed,
        unless something was sold then or the sales have their own mask.
        """
        panel, first_mask = self.panel, 1 + len(self.panel.drivers.rows)
        n, masks = table.shape[1] - panel.horizon, np.full(table[first_mask:].shape, np.nan)
        first, stop = start + n * (not len(masks)), start + table.shape[1]  # only a mask may speak of the past
        for rows in plan:
            inside = (rows.periods >= first) & (rows.periods < stop)
            planned, listed = by_period(rows.periods[inside] - first, rows.values[:, inside], stop - first)
            ahead = planned[:first_mask, -panel.horizon :]
            np.copyto(table[:first_mask, n:], ahead, where=~np.isnan(ahead))
            if not len(masks):
                continue
            # One closed day does not close its week. A single row for the week's own date does.
            whole = (listed >= panel.parts * MOSTLY) | (rows.by_period & (listed == 1))
            shares = np.where(whole, planned[first_mask:], 1 - (1 - planned[first_mask:]) * listed / panel.parts)
            masks = np.fmin(masks, shares)
        if not len(masks):
            return None
        if closed_before is not None:
            places = closed_before[(closed_before >= start) & (closed_before < start + n)] - start
            masks[0, places] = np.nan_to_num(masks[0, places])
        masks[:, :n][~np.isnan(table[first_mask:, :n]) | ((masks[:, :n] == 0) & (np.abs(table[0, :n]) > 0))] = np.nan
        np.copyto(table[first_mask:], masks, where=~np.isnan(masks))
        return start + np.flatnonzero(closed) if (closed := (masks == 0).any(axis=0)).any() else None

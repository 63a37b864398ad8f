"""The file of a what-if: a plan that holds only what changes. An empty cell changes nothing."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import Calendar
from batchfc.data.drivers import Driver
from batchfc.data.groups import Scoped
from batchfc.errors import InputError, suggestion
from batchfc.ingest.cells import is_blank
from batchfc.ingest.list_keys import KeyValues
from batchfc.ingest.lists import TextTable
from batchfc.ingest.names import TIME, plain
from batchfc.ingest.overrides import periods_between
from batchfc.ingest.scopes import take_scopes
from batchfc.job import Job
from batchfc.stats.arrays import Floats


class PlanChange(NamedTuple):
    place: str
    target: str
    """These two name its row, and the series that it is for."""
    start: float
    stop: float
    """Both are as in an `Override`."""
    values: Floats
    """That of each driver, or NaN."""


def plan_changes_of(
    table: TextTable,
    dates: str,
    keys: KeyValues,
    attributes: Mapping[str, pa.Array],
    drivers: Sequence[Driver],
    calendar: Calendar,
    job: Job,
) -> Scoped[PlanChange]:
    """Returns a `table`'s rows. `dates` is how the sales write theirs, and the next two have the series' values."""
    if not {"date", "start", "start_date", "ds"} & table.columns.keys():
        for name in [name for name in table.columns if name == plain(job.time or "") or TIME.fullmatch(name)][:1]:
            table.columns["date"] = table.columns.pop(name)
            table.typed_dates |= {"date"} if name in table.typed_dates else set()
    spans = [periods_between(*span, calendar) for span in zip(*table.take_span(dates, job, "change"))]
    regressors = list(dict.fromkeys(driver.regressor for driver in drivers))
    cells = {name: table.take(plain(name)) for name in regressors if plain(name) in table.columns}
    scopes = take_scopes(table, keys, attributes)
    for name in [name for name, own in table.columns.items() if not is_blank(own).all()]:
        raise InputError(
            f"{table.files[0]} has a column '{table.headers[name]}', which is no regressor and no column of the id or "
            f"the attributes.{suggestion(name, [*regressors, *keys, *attributes])} Leave it out."
        )
    values = np.array([_values(table, cells.get(own.regressor), own, drivers, job) for own in drivers]).T
    if np.isnan(values).all():
        raise InputError(f"{table.files[0]} changes nothing. Give it a value of {' or '.join(regressors)}.")
    by_scope = defaultdict(list)
    for row in np.flatnonzero(~np.isnan(values).all(axis=1)).tolist():
        change = PlanChange(table.place(row), scopes.names[row], *spans[row], values[row])
        by_scope[scopes.codes[row]].append(change)
    return Scoped({scope: tuple(rows) for scope, rows in by_scope.items()})


def _values(table: TextTable, cells: pa.Array | None, driver: Driver, drivers: Sequence[Driver], job: Job) -> Floats:
    """Returns a driver's value in each row, from the `cells` of its regressor."""
    if cells is None:
        return np.full(len(table), np.nan)
    if driver.level is None:
        values, wanted = table.to_numbers(cells, driver.regressor, job, flags=not driver.price), "a number"
        if driver.price:
            values, wanted = np.where(values <= 0, np.inf, values), "a price above 0"
    else:
        levels = [str(own.level) for own in drivers if own.regressor == driver.regressor]
        words, wanted = np.array(cells.to_pylist()), f"one of {', '.join(map(repr, levels))}"
        values = np.where(words == "", np.nan, np.where(np.isin(words, levels), words == driver.level, np.inf))
    if (wrong := np.isinf(values)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.place(row)}, column '{driver.regressor}': '{cells[row].as_py()[:80]}' is not {wanted}."
        )
    return values

"""One series as it was known at a cutoff. Models see only this, so nothing later can leak into them."""

import math
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.activity import Closures
from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.drivers import Driver, Drivers, Kind, filled, kind_of
from batchfc.data.panel import ABSENT_SHARE, Timeline
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import known_count, known_range

MOSTLY = 0.75
"""A summed period needs this share of its parts: five days are too few for a week, and six will do."""
LOW_QUANTILE, LEAST_COUNT, LEAST_SHARE_OF_MEDIAN = 0.1, 3, 0.2
"""A series is never near zero if its lowest tenth is above both. A Poisson count of 4 is zero once in fifty."""
NEGATIVE_SHARE, NEGATIVE_SHARE_OF_COUNTS, LEAST_NEGATIVE_COUNTS, MOST_ZEROS = 0.05, 0.25, 3, 0.2
"""The limits of a signed series. Returns come in whole units, mostly beside idle days; a growth rate has neither."""
PAST = 28
"""An effect depends on at most so many earlier periods. They hold all that is left of a campaign's course."""
_NO_PERIODS = np.empty(0, np.int64)


class Covariates(NamedTuple):
    """What is known in advance of consecutive periods."""

    start: int
    possible: Flags
    """[period]: whether sales can happen."""
    drivers: Matrix
    """[driver, period], without NaN."""

    @property
    def periods(self) -> Ints:
        return np.arange(self.start, self.start + len(self.possible))

    def around_last(self, periods: int) -> "Covariates":
        """Returns those of the last `periods`, and of the PAST before them."""
        first = max(len(self.possible) - periods - PAST, 0)
        return Covariates(self.start + first, self.possible[first:].copy(), self.drivers[:, first:].copy())


class DriverInUse(NamedTuple):
    row: int
    """Of `Covariates.drivers`."""
    driver: Driver
    kind: Kind
    reference: str
    """For a category's level, the level that it is compared with."""


@dataclass(slots=True)
class History:
    y: Floats
    """From the first sale to the cutoff; NaN where the value is unknown or sales could not happen."""
    start: int
    cutoff: int
    """The periods of its first and last value."""
    covariates: Covariates
    """Of the same periods."""
    timeline: Timeline
    closures: Closures
    groups: Ints
    """The codes of the groups that it belongs to."""
    drivers: tuple[DriverInUse, ...]
    kinds: tuple[Kind, ...]
    """Of every row of the covariates, in use or not."""
    known: int
    zeros: int
    signed: bool
    """Whether values below zero are part of the series, and not returns."""
    whole: bool
    """Whether every value is a whole number, as units sold are."""
    rows_follow_sales: bool
    """Whether rows are left out when nothing sold. Then a change in a driver betrays a sale."""
    seed: int
    errors: Ints = field(default_factory=lambda: _NO_PERIODS)
    """The places in `y` of the gross errors that `auto` has cut back."""
    note: str = ""
    """It says which of the sales are a predecessor's, if any."""

    @property
    def price_row(self) -> int | None:
        """The row of the covariates that has its own price."""
        return next((driver.row for driver in self.drivers if driver.kind is Kind.PRICE), None)

    @property
    def has_sold(self) -> bool:
        return self.zeros < self.known

    def through_horizon(self, future: Future, i: int) -> Covariates:
        """The covariates of this history and then of its horizon, which is series `i` of `future`.

        A backtest reads its drivers from the later sales rows. Where rows follow sales, those would give the
        sales away, so flags are taken at their mean so far, and the other drivers at their last value.
        """
        past, possible = self.covariates, self.closures.restrict(future.possible[i], self.cutoff + 1)
        drivers = np.concatenate([past.drivers, future.drivers[i]], axis=1)
        last, hidden = len(self.y) - 1, self.rows_follow_sales and not future.planned
        for row, kind in enumerate(self.kinds):
            x = drivers[row]
            if hidden:
                x[last + 1 :] = x[: last + 1].mean() if kind in (Kind.FLAG, Kind.RIVAL) else x[last]
            elif known_count(x) < len(x):
                x[last:] = filled(x[last:], np.append(True, future.has_row[i]), kind)
        return Covariates(past.start, np.concatenate([past.possible, possible]), drivers)


def history_of(batch: SeriesBatch, i: int) -> History:
    """Series `i`, with every question about it answered from the periods that `batch` holds."""
    panel, start = batch.panel, int(batch.starts[i])
    y, possible = actuals(batch, i)
    cutoff = start + len(y) - 1
    first, known, zeros, negatives, whole = _survey(y)
    signed = _is_signed(known, zeros, negatives, whole) if panel.signed is None else panel.signed
    kinds, drivers, rows_follow_sales = _drivers(batch, batch.span(i), y)
    in_use = panel.drivers.in_use(cutoff)
    return History(
        y=y[first:],
        start=start + first,
        cutoff=cutoff,
        covariates=Covariates(start + first, possible[first:], np.ascontiguousarray(drivers[:, first:])),
        timeline=panel.timeline,
        closures=panel.activity.closures(cutoff),
        groups=batch.groups[i],
        drivers=tuple([DriverInUse(row, panel.drivers.rows[row], kinds[row], in_use[row]) for row in in_use]),
        kinds=kinds,
        known=known,
        zeros=zeros,
        signed=signed,
        whole=whole,
        rows_follow_sales=rows_follow_sales,
        seed=seed_of(batch.ids[i]),
    )


def seed_of(series_id: str) -> int:
    return zlib.crc32(series_id.encode())


def actuals(batch: SeriesBatch, i: int) -> tuple[Floats, Flags]:
    """The sales of series `i` with closed, lost and incomplete periods as NaN; and whether sales were possible."""
    panel, span, start = batch.panel, batch.span(i), int(batch.starts[i])
    y, possible = batch.sales[span], batch.possible[span]
    closures = panel.activity.closures(start + len(y) - 1)
    if closures.closed or closures.holidays:
        possible = closures.restrict(possible, start)
        y = np.where(possible, y, np.nan)
    if panel.parts > 1:
        y = np.where(incomplete_periods(batch.rows[span], panel.absent_is_zero), np.nan, y)
    if closures.outages and panel.absent_is_zero:
        places = np.array(closures.outages) - start
        places = places[places >= 0]
        without = y.copy()
        without[places] = np.nan
        if closures.certain or _never_near_zero(without, len(places)):
            y = without
    return y, possible


def incomplete_periods(rows: Ints, absent_is_zero: bool) -> Flags:
    """The summed periods that lack rows: the first, for a launch within it, and any if absent rows are unknown."""
    short = _short_of_rows(rows)
    if absent_is_zero:
        short[1:] = False
    return short


def _short_of_rows(rows: Ints) -> Flags:
    return rows < MOSTLY * (np.median(rows[rows > 0]) if rows.any() else 1)


def _never_near_zero(y: Floats, outages: int) -> bool:
    """Whether a zero would be out of character for `y`, and its sales outnumber the `outages`."""
    sales = np.abs(y[~np.isnan(y)])
    if len(sales):
        sales = sales[np.argmax(sales > 0) :]
    if len(sales) <= outages:
        return False
    least = LEAST_COUNT if np.array_equal(sales, np.floor(sales)) else 0.0
    return bool(np.quantile(sales, LOW_QUANTILE) > max(LEAST_SHARE_OF_MEDIAN * np.median(sales), least))


@kernel
def _survey(y: Floats) -> tuple[int, int, int, int, bool]:
    """The first sale (or, without one, the first known period); from there on, the numbers of known, zero
    and negative values; and whether all are whole."""
    first = len(y)
    for t in range(len(y)):
        if math.isnan(y[t]):
            continue
        if y[t] != 0:
            first = t
            break
        first = min(first, t)
    zeros, negatives, fractions = 0, 0, 0
    for t in range(np.uint64(first), np.uint64(len(y))):  # no comparison holds for NaN
        zeros += y[t] == 0
        negatives += y[t] < 0
        fractions += y[t] > np.floor(y[t])
    return first, known_count(y[first:]), zeros, negatives, fractions == 0


def _is_signed(known: int, zeros: int, negatives: int, whole: bool) -> bool:
    if zeros > MOST_ZEROS * known:
        return False
    if whole:
        return negatives >= max(NEGATIVE_SHARE_OF_COUNTS * known, LEAST_NEGATIVE_COUNTS)
    return negatives >= max(NEGATIVE_SHARE * known, 1)


def _drivers(batch: SeriesBatch, span: slice, y: Floats) -> tuple[tuple[Kind, ...], Matrix, bool]:
    """The kind of each driver, their values with the gaps filled, and whether the rows follow the sales."""
    panel, drivers, rows = batch.panel, batch.drivers[:, span], batch.rows[span]
    if not len(drivers):
        return (), drivers, False
    has_row = rows > 0
    kinds, drivers = kinds_of(panel.drivers, np.ascontiguousarray(drivers), has_row)
    follow = panel.absent_is_zero and _often_absent(_short_of_rows(rows) if panel.parts > 1 else ~has_row, y)
    return kinds, drivers, follow or panel.rows_follow_sales


def kinds_of(known: Drivers, drivers: Matrix, has_row: Flags) -> tuple[tuple[Kind, ...], Matrix]:
    """The kind that each row of `drivers` [driver, period] shows, and their values with the gaps filled."""
    extremes = _extremes(drivers, has_row).tolist()
    kinds = [kind_of(driver, low, high, bool(empty)) for driver, (low, high, empty, _) in zip(known.rows, extremes)]
    if any(unknown for *_, unknown in extremes):
        drivers = np.array([filled(x, has_row, kind) for x, kind in zip(drivers, kinds)])
    return tuple(kinds), drivers


@kernel
def _extremes(drivers: Matrix, has_row: Flags) -> Matrix:
    """For each driver: its lowest and highest value, its empty cells, and all its periods without a value."""
    out = np.empty((len(drivers), 4))
    for row in range(len(drivers)):
        x, empty = drivers[row], 0
        known, _, low, high = known_range(x)
        for t in range(len(x)):
            empty += math.isnan(x[t]) & has_row[t]
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = low, high, empty, len(x) - known
    return out


@kernel
def _often_absent(absent: Flags, y: Floats) -> bool:
    count = 0
    for t in range(len(y)):
        count += absent[t] & (not math.isnan(y[t]))
    return count > ABSENT_SHARE * known_count(y)

"""From the series' and the groups' base forecasts to the corrections of each cell, at every origin of a run.

Each origin is reconciled by itself, so that a backtest sees nothing later and moves no other forecast. The one-step
forecasts before it are reconciled too, as the groups' ranges rest on the errors that remain.

The forecasts are compared at their recent prices, and each is corrected by a share of itself. So a price cut lowers no
forecast, and moves no other product's. Flags stay in, as a group knows better what they do than its slow sellers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
from scipy import sparse

from batchfc.data.panel import Timeline
from batchfc.forecasting.results import Prediction, Result, metrics_of
from batchfc.hierarchy.levels import Hierarchy, values_in
from batchfc.hierarchy.residuals import RESIDUALS
from batchfc.hierarchy.solver import Cells, Groups, corrections
from batchfc.hierarchy.sums import Record, Sums, record_type
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.stats.tolerances import FLAT
from batchfc.uncertainty.columns import Columns

FULL_TRUST = 2.0
"""That of a level whose own forecasts leave nothing for its members' to add. Tuned."""
USUALLY_REPAIRED, MOST_REPAIRED = 0.08, 0.2
"""Between these shares of a group's sales, its own forecast counts less and less."""
STEADY = 0.02
"""A forecast whose spread is below this share of it, such as a standing order's, is corrected less in proportion."""


def base_type(origins: int, horizon: int) -> np.dtype:
    """For a cell, by horizons back and step. `mean` also has the series that are not to be corrected."""
    return record_type(
        residuals=(origins, RESIDUALS),
        repaired=origins,
        **dict.fromkeys(("mean", "size", "variance"), (origins, horizon)),
    )


def opinion_type(origins: int, horizon: int) -> np.dtype:
    """The same for a group's own forecast, which is not `given` at every step."""
    return record_type(
        residuals=(origins, RESIDUALS), **dict.fromkeys(("given", "mean", "variance"), (origins, horizon))
    )


def takes_part(result: Result, timeline: Timeline) -> bool:
    """The groups' histories know nothing of a new product, or of a series that ends before the panel does."""
    return bool(result.published and result.published.known) and result.end == timeline.last


def _sizes(prediction: Prediction) -> Floats:
    """[step]: what its corrections are shares of."""
    return np.minimum(np.abs(prediction.unreconciled), prediction.steps.spreads / STEADY)


def fill_base(record: Record, result: Result, timeline: Timeline) -> None:
    """What a series adds to its cell. At an origin where it has no forecast, its latest sales stand in, as they are
    part of its groups' history."""
    if result.end != timeline.last or (result.published and not takes_part(result, timeline)):
        return
    predictions = dict(by_origin(result, timeline))
    for back in range(len(record["mean"])):
        if prediction := predictions.get(back):
            mean, by_price = prediction.steps.mean, prediction.by_price
            record["mean"][back], record["size"][back] = mean / by_price, _sizes(prediction) / by_price
            record["variance"][back] = (prediction.steps.spreads / by_price * (mean != 0)) ** 2
            record["residuals"][back], record["repaired"][back] = prediction.residuals, prediction.repaired
        else:
            latest = result.y[: max(len(result.y) - back * timeline.horizon, 0)][-timeline.block :]
            record["mean"][back] = known_mean(latest)


def fill_opinion(record: Record, result: Result, shares: Floats, timeline: Timeline) -> None:
    """From a group's own forecasts. `shares` of it can sell, in each period to the end of the horizon."""
    for back, prediction in by_origin(result, timeline):
        end = len(shares) - back * timeline.horizon
        share, steps = shares[end - timeline.horizon : end] / prediction.by_price, prediction.steps
        record["given"][back], record["residuals"][back] = steps.support.possible, prediction.residuals
        record["mean"][back], record["variance"][back] = share * steps.mean, (share * steps.spreads) ** 2


def by_origin(result: Result, timeline: Timeline) -> Iterator[tuple[int, Prediction]]:
    """Its forecasts, each with the horizons by which its cutoff lies before the series' end."""
    for test in result.backtests:
        assert test.prediction
        yield (result.end - test.cutoff) // timeline.horizon, test.prediction
    if result.published:
        assert result.published.prediction
        yield 0, result.published.prediction


@dataclass(frozen=True)
class Corrections:
    cells: list[str]
    changes: np.ndarray
    """[cell, horizons back, period]: as shares of the forecasts' sizes. The RESIDUALS periods up to the origin come
    before the steps."""

    @classmethod
    def solved(cls, hierarchy: Hierarchy, bases: Sums, opinions: Sums) -> Self:
        """`bases` are by the cells' public ids, and `opinions` by the ids under which the groups were forecast."""
        (cells, base), (groups, opinion) = _stacked(bases), _stacked(opinions)
        origins, horizon = base["mean"].shape[1:]
        changes = np.zeros((len(cells), origins, RESIDUALS + horizon))
        if cells and groups:
            membership, levels = _membership(hierarchy, cells, groups)
            for back in range(origins):
                changes[:, back] = _changes_at(base, opinion, back, membership, levels)
        return cls(cells, changes)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {cell: place for place, cell in enumerate(self.cells)}

    def of(self, cell: str) -> np.ndarray | None:
        """[horizons back, period]"""
        return self.changes[self._places[cell]] if cell in self._places else None


def _changes_at(base: Record, opinion: Record, back: int, membership: sparse.csr_array, levels: Ints) -> Matrix:
    """[cell, period]. A period before the origin is taken to be like the average step."""
    sizes, variances = base["size"][:, back], base["variance"][:, back]
    given, own_variances = opinion["given"][:, back], opinion["variance"][:, back]
    errors, own_errors = membership @ base["residuals"][:, back], opinion["residuals"][:, back]
    comparable = comparability(membership @ base["repaired"][:, back], membership @ sizes.mean(axis=1))
    trust = earned_trust(errors, own_errors * (comparable > 0)[:, None], levels) * comparable
    cells = Cells(sizes.mean(axis=1), variances.mean(axis=1))
    groups = Groups(own_variances.mean(axis=1), trust * given.any(axis=1))
    changes = [corrections(membership, cells, groups, _gaps(errors, own_errors))]
    gaps = opinion["mean"][:, back] - membership @ base["mean"][:, back]
    for step in range(gaps.shape[1]):
        cells, groups = (
            Cells(sizes[:, step], variances[:, step]),
            Groups(own_variances[:, step], trust * given[:, step]),
        )
        changes.append(corrections(membership, cells, groups, gaps[:, step, None]))
    return np.hstack(changes)


def comparability(repaired: Floats, sizes: Floats) -> Floats:
    """[group]: from 1 to 0, as more of its members' sales have been `repaired`, beside the `sizes` of their forecasts.

    The group's own forecast has then followed something that theirs left out, such as a best seller's end. The gap
    between them says nothing of the other members.
    """
    shares = np.divide(repaired, sizes, np.zeros(len(sizes)), where=sizes > 0)
    return np.clip((MOST_REPAIRED - shares) / (MOST_REPAIRED - USUALLY_REPAIRED), 0.0, 1.0)


def _gaps(members: Matrix, own: Matrix) -> Matrix:
    """The groups' own one-step forecasts less their members' sums, from the errors of both; 0 without a forecast."""
    return (members - own) * (own != 0)


def earned_trust(members: Matrix, own: Matrix, levels: Ints) -> Floats:
    """[group]: from the weight of its level's own forecasts, in that mean of them and the members' sums which would
    have erred least (Bates & Granger 1969). The weight is squared, as a small one is mostly chance.

    `members` and `own` are their one-step errors [group, period], and 0 where there was no forecast. Each group of a
    level counts alike, whatever its size.
    """
    gaps = _gaps(members, own)
    squares = (members * members + own * own).sum(axis=1)
    scales = np.divide(1, squares, np.zeros(len(squares)), where=squares > 0)
    products = np.bincount(levels, scales * (gaps * members).sum(axis=1))
    squared_gaps = np.bincount(levels, scales * (gaps * gaps).sum(axis=1))
    weights = np.divide(products, squared_gaps, np.zeros(len(products)), where=squared_gaps > FLAT)
    return np.where(weights > FLAT, FULL_TRUST * np.minimum(weights, 1.0) ** 2, 0.0)[levels]


def moved(result: Result, changes: Matrix | None, timeline: Timeline, columns: Columns) -> Result:
    """`result`, changed in place by its cell's `changes`, if any. Its values gain the unreconciled mean."""

    def corrected(prediction: Prediction | None, cutoff: int) -> Prediction:
        assert prediction
        if changes is None:
            return prediction
        sizes, own = _sizes(prediction), changes[(result.end - cutoff) // timeline.horizon]
        mean = prediction.unreconciled + own[RESIDUALS:] * sizes
        residuals = prediction.residuals - own[:RESIDUALS] * sizes.mean() * (prediction.residuals != 0)
        totals = prediction.totals and prediction.totals.moved(timeline.blocks @ mean)
        return prediction._replace(steps=prediction.steps.moved(mean), totals=totals, residuals=residuals)

    for number, test in enumerate(result.backtests):
        own = corrected(test.prediction, test.cutoff)
        values = np.vstack([columns.read(own.steps), own.unreconciled])
        result.backtests[number] = test._replace(values=values, prediction=own)
    if result.published:
        own = corrected(result.published.prediction, result.end)
        assert own.totals
        steps = np.vstack([columns.read(own.steps), own.unreconciled])
        totals = np.vstack([columns.read(own.totals), result.published.totals[0]])
        distribution = replace(own.steps, correlation=result.published.distribution.correlation)
        result.published = result.published._replace(
            distribution=distribution, steps=steps, totals=totals, prediction=own
        )
        result.metrics = metrics_of(result.backtests)
    return result


def _stacked(sums: Sums) -> tuple[list[str], np.ndarray]:
    records = dict(sums)
    return list(records), np.array(list(records.values()), sums.kind)


def _membership(hierarchy: Hierarchy, cells: list[str], groups: list[str]) -> tuple[sparse.csr_array, Ints]:
    """[group, cell], and the number of each group's level."""
    described, rows = list(map(values_in, cells)), {group: row for row, group in enumerate(groups)}
    values = {column: pa.array([own.get(column, "") for own in described]) for column in hierarchy.columns}
    pairs, levels = [], np.zeros(len(groups), np.int64)
    for number, level in enumerate(hierarchy.modelled):
        own = [(rows[group], cell) for cell, group in enumerate(hierarchy.series_ids(level, values)) if group in rows]
        levels[[row for row, _ in own]] = number
        pairs += own
    places = tuple(np.array(pairs, np.int64).reshape(-1, 2).T)
    return sparse.csr_array((np.ones(len(pairs)), places), shape=(len(groups), len(cells))), levels

"""Training the pooled regression and the boosted trees, on pairs of origin and step drawn from each series."""

from collections.abc import Sequence

import numpy as np

from batchfc.data.history import History
from batchfc.effects.adjustment import Adjusted
from batchfc.learning.schedule import Sample
from batchfc.learning.snapshots import Arrays, Snapshot
from batchfc.learning.tree_covariates import tree_covariates
from batchfc.models.features import STEP, rows_at
from batchfc.models.pooled import cross_products, linear_part, ridge_coefficients, step_groups
from batchfc.models.running import running_states
from batchfc.models.trees import ROUNDS, grow
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Ints, Matrix

LINEAR_ROWS = 600
"""So many pairs are drawn from each series. Like the next five, it is a limit of cost."""
TREE_ROWS, LEAST_TREE_ROWS, LEAST_TREE_SERIES = 100_000, 10_000, 30
"""The most rows that the trees get, which they fit in a second or two; and the least that they need."""
DRAFT_TREE_ROWS, DRAFT_ROUNDS = 40_000, 40
"""For the trees of an earlier date, which serve only backtests and trials."""
WINDOW, WINDOW_CYCLES = 730, 4
"""Origins are drawn from the latest two years of days, or four horizons or cycles if those are longer."""


class TrainingRows:
    """Collects the pairs of one part of the sample."""

    def __init__(self, sample: Sample) -> None:
        rows, self.rounds = (DRAFT_TREE_ROWS, DRAFT_ROUNDS) if sample.draft else (TREE_ROWS, ROUNDS)
        self.tree_share = max(rows // max(sample.size, 1), 1)
        """The most pairs that they get of each series."""
        self._products: np.ndarray | None = None
        self._tables: list[Matrix] = []

    def add(
        self, adjusted: Adjusted, indices: Floats, season: int, snapshot: Snapshot, cycles: tuple[int, ...] | None
    ) -> None:
        """Adds the pairs of a series with these seasonal `indices`. Only the trees need the usual `cycles`."""
        y, history = adjusted.y, adjusted.history
        groups, (origins, steps) = step_groups(history.timeline.horizon), _drawn_pairs(y, season, history)
        rows, bases, units = rows_at(running_states(y, indices, season), indices, season, origins, steps)
        targets = np.clip((y[origins + steps] - bases) / units, -TUNED.largest_target, TUNED.largest_target)
        weights = np.minimum(adjusted.factors[origins + steps] / adjusted.factors.mean(), TUNED.largest_weight)
        targets[units == 0] = weights[units == 0] = 0
        if not len(targets):
            return
        if not np.isfinite(targets.sum() + rows.sum()):
            raise ArithmeticError("its features overflowed")
        products = cross_products(rows, targets, weights, groups[steps - 1], groups[-1] + 1)
        self._products = products if self._products is None else self._products + products
        if cycles is not None:
            kept = slice(self.tree_share)
            known = tree_covariates(adjusted, adjusted.components, snapshot, cycles, origins[kept], steps[kept])
            self._tables.append(np.column_stack([rows[kept], known, targets[kept], weights[kept]]).astype(np.float32))

    def arrays(self) -> Arrays:
        arrays = {} if self._products is None else {"products": self._products}
        if self._tables:
            arrays["table"] = np.vstack(self._tables)
            arrays |= {"series": np.array(len(self._tables)), "rounds": np.array(self.rounds)}
        return arrays


def _drawn_pairs(y: Floats, season: int, history: History) -> tuple[Ints, Ints]:
    """Returns origins and steps whose targets are known, in random order."""
    horizon = history.timeline.horizon
    first = max(len(y) - max(WINDOW, WINDOW_CYCLES * max(horizon, season)), 0)
    pairs = (len(y) - 1 - first) * horizon
    drawn = np.random.default_rng(history.seed).choice(pairs, min(LINEAR_ROWS, pairs), replace=False)
    origins, steps = first + drawn // horizon, 1 + drawn % horizon
    usable = ~np.isnan(np.append(y, np.full(horizon, np.nan))[origins + steps])
    return origins[usable], steps[usable]


def learn_regression(parts: Sequence[Arrays]) -> Matrix | None:
    """[group of steps, term], or None without any pair."""
    products = [part["products"] for part in parts if "products" in part]
    return ridge_coefficients(np.sum(products, axis=0)) if products else None


def learn_trees(parts: Sequence[Arrays], coefficients: Matrix, horizon: int) -> Arrays:
    """The arrays of `Trees` for what the regression leaves; none if the sample is too small."""
    parts = [part for part in parts if "table" in part]
    if sum(len(part["table"]) for part in parts) < LEAST_TREE_ROWS:
        return {}
    if sum(part["series"] for part in parts) < LEAST_TREE_SERIES:
        return {}
    table = np.vstack([part["table"] for part in parts])
    rows, targets, weights = table[:, :-2], table[:, -2], table[:, -1]
    groups = step_groups(horizon)[rows[:, STEP].astype(np.int64).clip(1) - 1]
    left = targets - linear_part(coefficients, rows.astype(np.float64), groups)
    return grow(rows, left, weights, int(parts[0]["rounds"]))._asdict()

"""Gradient-boosted trees: grown by LightGBM, then kept as plain arrays.

Arrays can be stored without a pickle, and walking them here spares each forecast LightGBM's cost per call.
"""

from typing import Any, NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix
from batchfc.stats.jit import kernel

ROUNDS = 80
"""With the settings below: few, small and strongly penalised trees, for what a regression leaves. Tuned."""
_SETTINGS = {
    "objective": "l2",
    "learning_rate": 0.07,
    "num_leaves": 31,
    "min_data_in_leaf": 100,
    "lambda_l2": 50.0,
    "feature_fraction": 0.5,
    "max_bin": 63,
    "bin_construct_sample_cnt": 10_000,
    "boost_from_average": False,
    "use_missing": False,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
    "verbosity": -1,
}


@kernel
def _walk(left: Matrix, right: Matrix, roots: Ints, links: IntMatrix, values: Floats) -> Floats:
    """All rows go down a tree side by side, and no branch depends on their values: those would be mispredicted."""
    rows = np.empty((len(left), left.shape[1] + right.shape[1]))
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            # Rounded as in training, which also keeps the last bits of a rescaled series from crossing a threshold.
            rows[i, j] = np.float32(left[i, j] if j < left.shape[1] else right[i, j - left.shape[1]])
    out, nodes, walking = np.zeros(len(rows)), np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint64)
    for root in roots:
        for i in range(len(rows)):
            nodes[i], walking[i] = root, i
        count = len(rows) if links[root, 0] >= 0 else 0
        while count:
            still = 0
            for place in range(count):
                row = walking[place]
                beyond = rows[row, np.uint64(links[nodes[row], 0])] > values[nodes[row]]
                nodes[row], walking[still] = links[nodes[row], 1 + beyond], row
                still += links[nodes[row], 0] >= 0
            count = still
        for i in range(len(rows)):
            out[i] += values[nodes[i]]
    return out


class Trees(NamedTuple):
    roots: Ints
    links: IntMatrix
    """For each node: its feature (−1 at a leaf), and its left and right children."""
    values: Floats
    """Its threshold, or at a leaf its prediction."""

    def predict(self, left: Matrix, right: Matrix) -> Floats:
        """For rows whose features are those of `left`, and then those of `right`."""
        return _walk(left, right, *self)


def grow(rows: np.ndarray, targets: Floats, weights: Floats) -> Trees:
    import lightgbm

    data = lightgbm.Dataset(np.ascontiguousarray(rows), targets, weight=weights.copy())
    return from_booster(lightgbm.train(_SETTINGS, data, ROUNDS))


def from_booster(booster: Any) -> Trees:
    links: list[list[int]] = []
    values: list[float] = []

    def add(node: dict[str, Any]) -> int:
        place = len(links)
        links.append([node.get("split_feature", -1), 0, 0])
        values.append(node["threshold"] if "split_feature" in node else node["leaf_value"])
        if "split_feature" in node:
            links[place][1:] = add(node["left_child"]), add(node["right_child"])
        return place

    roots = [add(tree["tree_structure"]) for tree in booster.dump_model()["tree_info"]]
    return Trees(np.array(roots, dtype=np.int64), np.array(links, dtype=np.int64), np.array(values, dtype=np.float64))

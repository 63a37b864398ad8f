"""Gradient-boosted trees: grown by LightGBM, then kept as plain arrays.

Arrays can be stored without a pickle, and walking them here spares each forecast LightGBM's cost per call.
"""

from typing import Any, NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix

ROUNDS, LEARNING_RATE = 80, 0.07
"""With the settings below: few, small and strongly penalised trees, for what a regression leaves. Tuned."""
_SETTINGS = {
    "objective": "l2",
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


@subroutine
def _rounded_down(threshold: float) -> float:
    """To single precision, which leaves every such number on the same side of it."""
    nearest = np.float32(threshold)
    return float(np.nextafter(nearest, np.float32(-np.inf)) if nearest > threshold else nearest)


@kernel
def _walk(left: Matrix, right: Matrix, roots: Ints, links: IntMatrix, values: Floats) -> Floats:
    """All the rows pass every split of a tree together, and each row follows those at which it stands. That is more
    splits than any row needs, but the loop over the rows is vectorised, and no step waits to learn which comes next.
    A row's place in its tree is one byte, so a tree has at most 128 leaves."""
    count = len(left)
    # Rounded as in training, which also keeps the last bits of a rescaled series from crossing a threshold.
    features = np.empty((left.shape[1] + right.shape[1], count), np.float32)
    for i in range(count):
        for j in range(len(features)):
            features[j, i] = left[i, j] if j < left.shape[1] else right[i, j - left.shape[1]]
    out, places = np.zeros(count), np.empty(count, np.uint8)
    for tree, root in enumerate(roots):
        for i in range(count):
            places[i] = 0
        for node in range(root, roots[tree + 1] if tree + 1 < len(roots) else len(links)):
            if links[node, 0] < 0:
                continue
            here, low, high = np.uint8(node - root), np.uint8(links[node, 1] - root), np.uint8(links[node, 2] - root)
            feature, threshold = features[links[node, 0]], np.float32(_rounded_down(values[node]))
            for i in range(count):
                place, child = places[i], high if feature[i] > threshold else low
                places[i] = child if place == here else place
        for i in range(count):
            out[i] += values[root + places[i]]
    return out


class Trees(NamedTuple):
    roots: Ints
    links: IntMatrix
    """For each node: its feature (−1 at a leaf), and its left and right children, which come later."""
    values: Floats
    """Its threshold, or at a leaf its prediction."""

    def predict(self, left: Matrix, right: Matrix) -> Floats:
        """For rows whose features are those of `left`, and then those of `right`."""
        return _walk(left, right, *self)


def grow(rows: np.ndarray, targets: Floats, weights: Floats, rounds: int = ROUNDS) -> Trees:
    """Fewer `rounds` take longer steps, so that they go as far."""
    import lightgbm

    data = lightgbm.Dataset(np.ascontiguousarray(rows), targets, weight=weights.copy())
    settings = _SETTINGS | {"learning_rate": LEARNING_RATE * (ROUNDS / rounds)}
    return from_booster(lightgbm.train(settings, data, rounds))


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

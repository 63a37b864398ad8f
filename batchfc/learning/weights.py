"""The members' weights in `auto`: least squares on the simplex (Granger & Ramanathan 1984), near the defaults."""

import numpy as np

from batchfc.parameters import TUNED
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.least_squares import gram

FEW_TRIALS = 100
"""With only so many, the pull toward the defaults is twice as hard."""
LEAST_PRESENCE = 0.2
"""A member that took part in a smaller share of the trials keeps its default, as the combination stood in for it."""
ITERATIONS, LEARNING_RATE, LARGEST_STEP = 400, 2.0, 0.3
"""Of exponentiated gradient descent (Kivinen & Warmuth 1997), on squares that are scaled to 1 at the defaults."""


def learn_weights(
    forecasts: np.ndarray, y: Matrix, spreads: Matrix, present: Flags, default: Floats, trust: float
) -> Floats:
    """Returns the weights that minimise the trials' mean root squared scaled error.

    `forecasts` is by trial, member and step. `y` and `spreads` lack the members, and `present` the steps.
    Dividing each trial's squares by its root error and spread turns a sum of squares into that sum of roots.
    """
    errors = np.nan_to_num(forecasts - y[:, None, :])
    error = np.sqrt(((errors * default[:, None]).sum(axis=1) ** 2).mean(axis=1))
    scales, free = error + spreads.mean(axis=1), (present.sum(axis=0) > LEAST_PRESENCE * len(present)) & (default > 0)
    usable = scales > 0
    if not (usable.any() and free.any()):
        return default
    scaled = errors[usable] / scales[usable, None, None]
    products = gram(np.ascontiguousarray(scaled.transpose(1, 0, 2)).reshape(len(default), -1))
    products /= max(float(default @ products @ default), np.finfo(float).tiny)
    pull = TUNED.weight_pull * (1 + FEW_TRIALS / usable.sum()) / trust

    weights = default.copy()
    for _ in range(ITERATIONS):
        gradient = (products @ weights + pull * (weights - default))[free]
        step = -LEARNING_RATE * (gradient - gradient.mean()) / (1 + pull)
        moved = weights[free] * np.exp(np.clip(step, -LARGEST_STEP, LARGEST_STEP))
        weights[free] = moved * default[free].sum() / moved.sum()
    return TUNED.kept_weight * default + (1 - TUNED.kept_weight) * weights

"""The members' weights in `auto`: least squares on the simplex (Granger & Ramanathan 1984), near the defaults."""

import numpy as np

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.least_squares import gram

KEPT = 0.25
"""The share of its default weight that a member keeps, whatever a few weeks of trials say. Tuned."""
PULL, TRIALS_FOR_HALF_PULL = 0.05, 100
"""The pull toward the defaults, relative to the squared errors; it is twice as hard with only so many trials. Tuned."""
SCALE_MIX = 0.3
"""A trial's scale is the geometric mean of its error and its spread, each with this share of the other. Tuned."""
LEAST_PRESENCE = 0.2
"""A member that took part in a smaller share of the trials keeps its default, as the combination stood in for it."""
ITERATIONS, LEARNING_RATE, LARGEST_STEP = 400, 2.0, 0.3
"""Of exponentiated gradient descent (Kivinen & Warmuth 1997), on squares that are scaled to 1 at the defaults."""


def learn_weights(
    forecasts: np.ndarray, y: Matrix, spreads: Matrix, present: Flags, default: Floats, trust: float
) -> Floats:
    """The weights [member] that minimise the trials' mean root squared scaled error.

    `forecasts` is [trial, member, step]; `y` and `spreads` are [trial, step]; `present` is [trial, member].
    Dividing each trial's squares by its own root error turns a sum of squares into that sum of roots.
    """
    errors = np.nan_to_num(forecasts - y[:, None, :])
    error = np.sqrt(((errors * default[:, None]).sum(axis=1) ** 2).mean(axis=1))
    spread = spreads.mean(axis=1)
    scales = np.sqrt((error + SCALE_MIX * spread) * (spread + SCALE_MIX * error))
    usable = scales > 0
    if not usable.any():
        return default
    free = (present.mean(axis=0) > LEAST_PRESENCE) & (default > 0)
    if not free.any():
        return default
    scaled = errors[usable] / scales[usable, None, None]
    products = gram(np.ascontiguousarray(scaled.transpose(1, 0, 2)).reshape(len(default), -1))
    products /= max(float(default @ products @ default), np.finfo(float).tiny)
    pull = PULL * (1 + TRIALS_FOR_HALF_PULL / usable.sum()) / trust

    weights = default.copy()
    for _ in range(ITERATIONS):
        gradient = (products @ weights + pull * (weights - default))[free]
        step = -LEARNING_RATE * (gradient - gradient.mean()) / (1 + pull)
        moved = weights[free] * np.exp(np.clip(step, -LARGEST_STEP, LARGEST_STEP))
        weights[free] = moved * default[free].sum() / moved.sum()
    return KEPT * default + (1 - KEPT) * weights

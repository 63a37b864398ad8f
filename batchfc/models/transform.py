"""Box–Cox transforms, and the way back to the mean of the sales."""

from typing import NamedTuple

import numpy as np

from batchfc.models.base import FEW_VALUES
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_range
from batchfc.stats.tolerances import FLAT_SQUARES

POWERS, USUAL_POWERS = np.arange(21) / 20, np.array([0.0, 0.5, 1.0])
"""The λ that `box-cox` tries, and those of `auto`: the log, the square root, and none."""
UNITS_IN_MEAN = 10
"""`auto` measures sales in tenths of their mean, which keeps their logs positive and free of the user's unit."""
LEAST_CYCLES = 3
"""Any two cycles can be evened out by some power, so they are no evidence."""
SLIGHT = 1e-9
"""Keeps a base above 0, and breaks ties toward the larger power."""


class Transform(NamedTuple):
    """w = (x^λ − 1) / λ, or ln x for λ = 0, where x = (y + shift) / unit; the identity if λ is None."""

    power: float | None = None
    shift: float = 0.0
    unit: float = 1.0

    @property
    def name(self) -> str:
        if self.power is None:
            return "none"
        name = "log" if self.power == 0 else f"box-cox({self.power:.2f})"
        return name + f" of y + {self.shift:.4g}" * bool(self.shift) + f" of y / {self.unit:.4g}" * (self.unit != 1)

    def suits(self, y: Floats) -> bool:
        return self.power is None or known_range(y)[2] + self.shift > 0

    def forward(self, y: Floats) -> Floats:
        if self.power is None:
            return y
        x = (y + self.shift) / self.unit
        return np.log(x) if self.power == 0 else (x**self.power - 1) / self.power

    def inverse(self, w: Floats) -> Floats:
        if self.power is None:
            return w
        return self._unshifted(w) - self.shift

    def mean(self, w: Floats, variance: Floats) -> Floats:
        """The mean of y, to second order, where w has the given mean and variance."""
        if self.power is None:
            return w
        base = np.maximum(self.power * w + 1, SLIGHT)
        return self._unshifted(w) * (1 + variance * (1 - self.power) / (2 * base**2)) - self.shift

    def _unshifted(self, w: Floats) -> Floats:
        return self.unit * (np.maximum(self.power * w + 1, 0) ** (1 / self.power) if self.power else np.exp(w))


IDENTITY = Transform()


def choose_transform(name: str, y: Floats, season: int) -> Transform:
    """A series that reaches zero is shifted, or by `auto` left alone. `auto` gives the same in any unit.

    A few values are not transformed: their chance slope and variance would explode on the way back.
    """
    count, mean, low, _ = known_range(y)
    if name == "none" or count <= FEW_VALUES:
        return IDENTITY
    if name == "auto":
        power = guerrero(y, season, USUAL_POWERS) if low > 0 else 1.0
        return IDENTITY if power == 1 else Transform(power, unit=mean / UNITS_IN_MEAN)
    shift = 0.0 if low > 0 else min(1.0, abs(mean) or 1.0) - low
    return Transform(0.0 if name == "log" else guerrero(y + shift, season, POWERS), shift)


def guerrero(y: Floats, season: int, powers: Floats) -> float:
    """The λ that makes sd / mean^(1−λ) most even over the cycles of `y` (Guerrero 1993); 1 without evidence."""
    size = max(season, 2)
    cycles = y[len(y) % size :].reshape(-1, size)
    known = ~np.isnan(cycles)
    counts = known.sum(axis=1)
    means = np.where(known, cycles, 0).sum(axis=1) / np.maximum(counts, 1)
    squares = (np.where(known, cycles - means[:, None], 0) ** 2).sum(axis=1)
    usable = counts > 1
    if usable.sum() < LEAST_CYCLES or not squares.max() > FLAT_SQUARES * means.max() ** 2:
        return 1.0
    ratios = np.sqrt(squares[usable] / (counts[usable] - 1)) / means[usable] ** (1 - powers[:, None])
    unevenness = (ratios * ratios).mean(axis=1) / ratios.mean(axis=1) ** 2
    return float(powers[np.argmin(unevenness - SLIGHT * powers)])

"""Each effect's distribution over the panel's series, as the prior for any one of them.

It is a random-effects model, estimated by moments (after DerSimonian & Laird 1986): the series' own estimates
scatter around the panel's mean by their noise and by their true differences, and the prior keeps the latter.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.effects.regression import FittedEffects
from batchfc.learning.snapshots import Arrays

LEAST_SERIES = 5
"""With fewer, the variance between them is itself uncertain by over 70%."""
LEAST_INFORMATION = 0.02
"""The share of the prior's variance that a series must remove, for its own estimate to be recovered from it."""
GUESSED_SPREAD = 0.3
"""The series' true differences, as a share of the default prior's spread. It sets only their weights. Tuned."""
ALLOWANCE = 3.0
"""The variance of the panel's mean is added this many times, also to allow for the spread's own error. Tuned."""
LEAST_VARIATION, LEAST_SPREAD = 0.15, 0.03
"""Series are taken to differ by at least these shares of the mean effect and of the default spread. Tuned."""


class Sums(NamedTuple):
    """Over the series. All but the first two are weighted."""

    series: float
    weight: float
    estimate: float
    square: float
    noise: float
    default_sd: float


class EffectMoments:
    """Adds up the estimates of one part of the sample."""

    def __init__(self) -> None:
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(Sums._fields)))

    def add(self, effects: FittedEffects) -> None:
        """`effects` were fitted under their default priors, whose shrinkage is undone here."""
        for term, posterior, error in zip(effects.terms, effects.coefficients.tolist(), effects.errors.tolist()):
            information = 1 - (error / term.prior.sd) ** 2
            if information > LEAST_INFORMATION:
                estimate = term.prior.mean + (posterior - term.prior.mean) / information
                noise = error**2 / information
                weight = 1 / (noise + (GUESSED_SPREAD * term.prior.sd) ** 2)
                weighted = [weight * value for value in (estimate, estimate**2, noise, term.prior.sd)]
                self._sums[term.key] += Sums(1, weight, *weighted)

    def arrays(self) -> Arrays:
        return {"terms": np.array(list(self._sums), dtype=str), "sums": np.array(list(self._sums.values()))}


def learn_priors(parts: Sequence[Arrays]) -> Arrays:
    """The keys of the terms, and [term, (mean, standard deviation)]."""
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(Sums._fields)))
    for part in parts:
        for key, sums in zip(part["terms"].tolist(), part["sums"]):
            totals[key] += sums
    priors = {key: _prior(Sums(*totals[key])) for key in sorted(totals) if Sums(*totals[key]).series >= LEAST_SERIES}
    return {"terms": np.array(list(priors), dtype=str), "priors": np.array(list(priors.values())).reshape(-1, 2)}


def _prior(sums: Sums) -> tuple[float, float]:
    mean = sums.estimate / sums.weight
    scatter = max(sums.square / sums.weight - mean**2, 0)
    between = max(scatter - sums.noise / sums.weight, 0)
    least = (LEAST_VARIATION * mean) ** 2 + (LEAST_SPREAD * sums.default_sd / sums.weight) ** 2
    return mean, math.sqrt(between + ALLOWANCE * scatter / sums.series + least)

"""Subset SARIMA by a genetic algorithm (Ong, Huang & Tzeng 2005).

A chromosome has four parts (AR, MA, seasonal AR, seasonal MA) with a gene for each lag. The paper selects
in proportion to fitness, which needs a positive one; a criterion is not, so selection is by rank.
"""

from itertools import compress

import numpy as np

from batchfc.identify.candidates import Candidates
from batchfc.models.arma import Lags
from batchfc.models.base import Table

POPULATION, GENERATIONS, CROSSOVER = 30, 20, 0.8
SEASONAL_GENES, FIRST_SHARE, MUTATIONS = 3, 0.3, 1.2
"""The sizes keep a search to a few hundred fits. Sparse starts favour small models, and about one gene in a
chromosome mutates, which is the usual rate."""


def genetic(candidates: Candidates) -> None:
    random, season, size = np.random.default_rng(candidates.seed), candidates.season, candidates.max_order
    cycles = candidates.data.n // season if season > 1 and not candidates.seasonal else 0
    seasonal_size = min(SEASONAL_GENES, cycles // 2, max(cycles - 1, 0))
    lags, seasonal_lags = range(1, size + 1), range(season, season * seasonal_size + 1, season)
    fixed = candidates.terms(0, 0, *(candidates.seasonal or (0, 0)), False)
    differenced = candidates.data.d + candidates.data.seasonal_d > 0
    constant = candidates.constants[-1 if differenced else 0]

    def decode(genes: list[bool]) -> Lags:
        seasonal = genes[2 * size :]
        return Lags(
            ar=tuple(compress(lags, genes)),
            ma=tuple(compress(lags, genes[size:])),
            seasonal_ar=tuple(compress(seasonal_lags, seasonal)) or fixed.seasonal_ar,
            seasonal_ma=tuple(compress(seasonal_lags, seasonal[seasonal_size:])) or fixed.seasonal_ma,
            constant=constant,
        )

    population = random.random((POPULATION, 2 * (size + seasonal_size))) < FIRST_SHARE
    rows: list[tuple[int, float, int]] = []
    for generation in range(GENERATIONS):
        scores = [candidates.score(decode(genes)) for genes in population.tolist()]
        population = population[np.argsort(scores, kind="stable")]
        if not rows or min(scores) < rows[-1][1]:
            rows.append((generation, min(scores), len(candidates.tried)))
        elite = population[0]
        population = np.vstack([elite, breed(population, random)[1:]])
    fittest = decode(elite.tolist())
    for other in candidates.constants:
        candidates.score(fittest._replace(constant=other), fittest)
    candidates.evidence.append(
        Table("Genetic search: improvements", ("generation", "criterion", "models fitted"), rows)
    )


def breed(ranked: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The next generation from one that is sorted fittest first: selection, two-point crossover, mutation."""
    count, length = ranked.shape
    fitness = np.arange(count, 0, -1.0) ** 2
    mothers, fathers = ranked[random.choice(count, (2, count // 2), p=fitness / fitness.sum())]
    cuts = np.sort(random.integers(1, max(length, 2), (count // 2, 2)), axis=1)
    genes = np.arange(length)
    swapped = (cuts[:, :1] <= genes) & (genes < cuts[:, 1:]) & (random.random((count // 2, 1)) < CROSSOVER)
    children = np.vstack([np.where(swapped, fathers, mothers), np.where(swapped, mothers, fathers)])
    return children ^ (random.random(children.shape) < MUTATIONS / length)

"""A series' regression and its own yearly profile, each estimated given the other."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.effects import year
from batchfc.effects.profile import FITTED, HELD_OUT, YearGrid, evidence_of, own_profile
from batchfc.effects.regression import centred_factors
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.design_matrix import DesignMatrix
from batchfc.stats.exponential import exponentiate
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.least_squares import add_scaled
from batchfc.stats.local_regression import COEFFICIENT, IDLE, MEAN, REPEATED, SD, Inverse, regress_locally

_DRAFT_PRIOR, _OWN_PRIOR = tuple(year.DRAFT_PRIOR), tuple(year.OWN.prior)


class OwnYear(NamedTuple):
    """Where a series' own profile stands in its regression, and what is known of it beforehand."""

    term: int
    row: int
    """Of the dense columns. The jumps are the next term, and the next row."""
    groups_term: int
    groups_profile: Matrix
    """[row, period of the timeline]. Without one, its term is −1."""
    recurrence: Cube
    drafted: bool
    """Whether its column holds an earlier profile."""
    sales: Floats
    """Those that it is estimated from."""


@kernel
def set_prior(priors: Matrix, term: int, mean: float, sd: float, idle: float) -> None:
    """In the table of `regress_locally`, for a term that counts as repeated."""
    priors[MEAN, term], priors[SD, term], priors[IDLE, term], priors[REPEATED, term] = mean, sd, idle, True


@subroutine
def _estimate_profile(columns: DesignMatrix, beta: Floats, own: OwnYear, grid: YearGrid) -> tuple[Floats, Matrix]:
    """Estimate it given the other effects' `beta`, and write it into its column. Returns its logs over the timeline,
    and the log-likelihoods of its evidence."""
    y = own.sales
    expected, others = centred_factors(columns, beta[: own.term], len(y)), np.zeros(len(y))
    add_scaled(others, columns.dense[own.row + 1], beta[own.term + 1])
    if own.groups_term >= 0:
        add_scaled(others, own.groups_profile[FITTED, grid.first :], beta[own.groups_term])
        add_scaled(others, own.groups_profile[HELD_OUT, grid.first :], -beta[own.groups_term])
    exponentiate(others)
    for t in range(len(y)):
        expected[t] *= others[t]
    evidence = evidence_of(y, expected, grid)
    logs = own_profile(evidence, grid, own.recurrence)[HELD_OUT].copy()
    for t in range(len(logs)):
        logs[t] = math.log(logs[t])
    for t in range(len(y)):
        columns.dense[own.row, t] = logs[grid.first + t]
    return logs, evidence.log_likelihoods


@kernel
def backfit(
    y: Floats,
    columns: DesignMatrix,
    start: Floats,
    priors: Matrix,
    block: int,
    exact: bool,
    own: OwnYear,
    grid: YearGrid,
) -> tuple[Matrix, Inverse, Floats, Matrix]:
    """The results of `regress_locally`, and then those of `_estimate_profile`. `columns` and `priors` are changed.

    In a first round, the drivers and events may take back from the profile what they explain better. Earlier
    coefficients need it too: they go with the groups' profile of their time, and a mismatch would seem to recur.
    """
    if not own.drafted:
        _estimate_profile(columns, start, own, grid)
    set_prior(priors, own.term, *_DRAFT_PRIOR)
    beta = regress_locally(y, columns, start, priors, block, True, exact)[0][COEFFICIENT]

    logs, log_likelihoods = _estimate_profile(columns, beta, own, grid)
    set_prior(priors, own.term, *_OWN_PRIOR)
    beta[own.term] = priors[MEAN, own.term]
    result, inverse = regress_locally(y, columns, beta, priors, block, True, exact)
    return result, inverse, logs, log_likelihoods

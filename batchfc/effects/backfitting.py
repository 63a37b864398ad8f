"""A series' regression and its own yearly profile, each estimated given the other."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.effects import year
from batchfc.effects.profile import FITTED, HELD_OUT, YearEvidence, YearGrid, evidence_of, own_profile
from batchfc.effects.regression import centred_factors
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.stats.design_matrix import DesignMatrix
from batchfc.stats.exponential import exponentiate
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.local_regression import COEFFICIENT, IDLE, MEAN, REPEATED, SD, Inverse, regress_locally

FAINT = 0.25
"""As a ratio of root mean squares. Below it, a second round moved 99% of Favorita's and M5's series by less than a
sixteenth of their noise."""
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
    sales: Floats
    """Those that it is estimated from."""


@kernel
def set_prior(priors: Matrix, term: int, mean: float, sd: float, idle: float) -> None:
    """In the table of `regress_locally`, for a term that counts as repeated."""
    priors[MEAN, term], priors[SD, term], priors[IDLE, term], priors[REPEATED, term] = mean, sd, idle, True


@subroutine
def _estimate_profile(columns: DesignMatrix, beta: Floats, own: OwnYear, grid: YearGrid) -> tuple[Floats, YearEvidence]:
    """Estimate it given the other effects' `beta`, and write it into its column. Returns its logs over the timeline,
    and its evidence."""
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
    return logs, evidence


@subroutine
def _stands_out(logs: Floats, evidence: YearEvidence) -> bool:
    """Whether a profile is more than FAINT beside the noise of one period, which the finest band shows."""
    squares = evidence.values[0].copy()
    for t in range(len(squares)):
        squares[t] *= squares[t]
    return dot(logs, logs) / len(logs) > FAINT**2 * known_mean(squares)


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
    """The results of `regress_locally`, the profile's logs over the timeline, and the log-likelihoods of its evidence.
    `columns` and `priors` are changed.

    The profile is first estimated given the coefficients `start`, and holds whatever those have wrong. If it stands
    out, the drivers and events may take back what they explain better, and it is estimated again. A faint one, as
    most slow sellers have, would barely move.
    """
    beta = start.copy()
    logs, evidence = _estimate_profile(columns, beta, own, grid)
    if _stands_out(logs, evidence):
        set_prior(priors, own.term, *_DRAFT_PRIOR)
        beta = regress_locally(y, columns, beta, priors, block, True, exact)[0][COEFFICIENT]
        logs, evidence = _estimate_profile(columns, beta, own, grid)
    set_prior(priors, own.term, *_OWN_PRIOR)
    beta[own.term] = priors[MEAN, own.term]
    result, inverse = regress_locally(y, columns, beta, priors, block, True, exact)
    return result, inverse, logs, evidence.log_likelihoods

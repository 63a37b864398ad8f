"""A series' regression and its own yearly profile, each estimated given the other."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.effects.regression import centred_factors
from batchfc.effects.yearly import terms as year
from batchfc.effects.yearly.profile import FITTED, HELD_OUT, YearGrid, evidence_of, own_profile
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.block_products import working_values
from batchfc.stats.decompose import known_mean
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor
from batchfc.stats.exponential import exponentiate
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.local_regression import COEFFICIENT, IDLE, MEAN, REPEATED, SD, Inverse, regress_locally

FAINT = 0.25
"""As a ratio of root mean squares. Most of Favorita's series and nearly all of M5's lie below it. Tuned."""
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


@kernel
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
def _is_settled(
    y: Floats, columns: DesignMatrix, start: Floats, beta: Floats, block: int, own: OwnYear, logs: Floats
) -> bool:
    """Whether a profile with these `logs`, and the move of the other effects from `start` to `beta`, are both FAINT
    beside the noise that the regression leaves in one period."""
    roots, residuals, _ = working_values(y, linear_predictor(columns, beta), block, True)
    move = linear_predictor(columns, beta[: own.term])
    add_scaled(move, linear_predictor(columns, start[: own.term]), -1.0)
    largest = max(dot(logs, logs) / len(logs), dot(move, move) / len(move) - known_mean(move) ** 2)
    return largest * dot(roots, roots) < FAINT**2 * dot(residuals, residuals)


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

    The profile is first estimated given the coefficients `start`, and holds whatever those have wrong. So the drivers
    and events may take back what they explain better, and it is estimated again. Most slow sellers have a faint one,
    and stay near `start`; theirs is left as it is. The result always holds its coefficient at 1: a free one could be
    huge for a faint column, and would blow up the part that lies ahead.
    """
    beta = start.copy()
    for again in (False, True):
        logs, log_likelihoods = _estimate_profile(columns, beta, own, grid)
        set_prior(priors, own.term, *_OWN_PRIOR)
        beta[own.term] = priors[MEAN, own.term]
        result, inverse = regress_locally(y, columns, beta, priors, block, True, exact)
        if again or _is_settled(y, columns, start, result[COEFFICIENT], block, own, logs):
            break
        set_prior(priors, own.term, *_DRAFT_PRIOR)
        beta = regress_locally(y, columns, result[COEFFICIENT], priors, block, True, exact)[0][COEFFICIENT]
    return result, inverse, logs, log_likelihoods

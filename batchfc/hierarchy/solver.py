"""Reconciling one step's forecasts: MinT (Wickramasuriya, Athanasopoulos and Hyndman 2019), in its projection form.

With S the groups' membership, b the cells' forecasts and g the groups' own, the cells become

    b + V Sᵀ (S V Sᵀ + W)⁻¹ (g − S b)

W is diagonal: the variance of each group's forecast, over the trust that it has earned. V is the covariance of the
cells' errors: a diagonal, and for each group one relative error that all its members share,

    V = diag(d) + diag(|b|) Sᵀ T S diag(|b|)

V is never formed, so the cost is cubic in the groups and linear in the cells.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.least_squares import solve_each

SHARED = 0.1
"""The variance of the error that a group's members share, over that of its own forecast. Tuned."""
LARGEST_FACTOR = 2.0
"""No cell is multiplied or divided by more. A larger disagreement shows a fault, and not a small shared error."""


class Cells(NamedTuple):
    """Each field is [cell], and a sum over its series."""

    sizes: Floats
    """The absolute forecasts, as far as they may be corrected."""
    variances: Floats


class Groups(NamedTuple):
    """Each field is [group]."""

    variances: Floats
    """Of its own forecast."""
    trust: Floats
    """At 0 it corrects nothing."""


def corrections(membership: sparse.csr_array, cells: Cells, groups: Groups, gaps: Matrix) -> Matrix:
    """[cell, case]: its change, as a share of its size. `membership` is [group, cell], and `gaps` are [group, case]:
    its own forecast less the sum of its members'."""
    usable = np.flatnonzero((groups.trust > 0) & (membership @ cells.sizes > 0))
    membership, gaps, (variances, trust) = membership[usable], gaps[usable], (own[usable] for own in groups)
    shared = SHARED * variances / (membership @ cells.sizes) ** 2
    overlaps = (membership * cells.sizes) @ membership.T
    covariance = ((membership * cells.variances) @ membership.T).toarray() + np.diag(variances / trust)
    covariance += (overlaps * shared) @ overlaps.toarray()
    multipliers = solve_each(np.ascontiguousarray(covariance), np.ascontiguousarray(gaps.T)).T

    own = np.divide(cells.variances, cells.sizes, np.zeros(len(cells.sizes)), where=cells.sizes > 0)
    changes = own[:, None] * (membership.T @ multipliers) + membership.T @ (shared[:, None] * (overlaps @ multipliers))
    return changes.clip(1 / LARGEST_FACTOR - 1, LARGEST_FACTOR - 1)

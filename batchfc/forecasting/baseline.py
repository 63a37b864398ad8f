"""The simple model against whose errors `auto` measures its uncertainty: smoothing, or else the average."""

import numpy as np

from batchfc.effects.adjustment import Adjusted
from batchfc.forecasting.member import Member
from batchfc.models.ets import EtsFit
from batchfc.uncertainty.spread import Baseline, propagation_of


def baseline_of(member: Member, adjusted: Adjusted) -> Baseline:
    fit, steps, known = member.fitted, member.gap + len(member.mean), adjusted.history.known
    if isinstance(fit, EtsFit):
        fitted, psi = fit.y - fit.errors, fit.psi(steps)
        if len(fitted) < len(adjusted.y):
            fitted = np.append(fitted, np.full(len(adjusted.y) - len(fitted), np.nan))
    else:
        fitted, psi = np.full(len(adjusted.y), member.mean[0]), np.append(1.0, np.zeros(steps - 1))
    return Baseline(fitted, psi, member.gap, known, propagation_of(psi, member.gap, known))

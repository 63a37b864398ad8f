"""The simple model against whose errors `auto` measures its uncertainty: smoothing, or else the average."""

import numpy as np

from batchfc.effects.adjustment import Adjusted
from batchfc.forecasting.member import Member
from batchfc.models.ets import EtsFit
from batchfc.uncertainty.spread import Baseline


def baseline_of(member: Member, adjusted: Adjusted) -> Baseline:
    fit, steps, known = member.fitted, member.gap + len(member.mean), adjusted.history.known
    if isinstance(fit, EtsFit):
        fitted = np.full(len(adjusted.y), np.nan)
        fitted[: len(fit.y)] = fit.y - fit.errors
        return Baseline(fitted, fit.psi(steps), member.gap, known)
    no_carry_over = np.append(1.0, np.zeros(steps - 1))
    return Baseline(np.full(len(adjusted.y), member.mean[0]), no_carry_over, member.gap, known)

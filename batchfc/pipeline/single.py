"""A named --model: that method alone, with the intervals that its own errors imply."""

import numpy as np

from batchfc.identify.period import Period
from batchfc.models.base import Unfit
from batchfc.pipeline.adjust import Adjusted, adjust
from batchfc.pipeline.families import fallbacks
from batchfc.pipeline.history import History, period_of
from batchfc.pipeline.member import Member
from batchfc.pipeline.prediction import Prediction
from batchfc.pipeline.series import Context
from batchfc.pipeline.transform import Transform, choose_transform
from batchfc.stats.arrays import Floats, Matrix

PATHS = 4000


class Single:
    """Identifies at the earliest cutoff and refits forward; for the final forecast it identifies again if the
    history has grown by a twentieth."""

    def __init__(self, context: Context, family: str) -> None:
        self.context = context
        self.members = [Member(name, context) for name in fallbacks(family)]
        self.period, self.transform, self.identified = Period(1), Transform(), 0
        self._adjusted: Adjusted | None = None

    def at(self, history: History, final: bool) -> Prediction:
        if identify := not self.identified or (final and len(history.y) >= 1.05 * self.identified):
            self.period, self.identified = period_of(history.y, self.context), len(history.y)
        adjusted = self._adjusted = adjust(history, self.period.season, self.context, self._adjusted)
        if identify or not self.transform.suits(adjusted.y):
            name = self.context.job.transform or "none"
            self.transform = choose_transform(name, adjusted.y, self.period.season)
        notes = []
        for member in self.members:
            # The last resort must not fail, and an inverse transform can.
            transform = Transform() if member is self.members[-1] else self.transform
            try:
                mean = member.forecast(adjusted, transform, identify)
                if not np.isfinite(member.covariance()[-1, -1]):
                    raise Unfit("its error variance was not finite")
                break
            except Unfit as reason:
                notes.append(f"{member.family} was not used: {reason}")
        else:
            raise ArithmeticError(notes[-1])
        bounds, totals = _bounds(member, adjusted, mean, self.context, final)
        return Prediction(
            adjusted.restore(mean),
            bounds,
            adjusted,
            self.period,
            [(member, 1.0)],
            totals,
            bool(notes),
            notes,
            self.identified,
        )


def _bounds(
    member: Member, adjusted: Adjusted, mean: Floats, context: Context, final: bool
) -> tuple[Matrix, Matrix | None]:
    covariance, transform, probabilities = member.covariance(), member.transform, context.probabilities
    deviates, bootstrap = context.deviates, context.job.intervals == "bootstrap"
    if bootstrap or (final and transform.power is not None):
        paths = _simulate(member, adjusted, bootstrap)
    if bootstrap:
        bounds = np.quantile(paths, probabilities, axis=0).copy()
    else:
        bounds = adjusted.restore(transform.inverse(member.centre + deviates * np.sqrt(np.abs(covariance.diagonal()))))
    if not final:
        return bounds, None
    blocks = context.blocks * adjusted.history.possible[-context.horizon :]
    if bootstrap or transform.power is not None:
        return bounds, np.quantile(paths @ blocks.T, probabilities, axis=0).copy()
    loadings = blocks * adjusted.future_factor
    variances = np.abs(np.einsum("bi,ij,bj->b", loadings, covariance, loadings))
    sales = adjusted.restore(mean)
    return bounds, blocks @ (sales if adjusted.history.signed else np.maximum(sales, 0)) + deviates * np.sqrt(variances)


def _simulate(member: Member, adjusted: Adjusted, bootstrap: bool) -> Matrix:
    """Future paths: shocks, normal or drawn from the residuals, sent through the model's error propagation."""
    covariance, random = member.covariance(), np.random.default_rng(adjusted.history.seed)
    residuals = member.fitted.residuals()
    residuals = residuals[~np.isnan(residuals)]
    shape = (PATHS, len(covariance))
    if bootstrap and len(residuals) >= 8 and residuals.std() > 0:
        shocks = random.choice((residuals - residuals.mean()) / residuals.std(), shape)
    else:
        shocks = random.standard_normal(shape)
    # The Cholesky factor of the errors' covariance is the matrix of ψ weights.
    jitter = 1e-10 * covariance.diagonal().max() + 1e-300
    weights = np.linalg.cholesky(covariance + jitter * np.eye(len(covariance)))
    return adjusted.restore(member.transform.inverse(member.centre + shocks @ weights.T))

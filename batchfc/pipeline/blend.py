"""`auto`: a weighted combination of the families, with calibrated intervals."""

from typing import NamedTuple

import numpy as np

from batchfc.identify.period import Period
from batchfc.models.base import Unfit
from batchfc.models.ets import EtsFit
from batchfc.models.sarima import SarimaFit
from batchfc.pipeline import spread
from batchfc.pipeline.adjust import Adjusted, adjust
from batchfc.pipeline.history import History, period_of
from batchfc.pipeline.member import Member
from batchfc.pipeline.pool import Arrays
from batchfc.pipeline.prediction import Prediction
from batchfc.pipeline.record import Record
from batchfc.pipeline.series import Context
from batchfc.pipeline.transform import Transform, choose_transform
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel
from batchfc.stats.polynomials import psi_covariance

MEMBERS = ("ets", "theta", "sarima", "gsarma", "gpar", "intermittent", "pooled", "boosted")
WEIGHTS = np.array(
    [
        [0.16, 0.12, 0.22, 0.04, 0.03, 0.00, 0.08, 0.35],
        [0.18, 0.30, 0.00, 0.04, 0.00, 0.10, 0.13, 0.25],
        [0.06, 0.00, 0.44, 0.16, 0.06, 0.00, 0.08, 0.20],
    ]
)
"""Before the panel has been heard: for regular series, for sparse ones, and for regular ones within the day,
where a level that follows the last few hours misleads."""
SPARSE = 0.4
"""The share of zeros from which a series is sparse."""
LEAST_WEIGHT, LEAST_HISTORY = 0.005, 8
GROWTH = 1.15
"""Models are identified anew when the history has grown by this factor; otherwise they are refitted."""


class Opinions(NamedTuple):
    """The members' forecasts of the adjusted series, and what the intervals need to know about them."""

    adjusted: Adjusted
    kind: int
    """The row of the weights that applies."""
    members: list[Member]
    forecasts: Matrix
    trust: Floats
    """A factor on each member's weight: small if it strays far from the best-fitting one, or has done badly here."""
    fitted: Floats
    correlations: Matrix

    def weights(self, table: Matrix) -> Floats:
        own = dict(zip(MEMBERS, table[self.kind].tolist()), average=0.4)
        if self.members[-1].family == "pooled":  # without the trees, the regression under them stands in
            own["pooled"] += own["boosted"] / 2
        weights = self.trust * [own[member.family] + 1e-9 for member in self.members]
        weights[weights < LEAST_WEIGHT * weights.sum()] = 0
        return weights / weights.sum()

    def signs(self, mean: Floats, season: int) -> tuple[Matrix, Floats, float]:
        adjusted, propagation = self.adjusted, self.correlations.diagonal().copy()
        signs, spreads, autocorrelation = spread.step_signs(
            adjusted.untrimmed, self.fitted, season, self.forecasts, mean, adjusted.future_factor, propagation
        )
        if adjusted.history.signed:  # its noise has nothing to do with its distance from zero
            signs[:, [3, 10]] = 0
        if adjusted.history.known < LEAST_HISTORY:  # a few values that agree prove nothing
            doubt = np.abs(mean) / 2 / adjusted.history.known * adjusted.future_factor
            signs[:], spreads = 0, np.hypot(spreads, doubt)
        return signs, spreads * adjusted.history.possible[-len(mean) :], autocorrelation


class Blend:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.members = {name: Member(name, context) for name in (*MEMBERS, "average")}
        self.period, self.transform = Period(1), Transform()
        self.identified = 0
        self._adjusted: Adjusted | None = None
        self._unfit: set[str] = set()
        self._record = Record()

    def at(self, history: History, final: bool) -> Prediction:
        context, tuning = self.context, self.context.pool.tuning(history.cutoff)
        opinions = self.opinions(history)
        adjusted, weights = opinions.adjusted, opinions.weights(tuning.get("weights", WEIGHTS))
        level = weights @ opinions.forecasts
        mean = adjusted.restore(level)
        signs, spreads, autocorrelation = opinions.signs(level, self.period.season)
        steps = calibration(tuning, "step", context)
        spreads = spread.corrected(spreads, signs, steps.coefficients)
        bounds, total_bounds = spread.quantiles(mean, spreads, steps.shapes, history.signed, history.whole), None
        if final:
            totals = calibration(tuning, "total", context)
            signs, spreads = spread.total_signs(spreads, opinions.correlations, context.blocks, autocorrelation)
            sums = context.blocks @ (mean * history.possible[-context.horizon :])
            spreads = spread.corrected(spreads, signs, totals.coefficients)
            total_bounds = spread.quantiles(sums, spreads, totals.shapes, history.signed, history.whole)
        short = history.known < LEAST_HISTORY
        members = [(member, weight) for member, weight in zip(opinions.members, weights.tolist()) if weight]
        notes = [f"only {history.known} known period(s): forecast from their level"] * short
        return Prediction(mean, bounds, adjusted, self.period, members, total_bounds, short, notes, self.identified)

    def opinions(self, history: History) -> Opinions:
        """Ask the members for this kind of series. The first is the yardstick for errors: smoothing, or the average."""
        context = self.context
        if identify := len(history.y) >= GROWTH * self.identified:
            self.period, self.identified, self._unfit = period_of(history.y, context), len(history.y), set()
        adjusted = self._adjusted = adjust(history, self.period.season, context, self._adjusted)
        if identify or not self.transform.suits(adjusted.y):
            self.transform = choose_transform(context.job.transform or "auto", adjusted.y, self.period.season)
        kind = 1 if history.zeros >= SPARSE * history.known else 2 * (0 < context.calendar.days < 1)
        wanted = [name for name, weight in zip(MEMBERS, WEIGHTS[kind]) if weight]
        if history.known < LEAST_HISTORY:
            wanted = ["average", "pooled"]
        elif known_range(adjusted.y)[2:] == (0, 0):
            wanted = []
        members, forecasts = [], []
        for name in (name for name in wanted if name not in self._unfit):
            try:
                forecasts.append(self.members[name].forecast(adjusted, self.transform, identify))
                members.append(self.members[name])
            except Unfit:
                self._unfit |= {name} - {"ets", "pooled", "boosted"}
        if not members or members[0].family not in ("ets", "average"):
            forecasts.insert(0, self.members["average"].forecast(adjusted, Transform(), True))
            members.insert(0, self.members["average"])
        table = np.array(forecasts) if history.signed else np.maximum(forecasts, 0)
        fitted, correlations = _yardstick(members[0], adjusted)
        trust = _trust(members, table, correlations, history)
        if history.zeros < 0.1 * history.known:  # among counts that are often zero, no member leads but by luck
            trust *= self._record.factors(history, [member.family for member in members], adjusted.restore(table))
        return Opinions(adjusted, kind, members, table, trust, fitted, correlations)


def calibration(tuning: Arrays, kind: str, context: Context) -> spread.Calibration:
    if f"{kind}_shapes" in tuning:
        return spread.Calibration(tuning[f"{kind}_coefficients"], tuning[f"{kind}_shapes"])
    return spread.default_calibration(
        spread.STEP_SIGNS if kind == "step" else spread.TOTAL_SIGNS, context.probabilities
    )


def _yardstick(member: Member, adjusted: Adjusted) -> tuple[Floats, Matrix]:
    """One-step forecasts over the history, and the covariance of the errors ahead, per unit of one-step variance."""
    fit, horizon = member.fitted, member.context.horizon
    fitted = np.full(len(adjusted.y), np.nan if isinstance(fit, EtsFit) else member.mean[0])
    psi = np.append(1.0, np.zeros(horizon - 1))
    if isinstance(fit, EtsFit):
        fitted[: len(fit.y)], psi = fit.y - fit.errors, fit.psi(horizon)
    # The level itself is estimated, and its error is common to all steps.
    return fitted, psi_covariance(psi, 1.0) + 1 / adjusted.history.known


def _trust(members: list[Member], forecasts: Matrix, correlations: Matrix, history: History) -> Floats:
    """On a nearly exact series, the members that cannot express its pattern must not blur it."""
    if history.known < LEAST_HISTORY or not isinstance(smoothing := members[0].fitted, EtsFit):
        return np.ones(len(members))
    anchor, variances = 0, smoothing.sigma2 * correlations.diagonal()
    for i, member in enumerate(members):
        comparable = member.transform.power is None and history.known >= 20
        if comparable and isinstance(fit := member.fitted, SarimaFit) and fit.sigma2 < smoothing.sigma2 / 8:
            anchor, variances = i, member.covariance().diagonal().copy()
    return _closeness(forecasts, anchor, variances)


@kernel
def _closeness(forecasts: Matrix, anchor: int, variances: Floats) -> Floats:
    """Near 1 within a standard error of the anchor's forecast, a half at 1.7, and falling fast."""
    out = np.empty(len(forecasts))
    for i in range(len(forecasts)):
        distance = 0.0
        for step in range(len(variances)):
            distance += (forecasts[i, step] - forecasts[anchor, step]) ** 2 / (variances[step] + 1e-300)
        out[i] = 1 / (1 + min(distance / len(variances) / 3, 1e6) ** 3)
    return out

"""Each effect's distribution over the panel and its groups, as the prior for any one series.

    a series' effect = the panel's mean + an offset for each of its groups + its own departure

It is a model of crossed random effects, estimated by moments (after DerSimonian & Laird 1986), with two cautions.
Series share their surprises, so a mean of many is less certain than their number suggests: its variance comes from
how it differs between folds of time (after Driscoll & Kraay 1998). And a noisy series cannot tell overlapping terms
apart, so its estimate of each holds the others too: the means of all the terms are solved for together.
"""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from batchfc.data.groupings import groupings_of
from batchfc.effects.regression import Regression
from batchfc.effects.yearly.terms import GROUPS
from batchfc.learning.snapshots import Arrays
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.block_products import FOLDS
from batchfc.stats.shrinkage import matching_variance

LEAST_SERIES = 5
"""With fewer, the variance between them is itself uncertain by over 70%."""
MOST_NOISE, WIDEST = 20.0, 2.0
"""In spreads of the default prior: an estimate with a larger error says nothing, and groups differ by no more."""
LOWEST_STEP = -0.5
"""A linear step is taken back to logs as far as a halving, since the log of a lower one is too uncertain."""
OVERLAP_ERROR = 0.3
"""By this share a group's own overlap is taken to differ from the panel's, as its large effects are not linear."""
ITERATIONS = 4
"""The iterations of expectation propagation, each under the normal priors that match the true ones at the last."""
EVIDENCE = np.dtype(
    [(name, float) for name in ("departure", "noise", "weight", "step", "repeated", "untested", "mean", "sd", "idle")]
    + [("pulls", float, FOLDS)]
)
"""What one series says of one term; all is 0 if that is nothing. The `departure` is of its unshrunk estimate from the
default prior, which has the `mean`, `sd` and `idle`. The `step` is the part of it that lies beyond the posterior, and
so is only linear: 1 for doubled sales, where log 2 is meant. A number is `untested` if it has moved in one stretch of
time alone. Whatever else happened then happened to all the series, so their mean is no more certain than one."""


def evidence_of(regression: Regression) -> tuple[np.ndarray, Matrix]:
    """Returns the EVIDENCE on each term of a fitted regression, and their overlap with each row weighted."""
    assert regression.last_fit
    (estimates, inverse), defaults, count = regression.last_fit, regression.terms.defaults, len(regression.terms.keys)
    overlap, prior_means = inverse.overlap(), regression.priors.mean
    repeated, evidence = estimates.repeated | ~defaults.tails, np.empty(len(overlap), EVIDENCE)
    evidence["departure"] = estimates.unshrunk - prior_means + (overlap * (prior_means - defaults.mean)).sum(axis=1)
    evidence["noise"] = estimates.noise
    evidence["weight"] = 1 / (estimates.noise + (TUNED.guessed_spread * defaults.sd) ** 2)
    evidence["step"] = (estimates.unshrunk - estimates.coefficients) * ~defaults.may_drift
    evidence["repeated"], evidence["untested"] = repeated, defaults.may_drift & ~repeated
    evidence["mean"], evidence["sd"], evidence["idle"] = defaults.mean, defaults.sd, defaults.idle
    evidence["pulls"] = estimates.pulls.T
    evidence[~(estimates.noise < (MOST_NOISE * defaults.sd) ** 2)] = 0
    return evidence[:count], (evidence["weight"][:, None] * overlap)[:count, :count]


def joined_evidence(parts: Sequence[Arrays]) -> Arrays:
    """Returns the evidence of several parts as one. A part has the keys of its `terms`, the groups of its `members`,
    their `evidence` in the shape (n_members, n_terms), and their summed `overlap`."""
    keys, members = np.unique(np.concatenate([part["terms"] for part in parts])), [part["members"] for part in parts]
    evidence, overlap = np.zeros((sum(map(len, members)), len(keys)), EVIDENCE), np.zeros((len(keys), len(keys)))
    for part, rows in zip(parts, np.split(evidence, np.cumsum(list(map(len, members))))):
        places = np.searchsorted(keys, part["terms"])
        rows[:, places] = part["evidence"]
        overlap[np.ix_(places, places)] += part["overlap"]
    return {"terms": keys, "members": np.concatenate(members), "evidence": evidence, "overlap": overlap}


class _Mean(NamedTuple):
    """The mean of some series' departures, for each term. Its variance is infinite if none says anything of it."""

    values: Floats
    variances: Floats


def learn_priors(panel: Arrays) -> Arrays:
    """Returns the priors that follow from the `joined_evidence` of a panel: the keys of the `terms`, their `priors`
    (mean and standard deviation), the codes of the `prior_groups`, and each one's `offsets` of the means."""
    kept = np.flatnonzero((panel["evidence"]["weight"] > 0).sum(axis=0) >= LEAST_SERIES)
    if not len(kept):
        return {}
    evidence, overlap = panel["evidence"][:, kept], panel["overlap"][np.ix_(kept, kept)]
    overlap = TUNED.overlap_kept * overlap / overlap.diagonal()[:, None] + (1 - TUNED.overlap_kept) * np.eye(len(kept))
    departures, informed = evidence["departure"], evidence["weight"] > 0
    mean, sd, idle = (np.nanmedian(np.where(informed, evidence[name], np.nan), 0) for name in ("mean", "sd", "idle"))
    least_variance, overall = (TUNED.least_spread * sd) ** 2, _mean(evidence)
    shift, mean_variance = _shrunk(overall, overlap, sd, idle)
    departures -= overall.values

    codes, offsets = [], []
    for grouping in groupings_of(panel["members"]):
        means = [_mean(evidence[members]) for members in grouping.members]
        values, noise = np.array(means).transpose(1, 0, 2)
        between = _true_variance(values, noise, 1 / (noise + (TUNED.guessed_spread * sd) ** 2))
        spreads = np.minimum(np.sqrt(between + least_variance), WIDEST * sd)
        for members, (values, variances) in zip(grouping.members, means):
            # Without this error, terms of the same week would explain small disagreements by huge effects that cancel.
            overlap_error = ((OVERLAP_ERROR * (overlap - np.eye(len(kept))) * values) ** 2).sum(axis=1)
            offsets.append(_shrunk(_Mean(values, variances + overlap_error), overlap, spreads, idle)[0])
            departures[members] -= overlap @ offsets[-1]
        codes += grouping.codes.tolist()

    # In a series that has seen an event once, whatever else happened then would count as a difference of its own.
    variance = _true_variance(departures, evidence["noise"], evidence["weight"] * evidence["repeated"])
    variance += mean_variance + least_variance + (TUNED.least_variation * (mean + shift)) ** 2
    # The years that measure the share in a yearly profile also decided what recurs, and would undo its shrinkage.
    shift = np.where(panel["terms"][kept] == GROUPS.key, np.minimum(shift, 0), shift)
    return {
        "terms": panel["terms"][kept],
        "priors": np.column_stack([mean + shift, np.sqrt(variance)]),
        "prior_groups": np.array(codes, dtype=np.int64),
        "offsets": np.array(offsets).reshape(len(codes), len(kept)),
    }


def _mean(evidence: np.ndarray) -> _Mean:
    """Its variance is by the series' scatter, by the folds' or by the series' noise, whichever is largest. The folds
    cannot show the error of an event that was seen once, so the other terms' folds give a least share of the noise."""
    total = evidence["weight"].sum(axis=0)
    weights, known = evidence["weight"] / np.where(total > 0, total, 1), total > 0
    mean, noise, step, untested = (
        (weights * evidence[name]).sum(axis=0) for name in ("departure", "noise", "step", "untested")
    )
    by_scatter = ((weights * (evidence["departure"] - mean)) ** 2).sum(axis=0)
    by_folds = ((weights[..., None] * evidence["pulls"]).sum(axis=0) ** 2).sum(axis=1)
    by_noise = (weights**2 * evidence["noise"]).sum(axis=0)
    common_share = np.quantile(by_folds[known] / noise[known], TUNED.common_quantile) if known.any() else 1.0
    variances = np.max([by_scatter, by_folds, by_noise, np.maximum(common_share, untested) * noise], axis=0)
    step = np.maximum(step, LOWEST_STEP)
    return _Mean(mean + np.log1p(step) - step, np.where(known, variances, np.inf))


def _shrunk(mean: _Mean, overlap: Matrix, sd: Floats, idle: Floats) -> Matrix:
    """Returns the posterior means and variances of the true departures d, where `mean` estimates `overlap` @ d."""
    known, posterior = np.flatnonzero(np.isfinite(mean.variances)), np.zeros((2, len(sd)))
    values, noise, overlap, sd, idle = *np.array(mean)[:, known], overlap[np.ix_(known, known)], sd[known], idle[known]
    variances = sd**2
    for _ in range(ITERATIONS):
        inverse = np.linalg.inv(overlap + np.diag(noise / variances))
        posterior[:, known] = solution, errors = inverse @ values, np.abs(inverse.diagonal()) * noise
        variances = np.array(list(map(matching_variance, solution, errors, variances, sd, idle, repeat(True))))
    return posterior


def _true_variance(departures: Matrix, noise: Matrix, weights: Matrix) -> Floats:
    """Returns each term's variance around 0 of some true values, from their noisy `departures`, less its own standard
    error. The arguments have the shape (n_members, n_terms)."""
    weights, noise = weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny), np.where(weights > 0, noise, 0)
    error = np.sqrt(2 * ((weights * noise) ** 2).sum(axis=0))
    return np.maximum((weights * (departures**2 - noise)).sum(axis=0) - error, 0)

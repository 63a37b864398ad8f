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

from batchfc.compiling.jit import kernel
from batchfc.data.groupings import groupings_of
from batchfc.effects.base import MAY_DRIFT, TAILS
from batchfc.effects.regression import FittedEffects
from batchfc.learning.snapshots import Arrays
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.block_products import FOLDS
from batchfc.stats.least_squares import dot
from batchfc.stats.local_regression import COEFFICIENT, ESTIMATE, FIRST_FOLD, IDLE, MEAN, NOISE, REPEATED, SD
from batchfc.stats.shrinkage import matching_variance

LEAST_SERIES = 5
"""With fewer, the variance between them is itself uncertain by over 70%."""
MOST_NOISE = 20.0
"""An estimate whose standard error is more times the default prior's spread says nothing."""
GUESSED_SPREAD = 0.3
"""The series' true differences, as a share of the default prior's spread. It sets only their weights. Tuned."""
CAUTION = 1.0
"""A variance between series or groups is reduced by so many of its standard errors. Tuned."""
LEAST_VARIATION, LEAST_SPREAD = 0.15, 0.03
"""Series are taken to differ by at least these shares of the mean effect and of the default spread. Tuned."""
COMMON_QUANTILE = 0.75
"""The folds cannot show the error of an event that was seen once. So a mean's variance is at least that share of a
series' noise which the folds show for this quantile of the terms. Tuned."""
LOWEST_STEP = -0.5
"""A linear step is taken back to logs as far as a halving, since the log of a lower one is too uncertain."""
OVERLAP_KEPT = 0.9
"""The overlap is a mean over the series. This share of it counts, so that its errors are not magnified. Tuned."""
OVERLAP_ERROR = 0.3
"""By this share a group's own overlap is taken to differ from the panel's, as its large effects are not linear."""
WIDEST = 2.0
"""Groups are taken to differ by at most so many of the default prior's spreads. Its tails allow for the rest."""
ROUNDS = 4
"""Of solving, each under the normal priors that match the true ones at the last solution."""

_DEPARTURE, _NOISE, _WEIGHT, _STEP, _REPEATED, _UNTESTED = range(6)
_FIRST_DEFAULT, _FIRST_PULL = 6, 9
_DEFAULT, _PULLS = slice(_FIRST_DEFAULT, _FIRST_PULL), slice(_FIRST_PULL, _FIRST_PULL + FOLDS)
"""What is kept of each series and term. The departure is of its estimate from the default prior's mean. The step
is the part of it that lies beyond the posterior, and so is only linear: 1 for doubled sales, where log 2 is meant.
A number is untested if it has moved in one stretch of time alone. Whatever else happened then happened to all the
series, so their mean is no more certain than one of them."""


class EffectEstimates:
    """Collects those of one part of the sample."""

    def __init__(self) -> None:
        self._keys: dict[str, int] = {}
        self._groups: list[Ints] = []
        self._rows: list[tuple[Ints, Matrix]] = []
        self._places: dict[tuple[str, ...], Ints] = {}
        self._overlap = np.zeros((0, 0))

    def add(self, effects: FittedEffects, groups: Ints) -> None:
        if not effects.terms.count:
            return
        keys = effects.terms.keys
        if keys not in self._places:
            self._places[keys] = np.array([self._keys.setdefault(key, len(self._keys)) for key in keys])
            self._overlap = np.pad(self._overlap, (0, len(self._keys) - len(self._overlap)))
        places, overlap = self._places[keys], effects.overlap()
        kept = _kept(effects.result, effects.priors, effects.terms.fields, overlap)
        self._rows.append((places, kept))
        self._groups.append(groups)
        _add_weighted(self._overlap, places, kept[_WEIGHT], overlap)

    def arrays(self) -> Arrays:
        if not self._rows:
            return {}
        table = np.zeros((len(self._rows), _PULLS.stop, len(self._keys)))
        for own, (places, rows) in zip(table, self._rows):
            own[:, places] = rows
        terms, members = np.array(list(self._keys)), np.array(self._groups)
        return {"terms": terms, "members": members, "estimates": table, "overlap": self._overlap}


@kernel
def _kept(result: Matrix, priors: Matrix, fields: Matrix, overlap: Matrix) -> Matrix:
    """[what is kept, term], from a regression's `result`; 0 for a term of which it says nothing."""
    k = len(fields)
    kept, moved = np.zeros((_FIRST_PULL + FOLDS, k)), np.empty(k)
    for j in range(k):
        moved[j] = priors[MEAN, j] - fields[j, MEAN]
    for j in range(k):
        noise, sd = result[NOISE, j], fields[j, SD]
        if not noise < (MOST_NOISE * sd) ** 2:
            continue
        repeated, drifting = priors[REPEATED, j] > 0 or not fields[j, TAILS], fields[j, MAY_DRIFT] > 0
        kept[_DEPARTURE, j] = result[ESTIMATE, j] - priors[MEAN, j] + dot(moved, overlap[j])
        kept[_NOISE, j], kept[_WEIGHT, j] = noise, 1 / (noise + (GUESSED_SPREAD * sd) ** 2)
        kept[_STEP, j] = 0.0 if drifting else result[ESTIMATE, j] - result[COEFFICIENT, j]
        kept[_REPEATED, j], kept[_UNTESTED, j] = repeated, drifting and not repeated
        for field in (MEAN, SD, IDLE):
            kept[_FIRST_DEFAULT + field, j] = fields[j, field]
        for fold in range(FOLDS):
            kept[_FIRST_PULL + fold, j] = result[FIRST_FOLD + fold, j]
    return kept


@kernel
def _add_weighted(total: Matrix, places: Ints, weights: Floats, rows: Matrix) -> None:
    """Add the `rows`, each times its weight, to those rows and columns of `total` that have these `places`."""
    for i in range(len(places)):
        for j in range(len(places)):
            total[places[i], places[j]] += weights[i] * rows[i, j]


class _Mean(NamedTuple):
    """Of some series' departures, for each term."""

    values: Floats
    variances: Floats
    """Infinite for a term that none of them says anything of."""


def learn_priors(parts: Sequence[Arrays]) -> Arrays:
    """The keys of the `terms`; their `priors` [term, (mean, standard deviation)]; the codes of the `prior_groups`;
    and the `offsets` [group, term] of the means."""
    keys, table, overlap = _joined([part for part in parts if "terms" in part])
    if not keys:
        return {}
    default = np.nanmedian(np.where(table[:, _WEIGHT, None] > 0, table[:, _DEFAULT], np.nan), axis=0)
    least = (LEAST_SPREAD * default[SD]) ** 2
    overlap = OVERLAP_KEPT * overlap + (1 - OVERLAP_KEPT) * np.eye(len(keys))
    overall = _mean(table)
    shift, doubt = _shrunk(overall, overlap, default[SD], default[IDLE])
    table[:, _DEPARTURE] -= overall.values

    codes, offsets = [], []
    for grouping in groupings_of(np.vstack([part["members"] for part in parts if "terms" in part])):
        means = [_mean(table[members]) for members in grouping.members]
        values, noise = np.array(means).transpose(1, 0, 2)
        between = _true_variance(values, noise, 1 / (noise + (GUESSED_SPREAD * default[SD]) ** 2))
        spreads = np.minimum(np.sqrt(between + least), WIDEST * default[SD])
        for code, members, mean in zip(grouping.codes.tolist(), grouping.members, means):
            offsets.append(_shrunk(_with_overlap_error(mean, overlap), overlap, spreads, default[IDLE])[0])
            codes.append(code)
            table[members, _DEPARTURE] -= overlap @ offsets[-1]

    # In a series that has seen an event once, whatever else happened then would count as a difference of its own.
    own = _true_variance(table[:, _DEPARTURE], table[:, _NOISE], table[:, _WEIGHT] * table[:, _REPEATED])
    mean = default[MEAN] + shift
    return {
        "terms": np.array(keys),
        "priors": np.column_stack([mean, np.sqrt(own + doubt + least + (LEAST_VARIATION * mean) ** 2)]),
        "prior_groups": np.array(codes, dtype=np.int64),
        "offsets": np.array(offsets).reshape(len(codes), len(keys)),
    }


def _joined(parts: Sequence[Arrays]) -> tuple[list[str], np.ndarray, Matrix]:
    """The terms that enough series speak of; [series, what is kept, term]; and the mean overlap [term, term]."""
    keys = sorted({key for part in parts for key in part["terms"].tolist()})
    tables, overlap = [np.zeros((0, _PULLS.stop, len(keys)))], np.zeros((len(keys), len(keys)))
    for part in parts:
        places = np.searchsorted(keys, part["terms"])
        tables.append(np.zeros((len(part["estimates"]), _PULLS.stop, len(keys))))
        tables[-1][:, :, places] = part["estimates"]
        overlap[np.ix_(places, places)] += part["overlap"]
    table = np.concatenate(tables)
    kept = np.flatnonzero((table[:, _WEIGHT] > 0).sum(axis=0) >= LEAST_SERIES)
    return [keys[i] for i in kept], table[:, :, kept], overlap[np.ix_(kept, kept)] / overlap.diagonal()[kept, None]


def _mean(table: np.ndarray) -> _Mean:
    """The variance is by the series' scatter, the folds' or the series' noise, whichever is largest."""
    total = table[:, _WEIGHT].sum(axis=0)
    weights = table[:, _WEIGHT] / np.where(total > 0, total, 1)
    mean = (weights * table[:, _DEPARTURE]).sum(axis=0)
    by_scatter = ((weights * (table[:, _DEPARTURE] - mean)) ** 2).sum(axis=0)
    by_folds = ((weights[:, None] * table[:, _PULLS]).sum(axis=0) ** 2).sum(axis=0)
    by_noise = (weights * weights * table[:, _NOISE]).sum(axis=0)
    usual = (weights * table[:, _NOISE]).sum(axis=0)
    common = np.quantile(by_folds[total > 0] / usual[total > 0], COMMON_QUANTILE) * usual if total.any() else usual
    common = np.maximum(common, (weights * table[:, _UNTESTED]).sum(axis=0) * usual)
    step = (weights * table[:, _STEP]).sum(axis=0)
    mean += np.log1p(np.maximum(step, LOWEST_STEP)) - np.maximum(step, LOWEST_STEP)
    return _Mean(mean, np.where(total > 0, np.max([by_scatter, by_folds, by_noise, common], axis=0), np.inf))


def _with_overlap_error(mean: _Mean, overlap: Matrix) -> _Mean:
    """Its variances grow by the error in what each estimate holds of the other terms. Otherwise terms that fall in the
    same week would explain their small disagreements by huge effects that cancel."""
    held = (overlap - np.eye(len(overlap))) * mean.values
    return mean._replace(variances=mean.variances + OVERLAP_ERROR**2 * (held * held).sum(axis=1))


def _shrunk(mean: _Mean, overlap: Matrix, sd: Floats, idle: Floats) -> tuple[Floats, Floats]:
    """The posterior means and variances of the true departures d, where `mean` estimates `overlap` @ d."""
    known = np.flatnonzero(np.isfinite(mean.variances))
    values, noise, overlap = mean.values[known], mean.variances[known], overlap[np.ix_(known, known)]
    variances = sd[known] ** 2
    for _ in range(ROUNDS):
        inverse = np.linalg.inv(overlap + np.diag(noise / variances))
        solution, errors = inverse @ values, np.abs(inverse.diagonal()) * noise
        variances = np.array(
            list(map(matching_variance, solution, errors, variances, sd[known], idle[known], repeat(True)))
        )
    posterior = np.zeros((2, len(sd)))
    posterior[:, known] = solution, errors
    return posterior[0], posterior[1]


def _true_variance(departures: Matrix, noise: Matrix, weights: Matrix) -> Floats:
    """For each term, the variance around 0 of some true values, from their noisy `departures` [member, term]."""
    weights, noise = weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny), np.where(weights > 0, noise, 0)
    error = np.sqrt(2 * ((weights * noise) ** 2).sum(axis=0))
    return np.maximum((weights * (departures * departures - noise)).sum(axis=0) - CAUTION * error, 0)

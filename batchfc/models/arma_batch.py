"""Conditional least squares for the ARMA models of a batch, each with its own lags and differences."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.models.arma import DIVERGED, LEAST_FREEDOM, Estimate, Lags, layout, starting_values, too_few
from batchfc.models.arma_kernels import expand, minimise
from batchfc.models.base import Fitted
from batchfc.models.batch import Ahead, Fits
from batchfc.models.differenced import Differenced, differenced
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix
from batchfc.stats.least_squares import dot
from batchfc.stats.polynomials import differencing, extrapolate, psi_weights
from batchfc.stats.ragged import Ragged, copy_end, row_of


class ArmaModel:
    """What SARIMA's and GSARMA's models have in common."""

    terms: Lags
    d: int
    seasonal_d: int
    season: int
    warm: Estimate | None
    stationary: bool
    """Whether the AR part must be."""
    tolerance: float
    """Of a conditional estimate."""

    def with_estimate(self, estimated: Estimate) -> Fitted:
        raise NotImplementedError

    @cached_property
    def packed(self) -> tuple[Any, ...]:
        """Its part of each field of `_Problems`. A model serves several cutoffs."""
        lags, ends, _ = layout(terms := self.terms)
        delta = differencing(self.d, self.seasonal_d, self.season)
        return lags, ends, starting_values(terms, math.nan, self.warm), delta, self.season, terms.span


class _Problems(NamedTuple):
    lags: Ints
    """Of all the models, one after another."""
    ends: IntMatrix
    betas: Ragged
    """First the starting values, where a mean of NaN stands for that of the differences. Then the estimates."""
    deltas: Ragged
    seasons: Ints
    starts: Ints
    """The differences that are conditioned on."""


class _Found(NamedTuple):
    counts: Ints
    """The usable periods."""
    squares: Floats
    errors: Ragged
    products: Ragged
    """JᵀJ, row by row."""
    forecasts: Matrix
    propagation: Matrix
    """[series, step]: the variance, per unit of one-step variance."""


@subroutine
def _fill_forecast(
    found: _Found, i: int, y: Floats, beta: Floats, lags: Ints, ends: Ints, delta: Floats, steps: int
) -> None:
    """For row `i`, whose values with their gaps filled are `y`."""
    ar, ma = expand(beta, lags, ends, delta)
    intercept = 0.0
    if len(beta) > len(lags):
        stationary_ar = expand(beta, lags, ends, np.ones(1))[0]
        intercept = beta[-1] * dot(stationary_ar, np.ones(len(stationary_ar)))
    copy_end(extrapolate(y, row_of(found.errors, i), ar, ma, intercept, steps), found.forecasts[i])
    copy_end(np.square(psi_weights(ar, ma, steps)).cumsum(), found.propagation[i])


@kernel
def _estimate_rows(
    found: _Found, y: Ragged, problems: _Problems, stationary: bool, tolerance: float, ahead: Ahead
) -> None:
    """Fill `found`, and the problems' `betas`. A row with too few periods gets only their count."""
    stop = 0
    for i, start in enumerate(problems.starts):
        beta, delta, ends = row_of(problems.betas, i), row_of(problems.deltas, i), problems.ends[i]
        lags, stop = problems.lags[stop : stop + ends[-1]], stop + ends[-1]
        filled, w, known, _, mean = differenced(row_of(y, i), problems.seasons[i], delta)
        found.counts[i] = dot(known[start:], known[start:])
        if found.counts[i] < len(beta) + LEAST_FREEDOM:
            continue
        if len(beta) > len(lags) and math.isnan(beta[-1]):
            beta[-1] = mean
        estimates, errors, found.squares[i], products = minimise(
            w, known, beta, lags, ends, delta, start, stationary, tolerance
        )
        copy_end(estimates, beta)
        copy_end(errors, row_of(found.errors, i))
        copy_end(products.ravel(), row_of(found.products, i))
        _fill_forecast(found, i, filled, beta, lags, ends, delta, ahead.gaps[i] + ahead.horizon)


class ArmaFits(Fits):
    """The models are all of one family."""

    def __init__(self, models: Sequence[ArmaModel], y: Ragged, ahead: Ahead) -> None:
        lags, ends, betas, deltas, seasons, starts = zip(*[model.packed for model in models])
        problems = _Problems(
            np.concatenate(lags),
            np.array(ends),
            Ragged.of(betas),
            Ragged.of(deltas),
            np.array(seasons),
            np.array(starts),
        )
        self.models, self.y, self.ahead, self.betas = models, y, ahead, problems.betas
        count, sizes = len(models), problems.betas.lengths
        self.found = found = _Found(
            counts=np.zeros(count, np.int64),
            squares=np.zeros(count),
            errors=Ragged.empty(np.maximum(y.lengths - (problems.deltas.lengths - 1) - problems.starts, 0)),
            products=Ragged.empty((sizes + 1) ** 2),
            forecasts=np.zeros((count, ahead.horizon)),
            propagation=np.zeros((count, ahead.horizon)),
        )
        _estimate_rows(found, y, problems, models[0].stationary, models[0].tolerance, ahead)
        self.forecasts, freedom = found.forecasts, found.counts - sizes
        self.sigma2 = found.squares / np.maximum(freedom, 1)
        self.unfit = dict.fromkeys(np.flatnonzero(~np.isfinite(found.squares)).tolist(), DIVERGED)
        for row in np.flatnonzero(freedom < LEAST_FREEDOM).tolist():
            self.unfit[row] = too_few(found.counts[row], sizes[row])

    def fitted(self, row: int) -> Fitted:
        model, found, beta = self.models[row], self.found, self.betas.row(row)
        data = Differenced(self.y.row(row), model.season, model.d, model.seasonal_d)
        products, squares = found.products.row(row).reshape(len(beta) + 1, -1), found.squares.item(row)
        errors, n = found.errors.row(row), found.counts.item(row)
        return model.with_estimate(Estimate(data, model.terms, beta, errors, squares, products, n, exact=False))

    def variances(self, rows: list[int]) -> Matrix:
        return self.sigma2[rows, None] * self.found.propagation[rows]

"""The effects of regressors, holidays and the calendar on one series."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from batchfc.pipeline.dates import Term, holiday_columns, month_columns
from batchfc.pipeline.history import History
from batchfc.pipeline.pool import Edition
from batchfc.pipeline.series import Context
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import gram, inverse_diagonal
from batchfc.stats.local_regression import linear_predictor, regress_locally

PRICE = re.compile(r"pric|prei?s|pr[ei]x|prec|prezz|cost|rrp", re.IGNORECASE)
PANEL_YEAR = Term("the panel's time of year", "yearly", 0.5)
LARGEST_LOG_FACTOR, CLOCKWORK = 5.0, 0.02
CAPPED = "is far outside its history in the horizon, so its effect was capped"
AFTER = ", the period after"
_PATTERNS = {"day-of-month": "month", "yearly": "year"}


class Effect(NamedTuple):
    """A row of the `effects` table."""

    driver: str
    kind: str
    effect: float
    coefficient: float
    std_error: float
    description: str


@dataclass(slots=True)
class Drivers:
    terms: list[Term]
    columns: Matrix
    """A row for each term, over the history and the horizon."""
    coefficients: Floats
    """For the terms, and then for the seasons that the regression allowed for."""
    errors: Floats
    additive: bool
    notes: list[str]

    def combined(self) -> Floats:
        """The effect of all the terms together: a log factor, or if `additive` an amount."""
        total = linear_predictor(self.columns, self.coefficients[: len(self.terms)])
        return total if self.additive else total.clip(-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR)

    def effects(self) -> list[Effect]:
        """Those that were asked for; others only where they are clear, or span 4% of the sales."""
        rows = []
        for term, value, error in zip(self.terms, self.coefficients.tolist(), self.errors.tolist()):
            unasked = term.kind == "closure" or term.name.endswith(AFTER)
            if term.kind not in _PATTERNS and (not unasked or abs(value) > 2 * error):
                rows.append(self._effect(term, value, error))
        for kind, cycle in _PATTERNS.items():
            if own := [i for i, term in enumerate(self.terms) if term.kind == kind]:
                pattern = linear_predictor(self.columns[own, -366:], self.coefficients[own])
                low, high = 100 * math.expm1(pattern.min()), 100 * math.expm1(pattern.max())
                if high - low >= 4:
                    text = f"the time of the {cycle} moves sales between {low:+.0f}% and {high:+.0f}%"
                    rows.append(Effect(f"time of {cycle}", kind, high - low, math.nan, math.nan, text))
        return rows

    def _effect(self, term: Term, value: float, error: float) -> Effect:
        if term.kind == "elasticity":
            return Effect(term.name, term.kind, value, value, error, f"{term.name} elasticity {value:+.2f}")
        effect = value if self.additive else 100 * math.expm1(min(value, 50))
        size = f"{effect:+.3g}" if self.additive else f"{effect:+.2g}%" if abs(effect) < 10 else f"{effect:+.0f}%"
        beyond = " beyond any holiday's effect" * (term.kind == "holiday" and not term.name.endswith("a holiday"))
        return Effect(
            term.name,
            term.kind,
            effect,
            value,
            error,
            f"{term.name} {size}{' per unit' * (term.kind == 'number')}{beyond}",
        )


def estimate_drivers(
    y: Floats, history: History, season: int, context: Context, edition: Edition | None, earlier: Drivers | None
) -> Drivers | None:
    """A ridge quasi-Poisson regression against a local level, shrunk toward the panel's effects where `edition`
    has them, and started from the `earlier` cutoff's. A signed series gets additive effects."""
    priors = edition.priors if edition else {}
    terms, columns, notes = _regressors(y, history, context, priors)
    _add_calendar(terms, columns, y, history, context, edition)
    if not terms:
        return (
            Drivers([], np.empty((0, len(history.possible))), np.empty(0), np.empty(0), False, notes) if notes else None
        )
    size = 1.0
    if history.signed:
        size, priors = 3 * math.sqrt(max(float(np.nanvar(y)), 1e-300)), {}
    else:
        y = np.maximum(y, 0)
    known = [priors.get(term.name) or (float(term is PANEL_YEAR), size * term.prior_sd) for term in terms]
    cycle = season if 1 < season <= 24 and len(y) >= 2 * season else 1
    mean, sd = np.array([*known, *[(0.0, size)] * (cycle - 1)]).T.copy()
    table = np.vstack([*columns, _season_columns(cycle, len(history.possible))])
    warm = (
        earlier
        and len(earlier.coefficients) == len(mean)
        and [t.name for t in earlier.terms] == [t.name for t in terms]
    )
    block = max(4 * cycle, 28) if 0 < context.calendar.days <= 1 else max(cycle, 13)
    slow = np.array([term.name.startswith("month ") for term in terms] + [False] * (cycle - 1))
    start = earlier.coefficients if earlier and warm else mean
    beta, errors = regress_locally(y, table, start, mean, sd, slow, block, not history.signed)
    return Drivers(terms, table[: len(terms)], beta, errors, history.signed, notes)


def _regressors(
    y: Floats, history: History, context: Context, priors: dict[str, tuple[float, float]]
) -> tuple[list[Term], list[np.ndarray], list[str]]:
    terms: list[Term] = []
    columns: list[np.ndarray] = []
    notes: list[str] = []
    seen = y == y
    for name, x in zip(context.drivers, history.drivers):
        past, ahead = x[: len(y)][seen], x[len(y) :][history.possible[len(y) :]]
        _, mean, low, high = known_range(past)
        if PRICE.search(name) and "=" not in name and low > 0 and not history.signed:
            limits = low / 2, high * 2
            x, term = np.log(np.clip(x, *limits) / mean), Term(name, "elasticity", 3.0)
        elif low >= 0 and high <= 1 and (low == 0 or high == 1) and x.max() <= 1:
            limits, term = (-np.inf, 1.0), Term(name, "flag", 1.0)
        else:  # beyond its past range an exponential effect would run away
            reach = (high - low) / 2
            limits = low - reach, high + reach
            x, term = np.clip(x, *limits) - mean, Term(name, "number", 1 / (reach or 1))
        if high - low <= 1e-12 * abs(high):
            borrowed = name in priors and np.ptp(x) > 0
            if borrowed or "=" not in name:
                outcome = "the panel's effect is used" if borrowed else "it was dropped"
                notes.append(f"{name} is constant in the history, so {outcome}")
            if not borrowed:
                continue
        elif terms and _collinear([*columns, x], seen):
            notes.append(f"{name} is collinear with other regressors, so it was dropped")
            continue
        if len(ahead) and not limits[0] <= ahead.min() <= ahead.max() <= limits[1]:
            notes.append(f"{name} {CAPPED}")
        terms.append(term)
        columns.append(x)
    if context.job.model == "auto":
        for term, x in list(zip(terms, columns)):
            if term.kind != "number":
                terms.append(Term(term.name + AFTER, term.kind, term.prior_sd / 8))
                columns.append(np.append(x[0], x[:-1]))
    return terms, columns, notes


def _collinear(columns: list[np.ndarray], seen: np.ndarray) -> bool:
    rows = np.array(columns)[:, : len(seen)].compress(seen, axis=1)
    products = gram(rows - rows.mean(axis=1, keepdims=True))
    return not inverse_diagonal(products, len(rows))[-1] * products[-1, -1] < 1e4


def _add_calendar(
    terms: list[Term], columns: list[np.ndarray], y: Floats, history: History, context: Context, edition: Edition | None
) -> None:
    calendar, job, length = context.calendar, context.job, len(history.possible)
    span, last = (
        slice(history.start - context.first, history.start - context.first + length),
        context.last + context.horizon,
    )
    if job.holidays:
        holidays = holiday_columns(job.holidays, calendar, context.first, last)
        for term, column in zip(holidays.terms, holidays.columns[:, span]):
            if column[: len(y)].any() or (edition and term.name in edition.priors):
                terms.append(term)
                columns.append(column)
    # The panel's patterns are not forced on a series that runs like clockwork.
    if (
        job.model != "auto"
        or history.signed
        or _roughness(y, calendar.usual_periods[0] if calendar.days == 1 else 1) < CLOCKWORK
    ):
        return
    if job.open and 1 <= calendar.days <= 7 and not history.possible.all():
        closed = ~history.possible
        week = calendar.usual_periods[0]
        closed[week:] &= history.possible[:-week]  # a weekday that is always closed is part of the season
        terms += [
            Term("the period before a closure", "closure", 0.15),
            Term("the period after a closure", "closure", 0.15),
        ]
        columns += [np.append(closed[1:], 0.0), np.append(0.0, closed[:-1])]
    if 1 <= calendar.days <= 7 and (
        history.known * calendar.days >= 120 or (edition and "month cos 1" in edition.priors)
    ):
        month = month_columns(calendar, context.first, last)
        terms += month.terms
        columns.append(month.columns[:, span])
    if edition and edition.year is not None and edition.year[span].any():
        terms.append(PANEL_YEAR)
        columns.append(edition.year[span])


@kernel
def _roughness(y: Floats, season: int) -> float:
    """The mean size of (1 − B)(1 − B^season) y, relative to that of y."""
    change, size = 0.0, 0.0
    for t in range(season + 1, len(y)):
        step = y[t] - y[t - 1] - y[t - season] + y[t - season - 1]
        if not math.isnan(step):
            change, size = change + abs(step), size + abs(y[t])
    return change / size if size else 0.0


def _season_columns(season: int, length: int) -> Matrix:
    return _season_table(season, 1 << length.bit_length())[:, :length]


@cache
def _season_table(season: int, length: int) -> Matrix:
    return (np.arange(length) % season == np.arange(1, season)[:, None]).astype(np.float64)

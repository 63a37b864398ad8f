"""The seasonal period.

Song & Esogbue (2008, section 4.1) take the lag with the largest autocorrelation of the differences. That
always names some lag, and may name a multiple, so here it only nominates: a period must also pass a test,
a stricter one unless the calendar suggests it. Two kinds of evidence count, both as normal deviates:
the autocorrelation itself, which sees a drifting pattern, and an F test of the seasons' means, which sees
a smooth or faint one that differencing buries in noise.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.models.base import Table
from batchfc.stats.arrays import Floats
from batchfc.stats.correlogram import acf, centred, durbin_levinson
from batchfc.stats.decompose import cycled, fill_gaps, known_count, phase_means, phase_sums, slope
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.tolerances import FLAT, FLAT_SQUARES

CALENDAR_BAR, OTHER_BAR = 2.7, 4.2
"""Noise passes the first 0.35% of the time, and the second at one of a few hundred lags about as often."""
CLOSE = 0.5
"""Evidence, or an autocorrelation, is close to another's if it is at least this share of it."""
NEARLY_AS_HIGH, NEARLY_AS_STRONG = 0.7, 0.95
"""A divisor of a period replaces it with these shares of its autocorrelation, or of its pattern's deviate. Tuned."""
BESIDE = 0.05
"""A period within this share of the calendar's is taken for it, such as 53 weeks for 52."""
SHORTEST, LEAST_CYCLES, SHORTFALL = 8, 3, 1 / 8
"""The periods that any test needs, and the cycles of an unexpected period. The calendar's needs two, less this."""
LONGEST_BESIDE_CALENDAR, LONGEST = 60, 370
"""The periods searched: two months of days or a year of weeks; and without a calendar, a year of days."""
CLIPPED_AT = 4
"""In standard deviations, which normal noise exceeds once in 16,000, so that two spikes do not make a period."""
NUISANCE, LEAST_FREEDOM = 4, 3
"""The terms of the line and of the AR(2) filter; and the degrees of freedom that Paulson's approximation needs."""
HARMONICS, SHORTEST_WAVE = 2, 10
"""A smooth cycle is tested by its first harmonics, where those have under half as many terms as its seasons."""
BARTLETT_LAGS = 2
"""The differences of a series without a season are taken to be correlated up to this lag, as in an MA(2)."""


class Candidate(NamedTuple):
    period: int
    autocorrelation: float
    correlation_z: float
    pattern_z: float

    @property
    def evidence(self) -> float:
        return max(self.correlation_z, self.pattern_z)


class Period(NamedTuple):
    season: int
    candidates: tuple[Candidate, ...] = ()

    def table(self) -> Table:
        header = ("period", "autocorrelation of differences", "its z", "z of the seasons' means", "chosen")
        rows = [(*candidate, "yes" * (candidate.period == self.season)) for candidate in self.candidates]
        return Table("Period", header, rows)


@subroutine
def _f_to_z(explained: float, terms: int, total: float, n: int) -> float:
    """Paulson's normal deviate for the F test of `terms` regressors that explain part of `total`."""
    if n - terms < LEAST_FREEDOM or not explained > 0:
        return 0.0
    f = explained / terms / (max(total - explained, FLAT * total) / (n - terms))
    a, b, root = 2 / (9 * terms), 2 / (9 * (n - terms)), math.pow(f, 1 / 3)
    return ((1 - b) * root - (1 - a)) / math.sqrt(a + b * root * root)


@kernel
def _detrended(y: Floats) -> Floats:
    """Departures from the least-squares line, clipped; zeros for a pure line."""
    level, gradient, _ = slope(y)
    x = np.empty(len(y))
    for t in range(len(y)):
        x[t] = y[t] - level - gradient * t
    squares = dot(x, x)
    limit = CLIPPED_AT * math.sqrt(squares / len(y)) if squares > FLAT_SQUARES * dot(y, y) else 0.0
    for t in range(len(y)):
        x[t] = min(max(x[t], -limit), limit)
    return x


@subroutine
def _whitened(x: Floats, noise: Floats) -> Floats:
    """`x` under the filter that whitens `noise` as an AR(2) process."""
    phi = durbin_levinson(acf(noise, 2))[1]
    out = x[2:].copy()
    add_scaled(out, x[1:], -phi[0])
    add_scaled(out, x, -phi[1])
    return centred(out)


@subroutine
def _means_z(x: Floats, period: int) -> float:
    """The deviate of the F test that the seasons of the centred series `x` have different means."""
    n, totals = len(x), phase_sums(x, period)
    cycles, longer, shorter = n // period, totals[: n % period], totals[n % period :]
    explained = dot(longer, longer) / (cycles + 1) + dot(shorter, shorter) / max(cycles, 1)
    return _f_to_z(explained, period - 1, dot(x, x), n - NUISANCE)


@kernel
def _pattern_z(x: Floats, period: int) -> float:
    """The same with the noise whitened, or, if larger, the deviate of the cycle's first two harmonics."""
    noise = x.copy()
    add_scaled(noise, cycled(phase_means(x, period), 0, len(x)), -1.0)
    white = _whitened(x, noise)
    z = _means_z(white, period)
    if period < SHORTEST_WAVE:
        return z
    means, explained = phase_means(white, period), 0.0
    for harmonic in range(1, HARMONICS + 1):
        cosine, sine = 0.0, 0.0
        for phase in range(period):
            cosine += means[phase] * math.cos(2 * math.pi * harmonic * phase / period)
            sine += means[phase] * math.sin(2 * math.pi * harmonic * phase / period)
        explained += 2 * (cosine * cosine + sine * sine) * len(white) / (period * period)
    # Over few cycles a wandering level also looks like a slow wave, so the bar is higher then.
    return max(z, _f_to_z(explained, 2 * HARMONICS, dot(white, white), len(white) - NUISANCE) - 2 * period / len(x))


@kernel
def _scan(x: Floats, longest: int) -> tuple[Floats, Floats, int, int]:
    """The differences' correlogram and its deviates (by Bartlett's formula), its highest peak, and the
    period whose seasons differ most."""
    n = len(x) - 1
    steps = x[1:].copy()
    add_scaled(steps, x, -1.0)
    r, z = acf(steps, longest + 1), np.zeros(longest + 2)
    white = _whitened(x, x)
    variance, peak, best, best_z = 1.0, 0, 0, 0.0
    for lag in range(2, longest + 1):
        if lag - 1 <= BARTLETT_LAGS:
            variance += 2 * r[lag - 1] ** 2
        z[lag] = r[lag] / math.sqrt(variance * (n - lag) / (n * (n + 2)))
        if r[lag - 1] < r[lag] >= r[lag + 1] and (peak == 0 or r[lag] > r[peak]):
            peak = lag
        pattern = _means_z(white, lag) if LEAST_CYCLES * lag <= n else 0.0
        if pattern > best_z:
            best, best_z = lag, pattern
    return r, z, peak, best


def detect_period(y: Floats, calendar_periods: tuple[int, ...] = ()) -> Period:
    """The period of `y`, or 1. `calendar_periods` are the usual ones for its frequency, ascending."""
    n = len(y)
    if n < SHORTEST:
        return Period(1)
    usual = [period for period in calendar_periods if period >= 2 and _has_cycles(y, period, 2, SHORTFALL)]
    x = _detrended(fill_gaps(y, usual[0] if usual else 1))
    longest = max([min(n // 2, LONGEST_BESIDE_CALENDAR if calendar_periods else LONGEST), *usual])
    r, z, peak, strongest = _scan(x, longest)

    def candidate(period: int) -> Candidate:
        # At lag 2 a plain negative autocorrelation looks like a cycle; only the means can tell.
        return Candidate(period, r[period], z[period] if period > 2 else 0.0, _pattern_z(x, period))

    calendar = [candidate(period) for period in usual]
    nominees = {strongest, _fundamental(r, peak)} - {0, *usual}
    others = [candidate(period) for period in sorted(nominees) if _has_cycles(y, period, LEAST_CYCLES)]
    return Period(_choose(calendar, others), (*calendar, *others))


def _has_cycles(y: Floats, period: int, cycles: int, shortfall: float = 0.0) -> bool:
    """Whether `y` has so many, less that share of one. The seasons that it knows must be known as often, since a gap
    is filled with its season's mean, and so repeats it."""
    if len(y) < cycles * period - int(shortfall * period):
        return False
    if (known := known_count(y)) >= cycles * period:
        return True
    seasons = len(np.unique(np.flatnonzero(~np.isnan(y)) % period))
    return known >= cycles * seasons - int(shortfall * period)


def _fundamental(r: Floats, peak: int) -> int:
    """The smallest divisor of `peak` that is itself a peak of nearly its height."""
    for lag in range(2, peak // 2 + 1):
        if peak % lag == 0 and r[lag] >= NEARLY_AS_HIGH * r[peak] and r[lag] > r[lag - 1]:
            return lag
    return peak


def _choose(calendar: list[Candidate], others: list[Candidate]) -> int:
    usual = None
    for candidate in calendar:
        # A week of hours replaces the day only where it explains more.
        if candidate.evidence > max(CALENDAR_BAR, usual.evidence if usual else 0):
            usual = candidate
    passed = [candidate for candidate in others if candidate.evidence > OTHER_BAR]
    if not passed:
        return usual.period if usual else 1
    other = max(passed, key=lambda candidate: candidate.evidence)
    for divisor in passed:
        if other.period % divisor.period == 0 and divisor.pattern_z >= NEARLY_AS_STRONG * other.pattern_z:
            other = divisor
            break
    if usual is None:
        return other.period
    if other.period % usual.period == 0 and other.correlation_z > OTHER_BAR:
        repeats = usual.autocorrelation >= CLOSE * other.autocorrelation or usual.pattern_z >= other.pattern_z
        return usual.period if repeats else other.period
    beside = abs(other.period - usual.period) <= BESIDE * usual.period
    return usual.period if beside or usual.evidence >= CLOSE * other.evidence else other.period

"""Moving averages, seasonal profiles and the filling of unknown values."""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats
from batchfc.stats.tolerances import FLAT, FLAT_SQUARES

LONGEST_SHORT_SEASON = 24
"""A day of hours. A longer season is cheaper, and steadier, as a smooth profile than with a term for each period."""
LEAST_CYCLES = 1.5
"""With fewer, most seasons have been seen only once, and cannot be told from noise."""
LEAST_INDEX = 0.3
"""A period with a lower seasonal index, such as a nearly closed day, says little about the level. Tuned."""
LARGEST_RETURN = 0.1
"""A minimum below zero by up to this share of the mean is a return, and the series is still one of sales. Tuned."""
HALVING_CHANGE = 0.5
"""The change at which `steadiness` is a half. Tuned."""
FILL_RATE, LEAST_FOR_SLOPE = 0.3, 4
"""A gap is filled from a level smoothed at this rate, and a slope if so many periods lie beyond two cycles. Tuned."""


@kernel
def known_range(y: Floats) -> tuple[int, float, float, float]:
    """The count, mean, minimum and maximum of the known values."""
    count, total, low, high = 0, 0.0, math.inf, -math.inf
    for value in y:
        if not math.isnan(value):
            count, total = count + 1, total + value
            low, high = value if value < low else low, value if value > high else high
    return count, total / max(count, 1), low, high


@kernel
def known_count(y: Floats) -> int:
    count = 0
    for t in range(len(y)):
        count += not math.isnan(y[t])
    return count


@kernel
def known_mean(y: Floats) -> float:
    """0 without a known value."""
    count, total = 0, 0.0
    for t in range(len(y)):
        known = not math.isnan(y[t])
        count += known
        total += y[t] if known else 0.0
    return total / max(count, 1)


@kernel
def multiplies(mean: float, low: float) -> bool:
    """Whether a season should multiply, rather than add, for a series with this mean and minimum."""
    return mean > 0 and low >= -LARGEST_RETURN * mean


@subroutine
def phase_sums(x: Floats, season: int) -> Floats:
    """The sum at each position in the cycle."""
    sums = np.zeros(season)
    for first in range(0, len(x), season):
        for phase in range(np.uint64(min(season, len(x) - first))):
            sums[phase] += x[np.uint64(first) + phase]
    return sums


@subroutine
def phase_means(y: Floats, season: int) -> Floats:
    """The mean of the known values at each position in the cycle; the overall mean where none is known."""
    means = np.empty(season)
    for phase in range(season):
        values = y[phase::season].copy()
        means[phase] = known_mean(values) if known_count(values) else math.nan
    overall = known_mean(means)
    for phase in range(season):
        if math.isnan(means[phase]):
            means[phase] = overall
    return means


@kernel
def cycled(profile: Floats, first: int, count: int) -> Floats:
    """profile[(first + t) mod len(profile)] for t below `count`."""
    out, phase = np.empty(count), first % len(profile)
    for t in range(count):
        out[t] = profile[phase]
        phase = phase + 1 if phase + 1 < len(profile) else 0
    return out


@kernel
def moving_average(y: Floats, window: int) -> Floats:
    """The centred mean of the known values (2 × window if even). Near an end, the window stops sliding."""
    n, width = len(y), min(window, len(y))
    totals, counts, total, count = np.zeros(n + 1), np.zeros(n + 1), 0.0, 0.0
    for t in range(n):
        known = not math.isnan(y[t])
        totals[t + 1] = total = total + (y[t] if known else 0.0)
        counts[t + 1] = count = count + known
    out, mean = np.empty(n), total / max(count, 1)
    for t in range(n):
        early, late = min(max(t - width // 2, 0), n - width), min(max(t - (width - 1) // 2, 0), n - width)
        count = counts[early + width] - counts[early] + (counts[late + width] - counts[late])
        if count:  # a window without a known value keeps the mean before it
            mean = (totals[early + width] - totals[early] + (totals[late + width] - totals[late])) / count
        out[t] = mean
    return out


@kernel
def moving_maximum(y: Floats, reach: int) -> Floats:
    """Returns the highest known value within so many periods on either side. Each pass doubles the window."""
    highest, width = np.full(len(y) + 2 * reach, -math.inf), 1
    for t in range(len(y)):
        highest[reach + t] = -math.inf if math.isnan(y[t]) else y[t]
    while width <= 2 * reach:
        later = highest[min(width, 2 * reach + 1 - width) :].copy()
        for t in range(len(later)):
            highest[t] = max(highest[t], later[t])
        width *= 2
    return highest[: len(y)]


@kernel
def slope(y: Floats) -> tuple[float, float, float]:
    """The least-squares line through the known values: its value at t = 0, its slope and the slope's t ratio."""
    count, mean_t, mean_y = known_count(y), 0.0, known_mean(y)
    for t in range(len(y)):
        mean_t += 0 if math.isnan(y[t]) else t
    mean_t /= max(count, 1)
    tt, ty, yy = 0.0, 0.0, 0.0
    for t in range(len(y)):
        known = not math.isnan(y[t])
        dt, dy = (t - mean_t if known else 0.0), (y[t] - mean_y if known else 0.0)
        tt, ty, yy = tt + dt * dt, ty + dt * dy, yy + dy * dy
    if count < 2 or yy <= FLAT_SQUARES * count * mean_y * mean_y:
        return mean_y, 0.0, 0.0
    gradient = ty / tt
    error = math.sqrt(max(yy - gradient * ty, FLAT_SQUARES * yy) / max(count - 2, 1) / tt)
    return mean_y - gradient * mean_t, gradient, gradient / error if count > 2 else 0.0


@subroutine
def _continue_ends(trend: Floats, half: int) -> None:
    """Let the first and last `half` periods of a moving average go on as it was going, and not stand still. Growth
    would otherwise be left over at both ends, where it looks like a season."""
    span = min(2 * half, len(trend) - 1 - 2 * half)
    for side, edge in ((-1, half), (1, len(trend) - 1 - half)):
        outer, inner = trend[edge], trend[edge - side * span]
        for beyond in range(1, half + 1):
            if span > 0 and outer > 0 and inner > 0:
                trend[edge + side * beyond] = outer * math.pow(outer / inner, beyond / span)
            elif span > 0 and min(outer, inner) < 0:
                trend[edge + side * beyond] = outer + (outer - inner) * beyond / span


@subroutine
def trend_line(y: Floats, season: int, window: int) -> Floats:
    """A moving average of `window` periods that unknown values do not tilt toward the known seasons."""
    profile = phase_means(y, season)
    level = known_mean(profile)
    adjusted = cycled(profile, 0, len(y))
    for t in range(len(y)):
        adjusted[t] = y[t] - adjusted[t] + level
    trend = moving_average(adjusted, window)
    for t in range(len(y)):  # a cycle without sales leaves a rounding error, which must not be divided by
        trend[t] = trend[t] if abs(trend[t]) > FLAT * abs(level) else 0.0
    if len(y) >= LEAST_CYCLES * window:
        _continue_ends(trend, window // 2)
    return trend


@kernel
def fill_gaps(y: Floats, season: int) -> Floats:
    """`y` with each unknown value replaced by the level before it, plus the slope and its season's offset.

    Interpolating would put the next value into its own lag, and a regression would then fit it too well.
    """
    n = len(y)
    if known_count(y) == n:
        return y
    season = season if n >= 2 * season else 1
    offsets = trend_line(y, season, season)
    gradient = slope(offsets)[1] if n > 2 * season + LEAST_FOR_SLOPE else 0.0
    for t in range(n):
        offsets[t] = y[t] - offsets[t]
    offsets = cycled(phase_means(offsets, season), 0, n)
    out = y.copy()
    level = np.nan
    for t in range(n - 1, -1, -1):
        if not math.isnan(y[t]):
            level = y[t] - offsets[t] - gradient * (t + 1)
    for t in range(n):
        level += gradient
        if math.isnan(y[t]):
            out[t] = level + offsets[t]
        else:
            level += FILL_RATE * (y[t] - offsets[t] - level)
    return out


@kernel
def steadiness(change: float) -> float:
    """How far to believe a season that was seen only once, if the level moved by `change` in logs a cycle. A jump in
    level leaves a saw-tooth around its trend, which would be taken for one."""
    return 1 / (1 + (change / HALVING_CHANGE) ** 2)


@kernel
def seasonal_profile(y: Floats, season: int, multiplicative: bool, memory: float) -> tuple[Floats, float]:
    """The `profile_around` a moving average of one cycle."""
    return profile_around(trend_line(y, season, season), y, season, multiplicative, memory)


@subroutine
def profile_around(trend: Floats, y: Floats, season: int, multiplicative: bool, memory: float) -> tuple[Floats, float]:
    """Classical seasonal indices (mean 1) or offsets (mean 0), and the share of their variance that is signal.

    Each cycle counts `memory` times as much as the next. The signal share is 1 − noise / spread, where
    the noise is the sampling variance of an index: multiplying the departures from flat by it is the
    James–Stein shrinkage.
    """
    n = len(y)
    tops, bottoms, spreads = np.zeros(season), np.zeros(season), np.zeros(season)
    squares, cross = 0.0, 0.0
    for phase in range(season):
        top, bottom, spread, weight = 0.0, 0.0, 0.0, 1.0
        for t in range(n - 1 - (n - 1 - phase) % season, -1, -season):
            scale, excess = trend[t] if multiplicative else 1.0, y[t] - trend[t]
            if not math.isnan(y[t]) and scale > 0:
                top, bottom, spread = top + weight * excess, bottom + weight * scale, spread + weight * weight * scale
                squares += weight * excess * excess / scale
            weight *= memory
        tops[phase], bottoms[phase], spreads[phase] = top, bottom, spread
    profile = np.zeros(season)
    used, freedom, sampling = 0, 0.0, 0.0
    for phase in range(season):
        if bottoms[phase] > 0:
            profile[phase] = tops[phase] / bottoms[phase]
            cross += profile[phase] * tops[phase]
            freedom += spreads[phase] / bottoms[phase]
            sampling += spreads[phase] / bottoms[phase] ** 2
            used += 1
    count = known_count(y)
    known = count / n
    weights = season * known * ((1 - math.pow(memory, n / season)) / (1 - memory) if memory < 1 else n / season)
    noise = max(squares - cross, 0.0) / max(weights - freedom, FLAT) * sampling
    mean, spread = known_mean(profile), 0.0
    for phase in range(season):
        spread += (profile[phase] - mean) ** 2
        profile[phase] = (1 + profile[phase]) / (1 + mean) if multiplicative else profile[phase] - mean
    repeated_seasons = n > season + 1 and count > used + 1  # or nothing would show the noise
    signal = 1 - noise * max(used - 2, 1) / max(used, 1) / spread if spread > 0 and repeated_seasons else 0.0
    if multiplicative and season > LONGEST_SHORT_SEASON and n < 2 * season and trend[0] > 0 and trend[-1] > 0:
        kept = steadiness(math.log(trend[-1] / trend[0]) * season / n)
        for phase in range(season):
            profile[phase] = 1 + kept * (profile[phase] - 1)
        signal *= kept
    return profile, signal

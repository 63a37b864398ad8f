"""What recurs from year to year in a series, scale by scale.

Sales over their expectation are split into *bands*: the mean over 1 period relative to that over 3, over 3 relative
to 7, and so on up to the level. This is an undecimated, multiplicative Haar transform (after Kolaczyk 1999), and the
product of its bands is the series again. Each band at each time is predicted by its mean in the other years, shrunk
by how far the years agree: in that band as a whole, and at that time. So a smooth wave keeps only its coarse bands,
a peak that comes every year keeps them all, and a one-off keeps none.
"""

import math

import numpy as np

from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.jit import kernel

SHARES = np.array([0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.999])
"""The candidates for the share of a band's variance that recurs."""
MOMENTS = 7
OWN, COUNT, TOTAL, SQUARES, WEIGHT, WEIGHT_SQUARES, WEIGHTED = range(MOMENTS)
"""The rows of a band's moments: its value in each period; the count, sum and squares of the other years' values; and
the sums of those years' weights, of their squares, and of the weighted values."""

LEAST_WEIGHT = 0.3
"""A period of which less than this share of the usual sales is expected counts for less, in proportion. Tuned."""
NOISE_YEARS, SIGNAL_YEARS = 2.0, 2.0
"""The years' worth of evidence that the band's noise, and its signal, have against those at one time. Tuned."""
CLEAR = 6.0
"""At one time, the signal is what the squared mean of the years has beyond so many squared standard errors. Tuned."""
DEEP = 0.75
"""Where a band leaves less than this share of the sales, its noise is taken to fall in proportion. Tuned."""
PEAK = 9.0
"""A value whose square is so many times the band's median square counts half as a peak. Tuned."""


@kernel
def _at(x: Floats, place: float) -> float:
    """`x` at a place that may lie between two periods; NaN outside it."""
    if not 0 <= place <= len(x) - 1:
        return math.nan
    low = int(place)
    return x[low] if place == low else x[low] + (place - low) * (x[low + 1] - x[low])


@kernel
def without_one_offs(ratios: Floats, places: Matrix, reach: int, margin: float) -> Floats:
    """`ratios`, each cut to `margin` times a usual sale, or times what the other years reached then, if that is more:
    the geometric mean of their highest within `reach` periods. Rare peaks would drown a season in noise."""
    n, total, sales = len(ratios), 0.0, 0
    for ratio in ratios:
        if ratio > 0:
            total, sales = total + ratio, sales + 1
    usual, out = total / max(sales, 1), ratios.copy()
    for t in range(n):
        if ratios[t] > margin * usual:
            logs, years = 0.0, 0
            for year in range(len(places)):
                there = int(places[year, t] + 0.5)
                if 0 <= there < n and abs(there - t) > 1:
                    known, _, _, highest = known_range(ratios[max(there - reach, 0) : there + reach + 1])
                    if known:
                        logs, years = logs + math.log(max(highest, usual)), years + 1
            if years:
                out[t] = min(ratios[t], margin * math.exp(logs / years))
    return out


@kernel
def bands_of(ratios: Floats, weights: Floats, places: Matrix, widths: Ints) -> Matrix:
    """[band, period]: the weighted mean of `ratios` over each of the `widths`, relative to the next, less 1.

    Where the ratio is unknown, the other years' mean stands in for it in its neighbours' windows. Its own bands
    are NaN, unless most of their window is known: a closed Sunday still shows the season around it.
    `places` [year, period] is where each period's date lies in each year.
    """
    n = len(ratios)
    sums, totals, counts = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n + 1)
    for t in range(n):
        ratio, weight = ratios[t], weights[t]
        counts[t + 1] = counts[t] + (not math.isnan(ratio))
        if math.isnan(ratio):
            ratio, weight, years = 0.0, 0.0, 0
            for year in range(len(places)):
                other = _at(ratios, places[year, t])
                if not math.isnan(other):
                    own = _at(weights, places[year, t])
                    ratio, weight, years = ratio + own * other, weight + own, years + 1
            ratio, weight = ratio / weight if weight > 0 else 0.0, weight / max(years, 1)
        sums[t + 1], totals[t + 1] = sums[t] + weight * ratio, totals[t] + weight

    bands = np.full((len(widths), n), np.nan)
    for t in range(n):
        coarser = 1.0
        for band in range(len(widths) - 1, -1, -1):
            first, stop = max(t - widths[band] // 2, 0), min(t + widths[band] // 2 + 1, n)
            if math.isnan(ratios[t]) and 2 * (counts[stop] - counts[first]) < widths[band]:
                break
            weight = totals[stop] - totals[first]
            change = (sums[stop] - sums[first] - weight * coarser) / max(weight, LEAST_WEIGHT * widths[band])
            bands[band, t] = max(change / coarser, -1.0)
            coarser += change
            if coarser < 1e-9:
                break
    return bands


@kernel
def fill_moments(moments: Matrix, band: Floats, places: Matrix, weights: Floats) -> None:
    """Add to [row, period] for one band, whose years are aligned by `places` [year, period] and have `weights`."""
    for t in range(len(band)):
        moments[OWN, t] = band[t]
    for year in range(len(places)):
        for t in range(len(band)):
            place = places[year, t]
            if not (0 <= place <= len(band) - 1 and abs(place - t) > 1):
                continue
            low = int(place)  # `_at` is written out, which makes this loop three times as fast
            other = band[low] if place == low else band[low] + (place - low) * (band[low + 1] - band[low])
            if not math.isnan(other):
                moments[COUNT, t] += 1
                moments[TOTAL, t] += other
                moments[SQUARES, t] += other * other
                moments[WEIGHT, t] += weights[year]
                moments[WEIGHT_SQUARES, t] += weights[year] ** 2
                moments[WEIGHTED, t] += weights[year] * other


@kernel
def log_likelihoods(moments: Matrix, freedom_per_period: float, doubt: float, filled: float) -> Floats:
    """For each of SHARES, by a one-way analysis of variance with the time of year as a random effect. The years are
    taken to differ beyond what they show: by the variance `doubt`, and by the share `filled` of their squared mean."""
    between, within, times, periods = 0.0, 0.0, 0.0, 0
    for t in range(moments.shape[1]):
        own, years = moments[OWN, t], moments[COUNT, t] + 1
        if years > 1 and not math.isnan(own):
            mean = (moments[TOTAL, t] + own) / years
            between += mean * mean
            within += (own - mean) ** 2 + doubt + filled * mean * mean
            times += 1 / years
            periods += 1
    out = np.zeros(len(SHARES))
    if between > 0:
        for i in range(len(SHARES)):
            of_means, of_rest = 1 + (periods / times - 1) * SHARES[i], 1 - SHARES[i]
            deviance = periods * math.log(between / of_means + within / of_rest)
            deviance += times * math.log(of_means) + (periods - times) * math.log(of_rest)
            out[i] = -freedom_per_period * deviance / 2
    return out


@kernel
def _predicted(mean: float, years: float, signal: float, noise: float) -> float:
    return mean * years * signal / (years * signal + noise) if signal > 0 else 0.0


@kernel
def _signal(mean: float, years: float, usual: float, noise: float) -> float:
    """The variance of what recurs at one time: the band's `usual` one, moved toward what the years' `mean` shows."""
    return (SIGNAL_YEARS * usual + max(mean * mean - CLEAR * noise / years, 0.0)) / (SIGNAL_YEARS + 1)


@kernel
def recurring_part(
    moments: Matrix,
    share: float,
    lone_share: float,
    peak_share: float,
    usual_square: float,
    steadiness: float,
    doubt: float,
    filled: float,
) -> Matrix:
    """[(from all the years, from the other years, the noise), period] for a band of which `share` recurs.

    Where only one year is known, nothing tells a one-off from a season: it is taken to recur by `lone_share`, and a
    peak by `peak_share`. A peak stands out from `usual_square`. Both are cut by `steadiness`, for a level that moved.
    `doubt` and `filled` are those of `log_likelihoods`.
    """
    n = moments.shape[1]
    out = np.zeros((3, n))
    for t in range(n):
        out[2, t] = moments[OWN, t] ** 2
    variance = known_mean(out[2])
    for t in range(n):
        own, others = moments[OWN, t], moments[COUNT, t]
        years, total, squares = others, moments[TOTAL, t], moments[SQUARES, t]
        if not math.isnan(own):
            years, total, squares = years + 1, total + own, squares + own * own
        noise = (1 - share) * variance
        if years == 1:
            peak = squares / (squares + PEAK * usual_square) if squares > 0 else 0.0
            out[0, t] = out[1, t] = steadiness * total * (lone_share + peak * max(peak_share - lone_share, 0.0))
        elif years:
            mean, freedom = total / years, NOISE_YEARS + years - 1
            local = max(squares - total * mean, 0.0) / freedom + doubt + filled * mean * mean
            usual = NOISE_YEARS * noise / freedom
            first = _predicted(mean, years, _signal(mean, years, share * variance, local + usual), local + usual)
            # A trough that is shrunk a little is far too high, and sales divided by it pass for a low level.
            noise = local + usual * min((1 + first) / DEEP, 1.0) ** 2
            signal = _signal(mean, years, share * variance, noise)
            out[0, t] = _predicted(mean, years, signal, noise)
            effective = moments[WEIGHT, t] ** 2 / moments[WEIGHT_SQUARES, t]
            out[1, t] = _predicted(moments[WEIGHTED, t] / moments[WEIGHT, t], effective, signal, noise)
        out[2, t] = noise
    return out

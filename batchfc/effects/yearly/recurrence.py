"""What recurs from year to year in a series, scale by scale.

Sales over their expectation are split into *bands*: the mean over 1 period relative to that over 3, over 3 relative
to 7, and so on up to the level. This is an undecimated, multiplicative Haar transform (after Kolaczyk 1999), and the
product of its bands is the series again. Each band at each time is predicted by its mean in the other years, shrunk
by how far the years agree: in that band as a whole, and at that time. So a smooth wave keeps only its coarse bands,
a peak that comes every year keeps them all, and a one-off keeps none.
"""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.compiling.lanes import LANES, leading_ones, load, store
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.tolerances import FLAT

SHARES = np.array([0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.999])
"""The candidates for the share of a band's variance that recurs."""
MOMENTS = 7
OWN, COUNT, TOTAL, SQUARES, WEIGHT, WEIGHT_SQUARES, WEIGHTED = range(MOMENTS)
"""The rows of a band's moments: its value in each period; the count, sum and squares of the other years' values; and
the sums of those years' weights, of their squares, and of the weighted values."""
_RUN_FIELDS = 4
_FIRST, _STOP, _DISTANCE, _YEAR_WEIGHT = range(_RUN_FIELDS)

LEAST_WEIGHT = 0.3
"""A period of which less than this share of the usual sales is expected counts for less, in proportion. Tuned."""
NOISE_YEARS, SIGNAL_YEARS = 2.0, 2.0
"""The years' worth of evidence that the band's noise, and its signal, have against those at one time. Tuned."""
CLEAR = 6.0
"""At one time, the signal is what the squared mean of the years has beyond so many squared standard errors. Tuned."""
DEEP = 0.75
"""Where a band leaves less than this share of the sales, its noise is taken to fall in proportion. Tuned."""
EMPTY = 1e-9
"""Where a window holds less than this share of the usual sales, no finer band is known."""
STEEP = 0.25
"""The variance of the ratios' roots from which a season is steep: as if it were idle for a quarter of the year."""
HIGHEST_ROOT = 2.0
"""Higher ones are cut to it, so that a few bulk sales on the same dates are no season."""
LEAST_AGREEMENT, FULL_AGREEMENT = 0.5, 0.8
"""Between these shares of that variance which the years have in common, a steep season is believed more and more."""
PEAK = 9.0
"""A value whose square is so many times the band's median square counts half as a peak. Tuned."""


@subroutine
def _at(x: Floats, place: float) -> float:
    """`x` at a place that may lie between two periods; NaN outside it."""
    if not 0 <= place <= len(x) - 1:
        return math.nan
    low = int(place)
    return x[low] if place == low else x[low] + (place - low) * (x[low + 1] - x[low])


@subroutine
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


@subroutine
def _running_sums(ratios: Floats, weights: Floats, places: Matrix, margin: int) -> tuple[Floats, Floats, Floats]:
    """Of the weighted `ratios`, of their weights, and of the count of known ones: up to each period, from `margin`
    before the first to `margin` after the last. Where the ratio is unknown, the other years' mean stands in."""
    n = len(ratios)
    length = n + 2 * margin + 1
    sums, totals, counts = np.zeros(length), np.zeros(length), np.zeros(length)
    weighted, total, count = 0.0, 0.0, 0.0
    for t in range(n + margin):
        if t < n and not math.isnan(ratios[t]):
            weighted, total, count = weighted + weights[t] * ratios[t], total + weights[t], count + 1
        elif t < n:
            ratio, weight, years = 0.0, 0.0, 0
            for year in range(len(places)):
                other = _at(ratios, places[year, t])
                if not math.isnan(other):
                    own = _at(weights, places[year, t])
                    ratio, weight, years = ratio + own * other, weight + own, years + 1
            weighted, total = weighted + ratio / max(years, 1), total + weight / max(years, 1)
        sums[margin + t + 1], totals[margin + t + 1], counts[margin + t + 1] = weighted, total, count
    return sums, totals, counts


@subroutine
def bands_of(ratios: Floats, weights: Floats, places: Matrix, widths: Ints) -> Matrix:
    """[band, period]: the weighted mean of `ratios` over each of the `widths`, relative to the next, less 1.

    Where the ratio is unknown, the other years' mean stands in for it in its neighbours' windows. Its own bands are
    known as long as half their window is: a closed Sunday still shows the season around it.
    `places` [year, period] is where each period's date lies in each year.
    """
    n, margin = len(ratios), widths[-1] // 2
    sums, totals, counts = _running_sums(ratios, weights, places, margin)
    bands, coarser, finer = np.empty((len(widths), n)), np.ones(n), np.empty(n)
    for band in range(len(widths) - 1, -1, -1):
        width, own = widths[band], bands[band]
        before, after = np.uint64(margin - width // 2), np.uint64(margin + width // 2 + 1)
        for t in range(np.uint64(n)):
            known = (not math.isnan(ratios[t])) | (2 * (counts[t + after] - counts[t + before]) >= width)
            mean = coarser[t] if known & (coarser[t] >= EMPTY) else math.nan
            weight = totals[t + after] - totals[t + before]
            change = (sums[t + after] - sums[t + before] - weight * mean) / max(weight, LEAST_WEIGHT * width)
            own[t] = -1.0 if change < -mean else change / mean
            finer[t] = mean + change
        coarser, finer = finer, coarser
    return bands


@kernel
def matching_runs(places: Matrix, weights: Floats) -> Matrix:
    """[run, field]: the stretches of periods that lie a constant distance from their `places` [year, period] in
    another year. That is nearly all of a year. The years have these `weights`."""
    years, n = places.shape
    runs, count = np.empty((years * n, _RUN_FIELDS)), 0
    for year in range(years):
        for t in range(n):
            distance = places[year, t] - t
            if not (0 <= places[year, t] <= n - 1 and abs(distance) > 1):
                continue
            if not (count and runs[count - 1, _STOP] == t and abs(runs[count - 1, _DISTANCE] - distance) < FLAT):
                runs[count, _FIRST], runs[count, _DISTANCE], runs[count, _YEAR_WEIGHT] = t, distance, weights[year]
                count += 1
            runs[count - 1, _STOP] = t + 1
    return runs[:count].copy()


@subroutine
def moments_of(band: Floats, runs: Matrix) -> Matrix:
    """[row, period], with the years aligned by these `matching_runs`. Some columns without a value follow."""
    n = len(band)
    moments, given = np.zeros((MOMENTS, n + LANES)), np.zeros((2, n + LANES + 1))
    for t in range(n):
        moments[OWN, t] = band[t]
    for t in range(n, n + LANES):
        moments[OWN, t] = math.nan
    for t in range(n):
        given[0, t], given[1, t] = (0.0, 0.0) if math.isnan(band[t]) else (1.0, band[t])
    for run in runs:
        stop, weight, whole = int(run[_STOP]), run[_YEAR_WEIGHT], math.floor(run[_DISTANCE])
        beyond = run[_DISTANCE] - whole
        for t in range(int(run[_FIRST]), stop, LANES):
            known, other = load(given, 0, t + whole) * leading_ones(stop - t), load(given, 1, t + whole)
            if beyond:
                known *= load(given, 0, t + whole + 1)
                other += beyond * (load(given, 1, t + whole + 1) - other)
            other *= known
            store(moments, COUNT, t, load(moments, COUNT, t) + known)
            store(moments, TOTAL, t, load(moments, TOTAL, t) + other)
            store(moments, SQUARES, t, load(moments, SQUARES, t) + other * other)
            store(moments, WEIGHT, t, load(moments, WEIGHT, t) + weight * known)
            store(moments, WEIGHT_SQUARES, t, load(moments, WEIGHT_SQUARES, t) + weight * weight * known)
            store(moments, WEIGHTED, t, load(moments, WEIGHTED, t) + weight * other)
    return moments


@kernel
def log_likelihoods(moments: Matrix, freedom_per_period: float, doubt: float, filled: float) -> Floats:
    """For each of SHARES, by a one-way analysis of variance with the time of year as a random effect. The years are
    taken to differ beyond what they show: by the variance `doubt`, and by the share `filled` of their squared mean."""
    between, within, times, periods = 0.0, 0.0, 0.0, 0
    for t in range(moments.shape[1]):
        own, years = moments[OWN, t], moments[COUNT, t] + 1
        usable, share = (years > 1) & (not math.isnan(own)), 1 / years
        mean = (moments[TOTAL, t] + own) * share
        between += mean * mean if usable else 0.0
        within += (own - mean) ** 2 + doubt + filled * mean * mean if usable else 0.0
        times += share if usable else 0.0
        periods += usable
    out = np.zeros(len(SHARES))
    if between > 0:
        for i in range(len(SHARES)):
            of_means, of_rest = 1 + (periods / times - 1) * SHARES[i], 1 - SHARES[i]
            deviance = periods * math.log(between / of_means + within / of_rest)
            deviance += times * math.log(of_means) + (periods - times) * math.log(of_rest)
            out[i] = -freedom_per_period * deviance / 2
    return out


@subroutine
def steep_season(ratios: Floats, runs: Matrix) -> float:
    """Returns the least share that recurs in any band, as far as a season is steep and has come again; otherwise 0.

    The bands of such a series are mostly the noise of its few sales out of season, which hides that its years agree.
    The roots of its `ratios` have the same noise all year, so they are compared, with the years aligned by `runs`.
    """
    roots = np.empty(len(ratios))
    for t in range(len(roots)):
        roots[t] = HIGHEST_ROOT if ratios[t] > HIGHEST_ROOT**2 else math.sqrt(ratios[t])
    moments, total, squares, differences, count = moments_of(roots, runs), 0.0, 0.0, 0.0, 0
    for t in range(len(roots)):
        if moments[COUNT, t] > 0 and not math.isnan(roots[t]):
            total, squares, count = total + roots[t], squares + roots[t] ** 2, count + 1
            differences += (roots[t] - moments[TOTAL, t] / moments[COUNT, t]) ** 2 / (1 + 1 / moments[COUNT, t])
    variance = (squares - total**2 / count) / count if count else 0.0
    if variance < STEEP:
        return 0.0
    agreement = 1 - differences / count / variance
    return SHARES[-2] * min(max((agreement - LEAST_AGREEMENT) / (FULL_AGREEMENT - LEAST_AGREEMENT), 0.0), 1.0)


@subroutine
def _predicted(total: float, years: float, unit: float, signal: float, noise: float) -> float:
    """The posterior mean of what recurs, from the `total` of so many `years`. Both are `unit` times too large."""
    return total * signal / (years * signal + unit * noise) if signal > 0 else 0.0


@subroutine
def _signal(mean: float, per_year: float, usual: float, noise: float) -> float:
    """The variance of what recurs at one time: the band's `usual` one, moved toward what the years' `mean` shows.
    `per_year` is one over their number."""
    return (SIGNAL_YEARS * usual + max(mean * mean - CLEAR * noise * per_year, 0.0)) / (SIGNAL_YEARS + 1)


@subroutine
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
    signal, noise = share * variance, (1 - share) * variance
    for t in range(n):  # every case is worked out and then one is chosen, so that the loop is vectorised
        known = not math.isnan(moments[OWN, t])
        own = moments[OWN, t] if known else 0.0
        years, total, squares = moments[COUNT, t] + known, moments[TOTAL, t] + own, moments[SQUARES, t] + own * own

        peak = squares / (squares + PEAK * usual_square) if peak_share and squares > 0 else 0.0
        lone = steadiness * total * (lone_share + peak * max(peak_share - lone_share, 0.0)) if years else 0.0

        freedom = NOISE_YEARS + years - 1
        inverse = 1 / (years * freedom)  # divisions are most of the loop's time, so one serves for two
        per_year, per_freedom = freedom * inverse, years * inverse
        mean = total * per_year
        local = max(squares - total * mean, 0.0) * per_freedom + doubt + filled * mean * mean
        usual = NOISE_YEARS * noise * per_freedom
        first = _predicted(total, years, 1.0, _signal(mean, per_year, signal, local + usual), local + usual)
        # A trough that is shrunk a little is far too high, and sales divided by it pass for a low level.
        own_noise = local + usual * min((1 + first) / DEEP, 1.0) ** 2
        own_signal, weight = _signal(mean, per_year, signal, own_noise), moments[WEIGHT, t]
        fitted = _predicted(total, years, 1.0, own_signal, own_noise)
        held_out = _predicted(
            weight * moments[WEIGHTED, t], weight**2, moments[WEIGHT_SQUARES, t], own_signal, own_noise
        )

        out[0, t] = fitted if years > 1 else lone
        out[1, t] = held_out if years > 1 else lone
        out[2, t] = own_noise if years > 1 else noise
    return out

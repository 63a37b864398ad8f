"""Levenberg–Marquardt estimation of φ(B) Φ(B) (w − μ) = θ(B) Θ(B) e, with any subset of lags.

The coefficients of the four factors lie one after another in `beta`, with their lags in `lags`;
`ends[i]` is where factor i ends. A last extra element of `beta` is the mean μ.
"""

import math

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.models.kalman import chandrasekhar, kalman
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_count
from batchfc.stats.least_squares import add_scaled, dot, gram, solve
from batchfc.stats.polynomials import apply_factor, invert_factor, multiply, psi_weights, roots_outside

AR_FACTORS, FACTORS = 2, 4
"""φ and Φ come first, then θ and Θ."""
FIRST_DAMPING, DAMPING_FACTOR, LEAST_DAMPING = 1e-3, 5, 1e-9
"""Marquardt's λ: its usual start, how it moves, and where it stops mattering."""
MOST_ITERATIONS, MOST_TRIALS = 200, 14
"""Limits that ensure an end. Fourteen trials raise λ by 5¹⁴, which leaves no step to speak of."""
START_RADIUS, STEP_RADIUS, SHRINKAGE = 1.001, 1.0001, 0.05
"""Roots start and stay so far outside the unit circle. A start that does not is shrunk by this share, repeatedly."""
COEFFICIENT_STEP, MEAN_STEP = 1e-7, 1e-5
"""Of forward differences, near √ε = 1.5e-8. The mean's is in standard deviations, and larger as the mean may be."""
SOLVED = 1e-12
"""A linear model is at its optimum, but for rounding, when a step would gain less."""
LARGEST_PRODUCT = 1e100
"""Variances are multiplied up to this, far from overflow, to save most of the logarithms."""


@kernel
def expand(beta: Floats, lags: Ints, ends: Ints, delta: Floats) -> tuple[Floats, Floats]:
    """The products delta(B) φ(B) Φ(B) and θ(B) Θ(B)."""
    a, b, c = ends[0], ends[1], ends[2]
    ar = multiply(multiply(delta, lags[:a], beta, -1.0), lags[a:b], beta[a:], -1.0)
    return ar, multiply(multiply(np.ones(1), lags[b:c], beta[b:], 1.0), lags[c:], beta[c:], 1.0)


@kernel
def admissible(beta: Floats, lags: Ints, ends: Ints, stationary: bool, radius: float) -> bool:
    """Whether the roots of the MA factors, and if `stationary` of the AR factors too, are beyond `radius`."""
    for part in range(0 if stationary else AR_FACTORS, FACTORS):
        first = ends[part - 1] if part else 0
        if not roots_outside(lags[first : ends[part]], beta[first:], -1.0 if part < AR_FACTORS else 1.0, radius):
            return False
    return True


@subroutine
def _deviations(w: Floats, beta: Floats, terms: int) -> Floats:
    mean = beta[terms] if len(beta) > terms else 0.0
    x = np.empty(len(w))
    for t in range(len(w)):
        x[t] = w[t] - mean
    return x


@subroutine
def _invert_ma(x: Floats, beta: Floats, lags: Ints, ends: Ints) -> None:
    invert_factor(x, lags[ends[1] : ends[2]], beta[ends[1] :])
    invert_factor(x, lags[ends[2] :], beta[ends[2] :])


@kernel
def conditional_errors(w: Floats, beta: Floats, lags: Ints, ends: Ints, start: int) -> Floats:
    """The errors from `start` on, taking earlier errors as zero and values before the series as the mean."""
    a, b = ends[0], ends[1]
    x = apply_factor(_deviations(w, beta, len(lags)), lags[:a], beta, -1.0)
    errors = apply_factor(x, lags[a:b], beta[a:], -1.0)[start:]
    _invert_ma(errors, beta, lags, ends)
    return errors


@subroutine
def conditional_jacobian(w: Floats, errors: Floats, beta: Floats, lags: Ints, ends: Ints) -> Matrix:
    """A row −∂e/∂β for each coefficient, and one spare row.

    For an AR term it is B^lag of the series under the other AR factor, over θ(B) Θ(B); for an MA term,
    B^lag e over its own factor.
    """
    n, start = len(errors), len(w) - len(errors)
    rows = np.zeros((len(beta) + 1, n))
    x = _deviations(w, beta, len(lags))
    for part in range(FACTORS):
        first, last = ends[part - 1] if part else 0, ends[part]
        if first == last:
            continue
        if part < AR_FACTORS:
            other = ends[0] if part == 0 else 0
            source = apply_factor(x, lags[other : ends[1 - part]], beta[other:], -1.0)
        else:
            source = errors.copy()
            invert_factor(source, lags[first:last], beta[first:])
        for i in range(first, last):
            shift = lags[i] - (start if part < AR_FACTORS else 0)
            add_scaled(rows[i, max(shift, 0) :], source[max(-shift, 0) :], 1.0)
            if part < AR_FACTORS:
                _invert_ma(rows[i], beta, lags, ends)
    if len(beta) > len(lags):
        ones = conditional_errors(np.ones(len(w)), beta[: len(lags)], lags, ends, start)
        add_scaled(rows[len(lags)], ones, 1.0)
    return rows


@kernel
def exact_errors(w: Floats, beta: Floats, lags: Ints, ends: Ints, delta: Floats) -> tuple[Floats, float]:
    """Standardised prediction errors (0 where unknown) and the geometric mean of their scale factors.

    The sum of squares of their product is the concentrated likelihood. A complete series comes
    differenced, with `delta` = 1; one with gaps comes as departures from its first values' own path.
    """
    ar, ma = expand(beta, lags, ends, np.ones(1))
    count = known_count(w)
    if count == len(w) and len(delta) == 1:
        errors, variances = chandrasekhar(_deviations(w, beta, len(lags)), ar, ma)
    else:
        errors = w.copy()
        if len(beta) > len(lags):
            add_scaled(errors, psi_weights(delta, np.ones(len(w)), len(w)), -beta[-1])
        predictions, variances, _ = kalman(errors, ar, ma, delta, 0)
        add_scaled(errors, predictions, -1.0)
    log_determinant, product = 0.0, 1.0
    for t in range(len(w)):
        known = not math.isnan(w[t])
        errors[t] = errors[t] / math.sqrt(variances[t]) if known else 0.0
        product *= variances[t] if known else 1.0
        if product > LARGEST_PRODUCT:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return errors, math.exp((log_determinant + math.log(product)) / (2 * count))


@subroutine
def _objective(w: Floats, beta: Floats, lags: Ints, ends: Ints, delta: Floats, start: int) -> Floats:
    if start >= 0:
        return conditional_errors(w, beta, lags, ends, start)
    errors, scale = exact_errors(w, beta, lags, ends, delta)
    for t in range(len(errors)):
        errors[t] *= scale
    return errors


@subroutine
def _weighted_squares(errors: Floats, known: Floats) -> float:
    total = 0.0
    for t in range(len(errors)):
        total += known[t] * errors[t] * errors[t]
    return total


@subroutine
def _exact_jacobian(w: Floats, errors: Floats, beta: Floats, lags: Ints, ends: Ints, delta: Floats) -> Matrix:
    """The same by forward differences, stepping the other way at the edge of the admissible region."""
    rows = np.zeros((len(beta) + 1, len(errors)))
    for i in range(len(beta)):
        step = COEFFICIENT_STEP if i < len(lags) else MEAN_STEP * math.sqrt(dot(errors, errors) / len(errors))
        moved = beta.copy()
        moved[i] += step
        if not admissible(moved, lags, ends, True, 1.0):
            step = -step
            moved[i] = beta[i] + step
        add_scaled(rows[i], errors, 1 / step)
        add_scaled(rows[i], _objective(w, moved, lags, ends, delta, -1), -1 / step)
    return rows


@kernel
def minimise(
    w: Floats,
    known: Floats,
    beta: Floats,
    lags: Ints,
    ends: Ints,
    delta: Floats,
    start: int,
    stationary: bool,
    tolerance: float,
) -> tuple[Floats, Floats, float, Matrix]:
    """Minimise the squared errors where `known` is 1: conditional from `start`, or exact if it is negative.

    Starts from `beta`, shrunk until admissible, and stops when −2 log-likelihood falls, or is expected to
    fall, by less than `tolerance`. Returns the estimates, the errors, their sum of squares and JᵀJ.
    """
    k = len(beta)
    beta, known = beta.copy(), known[max(start, 0) :]
    for _ in range(MOST_ITERATIONS):
        if admissible(beta, lags, ends, stationary, START_RADIUS):
            break
        add_scaled(beta[: len(lags)], beta, -SHRINKAGE)
    errors = _objective(w, beta, lags, ends, delta, start)
    squares, count = _weighted_squares(errors, known), dot(known, known)
    linear = start >= 0 and ends[0] == k
    products, damping = np.zeros((k + 1, k + 1)), 0.0 if linear else FIRST_DAMPING
    if k == 0 or not squares > 0:
        return beta, errors, squares, products
    for _ in range(MOST_ITERATIONS):
        if start >= 0:
            rows = conditional_jacobian(w, errors, beta, lags, ends)
        else:
            rows = _exact_jacobian(w, errors, beta, lags, ends, delta)
        add_scaled(rows[k], errors, 1.0)
        if count < len(known):
            for i in range(k + 1):
                for t in range(len(known)):
                    rows[i, t] *= known[t]
        products, gain = gram(rows), 0.0
        for _ in range(MOST_TRIALS):
            damped = products.copy()
            for i in range(k):
                damped[i, i] *= 1 + damping
            trial = solve(damped, products[k, :k])
            if count * dot(trial, products[k]) < (SOLVED if linear else tolerance / 2) * squares:
                break
            add_scaled(trial, beta, 1.0)
            if admissible(trial, lags, ends, stationary, STEP_RADIUS):
                trial_errors = _objective(w, trial, lags, ends, delta, start)
                trial_squares = _weighted_squares(trial_errors, known)
                if trial_squares < squares:
                    gain = count * (1 - trial_squares / squares)
                    beta, errors, squares = trial, trial_errors, trial_squares
                    break
            damping = max(damping * DAMPING_FACTOR, FIRST_DAMPING)
        if gain < tolerance or damping == 0:
            break
        damping = max(damping / DAMPING_FACTOR, LEAST_DAMPING)
    return beta, errors, squares, products

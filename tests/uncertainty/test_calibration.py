"""Calibration recovers what simulated errors were given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from batchfc.uncertainty import spread
from batchfc.uncertainty.calibration import Calibration, Outcomes, calibrate
from batchfc.uncertainty.shapes import GRID

TRIALS, STEPS, DEFAULT = 3000, 7, Calibration().coefficients
RANDOM = np.random.default_rng(0)


def calibrated(errors, features=None, trust=1.0):
    if features is None:
        features = np.zeros((TRIALS, STEPS, len(DEFAULT)))
    features[..., spread.CONSTANT] = 1
    zeros, signed = np.zeros((TRIALS, STEPS)), np.ones(TRIALS, dtype=bool)
    outcomes = Outcomes(errors, zeros, zeros + 1, features, np.zeros((TRIALS, 1)), signed, ~signed)
    return calibrate(outcomes, np.ones((1, STEPS)), trust)


@pytest.mark.parametrize("trust", [1.0, 0.5])
def test_the_spreads_coefficients_move_as_far_as_they_are_trusted(trust):
    features, truth = (
        RANDOM.normal(0, 0.5, (TRIALS, STEPS, len(DEFAULT))),
        DEFAULT + RANDOM.normal(0, 0.3, len(DEFAULT)),
    )
    features[..., spread.CONSTANT] = 1
    found = calibrated(RANDOM.normal(0, np.exp(features @ truth)), features, trust)
    assert_allclose(found.coefficients, DEFAULT + trust * (truth - DEFAULT), atol=0.03)


def test_the_shape_follows_skewed_errors():
    found = calibrated(RANDOM.exponential(1, (TRIALS, STEPS)) - 1)
    central = (GRID > 0.02) & (GRID < 0.98)
    quantiles = found.shapes[0, central] * np.exp(found.coefficients[spread.CONSTANT])
    assert_allclose(quantiles, stats.expon.ppf(GRID[central]) - 1, atol=0.06)


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_an_error_that_the_steps_share_is_found(share):
    errors = RANDOM.normal(0, share**0.5, (TRIALS, 1)) + RANDOM.normal(0, (1 - share) ** 0.5, (TRIALS, STEPS))
    assert max(calibrated(errors).common_share, 0) == pytest.approx(share, abs=0.03)


def test_the_features_are_what_their_names_say():
    errors = np.append(np.resize([1.0, -1.0], 2000), np.resize([3.0, -3.0], 12))
    fitted, factor = np.full(2012, 10.0), np.array([1.0, 2.0])
    baseline = spread.Baseline(fitted, np.array([1.0, 0.5]), 0, 2012)
    forecasts = np.array([[8.0, 20.0], [12.0, 20.0]])
    found = spread.expected_errors(fitted + errors, baseline, forecasts, forecasts.mean(axis=0), factor, False)
    usual = np.average(errors**2, weights=spread.MEMORY ** np.arange(2011, -1, -1))
    features = dict(zip(spread.FEATURES, np.exp(found.features.T)))
    assert_allclose(found.spreads, usual**0.5 * factor)
    assert_allclose(features["mean"], [1, 2], atol=0.02)
    assert_allclose(features["propagation"] ** 2, [1, 1.25], atol=1e-3)
    assert_allclose(features["disagreement"] ** 2, [1 + 4 / usual, 1], rtol=1e-3)
    assert found.correlation()[0, 1] == pytest.approx(0.5 / 1.25**0.5, abs=1e-3)

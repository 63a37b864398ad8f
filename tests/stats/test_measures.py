import math

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from batchfc.stats.accuracy import metrics, naive_scales
from batchfc.stats.block_products import FOLDS
from batchfc.stats.criteria import criterion_value, gaussian_log_likelihood
from batchfc.stats.intermittency import demand_class
from batchfc.stats.local_regression import CHANCE_OF_FOLDS, Priors, regress_locally
from batchfc.stats.shrinkage import matching_mean
from tests.samples import design_matrix


def test_metrics_by_hand():
    scales = naive_scales(np.array([1, 3, 5, 9.0]), 2)
    found = metrics(*(np.array([row]) for row in ([10, 0, np.nan, 20], [12, 1, 99, 15.0], [10, 4, 0, 10.0], scales)))
    assert (found.n_points, found.mape_points) == (3, 2)
    expected = {
        "mape": 22.5,
        "wape": 800 / 30,
        "bias": -200 / 30,
        "naive_wape": 1400 / 30,
        "mase": 8 / 3 / 5,
        "rmsse": math.sqrt(10 / 8),
        "smape": 100 * (4 / 22 + 2 + 10 / 35) / 3,
    }
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected)


def test_what_cannot_be_computed_is_not_a_number():
    found = metrics(np.zeros((1, 2)), np.ones((1, 2)), np.ones((1, 2)), np.array([naive_scales(np.ones(9), 1)]))
    assert all(math.isnan(getattr(found, name)) for name in ("mape", "wape", "bias", "mase", "rmsse"))


def test_criteria():
    values = {name: criterion_value(name, -100.0, 4, 50) - 200 for name in ("aic", "aicc", "bic", "hqc")}
    assert values == pytest.approx(
        {"aic": 8, "aicc": 8 + 40 / 45, "bic": 4 * math.log(50), "hqc": 8 * math.log(math.log(50))}
    )
    assert math.exp(criterion_value("fpe", gaussian_log_likelihood(100.0, 50), 4, 50) / 50) == pytest.approx(
        2 * 53 / 47
    )


@pytest.mark.parametrize(
    ("y", "expected"),
    [([5, 6, 4, 5], "smooth"), ([1, 30, 2, 1], "erratic"), ([0, 5, 0, 6], "intermittent"), ([0, 1, 0, 30], "lumpy")],
)
def test_demand_classes(y, expected):
    assert demand_class(np.array(y, float)) == expected


@pytest.mark.parametrize("log_link", [True, False])
def test_the_local_regression_is_a_glm_with_a_dummy_for_each_block(log_link):
    random = np.random.default_rng(0)
    x, blocks = random.normal(size=(2, 200)), np.repeat(np.eye(10), 20, axis=0)
    offset = np.random.default_rng(1).normal(0, 0.3, 200)
    predictor = offset + blocks @ random.normal(4, 1, 10) + [0.4, -0.2] @ x
    y = random.poisson(np.exp(predictor)) * 1.0 if log_link else random.normal(predictor)
    y[17] = np.nan
    family = sm.families.Poisson() if log_link else sm.families.Gaussian()
    model = sm.GLM(y, np.column_stack([x.T, blocks]), family, offset, missing="drop")
    oracle, folds = model.fit(scale="X2"), np.delete(np.arange(200) // 20 % FOLDS, 17)
    robust = model.fit(cov_type="cluster", cov_kwds={"groups": folds, "use_correction": False}).bse[:2]
    robust *= (FOLDS / (FOLDS - 1) / CHANCE_OF_FOLDS) ** 0.5
    flat = Priors(np.zeros(2), np.full(2, 1e3), np.zeros(2), *np.zeros((3, 2), bool))
    beta, errors, *_ = regress_locally(y, offset, design_matrix(x), np.zeros(2), flat, 20, log_link)[0]
    assert_allclose(beta, oracle.params[:2], rtol=1e-3)
    assert_allclose(errors, np.maximum(oracle.bse[:2], robust), rtol=0.03)


@pytest.mark.parametrize(("estimate", "noise"), [(-3.0, 0.1), (-0.2, 0.5), (0.6, 0.4), (0.0, np.inf)])
def test_the_matching_mean_gives_the_posterior_of_a_prior_that_is_cut_off_at_zero(estimate, noise):
    grid = np.linspace(-12, 0, 200_001)
    density = np.exp(-((grid + 0.5) ** 2) / (2 * 0.8) - (grid - estimate) ** 2 / (2 * noise))
    expected = np.average(grid, weights=density)
    mean, error = matching_mean(estimate, noise, -0.5, 0.8)
    assert (mean / 0.8 + estimate / noise) / (1 / 0.8 + 1 / noise) == pytest.approx(expected, abs=1e-4)
    assert error**2 == pytest.approx(np.average((grid - expected) ** 2, weights=density), abs=1e-4)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX

import batchfc
from batchfc.models import arma_kernels, kalman
from batchfc.models.arma import Lags, layout
from batchfc.models.differenced import ONE
from batchfc.models.sarima import Sarima, orders_to_terms
from tests.samples import arma, dataset

pytestmark = pytest.mark.filterwarnings("ignore")


def random_case(seed):
    random = np.random.default_rng(seed)
    p, q, seasonal_p, seasonal_q, d, seasonal_d = random.integers(0, [3, 2, 2, 2, 2, 2]).tolist()
    terms = orders_to_terms(p, q, seasonal_p, seasonal_q, 4, False)
    beta = np.array([*[0.5, -0.3][:p], *[0.5] * seasonal_p, *[0.4] * q, *[0.3] * seasonal_q]) * random.uniform(0.7, 1.2)
    ar, ma = arma_kernels.expand(beta, *layout(terms)[:2], ONE)
    y = arma(dict(enumerate(-ar[1:], 1)), dict(enumerate(ma[1:], 1)), 160, seed)
    y = y.cumsum() if d else y
    y = y.reshape(-1, 4).cumsum(axis=0).ravel() if seasonal_d else y
    if seed % 3 == 0:
        y[random.integers(10, 160, 12)] = np.nan
    return y, Sarima(terms, d, seasonal_d, 4), (p, d, q), (seasonal_p, seasonal_d, seasonal_q, 4)


@pytest.mark.parametrize("seed", range(24))
def test_random_models_agree_with_statsmodels(seed):
    y, model, order, seasonal = random_case(seed)
    fitted = model.fit(y)
    about = fitted.describe()
    ours, errors = (dict(zip(about.coefficients.names, column)) for column in about.coefficients[1:])
    names = sorted(ours, key=lambda name: (name[0] == "s", name))
    parameters = np.array([*(ours[name] for name in names), about.sigma2])
    oracle = SARIMAX(y, order=order, seasonal_order=seasonal)
    oracle.ssm.initial_variance = 1e9
    oracle.initialize_default(approximate_diffuse_variance=1e9)
    at_ours, best = oracle.smooth(parameters), oracle.fit(disp=False, maxiter=300, cov_type="approx")
    assert about.log_likelihood == pytest.approx(at_ours.llf, abs=2e-3)
    assert about.log_likelihood >= best.llf - 5e-3
    assert_allclose(parameters, best.params, atol=0.02)
    assert_allclose([errors[name] for name in names], best.bse[:-1], rtol=0.45)
    ahead = at_ours.get_forecast(9)
    assert_allclose(fitted.forecast(9), ahead.predicted_mean, atol=1e-4)
    assert_allclose(fitted.covariance(9).diagonal(), ahead.var_pred_mean, rtol=1e-4)


def test_a_subset_model_with_a_mean_agrees_through_the_whole_product():
    y = arma({1: 0.5}, {2: 0.4, 5: -0.3}, 200, 0) + 30
    tables = batchfc.fit(y, model="sarima", order="1,0,0", ma_lags="2,5", horizon=5, levels="90")
    oracle = SARIMAX(y, np.ones(200), order=(1, 0, [2, 5])).fit(disp=False, maxiter=300)
    model, ahead = tables.models.iloc[0], oracle.get_forecast(5, exog=np.ones(5))
    assert (model.q, list(model.ma_lags), model.description) == (5, [2, 5], "ARIMA(1,0,[2,5]) with mean")
    assert (model.aicc, model.bic) == pytest.approx((oracle.aicc, oracle.bic), abs=0.01)
    assert_allclose(tables.forecasts[["lo_90", "hi_90"]], ahead.conf_int(alpha=0.1), atol=0.01)


def test_drift_is_a_regression_on_time():
    y = (arma({1: 0.5}, {}, 120, 0) + 0.7).cumsum()
    y[40] = np.nan
    fitted = Sarima(Lags(ar=(1,), constant=True), d=1).fit(y)
    oracle = SARIMAX(y, np.arange(120), order=(1, 1, 0)).fit(disp=False)
    assert_allclose(fitted.forecast(4), oracle.forecast(4, exog=np.arange(120, 124)), atol=0.01)
    assert fitted.describe().coefficients.names[-1] == "drift"


def test_the_airline_model_has_its_published_estimates():
    about = (
        Sarima(orders_to_terms(0, 1, 0, 1, 12, False), 1, 1, 12)
        .fit(np.log(dataset("datasets", "AirPassengers")))
        .describe()
    )
    assert [round(value, 3) for value in about.coefficients.values] == [-0.402, -0.557]
    assert about.log_likelihood == pytest.approx(244.7, abs=0.01)


@pytest.mark.parametrize("start", [0, 3, 14])
def test_the_analytic_jacobian_is_the_numerical_one(start):
    lags, ends, _ = layout(Lags((1, 3), (7,), (1, 2), (7, 14), True))
    w, beta = arma({1: 0.5}, {}, 80, 0) + 3, np.array([0.3, -0.2, 0.4, 0.3, 0.1, -0.5, 0.2, 2.5])

    def errors(at):
        return arma_kernels.conditional_errors(w, at, lags, ends, start)

    numerical = [(errors(beta - step) - errors(beta + step)) / 2e-6 for step in 1e-6 * np.eye(8)]
    assert_allclose(arma_kernels.conditional_jacobian(w, errors(beta), beta, lags, ends)[:8], numerical, atol=1e-6)


def test_both_filters_give_the_cholesky_factor_of_the_autocovariances():
    ar, ma, x = np.array([1, -0.6, 0, 0.2]), np.array([1, 0.5, 0, 0, -0.4]), arma({}, {}, 30, 0)
    gamma = arma_acovf(ar, ma, 34)
    assert_allclose(kalman.autocovariances(ar, ma, 34), gamma, atol=1e-10)
    lower = np.linalg.cholesky(gamma[np.abs(np.subtract.outer(np.arange(34), np.arange(34)))])
    errors, variances = kalman.chandrasekhar(x, ar, ma)
    assert_allclose(errors / np.sqrt(variances), np.linalg.solve(lower[:30, :30], x), atol=1e-9)
    predictions, _, covariance = kalman.kalman(x, ar, ma, ONE, 4)
    assert_allclose(x - predictions[:30], errors, atol=1e-9)
    assert_allclose(covariance, lower[30:, 30:] @ lower[30:, 30:].T, atol=1e-9)

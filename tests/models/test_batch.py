"""The batch kernels against each model's own methods, and against the same series alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from batchfc.models.arma import Lags, estimate
from batchfc.models.base import Unfit
from batchfc.models.batch import Ahead, OneByOne, company_of, fitter_of
from batchfc.models.decomposed import Decomposed, Decomposition
from batchfc.models.differenced import Differenced
from batchfc.models.ets import Ets
from batchfc.models.gpar import Gpar
from batchfc.models.gsarma import Gsarma
from batchfc.models.sarima import Sarima
from batchfc.models.seasonal_naive import SeasonalNaive
from batchfc.models.theta import Theta
from batchfc.stats.ragged import Ragged
from tests.samples import WEEK, arma

HORIZON, GAPS, TOO_SHORT = 9, np.array([0, 3, 0, 0, 11]), 2
MODELS = {
    "ets": [Ets(7), Ets(1), Ets(7), Ets(52), Ets(7, trend=False)],
    "theta": [Theta()] * 5,
    "deseasonalised": [Decomposed(Decomposition(season), Theta()) for season in (7, 4, 1, 52, 7)],
    "gsarma": [Gsarma(1, 1, 1, 1, 7), Gsarma(2, 0, 0, 0, 1, d=1)] * 2 + [Gsarma(0, 0, 0, 0, 1, constant=True)],
    "sarima": [
        Sarima(Lags((1,), (7,), (1,), (), True), 0, 0, 7, exact=False),
        Sarima(Lags(ma=(1,), constant=True), 1, 0, 1, exact=False),
        Sarima(Lags(ma=(1,), seasonal_ma=(7,)), 1, 1, 7, exact=False),
        Sarima(Lags(), 1, 0, 1, exact=False),
        Sarima(Lags(ar=(1, 3), seasonal_ma=(7,)), 0, 1, 7, exact=False),
    ],
    "gpar": [
        Gpar(((1, 1),) * 7),
        Gpar(((3, 3), (1, 1), (2, 2), (1, 1)), d=1, phase=2),
        Gpar(((1, 1),) * 7, seasonal_d=1),
        Gpar(((1, 2),) * 3, form=19),
        Gpar(((1, 1),) * 7, d=1, seasonal_d=1),
    ],
    "without a kernel": [SeasonalNaive(season) for season in (7, 1, 7, 52, 7)],
}


@pytest.fixture(scope="module")
def series():
    """Of different lengths. One is signed, one is too short for any model, and one has unknown values."""
    rows = [np.resize(WEEK, n) * (40 + arma({1: 0.7}, {}, n, seed)) for seed, n in enumerate((90, 61, 3, 150, 77))]
    rows[1] -= 40
    rows[4][[5, 40, 41]] = np.nan
    return rows


def fitted_together(models, series, gaps):
    return fitter_of(models[0])(models, Ragged.of(series), Ahead(gaps, HORIZON))


@pytest.mark.parametrize("name", MODELS)
def test_a_batchs_arrays_are_what_each_models_own_methods_give(series, name):
    fits = fitted_together(MODELS[name], series, GAPS)
    assert isinstance(fits, OneByOne) == (name == "without a kernel")
    assert list(fits.unfit) == [TOO_SHORT]
    with pytest.raises(Unfit, match=fits.unfit[TOO_SHORT][:8]):
        MODELS[name][TOO_SHORT].fit(series[TOO_SHORT])
    rows = [4, 0, 1, 3]
    for row, variances in zip(rows, fits.variances(rows)):
        alone, gap = MODELS[name][row].fit(series[row]), GAPS[row]
        assert_allclose(fits.forecasts[row], alone.forecast(gap + HORIZON)[gap:])
        assert_allclose(variances, alone.covariance(gap + HORIZON).diagonal()[gap:])
        assert_allclose(fits.fitted(row).residuals(), alone.residuals(), atol=1e-9)
        assert fits.fitted(row).equation() == alone.equation()


@pytest.mark.parametrize("name", MODELS)
def test_a_row_has_the_same_bits_in_any_company(series, name):
    together = fitted_together(MODELS[name], series, GAPS)
    for row in (0, 1, 3, 4):
        alone = fitted_together(MODELS[name][row : row + 1], series[row : row + 1], GAPS[row : row + 1])
        assert_array_equal(together.forecasts[row], alone.forecasts[0])
        assert_array_equal(together.variances([row]), alone.variances([0]))


@pytest.mark.parametrize("name", ["gsarma", "sarima"])
def test_the_batchs_estimates_are_those_that_a_search_makes(series, name):
    fits = fitted_together(MODELS[name], series, GAPS)
    for row in (0, 1, 3, 4):
        model, found = MODELS[name][row], fits.fitted(row)
        data = Differenced(series[row], model.season, model.d, model.seasonal_d)
        expected = estimate(data, model.terms, stationary=model.stationary, tolerance=model.tolerance)
        assert_allclose(found.estimate.beta, expected.beta)
        assert_allclose(found.estimate.products, expected.products)
        assert (found.estimate.n, fits.sigma2[row]) == (expected.n, pytest.approx(found.sigma2))


def test_smoothing_carries_its_errors_as_its_psi_weights_say(series):
    fits = fitted_together(MODELS["ets"], series, GAPS)
    for row in (0, 1, 3, 4):
        psi = fits.fitted(row).psi(GAPS[row] + HORIZON)
        assert_allclose(fits.found.propagation[row], np.cumsum(psi**2)[GAPS[row] :])


def test_only_a_model_that_may_be_slow_has_a_call_of_its_own():
    assert all(len(set(map(company_of, models))) == 1 for models in MODELS.values())
    exact = Sarima(Lags(ar=(1,)))
    assert company_of(exact) != company_of(exact)

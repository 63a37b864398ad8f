import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from batchfc.hierarchy import solver
from batchfc.hierarchy.aggregates import mean_correlation
from batchfc.hierarchy.reconciliation import FULL_TRUST, earned_trust
from batchfc.hierarchy.residuals import RESIDUALS
from batchfc.hierarchy.solver import Cells, Groups, corrections

STORES, KINDS = np.divmod(np.arange(12), 4)
GROUPS = np.vstack([np.ones(12), np.arange(3)[:, None] == STORES, np.arange(4)[:, None] == KINDS]) * 1.0
SUMMING = np.vstack([GROUPS, np.eye(12)])


def problem(seed):
    random = np.random.default_rng(seed)
    cells = random.uniform(20, 80, 12)
    return cells, random.uniform(5, 30, 12), GROUPS @ cells * random.normal(1, 0.05, 8), random.uniform(20, 200, 8)


def reconciled(cells, cell_variances, groups, variances, trust=1.0):
    opinions, gaps = Groups(variances, trust * np.ones(8)), groups - GROUPS @ cells
    changes = corrections(sparse.csr_array(GROUPS), Cells(cells, cell_variances), opinions, np.outer(gaps, [-1, 1]))
    return cells * (1 + changes[:, 1])


@pytest.mark.parametrize("seed", range(5))
def test_it_is_mint_with_the_dense_covariance(seed):
    cells, cell_variances, groups, variances = problem(seed)
    trust = np.linspace(0.1, 3, 8)
    covariance = np.diag(np.append(variances / trust, cell_variances))
    for members, variance in zip(GROUPS, variances):
        shares = members * cells / (members @ cells)
        covariance[8:, 8:] += solver.SHARED * variance * np.outer(shares, shares)
    weighted = SUMMING.T @ np.linalg.inv(covariance)
    expected = np.linalg.solve(weighted @ SUMMING, weighted @ np.append(groups, cells))
    assert_allclose(reconciled(cells, cell_variances, groups, variances, trust), expected)


def test_without_shared_errors_it_is_the_wls_of_hierarchicalforecast(monkeypatch):
    methods = pytest.importorskip("hierarchicalforecast.methods")
    monkeypatch.setattr(solver, "SHARED", 0.0)
    cells, _, groups, _ = problem(0)
    base = np.append(groups, cells)[:, None]
    expected = methods.MinTrace("wls_struct").fit_predict(S=SUMMING, y_hat=base)["mean"][8:, 0]
    assert_allclose(reconciled(cells, np.ones(12), groups, GROUPS.sum(axis=1)), expected)


def test_zeros_stay_and_no_variance_is_needed():
    cells, cell_variances, groups, variances = problem(0)
    cells[STORES == 0] = cell_variances[STORES == 0] = 0
    groups[1] = 5
    for own in ((cell_variances, variances), (0 * cell_variances, variances), (0 * cell_variances, 0 * variances)):
        found = reconciled(cells, own[0], groups, own[1])
        assert np.array_equal(found > 0, STORES > 0)
    assert not reconciled(0 * cells, 0 * cell_variances, groups, variances).any()


def test_a_group_without_error_is_met_and_a_wild_one_is_not():
    cells, cell_variances, groups, variances = problem(1)
    variances[1] = 0
    assert reconciled(cells, cell_variances, groups, variances)[STORES == 0].sum() == pytest.approx(groups[1])
    for factor in (0, 100):
        ratios = reconciled(cells, cell_variances, factor * groups, variances) / cells
        assert 0.5 <= ratios.min() <= ratios.max() <= 2


def test_a_level_is_trusted_by_the_weight_that_would_have_erred_least():
    noise, of_members, of_own = np.random.default_rng(0).normal(size=(3, 6, 20_000))
    sizes = np.array([[1], [1], [1000], [1], [1], [0]])
    members = sizes * (noise + np.array([[1], [2], [2], [0], [2], [1]]) * of_members)
    own = sizes * (noise + np.array([[1], [1], [1], [1], [0], [1]]) * of_own)
    trust = earned_trust(members, own, np.array([0, 1, 1, 2, 3, 4]))
    assert_allclose(np.sqrt(trust / FULL_TRUST), [0.5, 0.8, 0.8, 0, 1, 0], atol=0.02)
    assert not earned_trust(members, members, np.zeros(6, int)).any()
    assert not earned_trust(members, 0 * own, np.zeros(6, int)).any()
    cells, cell_variances, groups, variances = problem(0)
    assert np.array_equal(reconciled(cells, cell_variances, groups, variances, trust=0), cells)


@pytest.mark.parametrize(("members", "true", "error"), [(3, 0.0, 0.022), (3, 0.5, 0.03), (100, 0.1, 0.005)])
def test_chance_adds_little_to_the_mean_correlation_and_a_real_one_is_kept(members, true, error):
    random = np.random.default_rng(0)
    shared, own = random.normal(size=(400, 1, RESIDUALS)), random.normal(size=(400, members, RESIDUALS))
    errors = np.sqrt(true) * shared + np.sqrt(1 - true) * own
    squares = (errors**2).sum(axis=2)
    sums = (errors.sum(axis=1) ** 2).sum(axis=1), squares.sum(axis=1), np.sqrt(squares).sum(axis=1) ** 2
    assert np.mean(list(map(mean_correlation, *sums))) == pytest.approx(true, abs=error)

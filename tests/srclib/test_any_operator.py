"""Operators that are known only by their products, and sparse matrices."""

import time
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
import sigpy

import srclib as sl
from srcbook.tomography import angles, phantom, projector
from srclib import outlook, problem
from srclib._solvers import metric
from srclib._util.budget import Budget
from srclib._util.fft import Basis
from srclib.operators import factorised
from tests.oracle import Oracle, matrix_of

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be")
TV, U = sl.TotalVariation(), phantom(16)


def functions(matrix, shape, dtype=float):
    matrix = matrix.astype(dtype)
    forward = lambda x: matrix @ x.ravel().astype(dtype)  # noqa: E731
    with warnings.catch_warnings(action="ignore", category=sl.InputWarning):
        return sl.Operator(forward, lambda v: matrix.T @ v.astype(dtype), shape)


def oracle_for(matrix, u=U):
    return Oracle.total_variation(lambda x: matrix @ x.ravel(), u)


@pytest.mark.parametrize("views", [3, 12])
def test_the_estimated_filter_is_above_the_gram_matrix_and_close_to_it(views):
    matrix = projector(16, angles(views))
    K = functions(matrix, U.shape)
    basis = Basis(K.zero, periodic=False)
    bound = metric.estimated_bound(K, basis, Budget("", 0))
    root = matrix_of(lambda x: basis.filtered(x, bound**-0.5), U)
    assert 0.8 < np.linalg.norm(matrix @ root, 2) ** 2 < 1.05


def test_a_filter_that_was_estimated_too_small_is_corrected(products_only, monkeypatch):
    estimate = metric.estimated_bound
    monkeypatch.setattr(problem, "estimated_bound", lambda *given: estimate(*given) / 4)
    matrix = projector(16, angles(6))
    data = matrix @ U.ravel()
    found = sl.reconstruct(functions(matrix, U.shape), TV, data, 0.1)
    assert found.converged
    assert found.objective == pytest.approx(oracle_for(matrix).least_objective(data, 0.1), rel=1e-3)


def test_an_iteration_costs_one_product(products_only):
    matrix, calls = projector(16, angles(6)), []
    K = sl.Operator(lambda x: calls.append(0) or matrix @ x.ravel(), matrix.T.dot, U.shape)
    sl.reconstruct(K, TV + sl.NonNegative(), matrix @ U.ravel(), 0.1, max_iter=100, tol=0)
    assert 100 < len(calls) <= 135


@pytest.mark.parametrize("seconds", [5.5, 40.5, 77.5])
@pytest.mark.parametrize("question", ["reconstruct", "guarantee"])
def test_a_limit_on_time_is_overshot_by_about_an_iteration(question, seconds, monkeypatch):
    """The clock here counts products, so the test does not depend on the machine."""
    matrix, now = projector(32, angles(6)), [0.0]
    monkeypatch.setattr(problem, "_SMALL_ENTRIES", 0)

    def forward(x):
        now[0] += 1
        return matrix @ x.ravel()

    K, u = sl.Operator(forward, matrix.T.dot, (32, 32)), phantom(32)
    data, now[0] = K @ u, 0.0
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    if question == "reconstruct":
        with pytest.warns(sl.ConvergenceWarning, match="max_seconds"):
            assert not sl.reconstruct(K, TV, data, 0.1, max_seconds=seconds).converged
        # An iteration that adapts the steps has two products, and the objective takes another.
        assert seconds <= now[0] <= seconds + 3
    else:
        assert "early" in sl.guarantee(K, TV, u, 0.1, max_seconds=seconds).message
        assert seconds <= now[0] <= seconds + 12  # the last evidence is still checked


@pytest.mark.parametrize("J", [TV, TV + sl.NonNegative()], ids=repr)
def test_a_guarantee_in_single_precision(J, products_only):
    matrix = projector(16, angles(6))
    oracle = oracle_for(matrix)
    oracle.non_negative = J is not TV
    best = TV(U) - oracle.least_penalty(0.3)
    found = sl.guarantee(functions(matrix, U.shape, np.float32), J, U, 0.3)
    assert found.bound_lower <= best * (1 + 1e-5) and best <= found.bound <= 1.011 * best
    assert "single precision" in found.message and "If u is the truth" in found.message


def test_bregman_iteration_keeps_the_phase_with_sigpys_operator():
    u = U * np.exp(2j * U)
    K = sigpy.linop.FFT(u.shape)
    found = outlook.bregman_iteration(K, TV, K(u), 0.1, delta=0.005 * np.linalg.norm(u))
    assert found.converged and np.linalg.norm(found.u - u) <= 0.005 * np.linalg.norm(u)


@pytest.mark.parametrize("views", [2, 3, 5, 9, 11])
def test_verdicts_for_a_sparse_matrix(views, products_only):
    u = np.round(2 * phantom(16)) if views % 2 else U
    matrix = projector(16, angles(views))
    posed = problem.Problem.posed(matrix, TV, u).factorised(Budget("", 0), thorough=True)
    assert isinstance(posed.K, factorised.RowFactorised)
    truth, cert = oracle_for(matrix, u).least_norm(), sl.certify(matrix, TV, u, gap=0.01)
    assert cert.verdict == ("holds" if truth < np.inf else "fails")
    if cert.verdict == "holds":
        assert cert.norm_lower <= truth * (1 + 1e-6) and truth <= cert.norm <= 1.011 * truth


def test_past_the_limit_on_rows_a_matrix_is_used_by_its_products(products_only, monkeypatch):
    monkeypatch.setattr(factorised, "_MOST_ROWS", 10)
    matrix = projector(16, angles(10))
    cert = sl.certify(matrix, TV, U, max_iter=50)
    assert cert.verdict == "undecided" and 0 < cert.norm_lower <= oracle_for(matrix).least_norm()


def test_a_sparse_matrix_is_neither_copied_nor_changed():
    matrix = projector(16, angles(3))
    assert np.shares_memory(sl.as_operator(matrix).stored_matrix.data, matrix.data)
    repeated = sp.csr_array(([1.0, 2.0], [0, 0], [0, 2]), shape=(1, 2))
    assert sl.as_operator(repeated) @ [1, 5] == [3] and list(repeated.data) == [1, 2]
    with pytest.raises(sl.InputError, match="NaN or infinity"):
        sl.as_operator(sp.csr_array([[1.0, np.nan]]))

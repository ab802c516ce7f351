"""Matrices that need the working set or several threads, or that are badly conditioned."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import lars_path

import srclib as sl
from srcbook import paper
from srclib._solvers import polyhedron, working_set
from srclib._util import fast
from srclib._util.vectors import gaussian
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be")
KINDS = "gaussian", "sparse", "correlated", "scaled", "repeated", "tall"


@pytest.fixture(params=[2500, 10], ids=["gram", "matrix-free"])
def working_set_only(request, monkeypatch):
    monkeypatch.setattr(polyhedron, "_SMALL_ENTRIES", 0)
    monkeypatch.setattr(polyhedron, "_DIRECT_ENTRIES", 0)
    monkeypatch.setattr(working_set, "_GRAM_SIDE", request.param)


def problem(kind, support, rng):
    K = rng.standard_normal((260, 120) if kind == "tall" else (50, 260))
    if kind == "sparse":
        K *= rng.random(K.shape) < 0.2
        K[:, -1] = 0
    elif kind == "correlated":
        K = np.cumsum(K, axis=1) + 3 * K
    elif kind == "scaled":
        K *= 1e5 * 10 ** rng.uniform(-0.3, 0.3, K.shape[1])
    elif kind == "repeated":
        K[:, 130:] = K[:, :130]
    u = np.where(rng.permutation(K.shape[1]) < support, rng.standard_normal(K.shape[1]), 0)
    return (sp.csr_array(K) if kind == "sparse" else K), K, u


@pytest.mark.usefixtures("working_set_only")
@pytest.mark.parametrize("kind", KINDS)
def test_the_lasso_meets_its_optimality_conditions(kind, rng):
    K, dense, u = problem(kind, 8, rng)
    data = dense @ u + 0.01 * np.abs(dense).max() * rng.standard_normal(len(dense))
    result = None
    for share in (2, 0.3, 1e-2, 1e-4):
        alpha = share * np.abs(data @ dense).max()
        result = sl.reconstruct(K, sl.L1(), data, alpha, tol=1e-8, start=result)
        q, on = (data - dense @ result.u) @ dense / alpha, result.u != 0
        assert result.converged and result.method == "lasso" and np.abs(q).max() <= 1 + 1e-6
        np.testing.assert_allclose(q[on], np.sign(result.u[on]), atol=1e-6)


@pytest.mark.usefixtures("working_set_only")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("support", [2, 6, 25])
def test_certificates_beside_cvxpy(kind, support, rng):
    K, dense, u = problem(kind, support, rng)
    size = np.abs(dense).max()
    oracle = Oracle(u=u, matrix=dense / size, terms=[(1, [np.eye(u.size)])])
    least = oracle.least_norm() / size
    cert = sl.certify(K, sl.L1(), u)
    assert cert.verdict == ("holds" if least < np.inf else "fails")
    assert cert.norm_lower == pytest.approx(least, rel=1e-5)
    assert cert.norm is None or cert.norm == pytest.approx(least, rel=1e-5)


def test_a_large_lasso_is_scikit_learns(rng):
    K = rng.standard_normal((300, 2000))
    data = K[:, :20] @ rng.standard_normal(20) + 0.1 * rng.standard_normal(300)
    expected = lars_path(K, data, alpha_min=10 / 300, method="lasso")[2][:, -1]
    np.testing.assert_allclose(sl.reconstruct(K, sl.L1(), data, 10).u, expected, atol=1e-6)


@pytest.mark.parametrize("alpha", [1e-6, 1e-7, 1e-8])
@pytest.mark.parametrize("polynomial", [5, 20])
def test_the_papers_lasso_with_a_tiny_alpha(alpha, polynomial):
    K = paper.vandermonde()
    data = K @ paper.coefficients(polynomial) + paper.sample_points()[1]
    result = sl.reconstruct(K, sl.L1(), data, alpha)
    assert result.converged
    # With 28 digits, a point of the dual problem shows that the objective is the least.
    precise = np.vectorize(Decimal, [object])
    columns, f, on = precise(K), precise(data), result.u != 0
    r = f - columns @ precise(result.u)
    for _ in range(3):
        missing = precise(alpha * np.sign(result.u[on])) - r @ columns[:, on]
        r += missing @ precise(np.linalg.pinv(K[:, on]))
    r /= max(np.abs(r @ columns).max() / Decimal(alpha), 1)
    assert result.objective - float(r @ f - r @ r / 2) <= 1e-6 * result.objective


def test_advice_is_true_when_rounding_is_the_limit():
    K = paper.vandermonde()
    data = K @ paper.coefficients(5) + paper.sample_points()[1]
    with pytest.warns(sl.ConvergenceWarning, match="More iterations cannot help"):
        assert not sl.reconstruct(K, sl.L1(), data, 1e-15).converged


@pytest.mark.parametrize("threads", [1, 3, 20])
@pytest.mark.parametrize("entry", [1.0, 1 + 2j])
@pytest.mark.parametrize("dtype", [float, complex])
def test_threads_share_the_rows_of_a_sparse_matrix(threads, entry, dtype, rng, monkeypatch):
    monkeypatch.setattr(fast, "threads", lambda entries: threads)
    dense = entry * rng.standard_normal((11, 7)) * (rng.random((11, 7)) < 0.4)
    dense[:4] = 0
    K = sl.as_operator(sp.csr_array(dense), dtype=dtype)
    u, v = gaussian(rng, K.zero), gaussian(rng, K.zero_data)
    back = dense.conj().T @ v
    np.testing.assert_allclose(K @ u, dense @ u)
    np.testing.assert_allclose(K.adjoint(v), back if dtype is complex else back.real)


def test_products_do_not_copy_a_sparse_matrix(monkeypatch):
    monkeypatch.setattr(fast, "threads", lambda entries: 4)
    matrix = sp.csr_array(np.ones((1000, 1000)))
    K = sl.as_operator(matrix)
    tracemalloc.start()
    K.adjoint(K @ np.ones(1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.data.nbytes / 20

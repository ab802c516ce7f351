"""The two variants of the general loop: several steps on J for a product, and a sparse iterate."""

from unittest import mock

import numpy as np
import pytest
from scipy.fft import dct, idct

import srclib as sl
from srcbook.tomography import phantom
from srclib._solvers import nested
from srclib._solvers.primal_dual import PrimalDual
from srclib.operators.matrix import Matrix
from tests.oracle import Oracle

TV = sl.TotalVariation()


@pytest.fixture(scope="module")
def scan():
    """Too many pixels, and too many entries, for exact solves."""
    u = np.zeros((30, 30))
    u[6:20, 8:22], u[15:25, 5:12] = 1, 0.5
    K = sl.ParallelBeam(u.shape, np.pi * np.arange(16) / 16)
    K.cost = 1000.0  # as if it were large
    data = K @ u + 0.1 * np.random.default_rng(0).standard_normal(K.zero_data.shape)
    oracle = Oracle.total_variation(K.__matmul__, u)
    oracle.non_negative = True
    return K, TV + sl.NonNegative(), data, oracle.least_objective(data, 0.3)


def products_and_result(K, J, data):
    with mock.patch.object(Matrix, "apply", autospec=True, side_effect=Matrix.apply) as apply:
        found = sl.reconstruct(K, J, data, 0.3)
    return apply.call_count, found


def test_inner_steps_reach_the_least_objective_with_fewer_products(scan, monkeypatch):
    *problem, least = scan
    products, found = products_and_result(*problem)
    assert found.converged
    assert found.objective == pytest.approx(least, rel=1e-4)
    monkeypatch.setattr(problem[0], "cost", 0.0)
    assert products < 0.8 * products_and_result(*problem)[0]


def test_inner_steps_stop_where_they_save_no_product():
    u = phantom(48)
    K = sl.ParallelBeam(u.shape, np.radians(np.arange(0, 60, 3)))
    data = K @ u + 0.05 * np.random.default_rng(0).standard_normal(K.zero_data.shape)
    passes, objectives, real = [], [], PrimalDual._primal_step
    for K.cost in (0.0, 1000.0):
        with mock.patch.object(PrimalDual, "_primal_step", autospec=True, side_effect=real) as step:
            objectives.append(sl.reconstruct(K, TV, data, 0.05).objective)
        passes.append(step.call_count)
    assert objectives[1] == pytest.approx(objectives[0], rel=1e-4)
    assert passes[1] < 1.5 * passes[0]


def test_inner_steps_that_do_not_converge_give_way_to_the_plain_loop(scan, monkeypatch):
    K, J, data, least = scan
    monkeypatch.setattr(nested, "_OUTER_RELAX", 2.2)
    found = sl.reconstruct(K, J, data, 0.3)
    assert found.converged
    assert found.objective == pytest.approx(least, rel=1e-4)
    monkeypatch.setattr(nested.NestedPrimalDual, "run", PrimalDual.run)
    with pytest.warns(sl.ConvergenceWarning):
        sl.reconstruct(K, J, data, 0.3, max_iter=2 * found.iterations)


@pytest.mark.parametrize("gain", [1.0, 3.0])
def test_the_coefficients_in_an_orthogonal_basis_are_sparse_to_rounding(gain):
    rng = np.random.default_rng(0)
    data, offset = rng.standard_normal((2, 700))
    A = gain * sl.Operator(lambda u: dct(u, norm="ortho"), lambda z: idct(z, norm="ortho"), (700,))
    found = sl.reconstruct(sl.Identity(700), sl.Composite(sl.L1(), A, offset), data, 0.5, tol=1e-3)
    z = A @ data + offset
    shrunk = np.sign(z) * np.maximum(abs(z) - 0.5 * gain**2, 0)
    coefficients = A @ found.u + offset
    np.testing.assert_allclose(coefficients, shrunk, atol=0.05)
    assert np.mean(abs(coefficients[shrunk == 0]) < 1e-12) > 0.99

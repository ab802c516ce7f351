"""No reconstruction depends on the units of K, the data or J, nor on where a weight is written."""

import numpy as np
import pytest
import scipy.optimize

import srclib as sl
from tests.oracle import Oracle, differences, lengths, matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::srclib.ConvergenceWarning", "ignore:Solution may")
TV = sl.TotalVariation()
DEGREES = {"squared": 2, "norm": 1, "l1": 1, "poisson": 1}  # F(cz) = c^degree F(z), data scaled too
# The weights of the l1 norm, total variation and Tikhonov, and whether u >= 0.
MIXES = [
    (1, 0, 0, False),
    (0, 1, 0, False),
    (0.3, 1, 0, False),
    (0, 1, 0, True),
    (1, 0, 0, True),
    (0, 0, 1, False),
    (0, 1, 0.5, True),
    (0, 0, 0, True),
]


def operator(rng, kind, shape, gain):
    """K times `gain`, with no negative entry, so that its data can be counts."""
    if kind == "blur":
        return sl.Convolution(gain * rng.random((2, 3)), shape)
    size = np.prod(shape)
    M = gain * rng.random((rng.choice([size // 2, 2 * size]), size)) ** 4
    if kind == "matrix":
        return sl.as_operator(M, shape)
    return sl.Operator(lambda x: M @ x.ravel(), lambda v: M.T @ v, shape)


def excess(seed, fidelity, method):
    """How far above the least objective a run in random units ends, or None if it says that."""
    rng = np.random.default_rng([seed, list(DEGREES).index(fidelity)])
    l1, tv, square, non_negative = MIXES[0 if method == "lasso" else seed % len(MIXES)]
    kind = "matrix" if method == "lasso" else ["matrix", "functions", "blur"][seed % 3]
    gain, unit, weight = 10 ** rng.uniform(-8, 8, 3)
    u = np.round(3 * rng.random((5, 6)) ** 3)
    K = operator(rng, kind, u.shape, gain)
    matrix = matrix_of(K.apply, u) / gain
    data = rng.poisson(10 * np.maximum(matrix @ u.ravel(), 0) + 1) / 10
    alpha = 10 ** rng.uniform(-2, 0)
    terms = [(l1, lengths([lambda x: x], u)), (tv, lengths(differences(u), u))]
    oracle = Oracle(u=u, matrix=matrix, terms=terms, tikhonov=square, non_negative=non_negative)
    # No objective here is negative, but where the least is zero the oracle can say -3e-7.
    best = max(oracle.least_objective(data, alpha, fidelity), 0)

    # With the data times `unit`, the minimiser is times `size`, and the objective times `scale`.
    size, scale = unit / gain, unit ** DEGREES[fidelity]
    parts = [(l1 / size, sl.L1()), (tv / size, TV), (square / size**2, sl.Tikhonov())]
    parts = [weight * share * part for share, part in parts if share]
    parts += [sl.NonNegative()] * non_negative
    J, f = sum(parts[1:], start=parts[0]), unit * data.reshape(K.zero_data.shape)
    settings = {
        "fidelity": fidelity,
        "method": method,
        "max_iter": 300 if method == "pdhg" else 20_000,
    }
    found = sl.reconstruct(K, J, f, scale * alpha / weight, **settings)
    if not found.converged:
        return None
    x = found.u.ravel() / size
    value = misfit(fidelity, matrix @ x, data) + alpha * oracle.penalty(x).value
    assert found.objective / scale == pytest.approx(value, rel=1e-5, abs=1e-7)
    assert not non_negative or x.min() >= 0
    return (value - best) / max(best, 1e-4)  # below that, the oracle's own tolerance would show


def misfit(fidelity, z, f):
    if fidelity == "poisson":
        return scipy.special.kl_div(f, np.maximum(z, 0)).sum()
    size = np.linalg.norm(z - f, 1 if fidelity == "l1" else 2)
    return size**2 / 2 if fidelity == "squared" else size


@pytest.mark.parametrize("fidelity", DEGREES)
def test_the_default_method_converges_in_any_units(fidelity, each_metric):
    excesses = [excess(seed, fidelity, None) for seed in range(48)]
    converged = [value for value in excesses if value is not None]
    assert len(converged) >= 0.95 * len(excesses)
    assert max(converged) <= 3e-3


@pytest.mark.parametrize(
    "method, fidelity",
    [("lasso", "squared"), ("lasso", "norm"), ("lasso", "l1"), ("admm", "l1"), ("pdhg", "squared")],
)
def test_no_method_says_converged_far_from_the_minimum(method, fidelity):
    excesses = [excess(seed, fidelity, method) for seed in range(100, 132)]
    converged = [value for value in excesses if value is not None]
    assert all(value <= 3e-3 for value in converged)
    assert converged or method == "pdhg"  # whose steps are fixed numbers, and so have units


def test_tiny_non_negative_least_squares_is_scipys(rng, each_metric):
    M, f = rng.standard_normal((40, 20)), rng.standard_normal(40)
    found = sl.reconstruct(1e-6 * M, sl.NonNegative(), 1e-6 * f, 1)
    assert found.converged
    np.testing.assert_allclose(found.u, scipy.optimize.nnls(M, f)[0], atol=1e-4)


def test_a_weight_in_j_is_one_in_alpha(rng):
    data = 1e-9 * (np.kron(rng.random((4, 4)), np.ones((8, 8))) + 0.1 * rng.random((32, 32)))
    K, J = sl.Convolution(np.ones((3, 3)) / 9, data.shape), TV + 0.3 * sl.L1()
    best = sl.reconstruct(K, J, 1e9 * data, 1e-4, tol=1e-7).objective
    for found in sl.reconstruct(K, 1e-13 * J, data, 1), sl.reconstruct(K, J, data, 1e-13):
        assert found.converged and 1e18 * found.objective == pytest.approx(best, rel=1.5e-3)


def test_pdhg_does_not_mistake_short_steps_for_convergence(rng):
    f = np.kron(rng.random((3, 3)), np.ones((4, 4))) + 0.02 * rng.standard_normal((12, 12))
    K = sl.Identity(f.shape)
    best = Oracle.total_variation(lambda x: x, f).least_objective(f, 0.02)
    found = sl.reconstruct(K, TV, f, 0.02, method="pdhg")
    assert found.converged and found.objective == pytest.approx(best, rel=3e-3)
    with pytest.warns(sl.ConvergenceWarning):
        found = sl.reconstruct(K, TV, 1e4 * f + 1e6, 200, method="pdhg", max_iter=200)
    assert not found.converged


@pytest.mark.parametrize("scaled", ["one row", "rows", "columns", "shuffled columns"])
@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_costs_little_with_a_badly_scaled_matrix(scaled, seed):
    rng = np.random.default_rng(seed)
    u = np.pad(np.ones((5, 6)), ((2, 5), (3, 4)))
    K = (
        rng.standard_normal((70, u.size))
        * {
            "one row": np.append(1e4, np.ones(69))[:, None],
            "rows": np.logspace(0, 4, 70)[:, None],
            "columns": np.logspace(0, 4, u.size),
            "shuffled columns": rng.permutation(np.logspace(0, 4, u.size)),
        }[scaled]
    )
    data, alpha = K @ u.ravel() + 0.03 * seed * rng.standard_normal(70), 10.0 ** (seed - 1)
    free, *bounded = (
        sl.reconstruct(K, J, data, alpha, shape=u.shape)
        for J in (TV, TV + sl.NonNegative(), TV + sl.Box(0, 1.1))
    )
    assert all(found.converged and found.iterations <= 5 * free.iterations for found in bounded)
    oracle = Oracle.total_variation(lambda x: K @ x.ravel(), u)
    oracle.non_negative = True
    assert bounded[0].objective == pytest.approx(oracle.least_objective(data, alpha), rel=3e-3)

"""The explanations in the chapter on algorithms, tried on the code that the chapter shows."""

from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import nbformat
import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import srclib as sl

CHAPTER = Path(__file__).parents[2] / "book" / "algorithms.ipynb"
OTHER_SETTINGS = {"blur": 1.0, "noise": 0.03, "alpha": 0.03, "seed": 1, "steps": 2000}


@pytest.fixture(scope="module", params=[{}, OTHER_SETTINGS], ids=["defaults", "others"])
def c(request):
    """The names that the chapter's visible cells define, up to its exercises."""
    names = {"print": lambda *_: None}
    for cell in nbformat.read(CHAPTER, as_version=4).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code" and tags in ([], ["parameters"]):
            exec(cell.source, names)
            names |= request.param
    return SimpleNamespace(**names)


def dual_variable(K, J, f, alpha):
    return (f - K @ sl.reconstruct(K, J, f, alpha, tol=1e-9).u) / alpha


def test_landweber_is_the_stated_filter(c):
    psi, sigma, phi = np.linalg.svd(c.K)
    for k in (30, 300, c.steps):
        factors = 1 - (1 - c.tau * sigma**2) ** k
        assert_allclose(c.descent[k - 1], phi.T @ (factors * (psi.T @ c.f_box) / sigma), atol=1e-9)
        assert abs(factors - sigma**2 / (sigma**2 + 1 / (c.tau * k))).max() < 0.25


def test_the_error_rises_through_noise_in_the_small_singular_values(c):
    assert (np.diff(c.misfits) < 0).all() and (np.diff(c.clean_errors) < 0).all()
    assert c.errors[-1] > 1.3 * c.errors.min()
    # The same amount of noise does no such harm in the patterns that K passes well.
    passed = np.linalg.svd(c.K)[0][:, :15]
    harmless = passed @ (passed.T @ c.e)
    iterates = c.landweber(c.K @ c.box + c.delta * harmless / norm(harmless))
    errors = norm(iterates - c.box, axis=1)
    assert errors[-1] < 1.01 * errors.min()


def test_proximal_gradient_has_the_stated_rates(c):
    x = cp.Variable(60)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(c.K @ x - c.f) / 2 + c.alpha * cp.norm1(x)))
    assert c.objective(c.x_fast) == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-6)
    assert_allclose([c.x_plain, c.x_fast, c.proximal_step(c.u_alpha)], [c.u_alpha] * 3, atol=1e-8)
    plain, fast = np.array([c.plain, c.fast]) - c.objective(c.u_alpha)
    k, constant = np.arange(1, c.steps + 1), norm(c.u_alpha) ** 2 / c.tau
    assert (plain <= constant / (2 * k)).all() and (fast <= 2 * constant / (k + 1) ** 2).all()
    assert np.argmax(fast < 1e-6) < np.argmax(plain < 1e-6)
    assert np.diff(plain).max() < 1e-15 < 1e-9 < np.diff(fast).max()


def test_the_duality_gap_is_never_below_the_excess_and_closes(c, rng):
    least = c.objective(c.u_alpha)
    for x, w in [*c.pairs[::10], *rng.standard_normal((20, 2, 60))]:
        assert c.duality_gap(x, w) >= c.objective(x) - least - 1e-14
    assert abs(c.gaps[-1]) < 1e-12
    assert_allclose(c.pairs[-1][1], (c.f - c.K @ c.u_alpha) / c.alpha, atol=1e-8)


def test_the_loop_for_total_variation_finds_the_minimiser(c):
    x = cp.Variable(60)
    objective = cp.sum_squares(c.K @ x - c.f_box) / 2 + c.alpha * cp.tv(x)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    assert_allclose([c.x_tv, c.by_srclib], [x.value] * 2, atol=1e-4)


@pytest.mark.parametrize("alpha", [0.25, 0.5, 0.7, 1.0, 2.0])
def test_the_dual_variable_is_the_nearest_point_of_the_polygon(alpha):
    K, f, w = np.array([[1, 1.5, 0], [0, -1, 1]]), np.array([1.0, 0]), cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum_squares(w - f / alpha)), [cp.abs(K.T @ w) <= 1]).solve()
    assert_allclose(dual_variable(K, sl.L1(), f, alpha), w.value, atol=1e-4)


def test_the_dual_variable_tends_to_the_shortest_element(c):
    assert_allclose(c.w, c.v, atol=1e-8)
    for alpha in np.logspace(-3, 0, 4):
        clean = dual_variable(c.K, c.J, c.K @ c.u, alpha)
        noisy = dual_variable(c.K, c.J, c.f, alpha)
        shortfall = abs(c.u).sum() - clean @ c.K @ c.u
        assert shortfall + alpha * norm(clean) ** 2 / 2 <= alpha * norm(c.v) ** 2 / 2 + 1e-9
        assert norm(noisy - clean) <= c.delta / alpha


def test_the_limit_needs_the_noise_to_fall_faster_than_alpha(c):
    def distance(alpha, delta):
        return norm(dual_variable(c.K, c.J, c.K @ c.u + delta * c.e / c.delta, alpha) - c.v)

    assert distance(1e-4, 1e-8) <= 1e-4 and distance(1e-4, 1e-4) > 0.1


def test_the_limit_is_the_same_for_another_regulariser(rng):
    K, v = rng.standard_normal((4, 9)), rng.standard_normal(4)
    alphas = [1e-1, 1e-2, 1e-3]
    distances = [norm(dual_variable(K, sl.Tikhonov(), K @ K.T @ v, a) - v) for a in alphas]
    assert 0 < distances[2] < distances[1] / 5 < distances[0] / 25


def test_without_alpha_the_dual_variable_is_an_element_but_not_the_shortest(c):
    x, w = c.primal_dual(c.K @ c.u, 0)[-1]
    assert_allclose(x, c.u, atol=1e-9)
    assert sl.check(c.K, c.J, c.u, w).verdict == "holds" and norm(w - c.v) > 0.01

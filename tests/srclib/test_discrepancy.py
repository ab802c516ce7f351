"""`reconstruct` with delta in place of alpha."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq, nnls
from scipy.sparse.linalg import lsmr

import srclib as sl
from srclib.reconstruction import discrepancy
from tests.srclib.cases import labels, name_of, seeded_case

pytestmark = pytest.mark.filterwarnings("ignore::srclib.InputWarning", "ignore:Solution may be")
TV = sl.TotalVariation()


@pytest.mark.parametrize("label", labels(1, ("l1", "tv", "tv+", "square")), ids=name_of)
def test_it_finds_the_least_penalty_within_delta_of_the_data(label, rng, each_metric):
    case = seeded_case(*label)
    K = sl.as_operator(case.K, case.u.shape, dtype=case.u.dtype)
    noise = K @ (0.02 * rng.standard_normal(case.u.shape))
    data, delta = K @ case.u + noise, np.linalg.norm(noise)
    found = sl.reconstruct(K, case.J, data, delta=delta)
    assert found.converged
    assert np.linalg.norm(K @ found.u - data) == pytest.approx(delta, rel=1e-3)
    assert case.J(found.u) == pytest.approx(case.least_penalty(delta, data), rel=2e-3)
    assert found.objective == pytest.approx(case.least_objective(data, found.alpha), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_tikhonov_denoising_has_a_closed_form(unit, rng):
    data = unit * rng.standard_normal(30)
    found = sl.reconstruct(sl.Identity(30), sl.Tikhonov(), data, delta=np.linalg.norm(data) / 4)
    assert found.alpha == pytest.approx(1 / 3, rel=1e-3)
    np.testing.assert_allclose(found.u, 0.75 * data, rtol=1e-3)


def test_a_given_alpha_is_reported():
    assert sl.reconstruct(np.eye(2), sl.L1(), [1.0, 2.0], 0.25).alpha == 0.25


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({}, "neither"),
        ({"alpha": 1, "delta": 1}, "both"),
        ({"delta": 0}, "delta.*positive"),
        ({"delta": 1, "fidelity": "l1"}, "only for the squared"),
        ({"delta": 1, "method": "pdhg"}, "not with method 'pdhg'"),
    ],
)
def test_what_is_asked_wrongly(arguments, cause):
    with pytest.raises(sl.InputError, match=cause):
        sl.reconstruct(np.eye(2), sl.L1(), [1.0, 2.0], **arguments)


@pytest.mark.parametrize("J", [sl.L1(), TV, sl.Tikhonov(), TV + sl.NonNegative()], ids=repr)
def test_a_delta_that_cannot_be_met(J, rng, each_metric):
    K = rng.standard_normal((30, 8))
    data = K @ rng.uniform(1, 2, 8) + 0.1 * rng.standard_normal(30)
    least = np.sqrt(np.linalg.lstsq(K, data)[1][0])
    with pytest.raises(sl.InputError, match=f"no u misses the data.*falls to {least:.4g}"):
        sl.reconstruct(K, J, data, delta=least / 2, shape=(8,))
    with pytest.raises(sl.InputError, match="so large that the data say nothing"):
        sl.reconstruct(K, J, data, delta=2 * np.linalg.norm(data), shape=(8,))


def test_data_that_no_real_image_has(rng):
    K = sl.FourierSampling(np.ones((8, 8), bool))
    data = K @ np.tri(8) + 0.1j * (K @ rng.standard_normal((8, 8)))
    with pytest.raises(sl.InputError, match="no u misses the data"):
        sl.reconstruct(K, TV, data, delta=0.01)
    with pytest.raises(sl.InputError, match="the data say nothing"):
        sl.reconstruct(K, TV, data, delta=100)


def shaw(n):
    """A test problem of Hansen's Regularization Tools, whose singular values fade to rounding."""
    t = (np.arange(n) + 0.5) * np.pi / n - np.pi / 2
    kernel = np.add.outer(np.cos(t), np.cos(t)) * np.sinc(np.add.outer(np.sin(t), np.sin(t)))
    return np.pi / n * kernel**2, 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)


def gravity(n):
    """Another of them."""
    t = (np.arange(n) + 0.5) / n
    kernel = 0.25 / (0.25**2 + np.subtract.outer(t, t) ** 2) ** 1.5
    return kernel / n, np.sin(np.pi * t) + np.sin(2 * np.pi * t) / 2


def steps_through_a_random_matrix():
    u = np.zeros(50)
    u[5:12], u[20:24] = 1, 2
    return np.random.default_rng(0).standard_normal((25, 50)), u


BLOCK = np.pad(np.ones((12, 13)), ((5, 8), (8, 9)))
PROBLEMS = {
    "shaw": shaw(32),
    "gravity": gravity(40),
    "diagonal": (np.diag(np.logspace(0, -5, 20)), np.logspace(0, 5, 20)),
    "two scales": (np.diag([1, 1, 1e-6, 1e-6]), np.array([1, 2, 1e6, 3e6])),
    "random": steps_through_a_random_matrix(),
    "low-pass": (sl.FourierSampling(sl.low_pass_mask(BLOCK.shape, 301)), BLOCK),
}


@pytest.mark.filterwarnings("ignore::srclib.ConvergenceWarning")
@pytest.mark.parametrize("J", [sl.L1(), TV, sl.Tikhonov(), TV + sl.NonNegative()], ids=repr)
@pytest.mark.parametrize("name", PROBLEMS)
def test_no_delta_that_the_truth_meets_is_refused(name, J, rng):
    K, u = PROBLEMS[name]
    K = sl.as_operator(K, u.shape)
    noise, size = K @ rng.standard_normal(u.shape), np.linalg.norm(K @ u)
    noise = rng.standard_normal(noise.shape) if name != "low-pass" else noise
    constant = K @ np.ones(u.shape)
    for share in (1e-7, 1e-4, 1e-2, 0.5):
        delta = share * size
        data = K @ u + delta * noise / np.linalg.norm(noise)
        level = np.vdot(constant, data).real / np.linalg.norm(constant) ** 2
        if "Total" in repr(J) and np.linalg.norm(level * constant - data) < delta:
            continue
        found = sl.reconstruct(K, J, data, delta=delta, max_iter=1000)
        if found.converged or share >= 1e-2:  # the smallest can take more iterations than these
            assert np.linalg.norm(K @ found.u - data) == pytest.approx(delta, rel=2e-3)
            assert J(found.u) <= 1.001 * J(u)


@pytest.mark.parametrize("share", [1e-7, 1e-3, 0.5])
def test_tikhonov_with_a_badly_conditioned_matrix_has_a_closed_form(share):
    gains, f = np.logspace(0, -5, 20), np.ones(20)
    delta = share * np.linalg.norm(f)
    excess = lambda t: np.linalg.norm(f / (1 + gains**2 / np.exp(t))) - delta  # noqa: E731
    alpha = np.exp(brentq(excess, -60, 10))
    found = sl.reconstruct(np.diag(gains), sl.Tikhonov(), f, delta=delta)
    assert found.converged and found.alpha == pytest.approx(alpha, rel=5e-3)
    np.testing.assert_allclose(found.u, gains / (gains**2 + alpha), rtol=5e-3)


def test_a_small_delta_with_a_constraint_is_found_quickly():
    K, u = steps_through_a_random_matrix()
    delta = 1e-4 * np.linalg.norm(K @ u)
    found = sl.reconstruct(K, TV + sl.NonNegative(), K @ u, delta=delta, shape=u.shape)
    assert found.converged and found.iterations <= 600
    assert found.alpha == pytest.approx(6.58e-3, rel=5e-3)


@pytest.mark.parametrize("J", [TV, TV + sl.Box(0, 1)], ids=repr)
def test_a_scan_refuses_too_small_a_delta_early(J, rng, monkeypatch):
    monkeypatch.setattr(discrepancy, "_EXACT_SECONDS", 0)  # as for a large one
    K = sl.ParallelBeam(BLOCK.shape, np.arange(60) * np.pi / 60)
    data = K @ BLOCK + 0.1 * rng.standard_normal((60, K.detectors))
    least = np.linalg.norm(lsmr(K.matrix, data.ravel(), maxiter=3000, atol=0, btol=0)[3])
    with pytest.raises(sl.InputError, match="no u misses the data") as refusal:
        sl.reconstruct(K, J, data, delta=least / 2, max_iter=600)
    reported = float(re.search(r"a misfit of ([\d.]+)\.", str(refusal.value))[1])
    assert least * 0.999 <= reported <= least * (1.01 if J is TV else 1.25)


def test_a_box_can_put_a_delta_out_of_reach(rng):
    K, data = rng.standard_normal((12, 8)), rng.standard_normal(12)
    least = nnls(K, data)[1]
    J = sl.L1() + sl.NonNegative()
    assert sl.reconstruct(K, J, data, delta=1.01 * least).converged
    with pytest.raises(sl.InputError, match=f"falls to {least:.4g}"):
        sl.reconstruct(K, J, data, delta=0.99 * least)


def test_a_constraint_alone_has_no_alpha_to_choose(rng):
    K = rng.standard_normal((20, 36))
    with pytest.raises(sl.InputError, match="only a constraint"):
        sl.reconstruct(K, sl.NonNegative(), K.sum(axis=1), delta=0.1)

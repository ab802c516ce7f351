import dataclasses
import time

import numpy as np
import pylops
import pyproximal
import pytest
from scipy.ndimage import gaussian_filter

import srclib as sl
from srcbook import paper
from srcbook.tomography import phantom
from srclib import problem
from srclib._solvers import compiled_loops
from srclib._util.budget import Budget
from srclib.operators import injectivity
from tests.oracle import Oracle

TV, U = sl.TotalVariation(), paper.small_case()


def box(R, low=None):
    return sl.FourierSampling(paper.frequency_box(U.shape, (low or -R, R), (-R, R)))


@pytest.mark.parametrize("R", [2, 3, 4, 6])
def test_small_case_fails(R, either_path):
    cert = sl.certify(box(R), TV, U)
    assert (cert.verdict, cert.v, cert.norm, cert.norm_lower) == ("fails", None, None, np.inf)
    assert TV(U) - TV(U + cert.witness) > 1e10 * np.linalg.norm(box(R) @ cert.witness)
    for method in (cert.alpha, cert.error_bound, cert.range_data):
        with pytest.raises(sl.NoSourceElementError, match="condition fails"):
            method(0.1)


@pytest.mark.parametrize("low, least", [(-9, 7.94125), (-2, 9.13799)])
def test_small_case_holds(low, least, either_path):
    cert = sl.certify(box(9, low), TV, U, gap=1e-5)
    assert cert.norm_lower - 5e-6 <= least <= cert.norm + 5e-6
    assert cert.gap <= 1e-5


def test_checker_rejects_tampering():
    K, cert = box(9), sl.certify(box(9), TV, U)
    assert sl.check(K, TV, U, cert.v, cert.q).verdict == "holds"
    # A loop of flow around one cell leaves A*q as it is, but takes q out of the discs.
    outside = cert.q.copy()
    outside[[0, 1, 0, 1], [1, 2, 1, 1], [1, 1, 2, 1]] += [3, 3, -3, -3]
    assert "misses" not in sl.check(K, TV, U, cert.v, outside).message
    for v, q in [(1.000001 * cert.v, cert.q), (cert.v, outside), (cert.v / 2, cert.q / 2)]:
        assert sl.check(K, TV, U, v, q).verdict == "undecided"
    h = sl.certify(box(3), TV, U).witness
    assert sl.check(box(3), TV, U, witness=h).verdict == "fails"
    for witness in (h + 1e-6, -h, 0 * h, 1e3 * h, -U):
        assert sl.check(box(3), TV, U, witness=witness).verdict == "undecided"
    assert sl.check(K, TV, U).verdict == "undecided"


def test_nearly_invisible_directions_refute_nothing():
    K, w = paper.vandermonde(), paper.coefficients(20)
    for h in np.linalg.svd(K)[2][15:]:
        for t in (-1e-2, -1e-9, 1e-9, 1e-2):
            result = sl.check(K, sl.L1(), w, witness=t * h)
            assert result.verdict == "undecided" and result.norm_lower <= 10474
    # K is exactly blind to this one, and J changes by rounding alone.
    assert sl.check([[1, 1]], sl.L1(), [0.1, 0.2], witness=[0.15, -0.15]).verdict == "undecided"


def test_margin_and_the_sparse_report():
    K, w = paper.vandermonde(), paper.coefficients(20)
    cert = sl.certify(K, sl.L1(), w, margin=1e-3)
    assert cert.norm == pytest.approx(10695.7, abs=0.05)
    assert abs(K.T @ cert.v)[w == 0].max() == pytest.approx(0.999)
    assert cert.nondegenerate and cert.injective and cert.unique
    assert cert.fuchs_peak == pytest.approx(4.507, abs=5e-4)
    impossible = sl.certify([[2, 1]], sl.L1(), [1, 0], margin=0.9)
    assert impossible.margin == pytest.approx(0.5) and "No element was found" in impossible.message


def test_budgets_are_reported():
    cert = sl.certify(box(6), TV, U, max_iter=30)
    assert (cert.verdict, cert.iterations, cert.v) == ("undecided", 30, None)
    assert cert.norm_lower == sl.check(box(6), TV, U, witness=cert.witness).norm_lower > 0
    assert sl.certify(box(6), TV, U, max_seconds=1e-9).verdict == "undecided"
    cert = sl.certify(box(9), TV, U, gap=1e-12, max_iter=400)
    assert cert.verdict == "holds" and f"budget ended at a gap of {cert.gap:.2g}" in cert.message


@pytest.mark.parametrize("after, verdict", [(2, "undecided"), (300, "holds")])
def test_an_interrupt_returns_what_is_known(after, verdict, monkeypatch):
    def advance(budget, iterations, note):
        budget.done += iterations
        if budget.done > after:
            raise KeyboardInterrupt

    monkeypatch.setattr(Budget, "advance", advance)
    cert = sl.certify(box(9), TV, U, gap=1e-12)
    assert cert.verdict == verdict and cert.interrupted and "Interrupted" in cert.message
    assert 0 < cert.norm_lower <= 7.94126


def test_progress_goes_to_standard_error(capsys):
    sl.certify(box(9), TV, U)
    assert capsys.readouterr() == ("", "")
    sl.certify(box(9), TV, U, progress=True)
    out, err = capsys.readouterr()
    assert not out and "certify [" in err


@pytest.mark.parametrize("matrix_free", [False, True])
def test_a_users_operator_agrees_with_the_fourier_route(matrix_free, monkeypatch):
    if matrix_free:
        monkeypatch.setattr(problem, "DENSE_ENTRIES", 0)
    hidden = [sl.Operator(K.__matmul__, K.adjoint, U.shape) for K in (box(3), box(9, -2))]
    assert sl.certify(hidden[0], TV, U).verdict == "fails"
    assert sl.certify(hidden[1], TV, U, gap=1e-3).norm == pytest.approx(9.13799, rel=1e-3)


def test_pylops_and_pyproximal_spell_the_same_problem():
    J = sl.Composite(pyproximal.L21(ndim=2), pylops.Gradient(U.shape, kind="forward"))
    assert sl.certify(box(3), J, U).verdict == "fails"
    assert sl.certify(box(9), J, U, gap=1e-2).norm == pytest.approx(7.94125, rel=1e-2)


def test_a_smooth_regulariser_has_one_candidate(rng):
    K = rng.standard_normal((4, 9))
    v = rng.standard_normal(4)
    cert = sl.certify(K, pyproximal.L2(), K.T @ v, gap=1e-3)
    np.testing.assert_allclose(cert.v, v, rtol=1e-6)
    assert sl.certify(K, pyproximal.L2(), rng.standard_normal(9)).verdict == "fails"


def test_an_injective_blur_never_fails():
    def blur(x):
        return gaussian_filter(x, 2.0, mode="wrap")

    cert = sl.certify(sl.Operator(blur, blur, U.shape), TV, U, max_iter=600)
    assert cert.verdict != "fails" and cert.norm_lower > 20


def test_results_are_frozen_and_brief():
    cert = sl.certify(box(9), TV, U)
    assert len(repr(cert)) < 200 and "2 x 25 x 30" in cert._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        cert.verdict = "fails"


@pytest.mark.parametrize("end, columns", [(100, 6), (30, 8), (10, 12)])
def test_a_badly_scaled_injective_matrix_never_fails(end, columns):
    K = np.linspace(0, end, 30)[:, None] ** np.arange(columns)
    u = np.append([-1, 0, 5, 0, 0, -3], np.zeros(columns - 6))
    assert sl.certify(K, sl.L1(), u, max_iter=300).verdict != "fails"
    assert sl.check(np.diag([1e11, 1]), sl.L1(), [0, 1], witness=[0, -1]).verdict == "undecided"


def test_a_blur_that_fades_into_rounding_is_undecided_with_a_large_bound():
    x = np.arange(32.0)
    K = np.exp(-((x[:, None] - x) ** 2) / 18)
    cert = sl.certify(K, TV, np.sin(x), max_iter=500)
    assert cert.verdict == sl.check(K, TV, np.sin(x), witness=cert.witness).verdict == "undecided"
    assert 1e8 < cert.norm_lower < np.inf


def test_inpainting_fails_though_no_terms_cancel(rng):
    seen = rng.random(U.shape) < 0.3
    assert (
        sl.certify(sl.Operator(lambda x: seen * x, lambda x: seen * x, U.shape), TV, U).verdict
        == "fails"
    )


@pytest.mark.parametrize("scale", [1e-14, 1e-6, 1e9, 1e14])
def test_verdicts_do_not_depend_on_the_scale_of_a_users_regulariser(scale):
    for J in (pyproximal.L1(scale), sl.Composite(sl.L1(), scale * np.eye(2))):
        assert sl.certify([[1, 2]], J, [1, 0]).verdict == "fails"
        assert sl.certify([[2, 1]], J, [1, 0]).norm == pytest.approx(scale / 2)
    assert sl.certify([[1, 0]], pyproximal.L2(), [scale, 0]).norm == pytest.approx(scale)


@pytest.mark.parametrize("general", [False, True])
def test_time_may_run_out_at_any_look_at_the_clock(general, monkeypatch):
    u = U[::3, ::3]
    K = np.eye(u.size) if general else sl.Identity(u.shape)
    for looks in range(16):
        clock = iter([1.0] * looks)
        monkeypatch.setattr(Budget, "seconds_left", property(lambda _, c=clock: next(c, 0.0)))
        cert = sl.certify(K, TV, u, gap=1e-9, max_seconds=1)
        assert cert.verdict == "holds" and "budget ended" in cert.message


def test_what_a_message_says_is_also_in_fields():
    found = sl.certify([[1, 2]], sl.L1(), [1, 0])
    assert (found.value, found.interrupted, found.decimals) == (1, False, None)
    assert found.witness_value == sl.L1()([1, 0] + found.witness) < 1
    assert found.message.startswith(found.finding) and "guarantee(" not in found.finding
    with pytest.warns(sl.InputWarning) as caught:
        sl.FourierSampling(np.eye(4) * [1, 0, 0, 0])
    assert caught[0].message.argument == "centred" and "centred" not in caught[0].message.cause


@pytest.mark.parametrize("large", [False, True])
def test_check_accepts_no_witness_against_an_injective_blur(large, monkeypatch):
    def blur(x):
        return gaussian_filter(x, 2.0, mode="wrap")

    V = np.linalg.svd(sl.Operator(blur, blur, U.shape).real_matrix())[2]
    if large:
        monkeypatch.setattr(injectivity, "DENSE_ENTRIES", 0)
    x = np.arange(32.0)
    K = np.exp(-((x[:, None] - x) ** 2) / 18)
    for sign in (-1, 1):
        for h in np.linalg.svd(K)[2][24:]:
            assert sl.check(K, TV, np.sin(x), witness=0.1 * sign * h).verdict == "undecided"
        h = V[-1].reshape(U.shape)
        found = sl.check(sl.Operator(blur, blur, U.shape), TV, U + h, witness=sign * h)
        assert found.verdict == "undecided"
    for K in (np.diag([1, 1e-20]), sl.Diagonal([1, 1e-20])):
        found = sl.check(K, sl.L1(), [0, 1], witness=[0, -1])
        assert found.verdict == "undecided" and "may be injective" in found.message
        assert sl.certify(K, sl.L1(), [0, 1], max_iter=50).verdict != "fails"
    blind = sl.FourierSampling(sl.low_pass_mask(U.shape, 25))
    assert sl.certify(blind.H @ blind, TV, U).verdict == "fails"


@pytest.mark.parametrize("views", [11, 13])
def test_a_long_element_gets_a_hint_that_works(views):
    K, u = sl.ParallelBeam((16, 16), np.arange(views) * np.pi / views), np.round(2 * phantom(16))
    first, shortest = sl.certify(K, TV, u), sl.certify(K, TV, u, gap=0.01)
    least = Oracle.total_variation(K.__matmul__, u).least_norm()
    assert first.norm > 10 * least and "gap=0.01" in first.message
    assert shortest.norm == pytest.approx(least, rel=0.011) and "gap=" not in shortest.message


@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_a_reconstruction_in_place_of_the_truth_is_named(tol, rng):
    found = sl.reconstruct(box(5), TV, box(5) @ rng.normal(U, 0.02), 0.02, tol=tol)
    message = sl.certify(box(5), TV, found.u).message
    assert "If u is a reconstruction" in message and "If u is the truth, guarantee" in message
    for question in (sl.certify, sl.check, lambda *given: sl.guarantee(*given, 0.1)):
        with pytest.raises(sl.InputError, match="true solution, not a Reconstruction"):
            question(box(5), TV, found)


def test_compiling_does_not_count_against_a_budget(monkeypatch):
    """The clock here moves only while Numba compiles, so the machine does not matter."""
    numba = pytest.importorskip("numba")
    assert compiled_loops() is not None
    now = [0.0]

    class Slow(numba.core.event.Listener):
        def on_start(self, event):
            now[0] += 100

        def on_end(self, event):
            pass

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    budget = Budget("", 1, seconds=1)
    with numba.core.event.install_listener("numba:compile", Slow()):
        numba.njit(lambda x: x + 1)(1)
    assert now[0] >= 100 and budget.seconds_left == pytest.approx(1)
    now[0] += 2
    assert budget.spent

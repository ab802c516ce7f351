"""The bound for every image, uniqueness, and the Euclidean bound."""

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import pytest

import srclib as sl
from srcbook import paper, scans
from srclib._util.budget import Budget
from tests.oracle import stacked
from tests.srclib.cases import NORMS, OTHERS, labels, name_of, seeded_case

pytestmark = pytest.mark.filterwarnings("ignore::srclib.InputWarning", "ignore:Solution may be")
TV, U = sl.TotalVariation(), paper.small_case()
LOW_PASS = sl.FourierSampling(sl.low_pass_mask(U.shape, 49))


def distance(K, J, u, noise, alpha):
    """The Bregman distance of u from its reconstruction, which is solved closely."""
    data = K @ u + noise
    x = sl.reconstruct(K, J, data, alpha, tol=1e-6, shape=u.shape).u
    p = K.adjoint(data - K @ x) / alpha
    return J(u) - J(x) - np.vdot(p, u - x).real


def white(rng, like, delta):
    noise = rng.standard_normal(like.shape)
    if np.iscomplexobj(like):
        noise = noise + 1j * rng.standard_normal(like.shape)
    return delta * noise / np.linalg.norm(noise)


@pytest.mark.parametrize("label", labels(1, NORMS) + labels(3, OTHERS), ids=name_of)
def test_brackets_and_distances_on_every_problem(label, each_metric):
    case, rng = seeded_case(*label), np.random.default_rng(label[-1])
    J, u = case.J, case.u
    K = sl.as_operator(case.K, u.shape, dtype=u.dtype)
    delta = 10 ** rng.uniform(-2, -0.5) * (np.linalg.norm(K @ u) or 1)
    found = sl.guarantee(K, J, u, delta, max_iter=20_000)
    best, slack = J(u) - case.least_penalty(delta), 1e-6 * J(u) + 1e-7
    assert found.bound_lower - slack <= best <= found.bound + slack
    assert found.bound <= 1.01 * found.bound_lower + 1e-9
    again = sl.check_guarantee(K, J, u, delta, found.v, found.q, found.witness)
    assert (again.bound, again.bound_lower) == (found.bound, found.bound_lower)
    if found.norm:
        along = delta * found.v / found.norm
        noises = white(rng, along, delta), along, -along
        assert max(case.distances(noises, found.alpha)) <= found.bound + 100 * slack
    else:
        assert found.bound == pytest.approx(J(u))


@pytest.mark.parametrize(
    "image, mask, delta, alpha, norm, bound",  # from a separate implementation in plain NumPy
    [
        (paper.phantom, lambda: paper.square_mask(400, 130), 1.3, 0.0257, 50.5, 231.75),
        (paper.astronaut, lambda: paper.square_mask(400, 200), 2.0, 0.0094, 213, 1632),
        (
            scans.head,
            lambda: sl.variable_density_mask((256, 256), 16384, power=3),
            1.3,
            0.0082,
            159,
            455,
        ),
        (paper.phantom, None, 4.0, 0.099, 40.3, 172.1),
    ],
)
def test_full_size_images(image, mask, delta, alpha, norm, bound):
    u = image()
    found = sl.guarantee(sl.FourierSampling(mask()) if mask else sl.Identity(u.shape), TV, u, delta)
    assert [found.alpha, found.norm, found.bound] == pytest.approx([alpha, norm, bound], rel=0.01)


@pytest.mark.parametrize("kind", ["offset", "wide", "pyproximal", "functions"])
@pytest.mark.parametrize("alpha", [None, 0.3])
def test_other_norms_and_a_given_alpha(kind, alpha, rng):
    K, u, x, delta = rng.standard_normal((6, 12)), rng.standard_normal(12), cp.Variable(12), 0.4
    A = rng.standard_normal((9 if kind in ("wide", "functions") else 15, 12))
    b = rng.standard_normal(len(A)) * (kind == "offset")
    weights = rng.uniform(0.5, 2, len(A)) if kind == "pyproximal" else 1
    H = pyproximal.L1(weights) if kind == "pyproximal" else sl.L1()
    J = sl.Composite(H, pylops.MatrixMult(A) if kind == "functions" else A, b)
    penalty, misfit = cp.norm1(cp.multiply(weights, A @ x + b)), cp.norm(K @ (x - u))
    if alpha is None:
        least = cp.Problem(cp.Minimize(penalty), [misfit <= delta]).solve()
    else:
        least = cp.Problem(cp.Minimize(penalty + (misfit**2 - delta**2) / (2 * alpha))).solve()
    found = sl.guarantee(K, J, u, delta, alpha, gap=1e-3, max_iter=20_000)
    assert found.bound_lower - 1e-6 <= J(u) - least <= found.bound + 1e-6
    assert found.bound <= 1.001 * found.bound_lower and alpha in (None, found.alpha)
    for noise in (found.v, -found.v):
        scaled = delta * noise / found.norm
        assert distance(sl.as_operator(K), J, u, scaled, found.alpha) <= found.bound


def test_where_the_condition_holds_it_is_no_worse_than_the_least_norm():
    K, w = paper.vandermonde(), paper.coefficients(5)
    for delta in (1e-7, 1e-3, 0.7):
        found = sl.guarantee(K, sl.L1(), w, delta, gap=1e-3)
        assert found.bound <= 1.001 * min(14.1627626 * delta, found.bound_lower) + 1e-10


def test_tampered_evidence_is_rejected():
    found = sl.guarantee(LOW_PASS, TV, U, 0.1)
    v, q, h = found.v, found.q, found.witness
    loop = np.zeros_like(q)  # flow around one cell leaves A*q as it is, but leaves the discs
    loop[[0, 1, 0, 1], [1, 2, 1, 1], [1, 1, 2, 1]] = [3, 3, -3, -3]
    for forged in [(0.9 * v, q), (1.001 * v, 1.001 * q), (v, q + loop), (v, np.roll(q, 1, 1))]:
        result = sl.check_guarantee(LOW_PASS, TV, U, 0.1, *forged)
        assert (result.bound, result.alpha) == (np.inf, None) and "No bound" in result.message
    assert sl.check_guarantee(LOW_PASS, TV, U, 0.1, v / 2, q / 2).bound > found.bound
    result = sl.check_guarantee(LOW_PASS, TV, U, 0.1, v, q, 1.01 * h)
    assert result.bound_lower == 0 and "witness is rejected" in result.message


def test_a_run_that_is_stopped_early_gives_a_weaker_bound(either_path, monkeypatch):
    best = sl.guarantee(LOW_PASS, TV, U, 0.1, gap=1e-4)
    stopped = [sl.guarantee(LOW_PASS, TV, U, 0.1, max_iter=n) for n in (1, 7, 25)]
    stopped.append(sl.guarantee(LOW_PASS, TV, U, 0.1, max_seconds=1e-9))

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Budget, "advance", interrupt)
    for found in [*stopped, sl.guarantee(LOW_PASS, TV, U, 0.1)]:
        assert found.bound_lower <= best.bound <= found.bound < 1.001 * TV(U)
        assert "early" in found.message
    assert stopped[2].iterations == 25 and stopped[2].bound < TV(U) / 2


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_bound_scales_with_the_image(scale):
    found = sl.guarantee(LOW_PASS, TV, scale * U, scale * 0.1)
    assert found.bound == pytest.approx(scale * sl.guarantee(LOW_PASS, TV, U, 0.1).bound, rel=0.01)


def test_what_has_no_guarantee():
    for J in (pyproximal.L2(), pyproximal.Huber(1.0), TV + pyproximal.L2()):
        with pytest.raises(sl.InputError, match="conjugate of H.*use certify"):
            sl.guarantee(LOW_PASS, J, U, 0.1)
    for delta in (0, -1, np.inf):
        with pytest.raises(sl.InputError, match="delta.*positive"):
            sl.guarantee(LOW_PASS, TV, U, delta)
    with pytest.warns(sl.InputWarning, match="data say next to nothing"):
        found = sl.guarantee(LOW_PASS, TV, U, 100)
    assert (found.norm, found.alpha) == (0, np.inf) and found.bound == pytest.approx(TV(U))
    assert sl.guarantee(LOW_PASS, TV, 0 * U + 3, 0.1).bound == 0


def test_a_failure_gives_its_share_and_the_next_question():
    cert = sl.certify(LOW_PASS, TV, U)
    share = 100 * (1 - TV(U + cert.witness) / TV(U))
    assert f"by {share:.3g}%" in cert.message and "guarantee(" in cert.message
    assert "measure more" in sl.certify([[1, 2]], pyproximal.L2(), [1, 0]).message


def test_a_rising_signal_is_not_the_only_one_between_its_ends():
    ends = np.eye(12)[[0, -1]]
    for u in (np.linspace(0, 1, 12), np.repeat([0.0, 1], 6), np.repeat([0, 0.2, 1], 4)):
        cert = sl.certify(ends, TV, u, margin=0.01)
        assert (cert.verdict, cert.unique) == ("holds", None) and cert.iterations < 2000


def test_what_is_proved_unique_has_no_rival(rng):
    proved = 0
    for label in labels(1, ("tv", "anisotropic", "channels")):
        case = seeded_case(*label)
        cert = sl.certify(case.K, case.J, case.u, margin=0.02, max_iter=3000)
        assert cert.unique in (True, None), label
        if cert.unique:  # then no small tilt moves the minimiser
            proved += 1
            u = stacked(case.u)
            found = case.recovered(tilt=1e-4 * rng.standard_normal(u.size))
            np.testing.assert_allclose(found, u, atol=1e-4, err_msg=str(label))
    assert proved >= 10


def test_a_margin_for_total_variation(either_path):
    K = sl.FourierSampling(paper.frequency_box(U.shape, (-9, 9), (-9, 9)))
    cert = sl.certify(K, TV, U, margin=0.02, gap=1e-3)
    flat = ~TV.argument(U).any(axis=0)
    assert cert.unique and np.hypot(*cert.q)[flat].max() == pytest.approx(1 - cert.margin)
    assert cert.margin >= 0.02 - 1e-9 and cert.norm_lower <= 7.94126 < cert.norm
    too_wide = sl.certify(K, TV, U, margin=0.9)
    assert too_wide.verdict == "holds" and "No element was found" in too_wide.message


@pytest.mark.parametrize("margin", [0.05, 0.3])
@pytest.mark.parametrize("weight", [1, 0.1])
def test_the_euclidean_bound(margin, weight, rng):
    K, J = rng.standard_normal((25, 40)), weight * sl.L1()
    u = 2 * np.eye(40)[3] - np.eye(40)[11] + 0.1 * np.eye(40)[30]
    cert, on = sl.certify(K, J, u, margin=margin), u != 0
    c = np.linalg.norm(np.linalg.lstsq(K[:, on], K[:, ~on])[0], axis=0).max()
    leak = np.hypot(1, c) * cert.norm / (weight * cert.margin)
    assert cert.euclidean_bound(1) == pytest.approx(2 / np.linalg.svd(K[:, on])[1][-1] + leak)
    for delta in (1e-3, 0.1, 3):
        for direction in (cert.v, -cert.v, *K.T[:5], *rng.standard_normal((5, 25))):
            data = K @ u + delta * direction / np.linalg.norm(direction)
            x = sl.reconstruct(K, J, data, cert.alpha(delta)).u
            assert np.linalg.norm(x - u) <= cert.euclidean_bound(delta)


def test_where_there_is_no_euclidean_bound():
    K, w = paper.vandermonde(), paper.coefficients(5)
    for cert, cause in [
        (sl.certify(K, sl.L1(), w), "margin=0.1"),
        (sl.certify([[1, 1]], sl.L1(), [1, 0]), "not shown to be the only"),
        (sl.certify(sl.Identity(U.shape), TV, U), "only for a real matrix"),
    ]:
        with pytest.raises(sl.InputError, match=cause):
            cert.euclidean_bound(0.1)


@pytest.mark.parametrize("delta", [1e-3, 1e-4])
def test_little_noise_with_a_dense_matrix_closes_the_bracket(delta):
    rng = np.random.default_rng(0)
    u = np.tri(12) + 0.05 * rng.random((12, 12))
    found = sl.guarantee(rng.normal(size=(60, 144)), sl.TotalVariation(), u, delta, max_iter=2000)
    assert found.bound <= 1.011 * found.bound_lower


@pytest.mark.parametrize("K", [LOW_PASS, sl.ParallelBeam(U.shape, np.arange(5) * np.pi / 5)])
def test_an_earlier_guarantee_is_a_start(K):
    deltas = 0.3 * 0.8 ** np.arange(5)
    cold, warm = [sl.guarantee(K, TV, U, delta) for delta in deltas], []
    for delta in deltas:
        warm.append(sl.guarantee(K, TV, U, delta, start=warm[-1] if warm else None))
    assert [x.bound for x in warm] == pytest.approx([x.bound for x in cold], rel=0.011)
    assert sum(x.iterations for x in warm[1:]) < sum(x.iterations for x in cold[1:])
    with pytest.raises(sl.InputError, match="earlier result of guarantee"):
        sl.guarantee(K, TV, U, 0.1, start=U)

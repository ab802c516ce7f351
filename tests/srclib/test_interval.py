"""Intervals from data alone, beside CVXPY's."""

import math
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
import sigpy
from scipy.ndimage import convolve

import srclib as sl
from srclib._solvers.primal_dual import PrimalDual
from tests.oracle import differences, fourier, least, matrix_of, stacked

pytestmark = pytest.mark.filterwarnings("ignore::srclib.InputWarning", "ignore:Solution may be")
TV = sl.TotalVariation()
KINDS = "mask", "blur", "ct", "matrix"
KNOWLEDGE = "box", "floor", "tv and box", "tv and floor", "tv", "l1", "tikhonov", "huber", "sum"
LABELS = [(kind, known, seed) for kind in KINDS for known in KNOWLEDGE for seed in range(6)]


@dataclass
class Case:
    """`arguments` are for `interval`. CVXPY's ends are found at unit size, and then scaled."""

    arguments: tuple
    lower: float
    upper: float
    truth: float


def operator(rng, kind, u):
    if kind == "mask":
        mask = (rng.random(u.shape) < 0.4) | sl.low_pass_mask(u.shape, 5)
        return sl.FourierSampling(mask), fourier(mask)
    if kind == "blur":
        kernel = rng.uniform(0.2, 1, (3, 3))
        K = sl.Convolution(kernel, u.shape, boundary="zero")
        return K, lambda x: convolve(x, kernel, mode="constant")
    if kind == "ct":
        K = sl.ParallelBeam(u.shape, rng.uniform(0, np.pi, 4))
        return K, lambda x: K.matrix @ x.ravel()
    matrix = rng.standard_normal((rng.integers(15, 50), u.size))
    return sl.as_operator(matrix, u.shape), lambda x: matrix @ x.ravel()


def in_single_precision(matrix, shape):
    matrix = matrix.astype(np.float32)
    forward = lambda x: matrix @ x.ravel().astype(np.float32)  # noqa: E731
    with warnings.catch_warnings(action="ignore"):
        return sl.Operator(forward, lambda v: v.astype(np.float32) @ matrix, shape)


def seeded_case(kind, known, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind), KNOWLEDGE.index(known)])
    u, probe = np.zeros((2, 6, 7))
    u[1:4, 1 : rng.integers(3, 7)], u[3:, 4:] = rng.uniform(0.3, 1, 2)
    probe[2:4, 2:5], probe[-1, :3] = 1 / 6, -(seed % 2) / 3
    K, function = operator(rng, kind, u)
    matrix, noise = matrix_of(function, u), K @ rng.standard_normal(u.shape)
    delta = 10 ** rng.uniform(-2, -1) * np.linalg.norm(K @ u)
    data = K @ u + 0.9 * delta * noise / np.linalg.norm(noise)
    f = stacked(data)
    if seed % 3 == 2:
        K, data = in_single_precision(matrix, u.shape), f

    x = cp.Variable(u.size)
    lengths = cp.norm(cp.vstack([matrix_of(step, u) @ x for step in differences(u)]), axis=0)
    gain, unit, size = 10.0 ** rng.integers(-6, 7, 3)
    J, penalty, degree = {
        "tv": (TV, cp.sum(lengths), 1),
        "l1": (sl.L1(), cp.norm1(x), 1),
        "tikhonov": (sl.Tikhonov(), cp.sum_squares(x) / 2, 2),
        "huber": (sl.TotalVariation(huber=0.2 * unit), cp.sum(cp.huber(lengths, 0.2)) / 0.4, 1),
        "sum": (TV + 0.5 * sl.L1(), cp.sum(lengths) + cp.norm1(x) / 2, 1),
    }.get(known.split()[0], (0, None, None))
    constraints, limit = [cp.norm(matrix @ x - f) <= delta], None
    if penalty is not None:
        x.value = u.ravel()
        constraints.append(penalty <= 1.2 * penalty.value)
        limit = 1.2 * penalty.value * unit**degree
    if known.endswith(("box", "huber", "sum")):
        J, constraints = J + sl.Box(0, unit), [*constraints, x >= 0, x <= 1]
    if known.endswith("floor"):
        J, constraints = J + sl.Box(-0.1 * unit), [*constraints, x >= -0.1]
    ends = [sign * least(sign * probe.ravel() @ x, constraints) for sign in (1, -1)]
    arguments = gain * K, J, gain * unit * data, gain * unit * delta, size * probe, limit
    return Case(arguments, *(unit * size * value for value in (*ends, np.vdot(probe, u))))


def assert_no_narrower(found, case):
    slack = 1e-6 * max(abs(x) for x in (case.lower, case.upper, case.truth) if math.isfinite(x))
    assert found.lower <= case.lower + slack and found.upper >= case.upper - slack
    assert found.lower <= case.truth <= found.upper and found.fits is not False
    if found.fits and case.upper - case.lower < math.inf:
        assert case.lower - 10 * slack <= found.inner_lower
        assert found.inner_upper <= case.upper + 10 * slack


@pytest.mark.parametrize("label", LABELS, ids=str)
def test_it_is_never_narrower_than_cvxpys(label, request):
    if label[-1] % 2:
        request.getfixturevalue("products_only")
    case = seeded_case(*label)
    stop = int(np.random.default_rng(LABELS.index(label)).integers(1, 51))
    early, found = (sl.interval(*case.arguments, max_iter=n) for n in (stop, 3000))
    assert early.iterations <= stop
    for result in (early, found):
        assert_no_narrower(result, case)
        names = "w_lower", "p_lower", "w_upper", "p_upper"
        again = sl.check_interval(*case.arguments, **{x: getattr(result, x) for x in names})
        assert (again.lower, again.upper) == (result.lower, result.upper)
        if result.converged:
            assert result.upper - result.lower <= 1.02 * (case.upper - case.lower)
    assert found.converged == (case.upper - case.lower < math.inf), found.message
    assert found.converged or "box is open" in found.message


SCAN = sl.ParallelBeam((12, 12), np.arange(6) * np.pi / 6)
IMAGE = np.pad(np.ones((6, 6)), 3)
PROBE = IMAGE / IMAGE.sum()


def test_a_void_in_metal_is_proved(rng):
    y, x = np.indices((64, 64)) / 64
    void = np.hypot(y - 0.4, x - 0.6) <= 0.08
    u = np.where(void, 0.02, np.hypot(y - 0.5, x - 0.5) <= 0.4)
    K = sl.ParallelBeam(u.shape, np.arange(24) * np.pi / 24)
    noise, delta = rng.standard_normal((24, K.detectors)), 0.01 * np.linalg.norm(K @ u)
    data = K @ u + delta * noise / np.linalg.norm(noise)
    found = sl.interval(K, sl.Box(0, 1), data, delta, void / void.sum())
    assert found.converged and found.lower == 0 and 0.02 < found.upper <= 0.143


def test_the_extreme_images_fit_and_have_the_inner_values():
    found = sl.interval(SCAN, TV + sl.Box(0, 2), SCAN @ IMAGE, 1.0, PROBE, limit=30)
    assert found.converged and found.gap <= 0.02 and found.fits
    for u, value in [(found.u_lower, found.inner_lower), (found.u_upper, found.inner_upper)]:
        assert np.linalg.norm(SCAN @ (u - IMAGE)) <= 1 and TV(u) <= 30
        assert u.min() >= 0 and u.max() <= 2 and np.vdot(PROBE, u) == pytest.approx(value)
    width, inner = found.upper - found.lower, found.inner_upper - found.inner_lower
    assert found.gap == pytest.approx(width / inner - 1)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_probe_in_the_range_of_the_adjoint_needs_no_box(dtype, rng):
    """The ends are then <w, f> -+ delta |w|, for the shortest w with K*w = probe."""
    K, f, w = rng.standard_normal((5, 9)), rng.standard_normal(5), rng.standard_normal(5)
    J, limit = sl.Box(), None
    if dtype is complex:
        f, w, J, limit = f * np.exp(2j * w), w * np.exp(1j * f), sl.Tikhonov(), 1e4
    found = sl.interval(K, J, f, 0.1, w @ K, limit, gap=1e-4)
    expected = np.vdot(w, f).real + 0.1 * np.linalg.norm(w) * np.array([-1, 1])
    assert [found.lower, found.upper] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "J, limit, offset",
    [
        (sl.Box(0, 0.5), None, 0),
        (sl.NonNegative(), None, -1),
        (TV + sl.Box(0, 2), 5, 0),
        (TV, 5, 0),
    ],
    ids=repr,
)
def test_when_no_image_fits_the_ends_cross(J, limit, offset):
    problem = SCAN, J, SCAN @ IMAGE + offset, 1.0, PROBE, limit
    found = sl.interval(*problem)
    assert (found.fits, found.converged) == (False, True) and "No image is" in found.message
    proof = {name: getattr(found, name) for name in ("w_lower", "p_lower", "w_upper", "p_upper")}
    again = sl.check_interval(*problem, **proof)
    assert again.fits is False and again.lower > again.upper


def test_an_end_that_cannot_be_bounded_is_infinite_with_the_cause():
    found = sl.interval([[1, -1, 0], [0, 0, 1]], sl.NonNegative(), [2, 1], 0.5, [1, 0, 0])
    assert found.upper == np.inf and found.lower == pytest.approx(1.5, abs=1e-3)
    assert "the box is open" in found.message and found.iterations < 2000 and not found.converged


def test_any_multipliers_give_a_true_interval(rng):
    case = seeded_case("ct", "tv and floor", 0)
    found = sl.interval(*case.arguments)
    for share in (1e-9, 1e-3, 1, 1e9):
        forged = {}
        for name in "w_lower", "p_lower", "w_upper", "p_upper":
            y = getattr(found, name)
            forged[name] = y + share * np.abs(y).max() * rng.standard_normal(y.shape)
        assert_no_narrower(sl.check_interval(*case.arguments, **forged), case)


def test_an_interrupt_or_no_time_leaves_what_the_box_says(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    problem = SCAN, sl.Box(0, 2), SCAN @ IMAGE, 1.0, PROBE
    late = sl.interval(*problem, max_seconds=1e-9)
    monkeypatch.setattr(PrimalDual, "run", interrupt)
    for found, cause in [(late, "budget ended"), (sl.interval(*problem), "Interrupted")]:
        assert found.lower == 0 and found.upper == pytest.approx(2) and cause in found.message


QUARTIC = np.linspace(0, 2000, 30)[:, None] ** np.arange(5)


@pytest.mark.parametrize(
    "K, J, limit, probe, images",
    [
        (QUARTIC, sl.L1(), 10, np.eye(5)[4], [2000.0 ** -np.arange(5)]),
        (QUARTIC, sl.Box(), None, np.eye(5)[4], [2000.0 ** -np.arange(5)]),
        ([[1, 1e-12]], sl.L1(), 1e12, [1, 0], [[1, 0], [0.1, 9e11], [1.9, -9e11]]),
        (np.diag([1, 1e-11]), sl.Box(), None, [1, 0], [[1, 1e11]]),
        (np.diag([1, 1e-11]), sl.NonNegative(), None, [1, 0], [[0, 1e11]]),
        ([[1, 0]], sl.NonNegative(), None, [1, 1e-11], [[1, 0], [1, 1e20]]),
        (
            in_single_precision(np.array([[1.1, 1e-6]]), 2),
            sl.L1(),
            1e6,
            [1, 0],
            [[1, 0], [1.8, -9e5]],
        ),
    ],
)
def test_a_badly_scaled_operator_hides_no_image(K, J, limit, probe, images):
    K = sl.as_operator(K)
    data = K @ images[0]
    assert all(np.linalg.norm(K @ u - data) <= 0.1 for u in images)
    found = sl.interval(K, J, data, 0.1, probe, limit, max_iter=300)
    forged = np.append(1, np.full(len(data) - 1, -9))
    for result in (found, sl.check_interval(K, J, data, 0.1, probe, limit, w_upper=forged)):
        assert all(result.lower <= np.dot(probe, u) <= result.upper for u in images)


def test_an_end_that_takes_rounding_for_zero_says_so():
    for J, limit, rests in [(TV, 30, True), (sl.NonNegative(), None, False), (sl.L1(), 40, False)]:
        found = sl.interval(SCAN, J, SCAN @ IMAGE, 1.0, PROBE, limit)
        assert found.converged and ("leaves out images" in found.message) == rests


class Skewed(sl.Regulariser):
    """The l1 norm along turned axes, of which the second costs little."""

    turn, weights = np.array([[1, 1], [1, -1]]) / 2**0.5, np.array([1, 0.01])

    def __call__(self, z):
        return self.weights @ np.abs(self.turn @ z)

    def prox(self, z, tau):
        return self.turn @ sl.L1(self.weights).prox(self.turn @ z, tau)


def test_a_limit_on_a_users_norm_minds_the_signs():
    found = sl.check_interval([[1, 1]], Skewed(), [0], 0.1, [1, -1], limit=1)
    assert found.upper == pytest.approx(100 * 2**0.5)


def test_a_distant_bound_is_as_good_as_none():
    found = sl.interval(sl.Identity(IMAGE.shape), sl.Box(0, 1e30), IMAGE, 0.6, PROBE)
    assert [found.lower, found.upper] == pytest.approx([0.9, 1.1], abs=0.004)


def test_the_unknown_is_complex_where_reconstruct_takes_it_so():
    u, K = IMAGE * np.exp(1j), sigpy.linop.FFT(IMAGE.shape)
    problem = TV, K(u), 0.1, PROBE, 2 * TV(u)
    found = sl.interval(K, *problem)
    assert found.converged and found.lower < np.cos(1) < found.upper
    assert "No real image" in sl.interval(K, *problem, dtype=float).message


def test_what_may_be_misread_gets_a_warning():
    with pytest.warns(sl.InputWarning, match="flat vector"):
        sl.interval(SCAN.matrix, TV, SCAN @ IMAGE, 1.0, PROBE.ravel(), 30, max_iter=1)


def test_printed_ends_are_rounded_outwards():
    found = sl.check_interval([[1]], sl.Box(2 / 3, 4 / 3), [1], 9, [1])
    assert "from 0.666666 to 1.33334" in found.message


class Ridge(sl.Regulariser):
    def __call__(self, z):
        return np.sum(z**2)

    def prox(self, z, tau):
        return z / (1 + 2 * tau)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"probe": PROBE[1:]}, r"probe has shape \(11, 12\)"),
        ({"probe": PROBE[1:], "K": SCAN.matrix}, "probe needs 144 entries"),
        ({"probe": 0 * PROBE}, "probe is zero"),
        ({"probe": np.nan * PROBE}, "probe contains NaN"),
        ({"limit": 3}, "nothing to limit"),
        ({"J": TV + sl.Box(0, 1)}, "pass limit="),
        ({"J": TV, "limit": -1}, "limit must be finite and positive"),
        ({"J": Ridge(), "limit": 1}, "Ridge does not supply"),
        ({"J": sl.Composite(sl.Box(0, 1), SCAN)}, "Box only on u itself"),
        ({"delta": 0}, "delta.*positive"),
    ],
)
def test_what_is_asked_wrongly(changes, cause):
    given = {"K": SCAN, "J": sl.Box(0, 1), "data": SCAN @ IMAGE, "delta": 1, "probe": PROBE}
    with pytest.raises(sl.InputError, match=cause):
        sl.interval(**given | changes)

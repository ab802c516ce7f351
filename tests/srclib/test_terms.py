"""Every term's value, proximal map, conjugate and subdifferential, held to each other."""

import importlib
import math
import pkgutil
from dataclasses import replace

import numpy as np
import pytest

import srclib as sl
from srclib import regularisers
from srclib.regularisers import form_of
from srclib.regularisers.data_terms import Ball, DataTerm
from srclib.regularisers.function import Function
from srclib.regularisers.level_set import LevelSet
from tests.oracle import Oracle
from tests.srclib.recipes import recipes

SHAPE = 5, 6
RNG = np.random.default_rng(0)
WEIGHTS = 10 ** RNG.uniform(-1, 1, SHAPE) * (RNG.random(SHAPE) < 0.8)
LOWER = np.where(RNG.random(SHAPE) < 0.7, -RNG.random(SHAPE), -np.inf)
UPPER = np.where(RNG.random(SHAPE) < 0.7, RNG.random(SHAPE), np.inf)
TV = sl.TotalVariation()


class Euclidean(sl.Regulariser):
    """A user's norm."""

    def __call__(self, z):
        return np.linalg.norm(z)

    def prox(self, z, tau):
        return z * (1 - tau / max(np.linalg.norm(z), tau))


def form(J, shape=SHAPE, dtype=float):
    return form_of(J, shape, np.dtype(dtype))


def data_term(name):
    return DataTerm.named(name, sl.Identity(SHAPE), RNG.poisson(3, SHAPE).astype(float))


FORMS = {
    **{
        f"{J!r}, {dtype.__name__}": form(J, dtype=dtype)
        for J in [
            sl.L1(),
            sl.L1(WEIGHTS),
            sl.L21(),
            sl.Tikhonov(),
            TV,
            sl.TotalVariation(weights=WEIGHTS, spacing=(2, 0.5)),
            sl.TotalVariation(huber=0.7),
            sl.TotalVariation(False, weights=WEIGHTS, huber=0.3),
            sl.TotalVariation(channel_axis=0, weights=WEIGHTS[0] + 0.1, huber=0.5),
            sl.TotalVariation(False, channel_axis=1, weights=WEIGHTS[:, 0] + 0.1),
        ]
        for dtype in (float, complex)
    },
    "non-negative": form(sl.NonNegative()),
    "box": form(sl.Box(-0.5, 0.25)),
    "box of arrays": form(sl.Box(LOWER, UPPER)),
    "fixed entries": form(sl.Box(WEIGHTS, WEIGHTS + (LOWER < -0.5))),
    "sum": form(0.5 * TV + sl.Box(LOWER, 1) + 2 * sl.Tikhonov()),
    "a user's norm": form(Euclidean()),
    "the manual's positive part": form(recipes()["PositivePart"]()),
    "the manual's generalised variation": form(
        recipes()["generalised_variation"](SHAPE)[0], (3, *SHAPE)
    ),
    **{name: data_term(name) for name in ("squared", "norm", "l1", "poisson")},
    "ball": replace(form(sl.L1()), H=Ball(2.0, 0.3)),
    **{
        f"level set of {J!r}": replace(form(J), H=LevelSet(form(J).H, 1.5))
        for J in (TV, sl.Tikhonov(), sl.TotalVariation(huber=0.2), sl.L1() + 3 * sl.Tikhonov())
    },
}
NO_SUBDIFFERENTIAL = {"poisson", "ball", *(name for name in FORMS if "level set" in name)}
NO_CONJUGATE = {"poisson", "ball", "the manual's positive part"}


def draw(rng, like):
    x = rng.standard_normal(like.shape) * 10 ** rng.uniform(-1, 0.5)
    return x * np.exp(6j * rng.random(like.shape)) if np.iscomplexobj(like) else x


def dot(x, y):
    return np.vdot(x, y).real


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("weight", [1, 2.5])
def test_the_parts_of_a_term_agree(name, weight, rng):
    """A proximal step from x ends at a z where q = (x - z) / tau is a subgradient."""
    H, like = FORMS[name].H.scaled(weight), FORMS[name].A.zero_data
    for tau in (0.05, 0.4, 3.0):
        x = draw(rng, like)
        z, q = H.prox(x, tau), H.conjugate_prox(x / tau, 1 / tau)
        np.testing.assert_allclose(z + tau * q, x, atol=1e-12)
        assert H(z) == pytest.approx(weight * FORMS[name].H(z))
        others = [H.prox(draw(rng, like), 1e-3) for _ in range(6)]
        others += [z + 1e-4 * (y - z) for y in others]
        for y in others:
            assert H(y) >= H(z) + dot(q, y - z) - 1e-11

        if name in NO_CONJUGATE:
            with pytest.raises(sl.InputError, match=r"(Poisson|Ball|PositivePart).* not supply"):
                H.conjugate(q)
        else:
            assert H.dual_norm(q) <= 1 + 1e-9
            assert H.conjugate(q) == pytest.approx(dot(q, z) - H(z), abs=1e-10)
            assert_the_dual_norm_marks_the_domain(H, 10 * draw(rng, like))

        if name in NO_SUBDIFFERENTIAL:
            with pytest.raises(sl.InputError, match="does not supply its subdifferential"):
                H.subdifferential(z)
            continue
        C = H.subdifferential(z)
        assert C.value == pytest.approx(H(z)) and C.distance(q) <= 1e-10
        member = C.project(draw(rng, like))
        if "user" not in name and "positive" not in name:  # theirs is only nearly a projection
            np.testing.assert_allclose(H.prox(z + member, 1.0), z, atol=1e-12)
        for y in others[:6]:
            quotient = (H(z + 1e-7 * (y - z)) - H(z)) / 1e-7
            assert C.slope(y - z) == pytest.approx(quotient, rel=1e-3, abs=1e-4)


def assert_the_dual_norm_marks_the_domain(H, y):
    """H* is finite exactly where a very short proximal step of it leaves a point in place."""

    def moves(q):
        return np.abs(H.conjugate_prox(q, 1e-9) - q).max() > 1e-6 * np.abs(q).max()

    size = H.dual_norm(y)
    if size > 1e100:
        assert moves(y)
    elif size:
        assert not moves(0.99 * y / size) and moves(1.01 * y / size)
    else:
        assert not moves(y)


def test_no_term_is_left_out():
    for module in pkgutil.iter_modules(regularisers.__path__):
        importlib.import_module(f"{regularisers.__name__}.{module.name}")
    ours = {cls for cls in Function.__subclasses__() if cls.__module__.startswith("srclib")}
    assert ours == {type(form.H) for form in FORMS.values()}


class Between(Function, sl.Regulariser):
    """A box as a contributor might begin it, with only what a reconstruction needs."""

    def __call__(self, z):
        return 0.0 if np.min(z) >= -0.5 and np.max(z) <= 0.5 else math.inf

    def prox(self, z, tau):
        return np.clip(z, -0.5, 0.5)

    def scaled(self, weight):
        return self

    def as_function(self, like):
        return self


@pytest.mark.parametrize("home", ["tests", "srclib.regularisers.new"])
def test_a_new_constraint_is_right_or_refused(home, rng, monkeypatch):
    monkeypatch.setattr(Between, "__module__", home)
    data, J = rng.standard_normal(12), sl.L1() + Between()
    found = sl.reconstruct(sl.Identity(12), J, data, 0.1, tol=1e-8)
    np.testing.assert_allclose(found.u, np.clip(sl.L1().prox(data, 0.1), -0.5, 0.5), atol=1e-6)
    with pytest.raises(sl.InputError, match="Between.* does not supply"):
        sl.guarantee(sl.Identity(12), J, found.u, 0.1)
    with pytest.raises(sl.InputError, match="Between"):
        sl.certify(sl.Identity(12), J, found.u)


def test_values_by_hand():
    u = [[0, 3], [4, 0]]
    assert sl.TotalVariation(weights=[[2, 0], [1, 9]])(u) == 2 * 5 + 4
    assert sl.TotalVariation(spacing=(4, 3))(u) == pytest.approx(2**0.5 + 3 / 4 + 4 / 3)
    assert sl.TotalVariation(spacing=2)(u) == 6
    assert sl.TotalVariation(huber=4)(u) == (5 - 2) + 9 / 8 + 16 / 8
    assert [sl.Box(0, 4)(u), sl.Box(upper=3)(u), sl.Box([[0], [1]])(u)] == [0, np.inf, np.inf]
    np.testing.assert_array_equal(sl.L1([0, 1, 2]).prox([3, 3, -3], 1), [3, 2, -1])


def test_non_negative_is_a_box(rng):
    K, u = rng.standard_normal((4, 9)), np.eye(9)[2]
    oracle = Oracle(u=u, matrix=K, terms=[(1, [np.eye(9)])], non_negative=True)
    for box in (sl.NonNegative(), sl.Box(0), sl.Box(-1, 5) + sl.Box(0, 7)):
        found = sl.certify(K, sl.L1() + box, u, gap=1e-4)
        assert found.norm == pytest.approx(oracle.least_norm(), rel=2e-4)


def test_a_heavy_weight_hides_no_failure():
    K = [[1.0, 2, 0], [0, 0, 1]]  # twice the second entry is cheaper than the first
    for weight in (1e3, 1e12, 1e20):
        assert sl.certify(K, sl.L1([1, 1, weight]), [1, 0, 1], max_iter=500).verdict != "holds"
        J = sl.TotalVariation(weights=[weight, 1, 1, 1], huber=0.1)  # the last entry could fall
        assert sl.certify(sl.Identity(4)[:3], J, np.arange(4), max_iter=500).verdict != "holds"


@pytest.mark.parametrize("base", [sl.L1, sl.NonNegative, sl.TotalVariation])
def test_a_subclass_keeps_its_private_names(base):
    class Own(base):
        def __init__(self):
            super().__init__()
            self._weights = self._lower = self._upper = self._spacing = self._huber = 7.0

    assert Own()([1, 20]) == base()([1, 20])


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: sl.Box(1, 0), "box is empty"),
        (lambda: sl.Box(np.inf), "box is empty"),
        (lambda: sl.Box(0, 1) + sl.Box(2, 3), "box is empty"),
        (lambda: sl.Box(np.nan), "lower must be real numbers"),
        (lambda: sl.Box(0, 1j), "upper must be real numbers"),
        (lambda: sl.Box(0, np.ones(6)), r"upper has shape \(6,\)"),
        (lambda: sl.L1(-WEIGHTS), "none may be negative"),
        (lambda: sl.L1(0), "not all may be zero"),
        (lambda: sl.L1(WEIGHTS.T), r"weights has shape \(6, 5\)"),
        (lambda: sl.TotalVariation(weights=np.ones((2, *SHAPE))), "weights has shape"),
        (lambda: sl.TotalVariation(spacing=(1, 2, 3)), "one distance for each of the 2 axes"),
        (lambda: sl.TotalVariation(spacing=(1, 0)), "spacing must be finite and positive"),
        (lambda: sl.TotalVariation(huber=0), "huber must be finite and positive"),
    ],
)
def test_bad_terms_are_named(make, cause):
    with pytest.raises(sl.InputError, match=cause):
        sl.reconstruct(sl.Identity(SHAPE), make(), np.ones(SHAPE), 1)

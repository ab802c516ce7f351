"""Boxes, weights, spacing, Huber and generalised variation in every question, beside CVXPY."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pytest

import srclib as sl
from tests.oracle import differences, least, matrix_of
from tests.srclib.cases import OPERATORS, operator, unknown
from tests.srclib.recipes import recipes

pytestmark = pytest.mark.filterwarnings("ignore::srclib.InputWarning", "ignore:Solution may be")
TERMS = ["box", "half box", "weighted l1", "weighted tv", "free edges", "spacing", "huber"]
TERMS += ["all at once", "generalised"]
LABELS = [(kind, term, seed) for kind in OPERATORS for term in TERMS for seed in range(2)]


@dataclass
class Case:
    """`penalty` is J in CVXPY, without the bounds."""

    K: object
    J: object
    u: np.ndarray
    matrix: np.ndarray
    penalty: object
    lower: object = -np.inf
    upper: object = np.inf

    def least(self, objective, constraints=lambda x: []):
        x = cp.Variable(self.u.size)
        lower, upper = (np.broadcast_to(b, self.u.shape).ravel() for b in (self.lower, self.upper))
        low, high = np.isfinite(lower), np.isfinite(upper)
        bounds = [x[low] >= lower[low]] * int(low.any()) + [x[high] <= upper[high]] * int(
            high.any()
        )
        return least(objective(x), bounds + constraints(x))


def variation(u, weights=1.0, spacing=None, huber=None):
    steps = zip(differences(u), np.ones(u.ndim) if spacing is None else spacing, strict=True)
    matrices = [matrix_of(step, u) / distance for step, distance in steps]

    def penalty(x):
        lengths = cp.norm(cp.vstack([D @ x for D in matrices]), axis=0)
        costs = lengths if huber is None else cp.huber(lengths, huber) / (2 * huber)
        return cp.sum(cp.multiply(np.ravel(weights), costs))

    return penalty


def generalised(rng, kind, shape):
    y, x = np.indices(shape) / shape[0]
    u = np.where(x > rng.uniform(0.3, 0.7), y, 1 - x)
    K, function = operator(rng, kind, u)
    J, image = recipes()["generalised_variation"](shape)
    Dy, Dx = (matrix_of(step, u) for step in differences(u))
    whole = np.array([u, *(np.clip(step(u), -0.2, 0.2) for step in differences(u))])

    def penalty(x):
        a, b, c = (x[k * u.size : (k + 1) * u.size] for k in range(3))
        first = cp.vstack([Dy @ a - b, Dx @ a - c])
        second = cp.vstack([Dy @ b, Dx @ c, (Dx @ b + Dy @ c) / np.sqrt(2)])
        return cp.sum(cp.norm(first, axis=0)) + 2 * cp.sum(cp.norm(second, axis=0))

    matrix = matrix_of(lambda x: function(x[0]), whole)
    return Case(sl.as_operator(K, shape) @ image, J, whole, matrix, penalty)


def seeded_case(kind, term, seed):
    rng = np.random.default_rng([seed, OPERATORS.index(kind), TERMS.index(term)])
    if term == "generalised":
        return generalised(rng, kind, (5, 6))
    u = unknown(rng, "l1" if term == "weighted l1" else "tv", float) - 0.2
    K, function = operator(rng, kind, u)
    case = Case(sl.as_operator(K, u.shape), None, u, matrix_of(function, u), variation(u))
    weights = 10 ** rng.uniform(-1, 1, u.shape)
    if term == "weighted l1":
        weights *= rng.random(u.shape) < 1 - seed / 10
        penalty = lambda x: weights.ravel() @ cp.abs(x)  # noqa: E731
        return replace(case, J=sl.L1(weights), u=u + 0.2, penalty=penalty)
    if "box" in term:
        lower, upper = u.min(), u.max() + 0.1 * seed
        if term == "half box":
            lower = np.where(rng.random(u.shape) < 0.5, u - 0.1 * seed, -np.inf)
            upper = np.where(rng.random(u.shape) < 0.3, u, np.inf)
        return replace(case, J=sl.TotalVariation() + sl.Box(lower, upper), lower=lower, upper=upper)
    spacing, huber = rng.uniform(0.3, 3, u.ndim), 10 ** rng.uniform(-2, 0)
    options = {
        "weighted tv": {"weights": weights},
        "free edges": {"weights": rng.random(u.shape) < 0.85},
        "spacing": {"spacing": spacing},
        "huber": {"huber": huber},
        "all at once": {"weights": weights, "spacing": spacing, "huber": huber},
    }[term]
    case = replace(case, J=sl.TotalVariation(**options), penalty=variation(u, **options))
    return replace(case, J=case.J + sl.Box(-0.2), lower=-0.2) if term == "all at once" else case


def real_data(case, data):
    """In the layout of the oracle's matrix."""
    data = data.ravel()
    return np.append(data.real, data.imag) if len(case.matrix) > data.size else data.real


def assert_reconstructs_and_bounds(case, rng):
    K, J, u = case.K, case.J, case.u
    data = K @ (u + 0.1 * rng.standard_normal(u.shape))
    f, alpha = real_data(case, data), 10 ** rng.uniform(-2, -0.5)
    best = case.least(lambda x: cp.sum_squares(case.matrix @ x - f) / 2 + alpha * case.penalty(x))
    found = sl.reconstruct(K, J, data, alpha)
    assert found.converged and found.objective == pytest.approx(best, rel=3e-4, abs=1e-8)

    delta = 10 ** rng.uniform(-2, -1) * np.linalg.norm(K @ u)
    within = lambda x: [cp.norm(case.matrix @ (x - u.ravel())) <= delta]  # noqa: E731
    best, slack = case.penalty(u.ravel()).value - case.least(case.penalty, within), 1e-6 * J(u)
    promise = sl.guarantee(K, J, u, delta, max_iter=20_000)
    assert promise.bound_lower - slack <= best <= promise.bound + slack
    assert promise.bound <= 1.01 * promise.bound_lower + slack


@pytest.mark.parametrize("label", LABELS, ids=str)
def test_reconstructions_and_guarantees(label, request):
    if label[-1]:
        request.getfixturevalue("products_only")
    assert_reconstructs_and_bounds(seeded_case(*label), np.random.default_rng(label[-1]))


def test_generalised_variation_of_a_larger_image(rng):
    assert_reconstructs_and_bounds(generalised(rng, "mask", (16, 16)), rng)


def test_verdicts():
    """The condition holds exactly when no array with the data of u has a smaller J."""
    verdicts = []
    for label in LABELS[::2]:
        case = seeded_case(*label)
        u, value = case.u.ravel(), case.J(case.u)
        saving = value - case.least(case.penalty, lambda x: [case.matrix @ (x - u) == 0])  # noqa: B023
        found = sl.certify(case.K, case.J, case.u, max_iter=3000)
        verdicts.append(found.verdict)
        assert found.verdict in ("undecided", "fails" if saving > 1e-6 * value else "holds"), label
    assert min(map(verdicts.count, ("holds", "fails"))) >= 10 and verdicts.count("undecided") <= 4

"""Both ends of an interval for CT, to 2%: what they cost, and beside a conic solver."""

from collections.abc import Iterator
from functools import partial
from unittest import mock

import cvxpy as cp
import numpy as np
from scipy import sparse

import srclib as sl
from srcbook.tomography import angles, phantom
from srclib.operators.matrix import Matrix

from .page import Row
from .products import NOISE, TV
from .scaling import peak_bytes
from .timing import Comparison, clock, interleave

VIEWS = 45
CASES = {"a box": False, "a box and a limit": True}


def _question(size: int, limited: bool) -> tuple:
    """The arguments of `interval`, for the mean of a disc in the phantom's upper ellipse."""
    u, K = phantom(size), sl.ParallelBeam((size, size), angles(VIEWS))
    y, x = np.indices(u.shape) / size
    disc = np.hypot(y - 0.33, x - 0.5) <= 0.08
    noise = np.random.default_rng(0).standard_normal((VIEWS, K.detectors))
    delta = NOISE * np.linalg.norm(K @ u)
    data = K @ u + delta * noise / np.linalg.norm(noise)
    J, limit = (TV + sl.Box(0, 1), 1.1 * TV(u)) if limited else (sl.Box(0, 1), None)
    return K, J, data, delta, disc / disc.sum(), limit


def costs() -> Iterator[Row]:
    for name, limited in CASES.items():
        question = _question(96, limited)
        with mock.patch.object(Matrix, "apply", autospec=True, side_effect=Matrix.apply) as apply:
            found, products = sl.interval(*question), apply.call_count
        assert found.converged, found.message
        arrays = peak_bytes(partial(sl.interval, *question)) / found.u_lower.nbytes
        print(f"{name}: {products} products, {arrays:.1f} arrays | targets 1,500 and 40")
        yield f"96 × 96, {name}", "", f"{products:,} products, {arrays:.0f} images"


def _by_clarabel(question: tuple) -> list[float]:
    K, _, data, delta, probe, limit = question
    x, side = cp.Variable(probe.size), len(probe)
    constraints = [x >= 0, x <= 1, cp.norm(K.matrix @ x - data.ravel()) <= delta]
    if limit is not None:
        step = sparse.csr_array(np.diff(np.eye(side), axis=0, append=np.eye(side)[-1:]))
        same = sparse.eye_array(side)
        field = cp.vstack([sparse.kron(step, same) @ x, sparse.kron(same, step) @ x])
        constraints.append(cp.sum(cp.norm(field, axis=0)) <= limit)
    tolerances = {"tol_gap_abs": 1e-3, "tol_gap_rel": 1e-3, "tol_feas": 1e-4}
    return [
        cp.Problem(sense(probe.ravel() @ x), constraints).solve(cp.CLARABEL, **tolerances)
        for sense in (cp.Minimize, cp.Maximize)
    ]


def comparisons() -> Iterator[Comparison]:
    for name, limited in CASES.items():
        question = _question(32, limited)
        found, (lower, upper) = sl.interval(*question), _by_clarabel(question)
        note = f"{found.lower:.4f} to {found.upper:.4f}; Clarabel has {lower:.4f} to {upper:.4f}."
        rivals = clock(partial(sl.interval, *question)), clock(partial(_by_clarabel, question))
        yield Comparison(
            f"32 × 32, {name}", "CVXPY with Clarabel", *interleave(3, *rivals), 10, note
        )

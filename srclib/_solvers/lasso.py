"""Exact methods for a real matrix with the l1 norm, however ill-conditioned it is.

With the Euclidean or the l1 norm on the data, the dual problem is ``max alpha <v, f>`` over the v
that have ``|K'v| <= 1`` in every entry and ``alpha v`` in the dual norm's unit ball. So any v
bounds the objective from below, and the residual is the gap that it leaves.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._util.budget import Budget
from .._util.iteration import State, Steps
from .._util.validation import Array
from .._util.vectors import inner, norm, peak, ratio
from ..regularisers.lengths import Norm
from . import polyhedron
from .solver import AlphaRule, Objective, Solver
from .working_set import dense

_ROUNDING = 1e-15
_ALPHAS = 200  # each solve is exact, so a search for alpha ends long before this
_BISECTIONS = 60  # enough to reach rounding
_DESCENT = 10  # the most by which the LASSO's own weight falls in one step


class Lasso(Solver):
    """Least squares. The residual is the largest violation of the optimality conditions."""

    def __init__(self, objective: Objective, u: Array) -> None:
        super().__init__(objective)
        assert isinstance(objective.J.H, Norm)
        self._K, self._f = objective.misfit.A, objective.misfit.data
        self._matrix, self._weight = self._K.stored_matrix, objective.J.H.weight
        self._x = u.ravel()

    def steps(self, budget: Budget) -> Steps:
        if self.objective.delta is None:
            yield from map(self._judged, self._points(self.alpha, self._x))
            return
        rule = AlphaRule(self.objective)
        for _ in range(_ALPHAS):
            *_, point = self._points(self.alpha, self._x)
            residual, state = self._judged(point)
            yield max(residual, rule.residual(self.alpha, norm(point.r))), state
            self.alpha = rule.next_alpha(self.alpha, norm(point.r), residual)

    def multiplier(self, x: Array) -> Array:
        return self._v

    def is_optimal(self, x: Array, q: Array, tol: float) -> bool:
        return True  # the residual is that test

    def _points(self, alpha: float, x: Array) -> Iterator[polyhedron.Point]:
        """Solve the dual problem: the misfit is the r nearest f that has ``|K'r| <= alpha``."""
        matrix, f, bound = self._matrix, self._f, alpha * self._weight
        high = np.full(x.size, bound)
        for point in polyhedron.nearest(matrix, f, -high, high, x):
            # A direct solve gives the signs more accurately than the values.
            yield polyhedron.refined(matrix, f, bound, point.x) if point.direct else point

    def _judged(self, point: polyhedron.Point) -> tuple[float, State]:
        shape, alpha, bound = self._K.shape, self.alpha, self.alpha * self._weight
        self._x, self._v = point.x, point.r / alpha
        high = np.full(point.x.size, bound)
        # Taking r for f - Ku would magnify the rounding of Ku by 1 / alpha, so it is tested apart.
        mismatch = norm(self._f - point.Kx - point.r)
        if mismatch > 1e-9 * norm(point.r):
            rounding = _ROUNDING * (norm(self._f) + self._K.norm_bound * norm(point.x))
            mismatch = max(mismatch - rounding, 0.0)
        violation = polyhedron.violation(point.Ktr, point.x, -high, high) / bound
        residual = max(violation, ratio(mismatch, norm(point.r)))
        return residual, lambda: (point.x.reshape(shape), point.Ktr.reshape(shape) / alpha)

    def _gap(self, x: Array, v: Array, order: int) -> tuple[float, State]:
        """The relative duality gap of x and v, with the norm of this `order` on the data."""
        matrix, f, alpha, weight = self._matrix, self._f, self.alpha, self._weight
        dual_norm = norm(v) if order == 2 else peak(v)
        v = v / max(1.0, peak(v @ matrix) / weight, alpha * dual_norm)
        objective = np.linalg.norm(matrix @ x - f, order) + alpha * weight * np.abs(x).sum()
        rounding = _ROUNDING * np.linalg.norm(abs(matrix) @ np.abs(x), order)
        gap = max(float(objective - alpha * inner(v, f) - rounding), 0.0)
        shape = self._K.shape
        return ratio(gap, float(objective)), lambda: (x.reshape(shape), (v @ matrix).reshape(shape))


class SquareRootLasso(Lasso):
    """The Euclidean norm: the ordinary LASSO, at the weight t whose misfit has norm ``t / alpha``.

    While the signs stay, the solution is affine in t, which gives the next t in closed form. That
    t is zero where the data are fitted exactly.
    """

    def steps(self, budget: Budget) -> Steps:
        matrix, f, alpha, weight = self._matrix, self._f, self.alpha, self._weight
        low, high = 0.0, alpha * norm(f)
        if peak(f @ matrix) <= weight * high:
            yield self._gap(np.zeros_like(self._x), f / (high or 1.0), order=2)
            return
        t, x = high, self._x
        for _ in range(_BISECTIONS):
            *_, point = self._points(t, x)
            x, v = point.x, point.r / t
            low, high = (low, t) if alpha * norm(v) < 1 else (t, high)
            support = x != 0
            columns = dense(matrix[:, support])
            inverse = np.linalg.pinv(columns)
            slope = weight * np.sign(x[support]) @ inverse  # of the misfit, against t
            room = 1 / alpha**2 - norm(slope) ** 2
            root = norm(f - columns @ (inverse @ f)) / math.sqrt(room) if room > 0 else math.inf
            candidates = [x]
            if math.isfinite(root):
                candidates.append(np.zeros_like(x))
                candidates[-1][support] = inverse @ (f - root * slope)
            yield min((self._gap(y, v, order=2) for y in candidates), key=lambda step: step[0])
            t = root if low < root < high else math.sqrt(low * high)
            t = max(t, high / _DESCENT) if not low else t


class LeastDeviations(Lasso):
    """The l1 norm: a linear programme in the positive and negative parts of u and of the misfit."""

    def steps(self, budget: Budget) -> Steps:
        from scipy import sparse
        from scipy.optimize import linprog

        # The solver's tolerances are absolute, so the matrix and the data go in at unit size.
        matrix = sparse.csc_array(self._matrix)
        gain, size = peak(matrix.data) or 1.0, peak(self._f) or 1.0
        rows, columns = matrix.shape
        both = sparse.hstack([matrix / gain, sparse.identity(rows)])
        price = gain / (self.alpha * self._weight)  # of the misfit, where that of u is 1
        costs = np.append(np.ones(columns), np.full(rows, price))
        solution = linprog(
            np.tile(costs, 2),
            A_eq=sparse.hstack([both, -both]),
            b_eq=self._f / size,
            options={
                "time_limit": max(budget.seconds_left, 1e-9),
                "primal_feasibility_tolerance": 1e-10,
                "dual_feasibility_tolerance": 1e-10,
            },
        )
        x, v = np.zeros(columns), np.zeros(rows)
        if solution.success:
            positive, negative = np.split(solution.x, 2)
            x = (positive - negative)[:columns] * size / gain
            v = solution.eqlin.marginals * self._weight / gain
        yield self._gap(x, v, order=1)

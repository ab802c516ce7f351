"""Search for the best error bound at a given level of noise.

By duality it is ``J(u) - min {J(x) : |Kx - Ku| <= delta}``. So reconstruct x from the clean data,
and adjust alpha until x is delta away from them. Then ``v = (Ku - Kx) / alpha``.
"""

import copy
import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._solvers.first_guess import free_part
from .._solvers.solver import Objective
from .._util.budget import Budget
from .._util.validation import Array, positive
from .._util.vectors import norm
from ..errors import InputError, InputWarning
from ..operators import OperatorLike
from ..problem import Problem
from ..regularisers import RegulariserLike
from ..regularisers.data_terms import DataTerm
from .bounds import BoundChecker, Guarantee
from .certify import default_budget
from .exact_pairs import exact_pairs


def guarantee(
    K: OperatorLike,
    J: RegulariserLike,
    u: ArrayLike,
    delta: float,
    alpha: float | None = None,
    gap: float = 1e-2,
    *,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    start: Guarantee | None = None,
    progress: bool | None = None,
) -> Guarantee:
    """Bound the error of reconstructing u from noisy data, whether or not the condition holds.

    `u` must be the truth. A reconstruction in its place gives a number that bounds nothing about
    your data.

    The bound comes from `check_guarantee`. So if the budget ends, or on an interrupt, it is weaker
    than it could be, and still true. Its alpha guards against the worst noise of that norm; for
    white noise a smaller alpha often gives a better image, above all where the condition holds.

    Parameters
    ----------
    K, J, u
        As for `estimate`, where J is built from srclib's own terms and norms of your own.
    delta : float
        The Euclidean norm of the whole noise vector.
    alpha : float, optional
        Give the best bound for this alpha, in place of the best over all alphas.
    gap : float
        Continue until ``bound <= (1 + gap) * bound_lower``.
    max_iter, max_seconds, progress
        As for `certify`.
    start : Guarantee, optional
        An earlier result to continue from, such as that for a nearby delta.

    Warns
    -----
    InputWarning
        If delta is so large that the data say nothing. The bound is then J(u), with v = 0.

    Examples
    --------
    >>> import srclib as sl
    >>> found = sl.guarantee([[1, 2]], sl.L1(), [1, 0], delta=0.1)
    >>> round(found.epsilon, 9), round(found.bound, 9), round(found.alpha, 9)
    (0.5, 0.55, 0.2)
    """
    if not isinstance(start, Guarantee | None):
        raise InputError(
            f"start must be an earlier result of guarantee, not {type(start).__name__}"
        )
    checker = BoundChecker(Problem.posed(K, J, u), delta, alpha)
    best, ending = _Bracket(checker, positive(gap, "gap")), "The budget ended"
    with default_budget("guarantee", checker.problem, max_iter, max_seconds, progress) as budget:
        try:
            _search(best, budget, start)
            if not budget.spent:
                ending = "Rounding ended the search"
        except TimeoutError:
            pass  # the seconds ran out while the method was being set up
        except KeyboardInterrupt:
            ending = "Interrupted"
    _, v, q = best.pair
    result = checker(v, np.array(q), best.witness[1])
    message = result.message
    if not best.closed:
        message += f" {ending} early: the best bound may be as low as {result.bound_lower:.4g}."
    elif not v.any() and checker.C.value:
        message = (
            f"The data say next to nothing: noise of norm {checker.delta:.4g} can hide all that J "
            f"measures in u, so the bound is no better than J(u) = {checker.C.value:.4g}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return replace(result, message=message, iterations=budget.done)


class _Bracket:
    """The best evidence so far on each side, each replaced in one assignment."""

    def __init__(self, checker: BoundChecker, gap: float) -> None:
        self.checker, self.gap = checker, gap
        problem = checker.problem
        v, q = problem.K.zero_data.copy(), problem.A.zero_data
        self.pair = checker.upper(v, q), v, q
        self.witness: tuple[float, Array | None] = -math.inf, None

    @property
    def closed(self) -> bool:
        return self.is_close(self.pair[0])

    def is_close(self, bound: float) -> bool:
        return bound <= (1 + self.gap) * self.witness[0] + 4 * self.checker.C.rounding

    def offer_pair(self, v: Array, q: Array) -> None:
        """Try a pair that has ``K*v = A*q``, scaled in place to where H* is finite."""
        scale = max(self.checker.problem.J.H.dual_norm(q), 1.0)
        v, q = v / scale, np.divide(q, scale, out=q)
        bound = self.checker.upper(v, q)
        if bound < self.pair[0] and self.checker.objection(v, q) is None:
            self.pair = bound, v, q

    def offer_witness(self, h: Array) -> None:
        """Try `h`, shortened if it moves the data too far."""
        checker = self.checker
        seen = norm(checker.problem.K.apply(h))
        if checker.alpha is None and seen > checker.delta:
            h = h * (checker.delta / seen)
        lower = checker.lower(h)
        if lower is not None and lower > self.witness[0]:
            self.witness = lower, h


def _search(best: _Bracket, budget: Budget, start: Guarantee | None) -> None:
    checker = best.checker
    problem, delta = checker.problem, checker.delta
    misfit = DataTerm.named("squared", problem.K, problem.K.apply(problem.u))
    method = problem.method(misfit)
    problem = problem.prepared(method, budget)
    K, J, u, gain = problem.K, problem.J, problem.u, problem.gain(budget)
    best.offer_witness(J.made_feasible(free_part(K, J, misfit.data, gain)) - u)
    first = (K.zero if method == "lasso" else u), J.A.zero_data
    alpha = checker.alpha or delta / _first_norm(checker, gain)
    if start is not None and start.v is not None and start.norm:
        v, q, h = problem.as_evidence(start.v, start.q, start.witness)
        assert v is not None and q is not None
        best.offer_pair(v, q.copy())
        first = (u if h is None else u + h * min(delta / start.delta, 1)), q
        alpha = checker.alpha or delta / start.norm
    if best.closed:
        return
    objective = Objective(misfit, J, alpha, delta=None if checker.alpha else delta, for_dual=True)
    solver, next_look = problem.solver(method, objective, first, budget), 0
    del first
    for residuals, state in solver.steps(budget):
        bracket = f"bound in [{max(best.witness[0], 0):.4g}, {best.pair[0]:.4g}]"
        budget.advance(np.size(residuals), bracket)
        if budget.spent or budget.done >= next_look or method == "lasso":
            next_look = budget.done + budget.done // 8
            x, q = state()
            v = solver.multiplier(x)
            best.offer_witness(J.made_feasible(x) - u)
            del x
            # Making the pair exact costs more, so it waits until it might close the bracket.
            if budget.spent or best.is_close(checker.upper(v, q)) or best.pair[1].any():
                for pair in exact_pairs(K, J, v, q, gain):
                    best.offer_pair(*pair)
                    del pair
            del q  # on a large image every array counts
        if best.closed or budget.spent:
            return


def _first_norm(checker: BoundChecker, gain: float) -> float:
    """A guess at the norm of v, from the subgradient that is zero wherever it is free."""
    A = checker.problem.A
    C = copy.copy(checker.C)  # so that what a projection caches is not held through the search
    return norm(A.apply_adjoint(C.project(A.zero_data))) / (gain or 1.0) or 1.0

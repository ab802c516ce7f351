"""Search for the best error bound at a given level of noise.

By duality it is ``J(u) - min {J(x) : |Kx - Ku| <= delta}``. So reconstruct x from the clean data,
and adjust alpha until x is delta away from them. Then ``v = (Ku - Kx) / alpha``.
"""

import copy
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._solvers.splitting import Objective
from .._util import krylov
from .._util.budget import Budget
from .._util.svd import SVD
from .._util.validation import Array, positive
from .._util.vectors import from_reals, inner, norm, reals
from ..errors import InputWarning
from ..operators import Operator, OperatorLike
from ..operators.derived import Stack
from ..problem import Problem
from ..reconstruction import algorithms
from ..reconstruction.discrepancy import AlphaRule
from ..regularisers import RegulariserLike
from .bounds import BoundChecker, Guarantee
from .certify import default_budget

_GROWTH_OF_V = 0.05  # the largest move of v, as a share of its norm, in making a pair exact
_KRYLOV_STEPS = 5000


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
        As for `estimate`, where J is built from `L1`, `L21`, `TotalVariation`, `NonNegative`,
        `Tikhonov` and norms of your own.
    delta : float
        The Euclidean norm of the whole noise vector.
    alpha : float, optional
        Give the best bound for this alpha, in place of the best over all alphas.
    gap : float
        Continue until ``bound <= (1 + gap) * bound_lower``.
    max_iter, max_seconds, progress
        As for `certify`.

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
    checker = BoundChecker(Problem.posed(K, J, u), delta, alpha)
    best, ending = _Bracket(checker, positive(gap, "gap")), "The budget ended"
    with default_budget("guarantee", checker.problem, max_iter, max_seconds, progress) as budget:
        try:
            _search(best, budget)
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


def _search(best: _Bracket, budget: Budget) -> None:
    checker = best.checker
    problem = checker.problem
    f = problem.K.apply(problem.u)
    if problem.l1_matrix is None:
        problem = problem.factorised(budget, thorough=False)
    gain = problem.gain(budget)
    flattest = algorithms.free_part(problem, f, gain)
    best.offer_witness(problem.J.made_feasible(flattest) - problem.u)
    del flattest
    if best.closed:
        return
    alpha = checker.alpha or checker.delta / _first_norm(checker, gain)
    solver: algorithms.Solver
    if problem.l1_matrix is None:
        spread = algorithms.spread_of(problem, algorithms.first_guess(problem, f, budget), True)
        start = problem.u, problem.A.zero_data
        solver = algorithms.ADMM(problem, Objective(alpha, spread, f), budget, start)
    else:
        solver = algorithms.RepeatedLasso(problem, f, alpha, problem.K.zero)
    rule, next_look = AlphaRule(), 0
    for residuals, state in solver.steps():
        bracket = f"bound in [{max(best.witness[0], 0):.4g}, {best.pair[0]:.4g}]"
        budget.advance(len(residuals), bracket)
        v = solver.v
        if budget.spent or budget.done >= next_look:
            next_look = budget.done + budget.done // 8
            x, q = state()
            best.offer_witness(problem.J.made_feasible(x) - problem.u)
            del x
            # Making the pair exact costs more, so it waits until it might close the bracket.
            if budget.spent or best.is_close(checker.upper(v, q)) or best.pair[1].any():
                _offer_exact_pairs(best, problem, v, q, gain)
            del q  # on a large image every array counts
        if best.closed or budget.spent:
            return
        if checker.alpha is None:
            factor = rule.factor(solver.alpha * norm(v), checker.delta, float(residuals[-1]))
            solver.set_alpha(solver.alpha * factor)


def _first_norm(checker: BoundChecker, gain: float) -> float:
    """A guess at the norm of v, from the subgradient that is zero wherever it is free."""
    A = checker.problem.A
    C = copy.copy(checker.C)  # so that what a projection caches is not held through the search
    return norm(A.apply_adjoint(C.project(A.zero_data))) / (gain or 1.0) or 1.0


def _offer_exact_pairs(best: _Bracket, problem: Problem, v: Array, q: Array, gain: float) -> None:
    """Offer nearby pairs that have ``K*v = A*q``.

    Each term of J in turn takes up the difference. A constraint cannot, since its q has a sign.
    """
    K, J = problem.K, problem.J
    if K.direct and v.any():
        length = _GROWTH_OF_V * norm(v)
        v = v - _damped_fit(K, K.apply_adjoint(v) - J.A.apply_adjoint(q), length)
    for i, term in enumerate(J.terms):
        if not term.H.is_constraint:
            best.offer_pair(*_exact_pair(problem, i, v, q, gain))


def _exact_pair(problem: Problem, i: int, v: Array, q: Array, gain: float) -> tuple[Array, Array]:
    """The pair in which term i takes up the difference, scaled to where H* is finite."""
    J = problem.J
    v, change = _corrected(problem.K, J.terms[i].A, v, J.A.apply_adjoint(q), gain)
    pieces = J.split(q)
    pieces[i] = pieces[i] + change
    del change
    q = J.join(pieces)
    scale = max(J.H.dual_norm(q), 1.0)
    return v / scale, q / scale


def _corrected(K: Operator, A: Operator, v: Array, p: Array, gain: float) -> tuple[Array, Array]:
    """A v' near `v` and a short d, with ``K*v' = p + A*d``."""
    free = A.null_basis()
    if A.direct and free is not None:
        v = _balanced_on(free, K, v, p, gain)
        return v, A.fit_adjoint(K.apply_adjoint(v) - p, A.zero_data)
    both, miss = Stack([K, A], real=True), K.apply_adjoint(v) - p
    change = krylov.least_squares(
        both.apply_adjoint, both.apply, miss, both.zero_data, _KRYLOV_STEPS
    )
    excess, d = both.split(change)
    return v - excess, d


def _damped_fit(K: Operator, p: Array, length: float) -> Array:
    """A v no longer than `length` whose K*v is near `p`.

    Moving q may take it out of the dual ball, so v takes up what it can without growing much.
    """
    damping = (norm(p) / (2 * length)) ** 2 + 1e-12 * K.squared_norm
    return K.apply(K.solve_shifted(p, damping or 1.0, K.zero))


def _balanced_on(free: Sequence[Array], K: Operator, v: Array, p: Array, gain: float) -> Array:
    """The nearest v whose ``K*v - p`` has no part along the null space of A, as no A*d has."""
    if not len(free):
        return v
    units = [image / norm(image) for image in free]
    seen = np.array([reals(K.apply(unit)) for unit in units])
    excess = seen @ reals(v) - [inner(p, unit) for unit in units]
    left, gains, right = SVD.of(seen).truncated(gain)
    return v - from_reals((excess @ left / gains) @ right, v)

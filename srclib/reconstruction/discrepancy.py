"""The discrepancy principle: the alpha whose reconstruction has a misfit of delta.

The solver finds that alpha. This module refuses a delta for which there is none, and does not
trust the solver in doing so. Any v gives evidence, since every u within delta of the data f has

    <K*v, u> >= <v, f> - delta |v|.

So if the right side is positive and K*v is small, every such u is very large.
"""

import math
from functools import cached_property

import numpy as np

from .._solvers.first_guess import free_part
from .._solvers.solver import DELTA_SLACK, Solver
from .._util import krylov
from .._util.budget import Budget
from .._util.iteration import Steps
from .._util.svd import SVD
from .._util.validation import Array
from .._util.vectors import inner, norm, reals
from ..errors import InputError
from ..operators.factorised import seconds_to_factorise
from ..problem import Problem
from ..regularisers.indicator import Indicator

_SUSPICIOUS = 30.0  # once alpha is this many times under its first guess, delta is tested
# A delta is refused if it needs a u this many times larger than the best fit that is known. The
# second is for operators with exact solves, where stronger evidence costs little.
_TOO_LARGE, _FAR_TOO_LARGE = 10.0, 1e8
_KRYLOV_STEPS = 50
_EXACT_SECONDS = 1.0  # the most to spend on finding the least misfit exactly


class Discrepancy:
    """Watches a `solver` whose objective has a delta."""

    def __init__(self, problem: Problem, solver: Solver, budget: Budget) -> None:
        assert solver.objective.delta is not None
        self._K, self._J, self._solver, self._budget = problem.K, problem.J, solver, budget
        self._f, self._delta = solver.objective.misfit.data, solver.objective.delta
        self._gain = problem.gain(budget)

    def steps(self) -> Steps:
        """The solver's steps. They end in an error if delta is too small or too large."""
        solver, budget, next_look = self._solver, self._budget, 0
        self._refuse_if_j_can_vanish()
        for residuals, state in solver.steps(budget):
            yield residuals, state
            if budget.done >= next_look and _SUSPICIOUS * solver.alpha < solver.objective.alpha:
                next_look = budget.done + budget.done // 4
                self._refuse_if_too_small(state()[0])

    def is_met(self, u: Array, tol: float) -> bool:
        """Whether a minimiser `u` has the right misfit. If no alpha is large enough, say so."""
        misfit = self._misfit(u)
        if abs(misfit / self._delta - 1) <= max(10 * DELTA_SLACK * tol, 1e-7):
            return True
        if misfit < self._delta and self._solver.alpha >= self._solver.objective.largest_alpha / 2:
            raise self._too_large(misfit)
        return False

    def _refuse_if_j_can_vanish(self) -> None:
        """Try the arrays that a term cannot see, such as constants, since J is never negative."""
        K, J = self._K, self._J
        if all(isinstance(term.H, Indicator) for term in J.terms):
            raise InputError(
                "J is only a constraint, so every alpha gives the same fit and delta cannot choose "
                "one; add a regulariser, or pass alpha=1 for the best fit within the constraint"
            )
        for term in J.terms if J.has_conjugate else []:
            u = J.made_feasible(free_part(K, term, self._f, self._gain))
            if J(u) == 0 and (misfit := self._misfit(u)) <= self._delta:
                raise self._too_large(misfit)

    def _too_large(self, misfit: float) -> InputError:
        return InputError(
            f"delta = {self._delta:.4g} is so large that the data say nothing: a minimiser of J "
            f"alone misses them by only {misfit:.4g}. Lower delta, or pass alpha"
        )

    def _misfit(self, u: Array) -> float:
        return norm(self._K.apply(u) - self._f)

    def _refuse_if_too_small(self, x: Array) -> None:
        K, x = self._K, self._J.made_feasible(x)
        needed = self._least_norm(self._solver.multiplier(x))
        is_spectral = K.gram_weights is not None and self._J.box is None
        factor = _FAR_TOO_LARGE if is_spectral else _TOO_LARGE
        if not needed > factor * norm(x):
            return
        least = self._least_misfit
        cause = ": as alpha tends to zero, the misfit only falls to"
        if least is None:  # the solver may be slow where a few steps of LSQR are not
            rest = self._f - K.apply(x)
            fit = x + krylov.least_squares(K.apply, K.apply_adjoint, rest, x, _KRYLOV_STEPS)
            if not needed > _TOO_LARGE * norm(fit):
                return
            least = min(self._misfit(x), self._misfit(self._J.made_feasible(fit)))
            cause = f", unless its norm is over {needed:.3g}" if needed < math.inf else ""
            cause += f". The best fit found has a norm of {norm(fit):.3g} and a misfit of"
        if least > self._delta:
            raise InputError(
                f"no u misses the data by as little as delta = {self._delta:.4g}{cause} "
                f"{least:.4g}. delta is the norm of the whole noise vector, with any error in K; "
                "raise it, or pass alpha"
            )

    def _least_norm(self, v: Array) -> float:
        """A lower bound on the norm of any u that is in J's box, and within delta of the data."""
        p, box = self._K.apply_adjoint(v), self._J.box
        excess = inner(v, self._f) - self._delta * norm(v)
        if box is not None:  # entries that the box bounds can make up only so much of the excess
            stopped = np.isfinite(box.corner(p))
            excess -= box.conjugate(p * stopped)
            p = p * ~stopped
        if not excess > 1e-12 * norm(v) * norm(self._f):
            return 0.0
        return excess / norm(p) if p.any() else math.inf

    @cached_property
    def _least_misfit(self) -> float | None:
        """That of any u in J's box, if K is small enough to find it exactly."""
        from scipy.optimize import lsq_linear

        K, f, box = self._K, reals(self._f), self._J.box
        solves = 1 if box is None else K.zero.size  # an active-set method frees one entry a step
        if solves * seconds_to_factorise(K) > _EXACT_SECONDS:
            return None
        matrix = K.real_matrix()
        if box is None:
            left = SVD.of(matrix).truncated().left
            return norm(f - left @ (f @ left))
        lower, upper = (np.broadcast_to(x, K.shape).ravel() for x in (box.lower, box.upper))
        bounds = lower, np.maximum(upper, np.nextafter(lower, math.inf))
        return norm(lsq_linear(matrix, f, bounds, method="bvls", tol=1e-15).fun)

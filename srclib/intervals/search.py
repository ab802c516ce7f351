"""Search for both ends of an interval, by the primal-dual loop that also reconstructs."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._solvers.first_guess import spread_of
from .._solvers.solver import Objective
from .._util.budget import Budget, counted
from .._util.validation import Array, count, positive
from .._util.vectors import inner, norm
from ..errors import InputWarning
from ..operators import Operator, OperatorLike
from ..problem import Problem
from ..regularisers import RegulariserLike
from ..regularisers.data_terms import DataTerm
from ..regularisers.separable import stacked
from .checker import IntervalChecker
from .inner import InnerImages
from .repair import Repair
from .result import Interval

_UNSEEN = 1e-8  # a change that the operators shrink this much is taken to be invisible to them
_SETTLED = 1e-10  # past this residual, more iterations add only rounding
_SETTLED_ALONE = 1e-5  # the same where the other end is infinite, so that no gap can be known
_SAME = 1e-9  # ends that are this close, as a share of their size, are one value


def interval(
    K: OperatorLike,
    J: RegulariserLike,
    data: ArrayLike,
    delta: float,
    probe: ArrayLike,
    limit: float | None = None,
    *,
    gap: float = 0.02,
    max_iter: int = 5000,
    max_seconds: float | None = None,
    dtype: DTypeLike | None = None,
    progress: bool | None = None,
) -> Interval:
    """Bound ``<probe, u>`` for every u with ``|Ku - data| <= delta`` that J allows.

    No true image is needed. The truth is among those u if delta covers the noise and the error in
    K, and if the box and the limit hold for it. The ends come from `check_interval`. So if the
    budget ends, or on an interrupt, the interval is wider than it could be, and still true.

    Parameters
    ----------
    K, data, dtype
        As for `reconstruct`.
    J
        What is known of u: a `Box`, or a regulariser with a `limit`, or their sum.
    delta : float
        A bound on the Euclidean norm of ``Ku - data`` for the true u.
    probe : array_like
        With the shape of u. For the mean of a region, it is ``mask / mask.sum()``.
    limit : float, optional
        A bound on the value of the regulariser for the true u.
    gap : float
        Continue until the interval is at most this share wider than the narrowest.
    max_iter, max_seconds, progress
        The budget, and whether to show a progress bar. An iteration moves both ends.

    Examples
    --------
    >>> import srclib as sl
    >>> K, J, probe = [[1, 1]], sl.Box(0, 2), [1, 0]
    >>> found = sl.interval(K, J, [3], 0.5, probe, gap=1e-5)
    >>> round(found.lower, 3), round(found.upper, 3)
    (0.5, 2.0)
    """
    checker, gap = IntervalChecker(K, J, data, delta, probe, limit, dtype), positive(gap, "gap")
    checker.K.warn_of_misfit(checker.f)
    if not isinstance(K, Operator) and checker.probe.ndim == 1 and checker.J.A.takes_differences:
        cause = "probe is a flat vector, so total variation is taken along all of u in one line."
        remedy = "For an image, give it the image's shape. For a signal, pass sl.as_operator(K)."
        warnings.warn(InputWarning(cause, remedy, "probe"), stacklevel=2)
    seconds = None if max_seconds is None else positive(max_seconds, "max_seconds")
    search, ending = _Search(checker, gap), "The budget ended"
    with Budget("interval", count(max_iter, "max_iter"), progress, seconds) as budget:
        try:
            search.run(budget)
            if not budget.spent:
                ending = "Rounding ended the search"
        except TimeoutError:
            pass  # the seconds ran out while the method was being set up
        except KeyboardInterrupt:
            ending = "Interrupted"
    return search.result(f"{ending} after {counted(budget.done)}", budget.done)


class _End:
    """The best bound so far on ``<probe, u>``, and the solver that improves it."""

    def __init__(self, checker: IntervalChecker, probe: Array) -> None:
        self.checker, self.probe = checker, probe
        multipliers = checker.as_multipliers(None, None, "")
        self.best = checker.largest(probe, *multipliers)[0], multipliers
        self.u = checker.K.zero
        self.residual, self.runs_away, self._next_look = math.inf, False, 0

    def start(self, problem: Problem, misfit: DataTerm, guess: Array, budget: Budget) -> None:
        checker = self.checker
        # K*w is about the probe, which gives the size of w, and alpha is delta / |w|.
        alpha = checker.delta * (problem.gain(budget) or 1.0) / norm(self.probe)
        spread = spread_of(problem.J, guess, warm=False)
        goal = Objective(misfit, problem.J, alpha, spread, delta=checker.delta, probe=self.probe)
        self._solver = problem.splitting(goal, budget)
        self._solver.restart(problem.A.zero_data, guess)
        self._solver.release()
        self._steps = self._solver.steps(budget)
        self._J = problem.J

    def step(self, repair: Repair, budget: Budget) -> int:
        """Iterate a few times, keep the multipliers if they prove more, and return the count."""
        block, _ = next(self._steps)
        checker, solver = self.checker, self._solver
        self.residual = float(np.max(block))
        w = -solver.multiplier(solver.x)
        p = None if checker.limited is None else self._J.split(solver.q)[0].copy()
        solver.release()  # the other end needs the memory
        done = budget.done + np.size(block)
        is_last = done >= budget.total or budget.spent or self.residual <= _SETTLED_ALONE
        if is_last or done >= self._next_look:
            self._next_look = done + done // 8
            for multipliers in repair(self.probe, w, p, steps=100 + done):
                if (bound := checker.largest(self.probe, *multipliers)[0]) < self.best[0]:
                    self.best = bound, multipliers
        u = solver.x if checker.box is None else checker.box.prox(solver.x, 1.0)
        self.runs_away = self.best[0] == math.inf and self._is_unbounded_along(u - self.u)
        self.u = u
        return np.size(block)

    def _is_unbounded_along(self, h: Array) -> bool:
        """Whether the probe grows along `h`, while no constraint changes."""
        checker = self.checker
        if checker.box is not None:
            h = h * np.isinf(checker.box.corner(h))
        operators = [checker.K, *(term.A for term in checker.terms)]
        seen = sum(norm(A.apply(h)) / (A.norm_bound or 1.0) for A in operators)
        return seen < _UNSEEN * inner(self.probe, h) / norm(self.probe)


class _Search:
    """Both ends, and the images that show how narrow the interval can be."""

    def __init__(self, checker: IntervalChecker, gap: float) -> None:
        self.checker, self.gap = checker, gap
        self.ends = _End(checker, -checker.probe), _End(checker, checker.probe)
        self.inner = InnerImages(checker)

    @property
    def width(self) -> float:
        return sum(end.best[0] for end in self.ends)

    @property
    def converged(self) -> bool:
        if not self.inner.extremes or self.width == math.inf:
            return self.width < 0
        rounding = _SAME * max(abs(end.best[0]) for end in self.ends)
        return self.width <= (1 + self.gap) * self.inner.width + rounding

    def run(self, budget: Budget) -> None:
        checker = self.checker
        limited = [] if checker.limited is None else [checker.limited]
        problem = Problem(checker.K, stacked(limited + checker.box_terms)).prepared("admm", budget)
        guess = problem.first_guess(checker.f, budget)
        guess = guess if checker.box is None else checker.box.prox(guess, 1.0)
        repair = Repair(checker, problem.K, problem.gain(budget))
        misfit = DataTerm.named("squared", checker.K, checker.f)
        for end in self.ends:
            end.start(problem, misfit, guess, budget)
        del guess
        while not (self.converged or budget.spent) and (running := self._running()):
            done = max([end.step(repair, budget) for end in running])
            budget.advance(done, f"from {-self.ends[0].best[0]:.4g} to {self.ends[1].best[0]:.4g}")
            self.inner.offer([end.u for end in self.ends])

    def _running(self) -> list[_End]:
        """The ends that can still gain enough to matter."""
        settled = _SETTLED_ALONE if any(end.runs_away for end in self.ends) else _SETTLED
        running = [end for end in self.ends if end.residual > settled and not end.runs_away]
        if not self.inner.extremes or self.width == math.inf:
            return running
        (least, _), (largest, _) = self.inner.extremes
        reached = {self.ends[0]: -least, self.ends[1]: largest}
        negligible = self.gap * self.inner.width / 4
        return [end for end in running if end.best[0] - reached[end] > negligible]

    def result(self, ending: str, iterations: int) -> Interval:
        lower, upper = self.ends
        found = self.checker(lower.best[1], upper.best[1])
        found = replace(found, iterations=iterations)
        found = replace(found, u_lower=np.array(lower.u), u_upper=np.array(upper.u))
        if found.fits is False:
            return replace(found, converged=True)
        gap = math.inf
        if self.inner.extremes:
            (least, u_lower), (largest, u_upper) = self.inner.extremes
            found = replace(found, u_lower=u_lower, u_upper=u_upper, fits=True)
            found = replace(found, inner_lower=least, inner_upper=largest)
            if self.inner.width:
                gap = self.width / self.inner.width - 1
        message = f"{found.message} {self._remark(ending, gap)}"
        return replace(found, message=message, gap=gap, converged=self.converged)

    def _remark(self, ending: str, gap: float) -> str:
        """How far the interval is from the narrowest, and why."""
        if any(end.runs_away for end in self.ends):
            return (
                "An end is infinite because the box is open, and the probe grows along a change "
                "that K all but fails to see. Close the box, or limit a regulariser that sees it."
            )
        if self.width == math.inf:
            return f"{ending}, with no proof yet for an end where the box is open."
        if not self.inner.extremes:
            return f"{ending}, before any image was found that fits. There may be none."
        if gap == math.inf:
            return "The images that were found to fit all have one value."
        if gap > 10 and not self.converged:
            return f"{ending}. The narrowest interval may be far narrower."
        wider = f"It is at most {math.ceil(1000 * gap) / 10:g}% wider than the narrowest."
        return wider if self.converged else f"{ending}. {wider}"

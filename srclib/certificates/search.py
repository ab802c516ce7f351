"""When to run which iteration, and when to look at what it has found."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._solvers.range import Range
from .._solvers.solver import Objective
from .._solvers.splitting import Splitting
from .._util.budget import Budget
from .._util.iteration import Steps
from .._util.validation import Array
from .._util.vectors import norm
from ..regularisers.data_terms import DataTerm
from ..regularisers.subdifferential import Subdifferential
from .evidence import Evidence

_FIRST_ROUND = 400


class Search:
    """Runs the iterations within a budget, and offers what they find to `evidence`."""

    def __init__(self, evidence: Evidence, budget: Budget) -> None:
        self.evidence, self.budget = evidence, budget
        self.problem = evidence.checker.problem.factorised(budget, thorough=True)
        self.C, self.A = evidence.checker.C, self.problem.A
        self.space = Range(self.problem.K, budget)

    def _splitting(self, alpha: float, spread: float, C: Subdifferential | None) -> Splitting:
        problem = self.problem
        misfit = DataTerm.named("squared", problem.K)
        objective = Objective(misfit, problem.J, alpha, spread, u=problem.u, subdifferential=C)
        return problem.splitting(objective, self.budget)

    @cached_property
    def _least_norm(self) -> Splitting:
        # Here K*Kx = -A*q, which gives the size of x.
        Atq = self.C.steepness * math.sqrt(self.A.squared_norm or 1.0)
        spread = 2.2 * Atq / (self.problem.K.squared_norm or 1.0)
        splitting = self._splitting(1.0, spread, self.C)
        splitting.restart(self.C.project(self.A.zero_data))
        return splitting

    def run(self, q: Array, gap: float | None) -> None:
        """Reach a verdict, starting from q, and then improve its evidence."""
        if not self.evidence.holds:
            q = self.decide(q)
        if self.evidence.fails:
            self._deepen(q)
        elif gap is not None:
            del q  # on a large image every array counts
            self.narrow(gap)

    def decide(self, q: Array) -> Array:
        """Look for an element or a witness, in rounds that double in length.

        Each round ends with a little work on the least norm, so that a run that stays undecided
        still has a lower bound to show. Returns the last q.
        """
        evidence, length, short = self.evidence, _FIRST_ROUND, False
        if self._offer_element(q):
            return q
        iteration = self.problem.descent(self.C, self.space, q)
        while not self.budget.spent:
            for _ in self._pauses(iteration.steps(), length):
                if not self._offer_element(iteration.q):
                    self._offer_witness(iteration.direction())
                if evidence.holds or evidence.fails:
                    return iteration.q
            before = self.budget.done
            self._shorten(length // 8, 0.0)
            # If K has tiny singular values, a long v fails the check through rounding alone.
            if self.budget.done > before and self._offer_element(self._least_norm.q):
                break
            length *= 2
            if self.problem.has_weak_rows:  # an element may need them, or be too long with them
                short = not short
                iteration = self.problem.descent(self.C, self.space, self._least_norm.q, short)
        return iteration.q

    def _deepen(self, q: Array) -> None:
        """Move towards the array of least J with the same data, which is a plainer witness."""
        self.__dict__.pop("_least_norm", None)
        spread = 2.4 * self.C.peak / math.sqrt(self.A.squared_norm or 1.0)
        iteration = self._splitting(0.0, spread, None)
        iteration.restart(q)
        best = self.evidence.witness[0]
        for _ in self._pauses(iteration.steps(self.budget), 300, least=25):
            self._offer_witness(iteration.x)
            # Stop once J hardly falls further. A very shallow witness gets longer to deepen.
            previous, best = best, self.evidence.witness[0]
            if best < 1.2 * previous and (best > previous or best > 1e-3 * abs(self.C.value)):
                return

    def narrow(self, gap: float) -> None:
        """Bring the two bounds on the least norm within `gap` of each other."""
        evidence, budget = self.evidence, self.budget
        aim, length, short = gap, 2 * max(_FIRST_ROUND, budget.done), True
        while evidence.wider_than(gap) and not budget.spent:
            before = budget.done
            self._shorten(length, aim)
            if budget.done > before and evidence.wider_than(gap):
                self._finish(length, short)
            aim, length, short = aim / 2, 2 * length, not short

    def _shorten(self, length: int, gap: float) -> None:
        """Continue minimising |v|, until the iterate's norm is within `gap` of the lower bound."""
        evidence, iteration = self.evidence, self._least_norm
        for _ in self._pauses(iteration.steps(self.budget), length):
            evidence.offer_bound(iteration.x)
            size = norm(self.space.fit(self.A.apply_adjoint(iteration.q)))
            if abs(size - evidence.lower) <= gap * evidence.lower:
                return

    def _finish(self, length: int, short: bool) -> None:
        """Make an element of the last q, which is short but meets the constraint only roughly."""
        if not self._offer_element(self._least_norm.q):
            iteration = self.problem.descent(self.C, self.space, self._least_norm.q, short)
            self._least_norm.release()
            for _ in self._pauses(iteration.steps(), length):
                if self._offer_element(iteration.q):
                    return

    def _offer_element(self, q: Array) -> bool:
        q = self.C.project(q)
        return self.evidence.offer_element(self.space.fit(self.A.apply_adjoint(q)), q)

    def _offer_witness(self, h: Array) -> None:
        h = self.evidence.admissible(h)
        if self.C.slope(self.A.apply(h)) < 0:  # otherwise not worth a projection
            self.evidence.offer_witness(self.space.invisible(h, self.evidence.cone))

    def _pauses(self, steps: Steps, length: int, least: int = 20) -> Iterator[None]:
        """Run about `length` iterations, pausing for a look ever more rarely as they add up."""
        done, budget = 0, self.budget
        while done < length and not budget.spent:
            stop = min(done + max(least, done // 3, budget.done // 10), length)
            summary = self.evidence.summary()
            for residuals, _ in steps:
                done += np.size(residuals)
                budget.advance(np.size(residuals), summary)
                if done >= stop or budget.spent:
                    break
            yield

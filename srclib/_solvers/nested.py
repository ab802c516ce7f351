"""The loop of `primal_dual` for a costly K: several steps on J for each product with K.

Apply that method to the data term alone. Its primal step is then a proximal map of J,

    x' = argmin J(x) + <K* y_0, x> + s_0 <x - centre, M_0 (x - centre)> / 2,

which has no closed form. A few steps of the loop on the terms of J come close to it, since they
go on from the last such map, and they need no product with K. That takes about half the products.

With a fixed number of inner steps it is not proved to converge. So it lasts only for as long as
the residual keeps halving. After that the plain loop goes on, which converges from anywhere.

It also gives way where the data term is what holds x back, as in CT from a narrow range of angles.
More steps on J then save no product.
"""

import math
from collections.abc import Sequence

from .._util.validation import Array
from .metric import Metric
from .periodic import PeriodicTV
from .primal_dual import PrimalDual
from .solver import Objective
from .splitting import RELAX, STRIDE

_OUTER_RELAX = 1.3  # with much more, the errors of the inner steps grow
_PATIENCE = 4  # the residual must halve again before the iterations have grown by this factor
_RELAPSE = 10.0  # and must never grow by this one
_TRIAL = 50  # iterations; at first the data term holds x back in every problem


class NestedPrimalDual(PrimalDual):
    """An iteration has one step on the data term, and `inner_steps` on J."""

    def __init__(
        self,
        objective: Objective,
        metric: Metric,
        compiled: Sequence[PeriodicTV | None],
        inner_steps: int,
    ) -> None:
        super().__init__(objective, metric, compiled)
        self._inner_steps = inner_steps

    def restart(self, q: Array, x: Array | None = None, v: Array | None = None) -> None:
        super().restart(q, x, v)
        self._is_nested, self._terms[0].relax = True, _OUTER_RELAX
        self._centre = self._x.copy()
        self._halved_to, self._halved_at = math.inf, 0

    def run(self, iterations: int) -> float:
        residual = super().run(iterations)
        if self._done % STRIDE:
            return residual
        if residual <= self._halved_to / 2:
            self._halved_to, self._halved_at = residual, self._done
        elif residual > _RELAPSE * self._halved_to or self._done > _PATIENCE * self._halved_at:
            self._give_way()
        return residual

    def _give_way(self) -> None:
        self._is_nested, self._terms[0].relax = False, RELAX

    def _end_stage(self) -> None:
        if self._is_nested and self._done >= _TRIAL and self._stage_start is not None:
            move = self.x - self._stage_start[0]
            data, *others = self._resistances([move] * len(self._terms))
            if data > sum(others):
                self._give_way()
        super()._end_stage()

    def _dual_step(self) -> None:
        if not (self._is_nested and self._done):
            return super()._dual_step()
        data, *others = self._terms
        outer_move = self.x - self._centre
        data.update(self._centre + 2 * outer_move)
        self._centre += _OUTER_RELAX * outer_move
        for term in others:
            term.update(self._ahead)

    def _primal_step(self) -> None:
        super()._primal_step()
        for _ in range(self._inner_steps - 1 if self._is_nested else 0):
            for term in self._terms[1:]:
                term.update(self._ahead)
            super()._primal_step()

    def _gradient(self) -> Array:
        gradient = super()._gradient()
        if self._is_nested:
            gradient += self._terms[0].step * self._metric.times(0, self._x - self._centre)
        return gradient

    def _squared_move(self) -> float:
        if not self._is_nested:
            return super()._squared_move()
        moves = [self.x - self._centre] + [self._move] * (len(self._terms) - 1)
        return sum(self._resistances(moves))

    def _resistances(self, moves: list[Array]) -> list[float]:
        """Each term's ``s_i <move, M_i move>``, for its own move."""
        pairs = enumerate(zip(self._terms, moves, strict=True))
        return [term.step * self._metric.length(i, move) ** 2 for i, (term, move) in pairs]

"""The loop of `primal_dual` for least squares and a norm in an orthogonal basis, as of wavelets.

Its x is never quite sparse, and every small coefficient adds to the norm. The proximal map in the
dual step has sparse coefficients that tend to the same limit, and is near the least objective in
half the iterations. So that is what it returns.
"""

from .._util.validation import Array
from .metric import Metric
from .primal_dual import PrimalDual
from .solver import Objective


class SparsePrimalDual(PrimalDual):
    """A*A and AA* are both `gain` times the identity."""

    def __init__(self, objective: Objective, metric: Metric, gain: float) -> None:
        super().__init__(objective, metric, [None])
        self._gain = gain

    @property
    def x(self) -> Array:
        _, term = self._terms
        J = term.form
        z = J.H.prox(J.argument(self._ahead) + term.y / term.step, 1 / term.step)
        return J.A.apply_adjoint(z if J.b is None else z - J.b) * (1 / self._gain)

    def _first_steps(self, spread: float) -> Array:
        steps = super()._first_steps(spread)
        if self.objective.misfit.A.gram_weights is not None:
            steps[0] = 1 / self.alpha  # M_0 is exact, so this all but solves for the data term
        return steps

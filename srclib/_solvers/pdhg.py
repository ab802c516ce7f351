"""The paper's primal-dual hybrid gradient method (Chambolle and Pock, 2016), with fixed steps.

u' = the proximal map of tau |K . - f|^2 / (2 alpha), at u - tau A*q
q' = the proximal map of sigma H*, at q + sigma (A (2 u' - u) + b)
"""

from .._util.budget import Budget
from .._util.iteration import Steps
from .._util.validation import Array, positive
from .._util.vectors import norm, ratio
from ..errors import DivergenceError
from .solver import Objective, Solver


class PDHG(Solver):
    """The iteration from the u and q in `start`. The default steps are the paper's."""

    def __init__(
        self,
        objective: Objective,
        start: tuple[Array, Array],
        tau: float | None,
        sigma: float | None,
    ) -> None:
        super().__init__(objective)
        self._state, M = start, objective.J.A.squared_norm or 1.0
        self._sigma = positive(1.0 if sigma is None else sigma, "sigma")
        self._tau = positive(1 / (self._sigma * M) if tau is None else tau, "tau")
        if (product := self._tau * self._sigma * M) > 1 + 1e-12:
            # Its dual iterates are bounded, so it would oscillate for ever and never blow up.
            raise DivergenceError(
                f"PDHG can diverge, since tau * sigma * |A|^2 is {product:.3g}; use steps that "
                "make it at most 1"
            )

    def steps(self, budget: Budget) -> Steps:
        misfit, J, tau, sigma = self.objective.misfit, self.objective.J, self._tau, self._sigma
        K, A, weight = misfit.A, J.A, self.alpha / tau
        Ktf = K.apply_adjoint(misfit.data)
        while True:
            u, q = self._state
            new_u = K.solve_shifted(Ktf + weight * (u - tau * A.apply_adjoint(q)), weight, u)
            y = q + sigma * J.argument(2 * new_u - u)
            new_q = y - sigma * J.H.prox(y / sigma, 1 / sigma)
            change = ratio(norm(new_u - u), norm(new_u)) + norm(new_q - q) / max(norm(new_q), 1e-6)
            self._state = new_u, new_q
            yield change, lambda: self._state

"""What every solver minimises: ``F(Kx) / alpha + G(Ax)``, for a data term F.

Three questions are this one problem, with different proximal steps:

==================  =======  ================  ========================  =====================
Question            alpha    F(z)              G(d)                      q lies in
==================  =======  ================  ========================  =====================
Reconstruction      alpha    of z and data     H(d + b)                  the domain of H*
The least norm      1        ``|z|^2 / 2``     H'(Au + b; d)             the subdifferential
A deeper witness    0        ``|z|^2 / 2``     H(Au + b + d)             the domain of H*
==================  =======  ================  ========================  =====================

An alpha of zero stands for the constraint Kx = 0.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._util.budget import Budget
from .._util.iteration import Steps
from .._util.validation import Array
from ..regularisers.data_terms import DataTerm
from ..regularisers.form import Form
from ..regularisers.subdifferential import Subdifferential
from .optimality import is_optimal

_LARGEST_CHANGE = math.log(4)  # in the logarithm of alpha, at one adjustment
_LARGEST_GAIN = 1000.0
DELTA_SLACK = 10.0  # the misfit may differ from delta by this many times the tolerance


@dataclass(frozen=True, eq=False)
class Objective:
    """A row of the table above. G is the slope of H if there is a `subdifferential`.

    Attributes
    ----------
    spread, size : float
        How far the entries of x are expected to move, and the norm of a first guess at x.
    delta : float or None
        If given, `alpha` is only a start. The solver moves it, up to `largest_alpha`, until the
        misfit is delta.
    probe : ndarray or None
        If given, ``<probe, x>`` is taken off the objective. Only `PrimalDual` takes one.
    for_dual : bool
        Whether v and q are what is wanted, and matter more than x.
    """

    misfit: DataTerm
    J: Form
    alpha: float
    spread: float = 1.0
    size: float = 0.0
    delta: float | None = None
    largest_alpha: float = math.inf
    probe: Array | None = None
    for_dual: bool = False
    u: Array | None = None
    subdifferential: Subdifferential | None = None


class Solver(ABC):
    """A method for an `Objective`. The state of its steps is x and q, and K*v tends to A*q."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.alpha = objective.alpha

    @abstractmethod
    def steps(self, budget: Budget) -> Steps:
        """Iterate. The caller counts the iterations against `budget`."""

    def multiplier(self, x: Array) -> Array:
        """The v that goes with the last `x`. For least squares it is ``(f - Kx) / alpha``."""
        return self.objective.misfit.argument(x) / -self.alpha

    def is_optimal(self, x: Array, q: Array, tol: float) -> bool:
        """Whether the last state, with x made feasible, meets the optimality conditions."""
        goal = self.objective
        return is_optimal(goal.misfit, goal.J, self.alpha, x, q, self.multiplier(x), goal.size, tol)


class AlphaRule:
    """Moves alpha until the misfit, which grows with it, is the objective's delta.

    It multiplies alpha by ``(delta / misfit)^gain``, with a gain that grows if progress is slow.
    """

    def __init__(self, objective: Objective) -> None:
        assert objective.delta is not None
        self._delta, self._largest = objective.delta, objective.largest_alpha
        self._last = 0.0
        self._gain = 1.0
        self._limit = _LARGEST_CHANGE

    def residual(self, alpha: float, misfit: float) -> float:
        """How far the misfit is from delta, in the units of a solver's residual."""
        if misfit < self._delta and alpha >= self._largest:
            return 0.0
        return min(abs(misfit / self._delta - 1), 1.0) / DELTA_SLACK

    def next_alpha(self, alpha: float, misfit: float, residual: float) -> float:
        """The alpha to try after an iterate with this misfit and the solver's own residual."""
        step = math.log(self._delta / misfit) if misfit else _LARGEST_CHANGE
        if abs(step) < residual:  # the misfit is not yet known well enough to say
            return alpha
        if step * self._last < 0:  # an overshoot
            self._gain, self._limit = 1.0, self._limit / 2
        else:
            self._limit = min(1.3 * self._limit, _LARGEST_CHANGE)
            if abs(step) > abs(self._last) / 2 > 0:
                self._gain = min(1.5 * self._gain, _LARGEST_GAIN)
        self._last = step
        factor = math.exp(np.clip(self._gain * step, -self._limit, self._limit))
        return min(factor * alpha, self._largest)

"""Try out a set of measurements: reconstruct known images from it, and see what error is left.

The reconstructions are short, and each goes on from an earlier one. That is enough to rank sets
which differ in a group or two. It is not enough to report their errors.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._solvers.solver import Objective
from .._util.budget import Budget
from .._util.iteration import iterate
from .._util.validation import Array
from .._util.vectors import gaussian, norm, real_size
from ..operators import Operator
from ..problem import Problem
from ..regularisers.data_terms import DataTerm
from ..regularisers.form import Form


@dataclass(frozen=True, eq=False)
class Trial:
    """The reconstructions x from the `chosen` groups, each with its q, and their errors."""

    chosen: Array
    alpha: float
    states: list[tuple[Array, Array]]
    errors: list[Array]
    misfit: float = 0.0  # the norm of every Kx - f together

    @property
    def error(self) -> float:
        """The norm of all the errors together."""
        return math.hypot(*map(norm, self.errors))


class Training:
    """Images and their noisy data. `groups` numbers the group of each measurement, from 0."""

    def __init__(
        self, K: Operator, J: Form, images: list[Array], groups: Array, noise: float, seed: int
    ) -> None:
        self.K, self.J, self.images, self.groups = K, J, images, groups.ravel()
        rng, like = np.random.default_rng(seed), K.zero_data
        each_part = noise * math.sqrt(like.size / real_size(like))
        self._data = [K.apply(u) + each_part * gaussian(rng, like) for u in images]

    def energies(self, images: list[Array]) -> Array:
        """For each group g, the sum of ``|K_g h|^2`` over these images h."""
        squares = sum(np.abs(self.K.apply(h)) ** 2 for h in images)
        return np.bincount(self.groups, np.ravel(squares))

    def unmeasured(self, alpha: float) -> Trial:
        """The trial of no groups, in which every reconstruction is zero."""
        states = [(self.K.zero, self.J.A.zero_data)] * len(self.images)
        return Trial(np.zeros(0, int), alpha, states, [-u for u in self.images])

    def trial(self, chosen: Array, start: Trial, iterations: int) -> Trial:
        """Go on from the reconstructions of `start`, at its alpha."""
        if not chosen.size:
            return self.unmeasured(start.alpha)
        rows = self._rows(chosen)
        problem = Problem(self.K.with_rows(rows), self.J)
        states, misfits = [], []
        for data, state in zip(self._data, start.states, strict=True):
            misfit = DataTerm.named("squared", problem.K, data.take(rows))
            budget = Budget("design", iterations, progress=False)
            solver = problem.solver("admm", Objective(misfit, self.J, start.alpha), state, budget)
            x, q = iterate(solver.steps(budget), budget, tol=0).state
            states.append((x, q))
            misfits.append(norm(misfit.argument(x)))
        errors = [x - u for (x, _), u in zip(states, self.images, strict=True)]
        return Trial(chosen, start.alpha, states, errors, math.hypot(*misfits))

    def _rows(self, chosen: Array) -> Array:
        """The positions of these groups' data. They keep a row for each coil, which is quicker."""
        keep = np.isin(self.groups, chosen).reshape(self.K.zero_data.shape)
        rows = np.flatnonzero(keep)
        return rows.reshape(len(keep), -1) if keep.ndim == 2 and (keep == keep[0]).all() else rows

"""One loop for any operator, data term, sum and constraint. It uses only products.

Write the objective as ``sum F_i(K_i x + b_i)``, with a term for the data and one for each part of
J. Give each term a step s_i and a matrix M_i that is at least K_i*K_i (see `metric`). Then repeat

    y_i' = the proximal map of s_i F_i*, at y_i + s_i (K_i (2 x' - x) + b_i)
    x' = x - (sum s_i M_i)^-1 sum K_i* y_i

where each line moves its y_i or x a factor `RELAX` of the way. This is the primal-dual hybrid
gradient method (Chambolle and Pock, *An introduction to continuous optimization for imaging*,
2016), preconditioned by the sum. It converges for any fixed steps. Where every M_i is K_i*K_i, it
is ADMM.

Given a delta, the data term is the constraint that the misfit is at most delta. Its multiplier v
then gives the alpha, ``delta / |v|``, for which least squares has the same minimiser.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._util.validation import Array
from .._util.vectors import inner, norm, peak, ratio
from ..regularisers.data_terms import Ball
from ..regularisers.form import Form
from ..regularisers.subdifferential import Subdifferential
from .metric import DenseMetric, Metric, Step
from .periodic import PeriodicTV
from .solver import Objective
from .splitting import RELAX, Splitting

_FIRST_STAGE = 5  # the steps change between stages, and none has fewer iterations than this
_GROWTH = 1.25  # each stage ends this many times later than the last, so that the steps settle
_LARGEST_CHANGE = 4.0  # of a step, between two stages
_WIDEST_RATIO = 1e13  # between two terms' shares of the sum, so that its solve stays accurate
# A constraint suggests no step. It gets this share of the other terms' stiffness or, if only K
# is left to go by, of the peak of their sum.
_STIFFNESS_SHARE, _PEAK_SHARE = 0.5, 0.1
_STEP_PER_MULTIPLIER = 1e6  # where a box holds x back, its step grows to this times |y| / |x|
_AVERAGE_FROM = 500  # iterations
# At first the terms of J do best with steps above the balance. Later that would leave q inaccurate.
_EARLY, _EARLY_BIAS = 100, 1.7


class Term:
    """One F_i with its y_i. `dual` is y_i', and `gradient` is K_i* y_i.

    F_i is the `form` at ``u + x`` or, given its subdifferential `C` at u, its slope along x.
    """

    def __init__(self, form: Form, u: Array | None, C: Subdifferential | None) -> None:
        self.form, self.u, self.C = form, u, C
        self.step: Step = 0.0
        self.relax = RELAX
        self.restart(form.A.zero_data)

    def restart(self, y: Array) -> None:
        self.y, self.dual = np.array(y, order="C"), np.array(y, order="C")
        self.gradient = self.form.A.apply_adjoint(self.y) if y.any() else self.form.A.zero

    def argument(self, x: Array) -> Array:
        if self.C is not None:
            return self.form.A.apply(x)
        return self.form.argument(x if self.u is None else self.u + x)

    def update(self, ahead: Array) -> None:
        """Take the dual step, where `ahead` is ``2 x' - x``."""
        self._last_argument = self.argument(ahead)
        point = self.step * self._last_argument
        point += self.y
        H, C = self.form.H, self.C
        del self.dual  # on a large image every array counts
        self.dual = H.conjugate_prox(point, self.step) if C is None else C.project(point)
        move = np.subtract(self.dual, self.y, out=point)
        move *= self.relax
        self.y += move
        self.gradient = self.form.A.apply_adjoint(self.y)

    def last_argument(self, ahead: Array) -> Array:
        """The `argument` of the last `update`, which costs no further product."""
        return self._last_argument

    def release(self) -> None:
        """Free what the next `update` does not read."""
        self.dual = self.gradient = self._last_argument = np.zeros(0)


class CompiledTerm(Term):
    """The same for total variation, whose `update` is then one compiled pass over the image."""

    def __init__(self, tv: PeriodicTV, form: Form, u: Array | None, C: Subdifferential | None):
        super().__init__(form, u, C)
        self._tv = tv
        self._u = np.array(form.A.zero if u is None else u, order="C")
        self._pinned = None if C is None else tv.pinned_discs(self._u, C.margin)

    def update(self, ahead: Array) -> None:
        # The compiled step of `descent` projects, and then extrapolates from its last iterate.
        # With y as that iterate, the extrapolation is the relaxation that is needed here.
        discs = self._pinned or self._tv.conjugate_prox_discs(0.0 if self.u is None else self.step)
        self.dual = self.dual if self.dual.size else np.empty_like(self.y)
        self.dual[...] = self.y
        self.gradient = ahead * -self.step
        self._tv.sweep("accelerate", self.gradient, self.y, self._u, discs, RELAX - 1, self.dual)

    def last_argument(self, ahead: Array) -> Array:
        return self.argument(ahead)


class PrimalDual(Splitting):
    """The loop. `metric` has an M for K, and then one for the A of each term of J."""

    def __init__(
        self, objective: Objective, metric: Metric, compiled: Sequence[PeriodicTV | None]
    ) -> None:
        super().__init__(objective)
        misfit, J, C = objective.misfit, objective.J, objective.subdifferential
        self._J, self._metric = J, metric
        weight = 1 / self.alpha if self.alpha else math.inf
        self._terms = [Term(replace(misfit, H=misfit.H.scaled(weight)), None, None)]
        sets = [None] * len(J.terms) if C is None else C.parts
        for form, part, tv in zip(J.terms, sets, compiled, strict=True):
            setting = form, objective.u, part
            self._terms.append(Term(*setting) if tv is None else CompiledTerm(tv, *setting))
        boxes = [term for term in self._terms[1:] if term.form.is_box]
        entrywise = isinstance(metric, DenseMetric) and len(boxes) < len(J.terms)
        self._boxes = boxes if entrywise else []  # these have a step for each entry
        self._rounding = 10 * max(misfit.A.accuracy, J.A.accuracy) * norm(misfit.data)
        self._averages = misfit.H.is_norm  # the iterates then circle, as on a linear programme
        steps = self._first_steps(objective.spread)
        self._set_steps(steps, self._terms[0].form.A.zero)
        # Where q is not unique it drifts, which makes its step grow. That keeps K*v from A*q.
        is_limited = [False, *(objective.for_dual and not form.is_box for form in J.terms)]
        self._largest_steps = np.where(is_limited, steps, math.inf)
        if objective.delta is not None:
            ball = Ball(objective.delta, 1 / objective.largest_alpha)
            self._terms[0].form = replace(misfit, H=ball)

    @property
    def x(self) -> Array:
        return self._last_x

    @property
    def _last_x(self) -> Array:
        """The x' of the last step."""
        return self._ahead + self._move

    def multiplier(self, x: Array) -> Array:
        return -self._terms[0].dual

    @property
    def q(self) -> Array:  # type: ignore[override]
        return self._J.join([term.dual for term in self._terms[1:]]).copy()

    def restart(self, q: Array, x: Array | None = None, v: Array | None = None) -> None:
        data, *others = self._terms
        data.restart(data.form.A.zero_data if v is None else -v)
        for term, piece in zip(others, self._J.split(q), strict=True):
            term.restart(piece)
        self._x = np.array(self._J.A.zero if x is None else x, order="C")
        self._ahead = self._x.copy()
        self._done, self._stage_end, self._summed = 0, 1, 0
        self._stage_start: tuple[Array, list[Array]] | None = None

    def run(self, iterations: int) -> float:
        for _ in range(iterations):
            self._dual_step()
            # At this point x and every y_i have been relaxed equally often.
            if self._averages and self._done > _AVERAGE_FROM:
                self._add_to_average()
            if self._done == self._stage_end:
                self._end_stage()
            self._primal_step()
            self._done += 1
        if self.objective.delta is not None:
            length = norm(self._terms[0].dual)
            alpha = self.objective.delta / length if length else math.inf
            self.alpha = min(alpha, self.objective.largest_alpha)
        return self._residual()

    def release(self) -> None:
        for term in self._terms:
            term.release()

    def _dual_step(self) -> None:
        for term in self._terms:
            term.update(self._ahead)

    def _primal_step(self) -> None:
        self._move = self._solve(self._gradient())  # this is x - x'
        self._ahead = self._x - 2 * self._move
        self._x -= RELAX * self._move

    def _gradient(self) -> Array:
        first, *others = (term.gradient for term in self._terms)
        if self.objective.probe is not None:
            first = first - self.objective.probe
        return sum(others, start=first)

    def _squared_move(self) -> float:
        return inner(self._move, self._gradient())

    def _residual(self) -> float:
        """The last move, in the norm that weighs x by ``sum s_i M_i`` and y_i by ``1 / s_i``."""
        change, size = self._squared_move(), 0.0
        for term in self._terms:
            # A box's largest steps would make any move of its y look small.
            step = self._free_step if term in self._boxes else term.step
            change += _weighted_square(term.y - term.dual, 1 / step) / (term.relax - 1) ** 2
            size += _weighted_square(term.dual, 1 / step)
            size += _weighted_square(term.last_argument(self._ahead), step)
        rounding = self._rounding**2 * self._terms[0].step
        return math.sqrt(ratio(max(change - rounding, 0.0), size))

    def _first_steps(self, spread: float) -> Array:
        """Each term's own suggestion. One that has none gets a share of the others'."""
        peaks = np.array(self._metric.peaks)
        sizes = spread * np.sqrt(peaks)
        pairs = zip(self._terms, sizes, strict=True)
        steps = np.array([term.form.H.first_step(size) for term, size in pairs])
        known = (steps > 0) & np.isfinite(steps)
        steps = np.where(known, steps, 0.0)
        shared = _PEAK_SHARE * (steps @ peaks or 1.0)
        if known[0] and known[1:].any() and not known.all():
            shared = _STIFFNESS_SHARE * np.min(self._metric.stiffness(steps.tolist()))
        return np.where(known, steps, shared / peaks)

    def _end_stage(self) -> None:
        if self._stage_start is not None:
            self._metric.correct(self._move)
            self._set_steps(self._balanced_steps(*self._stage_start), self._x)
            self._stage_start = None  # on a large image every array counts
        self._stage_start = self._last_x, [term.dual.copy() for term in self._terms]
        if self._summed:
            self._restart_from_average()
        self._stage_end = max(self._done + _FIRST_STAGE, round(_GROWTH * self._done))

    def _balanced_steps(self, x_then: Array, duals_then: list[Array]) -> Array:
        """Move each step towards the one at which x and y_i went equally far in this stage."""
        move, steps = self._last_x - x_then, []
        bias = _EARLY_BIAS if self._done < _EARLY else 1.0
        for i, term in enumerate(self._terms):
            if term in self._boxes:
                steps.append(0.0)
                continue
            primal = term.step * self._metric.length(i, move)
            dual = norm(term.dual - duals_then[i]) * (bias if i else 1.0)
            # A y that stays at zero, as for a constraint that is met, says nothing about its step.
            factor = math.sqrt(dual / primal) if primal and (dual or term.dual.any()) else 1.0
            steps.append(_limited(factor * term.step, term.step))
        return np.minimum(steps, self._largest_steps)

    def _add_to_average(self) -> None:
        parts = [self._x, *(term.y for term in self._terms)]
        if not self._summed:
            self._sums = [np.zeros_like(part) for part in parts]
        for total, part in zip(self._sums, parts, strict=True):
            total += part
        self._summed += 1

    def _restart_from_average(self) -> None:
        """The average of iterates that circle round a solution is close to it."""
        self._x, *ys = (total / self._summed for total in self._sums)
        for term, y in zip(self._terms, ys, strict=True):
            term.restart(y)
        self._summed = 0

    def _set_steps(self, steps: Array, x: Array) -> None:
        peaks = np.array(self._metric.peaks)
        steps = np.maximum(steps, (steps * peaks).max() / (_WIDEST_RATIO * peaks))
        for i, term in enumerate(self._terms):
            if term in self._boxes:
                steps[i] = 0.0
            else:
                term.step = float(steps[i])
        for box in self._boxes:
            # One step for all entries would be far too stiff for some if K is badly scaled.
            holding = _STEP_PER_MULTIPLIER * np.abs(box.dual) / (peak(x) or math.inf)
            stiffness = np.reshape(self._metric.stiffness(steps.tolist()), x.shape)
            self._free_step = _STIFFNESS_SHARE * stiffness
            box.step = np.maximum(_limited(holding, box.step), self._free_step)
        self._solve = self._metric.solver([term.step for term in self._terms])


def _limited(step: Step, last: Step) -> Step:
    return np.clip(step, last / _LARGEST_CHANGE, last * _LARGEST_CHANGE)


def _weighted_square(x: Array, weight: Step) -> float:
    return inner(x, weight * x) if np.ndim(weight) else weight * inner(x, x)

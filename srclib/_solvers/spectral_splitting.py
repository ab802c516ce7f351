"""ADMM for total variation, when K*K multiplies each frequency by a weight.

It is written as Douglas-Rachford splitting (Lions and Mercier, 1979) on the dual problem, whose
unknown is a vector field. One proximal map projects each vector onto a disc. The other penalises
or constrains the spectrum of A*q. With the periodic differences D, it takes a field r to
``r - D phi``, and finding the image phi costs one FFT pair. So an iteration is

    q = project(y)
    phi = inverse_fft(filter(fft(D*(2 q - y))))
    y = y + relax (q - y - D phi)
"""

import math
from typing import NamedTuple

import numpy as np

from .._util import fast
from .._util.fft import FFT
from .._util.validation import Array
from .._util.vectors import norm, ratio
from .periodic import Discs, Filter, PeriodicTV, potential_filter
from .solver import AlphaRule, Objective
from .splitting import RELAX, STRIDE, Splitting

_PENALTY = 25.0  # ADMM's first penalty, for a 2-D image whose values span a range of 1
# The penalty adapts at every stride at first, and then rarely, so that ADMM must converge.
_SETTLED, _RARELY = 1000, 500


class Residuals(NamedTuple):
    """How far ADMM is from a solution, each with the size that it should be held against."""

    primal: float
    primal_scale: float
    dual: float
    dual_scale: float


class FilteredIteration:
    """The iteration above, for any `filter` and `discs`. Designing a mask varies them."""

    def __init__(self, tv: PeriodicTV, u: Array | None, discs: Discs) -> None:
        self.tv, self.discs = tv, discs
        self._u = np.zeros_like(tv.A.zero) if u is None else np.require(u, requirements=["C", "W"])
        self._pending = np.zeros_like(tv.A.zero_data, order="C")  # y, without its ``D phi`` term
        self.phi = np.zeros(tv.A.shape, tv.A.dtype)
        self.fft = FFT(tv.A.shape, tv.A.dtype)
        self.release()

    def release(self) -> None:
        """Free `y` and `q` until the next run."""
        self.y = self.q = np.zeros(0)

    def resume(self, y: Array) -> None:
        """Continue from `y`."""
        self._pending[...] = y
        self.phi[...] = 0

    def iterate(self, iterations: int, filter: Filter) -> None:
        """Run. Afterwards `y`, `q` and `phi` belong together."""
        if not self.y.size:
            self.y, self.q = np.empty_like(self._pending), np.empty_like(self._pending)
        if self.tv.kernels is None:
            self._project = self.tv.projection(self._u, self.discs)
        for left in reversed(range(iterations)):
            if self.tv.kernels is None:
                self._reflect()
            else:
                state = self._pending, self._u, self.discs, RELAX, self.y, self.q
                self.tv.sweep("reflect", self.phi, *state, left == 0)
            filter(self.fft.forward(self.phi))
            self.fft.inverse(self.phi)

    def residuals(self) -> Residuals:
        tv = self.tv
        if tv.kernels is not None:
            phi, y, q = map(tv.as_volume, (self.phi, self.y, self.q))
            squares = fast.in_bands(tv.kernels.volume.residuals, phi.shape, phi, y, q, tv.channels)
            return Residuals(*np.sqrt(squares).tolist())
        move = self.q - self.y
        primal_scale = norm(move)
        move -= tv.differences(self.phi)
        dual, dual_scale = norm(tv.transposed(move)), norm(tv.transposed(self.q))
        return Residuals(norm(move), primal_scale, dual, dual_scale)

    def _reflect(self) -> None:
        """Finish the last update of y, project, and leave D*(2q - y) in `phi`."""
        y = self.y = self._pending - RELAX * self.tv.differences(self.phi)
        q = self.q = self._project(y)
        self._pending = y + RELAX * (q - y)
        self.phi = self.tv.transposed(2 * q - y)


class SpectralSplitting(FilteredIteration, Splitting):
    """The iteration with the filter and discs of an `Objective`. Its x is ``-phi / penalty``."""

    shortest_stride = STRIDE

    def __init__(self, objective: Objective, tv: PeriodicTV) -> None:
        Splitting.__init__(self, objective)
        K, stretch = objective.misfit.A, math.sqrt(tv.A.squared_norm)
        assert K.gram_weights is not None
        self.penalty = _PENALTY * tv.H.weight / (objective.spread * stretch / math.sqrt(8))
        discs = tv.conjugate_prox_discs(0.0 if objective.u is None else self.penalty)
        if objective.subdifferential is not None and objective.u is not None:
            discs = tv.pinned_discs(objective.u, objective.subdifferential.margin)
        super().__init__(tv, objective.u, discs)
        self._weights, self._laplacian = K.gram_weights, np.asarray(tv.A.gram_bound())
        self._Ktf, self._least_z, self._least_Atq = None, 0.0, 0.0
        if objective.u is None:
            # For a constant solution both scales of the residuals tend to zero, so give floors.
            Ktf = K.apply_adjoint(objective.misfit.data)
            guess = Ktf / (K.squared_norm or 1.0)
            self._least_z = 1e-3 * norm(tv.A.apply(guess)) + 1e-9 * norm(guess)
            self._least_Atq = 1e-10 * norm(Ktf) / self.alpha + 1e-6 * tv.H.weight * stretch
            self._Ktf = self.fft.forward(Ktf).copy()
        self._rule = None if objective.delta is None else AlphaRule(objective)
        self._done, self._next_penalty, self._next_alpha = 0, self.penalty, self.alpha
        self._set_filter()

    @property
    def x(self) -> Array:
        return self.phi / -self.penalty

    def restart(self, q: Array, x: Array | None = None, v: Array | None = None) -> None:
        self.resume(q if x is None else q + self.penalty * self.tv.A.apply(x))

    def run(self, iterations: int) -> float:
        """Return the larger of ADMM's relative primal and dual residuals."""
        self._adapt()
        self.iterate(iterations, self._filter)
        self._done += iterations
        primal, z_scale, dual, Atq_scale = self.residuals()
        self._least_Atq = max(self._least_Atq, 1e-3 * Atq_scale)
        primal = ratio(primal, max(z_scale, self.penalty * self._least_z))
        dual = ratio(dual, max(Atq_scale, self._least_Atq))
        residual = max(primal, dual)
        is_due = self._done % (STRIDE if self._done <= _SETTLED else _RARELY) == 0
        if is_due and self.alpha and primal and dual:
            # A primal residual of a tenth of the dual one is quicker than keeping them equal.
            factor = math.sqrt(10 * primal / dual)
            if not 0.6 < factor < 1.6:
                self._next_penalty *= min(max(factor, 0.25), 4.0)
        if self._rule is None:
            return residual
        misfit = norm(self.objective.misfit.argument(self.x))
        self._next_alpha = self._rule.next_alpha(self.alpha, misfit, residual)
        return max(residual, self._rule.residual(self.alpha, misfit))

    def release(self) -> None:
        self._next_penalty = self.penalty  # a new one would need y and q
        super().release()

    def _adapt(self) -> None:
        """Take the penalty and the alpha that the last run chose, keeping q and x."""
        if (self._next_penalty, self._next_alpha) == (self.penalty, self.alpha):
            return
        self.y -= self.q
        self.y *= self._next_penalty / self.penalty
        self.y += self.q
        self.resume(self.y)
        self.penalty, self.alpha = self._next_penalty, self._next_alpha
        self._set_filter()

    def _set_filter(self) -> None:
        target = None if self._Ktf is None else self._Ktf / self.alpha
        step = self.alpha * self.penalty
        self._filter = potential_filter(self._laplacian, self._weights, step, target)

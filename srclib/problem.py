"""K, J and u, checked once. This is the one place that picks a method."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._solvers import descent
from ._solvers.descent import Potential
from ._solvers.metric import Bound, DenseMetric, LeaderMetric, Metric, estimated_bound
from ._solvers.periodic import PeriodicTV
from ._solvers.primal_dual import PrimalDual
from ._solvers.range import Range
from ._solvers.spectral_splitting import SpectralSplitting
from ._solvers.splitting import Objective, Splitting
from ._util.budget import Budget
from ._util.fft import Basis
from ._util.validation import Array
from ._util.vectors import peak, real_size
from .errors import InputError
from .operators import CoilSampling, FourierSampling, Gradient, Operator, OperatorLike, pose
from .operators.base import DENSE_ENTRIES
from .operators.coils import CoilLines
from .operators.factorised import Factorised, RowFactorised, seconds_to_factorise
from .regularisers import RegulariserLike, form_of
from .regularisers.form import Form
from .regularisers.subdifferential import Subdifferential

_SMALL_ENTRIES = 2**19  # factorising an operator of this size is as quick as a few Krylov solves
_FEW_UNKNOWNS = 600  # up to here a Cholesky factor of K*K and A*A costs a few iterations
_QUICK_SECONDS = 1.0  # a sparse matrix whose SVD would take longer is factorised by its rows
_CACHED_ENTRIES = 100_000  # past this, BLAS multiplies by a matrix faster than a compiled loop
_VERDICT_ACCURACY = 1e-6  # how well a user's H and its prox must agree for a verdict
_FFT_ROUNDING = 4e-15
_FADING = 1e-14, 1e-9  # singular values here, as shares of the largest, merge into rounding


class Problem:
    """An operator `K`, a regulariser `J` = H(Au + b) and, if it is known, the true solution `u`."""

    def __init__(self, K: Operator, J: Form, u: Array | None = None) -> None:
        self.K, self.J = K, J
        self.u = K.zero if u is None else u
        self._estimates: dict[int, Bound] = {}

    @classmethod
    def posed(cls, K: OperatorLike, J: RegulariserLike, u: ArrayLike) -> "Problem":
        """Check what a user passed."""
        K, u = pose(K, u)
        return cls(K, form_of(J, K.shape, K.dtype), u)

    @property
    def A(self) -> Operator:
        return self.J.A

    def as_evidence(
        self, v: ArrayLike | None, q: ArrayLike | None, witness: ArrayLike | None
    ) -> tuple[Array | None, Array | None, Array | None]:
        """Check the arrays that a user offers as evidence."""
        if v is not None and q is None and not self.A.is_identity:
            raise InputError("checking v needs its q as well, since J is H(Au + b); pass q=")
        return (
            None if v is None else self.K.as_data(v, "v"),
            None if q is None else self.A.as_data(q, "q"),
            None if witness is None else self.K.as_unknown(witness, "witness"),
        )

    @cached_property
    def subdifferential(self) -> Subdifferential:
        """That of H at Au + b, once H has passed its tests."""
        z = self.J.argument(self.u)
        if self.A.gram_weights is not None and not self.A.is_identity:
            # An FFT spreads the rounding of the largest entry of u over every entry of z.
            noise = _FFT_ROUNDING * math.sqrt(self.A.squared_norm) * peak(self.u)
            z = np.where(np.abs(z) <= noise, 0, z)
        value = self.J.H(z)
        if not math.isfinite(value):
            raise InputError(
                f"J(u) is {value}; the regulariser must be finite at u, so u must satisfy every "
                "constraint exactly"
            )
        self.J.H.verify(z, _VERDICT_ACCURACY)
        return self.J.H.subdifferential(z)

    @cached_property
    def spectral_tv(self) -> PeriodicTV | None:
        """J, if it is total variation and K*K multiplies each frequency by a weight."""
        H = self.J.plain_norm
        if H is None or not self.J.is_total_variation or self.K.gram_weights is None:
            return None
        return PeriodicTV(self.A, H)

    @property
    def l1_matrix(self) -> Any:
        """K's matrix, if it is real and J is a multiple of the l1 norm. Otherwise None."""
        return self.K.stored_matrix if self.J.is_l1 and self.K.zero_data.ndim == 1 else None

    @property
    def papers_kernel(self) -> str | None:
        """Which of the compiled forms of the paper's iterations serves this problem, if any."""
        H, tv = self.J.plain_norm, self.spectral_tv
        if H is None or H.weight != 1:
            return None
        if isinstance(self.l1_matrix, np.ndarray) and self.l1_matrix.size <= _CACHED_ENTRIES:
            return "matrix"
        if tv is None or not tv.is_plane or len(self.K.shape) != 2:
            return None
        if type(self.K) is FourierSampling:
            return "fourier"
        return "denoising" if self.K.is_identity else None

    def factorised(self, budget: Budget, thorough: bool) -> "Problem":
        """This problem with exact solves for K and A, where those are worth their cost.

        A verdict needs them to rounding, so it is `thorough`. Otherwise they must save time.
        """

        def made_direct(operator: Operator, eager: bool) -> Operator:
            eager = eager or isinstance(operator.stored_matrix, np.ndarray)
            limit = DENSE_ENTRIES if eager else _SMALL_ENTRIES
            if operator.direct or operator.entry_count > limit:
                return operator
            affordable = seconds_to_factorise(operator) < budget.seconds_left
            return Factorised(operator) if affordable else operator

        J = replace(self.J, A=made_direct(self.A, eager=False))
        K = self.K
        if thorough and isinstance(K, CoilSampling) and K.entry_count > _SMALL_ENTRIES:
            affordable = K.seconds_by_lines < budget.seconds_left
            K = CoilLines(K) if affordable else K
        if thorough and (K.entry_count > DENSE_ENTRIES or seconds_to_factorise(K) > _QUICK_SECONDS):
            affordable = RowFactorised.seconds(K) < budget.seconds_left / 2
            K = RowFactorised(K) if affordable else K
        return Problem(made_direct(K, thorough), J, self.u)

    def splitting(self, objective: Objective, budget: Budget) -> Splitting:
        """The quickest splitting for `objective`. Give it a start with `restart`."""
        if self.spectral_tv is not None and objective.fidelity == "squared":
            return SpectralSplitting(self.K, self.spectral_tv, objective)
        compiled = [_compiled_tv(term) for term in self.J.terms]
        return PrimalDual(self.K, self.J, objective, self._metric(budget), compiled)

    def _metric(self, budget: Budget) -> Metric:
        """Exact solves where they pay, and otherwise filters."""
        operators = [self.K, *(term.A for term in self.J.terms)]
        unknowns = real_size(self.u)
        if unknowns <= _FEW_UNKNOWNS and _seconds_for_grams(operators) < budget.seconds_left / 4:
            return DenseMetric(operators)
        bounds = [self.bound_on(operator, budget) for operator in operators]
        estimated = [i for i, operator in enumerate(operators) if id(operator) in self._estimates]
        filters = Metric(operators, bounds, self.basis, estimated)
        shaped = [i for i, bound in enumerate(bounds) if np.ndim(bound)]
        if len(shaped) == 1 and isinstance(operators[shaped[0]], Factorised | CoilLines):
            return LeaderMetric(filters, shaped[0])
        return filters

    @cached_property
    def basis(self) -> Basis:
        """The basis in which this problem's operators are nearest to being filters."""
        spectral = self.K.gram_weights is not None and not self.K.is_identity
        return Basis(self.K.zero, periodic=spectral or isinstance(self.K, CoilSampling))

    def bound_on(self, K: Operator, budget: Budget) -> Bound:
        """A filter in `basis` that is at least K*K."""
        if K.is_identity or isinstance(K, CoilSampling):
            return K.squared_norm
        if self.basis.periodic and (K.gram_weights is not None or isinstance(K, Gradient)):
            return K.gram_bound()
        if isinstance(K, Gradient):
            return K.cosine_weights()
        if id(K) not in self._estimates:
            self._estimates[id(K)] = estimated_bound(K, self.basis, budget)
        return self._estimates[id(K)]

    def gain(self, budget: Budget) -> float:
        """The norm of K, roughly. Unlike `K.squared_norm`, it takes no products of its own."""
        return math.sqrt(np.max(self.bound_on(self.K, budget)))

    def descent(self, C: Subdifferential, space: Range, q: Array) -> descent.Descent:
        """The quickest search for a source element in `C`, started from `q`."""
        K, A, tv = self.K, self.A, self.spectral_tv
        has_rows = isinstance(K, Factorised | RowFactorised) and K.rows.size > 0
        if K.gram_weights is not None:
            potential = descent.spectral_potential(K, A)
        elif has_rows and A.direct and not A.is_identity:
            potential = self._projecting_potential
        else:
            potential = descent.plain_potential(space, A)
        if tv is None:
            return descent.Descent(C, A, potential, q)
        q = tv.unwrap(np.array(q))
        if tv.kernels is None:
            return descent.Descent(C, A, potential, q)
        return descent.CompiledDescent(C, tv, potential, q, self.u)

    @cached_property
    def _projecting_potential(self) -> Potential:
        assert isinstance(self.K, Factorised | RowFactorised)
        return descent.projecting_potential(self.K.rows, self.A)

    def is_barely_injective(self) -> bool:
        """Whether K has enough rows to be injective, and singular values that fade into rounding.

        Such a smoothing operator has directions that it seems not to see, but they prove nothing.
        An operator that is used only through its products never yields those directions, since
        its solves stop short of rounding.
        """
        K, unknowns = self.K, real_size(self.u)
        if real_size(K.zero_data) < unknowns:
            return False
        values = K.singular_values
        if values is None and not K.direct and K.entry_count <= DENSE_ENTRIES:
            values = np.linalg.svd(K.real_matrix(), compute_uv=False)
        if values is None:
            return False
        low, high = (share * values.max() for share in _FADING)
        return bool(((low < values) & (values < high)).any())


def _compiled_tv(term: Form) -> PeriodicTV | None:
    """The term, if it is total variation and the compiled loops can take it."""
    if term.plain_norm is None or not term.is_total_variation:
        return None
    tv = PeriodicTV(term.A, term.plain_norm)
    return None if tv.kernels is None else tv


def _seconds_for_grams(operators: list[Operator]) -> float:
    """A forecast for writing out each K*K, from the time of one column."""
    start = time.monotonic()
    for K in operators:
        K.gram(np.ones_like(K.zero))
    return (time.monotonic() - start) * real_size(operators[0].zero)

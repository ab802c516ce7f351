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
from ._solvers.first_guess import first_guess, spread_of
from ._solvers.lasso import Lasso, LeastDeviations, SquareRootLasso
from ._solvers.metric import Bound, DenseMetric, Metric, ShiftedMetric, estimated_bound
from ._solvers.nested import NestedPrimalDual
from ._solvers.pdhg import PDHG
from ._solvers.periodic import PeriodicTV
from ._solvers.primal_dual import PrimalDual
from ._solvers.range import Range
from ._solvers.solver import Objective, Solver
from ._solvers.sparse import SparsePrimalDual
from ._solvers.spectral_splitting import SpectralSplitting
from ._solvers.splitting import Splitting
from ._util.budget import Budget
from ._util.fft import Basis
from ._util.validation import Array, choice
from ._util.vectors import inner, norm, peak, ratio, real_size
from .errors import InputError
from .operators import CoilSampling, FourierSampling, Gradient, Operator, OperatorLike, pose
from .operators.base import DENSE_ENTRIES
from .operators.coils import CoilLines
from .operators.factorised import Factorised, RowFactorised, seconds_to_factorise
from .operators.trials import row_and_column_sizes
from .regularisers import RegulariserLike, form_of
from .regularisers.data_terms import DataTerm
from .regularisers.form import Form
from .regularisers.lengths import Norm
from .regularisers.square import Square
from .regularisers.subdifferential import Subdifferential

_SMALL_ENTRIES = 2**19  # factorising an operator of this size is as quick as a few Krylov solves
_FEW_UNKNOWNS = 600  # up to here a Cholesky factor of K*K and A*A costs a few iterations
_BADLY_SCALED = 100.0  # past this ratio that factor pays for four times as many unknowns
_QUICK_SECONDS = 1.0  # a sparse matrix whose SVD would take longer is factorised by its rows
_CACHED_ENTRIES = 100_000  # past this, BLAS multiplies by a matrix faster than a compiled loop
_VERDICT_ACCURACY = 1e-6  # how well a user's H and its prox must agree for a verdict
_PROX_ACCURACY = 1e-4  # and how well for a reconstruction
_WEAK = 1e-6  # K all but loses a direction whose singular value is this share of the largest
_FFT_ROUNDING = 4e-15
_FACTORISING_SECONDS = 5.0  # the most that a reconstruction spends on exact solves
_COST_OF_A_STEP = 6.0  # a K that costs n^2 times this does best with n steps on J for a product
_OVERHEAD = 4000  # Python's part in a step takes as long as this many more unknowns
_MOST_INNER_STEPS = 4
_EXTREME = 1e7  # no alpha is tried that makes J this many times heavier than the data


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

    def method(self, misfit: DataTerm, asked: str | None = None) -> str:
        """The method of reconstruction that was `asked` for, if it can serve, or else the best."""
        lasso_takes_it = misfit.is_squared or misfit.H.is_norm
        if asked is None:
            return "lasso" if self.l1_matrix is not None and lasso_takes_it else "admm"
        if (asked == "pdhg" and not misfit.is_squared) or (asked == "lasso" and not lasso_takes_it):
            raise InputError(f"method {asked!r} cannot take fidelity {misfit.name!r}; use 'admm'")
        if asked == "lasso" and self.l1_matrix is None:
            raise InputError("method 'lasso' needs a real matrix and sl.L1(); use 'admm'")
        return choice(asked, "method", ("lasso", "admm", "pdhg"))

    def prepared(self, method: str, budget: Budget) -> "Problem":
        """This problem with the exact solves that save `method` time."""
        allowance = Budget("", 0, seconds=min(budget.seconds_left, _FACTORISING_SECONDS))
        return self.factorised(allowance, thorough=False) if method == "admm" else self

    def solver(
        self,
        method: str,
        objective: Objective,
        start: tuple[Array, Array],
        budget: Budget,
        step_sizes: tuple[float | None, float | None] = (None, None),
    ) -> Solver:
        """`method`, set up to reconstruct from the x and q in `start`.

        With a delta, the objective's alpha may be NaN, and is then guessed.
        """
        (x, q), misfit, v = start, objective.misfit, None
        warm = bool(x.any())
        if method != "lasso" or objective.delta is not None:
            guess = self.first_guess(misfit.data, budget)
            objective = self._in_units_of(guess, objective, warm)
            x = x if warm or method != "admm" else guess
        if method == "pdhg":
            return PDHG(objective, (x, q), *step_sizes)
        if method == "lasso" and isinstance(misfit.H, Norm):
            return (SquareRootLasso if misfit.H.axes else LeastDeviations)(objective, x)
        if method == "lasso":
            return Lasso(objective, x)
        if q.any():  # v starts as the multiple of f - Kx that best fits q
            difference = misfit.data - self.K.apply(x)
            back = self.K.apply_adjoint(difference)
            v = difference * ratio(inner(back, self.A.apply_adjoint(q)), inner(back, back))
        splitting = self.splitting(objective, budget)
        splitting.restart(q, x, v)
        return splitting

    def _in_units_of(self, guess: Array, objective: Objective, warm: bool) -> Objective:
        """`objective`, with the sizes that a first guess gives."""
        J, delta = self.J, objective.delta
        objective = replace(objective, spread=spread_of(J, guess, warm), size=norm(guess))
        if delta is None:
            return objective
        value, data = abs(J(J.made_feasible(guess))), norm(objective.misfit.data)
        value = value if 0 < value < math.inf else 1.0
        alpha = objective.alpha
        if math.isnan(alpha):  # it is delta / |v|, and |v| is far over J / |f| for most problems
            alpha = delta * max(delta, data / 100) / value
        return replace(objective, alpha=alpha, largest_alpha=_EXTREME * (data + delta) ** 2 / value)

    def splitting(self, objective: Objective, budget: Budget) -> Splitting:
        """The quickest splitting for `objective`. Give it a start with `restart`."""
        if self.spectral_tv is not None and objective.misfit.is_squared:
            return SpectralSplitting(objective, self.spectral_tv)
        compiled = [_compiled_tv(term) for term in self.J.terms]
        metric = self._metric(budget)
        if type(metric) is Metric and not objective.misfit.H.is_norm and self._inner_steps > 1:
            return NestedPrimalDual(objective, metric, compiled, self._inner_steps)
        is_least_squares = objective.u is None and objective.misfit.is_squared
        if is_least_squares and (gain := self._gain_of_sparse_basis(budget)):
            return SparsePrimalDual(objective, metric, gain)
        return PrimalDual(objective, metric, compiled)

    def _gain_of_sparse_basis(self, budget: Budget) -> float | None:
        """The c with A*A = AA* = c, if there is one and J is a norm of Au."""
        is_square = real_size(self.A.zero_data) == real_size(self.u)
        if not (isinstance(self.J.H, Norm) and is_square) or isinstance(self.A, CoilSampling):
            return None
        bound = self.bound_on(self.A, budget)
        return None if np.ndim(bound) else float(bound)

    @property
    def _inner_steps(self) -> int:
        """How many steps on J pay for each product with K. The more K costs, the more."""
        for term in self.J.terms:
            is_cheap = term.A.is_identity or isinstance(term.A, Gradient)
            if not is_cheap or isinstance(term.H, Square):  # with a square, one step is enough
                return 1
        step = _COST_OF_A_STEP * (1 + _OVERHEAD / self.u.size)
        return min(round(math.sqrt(self.K.cost / step)), _MOST_INNER_STEPS)

    def _metric(self, budget: Budget) -> Metric:
        """Exact solves where they pay, and otherwise filters."""
        operators = [self.K, *(term.A for term in self.J.terms)]
        unknowns = real_size(self.u)
        is_few = unknowns <= _FEW_UNKNOWNS
        is_needed = not is_few and unknowns <= 4 * _FEW_UNKNOWNS and _is_badly_scaled(self.K)
        if (is_few or is_needed) and _seconds_for_grams(operators) < budget.seconds_left / 4:
            return DenseMetric(operators)
        bounds = [self.bound_on(operator, budget) for operator in operators]
        shaped = [i for i, bound in enumerate(bounds) if np.ndim(bound)]
        estimated = [i for i in shaped if id(operators[i]) in self._estimates]
        filters = Metric(operators, bounds, self.basis, estimated)
        if len(shaped) == 1 and isinstance(operators[shaped[0]], Factorised | CoilLines):
            return ShiftedMetric(filters, shaped[0])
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

    def first_guess(self, f: Array, budget: Budget) -> Array:
        """A rough solution for the data `f`, at which a user's H is tested."""
        K, J = self.K, self.J
        bound = K.squared_norm if K.gram_weights is not None else self.bound_on(K, budget)
        guess = first_guess(K, J, f, bound, self.basis)
        if J.plain_norm is None:
            J.H.verify(J.argument(guess), _PROX_ACCURACY)
        return guess

    def gain(self, budget: Budget) -> float:
        """The norm of K, roughly. Unlike `K.squared_norm`, it takes no products of its own."""
        return math.sqrt(np.max(self.bound_on(self.K, budget)))

    def descent(
        self, C: Subdifferential, space: Range, q: Array, short: bool = False
    ) -> descent.Descent:
        """The quickest search for a source element in `C`, started from `q`.

        For a `short` one, it avoids the directions that K all but loses, if `has_weak_rows`.
        """
        K, A, tv = self.K, self.A, self.spectral_tv
        has_rows = isinstance(K, Factorised | RowFactorised) and K.rows.size > 0
        if K.gram_weights is not None:
            potential = descent.spectral_potential(K, A)
        elif short and self.has_weak_rows:
            potential = self._potential_of_strong_rows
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

    @property
    def has_weak_rows(self) -> bool:
        """Whether an element could be so long that the rounding of K*v fails the check."""
        K, A = self.K, self.A
        if not (isinstance(K, Factorised) and A.direct and not A.is_identity and K.values.size):
            return False
        return bool(K.values.min() < _WEAK * K.values.max())

    @cached_property
    def _potential_of_strong_rows(self) -> Potential:
        assert isinstance(self.K, Factorised)
        strong = self.K.values >= _WEAK * self.K.values.max()
        return descent.projecting_potential(self.K.rows[strong], self.A)


def _compiled_tv(term: Form) -> PeriodicTV | None:
    """The term, if it is total variation and the compiled loops can take it."""
    if term.plain_norm is None or not term.is_total_variation:
        return None
    tv = PeriodicTV(term.A, term.plain_norm)
    return None if tv.kernels is None else tv


def _is_badly_scaled(K: Operator) -> bool:
    """Whether some rows or columns dwarf many others. No filter is then close to K*K."""
    sizes = [x[x > 0] for x in row_and_column_sizes(K)]
    return any(x.size and x.max() > _BADLY_SCALED * np.quantile(x, 0.2) for x in sizes)


def _seconds_for_grams(operators: list[Operator]) -> float:
    """A forecast for writing out each K*K, from the time of one column."""
    start = time.perf_counter()
    for K in operators:
        K.gram(np.ones_like(K.zero))
    return (time.perf_counter() - start) * real_size(operators[0].zero)

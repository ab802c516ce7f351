"""Reconstruct from data, by the method that `Problem` picks."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._solvers.solver import Objective
from .._solvers.splitting import Splitting
from .._util.budget import Budget
from .._util.iteration import Callback, iterate
from .._util.results import Result
from .._util.validation import Array, Shape, count, positive
from ..errors import ConvergenceWarning, InputError, InputWarning
from ..operators import OperatorLike, as_operator
from ..operators.foreign import unknown_type
from ..problem import Problem
from ..regularisers import RegulariserLike, form_of
from ..regularisers.data_terms import DataTerm
from .discrepancy import Discrepancy


@dataclass(frozen=True, repr=False, eq=False)
class Reconstruction(Result):
    """A minimiser of the regularised problem, if `converged` is true.

    Attributes
    ----------
    u, q : ndarray
        The reconstruction, and the subgradient of H that goes with it.
    objective : float
        ``F(Ku) + alpha J(u)``, for the data term F that was chosen.
    residual, history
        The last residual and the earlier ones, as defined under `reconstruct`.
    alpha : float
        The one that was given, or that the discrepancy principle chose.
    """

    method: str
    u: Array
    q: Array
    objective: float
    residual: float
    iterations: int
    converged: bool
    history: Array
    alpha: float = math.nan


def reconstruct(
    K: OperatorLike,
    J: RegulariserLike,
    data: ArrayLike,
    alpha: float | None = None,
    *,
    delta: float | None = None,
    fidelity: str = "squared",
    method: str | None = None,
    max_iter: int = 20_000,
    max_seconds: float | None = None,
    tol: float = 1e-5,
    tau: float | None = None,
    sigma: float | None = None,
    shape: Shape | None = None,
    dtype: DTypeLike | None = None,
    start: Reconstruction | ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Reconstruction:
    """Minimise ``|Ku - data|^2 / 2 + alpha J(u)`` over u, or the like with another data term.

    Parameters
    ----------
    K, J
        As for `estimate`.
    data : array_like
        Laid out as ``K @ u``.
    alpha : float, optional
        The regularisation parameter, above zero.
    delta : float, optional
        In place of alpha, the Euclidean norm of the whole noise vector. Then alpha is chosen so
        that ``|Ku - data| = delta``, which is the discrepancy principle.
    fidelity : {"squared", "norm", "l1", "poisson"}
        The data term F(z), where z is Ku and y the data: ``|z - y|^2 / 2``; ``|z - y|``;
        ``sum |z - y|``, for data with outliers; or ``sum(z - y + y log(y / z))``, for counts.
    method : {"lasso", "admm", "pdhg"}, optional
        The default is "lasso" for a real matrix with the l1 norm, unless the data term is
        "poisson", and "admm" otherwise. "pdhg" is for the squared data term only.
    max_iter, tol, callback, progress
        As for `estimate`; the callback gets u and q.
    max_seconds : float, optional
        A limit on time, beside the one on iterations.
    tau, sigma : float, optional
        PDHG's primal and dual steps. The defaults, ``1 / |A|^2`` and 1, are the paper's.
    shape : tuple of int, optional
        The shape of u, where K is a matrix that acts on flattened images.
    dtype : {float, complex}, optional
        The type of u, where K does not say. It is real, unless K is SigPy's and the data complex.
    start : optional
        An earlier result, or an array.

    Notes
    -----
    "lasso" is an active-set method, or for a large matrix a working-set method. Its residual is
    the largest violation of the optimality conditions. With another data term it solves a few
    ordinary LASSO problems ("norm") or one linear programme ("l1"), and its residual is the
    relative duality gap.

    "admm" adapts its steps, and measures its residual every tenth iteration. That of "pdhg" is the
    sum of the relative changes in u and q. Either has converged only once the optimality conditions
    hold too, to 30 times `tol`.

    Examples
    --------
    >>> import numpy as np, srclib as sl
    >>> sl.reconstruct(np.eye(3), sl.L1(), [3.0, 0.5, -2.0], alpha=1).u
    array([ 2.,  0., -1.])
    >>> K, readings = np.ones((3, 1)), [2.0, 2.0, 90.0]
    >>> sl.reconstruct(K, sl.L1(), readings, alpha=0.5, fidelity="l1").u
    array([2.])
    """
    max_iter, tol = count(max_iter, "max_iter"), positive(tol, "tol", zero=True)
    seconds = None if max_seconds is None else positive(max_seconds, "max_seconds")
    budget = Budget("reconstruct", max_iter, progress, seconds)
    K = as_operator(K, shape, dtype=unknown_type(K, data, dtype))
    problem = Problem(K, form_of(J, K.shape, K.dtype))
    misfit = DataTerm.named(fidelity, K, K.as_data(data, "data"))
    K.warn_of_misfit(misfit.data)
    method = problem.method(misfit, method)
    budget.label = f"reconstruct ({method})"
    alpha, delta = _alpha_or_delta(alpha, delta, misfit.is_squared and method != "pdhg")
    if method != "pdhg" and (tau, sigma) != (None, None):
        raise InputError(f"tau and sigma are the steps of method 'pdhg', not of {method!r}")
    if shape is None and K.shape_is_assumed and problem.A.takes_differences:
        warnings.warn(
            f"K acts on a flat vector, so total variation is taken along all {K.shape[0]:,} of its "
            f"entries in one line. Pass shape=(ny, nx) for an image, {K.shape} for a signal.",
            InputWarning,
            stacklevel=2,
        )

    first = _starting_point(problem, start)
    try:
        problem = problem.prepared(method, budget)
        goal = Objective(misfit, problem.J, alpha, delta=delta)
        solver = problem.solver(method, goal, first, budget, (tau, sigma))
    except TimeoutError:
        message = "reconstruct did not start: setting it up took all of max_seconds."
        warnings.warn(ConvergenceWarning(message, "Allow more.", "max_seconds"), stacklevel=2)
        u, q = map(np.array, first)
        return Reconstruction(method, u, q, math.nan, math.inf, 0, False, np.zeros(0), alpha)
    del first  # on a large image every array counts

    if callback is not None and isinstance(solver, Splitting):
        solver.stride = solver.shortest_stride
    discrepancy = None if delta is None else Discrepancy(problem, solver, budget)

    def confirm(u: Array, q: Array) -> bool:
        """Whether iterates whose residual is small are an answer."""
        u = problem.J.made_feasible(u)
        if not math.isfinite(problem.J(u)):
            return True  # the run ends, and is reported below
        return solver.is_optimal(u, q, tol) and (discrepancy is None or discrepancy.is_met(u, tol))

    steps = solver.steps(budget) if discrepancy is None else discrepancy.steps()
    run = iterate(steps, budget, tol, callback, confirm)
    u, q = run.state
    u = problem.J.made_feasible(u)
    objective = misfit(u) + solver.alpha * problem.J(u)
    converged = run.converged and math.isfinite(objective)
    if run.converged and not converged:
        warnings.warn(
            "reconstruct met its tolerance, but the objective is infinite at the result: no nearby "
            "u satisfies the constraint exactly. Give the constraint a tolerance, or lower tol.",
            ConvergenceWarning,
            stacklevel=2,
        )
    ending = run.residual, run.iterations, converged, run.history
    return Reconstruction(method, u, q, objective, *ending, solver.alpha)


def _alpha_or_delta(
    alpha: float | None, delta: float | None, can_choose: bool
) -> tuple[float, float | None]:
    if (alpha is None) == (delta is None):
        raise InputError(
            "give either alpha, the weight of J, or delta, the norm of the noise, from which alpha "
            f"is then chosen; you gave {'neither' if alpha is None else 'both'}"
        )
    if delta is None:
        return positive(alpha, "alpha"), None
    if not can_choose:
        raise InputError(
            "delta chooses alpha only for the squared data term, and not with method 'pdhg'; "
            "pass alpha"
        )
    return math.nan, positive(delta, "delta, the norm of the noise,")


def _starting_point(
    problem: Problem, start: Reconstruction | ArrayLike | None
) -> tuple[Array, Array]:
    K, A = problem.K, problem.A
    if isinstance(start, Reconstruction):
        return K.as_unknown(start.u, "the u of start"), A.as_data(start.q, "the q of start")
    return K.zero if start is None else K.as_unknown(start, "start"), A.zero_data

"""Choose one of the paper's algorithms and its steps, and run it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.budget import Budget
from .._util.iteration import Callback, iterate
from .._util.results import Result
from .._util.validation import Array, choice, count, positive, shaped
from .._util.vectors import norm
from ..errors import InputError
from ..operators import OperatorLike
from ..problem import Problem
from ..regularisers import RegulariserLike
from . import algorithms, compiled

METHODS = ("gradient", "nesterov", "coordinate", "admm", "pdhg")


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Result):
    """Where one of the paper's iterations stopped. It is no verdict: see `check` and `certify`.

    Attributes
    ----------
    v, q : ndarray
        The iterates. For the methods that minimise :math:`G_J`, q is K*v.
    norm : float
        The norm of v.
    residual : float
        The last residual, as defined under `estimate`.
    converged : bool
        Whether the residual met the tolerance.
    history : ndarray
        The residuals of iterations 1, 1 + `history_step`, and so on. The step is 1 for runs of
        up to a million iterations.
    """

    method: str
    v: Array
    q: Array
    norm: float
    residual: float
    iterations: int
    converged: bool
    history: Array
    history_step: int = field(default=1, repr=False)


def estimate(
    K: OperatorLike,
    J: RegulariserLike,
    u: ArrayLike,
    method: str | None = None,
    *,
    max_iter: int = 10_000,
    tol: float = 1e-12,
    tau: float | None = None,
    sigma: float | None = None,
    rho: float | None = None,
    start: Result | ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Estimate:
    r"""Look for a v with K*v in the subdifferential of J at u, as in section 3 of the paper.

    Parameters
    ----------
    K, J, u
        The operator (see `as_operator`), the regulariser and the true solution.
    method : {"gradient", "nesterov", "coordinate", "admm", "pdhg"}, optional
        The first two need the proximal map of J itself. The default is "nesterov" where that is
        known, and "coordinate" otherwise.
    max_iter, tol
        Stop once the residual is at most `tol`. With ``tol=0``, run exactly `max_iter` iterations.
    tau, sigma, rho : float, optional
        The steps in v and q, and the penalty of ADMM or the dual step of PDHG. The defaults
        guarantee convergence to a minimiser if there is one.
    start : optional
        An earlier result, a pair ``(v, q)``, or v alone. Zero by default.
    callback : callable, optional
        Called as ``callback(iteration, v, q)``. A true return value stops the run.
    progress : bool, optional
        Show a progress bar. By default, only on long interactive runs.

    Raises
    ------
    DivergenceError
        If the step sizes make the residual blow up.

    Notes
    -----
    "gradient" and "nesterov" minimise :math:`G_J`. Their residual is the norm of
    :math:`\nabla G_J(v) = K(\mathrm{prox}_J(u + K^*v) - u)`, and :math:`\tau = 1/\|K\|^2`.

    "coordinate" minimises :math:`E_H(v, q) = \frac12\|K^*v - A^*q\|^2 + G_H(q)`. Its residual is
    the mean of the norms of the two partial gradients, and :math:`\sigma = 1/(1 + \|A\|^2)`.

    "admm" and "pdhg" minimise :math:`G_H(q)` subject to :math:`K^*v = A^*q`. Their residual is the
    mean of :math:`\|K^*v - A^*q\|` and :math:`\|\nabla G_H(q)\|`. ADMM is linearised, with
    :math:`\sigma = 1/(1 + \rho\|A\|^2)`; PDHG has :math:`\rho(\tau\|K\|^2 + \sigma\|A\|^2) < 1`.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.estimate([[2.0, 1.0]], sl.L1(), [1.0, 0.0]).v.round(9)
    array([0.5])
    """
    problem = Problem.posed(K, J, u)
    K, A = problem.K, problem.A
    if method is None:
        method = "nesterov" if A.is_identity else "coordinate"
    method = choice(method, "method", METHODS)
    max_iter, tol = count(max_iter, "max_iter"), positive(tol, "tol", zero=True)
    if sigma is not None and method in METHODS[:2]:
        raise InputError(f"method {method!r} has no step sigma; its only step is tau")
    if rho is not None and method in METHODS[:3]:
        raise InputError(f"method {method!r} has no parameter rho")
    v, q = _starting_point(start, K.zero_data, A.zero_data)
    L, M = K.squared_norm or 1.0, A.squared_norm or 1.0
    tau = positive(1 / L if tau is None else tau, "tau")

    if method == "nesterov" and callback is None:
        steps = compiled.nesterov(problem, v, tau, max_iter, tol)
    elif method in METHODS[:2]:
        steps = algorithms.gradient(K, problem.J, problem.u, v, tau, momentum=method == "nesterov")
    elif method == "coordinate":
        sigma = positive(1 / (1 + M) if sigma is None else sigma, "sigma")
        steps = compiled.coordinate(problem, v, q, tau, sigma, beta=0.0)
    elif method == "admm":
        rho = positive(1.0 if rho is None else rho, "rho")
        sigma = positive(1 / (1 + rho * M) if sigma is None else sigma, "sigma")
        steps = algorithms.admm(K, problem.J, problem.u, v, q, tau, sigma, rho)
    else:
        sigma = positive(1 / M if sigma is None else sigma, "sigma")
        rho = positive(0.99 / (tau * L + sigma * M) if rho is None else rho, "rho")
        steps = algorithms.pdhg(K, problem.J, problem.u, v, q, tau, sigma, rho)

    run = iterate(steps, Budget(f"estimate ({method})", max_iter, progress), tol, callback)
    v, q = run.state
    return Estimate(
        method,
        v,
        q,
        norm(v),
        run.residual,
        run.iterations,
        run.converged,
        run.history,
        run.history_step,
    )


def _starting_point(start: Any, v_like: Array, q_like: Array) -> tuple[Array, Array]:
    if hasattr(start, "v"):
        start = start.v, start.q
    v, q = start if isinstance(start, tuple) and len(start) == 2 else (start, None)
    return (
        np.array(v_like) if v is None else shaped(v, "the v of start", v_like),
        np.array(q_like) if q is None else shaped(q, "the q of start", q_like),
    )

"""Iterative regularisation: the number of steps takes the place of 1 / alpha."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._util.budget import counted
from .._util.iteration import Callback
from .._util.results import Result
from .._util.validation import Array, Shape, count, positive
from .._util.vectors import norm
from ..errors import ConvergenceWarning
from ..operators import OperatorLike, as_operator
from ..operators.foreign import unknown_type
from ..reconstruction import reconstruct
from ..regularisers import RegulariserLike


@dataclass(frozen=True, repr=False, eq=False)
class BregmanIteration(Result):
    """The step at which `bregman_iteration` stopped.

    Attributes
    ----------
    u, v : ndarray
        The reconstruction, and the sum of the misfits over alpha. K*v is a subgradient of J at u.
    residual, history
        ``|Ku - data|`` at the last step, and at every step.
    converged : bool
        Whether every reconstruction converged and, if `delta` was given, the residual fell to it.
    """

    u: Array
    v: Array
    residual: float
    iterations: int
    converged: bool
    history: Array


def bregman_iteration(
    K: OperatorLike,
    J: RegulariserLike,
    data: ArrayLike,
    alpha: float,
    *,
    delta: float | None = None,
    max_iter: int = 100,
    tol: float = 1e-5,
    shape: Shape | None = None,
    dtype: DTypeLike | None = None,
    callback: Callback | None = None,
) -> BregmanIteration:
    """Reconstruct, add the misfit back to the data, and repeat.

    Parameters
    ----------
    K, J, data, tol, shape, dtype
        As for `reconstruct`, which makes each step.
    alpha : float
        Some ten times the alpha that would suit a single reconstruction.
    delta : float, optional
        The Euclidean norm of the noise. Stop at the first u that has ``|Ku - data| <= delta``,
        which is the discrepancy principle. Without it, take exactly `max_iter` steps.
    max_iter : int
        The most steps to take.
    callback : callable, optional
        Called as ``callback(step, u, v)`` after each step. A true result ends the run.

    Examples
    --------
    >>> import numpy as np, srclib as sl
    >>> from srclib import outlook
    >>> K, J, f = np.eye(2), sl.L1(), [3.0, 0.1]
    >>> found = outlook.bregman_iteration(K, J, f, alpha=2, delta=0.2)
    >>> found.u, found.iterations
    (array([3., 0.]), 2)
    """
    operator = as_operator(K, shape, dtype=unknown_type(K, data, dtype))
    f = operator.as_data(data, "data")
    alpha = positive(alpha, "alpha")
    max_iter = count(max_iter, "max_iter")
    delta = None if delta is None else positive(delta, "delta")

    v = operator.zero_data
    step = None
    history = []
    solved, stopped = True, False
    for number in range(1, max_iter + 1):
        step = reconstruct(operator, J, f + alpha * v, alpha, tol=tol, shape=shape, start=step)
        solved = solved and step.converged
        misfit = f - operator.apply(step.u)
        v = v + misfit / alpha
        history.append(norm(misfit))
        stopped = callback is not None and bool(callback(number, step.u.copy(), v.copy()))
        if stopped or (delta is not None and history[-1] <= delta):
            break
    assert step is not None

    fitted = delta is None or history[-1] <= delta
    if not (fitted or stopped):
        warnings.warn(
            f"bregman_iteration did not converge: after {counted(max_iter, 'step')} the misfit is "
            f"{history[-1]:.3g}, above delta={delta:g}. Allow more steps or lower alpha, and "
            "check that delta is the norm of the whole noise vector.",
            ConvergenceWarning,
            stacklevel=2,
        )
    converged = solved and fitted
    return BregmanIteration(step.u, v, history[-1], len(history), converged, np.array(history))

"""The loop around every fixed-step iteration: history, stopping, callback and divergence."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import ConvergenceWarning, DivergenceError
from .budget import Budget, counted
from .validation import Array

State = Callable[[], tuple[Array, Array]]
# Every iteration is a generator of steps. A step has a residual for each iteration that it took,
# and a function for the iterates, which fast paths assemble only on request.
Steps = Iterator[tuple[float | Array, State]]
Callback = Callable[[int, Array, Array], object]

_LONGEST_HISTORY = 2**20
_BLOW_UP = 1e8


@dataclass(frozen=True)
class Run:
    """Where an iteration ended."""

    state: tuple[Array, Array]
    residual: float
    iterations: int
    converged: bool
    history: Array
    history_step: int


def iterate(
    steps: Steps,
    budget: Budget,
    tol: float,
    callback: Callback | None = None,
    confirm: Callable[[Array, Array], bool] | None = None,
) -> Run:
    """Draw from `steps` until the residual is at most `tol`, or the budget is spent.

    A run has converged only if `confirm` accepts its iterates too.
    """
    converged, next_trial = False, 0
    history: list[float] = []
    stride, limit, stopped = 1, None, False
    remedy, argument = "Allow more, or pass tol=0 for a fixed count.", "max_iter"
    with budget, np.errstate(over="ignore", invalid="ignore"):
        for block, state in steps:
            residuals = np.atleast_1d(block)
            residual = float(residuals[-1])
            limit = limit or _BLOW_UP * max(float(residuals[0]), 1e-6)
            history.extend(residuals[-budget.done % stride :: stride].tolist())
            if len(history) > _LONGEST_HISTORY:
                history, stride = history[::2], 2 * stride
            budget.advance(len(residuals), f"residual {residual:.2e}")
            if not (np.isfinite(residual) and residual <= limit):
                raise DivergenceError(
                    f"{budget.label} diverged: the residual reached {residual:.3g} by iteration "
                    f"{budget.done}; use smaller step sizes, or leave them at their defaults"
                )
            if callback is not None:
                stopped = bool(callback(budget.done, *(x.copy() for x in state())))
            if residual <= tol and (budget.done >= next_trial or stopped or budget.spent):
                converged = confirm is None or confirm(*state())
                next_trial = budget.done + budget.done // 16  # a trial costs an iteration or two
            if stopped or budget.spent or (tol > 0 and converged):
                break
            converged = False
        else:
            remedy = "More iterations cannot help, since rounding sets this limit; raise tol."
            argument = "tol"
    if budget.seconds_left <= 0:
        remedy, argument = "The time ran out; raise max_seconds.", "max_seconds"
    if tol > 0 and not converged and not stopped:
        judged = f"above tol={tol:g}"
        if residual <= tol:
            judged = "but the optimality conditions do not hold"
        cause = (
            f"{budget.label} did not converge: after {counted(budget.done)} the residual is "
            f"{residual:.3g}, {judged}."
        )
        warnings.warn(ConvergenceWarning(cause, remedy, argument), stacklevel=3)
    return Run(state(), residual, budget.done, converged, np.array(history), stride)

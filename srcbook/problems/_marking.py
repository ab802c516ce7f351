"""Turn a list of requirements into a check that tells a student how their answer fared."""

import functools
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from srclib._util.validation import Array

#: A student's function. It returns None until it has been written.
Function = Callable[..., Any]
#: How closely an answer must meet a condition, unless its problem says otherwise.
TOLERANCE = 1e-6


@dataclass(frozen=True, repr=False)
class Mark:
    """How an answer fared. `passed` is None if there was no answer."""

    passed: bool | None
    message: str

    def __repr__(self) -> str:
        return self.message


class _Unanswered(Exception):
    pass


class _Wrong(Exception):
    pass


def check(requirements: Callable[[Any], None]) -> Callable[[Any], Mark]:
    """Make a check. An error in the student's own code is left to show its traceback."""

    @functools.wraps(requirements)
    def marked(answer: Any) -> Mark:
        try:
            requirements(answer)
        except _Unanswered:
            return Mark(None, "Not answered yet: the answer is None.")
        except _Wrong as fault:
            return Mark(False, f"Not yet right: {fault}.")
        return Mark(True, "Correct.")

    return marked


def require(condition: object, fault: str) -> None:
    """End the check with this fault, unless the condition holds in every entry."""
    if not np.all(np.asarray(condition)):
        raise _Wrong(fault)


def numbers(answer: object, shape: tuple[int, ...], *, finite: bool = True) -> Array:
    """Read an answer as real numbers of this shape."""
    if answer is None:
        raise _Unanswered
    try:
        values = np.asarray(answer)
    except ValueError:
        raise _Wrong("the answer's rows differ in length") from None
    require(values.dtype.kind in "biuf", "the answer must be made of real numbers")
    wanted = f"an array of shape {shape}" if shape else "one number"
    require(values.shape == shape, f"the answer must be {wanted}, and has shape {values.shape}")
    require(~np.isnan(values), "the answer has NaN")
    require(np.isfinite(values) | (not finite), "the answer must be finite")
    return values.astype(float)


def call(function: Function, *arguments: object, shape: tuple[int, ...] = ()) -> Array:
    """Call a student's function on copies, which it may change, and read what it returns."""
    return numbers(function(*deepcopy(arguments)), shape)


def is_l1_subgradient(p: Array, x: Array) -> bool:
    """Tell whether p is a subgradient of the l1 norm at x."""
    return bool(np.abs(p).max() <= 1 + TOLERANCE and np.abs(p * x - np.abs(x)).max() <= TOLERANCE)


def is_tv_subgradient(p: Array, x: Array) -> bool:
    """Tell whether p is a subgradient of a signal's total variation at x."""
    A = np.diff(np.eye(x.size), axis=0)
    q = np.linalg.lstsq(A.T, p)[0]
    return bool(np.abs(A.T @ q - p).max() <= TOLERANCE) and is_l1_subgradient(q, A @ x)


def least_value(function: Callable[[float], float], low: float, high: float) -> float:
    """The minimum over an interval of a function that falls and then rises."""
    for _ in range(100):
        third = (high - low) / 3
        if function(low + third) < function(high - third):
            high -= third
        else:
            low += third
    return float(function(low))

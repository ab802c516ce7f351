"""Try an operator on random arrays, above all to test what a user's subclass claims."""

from typing import TypeVar

import numpy as np

from .._util.fft import filtered, spectrum_shape
from .._util.validation import Array, grid_shape, is_built_in, number_type
from .._util.vectors import gaussian, norm
from ..errors import InputError
from .dot_test import WRONG, dot_test
from .linear_map import LinearMap

AnyMap = TypeVar("AnyMap", bound=LinearMap)


def verified(K: AnyMap) -> AnyMap:
    """`K`, which is tested the first time if its class is a user's."""
    if not is_built_in(K) and not vars(K).get("_passed_trials"):
        _verify_subclass(K)
        vars(K)["_passed_trials"] = True
    return K


def commutes_with_i(K: LinearMap) -> bool:
    """Whether an operator between complex arrays has ``K(iu) = i Ku``."""
    u = gaussian(np.random.default_rng(0), K.zero)
    Ku = K.apply(u)
    return norm(K.apply(1j * u) - 1j * Ku) <= WRONG * norm(Ku)


def row_and_column_sizes(K: LinearMap) -> tuple[Array, Array]:
    """Their norms, roughly, from a few products with white noise."""
    rng = np.random.default_rng(0)
    rows = [K.apply(gaussian(rng, K.zero)) for _ in range(3)]
    columns = [K.apply_adjoint(gaussian(rng, K.zero_data)) for _ in range(3)]
    return np.abs(rows).mean(axis=0), np.abs(columns).mean(axis=0)


def _verify_subclass(K: LinearMap) -> None:
    """Test the operator, and every short cut that its class offers or has inherited."""
    name = type(K).__name__
    if not hasattr(K, "shape"):
        raise InputError(f"{name} must set self.shape, the shape of its unknowns")
    K.shape, K.dtype = grid_shape(K.shape), number_type(K.dtype)
    u = gaussian(np.random.default_rng(0), K.zero)
    untouched = u.copy()
    Ku = K.apply(u)
    if not isinstance(Ku, np.ndarray) or Ku.dtype not in (float, complex):
        raise InputError(f"{name}.apply must return an array of float64 or complex128")
    data = Ku.copy()
    gram = K.apply_adjoint(Ku)
    if (getattr(gram, "shape", None), getattr(gram, "dtype", None)) != (K.shape, K.dtype):
        raise InputError(
            f"{name}.apply_adjoint must return an array of shape {K.shape} and type {K.dtype}; "
            "for real unknowns, take the real part"
        )
    changed = (u != untouched).any() or (Ku != data).any()
    again = K.apply(u.copy()), K.apply_adjoint(Ku.copy())
    if changed or any(map(np.may_share_memory, (Ku, gram), again)):
        raise InputError(f"{name} must leave its arguments as they are, and reuse no buffer")
    K.accuracy = dot_test(K.apply, K.apply_adjoint, K.zero)

    def claim(what: str, holds: bool) -> None:
        if not holds:
            raise InputError(
                f"{name}'s {what} does not agree with its apply and apply_adjoint; correct it, "
                "or subclass sl.Operator and leave it out"
            )

    tolerance = WRONG * norm(gram)
    largest = K.squared_norm
    claim("squared_norm", norm(gram) <= (1 + WRONG) * largest * norm(u))
    if K.is_identity:
        claim("identity", np.array_equal(Ku, u))
    if K.gram_weights is not None:
        claim("shape of gram_weights", np.shape(K.gram_weights) == spectrum_shape(K.shape, K.dtype))
        claim("gram_weights", norm(filtered(u, K.gram_weights) - gram) <= tolerance)
    if K.direct:
        shift = largest or 1.0
        solution = K.solve_shifted(gram + shift * u, shift, K.zero)
        claim("solve_shifted", norm(solution - u) <= WRONG * norm(u))
        fitted = K.apply_adjoint(K.fit_adjoint(gram, K.zero_data))
        claim("fit_adjoint", norm(fitted - gram) <= tolerance)

"""Turn a solver's v and q, which have ``K*v = A*q`` only roughly, into a pair that has it exactly.

The terms of J take up the difference, where their conjugates leave q the room to move.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .._util import krylov
from .._util.svd import SVD
from .._util.validation import Array
from .._util.vectors import from_reals, inner, norm, reals
from ..operators import Diagonal, Operator
from ..operators.derived import Stack
from ..regularisers.form import Form

_GROWTH_OF_V = 0.05  # the largest move of v, as a share of its norm, before q moves
_KRYLOV_STEPS = 5000


def exact_pairs(
    K: Operator,
    J: Form,
    v: Array,
    q: Array,
    gain: float,
    offset: Array | float = 0.0,
    steps: int = _KRYLOV_STEPS,
) -> Iterator[tuple[Array, Array]]:
    """Nearby pairs with ``K*v = A*q - offset``. `gain` is the norm of K, roughly."""
    p = J.A.apply_adjoint(q) - offset
    if K.direct and v.any():
        v = v - _damped_fit(K, K.apply_adjoint(v) - p, _GROWTH_OF_V * norm(v))
    scales = [term.H.dual_scale(piece) for term, piece in zip(J.terms, J.split(q), strict=True)]
    able = [
        i
        for i, term in enumerate(J.terms)
        if term.A.direct and term.A.null_basis() is not None and np.all(scales[i])
    ]
    for i in able:  # this term takes up the whole difference, by one exact solve with its A
        A, pieces = J.terms[i].A, J.split(q)
        balanced = _balanced_on(A.null_basis() or [], K, v, p, gain)
        pieces[i] = pieces[i] + A.fit_adjoint(K.apply_adjoint(balanced) - p, A.zero_data)
        yield balanced, J.join(pieces)
    if not able:
        excess, change = _shared(K, J, scales, K.apply_adjoint(v) - p, gain, steps)
        yield v - excess, q + change


def _shared(
    K: Operator, J: Form, scales: list[Array | float], difference: Array, gain: float, steps: int
) -> tuple[Array, Array]:
    """Share the difference among v and q by least squares, each entry of q by its `dual_scale`."""
    largest = max(np.max(scale, where=np.isfinite(scale), initial=0) for scale in scales) or 1.0
    shares = [
        np.broadcast_to(np.minimum(scale / largest, 1), term.A.zero_data.shape)
        for scale, term in zip(scales, J.terms, strict=True)
    ]
    share_of_v = J.A.norm_bound / (gain or 1.0)
    weighted = [Diagonal(share) @ term.A for share, term in zip(shares, J.terms, strict=True)]
    both = Stack([share_of_v * K, *weighted], real=True)
    fit = krylov.least_squares(both.apply_adjoint, both.apply, difference, both.zero_data, steps)
    excess, *changes = both.split(fit)
    return share_of_v * excess, J.join([s * d for s, d in zip(shares, changes, strict=True)])


def _damped_fit(K: Operator, p: Array, length: float) -> Array:
    """A v no longer than `length` whose K*v is near `p`.

    Moving q may take it out of the dual ball, so v takes up what it can without growing much.
    """
    damping = (norm(p) / (2 * length)) ** 2 + 1e-12 * K.squared_norm
    return K.apply(K.solve_shifted(p, damping or 1.0, K.zero))


def _balanced_on(free: Sequence[Array], K: Operator, v: Array, p: Array, gain: float) -> Array:
    """The nearest v whose ``K*v - p`` has no part along the null space of A, as no A*d has."""
    if not len(free):
        return v
    units = [image / norm(image) for image in free]
    seen = np.array([reals(K.apply(unit)) for unit in units])
    excess = seen @ reals(v) - [inner(p, unit) for unit in units]
    left, gains, right = SVD.of(seen).truncated(gain)
    return v - from_reals((excess @ left / gains) @ right, v)

"""Whether an operator that seems blind to some direction may be so only through rounding."""

import numpy as np

from .._util import krylov
from .._util.vectors import gaussian, norm, peak, real_size
from .base import DENSE_ENTRIES, Operator
from .trials import row_and_column_sizes

_FADING = 1e-14, 1e-9  # singular values here, as shares of the largest, merge into rounding
_NEGLIGIBLE = 1e-12  # a row or column this much shorter than the longest is lost in rounding
_KRYLOV_STEPS = 1000


def may_be_injective(K: Operator) -> bool:
    """Whether K has rows enough, and no clear gap between what it sees and what it does not."""
    unknowns = real_size(K.zero)
    if real_size(K.zero_data) < unknowns:
        return False
    rows, columns = row_and_column_sizes(K)
    filled_rows = np.count_nonzero(rows) * real_size(K.zero_data) // K.zero_data.size
    if filled_rows < unknowns:
        return False
    if any(np.any((x > 0) & (x < _NEGLIGIBLE * np.max(x))) for x in (rows, columns)):
        return True
    values = K.singular_values
    if values is None and K.gram_weights is not None:
        values = np.sqrt(K.gram_weights)
    if values is None and K.entry_count <= DENSE_ENTRIES:
        values = np.linalg.svd(K.real_matrix(), compute_uv=False)
    low, high = _FADING
    if values is not None:
        return bool(((low * peak(values) < values) & (values < high * peak(values))).any())
    # Least squares reaches rounding in few steps only if no singular value is nearly zero.
    data = K.apply(gaussian(np.random.default_rng(0), K.zero))
    fit = krylov.least_squares(K.apply, K.apply_adjoint, data, K.zero, _KRYLOV_STEPS)
    return norm(K.apply(fit) - data) > 10 * low * norm(data)

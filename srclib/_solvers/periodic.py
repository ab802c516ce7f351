"""Total variation written with periodic differences D, which the Fourier transform diagonalises.

A is D with its wrap-around components removed, so D*q = A*q for any q that is zero there.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._util import fast
from .._util.validation import Array
from .._util.vectors import peak
from ..operators import Operator
from ..regularisers.lengths import Norm
from ..regularisers.subdifferential import FLAT
from . import compiled_loops

Filter = Callable[[Array], object]  # changes a spectrum in place
# On an edge, q must be the unit vector along Au. Projecting ``y + 1e40 Au`` onto the disc gives
# that, since y is negligible in the sum. So one compiled projection serves both kinds of `Discs`.
_PINNED = 1e40


class Discs(NamedTuple):
    """Where a projection sends y. With z = Au, a pixel is on an edge if ``|pull z| > edge``.

    There ``y + pull z`` goes to the disc of `edge_radius`; elsewhere y to that of `flat_radius`.
    """

    pull: float
    edge: float
    edge_radius: float
    flat_radius: float


class PeriodicTV:
    """The gradient `A` and the norm `H`, and the layout in which the compiled loops take them."""

    def __init__(self, A: Operator, H: Norm) -> None:
        assert A.difference_axes is not None
        self.A, self.H = A, H
        self.axes = A.difference_axes
        self.isotropic = 0 in H.axes
        sides = [A.shape[axis] for axis in self.axes]
        self.channels = A.zero.size // math.prod(sides) * (2 if A.dtype.kind == "c" else 1)
        self.is_plane = len(sides) == len(A.shape) == 2 and self.channels == 1 and self.isotropic
        self._planes_and_rows = (*sides[:-1], 1, 1)[:2]
        # The loops need the channels last, and joined in each length.
        others = tuple(range(len(sides) + 1, len(A.shape) + 1))
        channels_last = self.axes == tuple(range(len(sides)))
        joined = H.axes[self.isotropic :] == others
        self.kernels = compiled_loops() if len(sides) <= 3 and channels_last and joined else None

    def differences(self, image: Array) -> Array:
        """D."""
        field = self.A.apply(image)
        for component, axis in zip(field, self.axes, strict=True):
            x = image.swapaxes(0, axis)
            component.swapaxes(0, axis)[-1] = x[0] - x[-1]
        return field

    def transposed(self, field: Array) -> Array:
        """D*."""
        image = self.A.apply_adjoint(field)
        for component, axis in zip(field, self.axes, strict=True):
            x, wrapped = image.swapaxes(0, axis), component.swapaxes(0, axis)[-1]
            x[0] += wrapped
            x[-1] -= wrapped
        return image

    def unwrap(self, field: Array) -> Array:
        """Set the wrap-around components of `field` to zero, in place, and return it."""
        for component, axis in zip(field, self.axes, strict=True):
            component.swapaxes(0, axis)[-1] = 0
        return field

    def conjugate_prox_discs(self, step: float) -> Discs:
        """The proximal map of ``step (H* - <Au, .>)``."""
        return Discs(float(step), 0.0, self.H.weight, self.H.weight)

    def pinned_discs(self, u: Array, margin: float) -> Discs:
        """The projection onto the subdifferential at `u`, with this `margin` on its free discs."""
        steepest = peak(self.H.magnitude(self.A.apply(u))) or 1.0
        pinned = _PINNED * self.H.weight
        return Discs(pinned / steepest, pinned * FLAT, self.H.weight, (1 - margin) * self.H.weight)

    def projection(self, u: Array, discs: Discs) -> Callable[[Array], Array]:
        """The map that `discs` describe."""
        centre = discs.pull * self.A.apply(u)
        on_edge = self.H.magnitude(centre) > discs.edge
        centre *= on_edge
        radius = np.where(on_edge, discs.edge_radius, discs.flat_radius)

        def project(y: Array) -> Array:
            q = self.unwrap(y + centre)
            q *= radius / np.maximum(self.H.magnitude(q), radius)
            return q

        return project

    def sweep(self, kernel: str, image: Array, *arguments: Any) -> float:
        """Run the compiled loop of this name, in its quickest form for this kind of image."""
        assert self.kernels is not None
        plain: list[Any] = [tuple(x) if isinstance(x, Discs) else x for x in arguments]
        if self.is_plane:
            return fast.sweep(getattr(self.kernels.plane, kernel), image, *plain)
        image = self.as_volume(image)
        rest = [self.as_volume(x) if isinstance(x, np.ndarray) else x for x in plain]
        loop = getattr(self.kernels.volume, kernel)

        def on_a_band(*arguments: Any) -> float:
            room = np.zeros((5, len(self.axes), image.shape[-1]))
            return loop(*arguments, self.channels, self.isotropic, room)

        return fast.sweep(on_a_band, image, *rest)

    def as_volume(self, x: Array) -> Array:
        """A view of an image or a field, as `kernels.volume` takes it."""
        directions = x.shape[: x.ndim - len(self.A.shape)]
        return x.view(float).reshape(*directions, *self._planes_and_rows, -1)


def potential_filter(
    laplacian: Array, weights: Array, step: float, target: Array | None = None
) -> Filter:
    """Turn the spectrum of D*r into that of phi, where ``r - D phi`` is a proximal step from r.

    The step is on ``|v|^2 / 2`` under ``K*v = D*r - target``, with K*K = `weights` and D*D =
    `laplacian`. A `step` of zero keeps only the constraint. `target` is a spectrum.
    """
    denominator = weights + step * laplacian if step else laplacian * (weights == 0)
    factor = np.divide(step or 1.0, denominator, out=denominator, where=denominator > 0)
    if target is None:
        factor[laplacian == 0] = 0  # D*r has nothing there, so only rounding would be amplified
    offset = np.zeros((1,), complex) if target is None else -factor * target
    kernels = compiled_loops()

    def apply(spectrum: Array) -> None:
        if kernels is None:
            spectrum *= factor
            spectrum += offset
        else:
            rows = _rows(spectrum)
            arguments = rows, _rows(factor), _rows(offset), target is not None
            fast.in_bands(kernels.volume.scale_and_shift, rows.shape, *arguments)

    return apply


def _rows(x: Array) -> Array:
    return x.view(float).reshape(math.prod(x.shape[:-1]), -1)

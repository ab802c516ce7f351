"""X-ray tomography with parallel rays: the Radon transform of an image of square pixels."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.validation import Array, Shape, count, grid_shape, real_array
from ..errors import InputError, InputWarning
from .matrix import Matrix

_REACH = 3  # a pixel's shadow is at most sqrt(2) wide, so it meets at most three detectors
_ROUNDING = 1e-12  # a smaller area is taken for zero


class ParallelBeam(Matrix):
    """The sums of an image along parallel rays. The data have a row for each view.

    In the view at the angle t, the pixel that lies x columns right of the image's centre and y
    rows below it falls on the detector ``x cos(t) - y sin(t) + axis``. A detector is one pixel
    wide, and weighs each pixel by the exact area that they share. The sparse matrix, `matrix`,
    takes about 27 bytes for each pixel and view.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns of the image.
    angles : array_like
        The angle of each view, in radians.
    detectors : int, optional
        How many there are. By default, enough to see the whole image from every angle.
    axis : float, optional
        Where the axis of rotation falls, counting the detectors from 0. By default, in the middle.

    Examples
    --------
    >>> import numpy as np, srclib as sl
    >>> sl.ParallelBeam((2, 2), [0, np.pi / 2], detectors=2) @ [[1, 2], [3, 4]]
    array([[4., 6.],
           [7., 3.]])
    """

    def __init__(
        self,
        shape: Shape,
        angles: ArrayLike,
        detectors: int | None = None,
        axis: float | None = None,
    ) -> None:
        self.shape = grid_shape(shape)
        if len(self.shape) != 2:
            raise InputError(f"shape must be the rows and columns of one slice, not {shape}")
        self.angles = real_array(angles, "angles", ndim=1).copy()
        if np.ptp(self.angles) > 4 * np.pi:
            cause = "The angles span more than two turns, so they look like degrees."
            remedy = "Pass np.radians(angles), or if they are radians, angles % (2 * np.pi)."
            warnings.warn(InputWarning(cause, remedy, "angles"), stacklevel=2)
        if detectors is None:
            margin = math.ceil((math.hypot(*self.shape) - self.shape[1]) / 2)
            detectors = self.shape[1] + 2 * margin
        self.detectors = count(detectors, "detectors")
        last = self.detectors - 1
        if axis is not None and (np.ndim(axis) or not 0 <= real_array([axis], "axis")[0] <= last):
            raise InputError(f"axis must be a position on the detectors, 0 to {last}, not {axis}")
        self.axis = last / 2 if axis is None else float(axis)
        super().__init__(self._all_views(), self.shape, "the projector")
        self.zero_data = self.zero_data.reshape(self.angles.size, self.detectors)

    def _all_views(self) -> Any:
        """Copy each view into its place. To stack a list of them would take twice the memory."""
        from scipy.sparse import csr_array

        size = self.angles.size * self.detectors, math.prod(self.shape)
        room = _REACH * size[1] * self.angles.size
        index_type = np.int32 if room < 2**31 else np.int64
        areas, pixels, row_starts = np.empty(room), np.empty(room, index_type), [0]
        for view in map(self._view, self.angles):
            start = row_starts[-1]
            areas[start : start + view.nnz] = view.data
            pixels[start : start + view.nnz] = view.indices
            row_starts.extend(start + view.indptr[1:].astype(index_type))
        return csr_array((areas, pixels, np.array(row_starts, index_type)), shape=size)

    def _view(self, angle: float) -> Any:
        """The area that each detector shares with each pixel, as a CSR matrix."""
        from scipy.sparse import csr_array

        cos, sin = math.cos(angle), math.sin(angle)
        y, x = (np.arange(n) - (n - 1) / 2 for n in self.shape)
        centres = (x * cos - y[:, None] * sin + self.axis).ravel()
        short, long = sorted([abs(cos), abs(sin)])
        starts = centres - (short + long) / 2
        first = np.rint(starts)
        within_one = _area_up_to(first + 0.5 - starts, short, long)
        within_two = _area_up_to(first + 1.5 - starts, short, long)
        areas = np.stack([within_one, within_two - within_one, 1 - within_two], axis=1)
        rows = first.astype(np.int32)[:, None] + np.arange(_REACH, dtype=np.int32)
        kept = np.flatnonzero((areas > _ROUNDING) & (rows >= 0) & (rows < self.detectors))
        places = rows.take(kept), (kept // _REACH).astype(np.int32)
        return csr_array((areas.take(kept), places), shape=(self.detectors, centres.size))


def _area_up_to(distance: Array, short: float, long: float) -> Array:
    """The area of a pixel whose shadow falls within `distance` of the start of that shadow.

    The pixel's sides cast shadows `short` and `long`. Its own is a trapezium of height 1 / long,
    which rises over the length `short`, is level up to `long`, and falls over `short` again.
    """
    rising = np.minimum(distance, short)
    falling = np.clip(distance - long, 0, short)
    slopes = (rising**2 - falling**2) / (2 * short) if short else 0
    return (np.clip(distance - short, 0, long) + slopes) / long

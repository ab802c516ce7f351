"""X-ray tomography as a sparse matrix, and objects on which to try it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from srclib import InputError, ParallelBeam
from srclib._util.validation import real_array

# The phantom of Shepp and Logan (1974), with the stronger contrasts of Toft (1996). The image is
# the square [-1, 1] x [-1, 1], with y pointing up.
ELLIPSES = (
    # Grey level in tenths, the two half-axes, the centre's x and y, and the tilt in degrees.
    (10, 0.69, 0.92, 0.0, 0.0, 0),
    (-8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-2, 0.11, 0.31, 0.22, 0.0, -18),
    (-2, 0.16, 0.41, -0.22, 0.0, 18),
    (1, 0.21, 0.25, 0.0, 0.35, 0),
    (1, 0.046, 0.046, 0.0, 0.1, 0),
    (1, 0.046, 0.046, 0.0, -0.1, 0),
    (1, 0.046, 0.023, -0.08, -0.605, 0),
    (1, 0.023, 0.023, 0.0, -0.606, 0),
    (1, 0.023, 0.046, 0.06, -0.605, 0),
)
_POCKETS = 6
_FINER = 4  # a plate is drawn on a grid that is this much finer, and then averaged


def phantom(size: int) -> NDArray[np.float64]:
    """The modified Shepp-Logan phantom, `size` pixels a side, with grey levels from 0 to 1.

    A pixel adds up the levels of the ellipses that contain its centre. The sum is taken in whole
    tenths, so that a flat region is exactly flat.
    """
    _check_size(size)
    x, y = np.meshgrid(np.linspace(-1, 1, size), np.linspace(1, -1, size))
    tenths = np.zeros((size, size))
    for level, width, height, centre_x, centre_y, tilt in ELLIPSES:
        cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
        along = (x - centre_x) * cos + (y - centre_y) * sin
        across = (y - centre_y) * cos - (x - centre_x) * sin
        tenths[(along / width) ** 2 + (across / height) ** 2 <= 1] += level
    return tenths / 10


def plate(size: int, sides: ArrayLike, rng: np.random.Generator) -> NDArray[np.float64]:
    """A random plate of grey level 1, with four-sided pockets that are cut to random depths.

    Every edge runs along the rays of a view of `srclib.ParallelBeam` at one of the angles `sides`,
    which are in degrees.
    """
    _check_size(size)
    turns = np.radians(real_array(sides, "sides"))
    if turns.ndim != 1 or turns.size < 2:
        raise InputError(f"sides must list at least two angles, not {sides!r}")
    y, x = (np.indices((_FINER * size, _FINER * size)) + 0.5) * 2 / (_FINER * size) - 1

    def between(turns: NDArray, centre: NDArray, half_widths: NDArray) -> NDArray[np.bool_]:
        """The points that lie in a strip for each direction."""
        across = (x - centre[0])[..., None] * np.cos(turns)
        across -= (y - centre[1])[..., None] * np.sin(turns)
        return np.all(abs(across) < half_widths, axis=-1)

    fine = between(turns, np.zeros(2), rng.uniform(0.6, 0.7, turns.size)).astype(float)
    for _ in range(_POCKETS):
        pair = rng.choice(turns, 2, replace=False)
        pocket = between(pair, rng.uniform(-0.45, 0.45, 2), rng.uniform(0.06, 0.3, 2))
        fine[pocket] = np.minimum(fine[pocket], rng.uniform(0, 0.7))
    return fine.reshape(size, _FINER, size, _FINER).mean(axis=(1, 3))


def angles(views: int, degrees: float = 180) -> NDArray[np.float64]:
    """The angles, in radians, of `views` views that are spread evenly over `degrees`."""
    if not isinstance(views, int | np.integer) or views < 1:
        raise InputError(f"views must be a whole number, at least 1, not {views!r}")
    return np.pi * (degrees / 180) * np.arange(views) / views


def projector(size: int, angles: ArrayLike) -> csr_array:
    """The matrix of `srclib.ParallelBeam` for a square image, turning the other way.

    In the view at the angle theta, in radians, the pixel that lies x columns right of the centre
    and y rows below it lands at ``s = x cos(theta) + y sin(theta)``. There is a detector at each
    whole s from ``-size`` to ``size - 1``. The matrix acts on ``image.ravel()``, and its rows are
    the detectors of the first view, then those of the second, and so on.
    """
    _check_size(size)
    turned = -real_array(angles, "angles")
    return ParallelBeam((size, size), turned, detectors=2 * size, axis=size).matrix


def _check_size(size: int) -> None:
    if not isinstance(size, int | np.integer) or size < 2:
        raise InputError(f"size must be a whole number of pixels, at least 2, not {size!r}")

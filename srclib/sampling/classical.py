"""The masks that a design has to beat.

Every mask is boolean, centred and symmetric under k -> -k, and holds the zero frequency. Both
members of a pair count towards the budget. The budget is met exactly, with one exception: when
both sides of the grid are odd, every such mask has an odd count, so an even budget leaves one over.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._util.validation import count, positive
from ..masks import mirror
from ._budget import (
    Mask,
    best,
    budget,
    image_shape,
    image_stack,
    power_spectrum,
    radius,
)


def low_pass_mask(shape: Sequence[int], samples: int) -> Mask:
    """Sample a disc of the lowest frequencies.

    Parameters
    ----------
    shape : pair of int
        Rows and columns of the image.
    samples : int
        The budget. If it is even, one sample lies at a Nyquist frequency, which has no partner.

    Examples
    --------
    >>> import srclib as sl
    >>> sl.low_pass_mask((3, 3), 5).astype(int)
    array([[0, 1, 0],
           [1, 1, 1],
           [0, 1, 0]])
    """
    shape = image_shape(shape)
    return best(-radius(shape), budget(samples, shape))


def largest_mask(images: ArrayLike, samples: int) -> Mask:
    """Sample the frequencies where the images have the most power, on average.

    Parameters
    ----------
    images : array_like
        One real image, or a list of images of one shape. An array with three axes is such a list
        along its first axis, and not a volume.
    samples : int
        The budget.
    """
    stack = image_stack(images)
    return best(power_spectrum(stack), budget(samples, stack.shape[1:]))


def variable_density_mask(
    shape: Sequence[int], samples: int, *, power: float = 2.0, seed: int = 0
) -> Mask:
    """Sample at random, more densely near the zero frequency.

    Parameters
    ----------
    shape : pair of int
        Rows and columns of the image.
    samples : int
        The budget.
    power : float
        Frequency k is taken with a probability close to ``min(1, c / |k|**power)``, where the
        budget sets c. Zero is uniform sampling, and large powers approach the low-pass mask.
    seed : int
        Seed of the draw.
    """
    shape = image_shape(shape)
    return best(_priority(shape, power, seed), budget(samples, shape))


def cartesian_mask(
    shape: Sequence[int], samples: int, *, power: float = 2.0, seed: int = 0
) -> Mask:
    """Sample whole columns (phase-encoding lines) at random, more densely near the centre.

    Parameters
    ----------
    shape : pair of int
        Rows and columns of the image.
    samples : int
        The budget, in samples. It buys ``samples // shape[0]`` columns, or one fewer if that is
        even and the image has an odd number of columns.
    power, seed
        As in `variable_density_mask`, along the horizontal frequency alone.
    """
    ny, nx = shape = image_shape(shape)
    columns = budget(samples, shape, lines=True) // ny
    return np.tile(best(_priority((nx,), power, seed), columns), (ny, 1))


def radial_mask(shape: Sequence[int], samples: int, *, seed: int = 0) -> Mask:
    """Sample the grid points nearest to evenly spaced spokes through the zero frequency.

    Just enough spokes are drawn to cover the budget, and their outer ends are trimmed to meet it.

    Parameters
    ----------
    shape : pair of int
        Rows and columns of the image.
    samples : int
        The budget.
    seed : int
        Seed of the angle of the first spoke.
    """
    ny, nx = shape = image_shape(shape)
    samples = budget(samples, shape)
    turn = np.random.default_rng(count(seed, "seed", 0)).random()
    ky, kx = np.ix_(np.arange(ny) - ny // 2, np.arange(nx) - nx // 2)
    direction = np.arctan2(ky / ny, kx / nx) / np.pi

    def on_spokes(spokes: int) -> Mask:
        nearest = np.pi * (np.round(direction * spokes - turn) + turn) / spokes
        dy, dx = ny * np.sin(nearest), nx * np.cos(nearest)
        # Half a pixel along the shorter direction draws a line that is one pixel thick.
        return np.abs(ky * dx - kx * dy) <= np.maximum(np.abs(dy), np.abs(dx)) / 2

    too_few, enough = 0, 4 * (ny + nx)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if on_spokes(middle).sum() >= samples:
            enough = middle
        else:
            too_few = middle
    return best(2.0 * on_spokes(enough) - radius(shape), samples)


def _priority(shape: tuple[int, ...], power: float, seed: int) -> NDArray[np.float64]:
    """Scores log(weight / uniform), whose largest are a weighted draw of a fixed size."""
    power = positive(power, "power", zero=True)
    draw = np.random.default_rng(count(seed, "seed", 0)).random(shape)
    # A sum modulo 1 is uniform again, and gives k and -k the same number.
    uniform = 1 - (draw + mirror(draw)) % 1
    return -power * np.log(np.maximum(radius(shape), 1e-12)) - np.log(uniform)

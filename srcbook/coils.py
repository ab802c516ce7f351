"""The sensitivities of receiver coils: estimated from k-space by SigPy's ESPIRiT, or simulated."""

import numpy as np
from numpy.typing import NDArray

from srcbook.extras import needs_extra
from srclib._util.validation import Shape, count
from srclib.errors import InputError

# The usual region and kernel. The crop is BART's: SigPy's 0.95 can cut into the object.
_WIDEST_REGION, _WIDEST_KERNEL, _CROP = 24, 6, 0.8
_NARROWEST_REGION = 6
# ESPIRiT keeps a matrix of coils x coils at each pixel. Maps are smooth, so it gets a coarse grid.
_GRID = 96
_RING = 1.5  # the radius of the simulated coils' ring, where the image reaches from -1 to 1


def calibration_width(mask: NDArray) -> int:
    """The side of the largest fully sampled square at the centre of k-space, up to 24."""
    widths = range(min(_WIDEST_REGION, *mask.shape), 0, -1)
    return next((width for width in widths if _centre(mask, (width, width)).all()), 0)


def can_calibrate(mask: NDArray) -> bool:
    """Tell whether enough of the centre of k-space is sampled for `espirit_maps`."""
    return calibration_width(mask) >= _NARROWEST_REGION


def espirit_maps(kspace: NDArray, *, shifted: bool = False) -> NDArray:
    """Estimate ``maps[coil, y, x]`` from the fully sampled centre of ``kspace[coil, y, x]``.

    `kspace` is centred, and zero where it was not sampled; `shifted` is as for `CoilSampling`.
    The squares of the maps add up to 1 on the object, and to 0 well outside it. Their phase is
    relative to the strongest combination of the coils. This needs the extra ``mri``.
    """
    width = calibration_width(np.asarray(kspace.any(axis=0)))
    if width < _NARROWEST_REGION:
        raise InputError(
            "there is no calibration region to estimate the coils' maps from: the fully sampled "
            f"square at the centre of k-space is {width} x {width}, and ESPIRiT needs "
            f"{_NARROWEST_REGION} x {_NARROWEST_REGION} or more. Sample the centre fully"
        )
    with needs_extra("mri"):
        from srclib._util.numba_cache import optional_caches

        with optional_caches():  # Otherwise a read-only install of SigPy cannot be imported.
            from sigpy.mri.app import EspiritCalib

    # SigPy takes phases relative to the first coil, which may be weak. So mix the strongest first.
    region = _centre(kspace, (width, width)).reshape(len(kspace), -1)
    mixing = np.linalg.svd(region)[0]
    shape = kspace.shape[1:]
    coarse = _centre(kspace, tuple(min(n, _GRID) for n in shape)) / np.abs(region).max()
    mixed = np.tensordot(mixing.conj().T, coarse, 1).astype(np.complex64)
    kernel = min(_WIDEST_KERNEL, width // 2)
    options = {"crop": 0, "output_eigenvalue": True, "show_pbar": False}
    with np.errstate(invalid="ignore", divide="ignore"):
        maps, eigenvalues = EspiritCalib(mixed, width, kernel_width=kernel, **options).run()
    maps = _enlarged(np.tensordot(mixing, np.nan_to_num(maps), 1), shape)
    on_object = _enlarged(np.nan_to_num(eigenvalues.real), shape)[0] > _CROP
    if not on_object.any():
        raise InputError(
            f"ESPIRiT found no object in the central {width} x {width} of k-space: check which "
            "axis lists the coils"
        )
    maps /= np.where(on_object, np.linalg.norm(maps, axis=0), np.inf)
    return maps if shifted else np.fft.ifftshift(maps, (1, 2))


def simulated_maps(shape: Shape, coils: int = 8) -> NDArray:
    """The maps of long wires that stand in a ring around the image, with squares that add up to 1.

    Written as a complex number, a wire's field at the point z is ``1 / (z - wire)``.

    Examples
    --------
    >>> maps = simulated_maps((4, 6), coils=3)
    >>> maps.shape, np.allclose(np.linalg.norm(maps, axis=0), 1)
    ((3, 4, 6), True)
    """
    y, x = _coordinates(shape)
    coils = count(coils, "coils")
    wires = _RING * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    fields = wires / (wires - (x + 1j * y))
    return fields / np.linalg.norm(fields, axis=0)


def with_phase(image: NDArray) -> NDArray:
    """`image` with a simulated smooth phase, as an uneven magnetic field would give it."""
    y, x = _coordinates(image.shape)
    return image * np.exp(1j * (x + y**2))


def _coordinates(shape: Shape) -> tuple[NDArray, ...]:
    return np.ix_(*(np.linspace(-1, 1, n) for n in shape))


def _centre(grids: NDArray, sides: Shape) -> NDArray:
    """The part of centred grids that has these sides, and is centred too."""
    starts = (n // 2 - side // 2 for n, side in zip(grids.shape[-2:], sides, strict=True))
    rows, columns = (slice(start, start + side) for start, side in zip(starts, sides, strict=True))
    return grids[..., rows, columns]


def _enlarged(images: NDArray, shape: Shape) -> NDArray:
    """Interpolate periodic images to `shape`, so that their centres stay at ``n // 2``."""
    from scipy.ndimage import affine_transform

    coarse, fine = np.array(images.shape[1:]), np.array(shape)
    step = coarse / fine
    offset = coarse // 2 - step * (fine // 2)
    options = {"output_shape": shape, "order": 1, "mode": "grid-wrap"}
    return np.array([affine_transform(one, np.diag(step), offset, **options) for one in images])

"""A blurred photograph, or a sharp one, with the kernel of its blur."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import srclib as sl
from srcbook.files import inputs, results
from srcbook.files.conventions import Choice
from srcbook.files.formats.pictures import grey
from srcbook.files.formats.stored import counted, note, spell_shape
from srcbook.files.problem import IMAGE, MEASUREMENTS, Experiment, Options, an_image
from srcbook.files.reading import Found, find
from srcbook.files.refusal import refusing
from srcbook.files.source import Source
from srclib.errors import InputError
from srclib.operators.convolution import is_centred_in_a_corner

_COLOURS = 3
_BEYOND_THE_BORDER = {
    "valid": "nothing assumed beyond the border",
    "zero": "zero beyond the border",
    "reflect": "reflected at the border",
    "periodic": "wrapping round at the border",
}
# Clipping piles pixels up at the top: at least so many, and so many times those at the next value.
_LEAST_CLIPPED, _PILE = 3, 2


def from_truth(found: Found, options: Options) -> Experiment:
    """Blur a sharp image."""
    u, kernel, psf, _ = _read(found, options, "image")
    boundary = _boundary(psf, options.boundary)
    if boundary.value == "valid" and np.greater(kernel.shape, u.shape).any():
        raise InputError(
            f"{psf.source} is {spell_shape(kernel.shape)} and does not fit inside {found.source}, "
            f"which is {spell_shape(u.shape)}: crop it, or pass --boundary zero"
        )
    return replace(_experiment(kernel, u.shape, boundary), truth=u)


def from_data(found: Found, options: Options) -> Experiment:
    """Take a photograph for the data, without its clipped pixels."""
    photograph, kernel, psf, brightness = _read(found, options, "data")
    boundary = _boundary(psf, options.boundary)
    margins = np.array(kernel.shape) - 1 if boundary.value == "valid" else np.zeros(kernel.ndim)
    margins[2:] = 0
    shape = tuple(int(n) for n in photograph.shape + margins)
    experiment = _experiment(kernel, shape, boundary)
    description = experiment.description
    if margins.any():
        rows, columns = (f"{part.start}:{part.stop}" for part in frame(shape, photograph.shape))
        description += f" The photograph shows the part [{rows}, {columns}] of that image."
    suspects = f"check that {options.psf} is not flipped, and try another --boundary"
    if options.bounds:
        suspects = f"check the bounds and the dark level, {suspects}"
    experiment = replace(
        experiment,
        kind=MEASUREMENTS,
        description=description,
        data=photograph,
        table=photograph,
        suspects=suspects,
    )
    kept = _unclipped(found.source, brightness, options.clipped)
    if kept.ndim > photograph.ndim:  # A grey is wrong if any of its colours was clipped.
        kept = np.asarray(kept.all(axis=-1))
    experiment.settled["clipped"] = int(np.count_nonzero(~kept))
    if kept.all():
        return experiment
    experiment.K.warn_of_misfit(photograph)
    arrays = {**experiment.arrays, "kept": kept}
    return replace(experiment, K=experiment.K[kept], data=photograph[kept], arrays=arrays)


def frame(shape: tuple[int, ...], seen: tuple[int, ...]) -> tuple[slice, ...]:
    """The rows and the columns of an image that line up with its blurred data, of shape `seen`."""
    starts = [(n - m) // 2 for n, m in zip(shape[:2], seen[:2], strict=True)]
    return tuple(slice(start, start + m) for start, m in zip(starts, seen[:2], strict=True))


def _experiment(kernel: NDArray, shape: tuple[int, ...], boundary: Choice[str]) -> Experiment:
    channel_axis = -1 if len(shape) == 3 else None
    with warnings.catch_warnings(action="ignore"):  # Where the kernel's centre lies is settled.
        own_kernels = channel_axis if kernel.shape[2:] == (_COLOURS,) else None
        K = sl.Convolution(kernel, shape, boundary=boundary.value, channel_axis=own_kernels)
    blur = "each colour blurred by its own kernel" if own_kernels else "blurred"
    description = f"{an_image(shape)}, {blur}, {boundary}, total variation."
    settled: dict[str, object] = {"shape": shape, "boundary": boundary.value}
    J = sl.TotalVariation(channel_axis=channel_axis)
    return Experiment(K, J, IMAGE, description, {"psf": kernel}, settled=settled)


def _boundary(psf: Found, stated: str | None) -> Choice[str]:
    boundary, reason = stated, ""
    if boundary is None and psf.is_result:
        boundary, reason = results.setting(psf.source, "boundary"), "as saved"
    if boundary not in list(_BEYOND_THE_BORDER):
        boundary, reason = "valid", "by default"
    assert boundary is not None
    return Choice(boundary, _BEYOND_THE_BORDER[boundary], reason, "--boundary")


def _read(found: Found, options: Options, role: str) -> tuple[NDArray, NDArray, Found, NDArray]:
    """The image and its kernel with as many axes, the kernel's file, and the image as stored.

    A picture is made grey, unless its kernel has colours too.
    """
    assert options.psf is not None
    psf = find(Source.parse(options.psf), "psf", decimal=options.decimal)
    stored, kernel = _colours_last(found, options.magnitude), _colours_last(psf)
    image = stored
    if kernel.ndim > image.ndim:
        if psf.stored.read_colours is None:
            raise InputError(
                f"{psf.source} has a kernel for each of three colours, and {found.source} is grey: "
                f"give the image in colour, or pick one kernel, as in '{_green(psf)}'"
            )
        kernel = grey(kernel)
    if image.ndim > kernel.ndim and found.stored.read_colours is not None:
        image = grey(image)
    if image.ndim == 2 and 1 in image.shape and kernel.shape[image.shape.index(1) - 1] == 1:
        kernel = kernel.T  # A signal and its kernel are lists, whether rows or columns.
    remarks = ["in three colours"] if image.ndim == 3 else []
    if found.stored.read_scaled:
        peak = np.abs(image).max() or 1
        image = image / peak
        remarks.append(f"divided by its peak of {peak:.5g}")
    found.record(role, image.shape, *remarks)
    kernel = _as_kernel(psf, kernel, options.layout)
    return image, np.atleast_3d(kernel) if image.ndim == 3 else kernel, psf, stored


def _colours_last(found: Found, magnitude: bool = False) -> NDArray:
    """Read ``[y, x]``, or ``[y, x, colour]`` if there are three colours."""
    long = [axis for axis, length in found.lengths.items() if length > 1]
    if found.stored.read_colours and len(found.lengths) == 2:
        found.read()  # which checks the file and its values
        with refusing(found.source, found.format):
            values = found.stored.read_colours()[found.index]
        is_grey = values.ndim == 3 and (values == values[..., :1]).all()
        values = values[..., 0] if is_grey else values
    elif len(long) == 3 and found.lengths[long[-1]] == _COLOURS:
        values = found.read_axes(long)[0]
    elif len(long) == 3 and found.lengths[long[0]] == _COLOURS:
        values = found.read_axes([*long[1:], long[0]])[0]
    else:
        values = np.atleast_2d(found.read_axes(found.plane())[0])
    values = np.abs(values) if magnitude and np.iscomplexobj(values) else values
    return inputs.real(found.source, values, "deblur it in Python, with dtype=complex")


def _green(psf: Found) -> Source:
    """The middle one of a kernel's three colours."""
    long = [axis for axis, length in psf.lengths.items() if length > 1]
    axis = long[-1] if psf.lengths[long[-1]] == _COLOURS else long[0]
    green = range(psf.stored.shape[axis])[psf.index[axis]][1]  # type: ignore[index]
    return replace(psf.source, index=(*psf.index[:axis], green, *psf.index[axis + 1 :]))


def _as_kernel(psf: Found, kernel: NDArray, layout: str | None) -> NDArray:
    """Centre a kernel. One from a picture, whose scale means nothing, is made to sum to 1."""
    sums = kernel.sum(axis=(0, 1))
    if not kernel.any(axis=(0, 1)).all():
        raise InputError(f"{psf.source}: it is zero everywhere{' in a colour' * (kernel.ndim > 2)}")
    scale = ""
    if psf.stored.read_scaled and (sums > 0).all():
        kernel, scale = kernel / sums, "divided by its sum"
    elif not np.allclose(sums, 1, atol=0.01):
        scale = f"whose sum of {np.mean(sums):.4g} scales the image"

    in_a_corner = layout == "uncentred"
    if psf.is_result:
        in_a_corner = False
    elif layout is None and is_centred_in_a_corner(np.atleast_3d(kernel).sum(axis=2)):
        in_a_corner = True
        note(
            psf.source,
            "its centre seems to be in its corner, as ifftshift leaves it, and was moved to the "
            "middle. To use it as it is, pass --layout centred",
        )
    psf.record("kernel", kernel.shape, scale, "centred in its corner" * in_a_corner)
    return np.fft.fftshift(kernel, axes=(0, 1)) if in_a_corner else kernel


def _unclipped(source: Source, values: NDArray, stated: bool | None) -> NDArray[np.bool_]:
    """Find the values that the sensor did not cut off at its highest level."""
    kept = values < values.max()
    if stated is False or not kept.any():
        return np.ones(values.shape, bool)
    at_top = int(np.count_nonzero(~kept))
    at_next = np.count_nonzero(values == values[kept].max())
    share = f"{counted(at_top, 'value')} ({at_top / values.size:.1%})"
    if stated is None and (at_top < _LEAST_CLIPPED or at_top <= _PILE * at_next):
        return np.ones(values.shape, bool)
    if stated is None and at_top > values.size / 2:
        note(source, f"{share} equal its highest. If the sensor clipped those, pass --clipped")
        return np.ones(values.shape, bool)
    note(
        source,
        f"{share} at its highest level {'was' if at_top == 1 else 'were'} taken to be clipped, and "
        "left out of the data and of the misfit. To keep them, pass --no-clipped",
    )
    return kept

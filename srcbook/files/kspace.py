"""Read measured data: k-space from one coil or several, or else an image. And the coils' maps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srcbook.files import appearance, choosing, conventions, inputs
from srcbook.files.formats.stored import check_size, counted, note, spell_shape
from srcbook.files.reading import Found, find
from srcbook.files.refusal import refusing
from srcbook.files.source import Name, Source
from srclib.errors import InputError

_MOST_VALUES_TO_INSPECT = 2**24  # a refusal should not wait for more to be read


@dataclass(frozen=True, eq=False)
class KSpace:
    """Cartesian k-space, centred, and zero where it was not sampled.

    Attributes
    ----------
    values : ndarray
        Complex, with the axes ``[coil, y, x]``, for one coil too.
    shifted : bool
        Whether it is that of the shifted image, as `FourierSampling` takes it.
    shifted_along : str
        The axes along which the file's image was shifted: "yx", "y", "x" or "". A shift along
        only one is already undone in `values`.
    layout : {"centred", "uncentred"}
        The file's layout.
    """

    values: NDArray[np.complex128]
    shifted: bool
    shifted_along: str = ""
    layout: str = "centred"

    @property
    def mask(self) -> NDArray[np.bool_]:
        """The frequencies at which some coil is not zero."""
        return np.asarray(self.values.any(axis=0))


def read_kspace(
    name: Name,
    *,
    coil_axis: int | None = None,
    complex_axis: int | None = None,
    shifted: bool | str | None = None,
    layout: str | None = None,
) -> KSpace:
    """Read one slice of k-space.

    Parameters
    ----------
    name : str or path
        The file, as for `read_image`.
    coil_axis : int, optional
        The axis that lists the coils. BART's files and fastMRI's layout fix it. Axes are counted
        in the file's own shape, before any index, and from the end if negative.
    complex_axis : int, optional
        An axis of length two that holds the real and the imaginary parts.
    shifted : bool or {"y", "x"}, optional
        Whether the image was shifted too, or the one axis along which it was. By default the
        values decide. If they do not show it, it was for BART and fastMRI, and else not.
    layout : {"centred", "uncentred"}, optional
        Whether the zero frequency is in the middle or in the corner. By default the values decide.
    """
    conventions.check_layout(layout)
    found = find(Source.parse(name), "data")
    coils, _ = _read_coils(found, coil_axis, complex_axis)
    if appearance.image_or_kspace(conventions.strongest(coils)) == "image":
        note(found.source, "it is read as k-space, but looks like an image")
    return _as_kspace(found, coils, shifted, layout)


def read_measured(
    name: Name,
    *,
    kind: str | None = None,
    coil_axis: int | None = None,
    complex_axis: int | None = None,
    shifted: bool | str | None = None,
    layout: str | None = None,
    assumed_layout: str | None = None,
    magnitude: bool = False,
    decimal: str | None = None,
) -> KSpace | NDArray:
    """Read k-space as `read_kspace` does, or an image, which is complex if it has a phase.

    ``kind`` is "image" or "kspace". By default a real array is an image, and a complex one is
    k-space unless it looks like an image. ``assumed_layout`` is a layout that the values may
    overrule. ``magnitude`` and ``decimal`` are as for `read_image`.
    """
    if kind not in (None, "image", "kspace"):
        raise InputError(f"kind must be 'image' or 'kspace', not {kind!r}")
    conventions.check_layout(layout)
    found = find(Source.parse(name), "data", decimal=decimal)
    coils, plane = _read_coils(found, coil_axis, complex_axis, scaled=kind != "kspace")
    remark = ""
    scanner = found.stored.scanner
    if kind is None and not np.iscomplexobj(coils):
        kind = "image"
    elif kind is None and (shifted is not None or (scanner and scanner.is_kspace)):
        kind = "kspace"
    elif kind is None:
        judged = conventions.kind(found.source, conventions.strongest(coils))
        kind, remark = judged.value, str(judged)
    if kind == "kspace":
        return _as_kspace(found, coils, shifted, layout, assumed_layout, remark)
    if len(coils) > 1:
        raise InputError(
            f"{found.source}: it was taken for the images of {len(coils)} coils: choose one with "
            "an index, or pass --as kspace if it is k-space"
        )
    image = inputs.as_images(found, coils, plane, magnitude)[0]
    found.record("image", image.shape, *inputs.image_remarks(found, coils, magnitude), remark)
    return image


def read_maps(name: Name, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Read the coils' sensitivities as ``[coil, y, x]``, for k-space of that `shape`.

    The file has the coils on its first axis or its last, not counting axes of length one. With
    the `shape` of an image, it may have any number of coils.
    """
    found = find(Source.parse(name), "maps")
    plane = list(shape[-2:])
    coils = shape[0] if len(shape) > 2 else math.prod(found.lengths.values()) // math.prod(plane)
    axes = [axis for axis, length in found.lengths.items() if length > 1]
    stored = [found.lengths[axis] for axis in axes]
    first = stored == [n for n in (coils, *plane) if n > 1]
    last = coils > 1 and stored == [n for n in (*plane, coils) if n > 1]
    if not (first or last):
        owner, number = ("k-space", coils) if len(shape) > 2 else ("image", "coils")
        advice = ""
        if len(stored) == 4 and stored[:2] == plane and number in ("coils", stored[2]):
            advice = ". If its last axis lists sets of maps, keep one, as `bart ecalib -m1` does"
        sides = spell_shape(shape[-2:])
        raise InputError(
            f"{found.source}: it is {spell_shape(tuple(found.lengths.values()))}, but the maps of "
            f"this {owner} must be {number} x {sides} or {sides} x {number}{advice}"
        )
    shape = coils, *plane
    if first and last:
        scanner = found.stored.scanner
        last = scanner is not None and scanner.coil_axis == axes[-1]
        if not (last or found.is_result):
            note(
                found.source, "its sides are all equal, and the first axis was taken for the coils"
            )
    values = found.read()
    maps = np.moveaxis(values.reshape(*plane, coils), -1, 0) if last else values.reshape(shape)
    if not maps.any():
        raise InputError(f"{found.source}: it is zero everywhere, so no coil sees the image")
    found.record("maps", shape, f"with the coils {'last' if last else 'first'}" * (coils > 1))
    return maps.astype(np.complex128, copy=False)


def _as_kspace(
    found: Found,
    coils: NDArray,
    stated_shift: bool | str | None,
    stated_layout: str | None,
    assumed_layout: str | None = None,
    remark: str = "",
) -> KSpace:
    source = found.source
    layout = conventions.kspace_layout(source, coils, stated_layout, assumed_layout)
    values = conventions.centred(coils, layout.value).astype(np.complex128, order="C", copy=False)
    conventions.doubt_grid(source, values)
    # A scanner's format is centred, so an uncentred file was not written by its custom.
    scanner = found.stored.scanner if layout.value == "centred" else None
    shift = conventions.shift(source, values, stated_shift, scanner)
    along = "".join(axis for axis, is_shifted in zip("yx", shift.value, strict=True) if is_shifted)
    if len(along) == 1:
        values = _unshifted(values, along)
    count = counted(len(values), "coil")
    shape = values.shape if len(values) > 1 else values.shape[1:]
    found.record("k-space", shape, remark, count, str(layout), str(shift))
    return KSpace(values, along == "yx", along, layout.value)


def _unshifted(coils: NDArray, axis: str) -> NDArray:
    """Undo ``ifftshift`` of the image along "y" or "x", by the Fourier shift theorem."""
    n = coils.shape[1 if axis == "y" else 2]
    turns = (np.arange(n) - n // 2) * (n // 2) % n / n
    factors = np.exp(-2j * np.pi * turns)
    return coils * (factors[:, None] if axis == "y" else factors)


def _read_coils(
    found: Found, coil_axis: int | None, complex_axis: int | None, scaled: bool = False
) -> tuple[NDArray, list[int]]:
    """Return an array ``[coil, y, x]``, and which of the file's axes are y and x."""
    coil = _axis(found, coil_axis, "--coil-axis")
    parts = _axis(found, complex_axis, "--complex-axis")
    scanner = found.stored.scanner
    if not coil and scanner and scanner.coil_axis in found.lengths:
        coil = [scanner.coil_axis]
    if parts and (found.lengths[parts[0]] != 2 or parts == coil):
        raise InputError(f"{found.source}: --complex-axis needs an axis of its own, of length 2")

    rest = {k: n for k, n in found.lengths.items() if k not in coil + parts}
    is_plane = choosing.plane(found.index, rest, stack=False) is not None
    hint = "" if is_plane else _hint(found, rest, bool(coil), bool(parts))
    plane = found.plane(beside=coil + parts, hint=hint)
    values = found.read_axes(plane + parts, scaled=scaled and not parts)
    if parts:
        if values.imag.any():
            raise InputError(f"{found.source}: it is complex already: leave out --complex-axis")
        values = values[..., 0] + 1j * values[..., 1]
    missing = (1,) * (3 - values.ndim)
    return values.reshape(len(values), *missing, *values.shape[1:]), plane


def _axis(found: Found, axis: int | None, option: str) -> list[int]:
    if axis is None:
        return []
    shape = found.stored.shape
    if not -len(shape) <= axis < len(shape) or axis % len(shape) not in found.lengths:
        raise InputError(
            f"{found.source}: {option} {axis} is none of its axes, which are "
            f"{', '.join(map(str, found.lengths))}: they count from 0 in the file's own shape, "
            f"{spell_shape(shape)}"
        )
    return [axis % len(shape)]


def _hint(found: Found, lengths: dict[int, int], has_coils: bool, has_parts: bool) -> str:
    """Say what a spare axis may be, since one slice of it would then be the wrong thing to read."""
    stored = found.stored
    if stored.scanner and stored.scanner.is_kspace:
        return ""
    with refusing(found.source, found.format):
        check_size((), stored.decoded_bytes)
        is_complex = has_parts or np.iscomplexobj(stored.read((0,) * len(stored.shape)))
    pairs = [axis for axis, length in lengths.items() if length == 2]
    if pairs and not is_complex and _may_be_signed(found):
        axis = pairs[-1]
        return f"if axis {axis} holds real and imaginary parts, pass --complex-axis {axis}; else "
    if not is_complex:
        return ""
    hint = "if it is 3-D k-space, transform one axis back first; "
    if not has_coils:
        axes = choosing.further_axes(stored, lengths)
        options = " or ".join(f"--coil-axis {axis} (for {lengths[axis]} coils)" for axis in axes)
        hint = f"if an axis lists coils, pass {options}; {hint}"
    return f"{hint}else "


def _may_be_signed(found: Found) -> bool:
    """Real and imaginary parts take both signs, and counts or intensities never do."""
    if math.prod(found.lengths.values()) > _MOST_VALUES_TO_INSPECT:
        return True
    with refusing(found.source, found.format):
        return bool((np.asarray(found.stored.read(found.index)) < 0).any())

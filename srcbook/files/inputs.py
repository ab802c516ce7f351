"""Read the parts of a problem: images, masks, matrices and vectors."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from srcbook.files import appearance, conventions
from srcbook.files.formats.stored import note, spell_shape
from srcbook.files.reading import Found, find
from srcbook.files.source import Name, Source
from srclib import as_mask
from srclib._util.validation import DenseOrSparse
from srclib.errors import InputError

_STACK_PARTS = "stack its real and imaginary parts"


def read_image(
    name: Name, *, magnitude: bool = False, decimal: str | None = None
) -> NDArray[np.float64]:
    """Read a real image.

    A picture is made grey and divided by its largest magnitude. Other formats keep their values.

    Parameters
    ----------
    name : str or path
        The file, as ``FILE``, ``FILE:VARIABLE`` or either with ``[INDEX]``.
    magnitude : bool
        Take the magnitude of a complex image, which is otherwise refused.
    decimal : {"point", "comma"}, optional
        The decimal mark of a text file that could be read either way.

    Raises
    ------
    InputError
        If the file cannot be used. The message names the file, the cause and the remedy.
    """
    return as_real_images(find(Source.parse(name), "image", decimal=decimal), magnitude)[0]


def read_images(
    name: Name, *, magnitude: bool = False, decimal: str | None = None
) -> list[NDArray[np.float64]]:
    """Read one image or several, as `read_image` does.

    In ``scan.nii[:, :, 2:20:4]`` the two bare colons are the rows and the columns, and the range
    lists the images.
    """
    found = find(Source.parse(name), "image", decimal=decimal)
    return list(as_real_images(found, magnitude, stack=True))


def read_mask(
    name: Name, shape: tuple[int, ...], *, layout: str | None = None, decimal: str | None = None
) -> NDArray[np.bool_]:
    """Read a sampling mask, and return it centred and boolean.

    Parameters
    ----------
    name : str or path
        A file of 0 and 1, of 0 and 255 or of booleans, or a result saved with a mask. One row
        or one list of values stands for whole columns.
    shape : tuple of int
        The shape of the image.
    layout : {"centred", "uncentred"}, optional
        Whether the file has the zero frequency in the middle or in the corner. By default it is
        centred, and a mask that favours the corner over the middle is refused.
    decimal : {"point", "comma"}, optional
        As for `read_image`.
    """
    conventions.check_layout(layout)
    return read_mask_by(partial(conventions.mask_layout, stated=layout), name, shape, decimal)


def read_mask_by(
    choose_layout: Callable[[Source, NDArray[np.bool_]], conventions.Choice[str]],
    name: Name,
    shape: tuple[int, ...],
    decimal: str | None,
) -> NDArray[np.bool_]:
    """Read a mask as `read_mask` does, with a function that chooses its layout."""
    found = find(Source.parse(name), "mask", decimal=decimal, fits=lambda t: t[1] == shape[-1])
    source = found.source
    stored = real(source, found.read(scaled=True), "a mask holds only 0 and 1")
    if found.stored.read_scaled and stored.min() > 0 and len(np.unique(stored)) == 2:
        raise InputError(
            f"{source}: neither of its two colours is black, so it does not say which is sampled: "
            "save it in black and white, as with cmap='gray'"
        )
    values = stored
    is_column = stored.shape == (shape[-1], 1)
    is_square = len(set(shape)) == 1
    # A column is how numpy.savetxt writes a list, and elsewhere it spreads as in NumPy if it can.
    if is_column and (found.format in ("text", "Excel") or not is_square):
        values = stored[:, 0]
    try:
        mask = as_mask(values, shape)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    layout = conventions.Choice("centred", "centred")
    if not found.is_result:
        layout = choose_layout(source, mask)

    lines = ""
    if stored.size < mask.size:
        lines = "whole rows" if values.shape == (shape[0], 1) else "whole columns"
    if is_column and is_square and lines:
        other = "as one row" if lines == "whole rows" else "with the image's shape"
        note(
            source, f"its one column of values selects {lines}: to mean the other, save it {other}"
        )
    found.record("mask", stored.shape, str(layout), lines and f"of {lines}")
    return conventions.centred(mask, layout.value)


def read_matrix(
    name: Name, *, columns: int | None = None, decimal: str | None = None
) -> NDArray[np.float64]:
    """Read a real matrix. A sparse one is returned dense, and a picture is not scaled.

    ``columns`` is the number of columns that it must have. The rest is as for `read_image`.
    """
    found = find_matrix(name, decimal, columns)
    matrix = as_matrix(found, columns, sparse=False)
    found.record("matrix", matrix.shape)
    return matrix


def read_vector(name: Name, *, decimal: str | None = None) -> NDArray[np.float64]:
    """Read a real vector, kept as a row or as a column. The rest is as for `read_matrix`."""
    found = find_vector(name, decimal)
    found.plane()
    if found.is_grid:
        raise InputError(
            f"{found.source}: it is {spell_shape(matrix_size(found))}, not a vector: "
            f"{advise_column(found)}"
        )
    return as_numbers(found)


def read_data(name: Name, *, layout: str | None = None, decimal: str | None = None) -> NDArray:
    """Read a complex array as one coil's k-space, centred, and a real one as an image.

    `read_measured` also knows coils, complex images and the conventions of scanners' formats.
    """
    conventions.check_layout(layout)
    found = find(Source.parse(name), "image", decimal=decimal)
    plane = found.plane()
    values = found.read_axes(plane, scaled=True)
    if np.iscomplexobj(values):
        chosen = conventions.kspace_layout(found.source, values, layout)
        return conventions.centred(values[0], chosen.value)
    return as_images(found, values, plane, magnitude=False)[0]


def find_vector(name: Name, decimal: str | None) -> Found:
    """Find a vector or a table. Text that could be read as either is taken for a vector."""
    return find(Source.parse(name), "vector", decimal=decimal, fits=lambda table: 1 in table)


def find_matrix(name: Name, decimal: str | None, columns: int | None = None) -> Found:
    """Find a matrix. Text that could be read in two ways is read so that it has these columns."""
    return find(
        Source.parse(name), "matrix", decimal=decimal, fits=lambda t: columns in (None, t[1])
    )


def matrix_size(found: Found) -> tuple[int, int]:
    """The numbers of rows and columns. A list of values is one row."""
    *_, rows, columns = 1, 1, *(found.lengths[axis] for axis in found.plane())
    return rows, columns


def advise_column(table: Found) -> str:
    """Say how to name the last column of a table."""
    index = (slice(None), matrix_size(table)[1] - 1)
    return f"pick a column, as in '{Source(table.source.path, table.source.variable, index)}'"


def as_numbers(found: Found) -> NDArray[np.float64]:
    """Read real numbers, unscaled: a vector if they are one row or column, and else a table."""
    values = real(found.source, found.read_axes(found.plane())[0], _STACK_PARTS)
    values = values if found.is_grid else values.ravel()
    found.record("data" if found.is_grid else "vector", values.shape)
    return values


def as_matrix(found: Found, columns: int | None, *, sparse: bool) -> DenseOrSparse:
    """Read a real matrix with this number of columns. `sparse` lets a sparse one stay so."""
    if sparse and found.stored.read_sparse and len(found.lengths) == 2:
        matrix = found.read_sparse()
        matrix.data = real(found.source, matrix.data, _STACK_PARTS)
    else:
        matrix = np.atleast_2d(real(found.source, found.read_axes(found.plane())[0], _STACK_PARTS))
    if columns is not None and columns != matrix.shape[1]:
        remedy = "it needs a column for each"
        if matrix.shape[0] == columns:
            remedy = "transpose it"
        elif columns == matrix.shape[1] + 1:
            remedy += ", and if the vector's first entry is a heading, add [1:] to that file's name"
        raise InputError(
            f"{found.source}: it is {spell_shape(matrix.shape)} and the vector has {columns} "
            f"entries: {remedy}"
        )
    return matrix


def as_images(found: Found, values: NDArray, plane: list[int], magnitude: bool) -> NDArray:
    """Return ``[image, y, x]``, real unless it has a phase, and mention pixels that are oblong."""
    spacing = [
        distance * (getattr(found.index[axis], "step", None) or 1)
        for axis, distance in enumerate(found.stored.spacing)
        if axis in plane and distance
    ]
    if len(spacing) == 2 and not math.isclose(*spacing, rel_tol=0.01):
        note(
            found.source,
            f"its pixels are {spacing[0]:.3g} x {spacing[1]:.3g}, not square, and total variation "
            "is taken on the pixel grid",
        )
    if np.iscomplexobj(values) and magnitude:
        values = np.abs(values)
    elif not _has_phase(values):
        values = values.real
    return np.array([np.atleast_2d(image) for image in values], order="C")


def image_remarks(found: Found, values: NDArray, magnitude: bool) -> list[str]:
    """Say what was done to the stored values to make an image of them."""
    if np.iscomplexobj(values):
        return ["by its magnitude"] if magnitude else []
    return ["divided by its peak"] if found.stored.read_scaled else []


def as_real_images(found: Found, magnitude: bool, stack: bool = False) -> NDArray[np.float64]:
    """Read real images as ``[image, y, x]``. Without `stack` there has to be just one."""
    return as_true_images(found, magnitude, stack, phase=False)


def as_true_images(found: Found, magnitude: bool, stack: bool, *, phase: bool) -> NDArray:
    """Read as `as_real_images` does. With `phase`, the images may be complex."""
    plane = found.plane(stack=stack)
    values = found.read_axes(plane, scaled=True)
    is_grid = np.iscomplexobj(values) and len(plane) == 2
    if is_grid and appearance.image_or_kspace(values[0]) == "kspace" and values[0].any():
        note(found.source, "it looks like k-space: srclib reconstruct makes an image of that")
    images = as_images(found, values, plane, magnitude)
    if not phase:
        images = real(found.source, images, "take its magnitude with --magnitude")
    remarks = image_remarks(found, values, magnitude)
    if len(images) == 1:
        found.record("image", images.shape[1:], *remarks)
    else:
        found.record("images", images.shape, *remarks)
    return images


def _has_phase(values: NDArray) -> bool:
    # BART keeps even real arrays as complex, so an imaginary part of exactly zero is no loss.
    return np.iscomplexobj(values) and bool(values.imag.any())


def real(source: Source, values: NDArray, remedy: str) -> NDArray[np.float64]:
    """Refuse values that have a phase."""
    if _has_phase(values):
        raise InputError(f"{source}: it is complex, and must be real: {remedy}")
    return np.ascontiguousarray(values.real)

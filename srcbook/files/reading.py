"""Get the array that a source names out of a file of any format, or say why that cannot be done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from srcbook.files import account, choosing, formats, results
from srcbook.files.formats import excel, text
from srcbook.files.formats.stored import (
    Contents,
    Stored,
    check_size,
    check_whole,
    spell_shape,
)
from srcbook.files.refusal import refusing
from srcbook.files.source import Index, Source
from srclib.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A saved result keeps the array for each of these roles under the role's name.
_SAVED_ROLES = "mask", "maps", "matrix", "psf", "angles", "region", "minus"


@dataclass(frozen=True)
class Found:
    """An array that has been found in a file, and can be read."""

    source: Source
    format: str
    #: The variable that was named, or else chosen.
    variable: str | None
    stored: Stored
    #: The source's index, with an entry for every axis.
    index: Index
    #: Whether it comes from a result that srclib saved, so that its layout is known.
    is_result: bool
    #: Whether it is the image or the vector that ``srclib reconstruct`` saved.
    is_reconstruction: bool

    @property
    def lengths(self) -> dict[int, int]:
        """The length of each of the file's axes that the index keeps."""
        return {
            axis: len(range(self.stored.shape[axis])[entry])
            for axis, entry in enumerate(self.index)
            if isinstance(entry, slice)
        }

    @property
    def is_grid(self) -> bool:
        """Whether it is more than one row or one column."""
        return sum(length > 1 for length in self.lengths.values()) > 1

    def read(self, *, scaled: bool = False) -> NDArray:
        """Read finite numbers, with every axis kept. ``scaled`` divides a picture by its peak."""
        shape = tuple(self.lengths.values())
        decode = (scaled and self.stored.read_scaled) or self.stored.read
        with refusing(self.source, self.format):
            is_filled_in = self.stored.read_sparse is not None
            check_whole(self.stored.shape if is_filled_in else (), self.stored.decoded_bytes)
            check_size(shape)
            values = _numbers(np.asarray(decode(self.index)))
            if values.shape != shape:
                raise InputError(
                    "it is damaged: its data do not have the shape that its header gives"
                )
        return values

    def read_sparse(self) -> "csr_array":
        """Read the finite numbers of a sparse matrix, under an index that keeps both axes."""
        assert self.stored.read_sparse is not None
        with refusing(self.source, self.format):
            check_whole((), self.stored.decoded_bytes)
            matrix = self.stored.read_sparse()
            matrix = matrix[self.index] if self.source.index else matrix
            if not np.isfinite(matrix.data).all():
                raise InputError("it has NaN or infinity: replace them with numbers")
            matrix.data = _numbers(matrix.data)
        return matrix

    def plane(
        self, *, stack: bool = False, beside: Sequence[int] = (), hint: str = ""
    ) -> list[int]:
        """Return the axes of the rows and the columns, among those that are not ``beside`` them.

        If more are left, ask the user to choose, with ``hint`` as the first remedy.
        """
        lengths = {k: length for k, length in self.lengths.items() if k not in beside}
        axes = choosing.plane(self.index, lengths, stack)
        if axes is None:
            advice = choosing.advise_slice(self.source, self.stored, lengths, stack)
            shape = spell_shape(tuple(self.lengths.values()))
            raise InputError(f"{self.source}: it is {shape}: {hint}{advice}")
        return axes

    def read_axes(self, axes: list[int], *, scaled: bool = False) -> NDArray:
        """Read with these axes last, and all the others merged into a first one."""
        lengths = self.lengths
        kept = [list(lengths).index(k) for k in axes]
        values = np.moveaxis(self.read(scaled=scaled), kept, range(-len(axes), 0))
        return values.reshape([-1, *(lengths[k] for k in axes)])

    def record(self, taken_for: str, shape: tuple[int, ...], *remarks: str) -> None:
        """Enter in the account what the array was taken for, and by which conventions."""
        said = tuple(filter(None, (self.stored.remark, *remarks)))
        source = replace(self.source, variable=self.variable)
        account.record(
            account.Reading(source.short_name, self.format, source.variable, shape, taken_for, said)
        )


def find(
    source: Source, role: str, *, decimal: str | None = None, fits: text.Fits | None = None
) -> Found:
    """Find the array for a role: "image", "data", "vector" or one of `_SAVED_ROLES`.

    ``decimal`` and ``fits``, which says what shapes will do, settle doubts about text.
    """
    with refusing(source, "readable"):
        kind = formats.identify(source)
    name, opener = kind
    with refusing(source, name):
        contents = opener(source) if opener else _table(source, kind, decimal, fits)
        is_result = results.check_version(contents)
        default = None
        if is_result:
            contents = results.entries(contents)
            default = role if role in _SAVED_ROLES else "u"
        elif role == "data":
            default = next((key for key, stored in contents.items() if stored.scanner), None)
        may_be_scalar = role in ("matrix", "vector", "angles")
        variable = choosing.variable(contents, source, default, may_be_scalar)
        stored = contents[variable]
        index = choosing.complete(source.index, stored.shape)
        name = stored.scanner.name if stored.scanner else name
        is_reconstruction = is_result and variable == "u" and "data" in contents
        found = Found(source, name, variable or None, stored, index, is_result, is_reconstruction)
        if 0 in found.lengths.values():
            raise InputError("it has no values" + " under that index" * bool(source.index))
    return found


def _table(
    source: Source, kind: formats.Format, decimal: str | None, fits: text.Fits | None
) -> Contents:
    if kind == formats.EXCEL:
        name, cells = excel.sheet_as_text(source)
        table = text.read_table(source, cells, "point", delimiter="\t")
    else:
        name = ""
        table = text.read_table(
            source, text.decode(source.path), decimal, None if source.index else fits
        )
    return {name: Stored(table.shape, table.__getitem__)}


def _numbers(values: NDArray) -> NDArray:
    if values.dtype.kind not in "biufc":
        raise InputError(f"it holds values of type {values.dtype}, not numbers")
    values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)
    bad = ~np.isfinite(values)
    if bad.any():
        where = [int(k) for k in np.unravel_index(np.argmax(bad), bad.shape)]
        raise InputError(
            f"it has NaN or infinity at {where} ({bad.sum():,} in all): replace them with numbers"
        )
    return values

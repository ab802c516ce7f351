"""NumPy's ``.npy`` and ``.npz``, SciPy's sparse ``.npz``, and BART's ``.cfl``."""

import math
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from srcbook.files.formats.stored import (
    Contents,
    Scanner,
    Stored,
    check_length,
    check_size,
    sparse,
)
from srcbook.files.source import Index, Source
from srclib.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import sparray

_PICKLE = "it holds pickled Python objects, which could run code: save a plain array of numbers"
_BART = Scanner("BART", coil_axis=3)
# A map of a whole file counts against a limit on memory, so no map is larger than this.
WINDOW_BYTES = 2**26


def npy(source: Source) -> Contents:
    """Open a ``.npy`` file."""
    with source.path.open("rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(_PICKLE)
    return {"": Stored(shape, partial(_read_raw, source.path, offset, dtype, shape, fortran))}


def bart(source: Source) -> Contents:
    """Open a BART pair: complex64 values in column-major order, and a header with their shape."""
    if source.header is None:
        raise InputError(f"its shape is in {source.path.stem}.hdr, which is not beside it")
    with source.header.open("rb") as file:
        found = re.search(rb"^# Dimensions\s*\n([0-9 \t]+)\r?$", file.read(2**16), re.MULTILINE)
    shape = tuple(map(int, found[1].split())) if found else ()
    if not shape:
        raise InputError(f"{source.header.name} has no line of sizes under '# Dimensions'")
    while len(shape) > 2 and shape[-1] == 1:
        shape = shape[:-1]
    read = partial(_read_raw, source.path, 0, np.dtype("<c8"), shape, True)
    return {"": Stored(shape, read, column_major=True, scanner=_BART)}


def npz(source: Source) -> Contents:
    """Open a ``.npz`` archive. Text in it is listed too, as saved results describe themselves."""
    contents = {}
    with zipfile.ZipFile(source.path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = _header(file)
                read = partial(_read_member, source.path, member)
                size = math.prod(shape) * dtype.itemsize
                contents[member.filename.removesuffix(".npy")] = Stored(shape, read, size)
    if not contents:
        raise InputError("it is a zip archive with no NumPy array in it: unpack it first")
    if {"format", "shape", "data"} <= contents.keys():
        return {"": _sparse(source.path, contents)}
    return contents


def _sparse(path: Path, parts: Contents) -> Stored:
    from scipy.sparse import load_npz

    size = sum(part.decoded_bytes for part in parts.values())
    check_size(parts["shape"].shape, size)
    shape = tuple(int(n) for n in parts["shape"].read((slice(2),)))

    def load() -> "sparray":
        with path.open("rb") as file:
            return load_npz(file)

    return sparse(shape, load, size)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def _read_raw(
    path: Path,
    offset: int,
    dtype: np.dtype,
    shape: tuple[int, ...],
    column_major: bool,
    index: Index,
) -> NDArray:
    check_length(path.stat().st_size - offset, math.prod(shape) * dtype.itemsize)
    if column_major:
        return _read_windows(path, offset, dtype, shape[::-1], index[::-1]).T
    return _read_windows(path, offset, dtype, shape, index)


def _read_windows(
    path: Path, offset: int, dtype: np.dtype, shape: tuple[int, ...], index: Index
) -> NDArray:
    """Read part of a row-major array, halving its first axis until each piece can be mapped."""
    if math.prod(shape) * dtype.itemsize <= WINDOW_BYTES:
        return np.array(np.memmap(path, dtype, "r", offset, shape)[index])
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    rows = range(shape[0])[index[0]]
    if isinstance(rows, int):
        return _read_windows(path, offset + rows * row_bytes, dtype, shape[1:], index[1:])
    if len(rows) == 1:
        return _read_windows(path, offset, dtype, shape, (rows[0], *index[1:]))[None]
    pieces = []
    for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
        span = (half[-1] - half[0] + 1, *shape[1:])
        inside = (slice(None, None, rows.step), *index[1:])
        pieces.append(_read_windows(path, offset + half[0] * row_bytes, dtype, span, inside))
    return np.concatenate(pieces)


def _read_member(path: Path, member: zipfile.ZipInfo, index: Index) -> NDArray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        shape, _, dtype = _header(file)
        if dtype.hasobject:
            raise InputError(_PICKLE)
        # With the lengths equal the member is read to its end, where its checksum is tested.
        check_length(member.file_size - file.tell(), math.prod(shape) * dtype.itemsize)
        file.seek(0)
        return np.asarray(npy_format.read_array(file, allow_pickle=False)[index])

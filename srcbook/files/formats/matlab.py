"""MATLAB's ``.mat`` files. What lies in a structure or a cell has MATLAB's name, as ``a.b{2}``."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from srcbook.files.formats import hdf5
from srcbook.files.formats.stored import (
    Contents,
    Stored,
    check_length,
    check_whole,
    optional,
    sparse,
)
from srcbook.files.source import Index, Source
from srclib.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import sparray

# The bytes in one value of each numeric class.
_CLASSES = {"double": 8, "single": 4, "logical": 1} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_HEADER_BYTES = 128
# The codes of version 5 for the type of a part, and for the class and the flags of an array.
_MATRIX, _COMPRESSED, _FLAGS = 14, 15, 6
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL_CLASS, _STRUCT_CLASS, _SPARSE_CLASS = 1, 2, 5
_VALUE_CLASSES = range(4, 16)
_COMPLEX_FLAG = 0x800


def version_5(source: Source) -> Contents:
    """Open a file of versions 5 to 7, and list its numeric arrays."""
    from scipy.io import whosmat

    with source.path.open("rb") as file:
        if file.read(_HEADER_BYTES)[126:] not in (b"IM", b"MI"):
            raise InputError("it is not a whole MATLAB file of version 5 or later: use save -v7")
        variables = whosmat(file)
    contents: Contents = {}
    containers = {}
    for position, (name, shape, kind) in enumerate(variables):
        if kind in ("struct", "cell"):
            containers[name] = position
        elif kind == "sparse":
            contents[name] = _sparse(shape, partial(_load, source.path, position, name))
        elif kind in _CLASSES and not name.startswith("__"):
            size = _CLASSES[kind] * math.prod(shape)
            read = partial(_read_variable, source.path, position, name)
            contents[name] = Stored(shape, read, size, column_major=True)
    # Only loading a structure shows its fields, which is wasted if another variable is wanted.
    if source.variable not in contents:
        for name, position in containers.items():
            contents.update(_fields(name, _load(source.path, position, name)))
    return contents


def version_7_3(source: Source) -> Contents:
    """Open a file of version 7.3, which is HDF5 with the axes in reverse."""
    contents: Contents = {}
    with optional("h5py").File(source.path, "r") as file:
        for variable in file:
            if not variable.startswith("#"):  # Those are MATLAB's own bookkeeping.
                for name, stored in _arrays_7_3(source.path, variable, file[variable]):
                    contents[name] = replace(stored, is_field=name != variable)
    return contents


def _read_variable(path: Path, position: int, name: str, index: Index) -> NDArray:
    # A logical matrix is listed as logical even if it is sparse.
    return _loaded(_load(path, position, name)).read(index)


def _loaded(array: "NDArray | sparray") -> Stored:
    if isinstance(array, np.ndarray):
        return Stored(array.shape, lambda index: np.array(array[index]), column_major=True)
    return _sparse(array.shape, lambda: array)


def _sparse(shape: tuple[int, ...], load: Callable[[], "sparray"], size: int = 0) -> Stored:
    return replace(sparse(shape, load, size), column_major=True)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    kind = getattr(value, "dtype", np.dtype(str)).kind
    if kind in "biufc" and math.prod(value.shape):
        yield name, replace(_loaded(value), is_field=True)
    elif kind == "O":
        for number, cell in enumerate(value.ravel("F"), start=1):
            yield from _fields(f"{name}{{{number}}}", cell)
    elif kind == "V" and type(value) is np.ndarray:  # Its subclasses are objects and functions.
        for number, record in enumerate(value.ravel("F"), start=1):
            element = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _fields(f"{element}.{field}", record[field])


def _load(path: Path, position: int, name: str) -> Any:
    """Load one variable, unpacked and checked first.

    SciPy's compiled reader trusts the type and the length of each part of a variable, so a
    damaged one can crash the interpreter or claim gigabytes.
    """
    from scipy.io import loadmat

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        for _ in range(position):
            file.seek(struct.unpack(f"{order}II", file.read(8))[1], io.SEEK_CUR)
        start = file.read(8)
        kind, length = struct.unpack(f"{order}II", start)
        check_length(min(length, path.stat().st_size - file.tell()), length)
        check_whole((), length)
        variable = start + file.read(length)
    if kind == _COMPRESSED:
        packed = memoryview(variable)[8:]
        length = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed[:4096], 8))[1]
        check_whole((), length)
        stream = zlib.decompressobj()
        variable = stream.decompress(packed, length + 16)
        if not stream.eof:
            raise InputError("it is damaged: a variable does not end where its size says")
    _check_array(memoryview(variable)[8:], order)
    # Text is not used, and joining the characters of a damaged string can crash too.
    # SciPy 1.16 makes an `spmatrix` by following the pointers, before `sparse` has checked them.
    return loadmat(io.BytesIO(header + variable), chars_as_strings=False, spmatrix=False)[name]


def _check_array(array: memoryview, order: str) -> None:
    parts = []
    offset = 0
    while offset < len(array):
        kind, length = struct.unpack_from(f"{order}II", array, offset)
        if kind >> 16:  # A part of up to four bytes is packed into its own tag.
            kind, length = kind & 0xFFFF, 0
        check_length(min(length, len(array) - offset - 8), length)
        parts.append((kind, array[offset + 8 : offset + 8 + length]))
        offset += 8 + length + -length % 8
    if not parts:
        return
    kinds = [kind for kind, _ in parts]
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    array_class = flags & 0xFF
    sound = kinds[0] == _FLAGS and len(parts[0][1]) == 8 and set(kinds) <= {*_VALUE_TYPES, _MATRIX}
    if array_class in _VALUE_CLASSES:  # The values follow the flags, the shape and the name.
        expected = 4 + 2 * (array_class == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
        sound = sound and len(parts) == expected and _MATRIX not in kinds
    elif array_class in (_CELL_CLASS, _STRUCT_CLASS):
        elements = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
        sound = sound and 0 <= elements <= len(array)
    if not sound:
        raise InputError("it is damaged: a variable's parts are not those of its class")
    for kind, part in parts:
        if kind == _MATRIX:
            _check_array(part, order)


def _arrays_7_3(path: Path, name: str, item: Any) -> Iterator[tuple[str, Stored]]:
    h5py = optional("h5py")
    is_group = isinstance(item, h5py.Group)
    kind = item.attrs.get("MATLAB_class", "struct" if is_group else "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_empty" in item.attrs:
        return
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1)
        size = sum(part.nbytes for part in item.values())
        yield name, _sparse(shape, partial(_load_sparse, path, item.name, shape), size)
    elif kind == "cell":
        for number, link in enumerate(item[()].flat, start=1):
            yield from _arrays_7_3(path, f"{name}{{{number}}}", item.file[link])
    elif kind == "struct":
        for field, child in item.items():
            # In an array of structures, each field has no class and lists links to its values.
            if (
                "MATLAB_class" not in child.attrs
                and getattr(child, "dtype", None) == h5py.ref_dtype
            ):
                for number, link in enumerate(child[()].flat, start=1):
                    yield from _arrays_7_3(path, f"{name}({number}).{field}", item.file[link])
            else:
                yield from _arrays_7_3(path, f"{name}.{field}", child)
    elif kind in _CLASSES and not is_group and item.shape and hdf5.holds_numbers(item):
        yield name, hdf5.data_set(path, item, column_major=True)


def _load_sparse(path: Path, name: str, shape: tuple[int, int]) -> "sparray":
    from scipy.sparse import csc_array

    with optional("h5py").File(path, "r") as file:
        group = file[name]
        if "data" not in group:
            return csc_array(shape)
        rows, pointers = (group[part][()].astype(np.int64) for part in ("ir", "jc"))
        values = hdf5.join_complex(group["data"][()])
    return csc_array((values, rows, pointers), shape)

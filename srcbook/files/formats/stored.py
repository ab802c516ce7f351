"""What every format reports about an array before it reads one, and the limits on its size."""

import gzip
import importlib
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import IO, TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from srcbook.files.source import Index
from srclib.errors import InputError, InputWarning

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray

MAX_VALUES = 8192 * 8192
MAX_BYTES = 2**31
SAVE_A_PART = "it is decoded whole even for a crop, so save a smaller part of it as a new file"


@dataclass(frozen=True)
class Scanner:
    """What a format for MRI fixes. Its k-space is always that of the shifted image."""

    name: str
    coil_axis: int | None
    #: False where the format holds images too.
    is_kspace: bool = False


@dataclass(frozen=True)
class Stored:
    """An array in a file, known so far only from the file's header."""

    shape: tuple[int, ...]
    #: Reads the part under an index that has an entry for every axis.
    read: Callable[[Index], NDArray]
    #: The bytes that reading any part decodes, where the format cannot skip to that part.
    decoded_bytes: int = 0
    #: Column-major formats keep the rows and columns of a volume first, the others last.
    column_major: bool = False
    #: The distance between samples along each axis, where the file gives one.
    spacing: tuple[float | None, ...] = ()
    #: For a picture, reads the same part with each frame divided by its largest magnitude.
    read_scaled: Callable[[Index], NDArray] | None = None
    #: For a picture of one frame, reads all of it, with red, green and blue last if it has them.
    read_colours: Callable[[], NDArray] | None = None
    #: For a sparse matrix, reads all of it without filling it in.
    read_sparse: Callable[[], "csr_array"] | None = None
    #: Whether the last axis lists a picture's channels.
    has_channels: bool = False
    scanner: Scanner | None = None
    #: Whether it lies inside a structure or a cell.
    is_field: bool = False
    #: What the reader chose that the format leaves open, for the account of what was read.
    remark: str = ""


#: The arrays in a file by name. A format without names has the one key "".
Contents = dict[str, Stored]


def check_size(
    shape: tuple[int, ...], decoded_bytes: int = 0, remedy: str = "pick a part of it with an index"
) -> None:
    """Refuse an array that is past the stated limits."""
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"its {spell_shape(shape)} values are past the limit of {MAX_VALUES:,} "
            f"(8192 x 8192): {remedy}"
        )
    if decoded_bytes > MAX_BYTES:
        raise InputError(
            f"it unpacks to {decoded_bytes / 2**30:.1f} GiB, past the limit of "
            f"{MAX_BYTES / 2**30:g} GiB: save the part that you need on its own"
        )


def check_whole(shape: tuple[int, ...], decoded_bytes: int = 0) -> None:
    """Refuse an array that is past the limits, in a format where an index cannot help."""
    check_size(shape, decoded_bytes, SAVE_A_PART)


def sparse(shape: tuple[int, ...], load: Callable[[], "sparray"], decoded_bytes: int = 0) -> Stored:
    """Describe a sparse matrix, which `load` reads."""

    def read_sparse() -> "csr_array":
        from scipy.sparse import csr_array

        _check_sparse_size(max(shape), "rows or columns")
        matrix = load()
        if matrix.format in ("csr", "csc", "bsr"):
            _check_indices(matrix)
        _check_sparse_size(matrix.nnz, "stored entries")
        return csr_array(matrix)

    def read(index: Index) -> NDArray:
        check_whole(shape)
        return np.array(read_sparse().toarray()[index])

    return Stored(shape, read, decoded_bytes, read_sparse=read_sparse)


def _check_indices(matrix: "sparray") -> None:
    """Refuse compressed rows, columns or blocks that would lead compiled code out of bounds."""
    matrix.check_format(full_check=True)
    # SciPy's check skips the pointers of a matrix that claims to be empty. It also subtracts them,
    # which can overflow.
    if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
        raise InputError("it is damaged: its sparse matrix's pointers are out of order")
    if matrix.format == "bsr" and np.mod(matrix.shape, matrix.blocksize).any():
        raise InputError("it is damaged: its sparse matrix's blocks do not fit its shape")


def _check_sparse_size(count: int, what: str) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"its {count:,} {what} are past the limit of {MAX_VALUES:,} for a sparse matrix: "
            "save a smaller one, or pass it to srclib in Python"
        )


def check_length(found: int, promised: int) -> None:
    """Refuse data whose length in bytes is not what their header promised."""
    if found != promised:
        cause = "truncated" if found < promised else "damaged"
        raise InputError(
            f"it is {cause}: its header promises {promised:,} bytes of data and it has {found:,}"
        )


def read_frames(frame: Callable[[int], NDArray], frames: int, index: Index) -> NDArray:
    """Read the part of a volume under an index, decoding only the frames that it needs."""
    chosen = range(frames)[index[0]]
    if isinstance(chosen, int):
        return frame(chosen)[index[1:]]
    return np.stack([frame(number)[index[1:]].copy() for number in chosen])


def is_gzipped(path: Path) -> bool:
    """Tell a gzipped file by its first bytes."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def unpacked(path: Path) -> IO[bytes]:
    """Open a file, through gzip if it needs that."""
    return cast(IO[bytes], gzip.open(path)) if is_gzipped(path) else path.open("rb")


def note(name: object, text: str) -> None:
    """Tell the user something about a file that limits what the answer means."""
    warnings.warn(f"{name}: {text}", InputWarning, stacklevel=3)


def spell_shape(shape: tuple[int, ...]) -> str:
    """Write a shape as ``3 x 4``."""
    return " x ".join(map(str, shape)) or "1"


def counted(number: int, noun: str, plural: str = "") -> str:
    """Write "1 sample" or "1,200 samples"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {plural or noun + 's'}"


def optional(module: str) -> ModuleType:
    """Import a library that only some formats need."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = "Pillow" if module.startswith("PIL") else module.partition(".")[0]
        raise InputError(f"reading it needs {package}: pip install {package}") from error

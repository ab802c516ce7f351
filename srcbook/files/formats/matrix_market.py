"""Matrix Market files. SciPy decodes them, once their lines have been held to their header.

Its compiled reader trusts the header, so a file that contradicts it can give wrong numbers or
crash the interpreter.
"""

import io
import re

import numpy as np

from srcbook.files.formats import text
from srcbook.files.formats.stored import Contents, Stored, check_whole, counted, sparse
from srcbook.files.source import Source
from srclib.errors import InputError

_INTEGER = r"[-+]?\d+"
_REAL = r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
# The numbers in one value, for each field whose value is not one real number.
_VALUES = {
    "pattern": [],
    "integer": [_INTEGER],
    "unsigned-integer": [_INTEGER],
    "complex": [_REAL, _REAL],
}
#: The lines of a file that hold its entries, by their numbers.
Entries = dict[int, str]


def matrix_market(source: Source) -> Contents:
    """Open a Matrix Market file, sparse or dense."""
    from scipy.io import mminfo, mmread

    lines = [line.strip() for line in text.decode(source.path).splitlines()]
    whole = "\n".join([*filter(None, lines), ""]).encode()
    rows, columns, count, layout, field, symmetry = mminfo(io.BytesIO(whole))
    is_sparse = layout == "coordinate"
    check_whole(() if is_sparse else (rows, columns), 16 * count)
    if not rows or not columns:
        raise InputError("it has no values")
    if symmetry != "general" and rows != columns:
        raise InputError(f"it is marked {symmetry}, but has {rows} rows and {columns} columns")
    if symmetry != "general" and not is_sparse:  # One triangle is listed.
        diagonal = 0 if symmetry == "skew-symmetric" else rows
        count = rows * (rows - 1) // 2 + diagonal

    entries = _entries(lines, field, is_sparse)
    if len(entries) != count:
        raise InputError(
            f"it is {'truncated' if len(entries) < count else 'damaged'}: its header promises "
            f"{counted(count, 'entry', 'entries')} of a {symmetry} matrix, and it has "
            f"{len(entries):,}"
        )
    if symmetry != "general" and is_sparse and entries:
        _refuse_mirror_images(entries, rows, symmetry)

    matrix = mmread(io.BytesIO(whole))
    if isinstance(matrix, np.ndarray):
        return {"": Stored(matrix.shape, matrix.__getitem__)}
    return {"": sparse(matrix.shape, lambda: matrix)}


def _entries(lines: list[str], field: str, is_sparse: bool) -> Entries:
    """The lines after the sizes. Each is checked whole, since SciPy would read 2,5 as 2."""
    position = [_INTEGER, _INTEGER] if is_sparse else []
    entry = re.compile(r"\s+".join(position + _VALUES.get(field, [_REAL])), re.ASCII)
    _, *body = ((k, line) for k, line in enumerate(lines, 1) if line and not line.startswith("%"))
    for number, line in body:
        if not entry.fullmatch(line):
            raise InputError(f"line {number} is not a Matrix Market entry of the type {field}")
    return dict(body)


def _refuse_mirror_images(entries: Entries, side: int, symmetry: str) -> None:
    """Refuse an entry that is listed in both triangles, which SciPy would count twice."""
    row, column = np.loadtxt(entries.values(), np.int64, usecols=(0, 1), ndmin=2).T
    mirrored = (row != column) & np.isin(row * side + column, column * side + row)
    if mirrored.any():
        number = list(entries)[mirrored.argmax()]
        raise InputError(
            f"it is marked {symmetry}, but lists the entry of line {number} in both triangles: "
            "if it lists the whole matrix, mark it general in its first line"
        )

"""Tables of numbers as text, in the ways that programs, spreadsheets and locales write them.

A file is read in every dialect that could have written it. It is accepted when the readings that
make sense agree, and refused with the line and the cell when there is none or they differ.
"""

import codecs
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from srcbook.files.formats import headings
from srcbook.files.formats.stored import check_whole, note, unpacked
from srcbook.files.source import Source
from srclib.errors import InputError

MAX_TEXT_BYTES = 2**30
# Each line is a Python object, which costs far more time and memory than its few bytes.
MAX_LINES = 2**22
DECIMALS = {"point": ".", "comma": ","}

Line = tuple[int, str]
#: Says whether the caller can use a table of some shape.
Fits = Callable[[tuple[int, ...]], bool]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BLANK = " \t,;|\"'\xa0\u200b\ufeff"
_PLAIN = re.compile(r"[0-9eE+\-. ]*")
_MISSING = re.compile(
    r"(?i)[-+]?(nan|inf|infinity|∞)|n/?a|null|none|err:\d+|#[\w/]+[!?]|#n/?[avd]|##+"
)
_LOOKS_NUMERIC = re.compile(r"[-+−–=(\[{$€£']*\s*[.,]?\d")
_COMPLEX = re.compile(r"\(?[-+\d.,eE ]*\d[ij]\)?")
# Octave describes its variables in comments, above numbers that only look like a table.
_OCTAVE = re.compile(r"^# (ndims: |type: (sparse|diagonal|permutation|(double_)?range))", re.M)
_OCTAVE_NAME = re.compile(r"^# name: .*\s+# type: ", re.M)
_TRUTH = {"true": 1.0, "false": 0.0}


def _number(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}([{grouping} '’\xa0\u202f\u2009])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d+)?"
        rf"|(?:\d+[{decimal}]?\d*(?<!,)|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?)",
        re.ASCII,
    )


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}
_LONGEST_NUMBER = 400


class _Unreadable(Exception):
    """One dialect does not fit the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line} {cause}")
        self.line = line


@dataclass
class _Reading:
    values: NDArray[np.float64]
    notes: list[str]
    #: The number of the first line of values, and the cells of the first few.
    line: int
    cells: list[list[str]]
    has_column_names: bool


def read_table(
    source: Source,
    text: str,
    decimal: str | None = None,
    fits: Fits | None = None,
    delimiter: str | None = None,
) -> NDArray[np.float64]:
    """Read a table. ``fits`` says which shapes the caller can use, which may settle a doubt."""
    if decimal is not None and decimal not in DECIMALS:
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    lines, declared = _lines(text)
    readings, failures = [], []
    dialects = _dialects(lines, delimiter or declared, DECIMALS.get(decimal or ""))
    for delimiter, mark in dialects:
        try:
            readings.append(_read(lines, delimiter, mark, headings.picks_columns(source)))
        except _Unreadable as failure:
            failures.append((_plausibility(lines, delimiter, mark), failure.line, str(failure)))
    if not readings:
        raise InputError(max(failures, key=lambda failure: failure[:2])[2])
    # Where the first column counts the rows, "1,5" may be 5 in row 1, whatever shape is wanted.
    usable = [
        r for r in readings if not fits or fits(r.values.shape) or headings.counts(r.values[:, 0])
    ] or readings
    first, *others = [r for r in usable if r.values.size > 1] or usable
    if any(not np.array_equal(first.values, other.values) for other in others):
        number, line = next(((n, s) for n, s in lines if re.search(r"\d[.,]\d", s)), lines[0])
        raise InputError(
            f"line {number}, {_quote(line)}, reads differently with a decimal point and with a "
            "decimal comma: say which it has, with --decimal point or --decimal comma"
        )
    headings.doubt_first_row(source, first.values, first.line, first.cells, first.has_column_names)
    headings.doubt_first_column(source, first.values)
    for remark in first.notes:
        note(source.path, remark)
    return first.values


def _plausibility(lines: list[Line], delimiter: str, mark: str) -> float:
    """Return the share of cells that are numbers, to pick the dialect that explains a failure."""
    cells = [cell for _, line in lines[:20] for cell in _split(line, delimiter)[:100]]
    return sum(bool(_NUMBERS[mark].fullmatch(cell[:_LONGEST_NUMBER])) for cell in cells) / len(
        cells
    )


def check_text_size(size: int, lines: int) -> None:
    """Refuse a table that is past the limits for text, in bytes or in lines."""
    if size > MAX_TEXT_BYTES or lines > MAX_LINES:
        limit = "1 GiB" if size > MAX_TEXT_BYTES else f"{MAX_LINES:,} lines"
        raise InputError(f"it is past the limit of {limit} for text: save it with numpy.save")


def decode(path: Path) -> str:
    """Return the text of a file in any common encoding, gzipped or not."""
    raw = bytearray()
    feeds = returns = 0
    with unpacked(path) as file:
        while block := file.read(2**22):
            raw += block
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
            check_text_size(max(len(raw), path.stat().st_size), max(feeds, returns))
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    is_marked = encoding is not None
    if not is_marked and b"\0" in raw[:200]:
        # Digits in UTF-16 have a zero in every other byte, with or without a byte-order mark.
        encoding = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
        if raw[:200].count(0) < len(raw[:200]) // 4:
            encoding = None
    try:
        text = raw.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if is_marked:
            raise
        # The legacy code pages differ only in letters, which can only be in a heading.
        text = raw.decode("cp1252", errors="replace")
    text = text.removesuffix("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(
            "it is in none of the formats that srclib reads: text, .xlsx, Matrix Market, PNG, "
            "JPEG, TIFF, .npy, .npz, .mat, HDF5, DICOM, NIfTI and BART .cfl. Convert it to one, or "
            "if it should be one already, copy it again"
        )
    return text.replace("\u2212", "-")


def _lines(text: str) -> tuple[list[Line], str | None]:
    """Return the numbered lines that say something, and the delimiter that Excel's hint names."""
    if _OCTAVE.search(text) or len(_OCTAVE_NAME.findall(text)) > 1:
        raise InputError("it is in Octave's text format, and not one table: use save -v7")
    lines: list[Line] = []
    declared = None
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.lstrip("\ufeff")
        start = line.lstrip()
        if not lines and (hint := re.fullmatch(r'"?sep=(.)"?', line.strip(" "))):
            declared = hint[1]
        elif start.startswith(("#", "%")):
            # A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
            if not start.startswith("##") and _MISSING.fullmatch(re.split(r"[\s,;|]", start)[0]):
                lines.append((number, line))
        elif start.rstrip() == '""':  # This is how a lone column's missing value is written.
            unnamed = not any(_LOOKS_NUMERIC.match(above) for _, above in lines)
            remedy = ", or delete the line if it stands for the column's name" * unnamed
            raise InputError(f"line {number} {_complaint('', 1)}{remedy}")
        elif line.strip(_BLANK) and not start.startswith("```"):
            lines.append((number, line))
    if not any(re.search(r"(?i)\d|true|false", line) for _, line in lines):
        raise InputError("it holds no numbers")
    return lines, declared


def _dialects(lines: list[Line], declared: str | None, mark: str | None) -> list[tuple[str, str]]:
    """List the pairs of delimiter and decimal mark to try. A space stands for any white space."""
    last = lines[-1][1].rstrip()
    named = declared or next((d for d in ";|" if d in last), None)
    if named:
        delimiters = [named]
    elif "\t" in last:
        delimiters = [",", "\t"] if re.search(r",\s*\t", last) else ["\t"]
    else:
        delimiters = [",", " "] if any("," in line for _, line in lines) else [" "]
    pairs = [(d, m) for d in delimiters for m in ([mark] if mark else ".,")]
    if not mark and not any("," in line for _, line in lines):
        # Only spreadsheets group thousands with points, and they do not delimit with spaces.
        points = any("." in line for _, line in lines)
        if not points or (delimiters == [" "] and len(last.split()) > 1):
            return pairs[:1]
    # A comma can be both delimiter and decimal mark only inside quotes.
    quoted = any(re.search(r'"[^",]*\d,\d[^",]*"', line) for _, line in lines if '"' in line)
    return [pair for pair in pairs if pair != (",", ",") or quoted] or [(" ", ",")]


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        line = line.strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " " and line.isascii():
        return line.split()
    else:  # A no-break space groups thousands, so it must not split a number.
        cells = re.split(r"[ \t]+", line.strip()) if delimiter == " " else line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_label(cell: str) -> bool:
    # Splitting again keeps a row of data from passing as one word under the wrong delimiter.
    return not any(
        _LOOKS_NUMERIC.match(part) or _MISSING.fullmatch(part) or part.lower() in _TRUTH
        for part in re.split(r"[,;]", cell)
    )


def _read(lines: list[Line], delimiter: str, mark: str, picks_columns: bool) -> _Reading:
    notes: list[str] = []
    top, labelled = _heading(lines, delimiter)
    if top:
        notes.append(f"took line {lines[top - 1][0]}, {_quote(lines[top - 1][1])}, as a heading")
    body = lines[top:]
    first = _split(body[0][1], delimiter)
    check_whole((len(body), len(first)))
    # A table need not start in a sheet's first column, and its rows may have names.
    margin = next(k for k, cell in enumerate([*first, "0"]) if cell)
    named = len(first) > margin + 1 and _is_label(first[margin]) and len(body) > 1
    names = _split(lines[top - 1][1], delimiter) if top else []
    labels = int((labelled and not margin) or named)
    above = [] if margin else [_split(line, delimiter) for _, line in lines[:top]]
    numbering = max((headings.index_columns(row, first, body[0][1]) for row in above), default=0)
    if numbering > labels and picks_columns:
        notes.append("its columns are counted with those that number its rows, from 0")
    else:
        labels = max(labels, numbering)
    skip = margin + labels
    if labels:
        columns = "column" if labels == 1 else f"{labels} columns"
        notes.append(f"took the first {columns} as the names of the rows")

    if delimiter != " " and len(names) > len(first):
        raise _Unreadable(body[0][0], _complaint("", len(first) + 1))
    steps = np.diff([number for number, _ in body])
    if len(first) == 1 and len(set(steps)) > 1:
        gap = body[int(np.argmax(steps))][0] + 1
        notes.append(f"skipped line {gap}, which has no number: write 0 if it is a zero")

    values = np.empty((len(body), len(first) - skip))
    for row, (number, line) in zip(values, body, strict=True):
        cells = _split(line, delimiter)
        if any(cells[:margin]):
            raise _Unreadable(body[0][0], "has an empty cell in column 1: write 0 if it is zero")
        if named and len(cells) > margin and not _is_label(cells[margin]):
            raise _Unreadable(body[0][0], _complaint(first[margin], margin + 1))
        numbers = _numbers(cells[skip:], mark, number, skip)
        if len(numbers) != len(row):
            cause = f"has {len(numbers)} values where line {body[0][0]} has {len(row)}"
            raise _Unreadable(number, f"{cause}: every row needs the same number")
        row[:] = numbers

    top_rows = [_split(line, delimiter)[skip:] for _, line in body[:20]]
    return _Reading(values, notes, body[0][0], top_rows, len(names) >= len(first) - skip)


def _heading(lines: list[Line], delimiter: str) -> tuple[int, bool]:
    """Count the lines of titles and column names, and tell whether the rows have names too."""
    labelled = False
    for top, (_, line) in enumerate(lines):
        cells = _split(line, delimiter)
        following = _split(lines[top + 1][1], delimiter) if top + 1 < len(lines) else []
        # pandas and R leave the corner empty above the names of the rows.
        corner = len(cells) == len(following) > 1 and not cells[0] and bool(following[0])
        counted = cells[1:] == [str(k) for k in range(len(cells) - 1)]
        # pandas names the corner when a table has been read and saved again.
        corner = corner or (counted and cells[:1] == ["Unnamed: 0"] and len(cells) > 1)
        words = any(cells) and all(_is_label(cell) for cell in cells if cell)
        # "about 0" above a column of numbers is more likely a value than its name.
        words = words and not (len(cells) == 1 == len(following) and re.search(r"\s[-+]?\d", line))
        if not (words or (corner and counted) or _is_title(cells, following)):
            return top, labelled
        labelled = corner
    raise _Unreadable(lines[-1][0], f"and those above it hold no numbers: {_quote(line)}")


def _is_title(cells: list[str], following: list[str]) -> bool:
    """Tell a title with a number in it, such as "Scan 3", from a row with a name or a typo."""
    if not (following and cells[0] and _is_label(cells[0])):
        return False
    numbers = sum(not _is_label(cell) for cell in cells)
    unlike_a_row = len(cells) != len(following) > numbers and not _is_label(following[0])
    return unlike_a_row or all(map(_is_label, following))


def _numbers(cells: list[str], mark: str, line: int, skipped: int) -> list[float]:
    joined = " ".join(cells)
    if _PLAIN.fullmatch(joined) and (mark == "." or "." not in joined):
        try:
            return list(map(float, cells))
        except ValueError:
            pass  # The loop below finds the cell.
    numbers = []
    for column, cell in enumerate(cells, start=skipped + 1):
        if len(cell) <= _LONGEST_NUMBER and (match := _NUMBERS[mark].fullmatch(cell)):
            digits = cell.replace(match[1], "") if match[1] else cell
            numbers.append(float(digits.replace(mark, ".").lower().replace("d", "e")))
        elif cell.lower() in _TRUTH:
            numbers.append(_TRUTH[cell.lower()])
        else:
            raise _Unreadable(line, _complaint(cell, column))
    return numbers


def _complaint(cell: str, column: int) -> str:
    if not cell:
        return f"has an empty cell in column {column}: write 0 if it is zero"
    found = f"has {_quote(cell)} in column {column}"
    if _MISSING.fullmatch(cell):
        return f"{found}: every value must be a finite number"
    if _COMPLEX.fullmatch(cell):
        return f"{found}, and text cannot hold complex numbers here: use numpy.save"
    if len(cell) <= _LONGEST_NUMBER and any(n.fullmatch(cell) for n in _NUMBERS.values()):
        return f"{found}, whose decimal mark is not that of the rest: use one throughout"
    return f"{found}, which is not a plain number"


def _quote(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")

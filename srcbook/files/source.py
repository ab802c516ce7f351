"""Name an array: a file, a variable in it and a slice of that."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from srclib.errors import InputError

Index = tuple[int | slice, ...]
Name = str | os.PathLike[str]

_INTEGER = r"\s*(-?[0-9]{1,18})?\s*"
_ENTRY = re.compile(rf"{_INTEGER}(?:(:){_INTEGER}(?::{_INTEGER})?)?")


@dataclass(frozen=True)
class Source:
    """Where an array is kept, written ``FILE``, ``FILE:VARIABLE`` or either with ``[INDEX]``.

    Attributes
    ----------
    path : pathlib.Path
        The file, or a folder of DICOM slices. For a pair it is the ``.cfl`` or ``.img`` file.
    variable : str or None
        The variable in a file that holds several.
    index : tuple of int or slice
        A NumPy index into the array.
    """

    path: Path
    variable: str | None = None
    index: Index = ()

    @classmethod
    def parse(cls, name: Name) -> "Source":
        """Split a name into its parts. A file that has the whole name always wins.

        Raises
        ------
        InputError
            If no file has that name, or the index is not one.
        """
        if not isinstance(name, str | os.PathLike) or not os.fspath(name):
            raise InputError(f"expected the name of a file, not {name!r}")
        whole = text = os.fspath(name)
        brackets = variable = None
        if not _find(text) and text.endswith("]") and "[" in text:
            text, _, brackets = text[:-1].rpartition("[")
        if not _find(text) and ":" in text:
            text, _, variable = text.rpartition(":")
        path = _find(text)
        if path is None:
            cause = "does not exist"
            if os.path.exists(whole):
                cause = "is not an ordinary file: save its contents to one"
            raise InputError(f"{whole} {cause}")
        return cls(path, variable or None, () if brackets is None else _index(brackets, whole))

    @property
    def header(self) -> Path | None:
        """The ``.hdr`` file that gives the shape of a ``.cfl`` or ``.img`` file, if it has one."""
        is_paired = self.path.suffix.lower() in (".cfl", ".img")
        return _sibling(self.path, ".hdr") if is_paired else None

    @property
    def short_name(self) -> str:
        """The name without the folders above it."""
        last = Path(os.path.abspath(self.path)).name
        return str(Source(Path(last), self.variable, self.index))

    def members(self) -> list[Path]:
        """List the files directly in a folder, by name, without the hidden ones."""
        visible = (path for path in self.path.iterdir() if not path.name.startswith("."))
        # Windows would sort the paths themselves without regard to case.
        return sorted((path for path in visible if path.is_file()), key=str)

    def describe(self) -> dict[str, str]:
        """Return the name, without its folder, and the SHA-256 hash of each file behind it.

        The hash of a folder is that of its files' hashes, joined in the order of their names.
        """
        if self.path.is_dir():
            joined = "".join(map(_sha256, self.members()))
            return {"name": self.short_name, "sha256": hashlib.sha256(joined.encode()).hexdigest()}
        record = {"name": self.short_name, "sha256": _sha256(self.path)}
        if self.header is not None:
            record["header_sha256"] = _sha256(self.header)
        return record

    def __str__(self) -> str:
        variable = f":{self.variable}" if self.variable else ""
        index = f"[{','.join(map(_spell, self.index))}]" if self.index else ""
        return f"{self.path}{variable}{index}"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _find(text: str) -> Path | None:
    """Find the file. BART's users name a pair by either file, or with no suffix."""
    path = Path(os.path.expanduser(text))
    if os.path.isfile(path):
        if path.suffix.lower() == ".hdr":
            return _sibling(path, ".cfl") or _sibling(path, ".img") or path
        return path
    if os.path.isfile(f"{path}.cfl"):
        return Path(f"{path}.cfl")
    return path if text and os.path.isdir(path) else None


def _sibling(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _index(text: str, whole: str) -> Index:
    entries: list[int | slice] = []
    for entry in text.split(","):
        match = _ENTRY.fullmatch(entry)
        if not match or not entry.strip() or int(match[4] or 1) < 1:
            raise InputError(
                f"{whole}: {entry!r} is not an index. Write whole numbers and ascending ranges, "
                "as in [:,:,12] or [:,:,2:20:4]"
            )
        start, stop, step = (None if match[k] is None else int(match[k]) for k in (1, 3, 4))
        entries.append(slice(start, stop, step) if match[2] else int(match[1]))
    return tuple(entries)


def _spell(entry: int | slice) -> str:
    if isinstance(entry, int):
        return str(entry)
    parts = (entry.start, entry.stop) + (() if entry.step is None else (entry.step,))
    return ":".join("" if part is None else str(part) for part in parts)

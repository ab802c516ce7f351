"""The one format for results and masks: a ``.npz`` archive of plain arrays, with a version."""

import json
import math
import os
import platform
import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from srcbook.files import formats
from srcbook.files.formats.stored import Contents, check_size, sparse
from srcbook.files.refusal import refusing
from srcbook.files.source import Name, Source
from srcbook.renaming import rename
from srclib import __version__
from srclib._util.results import Result
from srclib.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The newest version. Version 2 added sparse matrices, and matrices that act on images.
VERSION = 2
_MARK = "srclib_format"
_ABOUT = "about"
_ORDER = "by_columns"
# A sparse matrix is kept in compressed rows, as the entries matrix_data and so on.
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


def save(
    path: Name,
    arrays: Mapping[str, "ArrayLike | csr_array | None"] | Result,
    summary: Mapping[str, object] | None = None,
    *,
    inputs: Mapping[str, Mapping[str, str]] | None = None,
    force: bool = False,
) -> None:
    """Save arrays with a description. The file appears whole or not at all.

    Parameters
    ----------
    path : str or path
        Where to write. It must end in ``.npz``.
    arrays : mapping or result
        Numeric arrays by name. Those that are None are left out. The commands look for ``u``,
        ``mask`` (centred), ``maps``, ``psf``, ``angles`` (in degrees) and ``matrix``, which may be
        sparse. Or any result of srclib: its arrays keep their names, and its numbers and words go
        in the summary.
    summary : mapping, optional
        Anything that JSON can hold. NaN and infinity become null.
    inputs : mapping, optional
        `Source.describe` of each input file, by its part in the problem.
    force : bool
        Replace a file that has this name.
    """
    target = check_target(path, force=force)
    if isinstance(arrays, Result):
        parts = dict(_parts(arrays))
        plain = {name: x for name, x in parts.items() if not isinstance(x, np.ndarray)}
        summary = {"result": type(arrays).__name__, **plain, **(summary or {})}
        arrays = {name: x for name, x in parts.items() if name not in plain}
    if not isinstance(arrays, Mapping):
        raise InputError("save takes a result of srclib, or arrays by name, as in {'u': u}")
    kept = {name: np.asarray(x) for name, x in _with_sparse_parts(arrays).items() if x is not None}
    for name, array in kept.items():
        if name in (_MARK, _ABOUT, "file", "allow_pickle") or array.dtype.kind not in "biufc":
            raise InputError(f"cannot save '{name}': use another name, or an array of numbers")
    versions = {
        "srclib": __version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
    }
    about = to_json({"summary": summary or {}, "inputs": inputs or {}, "versions": versions})
    # A file gets the oldest version that can hold it, so that earlier releases still open it.
    version = 2 if _ORDER in kept or "matrix_indptr" in kept else 1
    members: dict[str, Any] = {_MARK: np.array(version), _ABOUT: np.array(about), **kept}
    write_whole(target, lambda file: np.savez_compressed(file, **members), force=force)


def write_whole(target: Path, write: Callable[[IO[bytes]], object], *, force: bool) -> None:
    """Write a file under another name first, so that it appears whole or not at all."""
    draft = target.with_name(f".srclib-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if force:
            rename(draft, target)
        else:
            _publish(draft, target)
    except FileExistsError:
        raise InputError(_taken(target)) from None
    except OSError as error:
        raise InputError(f"{target} was not written: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def load(path: Name) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arrays of a saved result, and its ``summary``, ``inputs`` and ``versions``.

    A matrix that was saved sparse is a SciPy ``csr_array``.
    """
    source = Source.parse(path)
    with refusing(source, "result"):
        contents = formats.arrays.npz(source)
        if not check_version(contents):
            raise InputError("it is not a result that srclib saved")
        check_size((), sum(stored.decoded_bytes for stored in contents.values()))
        arrays = {
            name: stored.read_sparse() if stored.read_sparse else stored.read(())
            for name, stored in entries(contents).items()
            if name != _MARK
        }
        about = json.loads(str(arrays.pop(_ABOUT)))
    return arrays, about


def setting(source: Source, key: str) -> Any:
    """Return one value from the summary of a saved result, or None if it has none."""
    summary = load(source.path)[1].get("summary")
    return summary.get(key) if isinstance(summary, dict) else None


def holds(source: Source, name: str) -> bool:
    """Tell whether a file is a saved result that has this array."""
    with refusing(source, "readable"):
        kind, opener = formats.identify(source)
    if opener is not formats.arrays.npz:
        return False
    with refusing(source, kind):
        contents = formats.arrays.npz(source)
        return check_version(contents) and name in contents


def check_version(contents: Contents) -> bool:
    """Tell whether a file is a saved result, and refuse one of a version that is not known."""
    if _MARK not in contents or contents[_MARK].shape:
        return False
    check_size((), contents[_MARK].decoded_bytes)
    version = contents[_MARK].read(()).item()
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"it has format version {version}, and this srclib reads up to version {VERSION}: "
            "upgrade srclib"
        )
    return True


def entries(contents: Contents) -> Contents:
    """Return what a result holds, with the parts of its matrix joined and its order marked."""
    contents = dict(contents)
    if "matrix_indptr" in contents and contents[_MARK].read(()) > 1:
        parts = [contents.pop(f"matrix_{part}") for part in _SPARSE_PARTS]
        size = sum(part.decoded_bytes for part in parts)
        check_size((), size)
        rows, columns = map(int, parts.pop().read(()))

        def join() -> "csr_array":
            from scipy.sparse import csr_array

            return csr_array(tuple(part.read(()) for part in parts), (rows, columns))

        contents["matrix"] = sparse((rows, columns), join, size)
    if "matrix" in contents and _ORDER in contents and not contents[_ORDER].shape:
        check_size((), contents[_ORDER].decoded_bytes)
        by_columns = bool(contents[_ORDER].read(()))
        contents["matrix"] = replace(contents["matrix"], column_major=by_columns)
    return contents


def check_target(path: Name, *, force: bool = False, suffixes: tuple[str, ...] = (".npz",)) -> Path:
    """Refuse a place that `save` would refuse, so that no work is spent on it first."""
    target = Path(os.path.expanduser(path))
    if target.is_dir():
        raise InputError(f"{target} is a folder: name a file in it, such as result{suffixes[0]}")
    if os.path.lexists(target) and not force:
        raise InputError(_taken(target))
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"{target}: you have no permission to write in {target.parent}")
    return target


def to_json(value: object) -> str:
    """Write strict JSON, which has null where Python would write NaN or Infinity."""
    return json.dumps(_plain(value), allow_nan=False, indent=2)


def _parts(value: object, name: str = "") -> Iterator[tuple[str, Any]]:
    """List a result's arrays, numbers and words. Inner ones get names such as ``rounds_0_mask``."""
    inner: Mapping[Any, object]
    if isinstance(value, Result):
        inner = {f.name: getattr(value, f.name) for f in fields(value)}  # type: ignore[arg-type]
    elif isinstance(value, tuple):
        inner = dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    else:
        # A regulariser is code, which a file of plain arrays cannot hold.
        if not callable(value):
            yield name, value
        return
    for key, part in inner.items():
        yield from _parts(part, f"{name}_{key}" if name else key)


def _with_sparse_parts(arrays: Mapping[str, object]) -> Mapping[str, object]:
    to_rows = getattr(arrays.get("matrix"), "tocsr", None)
    if to_rows is None:
        return arrays
    matrix = to_rows()
    parts = {f"matrix_{part}": getattr(matrix, part) for part in _SPARSE_PARTS}
    return {**arrays, "matrix": None, **parts}


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _publish(draft: Path, target: Path) -> None:
    """Give the draft its name, unless another process has taken that name meanwhile."""
    try:
        os.link(draft, target)
    except FileExistsError:
        raise
    except OSError:
        # FAT and some network drives have no hard links. Claim the name, then fill it.
        target.touch(exist_ok=False)
        rename(draft, target)


def _taken(target: Path) -> str:
    return f"{target} exists: choose another name, or replace it with --force"

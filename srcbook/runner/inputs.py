"""Find the files that a run depends on, and tell whether they have changed.

There are three sources: the files that the job declares, those that a parameter or the code names,
and those that the kernel was seen to open. The last misses what compiled libraries open, and the
second misses names that are put together at run time, so neither is enough alone.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from srcbook.runner.job import Job, code_of

OUTPUT = "written by the run"
UNSTABLE = "changed during the run"
MISSING = "missing"

QUOTED = re.compile(r"""(?=(["'])([^"'\n]{1,255})\1)""")
IMPORTED = re.compile(r"^\s*(?:from|import) +([\w ,]+)", re.MULTILINE)


def known_inputs(job: Job) -> list[Path]:
    """List the files that a job declares, or names in its parameters or its code."""
    code = code_of(job.notebook)
    texts = {*strings_in(job.parameters), *(text for _, text in QUOTED.findall(code))}
    imported = " ".join(IMPORTED.findall(code)).replace(",", " ").split()
    texts |= {f"{module}.py" for module in imported}
    named = (path for text in texts for path in files_named(text, job.folder))
    return sorted({*job.inputs, *named})


def files_named(text: str, folder: Path) -> list[Path]:
    """List the files that a string stands for: ``scan.mat:image`` is one, ``scan.cfl`` two."""
    names = [text, text.rpartition(":")[0]]
    if text.lower().endswith(".cfl"):
        names += [text[:-3] + "hdr", text[:-3] + "HDR"]
    paths = (os.path.normpath(folder / os.path.expanduser(name)) for name in names)
    return [Path(path) for path in paths if os.path.isfile(path)]


def known_digests(job: Job) -> dict[str, str]:
    """Return the present digests of `known_inputs`, by their names from the job's folder."""
    return {label(path, job.folder): file_digest(path) for path in known_inputs(job)}


def opened_digests(log: Path, folder: Path) -> dict[str, str]:
    """Return the digests of the files in a kernel's list of what it opened."""
    digests: dict[str, str] = {}
    # A kernel that was killed may have left no list, or half a line.
    for line in log.read_text().split("\n")[:-1] if log.exists() else []:
        name, stamp = json.loads(line)
        path, key = Path(name), label(Path(name), folder)
        if not path.is_file() or "__pycache__" in path.parts:
            continue
        if stamp is None:
            digests[key] = OUTPUT
        elif key not in digests:
            digests[key] = file_digest(path) if list(_stamp(path)[:2]) == stamp else UNSTABLE
    return digests


def unchanged(job: Job, recorded: dict[str, str], *, elsewhere: bool = False) -> bool:
    """Say whether a job's input files are as they were when `recorded` was taken.

    With `elsewhere`, the run was made on another machine, whose files need not all be here.
    """
    if not elsewhere and any(label(path, job.folder) not in recorded for path in known_inputs(job)):
        return False
    allowed = [MISSING] if elsewhere else []
    return all(
        then == OUTPUT or file_digest(job.folder / name) in [then, *allowed]
        for name, then in recorded.items()
    )


def label(path: Path, folder: Path) -> str:
    """Name a file from `folder` if it lies inside, so that the two can be moved together."""
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def file_digest(path: Path) -> str:
    """Return a file's SHA-256. A sweep's runs share their inputs, so each is read once."""
    try:
        return _sha256(path, _stamp(path))
    except OSError:
        return MISSING


def forget_digests() -> None:
    """Have files read afresh. On Windows, an edit can leave all of a file's stamp as it was."""
    _sha256.cache_clear()


@lru_cache(maxsize=4096)
def _sha256(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def strings_in(value: object) -> Iterator[str]:
    """Yield the strings in a parameter, however deeply they are nested."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from strings_in(item)

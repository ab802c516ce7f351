"""Rename files and folders, which Windows refuses for as long as a program has one open."""

import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

# A virus scanner or a search index opens each new file for a moment.
PAUSES = (0.01, 0.1, 0.4, 1.5) if sys.platform == "win32" else ()


def rename(old: Path, new: Path) -> None:
    """Give a file or a folder a new name, in place of any file that has it."""
    for seconds in PAUSES:
        with suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(seconds)
    old.replace(new)


def rename_all(names: Iterable[tuple[Path, Path]]) -> None:
    """Rename each old name to its new one, which is free by then. If one fails, undo the rest."""
    with ExitStack() as undo:
        for old, new in names:
            rename(old, new)
            undo.callback(rename, new, old)
        undo.pop_all()

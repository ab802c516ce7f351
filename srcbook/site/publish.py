"""Put a finished site in place of the last one, without touching anything else."""

import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from srcbook.renaming import rename_all
from srclib.errors import InputError

MANIFEST = ".srclib-book.json"
FORMAT = 1


def write_manifest(site: Path, entries: Iterable[str], made_from: str = "") -> None:
    """Mark a folder as a built book, and list what the build put at its top level."""
    listed = sorted(set(entries) - {MANIFEST})
    manifest = {"format": FORMAT, "entries": listed, "made_from": made_from}
    (site / MANIFEST).write_text(json.dumps(manifest, indent=1))


def read_manifest(site: Path) -> dict[str, Any]:
    """Return a built book's manifest, or an empty one for any other folder."""
    try:
        manifest = json.loads((site / MANIFEST).read_text())
        return {"entries": list(manifest["entries"]), "made_from": manifest["made_from"]}
    except (OSError, ValueError, KeyError, TypeError):
        return {"entries": [], "made_from": ""}


def check_destination(site: Path) -> None:
    """Refuse a destination that holds something other than an earlier build."""
    if site.exists() and not site.is_dir():
        raise InputError(f"{site} is a file; give --out a folder")
    # Hidden files do not count, so that a fresh Git worktree will do.
    occupied = site.exists() and any(not name.startswith(".") for name in os.listdir(site))
    if occupied and not (site / MANIFEST).exists():
        raise InputError(f"{site} holds files that are not a built book; give --out a new folder")


def publish(built: Path, site: Path, made_from: str) -> None:
    """Move the site in `built` into `site`, where files such as ``CNAME`` stay as they are."""
    entries = set(os.listdir(built)) - {MANIFEST}
    replaced = entries | set(read_manifest(site)["entries"])
    site.mkdir(parents=True, exist_ok=True)
    write_manifest(site, replaced)
    # Copying from another disk is slow and can fail, so it comes first. The rest is renaming.
    incoming, outgoing = site / ".incoming", site / ".outgoing"
    for folder in (incoming, outgoing):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.move(built, incoming)
    outgoing.mkdir()
    leaving = [(site / name, outgoing / name) for name in replaced & set(os.listdir(site))]
    arriving = [(incoming / name, site / name) for name in entries]
    try:
        rename_all(leaving + arriving)
    except PermissionError as error:
        advice = "close any program that has it or a file in it open, and build again"
        raise InputError(f"{error.filename} cannot be replaced; {advice}") from None
    for folder in (incoming, outgoing):
        shutil.rmtree(folder, ignore_errors=True)
    write_manifest(site, entries, made_from)

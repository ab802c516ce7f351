"""Run a command on users' data: check where the answer goes, compute it, print it and save it."""

import argparse
import importlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from srclib.errors import ConvergenceWarning, InputError, InputWarning, SolverWarning

if TYPE_CHECKING:
    from srcbook.plots import Picture
    from srclib._util.validation import DenseOrSparse

T = TypeVar("T")

# A solver's warning names the Python argument to change. These are the same remedies as flags.
_REMEDIES = {
    "centred": "Its corner is sampled: if it was saved uncentred, use --layout uncentred.",
    "boundary": "Leave out --boundary periodic.",
    "max_iter": "Raise --max-iter.",
    "tol": "More iterations cannot help, since rounding sets this limit.",
}
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_FIGURE_DPI = 150


@dataclass(frozen=True)
class Answer:
    """What a command found: sentences for people, values for JSON and arrays for the file."""

    sentences: list[str]
    values: Mapping[str, object]
    arrays: Mapping[str, "DenseOrSparse | None"] = field(repr=False)
    #: Draws the figure with the module `_figures`, which is imported only if one is wanted.
    draw: Callable[[ModuleType], "Picture"] = field(repr=False)


def answer(
    args: argparse.Namespace,
    inputs: dict[str, str | None],
    read: Callable[[argparse.Namespace], T],
    compute: Callable[[argparse.Namespace, T], Answer],
) -> int:
    """Read, compute and deliver an answer. ``inputs`` names the files by their part in it."""
    from srcbook.files import Source, recording, results

    sources = {part: Source.parse(name) for part, name in inputs.items() if name is not None}
    if args.figure is not None:
        target = results.check_target(args.figure, force=args.force, suffixes=_FIGURE_SUFFIXES)
        figures = _import_figures()
    if args.out is not None:
        results.check_target(args.out, force=args.force)

    with warnings.catch_warnings(record=True) as caught, recording() as readings:
        warnings.simplefilter("always", InputWarning)
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            given = read(args)
            # Hashing a large file is slow, so it follows the refusals. It precedes the long run,
            # during which the file might change.
            hashes = {part: source.describe() for part, source in sources.items() if args.out}
            found = compute(args, given)
        except InputError as error:
            # A skipped heading or blank line often explains a shape that does not fit.
            said = [f"{error}.", *map(str, readings), *_notes(caught, "Note: ")]
            raise InputError(" ".join(said)) from error

    summary = {
        "command": args.command,
        **found.values,
        "read": [asdict(reading) for reading in readings],
        "notes": _notes(caught),
    }
    try:
        if args.out is not None:
            results.save(args.out, found.arrays, summary, inputs=hashes, force=args.force)
    finally:  # A full disk must not cost the answer as well.
        if args.json:
            print(results.to_json(summary))
        else:
            print(*readings, *found.sentences, *_notes(caught, "Note: "), sep="\n")
    if args.out is not None and not args.json:
        print(f"Saved to {args.out}.")
    if args.figure is not None:
        _save_figure(found.draw(figures), target, args.force)
        if not args.json:
            print(f"Drawn in {args.figure}.")
    return 0


def _import_figures() -> ModuleType:
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise InputError("--figure needs Matplotlib: pip install matplotlib") from None
    return importlib.import_module("srcbook.cli._figures")


def _save_figure(picture: "Picture", target: Path, force: bool) -> None:
    from srcbook.files import results

    encoded = picture.encode(target.suffix[1:].lower(), _FIGURE_DPI)
    results.write_whole(target, lambda file: file.write(encoded), force=force)


def _in_command_terms(warning: Warning | str) -> str:
    if isinstance(warning, SolverWarning) and warning.argument in _REMEDIES:
        return f"{warning.cause} {_REMEDIES[warning.argument]}"
    return str(warning)


def _notes(caught: list[warnings.WarningMessage], prefix: str = "") -> list[str]:
    notes = dict.fromkeys(_in_command_terms(warning.message) for warning in caught)
    return [f"{prefix}{note.rstrip('.')}." for note in notes]

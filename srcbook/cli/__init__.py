"""The ``srclib`` command.

Each public module of this package is one command. Its ``add_parser(subparsers)`` sets ``run``, a
function from the parsed arguments to the exit status, and imports anything heavy inside ``run``.
"""

import argparse
import importlib
import io
import os
import pkgutil
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from srclib import __version__
from srclib.errors import InputError

_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, like every other refusal."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse would take the values -inf and -1e-3 for options.
        self._negative_number_matcher = re.compile(r"-(\.?[0-9]|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: {_one_line(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file name that the console cannot spell must not cost the answer.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        status = args.run(args)
        sys.stdout.flush()
        return int(status)
    except BrokenPipeError:
        # The reader left, as `| head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (InputError, OSError, MemoryError) as error:
        print(f"srclib {args.command}: {_one_line(_cause(error))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print(f"srclib {args.command}: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="srclib",
        description="Decide source conditions, prove intervals, design scans and build the book.",
        epilog="Each command has its own --help, with an example.",
    )
    parser.add_argument("--version", action="version", version=f"srclib {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{__name__}.{module.name}").add_parser(subparsers)
    return parser


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "this machine has too little memory for a problem of this size"
    return str(error)


def _one_line(text: str) -> str:
    """Keep a message on one line, and control characters from a file out of the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)

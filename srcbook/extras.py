"""Turn a missing optional dependency into advice."""

from collections.abc import Iterator
from contextlib import contextmanager

from srclib.errors import InputError


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Name the extra to install when an import in the block finds no such package."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{error.name} is not installed; install srclib with its extra '{extra}', as in "
            f'pip install ".[{extra}]" from a checkout, or pip install "FILE.whl[{extra}]" with '
            "the wheel from the download menu of a chapter on the book's site"
        ) from None

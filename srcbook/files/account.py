"""Keep an account of what the readers read, so that an answer can state it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from srcbook.files.formats.stored import spell_shape


@dataclass(frozen=True)
class Reading:
    """One array that was read. As a string it is a sentence that says so.

    Attributes
    ----------
    name : str
        The file without its folder, with the variable and the index.
    format : str
    variable : str or None
        The variable, sheet or series, whether it was named or was the only one.
    shape : tuple of int
        The shape of what was read.
    taken_for : str
        "angles", "data", "image", "images", "k-space", "kernel", "mask", "maps", "matrix",
        "region" or "vector".
    remarks : tuple of str
        The conventions that were applied.
    """

    name: str
    format: str
    variable: str | None
    shape: tuple[int, ...]
    taken_for: str
    remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        is_plural = self.taken_for in ("angles", "data", "images", "k-space", "maps")
        article = "" if is_plural else "an " if self.taken_for == "image" else "a "
        meaning = ", ".join([article + self.taken_for, *self.remarks])
        return f"Read {self.name} ({self.format}, {spell_shape(self.shape)}) as {meaning}."


_account: ContextVar[list[Reading]] = ContextVar("account")


@contextmanager
def recording() -> Iterator[list[Reading]]:
    """Collect a `Reading` for each array that is read inside the block."""
    readings: list[Reading] = []
    token = _account.set(readings)
    try:
        yield readings
    finally:
        _account.reset(token)


def record(reading: Reading) -> None:
    """Add to the account, if one is being kept."""
    _account.get([]).append(reading)


def so_far() -> list[Reading]:
    """Return the account that is being kept."""
    return list(_account.get([]))

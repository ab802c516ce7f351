"""Numba's cache, made optional. Numba itself raises an error wherever it cannot write."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher


class _OptionalCache(FunctionCache):
    """A cache whose failure, as on a full or read-only disk, costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and may now point to code compiled from an older source.
            with suppress(OSError):
                self.flush()


def _cache_if_possible(function: Any) -> None:
    """Cache what Numba compiles for `function`, if there is a folder that can be written."""
    with suppress(RuntimeError):  # Numba found no such folder.
        function._cache = _OptionalCache(function.py_func)


@contextmanager
def optional_caches() -> Iterator[None]:
    """Make ``cache=True`` mean "where possible" for the functions that the block defines."""
    dispatcher: Any = Dispatcher
    usual = dispatcher.enable_caching
    dispatcher.enable_caching = _cache_if_possible
    try:
        yield
    finally:
        dispatcher.enable_caching = usual

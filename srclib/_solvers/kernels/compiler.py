"""How the loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from ..._util.budget import clock
from ..._util.numba_cache import optional_caches

# The fields of `periodic.Discs`: pull, edge, edge radius and flat radius.
Discs = tuple[float, float, float, float]
# Reordering sums lets them vectorise. NaN and infinity keep their meaning, so divergence shows.
_OPTIONS: Any = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "nogil": True}


class _WhileCompiling(event.Listener):
    """Stops the budgets' clock while Numba compiles a function, or loads it from the cache."""

    def on_start(self, event: object) -> None:
        clock.stop()

    def on_end(self, event: object) -> None:
        clock.resume()


event.register("numba:compiler_lock", _WhileCompiling())


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` at its first call, and cache the result where that is possible."""
    with optional_caches():
        return numba.njit(cache=True, **_OPTIONS, **options)(function)


def borrowing(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, without counting references to its arrays.

    On short rows the counting would cost more than the arithmetic.
    """
    return compiled(function, _nrt=False)

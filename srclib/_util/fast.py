"""Whether the extra `fast` is there, and how its compiled loops are shared among threads."""

import functools
import importlib
import itertools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType
from typing import Any

import numpy as np

from .budget import clock
from .cores import usable_cores
from .validation import Array, Shape

Kernel = Callable[..., Any]
_THREADED_ENTRIES = 500 * 500  # below this a second thread gains too little to pay for waking it


@functools.cache
def _installed(name: str) -> ModuleType | None:
    clock.stop()
    try:
        return importlib.import_module(name)
    except ImportError:
        return None
    finally:
        clock.resume()


def optional(name: str) -> ModuleType | None:
    """A module that needs the extra `fast`, or None without it or with ``SRCLIB_FAST=0``."""
    return None if os.environ.get("SRCLIB_FAST") == "0" else _installed(name)


def threads(entries: int) -> int:
    """How many threads to use on an array with so many entries."""
    if entries < _THREADED_ENTRIES:
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit) > 0:
        return int(limit)
    return usable_cores()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a fork leaves its parent's threads behind."""
    return ThreadPoolExecutor(threads(_THREADED_ENTRIES), thread_name_prefix="srclib")


def _bands(shape: Shape) -> list[tuple[int, int]]:
    count = min(threads(math.prod(shape)), shape[0])
    return list(itertools.pairwise(shape[0] * band // count for band in range(count + 1)))


def _together(kernel: Kernel, calls: list[tuple[Any, ...]]) -> Any:
    others = [_pool(os.getpid()).submit(kernel, *call) for call in calls[1:]]
    results = [kernel(*calls[0]), *(other.result() for other in others)]
    return sum(result for result in results if result is not None)


def in_bands(kernel: Kernel, shape: Shape, *arguments: Any) -> Any:
    """Share the rows among threads, as ``kernel(top, stop, *arguments)``, and sum the results."""
    return _together(kernel, [(*band, *arguments) for band in _bands(shape)])


def each(work: Callable[[Any], None], items: Sequence[Any], entries: int) -> None:
    """Call `work` on every item. Threads share them if they hold so many `entries` in all."""
    list((_pool(os.getpid()).map if threads(entries) > 1 else map)(work, items))


def sweep(kernel: Kernel, image: Array, *arguments: Any) -> float:
    """Like `in_bands`, for a kernel that takes differences of `image` and overwrites it.

    A band needs the first row of the next band, which another thread overwrites, so it reads a
    copy of that row, `beyond`. The transposed difference also adds a term to that row. The band
    leaves the term in `above`, and it is added once every thread has finished. The band after the
    last is the first.
    """
    rows = len(image)
    seams = [
        (top, stop, image[stop % rows].copy(), np.zeros(image.shape[1:]))
        for top, stop in _bands(image.shape)
    ]
    total = _together(kernel, [(image, *seam, *arguments) for seam in seams])
    for _, stop, _, above in seams:
        image[stop % rows] += above
    return total

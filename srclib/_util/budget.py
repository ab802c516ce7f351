"""Limits on iterations and time, and the progress bar that shows them being spent."""

import math
import sys
import time
from typing import Any, Self

_QUIET_SECONDS = 2.0  # a run that ends sooner shows no bar unless one was asked for
_BAR = "{desc} [{bar:12}] {n:,}/{total:,} {elapsed}{postfix}"
_COUNTER = "{desc} [{n:,}] {elapsed}{postfix}"


class _Clock:
    """The time that counts against a budget. It stands still while loops are being compiled.

    It does not use `time.monotonic`, which on Windows ticks only every 16 ms.
    """

    def __init__(self) -> None:
        self._depth, self._stopped_at, self._lost = 0, 0.0, 0.0

    def __call__(self) -> float:
        return (self._stopped_at if self._depth else time.perf_counter()) - self._lost

    def stop(self) -> None:
        self._stopped_at = self._stopped_at if self._depth else time.perf_counter()
        self._depth += 1

    def resume(self) -> None:
        self._depth -= 1
        self._lost += 0.0 if self._depth else time.perf_counter() - self._stopped_at


clock = _Clock()


def _someone_is_watching() -> bool:
    if "ipykernel" in sys.modules:
        # Batch executors such as papermill refuse input; a bar there would stay in the output.
        shell = sys.modules["IPython"].get_ipython()
        return bool(getattr(getattr(shell, "kernel", None), "_allow_stdin", False))
    return sys.stderr is not None and sys.stderr.isatty()


def counted(number: int, thing: str = "iteration") -> str:
    """A number with its noun, in the singular or the plural."""
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


class Budget:
    """Count iterations against a limit. As a context manager, it shows them on standard error.

    With ``progress=None`` the bar appears only on a long run in a terminal or a live notebook.
    """

    def __init__(
        self, label: str, total: float, progress: bool | None = None, seconds: float | None = None
    ) -> None:
        self.label = label
        self.total = total
        self.done = 0
        self._progress = progress
        self._deadline = clock() + (math.inf if seconds is None else seconds)
        self._bar: Any = None

    @property
    def seconds_left(self) -> float:
        return self._deadline - clock()

    @property
    def spent(self) -> bool:
        """Whether the iterations or the seconds have run out."""
        return self.done >= self.total or self.seconds_left <= 0

    def raise_if_late(self) -> None:
        """Leave a set-up whose products have used up the seconds."""
        if self.seconds_left <= 0:
            raise TimeoutError

    def advance(self, iterations: int = 1, note: str | None = None) -> None:
        """Count finished iterations. `note` says where the run stands."""
        self.done += iterations
        if self._bar is None:
            return
        if note is not None:
            self._bar.set_postfix_str(note, refresh=False)
        if self._bar.total:
            self._bar.total = max(self.total, self.done)
        self._bar.update(iterations)

    def __enter__(self) -> Self:
        if self._progress or (self._progress is None and _someone_is_watching()):
            from tqdm import tqdm

            counted = 0 < self.total < math.inf
            self._bar = tqdm(
                desc=self.label,
                total=self.total if counted else None,
                bar_format=_BAR if counted else _COUNTER,
                delay=0 if self._progress else _QUIET_SECONDS,
                leave=bool(self._progress),  # left half full, a bar looks like a fault
                miniters=1,
            )
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

"""Time rivals in turn, so that whatever else the machine is doing slows both alike."""

import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from unittest import mock

from .page import Row

Timed = Callable[[], float]


@dataclass(frozen=True)
class Comparison:
    """Seconds for srclib and for a rival, round by round. `target` is for rival / srclib."""

    work: str
    beside: str
    ours: list[float]
    theirs: list[float]
    target: float
    note: str = ""

    @property
    def ratios(self) -> list[float]:
        return [theirs / ours for ours, theirs in zip(self.ours, self.theirs, strict=True)]

    def ratio(self) -> str:
        """The median ratio, with the least and the greatest."""
        ratios, unit = self.ratios, "faster"
        if min(self.target, statistics.median(ratios)) < 1:  # these read better the other way up
            ratios, unit = [1 / ratio for ratio in ratios], "the cost"
        low, middle, high = map(_digits, (min(ratios), statistics.median(ratios), max(ratios)))
        return f"**{middle}×** {unit} ({low}\N{EN DASH}{high})"

    def row(self) -> Row:
        """The row for the page, which leaves out the details that follow a colon."""
        work, beside = (text.partition(": ")[0] for text in (self.work, self.beside))
        return work, beside, self.ratio().replace(" (", "<br>(")

    def verdict(self) -> str:
        """The details, the times and the target, for whoever runs the benchmarks."""
        times = " / ".join(duration(statistics.median(t)) for t in (self.ours, self.theirs))
        met = statistics.median(self.ratios) >= self.target
        target = f"target {max(self.target, 1 / self.target):,g}×, {'met' if met else 'missed'}"
        return " | ".join([self.work, self.beside, times, self.ratio(), target])


def _digits(x: float) -> str:
    return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"


def duration(seconds: float) -> str:
    scale, unit = next((s for s in [(1, "s"), (1e3, "ms")] if seconds * s[0] >= 1), (1e6, "µs"))
    return f"{_digits(seconds * scale)}\u00a0{unit}"


def clock(work: Callable[[], object], count: int = 1) -> Timed:
    """A function that runs `work` and returns its seconds, divided by `count`."""

    def timed() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / count

    return timed


def interleave(rounds: int, *rivals: Timed) -> list[list[float]]:
    """The times of each rival, from `rounds` turns each."""
    turns = [[rival() for rival in rivals] for _ in range(rounds)]
    return [list(times) for times in zip(*turns, strict=True)]


def plain_numpy(timed: Timed) -> Timed:
    """The same timer, with srclib as it runs without the extra ``fast``."""
    return mock.patch.dict(os.environ, SRCLIB_FAST="0")(timed)


def on_one_thread(timed: Timed) -> Timed:
    """The same timer, with srclib kept to one thread."""
    return mock.patch.dict(os.environ, OMP_NUM_THREADS="1")(timed)

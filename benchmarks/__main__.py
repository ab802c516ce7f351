"""Run the benchmarks that are named, or all, and rewrite their rows on the page about speed."""

import argparse
import importlib.metadata
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import srclib as sl
from srcbook import paper
from srcbook.chapter import table
from srcbook.machine import describe_machine
from srclib._util.validation import Array

from . import (
    coils,
    deblurring,
    design,
    intervals,
    iterations,
    lasso,
    live,
    mri,
    peers,
    products,
    scaling,
    sweep_overhead,
    tomography,
)
from .page import PAGE, Row, with_machine, with_rows
from .timing import Comparison

PACKAGES = """numpy scipy numba ducc0 pyfftw pyproximal sigpy sporco scikit-image scikit-learn
cvxpy clarabel"""


@cache
def learned() -> Array:
    return sl.learn_mask(paper.phantom(), 0.1 / 9).mask


def machine() -> str:
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PACKAGES.split())
    return f"{describe_machine()}, with {versions}"


def compared(comparisons: Iterable[Comparison]) -> list[Row]:
    """Print each comparison in full, and return what the page keeps of it."""
    rows = []
    for comparison in comparisons:
        print(comparison.verdict(), flush=True)
        if comparison.note:
            print(f"    {comparison.note}")
        rows.append(comparison.row())
    return rows


def printed(header: list[str], rows: Iterable[Sequence[object]]) -> list[Sequence[object]]:
    rows = list(rows)
    print(table(header, rows), flush=True)
    return rows


def span(rows: Iterable[Sequence[object]], column: int) -> str:
    """The least and the greatest entry of a column."""
    entries = sorted((str(row[column]) for row in rows), key=float)
    return f"{entries[0]}\N{EN DASH}{entries[-1]}"


def waiting() -> list[Row]:
    rows = printed(["Call", "Time"], [*scaling.verdicts(), *scaling.start_up()])
    return [(call, "", time) for call, time in rows]


def counted_products() -> list[Row]:
    rows = printed(["Problem", "Iterations", "Products with K"], products.rows())
    return [(f"{len(rows)} problems", "", f"{span(rows, 2)} products")]


def scans() -> list[Row]:
    rows = [*tomography.guarantees(), *tomography.verdicts(), *tomography.growth()]
    printed(["Work", "Cost"], rows)
    return []


def several_coils() -> list[Row]:
    rows = compared(coils.comparisons())
    memory = printed(["Coils", "Memory of a solve", "Of the command"], coils.memory())
    counts, solves, _ = zip(*memory, strict=True)
    return [*rows, (f"Memory, {', '.join(counts)} coils", "", ", ".join(solves))]


def sizes() -> list[Row]:
    header = ["Unknowns", "Solver", "An iteration", "In FFT pairs", "Peak memory, in arrays"]
    rows = printed(header, scaling.sizes())
    return [
        ("An iteration", "an FFT pair", f"{span(rows, 3)}× the cost"),
        ("Memory", "", f"{span(rows, 4)} images"),
    ]


# Each prints all that it measures, and returns its rows for the page.
SECTIONS: dict[str, Callable[[], list[Row]]] = {
    "deblurring": lambda: compared(deblurring.comparisons()),
    "masks": lambda: compared(peers.reconstruction(learned())),
    "tomography": lambda: compared(tomography.comparisons()),
    "products": counted_products,
    "scans": scans,
    "mri": lambda: compared(mri.comparisons()),
    "coils": several_coils,
    "design": lambda: [*compared([design.comparison()]), design.gain_of_lines()],
    "lasso": lambda: compared(lasso.comparisons()),
    "evidence": lambda: compared([peers.least_norm(), peers.degree_20()]),
    "guarantee": lambda: compared(scaling.guarantees()),
    "intervals": lambda: [*intervals.costs(), *compared(intervals.comparisons())],
    "iterations": lambda: compared(iterations.comparisons(learned())),
    "sizes": sizes,
    "waiting": waiting,
    "live": live.measure,
    "sweeps": sweep_overhead.measure,
}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(["machine", *SECTIONS]))
    chosen = parser.parse_args().sections or ["machine", *SECTIONS]
    if unknown := set(chosen) - {"machine", *SECTIONS}:
        parser.error(f"there is no section {unknown.pop()}")
    for name in chosen:
        print(f"\n{name}", flush=True)
        if name == "machine":
            print(machine())
            PAGE.write_text(with_machine(PAGE.read_text("utf-8"), machine()), "utf-8")
        elif rows := SECTIONS[name]():
            PAGE.write_text(with_rows(PAGE.read_text("utf-8"), name, rows), "utf-8")

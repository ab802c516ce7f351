"""What a sweep costs beside the ``papermill`` command: ``python -m benchmarks.sweep_overhead``.

Each runs the same trivial notebook, a few at a time, and is timed from start to finish.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

from srcbook.chapter import RECORD, records
from srclib._util.cores import usable_cores

from .page import Row
from .timing import Comparison

JOBS = min(usable_cores(), 4)
RUNS = 8 * JOBS
ROUNDS = 3


def sweep(notebook: Path, out: Path, runs: int) -> list[int]:
    """Run ``srclib sweep``, and return the results in its table."""
    plan = notebook.with_suffix(".yml")
    plan.write_text(f"notebook: {notebook.name}\ngrid: {{x: {list(range(runs))}}}")
    options = [str(plan), "--out", str(out), "--jobs", str(JOBS)]
    subprocess.run([sys.executable, "-m", "srclib", "sweep", *options], capture_output=True)
    with (out / "results.csv").open(newline="") as table:
        return [int(row["square"]) for row in csv.DictReader(table) if row["status"] == "ok"]


def papermill_command(notebook: Path, out: Path, runs: int) -> list[int]:
    """Start the ``papermill`` command for each run, as a shell script would."""

    def run(x: int) -> int | None:
        target = out / f"{x}.ipynb"
        command = [sys.executable, "-m", "papermill", str(notebook), str(target), "-p", "x", str(x)]
        failed = subprocess.run(command, capture_output=True).returncode
        return None if failed else records(nbformat.read(target, 4))["square"]

    with ThreadPoolExecutor(JOBS) as pool:
        return [square for square in pool.map(run, range(runs)) if square is not None]


def measure(runs: int = RUNS, rounds: int = ROUNDS) -> list[Row]:
    """Time the two in turns, and print the seconds for each run."""
    seconds: dict[object, list[float]] = {sweep: [], papermill_command: []}
    lost = dict.fromkeys(seconds, 0)
    with tempfile.TemporaryDirectory() as scratch:
        notebook = Path(scratch, "square.ipynb")
        nbformat.write(_square(), notebook)
        for way in (sweep, papermill_command) * rounds:
            started = time.perf_counter()
            squares = way(notebook, Path(tempfile.mkdtemp(dir=scratch)), runs)
            seconds[way].append((time.perf_counter() - started) / runs)
            lost[way] += len({x**2 for x in range(runs)} - set(squares))
    comparison = Comparison("`srclib sweep`", "`papermill`", *seconds.values(), 1)
    print(comparison.verdict())
    print(f"    Each ran a notebook that squares a number {runs} times, {JOBS} at once.")
    if any(lost.values()):
        print(
            f"    Of {runs * rounds} runs the sweep lost {lost[sweep]} and papermill "
            f"{lost[papermill_command]}, and the times include them."
        )
    return [comparison.row()]


def _square() -> nbformat.NotebookNode:
    cells = [
        nbformat.v4.new_code_cell("x = 0", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(f"display({{{RECORD!r}: {{'square': x**2}}}}, raw=True)"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def main() -> None:
    """Print the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    args = parser.parse_args()
    measure(args.runs, args.rounds)


if __name__ == "__main__":
    main()

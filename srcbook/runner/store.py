"""Keep executed notebooks in a folder, so that a run is finished completely or not at all.

A run is ``NAME.ipynb`` and the receipt ``NAME.json``. The receipt is written last and holds the
notebook's digest, so whatever moment a process dies at, no half of a run passes for a whole one.
"""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import nbformat
from filelock import FileLock, Timeout

from srcbook.chapter import records
from srcbook.renaming import rename
from srcbook.runner.failure import why_failed
from srcbook.runner.inputs import file_digest, forget_digests, unchanged
from srcbook.runner.job import Job, Outcome, digest, read_notebook, same_notebook, versions
from srclib.errors import InputError

FORMAT = 1


@dataclass(frozen=True)
class Receipt:
    """What a run gave, and everything that it was computed from."""

    format: int
    key: str
    parameters: dict[str, object]
    inputs: dict[str, str]
    versions: dict[str, str]
    notebook_sha256: str
    error: str
    seconds: float
    results: dict[str, object]


@dataclass(frozen=True)
class Store:
    """A folder of runs. Whoever writes to it holds `locked` on it, or on a folder above it."""

    folder: Path

    def notebook(self, job: Job) -> Path:
        """Return the path of a job's executed notebook."""
        return self.folder / f"{job.name}.ipynb"

    def receipt(self, job: Job) -> Receipt | None:
        """Return the receipt of a whole run of this notebook and these parameters.

        Any srclib may have made the run. If it was another, the receipt's key is not the job's.
        """
        receipt = self._whole(job)
        if receipt is None or receipt.key == job.key:
            return receipt
        # The key cannot tell which of its parts differs, but the executed notebook can.
        path = self.notebook(job)
        try:
            same = same_notebook(read_notebook(path), job.notebook)
        except InputError:
            return None
        if not same or digest(receipt.parameters) != digest(job.parameters):
            return None
        # Another srclib may have overlooked an error, so its notebook is judged afresh.
        executed = nbformat.v4.reads(path.read_text(encoding="utf-8"))
        return replace(receipt, error=receipt.error or why_failed(executed))

    def finished(self, job: Job, installs: Sequence[dict[str, str]] = ()) -> Receipt | None:
        """Return the receipt of a run that succeeded and that nothing has made stale.

        Its versions must be those of one of `installs`, or by default this machine's.
        """
        receipt = self._whole(job)
        if receipt is None or receipt.error or receipt.key != job.key:
            return None
        if receipt.versions not in (installs or [versions()]):
            return None
        return receipt if unchanged(job, receipt.inputs) else None

    def save(self, job: Job, outcome: Outcome) -> Receipt:
        """Keep an outcome, in place of any earlier one."""
        text = nbformat.v4.writes(outcome.notebook)
        write_atomically(self.notebook(job), text.encode(errors="replace"))
        receipt = Receipt(
            format=FORMAT,
            key=job.key,
            parameters=job.parameters,
            inputs=outcome.inputs,
            versions=outcome.versions,
            notebook_sha256=file_digest(self.notebook(job)),
            error=outcome.error,
            seconds=round(outcome.seconds, 3),
            results=json.loads(json.dumps(records(outcome.notebook))),
        )
        write_atomically(self._receipt_path(job), json.dumps(asdict(receipt), indent=1).encode())
        return receipt

    def copy(self, job: Job, other: "Store") -> None:
        """Take over another store's run of a job."""
        write_atomically(self.notebook(job), other.notebook(job).read_bytes())
        write_atomically(self._receipt_path(job), other._receipt_path(job).read_bytes())

    def _whole(self, job: Job) -> Receipt | None:
        """Return the receipt under a job's name, if it belongs to the notebook beside it."""
        try:
            receipt = Receipt(**json.loads(self._receipt_path(job).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        expected = FORMAT, file_digest(self.notebook(job))
        return receipt if (receipt.format, receipt.notebook_sha256) == expected else None

    def _receipt_path(self, job: Job) -> Path:
        return self.folder / f"{job.name}.json"


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file in one step, in a folder that this process has locked."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The name is fixed, so that the next attempt reuses what a killed process left behind.
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    rename(partial, path)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Have a folder to oneself, after waiting for it. The lock ends with the process."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"Waiting for another srclib to finish with {folder}", file=sys.stderr, flush=True)
        lock.acquire()
    forget_digests()
    try:
        yield
    finally:
        lock.release()

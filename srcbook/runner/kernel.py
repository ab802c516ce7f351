"""Execute one job with papermill, in a kernel of its own."""

import asyncio
import copy
import json
import logging
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, NotebookExecutionManager
from papermill.parameterize import parameterize_notebook
from zmq import EVENTS, ZMQError

from srcbook.runner.failure import why_failed
from srcbook.runner.inputs import known_digests, opened_digests
from srcbook.runner.job import Job, Outcome, versions
from srcbook.runner.process_group import ProcessGroup

# One thread a kernel: the jobs fill the cores, and sums are rounded alike however many there are.
THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "DUCC0")
START_ATTEMPTS = 3

# What goes wrong with a kernel is reported in the outcome, once.
_silent = logging.Logger(__name__, logging.CRITICAL + 1)


class KernelDidNotStart(Exception):
    """The kernel failed before it had run a cell."""


class _Halted(Exception):
    """A cell could not be run to its end, for a reason other than an error in its code."""


def execute(job: Job, cancelled: Callable[[], bool] = lambda: False) -> Outcome:
    """Run a job. A failing cell, a dead kernel and a time-out all become the outcome's error.

    The kernel is killed as soon as `cancelled` returns true. Threads may call this at once.
    """
    inputs = known_digests(job)
    for _ in range(START_ATTEMPTS):
        notebook = _parameterised(job)
        started = time.monotonic()
        # On Windows, a kernel that was killed may hold its files for a moment longer.
        folder = tempfile.TemporaryDirectory(prefix="srclib-", ignore_cleanup_errors=True)
        with folder as name, _event_loop():
            scratch = Path(name)
            try:
                _Engine.execute_notebook(
                    notebook,
                    "python3",
                    progress_bar=False,
                    autosave_cell_every=0,
                    job=job,
                    scratch=scratch,
                    cancelled=cancelled,
                )
            except KernelDidNotStart as failure:
                error = f"the kernel did not start: {failure}"
                continue
            except _Halted as failure:
                error = str(failure)
            else:
                error = why_failed(notebook)
            inputs |= opened_digests(scratch / "opened.jsonl", job.folder)
            break
    return Outcome(notebook, error, time.monotonic() - started, inputs, versions())


def _parameterised(job: Job) -> nbformat.NotebookNode:
    notebook = nbformat.v4.upgrade(copy.deepcopy(job.notebook))
    notebook.metadata.papermill = {"parameters": {}}
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    if job.parameters:
        notebook = parameterize_notebook(
            notebook, job.parameters, kernel_name="python3", language="python"
        )
        # JSON has no infinity, and JupyterLab refuses a file that pretends otherwise.
        as_json = json.dumps(job.parameters)
        notebook.metadata.papermill.parameters = json.loads(as_json, parse_constant=str)
    return notebook


class _Client(PapermillNotebookClient):
    """A client that keeps each error in its cell, although a widget or `clear_output` took it."""

    def execute_cell(self, cell: nbformat.NotebookNode, cell_index: int) -> nbformat.NotebookNode:
        self._errors: list[nbformat.NotebookNode] = []
        try:
            return super().execute_cell(cell, cell_index)
        finally:
            if self._errors:
                cell.outputs += [error for error in self._errors if error not in cell.outputs]

    def process_message(
        self, message: dict[str, Any], cell: nbformat.NotebookNode, cell_index: int
    ) -> nbformat.NotebookNode | None:
        if message["msg_type"] == "error":
            self._errors.append(nbformat.v4.output_from_msg(message))
        try:
            return super().process_message(message, cell, cell_index)
        finally:
            # For an Output widget, nbclient sends on the socket that awaits the cell's reply. That
            # can swallow the signal that the reply has come. Asking for the events renews it.
            self.kc.shell_channel.socket.get(EVENTS)


class _Engine(Engine):
    """A papermill engine whose kernel can be killed at any moment."""

    @classmethod
    def execute_managed_notebook(
        cls,
        progress: NotebookExecutionManager,
        kernel_name: str,
        *,
        job: Job,
        scratch: Path,
        cancelled: Callable[[], bool],
        **unused: object,
    ) -> None:
        client = _Client(
            progress,
            km=_manager(scratch),
            log=_silent,
            timeout=None,
            startup_timeout=120,
            iopub_timeout=30,
        )
        group = ProcessGroup(scratch.name)
        try:
            _start(client, group, job.folder, scratch / "kernel.log", cancelled)
            cls._run_cells(client, group, job, cancelled)
        finally:
            group.kill()  # Whatever the notebook left running goes with it.

    @staticmethod
    def _run_cells(
        client: _Client, group: ProcessGroup, job: Job, cancelled: Callable[[], bool]
    ) -> None:
        progress = client.nb_man
        try:
            with _watched(group, cancelled, job.timeout) as killed:
                client.execute(cleanup_kc=True)
        except Exception as error:  # Even an output that papermill cannot store fails one run only.
            begun = [cell for cell in progress.nb.cells if cell.metadata.papermill["start_time"]]
            if begun:
                progress.cell_exception(begun[-1])
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            cause = "the kernel died" if isinstance(error, DeadKernelError) else cause
            raise _Halted(f"cell {len(begun)}: {killed[0] if killed else cause}") from None


def _start(
    client: _Client, group: ProcessGroup, folder: Path, log: Path, cancelled: Callable[[], bool]
) -> None:
    """Start the client's kernel as the leader of `group`, and wait until it answers."""
    try:
        with log.open("wb") as output:
            client.start_new_kernel(
                cwd=folder, env=_environment(), stdout=output, stderr=output, **group.options
            )
    except (OSError, ZMQError) as error:
        raise KernelDidNotStart(error) from None
    group.leader = client.km.provisioner.pid
    try:
        with _watched(group, cancelled, None) as killed:
            client.start_new_kernel_client()
    except (RuntimeError, OSError, ZMQError) as error:
        if killed:
            raise _Halted(killed[0]) from None
        last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise KernelDidNotStart(last_words or error) from None


def _manager(scratch: Path) -> AsyncKernelManager:
    """Prepare a kernel on this interpreter, whatever kernels the user has registered."""
    launcher = [sys.executable, str(Path(__file__).with_name("_launcher.py"))]
    arguments = [str(os.getpid()), str(scratch), "-f", "{connection_file}"]
    spec = KernelSpec(argv=[*launcher, *arguments, "--HistoryManager.enabled=False"])

    class OneSpec(KernelSpecManager):
        def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
            return spec

    # Kernels that start together can pick the same TCP port. Socket files cannot clash, but
    # their paths are limited to about 100 bytes; without them, a clash costs one attempt.
    sockets = os.name == "posix" and len(os.fsencode(scratch)) < 90
    return AsyncKernelManager(
        kernel_spec_manager=OneSpec(),
        connection_file=str(scratch / "kernel.json"),
        log=_silent,
        **({"transport": "ipc", "ip": str(scratch / "k")} if sockets else {}),
    )


def _environment() -> dict[str, str]:
    environment = {**os.environ, **{f"{pool}_NUM_THREADS": "1" for pool in THREAD_POOLS}}
    environment["VECLIB_MAXIMUM_THREADS"] = "1"
    # Any backend but the kernel's own would leave the figures out of the notebook.
    environment.pop("MPLBACKEND", None)
    if paths := environment.get("PYTHONPATH"):
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    return environment


@contextmanager
def _watched(
    group: ProcessGroup, cancelled: Callable[[], bool], timeout: float | None
) -> Iterator[list[str]]:
    """Kill a kernel when it is cancelled or runs out of time. The list then holds the reason."""
    started = time.monotonic()
    finished = threading.Event()
    reason: list[str] = []

    def watch() -> None:
        while not reason and not finished.wait(0.1):
            if cancelled():
                reason.append("cancelled")
            elif timeout is not None and time.monotonic() - started > timeout:
                reason.append(f"timed out after {timeout:g} s")
        if reason:
            group.kill()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield reason
    finally:
        finished.set()
        watcher.join()


@contextmanager
def _event_loop() -> Iterator[None]:
    """Give this thread a loop. Then free its files, and end any polling that an error left."""
    # Windows' default loop cannot watch ZeroMQ's sockets.
    loop = ensure_event_loop(prefer_selector_loop=True)
    try:
        yield
    finally:
        if not loop.is_running():  # One that runs is the caller's.
            if pending := asyncio.all_tasks(loop):
                for task in pending:
                    task.cancel()
                loop.run_until_complete(asyncio.gather(*pending, return_exceptions=True))
            loop.close()

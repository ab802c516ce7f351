"""Run jobs on a Dask cluster, which needs srclib and none of this machine's files."""

import dataclasses
import itertools
import logging
import pkgutil
import platform
import queue
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from distributed import Client, Future

from srcbook.runner.inputs import OUTPUT, known_inputs
from srcbook.runner.job import Job, Outcome, code_of, srclib_digest
from srcbook.runner.pool import WAKE_SECONDS
from srcbook.sweep.modules import files_needed
from srcbook.sweep.worker import Order, present_versions, run_order
from srclib.errors import InputError

INSTALL = "install this srclib there with its extra 'dask', and restart it"
# Looking this up imports all that a run needs, through a function that every Python has.
PROBE = f"{run_order.__module__}:__name__"


@contextmanager
def connected(address: str) -> Iterator[Client]:
    """Connect to the scheduler at `address`, and refuse one that could not take the runs."""
    # A lost connection is reported below in one line, which Dask would bury in tracebacks.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        # The scheduler unpickles every task, so it needs this Python and has to import srclib.
        ours = _minor(platform.python_version())
        installed: Any = client.get_versions()
        theirs = _minor(installed["scheduler"]["packages"]["python"])
        if theirs != ours:
            raise InputError(
                f"the scheduler at {address} runs Python {theirs} and this is Python {ours}; "
                "Dask needs the same on both"
            )
        try:
            client.run_on_scheduler(pkgutil.resolve_name, PROBE)
        except ImportError as error:
            cause = f"the scheduler at {address} cannot load the runs ({error})"
            raise InputError(f"{cause}; {INSTALL}") from None
        yield client


def worker_versions(client: Client) -> list[dict[str, str]]:
    """Return each worker's versions, after waiting for there to be a worker."""
    if not client.nthreads():
        print("Waiting for the cluster to have a worker", file=sys.stderr, flush=True)
        # A cluster that grows on demand starts no worker until it has a task.
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        demand = client.submit(int, pure=False)
        demand.add_done_callback(finished.put)
        _next_finished(client, finished)
    for worker, answer in client.run(pkgutil.resolve_name, PROBE, on_error="return").items():
        if isinstance(answer, ImportError):
            raise InputError(f"the worker at {worker} cannot load the runs ({answer}); {INSTALL}")
    return list(client.run(present_versions, on_error="ignore").values())


def run_on_cluster(
    jobs: Sequence[Job],
    address: str | Client,
    at_once: int | None,
    keep: Callable[[Job, Outcome], None],
) -> None:
    """Execute jobs through a scheduler or a `connected` client, and hand each outcome to `keep`."""
    if isinstance(address, str):
        with connected(address) as client:
            return run_on_cluster(jobs, client, at_once, keep)
    client = address
    running: dict[Future, Job] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    needed = cache(files_needed)

    @cache
    def upload(path: Path) -> Future:
        # A file goes as a task, which the scheduler repeats if the worker that held it is lost.
        # Scattered data, which Dask advises for anything large, would be gone.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(bytes, path.read_bytes())

    def submit(job: Job) -> None:
        inputs = known_inputs(job)
        scripts = tuple(path for path in inputs if path.suffix == ".py")
        paths = sorted({*inputs, *needed(code_of(job.notebook), job.folder, scripts)})
        order = Order.of(job, paths, srclib_digest())
        future = client.submit(run_order, order, list(map(upload, paths)), key=order.task)
        running[future] = job
        future.add_done_callback(finished.put)

    waiting = iter(jobs)
    for job in itertools.islice(waiting, at_once):
        submit(job)
    for _ in jobs:
        future = _next_finished(client, finished)
        job = running.pop(future)
        keep(job, _outcome(job, future))
        if client.status == "running" and (following := next(waiting, None)):
            submit(following)


def _next_finished(client: Client, finished: "queue.SimpleQueue[Future]") -> Future:
    # Dask's own as_completed waits for ever once the scheduler has gone.
    while client.status == "running":
        with suppress(queue.Empty):
            return finished.get(timeout=WAKE_SECONDS)
    raise ConnectionError("lost the Dask scheduler; run again to resume")


def _outcome(job: Job, future: Future) -> Outcome:
    try:
        outcome = future.result()
    except Exception as error:  # Whatever befell one task, the others go on.
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        return Outcome(job.notebook, f"the cluster could not run it: {cause}")
    # A file that only the worker has cannot be checked from here.
    inputs = {
        name: digest
        for name, digest in outcome.inputs.items()
        if digest == OUTPUT or (job.folder / name).is_file()
    }
    return dataclasses.replace(outcome, inputs=inputs)


def _minor(version: str) -> str:
    return ".".join(version.split(".")[:2])

"""Run jobs side by side on this machine."""

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from srcbook.runner.job import Job, Outcome
from srcbook.runner.kernel import execute
from srcbook.runner.open_files import most_kernels
from srclib._util.cores import usable_cores

WAKE_SECONDS = 0.5  # On Windows, Ctrl-C cannot break into a wait that has no end.


def run_locally(
    jobs: Sequence[Job], workers: int | None, keep: Callable[[Job, Outcome], None]
) -> None:
    """Execute jobs, `workers` at a time or else one a core, and hand each outcome to `keep`.

    A worker starts its next job only once `keep` has returned, and no two calls overlap. An
    interrupt, or an error in `keep`, kills every kernel before it is passed on.
    """
    workers = workers or usable_cores()
    if min(workers, len(jobs)) > most_kernels():
        workers = most_kernels()
        note = f"Running {workers} at once, since the limit on open files (ulimit -n) fits no more"
        print(note, file=sys.stderr, flush=True)
    stop = threading.Event()
    turn = threading.Lock()

    def work(job: Job) -> None:
        if stop.is_set():
            return
        outcome = execute(job, stop.is_set)
        with turn:
            if not (outcome.error and stop.is_set()):
                keep(job, outcome)

    # Threads only wait for kernels, and unlike processes they cannot outlive the lock's holder.
    with ThreadPoolExecutor(workers) as pool:
        try:
            unfinished = {pool.submit(work, job) for job in jobs}
            while unfinished:
                done, unfinished = wait(unfinished, WAKE_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        finally:
            stop.set()

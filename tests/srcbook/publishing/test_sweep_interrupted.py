"""Sweeps that are killed, interrupted, run twice at once, or lose a worker."""

import json
import os
import signal
import sys

import psutil
import pytest

from srcbook.sweep import cluster

# The command, which gets Ctrl-C once a file exists. A terminal sends that to the whole group.
PRESSES_CTRL_C = """
import os, signal, sys, threading, time
from srcbook.cli import main

def press():
    while not os.path.exists(sys.argv[1]):
        time.sleep(0.01)
    os.killpg(0, signal.SIGINT) if os.name == "posix" else signal.raise_signal(signal.SIGINT)

# A test runner in the background ignores SIGINT, and its children would too.
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press, daemon=True).start()
sys.exit(main(sys.argv[2:]))
"""
STARTS_A_CHILD = """
import os, signal, subprocess, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
print(child.pid, os.getpid(), file=open(folder + "/started.log", "a"), flush=True)
"""


def finished(desk):
    receipts = (desk.folder / "out" / "runs").glob("*.json")
    return sorted(json.loads(path.read_text())["parameters"]["x"] for path in receipts)


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


# On Windows, the Python of a virtual environment starts the real one as its child. So the sweep
# and each of its two kernels has a wrapper.
WRAPPERS = int(os.name == "nt" and sys.prefix != sys.base_prefix)
MOMENTS = {
    "on opening the folder": lambda desk, sweep: (desk.folder / "out" / "sweep.json").exists(),
    "as the kernels start": lambda desk, sweep: (
        (desk.folder / "out").exists() and len(descendants(sweep)) >= 2 + 3 * WRAPPERS
    ),
    "as a run is saved": lambda desk, sweep: any((desk.folder / "out" / "runs").glob("*")),
    "in the last run": lambda desk, sweep: 3 in desk.started(),
    "before the report": lambda desk, sweep: len(finished(desk)) == 3,
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_killed_sweep_resumes(desk, moment):
    desk.notebook()
    desk.plan(grid={"x": [1, 2, 3]}, parameters={"pause": 0.2})
    sweep = desk.start_sweep()
    desk.wait(lambda: MOMENTS[moment](desk, sweep))
    kernels = descendants(sweep)
    sweep.kill()
    assert sweep.wait() == (-signal.SIGKILL if os.name == "posix" else 1)
    desk.wait(lambda: not any(desk.alive(kernel.pid) for kernel in kernels))
    kept = finished(desk)
    (desk.folder / "started.log").unlink(missing_ok=True)

    assert desk.sweep() == 0
    assert sorted(kept + desk.started()) == [1, 2, 3]
    rows = [(row["x"], row["status"], row["square"]) for row in desk.table()]
    assert rows == [("1", "ok", "1"), ("2", "ok", "4"), ("3", "ok", "9")]


@pytest.mark.parametrize("on_dask", [False, True])
def test_ctrl_c_leaves_no_kernel_behind(desk, request, on_dask):
    desk.notebook(STARTS_A_CHILD, "child.wait()", parameters="x = folder = None")
    desk.plan(grid={"x": [1, 2, 3]}, parameters={"folder": str(desk.folder)})
    options = ["--scheduler", request.getfixturevalue("scheduler")] if on_dask else []
    sweep = desk.start("-c", PRESSES_CTRL_C, desk.folder / "now", *desk.arguments(*options))
    desk.wait(lambda: len(desk.started()) == 2)
    (desk.folder / "now").touch()
    assert sweep.wait(60) == 130
    assert len(desk.started()) == 2
    # Workers hear of it a moment after the sweep has gone. Local kernels get no such grace.
    processes = desk.started(0) + desk.started(1)
    desk.wait(lambda: not any(map(desk.alive, processes)), seconds=30 * on_dask)
    assert not finished(desk)


def test_what_a_finished_run_left_running_is_killed(desk):
    desk.notebook(STARTS_A_CHILD, parameters="folder = '.'")
    desk.plan()
    assert desk.sweep() == 0
    [child] = desk.started()
    desk.wait(lambda: not desk.alive(child), seconds=30)


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS cannot tie a process to its parent")
def test_a_kernel_in_a_compiled_loop_dies_with_its_sweep(desk):
    desk.notebook(
        "import os\nprint(os.getpid(), file=open('started.log', 'a'), flush=True)\n"
        "sum(range(10**11))  # No other thread of Python runs meanwhile."
    )
    desk.plan()
    sweep = desk.start_sweep()
    desk.wait(desk.started)
    sweep.kill()
    desk.wait(lambda: not desk.alive(desk.started()[0]), seconds=30)


def test_a_worker_drops_the_run_of_a_sweep_that_was_killed(desk, scheduler):
    desk.notebook(
        "import os, time\n"
        "print(os.getpid(), file=open(folder + '/started.log', 'a'), flush=True)\n"
        "time.sleep(600)",
        parameters="folder = None",
    )
    desk.plan(parameters={"folder": str(desk.folder)})
    sweep = desk.start_sweep("--scheduler", scheduler)
    desk.wait(desk.started)
    sweep.kill()
    desk.wait(lambda: not desk.alive(desk.started()[0]), seconds=30)


def test_two_sweeps_take_turns_in_one_folder(desk):
    desk.notebook()
    desk.plan(grid={"x": [1, 2, 3]})
    sweeps = [desk.start_sweep(), desk.start_sweep()]
    assert [sweep.wait(120) for sweep in sweeps] == [0, 0]
    assert desk.started() == [1, 2, 3]
    assert desk.column("square") == ["1", "4", "9"]


@pytest.fixture
def scheduler(desk):
    """The address of a scheduler on loopback, whose two workers are the desk's last processes."""
    address = desk.scheduler()
    for _ in range(2):
        desk.worker(address, env=os.environ | {"PROCESS": str(len(desk.processes))})
    return address


def test_dask_survives_the_loss_of_a_worker_and_shares_no_files(desk, scheduler, monkeypatch):
    log = desk.folder / "started.log"
    desk.notebook(
        "import os, time, helper\n"
        f"print(x, os.getenv('PROCESS', 0), file=open({str(log)[:-1]!r} + 'g', 'a'), flush=True)\n"
        "time.sleep(0.5)\n"
        "record(y=x * helper.factor + int(open(near).read()) + int(open(far).read()))\n"
        "print(os.getcwd(), os.path.abspath(far))",
        parameters="x = 1\nnear = 'near.txt'\nfar = None",
    )
    (desk.folder / "helper.py").write_text("factor = 100")
    (desk.folder / "near.txt").write_text("20")
    (far := desk.folder.parent / "far.txt").write_text("3")
    desk.plan(grid={"x": [1, 2, 3, 4]}, parameters={"far": str(far)})

    sweep = desk.start_sweep("--scheduler", scheduler, out="dask")
    desk.wait(lambda: desk.started() or sweep.poll() is not None)
    desk.processes[desk.started(1)[0]].kill()
    assert sweep.wait(120) == 0
    assert desk.column("y", "dask") == ["123", "223", "323", "423"]
    assert len(set(desk.started(1))) == 2
    executed = json.loads((desk.folder / "dask" / desk.column("notebook", "dask")[0]).read_bytes())
    printed = "".join(executed["cells"][-1]["outputs"][-1]["text"])
    assert not printed.startswith(str(desk.folder))
    assert f" {far}" not in printed

    log.unlink()
    assert desk.sweep("--scheduler", scheduler, out="dask") == 0
    assert not desk.started()
    assert desk.sweep() == 0
    assert desk.table() == desk.table("dask")

    far.write_text("4")
    monkeypatch.setattr(cluster, "srclib_digest", lambda: "another")
    assert desk.sweep("--scheduler", scheduler, out="dask") == 1
    assert all("worker's srclib differs" in error for error in desk.column("error", "dask"))


def test_the_loss_of_the_scheduler_ends_the_sweep_and_keeps_its_runs(desk, scheduler):
    desk.notebook("import time\ntime.sleep(x)")
    desk.plan(grid={"x": [0, 600, 601, 602]})
    sweep = desk.start_sweep("--scheduler", scheduler)
    desk.wait(lambda: finished(desk))
    desk.processes[0].kill()
    assert sweep.wait(100) == 2
    desk.plan(grid={"x": [0]})
    assert desk.sweep("--merge", desk.folder / "out", out="kept") == 0

"""Sweeps on a Dask cluster on loopback, whose members are not installed as the client is."""

import json
import os
import pickle
from importlib import metadata
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from srcbook.runner.job import Job, read_notebook
from srcbook.sweep.modules import files_needed
from srcbook.sweep.worker import Order, portable

PROJECT = {
    "lab/__init__.py": "from .models import scale",
    "lab/models/__init__.py": "from .deep import scale",
    "lab/models/deep.py": "import offsets\nfrom pathlib import Path\n"
    "table = Path(__file__).with_name('tab' + 'le.txt')\n"
    "def scale(x): return x * int(table.read_text()) + offsets.value",
    "lab/models/table.txt": "100",
    "offsets.py": "import os.path, \\\n\tspaced.inner as inner\nvalue = inner.value",
    "spaced/inner.py": "value = int(open('offset.txt').read())",
    "offset.txt": "20",
    "scripts/prepare.py": "from beside import extra",
    "scripts/beside.py": "extra = 3",
    "../common/above.py": "zero = 0",
}
USES_PROJECT = (
    "import sys\nsys.path.append('../common')\nimport above, lab\n%run scripts/prepare.py\n"
    "record(y=lab.scale(x) + extra + above.zero)"
)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def environment_with(folder, files):
    """Return the variables of a process that finds these files before anything installed."""
    write(folder, files)
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


def receipts(desk, out="out"):
    return [json.loads(path.read_text()) for path in desk.folder.glob(f"{out}/runs/*.json")]


def test_a_worker_gets_the_users_code_and_gives_its_own_versions(desk, tmp_path, capsys):
    card = {"nibabel-0.1.dist-info/METADATA": "Name: nibabel\nVersion: 0.1"}
    address = desk.scheduler()
    desk.worker(address, env=environment_with(tmp_path / "other", card))
    write(desk.folder, PROJECT)
    desk.notebook(USES_PROJECT, "assert 'srclib-' in lab.__file__ or x == 2")
    desk.plan(grid={"x": [1, 2]})

    def on_cluster():
        capsys.readouterr()
        assert desk.sweep("--scheduler", address, "--shard", "1/2") == 0, desk.column("error")
        return capsys.readouterr().err

    assert "1 to run" in on_cluster()
    assert desk.column("y") == ["123"]
    assert [receipt["versions"]["nibabel"] for receipt in receipts(desk)] == ["0.1"]
    assert "0 to run" in on_cluster()
    (desk.folder / "spaced" / "inner.py").write_text("value = 30")
    assert "1 to run" in on_cluster()
    assert desk.column("y") == ["133"]

    assert desk.sweep("--shard", "2/2", out="here") == 0
    assert "Warning" not in capsys.readouterr().err
    assert desk.sweep("--merge", desk.folder / "out", desk.folder / "here", out="both") == 0
    mix = f"different versions: nibabel 0.1 in 1, {metadata.version('nibabel')} in 1."
    assert mix in capsys.readouterr().err
    assert mix in (desk.folder / "both" / "report.html").read_text("utf-8")
    desk.sweep(out="both")
    assert "1 to run, 1 already finished" in capsys.readouterr().err

    write(tmp_path / "other", dict.fromkeys(card, "Name: nibabel\nVersion: 0.2"))
    assert "1 to run" in on_cluster()
    assert [receipt["versions"]["nibabel"] for receipt in receipts(desk)] == ["0.2"]


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_large_file_travels_without_a_warning(desk):
    address = desk.scheduler()
    desk.worker(address)
    (desk.folder / "scan.raw").write_bytes(bytes(12_000_000))
    desk.notebook("import os\nrecord(size=os.path.getsize('scan.raw'))")
    desk.plan()
    assert (desk.sweep("--scheduler", address), desk.column("size")) == (0, ["12000000"])


def test_a_workers_own_copy_of_a_named_file_does_not_pass_for_the_clients(desk):
    address = desk.scheduler()
    desk.worker(address)
    (data := desk.folder / "data.txt").write_text("the client's")
    # On loopback both see one disk, so another program changes the file once it has been sent.
    change = f"open({str(data)!r}, 'w').write('another')"
    desk.notebook(
        f"import subprocess, sys\nsubprocess.run([sys.executable, '-c', {change!r}])",
        f"record(text=open({data.as_posix()!r}).read())",
    )
    desk.plan()
    assert desk.sweep("--scheduler", address) == 1
    assert "the worker read its own" in desk.column("error")[0]


WITHOUT_SRCLIB = "import sys\nsys.modules['srclib'] = sys.modules['srcbook'] = None"
OTHER_PYTHON = """
import distributed.versions as module
found = module.get_package_info
module.get_package_info = lambda names: found(names) | {"python": "3.99.0.final.0"}
"""


@pytest.mark.parametrize(
    ("member", "start_up", "message"),
    [
        ("scheduler", WITHOUT_SRCLIB, "install this srclib there"),
        ("worker", WITHOUT_SRCLIB, "install this srclib there"),
        ("scheduler", OTHER_PYTHON, "runs Python 3.99"),
    ],
    ids=["scheduler without srclib", "worker without srclib", "scheduler with another Python"],
)
@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_a_cluster_that_cannot_take_runs_is_refused(desk, capsys, member, start_up, message):
    odd = environment_with(desk.folder / "odd", {"sitecustomize.py": start_up})
    address = desk.scheduler(env=odd if member == "scheduler" else None)
    if member == "worker":
        desk.worker(address, env=odd)
    desk.notebook()
    desk.plan()
    assert desk.sweep("--scheduler", address) == 2
    refusal = capsys.readouterr().err.splitlines()[-1]
    assert f"the {member} at tcp://127.0.0.1:" in refusal
    assert message in refusal


def test_only_what_is_imported_or_named_travels(desk):
    others = {"unused.py": "", "spaced/results.npy": "", "srclib/__init__.py": ""}
    write(desk.folder, PROJECT | others)
    absolute = (desk.folder / "unused.py").as_posix()
    found = files_needed(f"import srclib\nname = '{absolute}'\n{USES_PROJECT}", desk.folder)
    assert found == {(desk.folder / name).resolve() for name in PROJECT}


def test_an_order_holds_no_path_of_one_system(desk):
    (data := desk.folder / "scan.mat").touch()
    job = Job("toy", read_notebook(desk.notebook()), desk.folder, {"x": [f"{data}:image"]})
    order = Order.of(job, [data], "digest")
    assert b"pathlib" not in pickle.dumps(order)
    assert order.redirected == {f"{data}:image": f"{order.folder}/scan.mat:image"}


@pytest.mark.parametrize(
    ("path", "text"),
    [
        (PurePosixPath("/data/scan.mat"), "data/scan.mat"),
        (PureWindowsPath(r"C:\data\scan.mat"), "C_/data/scan.mat"),
        (PureWindowsPath(r"\\lab\share\scan.mat"), "__lab_share/scan.mat"),
    ],
)
def test_paths_of_any_system_fit_under_a_workers_folder(path, text):
    assert portable(path) == text

"""The plans and the folders that each release ran and wrote still work.

At x = 0 each notebook divides by zero. That of 0.1.0 shows the traceback and goes on, which
that release called ``ok``.
"""

import shutil
from pathlib import Path

import pytest

FOLDERS = sorted((Path(__file__).parents[2] / "release").glob("*/sweep"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.parent.name)
def before(desk, request):
    """The release's table, with its files on the desk."""
    shutil.copytree(request.param, desk.folder, dirs_exist_ok=True)
    return desk.table()


def assert_as_before_but_for_the_error(rows, before):
    assert before[0]["y"] == "14"
    assert rows[:-1] == before[:-1]
    assert (rows[-1]["x"], rows[-1]["status"]) == ("0", "failed")
    assert rows[-1]["error"].endswith(": ZeroDivisionError: division by zero")


def test_both_releases_are_there():
    assert {"0.1.0", "0.2.0", "0.3.0"} <= {folder.parent.name for folder in FOLDERS}


def test_its_plan_runs_again_into_its_folder(desk, before, capsys):
    names = sorted((desk.folder / "out" / "runs").iterdir())
    assert desk.sweep() == 1
    assert f"{len(before)} to run" in capsys.readouterr().err
    assert_as_before_but_for_the_error(desk.table(), before)
    assert sorted((desk.folder / "out" / "runs").iterdir()) == names


def test_its_folder_merges_without_running_anything(desk, before, capsys):
    seconds = [row["seconds"] for row in desk.table(timed=True)]
    assert desk.sweep("--merge", desk.folder / "out", out="merged") == 1
    assert_as_before_but_for_the_error(desk.table("merged"), before)
    assert [row["seconds"] for row in desk.table("merged", timed=True)] == seconds
    report = (desk.folder / "merged" / "report.html").read_text("utf-8")
    for text in (report, capsys.readouterr().err):
        assert f"Another version of srclib made {len(before)} of the runs" in text


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("factor.txt", "7", "8"),
        ("scale.ipynb", "record(", "record(z=1, "),
        ("out/runs/*.ipynb", "14", "15"),
        ("out/runs/*.json", '"x": 2', '"x": 3'),
    ],
)
def test_a_run_of_anything_else_does_not_merge(desk, before, name, old, new):
    for path in desk.folder.glob(name):
        path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    assert desk.sweep("--merge", desk.folder / "out", out="stale") == 1
    assert desk.column("error", "stale")[0].startswith("no shard has")


def test_a_run_by_this_srclib_is_preferred(desk, before, capsys):
    assert desk.sweep("--shard", f"1/{len(before)}", out="new") == 0
    assert desk.sweep("--merge", desk.folder / "out", desk.folder / "new", out="merged") == 1
    assert f"Another version of srclib made {len(before) - 1} of" in capsys.readouterr().err
    assert desk.table("merged", timed=True)[0] == desk.table("new", timed=True)[0]

"""Sweeps on real kernels: the table, failures, the cache and shards."""

import json
import os
import shutil
import subprocess
import sys

import matplotlib.font_manager
import nbformat
import pytest

from srcbook.chapter import records
from srcbook.runner import job, kernel
from srcbook.runner.job import Job, read_notebook


def test_table_report_and_notebooks(desk):
    desk.notebook(
        ("raise SystemExit('a widget')", "extra"),
        "record(y=0, x=x)",
        "import os\nrecord(y=x * scale, error=0.5, threads=os.environ['OPENBLAS_NUM_THREADS'])",
        parameters="x = 1\nscale = 1",
    )
    desk.plan(parameters={"scale": 0.1}, grid={"x": [3, 1]})
    assert desk.sweep() == 0

    first, second = desk.table(timed=True)
    assert float(first.pop("seconds")) > 0
    notebook = first.pop("notebook")
    assert first == {
        **{"x": "3", "scale": "0.1", "status": "ok", "error": ""},
        **{"y": repr(3 * 0.1), "result_error": "0.5", "threads": "1"},
    }
    assert second["y"] == "0.1"
    executed = nbformat.read(desk.folder / "out" / notebook, as_version=4)
    nbformat.validate(executed)
    assert executed.metadata.papermill.parameters == {"scale": 0.1, "x": 3}
    report = (desk.folder / "out" / "report.html").read_text("utf-8")
    assert f'href="{notebook}"' in report
    assert 'alt="y against x"' in report


def test_a_report_puts_the_results_that_vary_first_and_repeats_warnings(desk, capsys):
    desk.notebook("record(constant=twice, varying=x)", parameters="x = 1\ntwice = 2 * x")
    desk.plan(grid={"x": [1, 2]})
    assert desk.sweep() == 0
    report = (desk.folder / "out" / "report.html").read_text("utf-8")
    assert "<th>varying</th><th>constant</th>" in report
    for text in (report, capsys.readouterr().err):
        assert text.count("computes twice from the default of x") == 1


def test_each_kind_of_failure_fails_its_run_alone(desk):
    desk.notebook(
        "import os, time\nrecord(early=1)",
        "if x == 'die': os._exit(1)\n"
        "if x == 'hang': time.sleep(600)\n"
        "if x == 'garble': display({'image/png': 1}, raw=True)\n"
        "record(y=1 / x)",
    )
    desk.plan(grid={"x": ["hang", 0, "die", 4, "garble"]}, timeout=8)
    assert desk.sweep() == 1
    *errors, garbled = desk.column("error")
    assert garbled.startswith("cell 6: ")
    assert errors == [
        "cell 6: timed out after 8 s",
        "cell 6: ZeroDivisionError: division by zero",
        "cell 6: the kernel died",
        "",
    ]
    assert desk.column("status") == ["failed", "failed", "failed", "ok", "failed"]
    assert desk.column("y") == ["", "", "", "0.25", ""]
    assert desk.column("early") == ["", "", "", "1", ""]


def test_a_wrong_expectation_fails_the_sweep_and_reruns_nothing(desk, capsys):
    desk.notebook()
    for square, status in ((9.005, 0), (9.02, 1)):
        expect = [{"where": {"x": 3}, "values": {"square": square}, "atol": 0.01}]
        desk.plan(grid={"x": [2, 3]}, expect=expect)
        assert desk.sweep() == status
    assert desk.column("status") == ["ok", "failed"]
    assert "x = 3: expected square = 9.02 within 0.01, got 9" in capsys.readouterr().err
    assert desk.started() == [2, 3]


def test_text_stays_text(desk):
    texts = ["=1+1", "<script>$\\nope{$", 'é, "q"\n']
    desk.notebook("record(echo=x + '!', length=len(x), negative=-1.5)")
    desk.plan(grid={"x": texts})
    assert desk.sweep() == 0
    assert desk.column("x") == ["'=1+1", *texts[1:]]
    assert desk.column("echo") == ["'=1+1!", *(text + "!" for text in texts[1:])]
    assert desk.column("negative") == ["-1.5"] * 3
    report = (desk.folder / "out" / "report.html").read_text("utf-8")
    assert "<script>" not in report
    assert "&lt;script&gt;$\\nope{$" in report


def test_only_what_changed_is_run_again(desk, monkeypatch):
    path = desk.notebook()
    desk.plan(grid={"x": [1]})
    assert desk.sweep() == 0
    desk.plan(grid={"x": [2, 1]})
    assert desk.sweep() == 0
    assert desk.started() == [1, 2]
    assert desk.column("square") == ["4", "1"]

    desk.plan(grid={"x": [2]})
    changes = [
        lambda: path.write_text(path.read_text().replace("x**2", "x**3")),
        lambda: (desk.folder / "out" / desk.column("notebook")[0]).write_text("{"),
        lambda: monkeypatch.setattr(job, "srclib_digest", lambda: "edited"),
        lambda: monkeypatch.setitem(job.versions(), "numpy", "99"),
    ]
    for done, change in enumerate(changes, start=2):
        change()
        assert desk.sweep() == desk.sweep() == 0
        assert desk.started().count(2) == done
    assert desk.column("square") == ["8"]


@pytest.mark.parametrize("package", [job.srclib, job.srcbook], ids=["srclib", "srcbook"])
@pytest.mark.parametrize("name", ["module.py", "stored.npz"])
def test_every_file_of_both_packages_counts(tmp_path, monkeypatch, package, name):
    (tmp_path / "deep").mkdir()
    monkeypatch.setattr(package, "__file__", str(tmp_path / "__init__.py"))
    digests = set()
    for text in ("a = 1", "a = 2", "a = 1"):
        (tmp_path / "deep" / name).write_text(text)
        digests.add(job.srclib_digest.__wrapped__())
    assert len(digests) == 2


def test_a_changed_input_file_is_never_served_stale(desk):
    # The first two are read by another program, out of sight of the kernel.
    desk.notebook(
        "import subprocess, sys, helper\nfrom pathlib import Path\n"
        "cat = [sys.executable, '-c', 'import fileinput; print(str().join(fileinput.input()))']\n"
        "outside = subprocess.check_output([*cat, x.partition(':')[0], 'decl' + 'ared/a'])\n"
        "text = outside.decode().strip() + Path('comp' + 'uted.txt').read_text() + helper.text[0]\n"
        "Path('output.txt').write_text(text)\n"
        "print(0, file=open('started.log', 'a'), flush=True)\n"
        "record(text=text)"
    )
    (desk.folder / "declared").mkdir()
    files = ["named.mat", "declared/a", "computed.txt"]
    for name in files:
        (desk.folder / name).write_text("a")
    (desk.folder / "helper.py").write_text("text = 'a'")
    desk.plan(parameters={"x": "named.mat:variable"}, inputs=["declared"])
    assert desk.sweep() == desk.sweep() == 0
    assert len(desk.started()) == 1

    for count, name in enumerate([*files, "helper.py"], start=1):
        path = desk.folder / name
        before = path.stat()
        path.write_text("b" if name in files else "text = 'bb'")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert desk.sweep() == 0
        assert desk.column("text") == ["b" * count + "a" * (4 - count)]
    (desk.folder / "computed.txt").touch()
    assert desk.sweep() == 0
    assert len(desk.started()) == 5


@pytest.mark.parametrize("prefix", ["", "bytecode"])
def test_an_edit_to_a_module_that_another_imports_is_seen(desk, monkeypatch, prefix):
    near, far = desk.folder / "near.py", desk.folder.parent / "library" / "far.py"
    far.parent.mkdir()
    near.write_text("value = 1")
    far.write_text("value = 10")
    (desk.folder / "outer.py").write_text("import near, far\nvalue = near.value + far.value")
    monkeypatch.setenv("PYTHONPATH", str(far.parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", prefix and str(desk.folder.parent / prefix))
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    assert desk.run("-c", "import outer").returncode == 0  # Now there is bytecode.
    desk.notebook("import outer\nrecord(y=outer.value)")
    desk.plan()
    assert desk.sweep() == 0
    [receipt] = desk.folder.glob("out/runs/*.json")
    assert set(json.loads(receipt.read_text())["inputs"]) == {"outer.py", "near.py", far.as_posix()}

    far.write_text("value = 100")
    assert (desk.sweep(), desk.column("y")) == (0, ["101"])
    before = near.stat()
    near.write_text("value = 2")
    os.utime(near, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (desk.sweep(), desk.column("y")) == (0, ["102"])


def test_shards_that_read_different_data_are_reported(desk, capsys):
    desk.notebook("record(y=open('data.txt').read())")
    desk.plan(grid={"x": [1, 2]})
    for shard in "12":
        (desk.folder / "data.txt").write_text(shard)
        assert desk.sweep("--shard", f"{shard}/2", out=shard) == 0
    (desk.folder / "data.txt").unlink()
    assert desk.sweep("--merge", desk.folder / "1", desk.folder / "2") == 0
    assert "The runs read different contents of data.txt." in capsys.readouterr().err


def test_shards_merge_into_the_table_of_one_sweep(desk):
    desk.notebook()
    desk.plan(grid={"x": [1, 2, 3]})
    assert desk.sweep("--shard", "1/2", out="a") == desk.sweep("--shard", "2/2", out="b") == 0
    assert (desk.column("x", "a"), desk.column("x", "b")) == (["1", "3"], ["2"])
    assert desk.sweep("--shard", "4/4", out="none") == 0

    assert desk.sweep("--merge", desk.folder / "a", out="part") == 1
    assert desk.column("status", "part") == ["ok", "failed", "ok"]
    assert desk.sweep("--merge", *(desk.folder / name for name in ("b", "a", "none"))) == 0
    assert desk.sweep() == 0
    assert desk.started() == [1, 2, 3]
    assert desk.sweep(out="whole") == 0
    assert desk.table() == desk.table("whole")

    desk.notebook("record(square=0)")
    assert desk.sweep("--merge", desk.folder / "whole", out="stale") == 1


@pytest.mark.parametrize("options", [("--shard", "0/2"), ("--shard", "3/2"), ("--jobs", "0")])
def test_wrong_options(desk, capsys, options):
    assert desk.sweep(*options) == 2
    assert options[0] in capsys.readouterr().err


def test_somebody_elses_table_is_left_alone(desk, capsys):
    desk.notebook()
    desk.plan()
    (desk.folder / "results.csv").write_text("mine")
    assert desk.sweep(out=".") == 2
    assert "not a sweep's" in capsys.readouterr().err
    assert (desk.folder / "results.csv").read_text() == "mine"


def test_kernels_started_all_at_once_lose_no_run(desk):
    desk.notebook()
    desk.plan(grid={"x": list(range(10))})
    assert desk.sweep("--jobs", 10) == 0
    assert desk.started() == list(range(10))
    assert desk.column("square") == [str(x**2) for x in range(10)]


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such limit")
def test_sixteen_jobs_with_256_open_files_lose_no_run(desk):
    desk.notebook()
    desk.plan(grid={"x": list(range(16))}, parameters={"pause": 0.5})
    limited = ["sh", "-c", 'ulimit -n 256 && exec "$@"', "sh", sys.executable, "-m", "srclib"]
    done = subprocess.run([*limited, *desk.arguments("--jobs", 16)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "ulimit -n" in done.stderr
    assert desk.started() == list(range(16))
    assert desk.column("square") == [str(x**2) for x in range(16)]


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such limit")
def test_a_limit_on_open_files_is_raised_where_that_is_allowed(desk):
    counted = desk.run(
        "-c",
        "import resource\nresource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))\n"
        "from srcbook.runner.open_files import most_kernels\nprint(most_kernels())",
    )
    assert int(counted.stdout) >= 16


def test_a_kernel_that_fails_to_start_is_tried_again(desk, monkeypatch):
    environments = [{**os.environ, "PYTHONHOME": "/nowhere"}, dict(os.environ)]
    monkeypatch.setattr(kernel, "_environment", lambda: environments.pop(0))
    outcome = kernel.execute(Job("toy", read_notebook(desk.notebook()), desk.folder))
    assert (outcome.error, environments, desk.started()) == ("", [], [1])


def test_the_kernel_imports_this_copy_of_both_packages(desk, monkeypatch):
    for name in ("srclib", "srcbook"):
        (desk.folder / "other" / name).mkdir(parents=True)
        (desk.folder / "other" / name / "__init__.py").touch()
    monkeypatch.setenv("PYTHONPATH", str(desk.folder / "other"))
    path = desk.notebook("import srclib, srcbook\nrecord(y=[srclib.__file__, srcbook.__file__])")
    outcome = kernel.execute(Job("toy", read_notebook(path), desk.folder))
    assert records(outcome.notebook) == {"y": [job.srclib.__file__, job.srcbook.__file__]}
    assert outcome.inputs == {}


def test_a_users_start_up_files_and_caches_are_no_part_of_a_run(desk, tmp_path, monkeypatch):
    profile = tmp_path / "ipython" / "profile_default"
    (profile / "startup").mkdir(parents=True)
    (profile / "startup" / "first.py").write_text("mine_1 = 1")
    (profile / "ipython_config.py").write_text("c.InteractiveShellApp.exec_lines = ['mine_2 = 1']")
    (tmp_path / "start.py").write_text("mine_3 = 1")
    monkeypatch.setenv("IPYTHONDIR", str(profile.parent))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "start.py"))
    # Windows keeps this list in a folder that is not hidden by its name.
    shutil.copytree(matplotlib.get_cachedir(), tmp_path / "matplotlib")
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path / "matplotlib"))
    path = desk.notebook(
        "import matplotlib.pyplot as plt\nplt.title('text')",
        "record(found=[name for name in dir() if name.startswith('mine_')])",
    )
    outcome = kernel.execute(Job("toy", read_notebook(path), desk.folder))
    assert (records(outcome.notebook), outcome.inputs) == ({"found": []}, {})


@pytest.mark.filterwarnings("error::RuntimeWarning")  # pyzmq's, about Windows' default event loop
def test_the_kernel_is_this_python_whatever_is_registered(desk, monkeypatch):
    spec = desk.folder / "kernels" / "python3"
    spec.mkdir(parents=True)
    (spec / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "Other"}))
    monkeypatch.setenv("JUPYTER_PATH", str(desk.folder))
    monkeypatch.setenv("MPLBACKEND", "agg")
    path = desk.notebook("import matplotlib.pyplot as plt\nplt.plot([1, 2]);")
    outcome = kernel.execute(Job("toy", read_notebook(path), desk.folder))
    assert "image/png" in outcome.notebook.cells[-1].outputs[0].data

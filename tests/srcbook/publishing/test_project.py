"""The project's files agree with each other, and the wheel holds what an installed srclib needs."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import srclib
from srcbook.runner.job import files_in
from srcbook.site.wheel import contents

ROOT = Path(__file__).parents[3]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
WORKFLOWS = sorted(ROOT.glob(".github/workflows/*.yml"))


def requirements(*extras):
    found = set(map(Requirement, PROJECT["dependencies"]))
    for extra in extras:
        for entry in map(Requirement, PROJECT["optional-dependencies"][extra]):
            found |= requirements(*entry.extras) if entry.name == "srclib" else {entry}
    return found


def pythons_in_ci():
    job = yaml.safe_load((ROOT / ".github/workflows/tests.yml").read_text("utf-8"))["jobs"][
        "systems"
    ]
    return job["strategy"]["matrix"]["python"]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_the_conda_environment_is_in_step():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    *wheels, project = pip["pip"]
    oldest, newest = pythons_in_ci()
    besides = [f"python>={oldest},<3.{Version(newest).minor + 1}", "pip", "jupyterlab"]
    # Where `book` asks for a newer version than `chapters` does, that one counts.
    light = requirements("chapters")
    ordered = [*light, *requirements("book", "fast", "mri") - light, *map(Requirement, besides)]
    expected = {entry.name: entry for entry in ordered}
    assert set(map(Requirement, conda + wheels)) == set(expected.values())
    assert project == "--editable ."


def test_every_requirement_has_a_pin_that_satisfies_it():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = [re.match(r"([\w.-]+)==(\S+)", line).groups() for line in lines if line[0] != "#"]
    for wanted in requirements(*PROJECT["optional-dependencies"]):
        versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
        assert versions, f"{wanted} has no pin; run `make lock`"
        assert all(version in wanted.specifier for version in versions), wanted


@pytest.mark.parametrize(
    ("schema", "files"),
    [("github-workflows", WORKFLOWS), ("citation-file-format", [ROOT / "CITATION.cff"])],
)
def test_files_for_other_services_fit_their_schemas(schema, files):
    checked = python("-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}", *files)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_the_range_of_pythons_is_the_same_everywhere():
    oldest, newest = pythons_in_ci()
    assert PROJECT["requires-python"] == f">={oldest}"
    for name in ("Makefile", "book/manual/building.md"):
        assert f"Python {oldest} to {newest}" in (ROOT / name).read_text("utf-8")


def test_the_windows_job_runs_the_readmes_lines():
    jobs = yaml.safe_load((ROOT / ".github/workflows/tests.yml").read_text("utf-8"))["jobs"]
    [lines] = re.findall(r"```bat\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    assert [step["run"] for step in jobs["windows"]["steps"] if "run" in step] == lines.splitlines()
    assert (
        jobs["windows"]["strategy"]["matrix"]["python"]
        == (jobs["systems"]["strategy"]["matrix"]["python"])
    )


def test_the_tests_that_the_workflow_names_exist():
    named = re.findall(r" (tests/\S+)", (ROOT / ".github/workflows/tests.yml").read_text("utf-8"))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("options", "tried"), [([], True), (["FAST=no"], False)])
def test_make_goes_on_to_the_book_without_the_extra_fast(tmp_path, options, tried):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    # This pip has no wheels for `fast`.
    scripts = {"python": 'case "$*" in *fast*) exit 1;; esac', "srclib": 'echo "ran $*"'}
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    for name, script in scripts.items():
        (tmp_path / ".venv" / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / ".venv" / "bin" / name).chmod(0o755)
    made = subprocess.run(["make", "book", *options], cwd=tmp_path, capture_output=True, text=True)
    assert made.returncode == 0, made.stderr
    assert "ran book" in made.stdout
    assert ("without the extras 'fast' and 'mri'" in made.stderr) == tried


def test_every_library_that_the_runner_imports_is_declared():
    declared = {canonicalize_name(entry.name) for entry in requirements("dask")}
    providers = metadata.packages_distributions()
    for folder in ("runner", "sweep"):
        for path in (ROOT / "srcbook" / folder).glob("*.py"):
            imported = re.findall(r"^(?:from|import) (\w+)", path.read_text("utf-8"), re.MULTILINE)
            for name in set(imported) - sys.stdlib_module_names - {"srclib", "srcbook"}:
                assert declared & set(map(canonicalize_name, providers[name])), (path.name, name)


def test_the_citation_names_this_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == srclib.__version__
    )


@pytest.mark.skipif(os.name != "posix", reason="the workflow's commands are for bash")
def test_the_sweep_workflows_own_commands_give_one_table(desk):
    desk.notebook()
    desk.plan(grid={"x": [1, 2]})
    command = desk.folder / ".venv" / "bin" / "srclib"
    command.parent.mkdir(parents=True)
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m srclib "$@"\n')
    command.chmod(0o755)
    jobs = yaml.safe_load((ROOT / ".github" / "workflows" / "sweep.yml").read_text("utf-8"))["jobs"]
    for job, shard in (("shard", "1/2"), ("shard", "2/2"), ("merge", "")):
        [step] = [step["run"] for step in jobs[job]["steps"] if "sweep" in step.get("run", "")]
        environment = {**os.environ, "PLAN": "plan.yml", "SHARD": shard}
        subprocess.run(["bash", "-c", step], cwd=desk.folder, env=environment, check=True)
    assert desk.column("square", "results") == ["1", "4"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("book/*.ipynb")), ids=lambda path: path.stem)
def test_chapters_are_kept_ready_to_run(path):
    notebook = nbformat.read(path, as_version=4)
    assert notebook.metadata.kernelspec.name == "python3"
    assert not any(cell.get("outputs") for cell in notebook.cells)
    assert sum("parameters" in cell.metadata.get("tags", ()) for cell in notebook.cells) == 1


def test_the_wheel_carries_the_book(tmp_path):
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "installed")
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    beside = ["_config.yml", "_toc.yml", "pyproject.toml", "README.md", "LICENSE"]
    book = [*(ROOT / name for name in beside), *files_in(ROOT / "book")]
    expected = {f"srcbook/_book/{path.relative_to(ROOT).as_posix()}" for path in book}
    for package in ("srclib", "srcbook"):
        expected |= {path.relative_to(ROOT).as_posix() for path in files_in(ROOT / package)}
    assert packed == expected == set(contents())

    where = "from srcbook.site.sources import book_root; print(book_root())"
    found = python("-c", where, cwd=tmp_path / "installed").stdout.strip()
    assert Path(found) == (tmp_path / "installed" / "srcbook" / "_book").resolve()


@pytest.mark.parametrize("arguments", [["book"], ["sweep", "plan.yml", "--out", "out"]])
def test_a_missing_extra_is_named(tmp_path, arguments):
    hidden = "import sys; sys.modules['nbformat'] = None; from srcbook.cli import main"
    refused = python("-c", f"{hidden}; sys.exit(main({arguments}))", cwd=tmp_path)
    assert refused.returncode == 2
    assert "extra 'book'" in refused.stderr

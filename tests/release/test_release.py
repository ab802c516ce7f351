"""What a release offered is still offered, and what it saved still opens."""

import importlib
import json
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import srclib as sl
from srcbook import files
from srcbook.cli import main
from srcbook.site.moved_pages import write_redirections

HERE = Path(__file__).parent
SURFACE = runpy.run_path(str(HERE / "surface.py"))
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.json"))
COMMANDS = [
    pytest.param(path.parent, name, command, id=f"{path.parts[-3]} {name}")
    for path in sorted(HERE.glob("*/saved/commands.json"))
    for name, command in json.loads(path.read_text()).items()
]


@pytest.fixture(params=RELEASES)
def saved(request):
    return HERE / request.param / "saved"


def released(part):
    return [
        pytest.param(name, value, id=f"{release} {name}")
        for release in RELEASES
        for kind, name, value in json.loads((HERE / release / "surface.json").read_text("utf-8"))
        if kind == part
    ]


def assert_accepts(now, then):
    """Every call that fitted the old parameters fits the new ones, and means the same."""
    positional = [name for name, kind, _ in then if kind.startswith(("POS", "VAR_POS"))]
    assert [name for name, *_ in now][: len(positional)] == positional
    current = {name: (kind, default) for name, kind, default in now}
    for name, kind, default in then:
        new_kind, new_default = current.pop(name)
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), name
        assert default in (None, new_default), name
    assert all(default is not None or "VAR" in kind for kind, default in current.values())


def assert_offers(now, then):
    assert_accepts(now.get("parameters", []), then.get("parameters", []))
    for name, member in then.get("members", {}).items():
        assert_offers(now["members"][name], member)


@pytest.mark.parametrize("path, then", released("names"))
def test_names_and_signatures(path, then):
    module, name = path.split(":")
    assert_offers(SURFACE["describe"](getattr(importlib.import_module(module), name)), then)


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, b=1, *, c: 0, lambda a, *, b=1: 0]
)
def test_a_changed_signature_is_noticed(changed):
    with pytest.raises(AssertionError):
        assert_offers(SURFACE["describe"](changed), SURFACE["describe"](lambda a, b=1: 0))


@pytest.mark.parametrize("command, then", released("flags"))
def test_command_flags(command, then):
    now = SURFACE["flags"]()[command]
    assert all(set(choices) <= set(now[flag]) for flag, choices in then.items())


@pytest.mark.parametrize("chapter, then", released("chapters"))
def test_chapter_parameters(chapter, then):
    assert then.items() <= SURFACE["chapter_parameters"]()[chapter].items()


@pytest.mark.parametrize("page, names", released("imports"))
def test_what_a_downloaded_page_imports_is_there(page, names):
    assert [name for name in names if pkgutil.resolve_name(name) is None] == []


@pytest.mark.parametrize("_, then", released("site"))
def test_every_address_leads_to_a_page(_, then, tmp_path):
    for page in SURFACE["pages"]():
        (tmp_path / page).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / page).write_text("a page")
    settings = yaml.safe_load((SURFACE["ROOT"] / "_config.yml").read_text("utf-8"))
    write_redirections(tmp_path, settings["sphinx"]["config"]["moved_pages"])
    for path in (tmp_path / page for page in then):
        if redirection := re.search(r'url=([^"#]+)', path.read_text()):
            path = path.parent / redirection[1]
        assert path.read_text() == "a page"


def saved_problem(arrays):
    if "matrix" in arrays:
        return arrays["matrix"], sl.L1()
    return sl.FourierSampling(arrays["mask"]), sl.TotalVariation()


@pytest.mark.parametrize(
    "name, verdict",
    [("holds", "holds"), ("fails", "fails"), ("sparse", "holds"), ("design", "holds")],
)
def test_saved_evidence_still_gives_its_verdict(saved, name, verdict):
    arrays, _ = files.load(saved / f"{name}.npz")
    evidence = [arrays.get(key) for key in ("v", "q", "witness")]
    assert sl.check(*saved_problem(arrays), arrays["u"], *evidence).verdict == verdict


def test_a_saved_reconstruction_is_made_again(saved):
    arrays, about = files.load(saved / "image.npz")
    again = sl.reconstruct(*saved_problem(arrays), arrays["data"], about["summary"]["alpha"])
    np.testing.assert_allclose(again.u, arrays["u"], atol=1e-3)


@pytest.mark.parametrize(
    "name, command",
    [
        ("holds", "certify {0} --mask {0} --delta 0.1"),
        ("fails", "certify {0} --mask {0} --delta 0.1"),
        ("sparse", "certify {0} --matrix {0} --delta 0.1"),
        ("design", "design {0} --samples 70"),
        ("image", "reconstruct {0} --mask {0}"),
    ],
)
def test_saved_files_serve_as_inputs_and_the_json_keeps_its_keys(saved, name, command, capsys):
    path = saved / f"{name}.npz"
    then = files.load(path)[1]["summary"]
    options = ["--json", "--margin", "0.01"] if then.get("margin") else ["--json"]
    assert main([*(word.format(path) for word in command.split()), *options]) == 0
    now = json.loads(capsys.readouterr().out)
    assert then.keys() <= now.keys()
    for key in {"verdict", "certified", "unique", "converged"} & then.keys():
        assert now[key] == then[key]
    if name == "fails":
        assert now["alpha"] is now["error_bound"] is None


def key_paths(value, path=""):
    """The keys of a JSON value, at every depth."""
    if isinstance(value, list):
        return {found for entry in value for found in key_paths(entry, path)}
    if isinstance(value, dict):
        return {path}.union(*(key_paths(entry, f"{path}.{key}") for key, entry in value.items()))
    return {path}


@pytest.mark.parametrize("folder, name, command", COMMANDS)
def test_a_command_saves_what_it_saved(folder, name, command, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    assert main([*command.split(), "--out", str(tmp_path / "now.npz")]) == 0
    then, about_then = files.load(f"{name}.npz")
    now, about_now = files.load(tmp_path / "now.npz")
    assert key_paths(about_then) <= key_paths(about_now)
    assert {(key, x.shape) for key, x in then.items()} <= {(key, x.shape) for key, x in now.items()}
    if command.startswith("reconstruct"):
        np.testing.assert_allclose(now["u"], then["u"], atol=2e-3)


@pytest.mark.parametrize("folder, name, command", COMMANDS)
def test_a_saved_result_opens_whole(folder, name, command):
    arrays, about = files.load(folder / f"{name}.npz")
    with np.load(folder / f"{name}.npz") as raw:
        stored = {key: raw[key] for key in raw if raw[key].ndim}
    assert stored.keys() <= arrays.keys()
    assert all(np.array_equal(arrays[key], array) for key, array in stored.items())
    assert about["summary"]["command"] == command.split()[0]


@pytest.mark.parametrize("name", ["holds", "fails", "sparse"])
@pytest.mark.parametrize("release", RELEASES[1:])  # the first had no guarantees
def test_a_saved_guarantee_still_gives_its_bound(release, name):
    arrays, about = files.load(HERE / release / "saved" / f"{name}.npz")
    pair = arrays["guarantee_v"], arrays["guarantee_q"]
    summary = about["summary"]
    found = sl.check_guarantee(*saved_problem(arrays), arrays["u"], summary["delta"], *pair)
    assert found.bound == pytest.approx(summary["guarantee"]["bound"])


@pytest.mark.parametrize(
    "name",
    ["bilevel_run", "cli", "files.results", "files.appearance", "plots", "site.extension"],
)
def test_a_former_name_gives_the_same_module_and_no_warning(name):
    program = (
        f"import srclib.companion.{name} as former, srcbook.{name} as now; assert former is now"
    )
    subprocess.run([sys.executable, "-W", "error:::srclib.companion", "-c", program], check=True)


def test_the_former_command_of_the_bilevel_run_still_starts():
    command = [sys.executable, "-m", "srclib.companion.bilevel_run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--iterations" in done.stdout

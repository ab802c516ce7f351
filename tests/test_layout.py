"""The solvers stand alone, in layers, and the former name of srcbook only forwards."""

import ast
import graphlib
import importlib.util
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORWARDERS = "srclib.companion", "srclib.__main__"
# Each may import only itself and those before it.
LAYERS = ["errors", "_util", "masks", "operators", "regularisers", "_solvers", "problem"]
LAYERS += ["bregman", "estimation", "reconstruction", "certificates", "intervals"]
LAYERS += ["sampling", "outlook"]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in (ROOT / "srclib").rglob("*.py")}
SOLVERS = {name: path for name, path in MODULES.items() if not name.startswith(FORWARDERS)}


def imports_in(source, package):
    """The modules that `source` imports, inside functions and for type checkers too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            inner = (f"{origin}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else origin for name in inner)


GRAPH = {
    name: set(imports_in(path.read_text("utf-8"), name_of(path.with_name("__init__.py"))))
    for name, path in SOLVERS.items()
}


def test_an_import_inside_a_function_is_seen():
    source = "def f():\n    from . import base\n    from ..errors import InputError"
    found = set(imports_in(source, "srclib.operators"))
    assert found == {"srclib.operators.base", "srclib.errors"}


def test_the_solvers_import_only_their_own_dependencies():
    imported = set().union(*GRAPH.values())
    outside = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names
    assert outside == {"srclib", "numpy", "scipy", "tqdm", "numba"}
    assert [name for name in imported if name.startswith(FORWARDERS)] == []


def test_the_solvers_form_no_circle():
    order = list(graphlib.TopologicalSorter(GRAPH).static_order())
    assert order.index("srclib.regularisers.base") < order.index("srclib.regularisers.composite")


@pytest.mark.parametrize("name", sorted(set(SOLVERS) - {"srclib"}))
def test_a_module_uses_only_the_layers_below_it(name):
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    assert [m for m in GRAPH[name] if m.startswith("srclib") and layer(m) > layer(name)] == []


def test_the_forwarding_package_is_small():
    files = (ROOT / "srclib" / "companion").rglob("*.py")
    assert sum(len(path.read_text("utf-8").splitlines()) for path in files) <= 150

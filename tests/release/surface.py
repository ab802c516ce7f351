"""Describe what is offered to programs: signatures, flags, chapter parameters and imports."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

from sphinx_external_toc.parsing import parse_toc_yaml

import srclib
from srcbook import cli

ROOT = Path(srclib.__file__).parents[1]
PACKAGES = "srclib", "srclib.outlook"
OURS = "srclib", "srcbook"


def parameters(function):
    """Each parameter's name, kind, and default. A default of None here means that it has none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def describe(thing):
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith(OURS)]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    members = {name: describe(getattr(thing, name)) for name in sorted(names)}
    if dataclasses.is_dataclass(thing):
        members |= {field.name: {} for field in dataclasses.fields(thing)}
    if getattr(thing.__init__, "__module__", "").startswith(OURS):
        return {"parameters": parameters(thing.__init__), "members": members}
    return {"members": members}


def documented_members():
    """The words of the API reference, and those that the book reads or sets on some object."""
    words = set(re.findall(r"\w+", (ROOT / "book/manual/api.md").read_text(encoding="utf-8")))
    for _, code in taught_code():
        words |= {node.attr for node in ast.walk(ast.parse(code)) if hasattr(node, "attr")}
    return words - {"axes"}  # which the book reads only on Matplotlib's figures


def public_part(thing, documented):
    """`describe`, with only the fields of a class and its `documented` members."""
    whole = describe(thing)
    if "members" in whole:
        fields = getattr(thing, "__dataclass_fields__", {})
        listed = re.findall(r"^(\w+) : ", inspect.getdoc(thing) or "", re.MULTILINE)
        public = {*documented, *fields, *listed}
        whole["members"] = {name: x for name, x in whole["members"].items() if name in public}
    return whole


def names():
    """What the solvers' packages list, and what the book imports from srcbook."""
    packages = map(importlib.import_module, PACKAGES)
    paths = {f"{package.__name__}.{name}" for package in packages for name in package.__all__}
    paths |= {name for page in imports().values() for name in page if name.startswith("srcbook")}
    found, documented = {}, documented_members()
    for path in sorted(paths):
        owner, _, name = path.rpartition(".")
        thing = pkgutil.resolve_name(path)
        if not inspect.ismodule(thing) and inspect.ismodule(pkgutil.resolve_name(owner)):
            found[f"{owner}:{name}"] = public_part(thing, documented)
    return found


def flags():
    [commands] = [a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        name: {
            flag: list(action.choices or [])
            for action in parser._actions
            for flag in action.option_strings
        }
        for name, parser in commands.choices.items()
    }


def chapter_parameters():
    found = {}
    for path in sorted((ROOT / "book").glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        [cell] = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
        lines = ast.parse("".join(cell["source"])).body
        found[path.stem] = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    return found


def taught_code():
    """The Python of each chapter and each page, with the code blocks in its prose."""
    for path in sorted(
        [ROOT / "README.md", *ROOT.glob("book/**/*.md"), *ROOT.glob("book/*.ipynb")]
    ):
        text, code = path.read_text(encoding="utf-8"), []
        if path.suffix == ".ipynb":
            cells = [(c["cell_type"], "".join(c["source"])) for c in json.loads(text)["cells"]]
            code = [source for kind, source in cells if kind == "code"]
            text = "\n".join(source for kind, source in cells if kind != "code")
        code += re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        yield path.relative_to(ROOT).with_suffix("").as_posix(), "\n".join(code)


def dotted_names(code):
    """What `code` imports from this project, and the attributes that it reads from those."""
    nodes = list(ast.walk(ast.parse(code)))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}
    found = set(imported.values())
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in imported and re.fullmatch(r"[\w.]+", rest):
                found.add(f"{imported[first]}.{rest}")
    return sorted(name for name in found if name.startswith(OURS))


def imports():
    return {page: names for page, code in taught_code() if (names := dotted_names(code))}


def pages():
    return [f"{page}.html" for page in parse_toc_yaml(ROOT / "_toc.yml")]


def as_json():
    """All of it, with one entry to a line."""
    parts = {"names": names(), "flags": flags()}
    parts |= {"chapters": chapter_parameters(), "imports": imports(), "site": {"pages": pages()}}
    entries = [
        json.dumps([part, name, value])
        for part, values in parts.items()
        for name, value in values.items()
    ]
    return "[\n" + ",\n".join(entries) + "\n]\n"

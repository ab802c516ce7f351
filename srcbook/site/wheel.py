"""Make a wheel of the srclib that is running, whether from a checkout or from an install."""

import tomllib
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

import srcbook
import srclib
from srcbook.runner.job import files_in, srclib_digest
from srcbook.site.sources import book_root

_BESIDE_THE_BOOK = ("_config.yml", "_toc.yml", "pyproject.toml", "README.md", "LICENSE")
_SOURCE_KINDS = (".ipynb", ".md", ".bib", ".yml")


def contents() -> dict[str, Path]:
    """Return the files that go into the wheel, by their names in it."""
    root = book_root()
    book = [path for path in files_in(root / "book") if _is_source(path.relative_to(root))]
    carried = [*book, *(root / name for name in _BESIDE_THE_BOOK)]
    files = {f"srcbook/_book/{path.relative_to(root).as_posix()}": path for path in carried}
    for package in (srclib, srcbook):
        folder = Path(package.__path__[0]).resolve()
        for path in files_in(folder):
            if not path.is_relative_to(folder / "_book"):
                files[path.relative_to(folder.parent).as_posix()] = path
    return files


def build_wheel(folder: Path) -> Path:
    """Write the wheel into `folder`, and return its path.

    Its version ends in a digest of the code, since pip would not replace an equal version.
    """
    root = book_root()
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    project["dynamic"].remove("version")
    project["version"] = f"{srclib.__version__}+site{srclib_digest()[:8]}"
    files = {str(path): name for name, path in contents().items()}
    target = {"bypass-selection": True, "force-include": files}
    config = {"project": project, "tool": {"hatch": {"build": {"targets": {"wheel": target}}}}}
    builder = WheelBuilder(str(root), config=config)
    [wheel] = builder.build(directory=str(folder), versions=["standard"])
    return Path(wheel)


def _is_source(path: Path) -> bool:
    """Tell the book's sources from data kept beside them, which the site must not publish."""
    part = path.parts[1]
    return part.startswith("_") or (part != "data" and path.suffix in _SOURCE_KINDS)

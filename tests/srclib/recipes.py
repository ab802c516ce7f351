"""What the manual's page for contributors defines."""

import contextlib
import functools
import io
import re
from pathlib import Path


@functools.cache
def recipes():
    page = Path(__file__).parents[2] / "book" / "manual" / "core.md"
    names = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec("".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)), names)
    return names | {"printed": printed.getvalue().split()}

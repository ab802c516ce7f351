"""Keep the address of a page working after the page has moved."""

import html
import posixpath
from collections.abc import Mapping
from pathlib import Path

_REDIRECTION = """<!DOCTYPE html>
<html lang="en-GB">
<meta charset="utf-8">
<title>This page has moved</title>
<meta http-equiv="refresh" content="0; url={link}">
<p>This page has <a href="{link}">moved</a>.</p>
</html>
"""


def write_redirections(site: Path, moved: Mapping[str, str]) -> None:
    """Leave a page at each old address that leads to the new one, if the site has that."""
    for old, new in moved.items():
        if (site / new.partition("#")[0]).is_file():
            link = posixpath.relpath(new, posixpath.dirname(old) or ".")
            (site / old).parent.mkdir(parents=True, exist_ok=True)
            (site / old).write_text(_REDIRECTION.format(link=html.escape(link)), "utf-8")

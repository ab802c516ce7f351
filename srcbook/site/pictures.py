"""Let a page load its pictures as the reader comes to them, and a phone their narrow forms."""

import base64
import hashlib
import io
import re
from pathlib import Path

import PIL.Image
from docutils import nodes
from nbformat import NotebookNode
from sphinx.application import Sphinx

from srcbook import _narrow
from srcbook.live.widget import PNG_URL

_FOLDER = "_narrow"
PHONE = "screen and (max-width: 540px)"  # as in book.css
_PNG_TAG = re.compile(rf'<img [^>]*?src="([^"]+\.png|{PNG_URL}[^"]+)"[^>]*>')


def store_narrow_forms(notebook: NotebookNode, site: Path) -> None:
    """Move the narrow form of each of a notebook's figures to a file in the site."""
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if _narrow.MIME_TYPE in data:
                path = site / _narrow_name(base64.b64decode(data["image/png"]))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(base64.b64decode(data.pop(_narrow.MIME_TYPE)))


def rewrite_pictures(
    app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None
) -> None:
    """Give each picture its narrow form, and its size, so that its place is kept until it loads."""
    sources = {name: Path(app.srcdir, source) for source, name in app.builder.images.items()}

    def rewrite(match: re.Match[str]) -> str:
        tag, address = match[0], match[1]
        if ' style="' in tag:  # The author has set its size.
            return tag
        if address.startswith(PNG_URL):
            wide = base64.b64decode(address.removeprefix(PNG_URL))
        elif stored := sources.get(address.partition("_images/")[2]):
            wide = stored.read_bytes()
        else:
            return tag
        tag = tag.replace("<img ", f'<img loading="lazy" {_size(wide)} style="height:auto" ', 1)
        narrow = _narrow_name(wide)
        if not Path(app.outdir, narrow).is_file():
            return tag
        size = _size(Path(app.outdir, narrow).read_bytes())
        source = f'<source media="{PHONE}" srcset="{context["pathto"](narrow, True)}" {size}>'
        return f"<picture>{source}{tag}</picture>"

    if "body" in context:
        context["body"] = _PNG_TAG.sub(rewrite, context["body"])


def _narrow_name(wide: bytes) -> str:
    """Name a narrow form after its wide one, so that any page that shows that one can find it."""
    return f"{_FOLDER}/{hashlib.sha256(wide).hexdigest()[:20]}.png"


def _size(png: bytes) -> str:
    with PIL.Image.open(io.BytesIO(png)) as picture:
        return f'width="{picture.width}" height="{picture.height}"'

"""What the site gains once its repository has an address: buttons, and a preview for links."""

import html
import io
import os
import re
import textwrap
from pathlib import Path

import PIL.Image
import PIL.ImageOps
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

# The Pages workflow sets these. What `_config.yml` says comes first.
VARIABLES = REPOSITORY_URL, SITE_URL = "SRCLIB_REPOSITORY_URL", "SRCLIB_SITE_URL"
PREVIEW = "_static/preview.png"
_PREVIEW_SIZE = (1200, 630)  # the shape in which most services show it
_PREVIEW_MARGIN = 30
_LONGEST_DESCRIPTION = 200


def configure(app: Sphinx, config: Config) -> None:
    """Switch the buttons on or off, and find the address of the site itself."""
    options = config.html_theme_options
    repository = options.get("repository_url") or os.environ.get(REPOSITORY_URL, "")
    repository = repository.rstrip("/").removesuffix(".git")
    config.html_baseurl = config.html_baseurl or os.environ.get(SITE_URL) or _pages(repository)
    if repository:
        buttons = ("use_repository_button", "use_source_button", "use_issues_button")
        options.update(dict.fromkeys(buttons, True), repository_url=repository)
    else:
        options["launch_buttons"] = {}
    if not _pages(repository):  # Colab opens notebooks from GitHub alone.
        options.get("launch_buttons", {}).pop("colab_url", None)


def write_preview(site: Path, png: bytes) -> None:
    """Make a picture the one that shared links show."""
    inner = _PREVIEW_SIZE[0] - 2 * _PREVIEW_MARGIN, _PREVIEW_SIZE[1] - 2 * _PREVIEW_MARGIN
    picture = PIL.ImageOps.pad(PIL.Image.open(io.BytesIO(png)).convert("RGB"), inner, color="white")
    (site / PREVIEW).parent.mkdir(parents=True, exist_ok=True)
    PIL.ImageOps.expand(picture, _PREVIEW_MARGIN, "white").save(site / PREVIEW)


def describe_page(
    app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None
) -> None:
    """Add the Open Graph tags from which a shared link gets its preview."""
    if app.config.html_baseurl and doctree is not None:
        context["metatags"] = context.get("metatags", "") + _tags(app, page, doctree)


def describe_front_page(app: Sphinx, error: Exception | None) -> None:
    """Copy the first page's tags to ``index.html``, the redirection that most links point to."""
    index, first = Path(app.outdir, "index.html"), app.config.root_doc
    if error is None and app.config.html_baseurl and first != "index" and index.is_file():
        lines = index.read_text("utf-8").splitlines(keepends=True)
        redirection = "".join(line for line in lines if "http-equiv" in line)
        tags = _tags(app, first, app.env.get_doctree(first))
        index.write_text(f'<meta charset="utf-8" />\n{tags}{redirection}', "utf-8")


def _tags(app: Sphinx, page: str, doctree: nodes.document) -> str:
    site = app.config.html_baseurl.rstrip("/")
    opening = next(iter(doctree.findall(nodes.paragraph)), nodes.paragraph()).astext()
    properties = {
        "og:type": "website",
        "og:title": app.env.titles[page].astext(),
        "og:description": textwrap.shorten(opening, _LONGEST_DESCRIPTION, placeholder="…"),
        "og:url": f"{site}/{app.builder.get_target_uri(page)}",
    }
    if Path(app.outdir, PREVIEW).is_file():
        properties |= {"og:image": f"{site}/{PREVIEW}", "twitter:card": "summary_large_image"}
    return "".join(
        f'<meta property="{name}" content="{html.escape(value)}" />\n'
        for name, value in properties.items()
    )


def _pages(repository: str) -> str:
    """Return the address at which GitHub Pages serves a repository, or "" if it is elsewhere."""
    match = re.fullmatch(r"https://github\.com/([^/]+)/([^/]+)", repository)
    if match is None:
        return ""
    host = f"{match[1].lower()}.github.io"
    return f"https://{host}/" if match[2].lower() == host else f"https://{host}/{match[2]}/"

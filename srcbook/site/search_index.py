"""Write the text of every section as a script, for the search page to read.

Sphinx's own index holds no text. Its search fetches each page for a snippet, which a page that was
opened as a file may not do, and it cannot rank pages by how much they say on a subject.
"""

import json
from collections.abc import Iterator
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

INDEX = "_static/sections.js"
# An entry of the API or of the bibliography counts as a section of its own.
_SECTIONS = (nodes.section, addnodes.desc, nodes.citation)
_PROSE = (nodes.paragraph, nodes.caption, nodes.term, nodes.row)


class SearchIndex:
    """Gathers the pages' sections as they are rendered."""

    def __init__(self) -> None:
        self._pages: dict[str, list[dict[str, object]]] = {}

    def add_page(
        self, app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None
    ) -> None:
        """Note the sections of a page."""
        if doctree is not None:
            about = {"page": app.builder.get_target_uri(page), "title": _text(app.env.titles[page])}
            sections = doctree.findall(lambda node: isinstance(node, _SECTIONS))
            self._pages[page] = [about | _describe(section) for section in sections]

    def write(self, app: Sphinx, error: Exception | None) -> None:
        """Store what has been gathered in the site."""
        if error is None:
            sections = [section for page in sorted(self._pages) for section in self._pages[page]]
            script = f"const SECTIONS = {json.dumps(sections)};\n"
            Path(app.outdir, INDEX).write_text(script, "utf-8")


def _describe(section: nodes.Element) -> dict[str, object]:
    """Give a section's anchor, heading and passages, with the prose before the code."""
    if isinstance(section, addnodes.desc):
        signature = section.next_node(addnodes.desc_signature)
        anchors, heading = signature["ids"], signature.get("fullname", "")
    elif isinstance(section, nodes.citation):
        anchors, heading = section["ids"], ""
    else:
        anchors, heading = section["ids"], _text(section[0])
    passages = sorted(_passages(section), key=lambda node: isinstance(node, nodes.literal_block))
    return {
        "anchor": anchors[0] if anchors else "",
        "heading": heading,
        "passages": [" ".join(_text(passage).split()) for passage in passages],
    }


def _passages(parent: nodes.Node) -> Iterator[nodes.Node]:
    """Yield the paragraphs, rows and code in `parent`, but not those of the sections inside it."""
    for child in parent.children:
        if isinstance(child, (*_PROSE, nodes.literal_block)):
            yield child
        elif not isinstance(child, (*_SECTIONS, addnodes.compact_paragraph)):
            yield from _passages(child)


def _text(node: nodes.Node) -> str:
    """Give what a reader sees of a node, with its formulae marked for MathJax."""
    if isinstance(node, nodes.Text):
        return node.astext()
    if isinstance(node, nodes.math | nodes.math_block):
        return rf"\({node.astext()}\)" if isinstance(node, nodes.math) else " … "
    if isinstance(node, nodes.raw):
        return ""
    separator = " · " if isinstance(node, nodes.row) else ""
    return separator.join(map(_text, node.children))

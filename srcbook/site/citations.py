"""Let a plain Markdown link, such as ``references.md#rudin1992nonlinear``, lead to an entry.

MyST lets such a link name only a heading, so each entry is added to its page's headings.
"""

from docutils import nodes
from sphinx.application import Sphinx


def name_entries(app: Sphinx, doctree: nodes.document) -> None:
    """Make the key of each entry in a page's bibliography a place that links can name."""
    env = app.env
    for place, bibliography in env.domaindata.get("cite", {}).get("bibliographies", {}).items():
        if place.docname == env.docname:
            headings = env.metadata[env.docname].setdefault("myst_slugs", {})
            for key, entry in bibliography.citation_nodes.items():
                headings[key] = (bibliography.line, entry["ids"][0], key)

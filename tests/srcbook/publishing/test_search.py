"""Search the built book as a student would, from its files and from a server."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

RESULTS = "ul.search > li"
BEST = """query => findSections(query).found.slice(0, 3)
    .map(({ page, anchor }) => `${page}#${anchor}`)"""


@pytest.fixture(params=["file", "server"])
def top(request, site):
    """The address of the site's top folder."""
    if request.param == "file":
        yield site.as_uri()
        return
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def search(visit, query):
    page = visit(f"search.html?{urlencode({'q': query})}")
    page.wait_for_selector(".search-summary")
    return page


def test_a_search_finds_the_chapter_and_highlights_its_words(visit, top):
    page = visit(f"{top}/book/references.html")
    page.keyboard.press("Control+k")
    page.keyboard.type("optimal sampling\n")
    first = page.locator(RESULTS).first
    expect(first.locator("p")).to_contain_text("An MRI scan")
    first.get_by_role("link").click()
    page.wait_for_url(f"{top}/book/optimal_sampling.html?*")
    highlighted = page.locator("article h1 .highlighted")
    expect(highlighted).to_have_text(["Optimal", "sampling"])
    page.keyboard.press("Escape")
    expect(highlighted).to_have_count(0)


def test_the_right_place_is_among_the_first_three(visit):
    page = search(visit, "witness")
    for query, place in {
        "what is a witness?": "notation.html#witness",
        "witnesses": "notation.html#witness",
        "source condition": "notation.html#source-condition",
        "Tikhonov": "tikhonov.html#the-classical-case-tikhonov",
        "Tikhonov regularization": "notation.html#tikhonov-regularisation",
        "subgrad": "notation.html#subgradient",
        "k-space": "notation.html#k-space",
        "lasso exercises": "lasso.html#exercises",
        "design_mask": "manual/api.html#srclib.design_mask",
        "Candes Romberg": "references.html#candes2006robust",
    }.items():
        assert f"book/{place}" in page.evaluate(BEST, query), query


def test_formulae_are_typeset_in_snippets_and_on_the_page(visit):
    page = search(visit, "alpha delta error bound")  # Two of these are also commands of TeX.
    assert_typeset_and_highlighted(page.locator("ul.search"))
    page.get_by_role("link", name="Notation and terms › Error bound").click()
    assert_typeset_and_highlighted(page.locator("#error-bound"))


def assert_typeset_and_highlighted(part):
    part.locator("mjx-container").first.wait_for()
    expect(part).not_to_contain_text("\\")
    assert part.locator(".highlighted").count()


def test_a_word_in_a_folded_proof_is_shown(visit):
    page = search(visit, "metrisable")
    page.locator(f"{RESULTS} a").first.click()
    expect(page.locator("details .highlighted").first).to_be_visible()


def test_a_query_that_finds_nothing_says_so_and_stays_text(visit):
    query = '<img src="zzzz"> \\('
    page = search(visit, query)
    expect(page.locator(".search-summary")).to_contain_text("No section")
    expect(page.locator("main input[name=q]")).to_have_value(query)

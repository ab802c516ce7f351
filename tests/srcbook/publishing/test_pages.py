"""Open every page of the built book in Chromium, with no kernel and no way out to the network.

These tests skip where Chromium or the built book is missing, unless SRCLIB_REQUIRE_BROWSER is set.
"""

import json
import re
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
import yaml
from playwright.sync_api import TimeoutError as BrowserTimeout
from sphinx_external_toc.parsing import parse_toc_yaml

ROOT = Path(__file__).parents[3]
SITE = ROOT / "_build" / "html"
PAGES = sorted(
    {f"{name}.html" for name in parse_toc_yaml(ROOT / "_toc.yml")}
    | {path.relative_to(SITE).as_posix() for path in SITE.glob("sweeps/*/*.html")}
    | {"index.html", "search.html", "genindex.html"}
)
MOVED = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))["sphinx"]["config"]["moved_pages"]
WIDGET_VIEWS = 'script[type="application/vnd.jupyter.widget-view+json"]'
MOST_BYTES_BEFORE_SCROLLING = 5e6
A4_WIDTH = 718  # in pixels, between margins of 1 cm

WIDGETS_DRAWN = f"""() => document.querySelectorAll('{WIDGET_VIEWS}').length
    === document.querySelectorAll('.widget-subarea > .jupyter-widgets').length
    && !document.querySelector('.live-figure:not(.live-mounted)')"""
LOAD_PICTURES = """() => Promise.allSettled([...document.images].map(image => {
    image.loading = 'eager';
    return image.decode();
}))"""
MATHS_DRAWN = """() => [...document.querySelectorAll('.math')]
    .every(element => element.querySelector('mjx-container'))"""
# MathJax shows an undefined macro as red text, and not as an error.
BAD_MATHS = """() => [...document.querySelectorAll('mjx-merror, mjx-mtext[style*="red"]')]
    .map(element => element.closest('mjx-container').textContent)"""
BAD_PICTURES = """() => [...document.images]
    .filter(image => image.complete && !image.naturalWidth).map(image => image.src.slice(0, 80))"""
WARNINGS = "() => [...document.querySelectorAll('.output.stderr')].map(box => box.textContent)"
# Code that wraps is taller than it would be if it could not.
WRAPPED_CODE = """() => [...document.querySelectorAll('.highlight pre')].filter(code => {
    const height = code.clientHeight;
    code.style.whiteSpace = 'pre';
    const wraps = code.clientHeight < height || code.scrollWidth > code.clientWidth + 1;
    code.style.whiteSpace = '';
    return wraps && !code.closest('.cell_output');
}).map(code => code.textContent.slice(0, 80))"""
# A formula in a sentence can neither wrap nor scroll.
CUT_MATHS = """() => [...document.querySelectorAll('span.math mjx-math')]
    .filter(maths => !maths.closest('table') && maths.getBoundingClientRect().right
        > maths.closest('section').getBoundingClientRect().right + 1)
    .map(maths => maths.parentElement.textContent)"""
ONLY_WIDE = """() => [...document.querySelectorAll('.cell_output figure > img')]
    .map(image => image.alt)"""
SCROLLING = """() => [...document.querySelectorAll('article :is(div, pre)')]
    .filter(box => box.scrollWidth > box.clientWidth + 1
        && getComputedStyle(box).overflowX === 'auto')
    .map(box => box.textContent.trim().slice(0, 80))"""
# A frame's file is named by its digest, so two frames differ exactly when their names do.
FRAME = "async image => image.decode().then(() => image.clientWidth && image.src, () => null)"


def faults(browser, path):
    """Open a page, work its sliders, and list what is wrong with it."""
    found = []
    with browser.new_context(viewport={"width": 1300, "height": 900}) as context:
        context.route(re.compile("^https?://"), lambda route: route.abort())
        page = context.new_page()
        page.set_default_timeout(20_000)
        page.on("requestfailed", lambda request: found.append(f"could not load {request.url}"))
        page.on("pageerror", lambda error: found.append(f"script error: {error}"))
        page.on("console", lambda note: note.type == "error" and found.append(f"logged {note}"))
        loaded = set()
        page.on("request", lambda request: loaded.add(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("h1", state="attached")  # The front page is a redirection.
        page.wait_for_load_state()
        requests = 0
        while requests < len(loaded):  # Pictures and figures near the top come after the page.
            requests = len(loaded)
            page.wait_for_timeout(500)
        if (weight := bytes_in(loaded)) > MOST_BYTES_BEFORE_SCROLLING:
            found.append(f"{weight / 1e6:.1f} MB before any scrolling")

        page.keyboard.press("Tab")  # This starts every live figure, however far down it is.
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        for name, drawn in (("maths", MATHS_DRAWN), ("widgets", WIDGETS_DRAWN)):
            try:
                page.wait_for_function(drawn)
            except BrowserTimeout:
                found.append(f"{name} not drawn")
        page.evaluate(LOAD_PICTURES)
        found += [f"bad maths: {text}" for text in page.evaluate(BAD_MATHS)]
        found += [f"bad picture: {source}" for source in page.evaluate(BAD_PICTURES)]
        found += [f"a warning: {text}" for text in page.evaluate(WARNINGS)]
        found += [f"wrapped code: {text}" for text in page.evaluate(WRAPPED_CODE)]
        found += broken_links(page)

        is_chapter = page.locator(".cell_input").count() and path.parent.name != "problems"
        if is_chapter and not page.locator(".live").count():
            found.append("a chapter with no live figure")
        sliders = page.locator(".live-slider").all()
        found += [f"slider {n} is dead" for n, s in enumerate(sliders, 1) if not works(s)]

        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_timeout(400)  # The sidebars slide away.
        if (width := page.evaluate("document.documentElement.scrollWidth")) > 390:
            found.append(f"{width} pixels wide on a phone")
        found += [f"maths cut off on a phone: {text}" for text in page.evaluate(CUT_MATHS)]
        found += [f"no narrow form: {text}" for text in page.evaluate(ONLY_WIDE)]

        page.set_viewport_size({"width": A4_WIDTH, "height": 800})
        page.emulate_media(media="print")
        found += [f"cut off on paper: {text}" for text in page.evaluate(SCROLLING)]
    return found


def bytes_in(addresses):
    files = [urlsplit(address).path for address in addresses if address.startswith("file:")]
    return sum(path.stat().st_size for path in map(Path, map(url2pathname, files)) if path.exists())


def works(slider):
    """Say whether each position of a slider shows a picture, and another than the last."""
    handle, frames = slider.get_by_role("slider"), []
    for key in ["Home", *["ArrowRight"] * int(handle.get_attribute("max"))]:
        handle.press(key)
        slider.and_(slider.page.locator("[aria-busy=false]")).wait_for()
        frames.append(slider.locator("img").evaluate(FRAME))
    return len(frames) > 1 and all(frames) and all(a != b for a, b in pairwise(frames))


def broken_links(page):
    links = page.evaluate("[...new Set([...document.links].map(link => link.href))]")
    for link in map(urlsplit, links):
        if link.scheme == "file":
            target = Path(url2pathname(link.path))
            if not target.is_file():
                yield f"broken link to {target.name}"
            elif link.fragment and f'id="{unquote(link.fragment)}"' not in target.read_text(
                "utf-8"
            ):
                yield f"broken link to {target.name}#{link.fragment}"


@pytest.mark.parametrize("name", PAGES)
def test_page(browser, site, name):
    assert faults(browser, site / name) == []


@pytest.mark.parametrize("old, new", MOVED.items())
def test_an_old_address_opens_the_new_place(visit, site, old, new):
    page = visit(old)
    page.wait_for_url(f"{site.as_uri()}/{new}")
    assert page.locator(":target").count() == ("#" in new)


# This is how the chapters of earlier releases import the sliders.
SLIDER = """
import ipywidgets, numpy
from srclib.companion import plots, widgets

def slider(*greys):
    draw = lambda grey: plots.figure(plots.image(numpy.full((1, 9), grey), ""))
    return widgets.slider("<b>grey</b>", greys, draw, "A grey bar")
"""
STILL = 'plots.figure(plots.image(numpy.eye(3), "One"), plots.image(numpy.eye(3), "Two"))'
MIXED = r"""
other = ipywidgets.IntSlider(description=r"\(\beta\)")
ipywidgets.VBox([other, slider(0.0, 0.5, 1.0)])
"""
FAULTY = """
from IPython.display import HTML, Markdown
display(Markdown(r"$\\nosuchmacro$"))
display(HTML('<img src="gone.png"><a href="lost.html">link</a>'))
display(HTML("<script>console.error('a complaint')</script>"))
display(Markdown("$$" + "x + " * 60 + "x$$"))
import warnings
warnings.warn("left on the page")
long_line = "far too long for the page" + " and so wrapped onto the next line" + " by the theme"
display(HTML("<!--" + "heavy" * 400_000 + "-->"))
display(slider(0.0), slider(0.0, 0.5, 0.5))
"""


def test_the_checks_tell_a_sound_page_from_a_faulty_one(browser, desk, unavailable):
    desk.book("sound", "mixed", "faulty")
    desk.notebook(SLIDER, "slider(0.0, 0.5, 1.0)", STILL, name="book/sound.ipynb")
    desk.notebook(SLIDER, MIXED, name="book/mixed.ipynb")
    desk.notebook(SLIDER, FAULTY, name="book/faulty.ipynb")
    built = desk.build()
    assert built.returncode == 0, built.stderr
    if "from the internet" in built.stderr:
        unavailable("npm could not supply the widgets' script")
    for name in ("sound", "mixed"):
        assert faults(browser, desk.folder / "site" / "book" / f"{name}.html") == []
    assert "<picture><source" in (desk.folder / "site" / "book" / "sound.html").read_text("utf-8")
    found = json.dumps(faults(browser, desk.folder / "site" / "book" / "faulty.html"))
    for fault in (
        "could not load",
        "bad maths",
        "bad picture",
        "a warning",
        "logged a complaint",
        "cut off on paper",
        "wrapped code",
        "lost.html",
        "slider 1",
        "slider 2",
        "before any scrolling",
    ):
        assert fault in found

"""Read the built book on a phone, in the dark, by keyboard and on paper."""

import re
from urllib.parse import unquote

from playwright.sync_api import expect

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
STATE = """() => ({
    theme: document.documentElement.dataset.theme,
    open: [...document.querySelectorAll('article details')].map(fold => fold.open),
    narrow: [...document.querySelectorAll('source')].some(form => matchMedia(form.media).matches),
})"""
# This listener comes after the page's own, so it sees what is printed.
NOTE_WHAT_IS_PRINTED = f"() => addEventListener('beforeprint', () => window.printed = ({STATE})())"
FOLDED_CODE_OPACITIES = """() => [...document.querySelectorAll('details.hide')].map(fold => {
    fold.open = true;
    return getComputedStyle(fold.querySelector('.cell_input')).opacity;
})"""


def test_printing_is_light_unfolded_and_wide_and_leaves_the_page_as_it_was(visit):
    page = visit("book/idea.html", color_scheme="dark", **PHONE)
    page.get_by_text("Solution", exact=True).first.click()
    before = page.evaluate(STATE)
    assert before["theme"] == "dark" and before["narrow"] and set(before["open"]) == {True, False}
    page.evaluate(NOTE_WHAT_IS_PRINTED)
    page.pdf(page_ranges="1")
    printed = page.evaluate("printed")
    assert printed["theme"] == "light" and all(printed["open"]) and not printed["narrow"]
    page.wait_for_function("document.documentElement.dataset.theme === 'dark'")
    assert page.evaluate(STATE) == before

    page.emulate_media(media="print")
    assert set(page.evaluate(FOLDED_CODE_OPACITIES)) == {"1"}


def test_on_a_phone_the_contents_close_after_a_choice(visit):
    page = visit("book/notation.html", **PHONE)
    page.tap(".secondary-toggle")
    page.locator("dialog").get_by_role("link", name="Convex analysis").tap()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#convex-analysis > h2")).to_be_in_viewport()


def test_on_a_phone_the_button_for_the_top_keeps_off_a_live_figure(visit):
    page = visit("book/intro.html", **PHONE)
    page.wait_for_selector(".live")
    button = page.locator("#pst-back-to-top")
    button.evaluate("button => button.style.display = 'block'")  # as the theme does on a scroll
    expect(button).to_be_hidden()
    page.set_viewport_size({"width": 800, "height": 800})
    button.evaluate("button => button.style.display = 'block'")
    expect(button).to_be_visible()


def test_a_phone_gets_a_figures_narrow_form_and_a_tap_gives_the_wide_one_undimmed(visit):
    page = visit("book/idea.html", color_scheme="dark", **PHONE)
    figure = page.locator("figure:has(> picture)", has_text="On the right").first
    picture = figure.locator("img")
    picture.scroll_into_view_if_needed()
    page.wait_for_function("image => image.naturalWidth", arg=picture.element_handle())
    narrow = picture.bounding_box()
    assert 330 < narrow["width"] < narrow["height"]
    expect(figure.get_by_text("Tap the figure")).to_be_visible()

    picture.tap()
    wide = page.locator("dialog.enlarged img")
    wide.evaluate("image => image.decode()")
    assert wide.bounding_box()["width"] > wide.bounding_box()["height"]
    expect(wide).to_have_css("filter", "none")

    page.set_viewport_size({"width": 800, "height": 390})
    expect(figure.get_by_text("Tap the figure")).to_be_hidden()


def test_a_click_enlarges_a_figure_and_escape_closes_it(visit):
    page = visit("book/idea.html", viewport={"width": 1300, "height": 900})
    picture = page.locator("figure > picture > img").first
    picture.click()
    enlarged = page.locator("dialog.enlarged img")
    enlarged.evaluate("image => image.decode()")
    assert enlarged.bounding_box()["width"] > 1.3 * picture.bounding_box()["width"]
    page.keyboard.press("Escape")
    enlarged.wait_for(state="detached")


def test_the_tab_key_shows_where_it_is_and_passes_over_formulae(visit):
    page = visit("book/idea.html")
    page.wait_for_selector("mjx-container")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # This follows "Skip to main content".
    for _ in range(10):
        page.keyboard.press("Tab")
        focused = page.locator(":focus")
        assert focused.evaluate("element => element.tagName") != "MJX-CONTAINER"
        expect(focused).not_to_have_css("outline-style", "none")


def test_a_citation_opens_its_entry_and_lights_it(visit):
    page = visit("book/theory.html", **PHONE)
    page.get_by_role("link", name="Wang and Benning (2023)").tap()
    entry = page.locator(".citation:target")
    expect(entry).to_contain_text("Xiaoyu Wang and Martin Benning")
    expect(entry).to_be_in_viewport(ratio=1)
    expect(entry).not_to_have_css("background-color", "rgba(0, 0, 0, 0)")


def test_every_citation_names_an_entry(site):
    entries = re.findall(
        r'class="citation" id="(.*?)"', (site / "book" / "references.html").read_text("utf-8")
    )
    # The text of a citation has a year, and that of a link to the whole page has none.
    citation = r'href="[./]*references\.html#?([^"]*)"[^>]*>(?:(?!</a>).)*\d{4}'
    pages = [path.read_text("utf-8") for path in (site / "book").rglob("*.html")]
    cited = {unquote(key) for page in pages for key in re.findall(citation, page, re.S)}
    assert cited == set(entries)

"""A slider in the built book always shows a value with that value's picture."""

import re

from playwright.sync_api import expect

FIGURE = "#fig-idea-alpha"  # Its values end with 0.01, where it starts, 0.03, 0.1 and 0.3.


def started(page, name=FIGURE):
    figure = page.locator(name)
    figure.scroll_into_view_if_needed()
    expect(figure.locator(".live-slider img")).to_be_visible()
    return figure


def frames(figure):
    """The file of each frame, read from the state that the page was given."""
    read = "async ({ dataset }) => (await fetch(dataset.state)).text()"
    state = figure.locator(".live-figure").evaluate(read)
    return re.findall(r"\w+\.png", re.search(r'"frames": \[.*?\]', state)[0])


def expect_frame(figure, value, file):
    expect(figure.locator(".live-readout")).to_have_text(value)
    expect(figure.locator(".live-slider img")).to_have_attribute("src", re.compile(file))


def test_value_and_picture_change_together_when_pictures_are_slow_or_lost(visit, server):
    page = visit("idea", server)
    figure = started(page)
    files, held = frames(figure), {}
    page.route("**/_live/*.png", lambda route: held.update({route.request.url[-24:]: route}))
    slider, notice = figure.get_by_role("slider"), figure.get_by_role("status")

    def request(index):
        for _ in range(3000):  # This is a minute, for a busy machine.
            if files[index] in held:
                break
            page.wait_for_timeout(20)
        return held.pop(files[index])

    slider.press("ArrowRight")
    slider.press("ArrowRight")
    expect(notice).to_contain_text("Loading the picture for α = 0.1")
    expect_frame(figure, "0.01", files[3])
    request(5).continue_()
    expect_frame(figure, "0.1", files[5])
    expect(notice).to_be_empty()

    # The picture that the reader passed over comes late, and the next one not at all.
    with page.expect_request_finished(lambda finished: finished.url.endswith(files[4])):
        request(4).continue_()
    slider.press("ArrowRight")
    request(6).abort()
    expect(notice).to_contain_text("Could not load the picture for α = 0.3")
    expect_frame(figure, "0.1", files[5])

    slider.press("ArrowLeft")
    slider.press("ArrowRight")
    request(6).continue_()
    expect_frame(figure, "0.3", files[6])


def test_print_shows_the_present_frame_and_its_value(visit, server):
    page = visit("idea", server, color_scheme="dark")
    figure = started(page)
    figure.get_by_role("slider").press("End")
    page.emulate_media(media="print")
    expect_frame(figure, "0.3", frames(figure)[-1])
    expect(figure.locator("img:visible")).to_have_attribute("alt", re.compile("α is 0.3"))
    expect(figure.locator(".live-readout")).to_be_visible()
    expect(figure.locator(".live-readout")).to_have_css("color", "rgb(34, 34, 34)")


def test_a_phone_stacks_the_panels_and_keeps_the_slider_in_view(visit):
    page = visit("idea", viewport={"width": 390, "height": 400})
    figure = started(page, "#fig-idea-bregman")
    picture = figure.locator(".live-slider img")
    assert picture.bounding_box()["height"] > 400
    for end in ("start", "end"):
        picture.evaluate("(e, block) => e.scrollIntoView({ block, behavior: 'instant' })", end)
        expect(figure.get_by_role("slider")).to_be_in_viewport(ratio=0.9)


def test_a_slider_that_has_not_started_shows_its_value(visit):
    page = visit("idea", java_script_enabled=False)
    expect(page.locator(f"{FIGURE} .live-still")).to_have_text("α = 0.01")

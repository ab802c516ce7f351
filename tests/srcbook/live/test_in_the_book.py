"""Use the live figures in the built book as a reader would, with every outside request blocked."""

import io
import json
import re
import shlex
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import PIL.Image
import pytest
from playwright.sync_api import expect

import srclib as sl
from srcbook.cli import main
from srcbook.live.paint_mask import CHALLENGE, SAMPLES, SIDE, masks, pictures
from srcbook.live.widget import to_base64

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}
LOW_PASS = sl.low_pass_mask((SIDE, SIDE), SAMPLES)
STORED = "localStorage['trust-your-source.masks']"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def verdict(page):
    return page.locator(".live-status[aria-busy=false]").inner_text()


def saved(page, what, folder=None):
    with page.expect_download() as download:
        press(page, f"Save {what}")
    if folder:
        download.value.save_as(folder / download.value.suggested_filename)
    return np.load(download.value.path())


def shown_mask(page):
    """The mask as it is drawn."""
    address = page.locator(".live-easel canvas").evaluate("canvas => canvas.toDataURL()")
    with urlopen(address) as picture:
        return np.array(PIL.Image.open(picture).convert("L")) > 0


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def load_mask(page, content, name="mask.npy"):
    """Load a file by the button, and return the notice that follows."""
    with page.expect_file_chooser() as chooser:
        press(page, "Load mask")
    chooser.value.set_files({"name": name, "mimeType": "", "buffer": content})
    expect(page.locator(".live-notice")).to_contain_text(name)
    return page.locator(".live-notice").inner_text()


def on_mask(page, column, row):
    """Where on the screen a pixel of the mask is."""
    easel = page.locator(".live-easel canvas")
    easel.scroll_into_view_if_needed()
    box = easel.bounding_box()
    scale = box["width"] / SIDE
    return box["x"] + (column + 0.5) * scale, box["y"] + (row + 0.5) * scale


def stroke(page, start, end):
    page.mouse.move(*on_mask(page, *start))
    page.mouse.down()
    page.mouse.move(*on_mask(page, *end), steps=2)
    page.mouse.up()


def swipe(page, start, end):
    touch = page.context.new_cdp_session(page)
    middle = np.mean([start, end], axis=0).tolist()
    for kind, points in ("Start", [start]), ("Move", [middle]), ("Move", [end]), ("End", []):
        fingers = [{"x": x, "y": y} for x, y in points]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})


@pytest.mark.parametrize("served", [False, True], ids=["file", "server"])
def test_paint_erase_load_and_save(visit, server, served, tmp_path, monkeypatch, capsys):
    page = visit("intro", server if served else None)
    expected = LOW_PASS.copy()
    np.testing.assert_array_equal(saved(page, "mask"), expected)
    np.testing.assert_array_equal(saved(page, "picture"), pictures()["Phantom"])

    page.get_by_role("slider", name="Brush").press("Home")
    stroke(page, (10, 20), (50, 20))
    expected[20, 10:51] = expected[108, 78:119] = True
    press(page, "Erase")
    stroke(page, (70, 50), (70, 60))
    expected[50:61, 70] = expected[68:79, 58] = False
    press(page, "Spray")
    stroke(page, (100, 10), (120, 50))
    press(page, "Undo")
    np.testing.assert_array_equal(saved(page, "mask", tmp_path), expected)
    expect(page.locator(".live-mask")).to_contain_text(f"{expected.sum():,} samples")

    own = np.random.default_rng(0).integers(256, size=(SIDE, SIDE + 40), dtype=np.uint8)
    PIL.Image.fromarray(own).save(tmp_path / "own.png")
    page.locator(".live input[accept^=image]").set_input_files(tmp_path / "own.png")
    expect(page.get_by_role("button", name="Yours")).to_have_attribute("aria-pressed", "true")
    np.testing.assert_array_equal(saved(page, "picture", tmp_path), own[:, 20:-20] / 255)
    assert "fails" in verdict(page)
    expect(page.locator(".live-error")).to_contain_text("Witness")

    monkeypatch.chdir(tmp_path)
    main(shlex.split(page.locator(".live-notice code").inner_text())[1:])
    assert "fails" in capsys.readouterr().out.lower()


def test_a_reset_starts_again_and_can_be_undone_on_the_next_visit(visit, server):
    page = visit("intro", server)
    stroke(page, (10, 20), (50, 20))
    painted = shown_mask(page)
    assert painted.sum() > SAMPLES
    page.goto(page.url.replace("intro", "references"))
    page.go_back()
    expect(page.locator(".live-notice")).to_contain_text("the mask that you left")
    np.testing.assert_array_equal(shown_mask(page), painted)

    press(page, "Erase")
    press(page, "Head")
    for slider in page.locator(".live").get_by_role("slider").all():
        slider.press("End")
    for _ in range(12):  # These are more than the masks that are stored.
        press(page, "Reset")
    assert page.locator(".live-readout").all_inner_texts() == ["3", "0", "0"]
    chosen = page.locator(".live [aria-pressed=true]").all_text_contents()
    assert chosen == ["Paint", "Low-pass", "Phantom"]
    expect(page.locator(".live-status")).to_contain_text("fails")  # It needs clean data.

    page.reload()
    np.testing.assert_array_equal(shown_mask(page), LOW_PASS)
    press(page, "Undo")
    np.testing.assert_array_equal(shown_mask(page), painted)


def test_the_figure_reads_stored_masks_and_outlives_bad_storage(visit, server):
    page = visit("intro", server)
    full = to_base64(bytes([1]) * SIDE**2)
    for record, expected in [
        ({"version": 1, "masks": [full]}, True),
        ({"version": 2, "masks": [full]}, LOW_PASS),
        ({"version": 1, "masks": [full[:400]]}, LOW_PASS),
        ({"version": 1, "masks": ["?"]}, LOW_PASS),
    ]:
        page.evaluate(f"text => {STORED} = text", json.dumps(record))
        page.reload()
        np.testing.assert_array_equal(shown_mask(page), expected)
        assert json.loads(page.evaluate(STORED)) == record

    page.evaluate("Object.defineProperty(window, 'localStorage', { get() { throw Error(); } }), 0")
    press(page, "Full")
    expect(page.locator(".live-notice")).to_contain_text("will not keep your mask")
    assert verdict(page).startswith("Recovered.")


def test_a_saved_mask_loads_and_a_wrong_file_loses_nothing(visit):
    page = visit("intro")
    stroke(page, (10, 20), (50, 20))
    painted = saved(page, "mask")
    earlier = Path(__file__).with_name("saved_by_0.3.0.npy").read_bytes()
    lopsided = np.asfortranarray(np.tri(SIDE, dtype=np.uint8))
    for number, content in enumerate([npy(painted), npy(lopsided), earlier]):
        load_mask(page, content, f"{number}.npy")
        np.testing.assert_array_equal(shown_mask(page), np.load(io.BytesIO(content)))

    wrong = [
        (b"", "not a .npy file"),
        (b"PK\x03\x04 an archive", "not a .npy file"),
        (earlier[:-1], "cut short"),
        (npy(np.ones((64, 256), bool)), "Its shape is (64, 256)"),
        (npy(pictures()["Phantom"]), "as a saved picture does"),
        (npy(7 * lopsided), "not true and false"),
    ]
    for number, (content, cause) in enumerate(wrong):
        assert cause in load_mask(page, content, f"<b>{number}.npy")
    np.testing.assert_array_equal(shown_mask(page), np.load(io.BytesIO(earlier)))
    press(page, "Undo")
    press(page, "Undo")
    np.testing.assert_array_equal(shown_mask(page), painted)


def test_the_figure_says_which_masks_are_beaten_and_then_nothing_runs(visit):
    page = visit("intro")
    press(page, "Designed")
    assert f"fewer than the learned mask’s {masks()['Learned'].sum():,}" in verdict(page)
    designed = shown_mask(page)
    press(page, "Erase")
    stroke(page, (4, 4), (40, 4))
    assert "fewer than the designed mask’s 1,001" in verdict(page)

    # Half of a mask tells as much as the whole, and so counts as the whole.
    load_mask(page, npy(designed & (np.arange(SIDE) <= SIDE // 2)), "half.npy")
    assert verdict(page).startswith("Recovered from 1,001 samples")

    lean = sl.design_mask(pictures()["Phantom"], CHALLENGE).mask
    load_mask(page, npy(lean), "lean.npy")
    assert "you have met the challenge" in verdict(page)
    answers = page.evaluate("window.answers")
    K = sl.FourierSampling(lean)
    assert sl.certify(K, sl.TotalVariation(), pictures()["Phantom"]).verdict == "holds"
    page.wait_for_timeout(300)
    assert page.evaluate("window.answers") == answers > 0


def test_odd_input_gets_a_clear_answer(visit):
    page = visit("intro")
    press(page, "Empty")
    assert verdict(page).startswith("Nothing is measured.")
    expect(page.locator(".live-iterations")).to_have_text("iteration 1")
    press(page, "Save mask")
    expect(page.locator(".live-notice")).to_contain_text("The mask is empty")
    press(page, "Full")
    assert verdict(page).startswith("Recovered.")
    expect(page.locator(".live-notice")).to_be_empty()

    text = {"name": "<b>notes.png", "mimeType": "image/png", "buffer": b"not a picture"}
    page.locator(".live input[accept^=image]").set_input_files(text)
    expect(page.locator(".live-notice")).to_contain_text("<b>notes.png cannot be read")
    assert verdict(page).startswith("Recovered.")

    # All the samples of noisy data give the noisy image, whose PSNR is known.
    page.get_by_role("slider", name="Noise").fill("6")
    assert verdict(page).startswith("The data have noise.")
    psnr = re.search(r"PSNR ([\d.]+)", page.locator(".live-solved").inner_text())[1]
    assert float(psnr) == pytest.approx(-20 * np.log10(0.1), abs=0.15)

    page.get_by_role("slider", name="Noise").press("Home")
    page.get_by_role("slider", name="Brush").press("Home")
    press(page, "Erase")
    stroke(page, (64, 64), (64, 64))
    assert verdict(page).startswith("The centre is not measured.")
    assert "fails" not in verdict(page)
    press(page, "Low-pass")
    stroke(page, (64, 64), (64, 64))
    expect(page.locator(".live-status")).to_contain_text(re.compile("^The centre.*fails too", re.S))


def test_painting_by_keyboard_and_by_touch(visit):
    page = visit("intro", **PHONE)
    press(page, "Empty")
    page.get_by_role("slider", name="Brush").press("Home")
    for key in ("ArrowRight", "ArrowRight", "Space", "Shift+ArrowDown"):
        page.locator(".live-easel canvas").press(key)
    start, end = on_mask(page, 20, 100), on_mask(page, 20, 30)
    scrolled = page.evaluate("scrollY")
    swipe(page, start, end)
    assert page.evaluate("scrollY") == scrolled

    expected = np.zeros((SIDE, SIDE), bool)
    expected[64:66, 66] = expected[30:101, 20] = True
    np.testing.assert_array_equal(saved(page, "mask"), expected | sl.masks.mirror(expected))


def test_nothing_covers_the_mask_under_the_keyboards_brush(visit):
    page = visit("intro")
    easel = page.locator(".live-easel canvas")
    press(page, "Full")
    page.get_by_role("slider", name="Brush").press("Home")
    page.get_by_role("button", name="Paint", exact=True).press("Shift+Tab")
    expect(page.locator(".live-keys")).to_be_visible()
    seen = np.array(PIL.Image.open(io.BytesIO(easel.screenshot())).convert("L"))[3:-3, 3:-3]
    middle = len(seen) // 2 + 1
    assert seen[middle, middle] == 255
    assert 0 < (seen < 255).mean() < 0.002  # This is the ring.


def test_on_a_phone_the_controls_share_the_screen_with_the_mask(visit):
    page = visit("intro", **PHONE)
    top = page.locator(".live-easel").bounding_box()
    brush, alpha = (page.get_by_role("slider", name=n).bounding_box() for n in ("Brush", "α"))
    assert brush["y"] - top["y"] - top["height"] < 80
    assert alpha["y"] + alpha["height"] - top["y"] < 650


def test_two_unknowns_and_a_slider_by_keyboard_and_by_touch(visit):
    page = visit("idea", **PHONE)
    figure = page.locator("#fig-idea-two-unknowns")
    figure.scroll_into_view_if_needed()
    status, row = figure.get_by_role("status"), figure.get_by_label("The measurement K")
    for _ in range(5):
        row.press("ArrowUp")
    expect(status).to_contain_text(re.compile(r"holds.*\(1,\s1\).*tie", re.S))
    row.press("ArrowUp")
    expect(status).to_contain_text(re.compile(r"fails.*\(−1,\s0.909\)", re.S))

    truth = figure.get_by_label("The truth u").bounding_box()
    plane = figure.locator("svg").first.bounding_box()
    start = truth["x"] + truth["width"] / 2, truth["y"] + truth["height"] / 2
    swipe(page, start, (plane["x"] + plane["width"] / 2, plane["y"] + 1))
    expect(status).to_contain_text(re.compile(r"holds.*u\s=\s\(0,\s2\)", re.S))

    page.locator("#fig-idea-alpha").scroll_into_view_if_needed()
    slider = page.get_by_role("slider", name="α", exact=True)
    # JupyterLab listens on the document like this, and takes the keys that reach it.
    page.evaluate("document.addEventListener('keydown', (event) => event.preventDefault())")
    slider.press("ArrowRight")
    expect(slider).to_have_attribute("aria-valuetext", "0.03")
    slider.tap(position={"x": 4, "y": 16})
    expect(slider).to_have_attribute("aria-valuetext", "1e-05")


def test_a_still_picture_stands_in_without_scripts(visit):
    expect(visit("intro", java_script_enabled=False).locator(".live-still")).to_be_visible()


def test_print_shows_the_readers_mask_and_values_in_dark_ink(visit):
    page = visit("intro", color_scheme="dark")
    press(page, "Spokes")
    page.get_by_role("slider", name="Noise").fill("3")
    page.emulate_media(media="print")
    expect(page.locator(".live-still")).to_be_hidden()
    expect(page.locator(".live-easel canvas")).to_be_visible()
    expect(page.locator(".live-paint")).to_have_css("color", "rgb(34, 34, 34)")
    printed = " ".join(page.locator(".live-paint").inner_text().split())
    assert printed.endswith("Start from Spokes The truth Phantom Noise 0.01 Weight α 0")

"""How quickly the painted figure answers, in Chromium: ``python -m benchmarks.live``."""

import shutil
import statistics
import tempfile
from pathlib import Path

import nbformat
from playwright.sync_api import Page, sync_playwright

import srcbook.site
from srcbook.live import PaintMask
from srcbook.site.live_figures import STATE, LiveFigures

from .page import Row
from .timing import duration

STROKES = 7
NOISE, ALPHA = "0.02", "0.005"
SETTLED_DB = 0.1
QUIET_MILLISECONDS = 500
# The targets, in seconds.
TARGETS = {
    "From a stroke to the first picture of it": 0.1,
    f"Until the PSNR stays within {SETTLED_DB} dB of its last value": 1.0,
    "The longest wait for the page's own thread": 0.05,
}
# An answer is noted at the next frame, which is the one that shows it.
INSTRUMENTS = """
window.Worker = class extends Worker {
    constructor(...given) {
        super(...given);
        this.addEventListener("message", ({ data: { number, psnr } }) =>
            requestAnimationFrame(() => log.answers.push([performance.now(), number, psnr])));
    }
    postMessage(problem) {
        log.first ??= problem.number;
        super.postMessage(problem);
    }
};
window.restart = () => (window.log = { answers: [], wait: 0, beat: performance.now() });
restart();
addEventListener("pointerdown", (event) => (log.start = event.timeStamp), true);
setInterval(() => {
    log.wait = Math.max(log.wait, performance.now() - log.beat);
    log.beat = performance.now();
}, 4);
"""


def measure() -> list[Row]:
    """Paint a few strokes and print the times. The page keeps the time to the first picture."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (executable := next(found, None)) is None:
        raise SystemExit("The benchmark of the live figure needs Chromium on the PATH.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        page = browser.new_page()
        page.add_init_script(INSTRUMENTS)
        page.goto(_write_page(Path(folder)).as_uri())
        page.get_by_role("button", name="Random").click()
        _slide(page, "Noise", NOISE)
        _slide(page, "Weight α", ALPHA)
        strokes = [_stroke(page, (number + 0.5) / STROKES) for number in range(STROKES)]
        page.evaluate("restart()")
        page.wait_for_timeout(QUIET_MILLISECONDS)
        late = len(page.evaluate("log.answers"))

    times = []
    for (name, target), seconds in zip(TARGETS.items(), zip(*strokes, strict=True), strict=True):
        times.append(f"{duration(statistics.median(seconds))} (worst {duration(max(seconds))})")
        outcome = "met" if max(seconds) <= target else "missed"
        print(f"{name} | {times[-1]} | target {duration(target)}, {outcome}", flush=True)
    print(
        f"These are {STROKES} strokes across the random mask, for the phantom with noise {NOISE} "
        f"and α = {ALPHA}, in Chromium {browser.version}.\nOnce it had settled, the solver sent "
        f"{late} more pictures in {QUIET_MILLISECONDS} ms."
    )
    return [("A painted stroke's first picture", "", times[0])]


def _write_page(folder: Path) -> Path:
    """Write a page that holds the figure as the site does, without the theme."""
    models = {"figure": {"state": PaintMask().get_state()}}
    notebook = nbformat.from_dict({"metadata": {"widgets": {STATE: {"state": models}}}})
    figure = LiveFigures(notebook, folder, "page").as_html("figure")
    shutil.copy(Path(srcbook.site.__file__).with_name("mount.js"), folder)
    (folder / "page.html").write_text(f'<!doctype html>{figure}<script src="mount.js"></script>')
    return folder / "page.html"


def _slide(page: Page, name: str, value: str) -> None:
    slider = page.get_by_role("slider", name=name)
    for _ in range(int(slider.get_attribute("max") or 0)):
        if slider.get_attribute("aria-valuetext") != value:
            slider.press("ArrowRight")
    assert slider.get_attribute("aria-valuetext") == value


def _stroke(page: Page, height: float) -> tuple[float, float, float]:
    """Paint from this share of the left edge to the centre. Return the seconds of `TARGETS`."""
    _wait_until_settled(page)
    box = page.locator(".live-easel canvas").bounding_box()
    assert box is not None
    page.mouse.move(box["x"] + 2, box["y"] + height * box["height"])
    page.evaluate("restart()")
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=5)
    page.mouse.up()
    _wait_until_settled(page)

    log = page.evaluate("log")
    answers = [(time - log["start"], psnr) for time, n, psnr in log["answers"] if n >= log["first"]]
    times, psnrs = zip(*answers, strict=True)
    unsettled = [i for i, psnr in enumerate(psnrs) if abs(psnr - psnrs[-1]) > SETTLED_DB]
    return times[0] / 1e3, times[max(unsettled, default=-1) + 1] / 1e3, log["wait"] / 1e3


def _wait_until_settled(page: Page) -> None:
    page.wait_for_selector(".live-status[aria-busy=false]", timeout=120_000)
    page.evaluate("new Promise(requestAnimationFrame)")


if __name__ == "__main__":
    measure()

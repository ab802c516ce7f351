// A slider over pictures that were drawn in advance. Its value changes only with its picture.

import { frame, html, range, save, watch } from "./controls.js";

const PHONE = "screen and (max-width: 540px)"; // as in live.css

/** Resolve to a frame once it has arrived, or to null if it cannot be loaded. */
function load(src, narrow, alt) {
  return new Promise((resolve) => {
    const sources = narrow ? [html("source", { media: PHONE, srcset: narrow })] : [];
    const image = html("img", { alt });
    const picture = html("picture", {}, ...sources, image);
    image.onload = () => resolve(picture);
    image.onerror = () => resolve(null);
    image.src = src;
  });
}

async function render({ model, el }) {
  const [label, options, frames] = ["label", "options", "frames"].map((name) => model.get(name));
  const control = range(label, options, (index) => save(model, "index", index));
  const notice = html("p", { class: "live-notice", role: "status" });
  const bar = html("div", { class: "live-bar" }, control.element, notice);
  const element = frame("slider", bar, html("picture"));
  el.append(element);

  // The other frames are fetched only when the reader reaches for the slider.
  const fetched = [];
  function fetchFrame(index) {
    const alt = `${model.get("alt")} Here ${label} is ${options[index]}.`;
    return (fetched[index] ??= load(frames[index], model.get("narrow_frames")[index], alt));
  }
  const fetchFrames = () => frames.forEach((_, index) => fetchFrame(index));
  control.element.addEventListener("pointerenter", fetchFrames);
  control.element.addEventListener("focusin", fetchFrames);

  async function show() {
    const index = model.get("index");
    const wanted = `the picture for ${label} = ${options[index]}`;
    control.moveThumb(index);
    element.setAttribute("aria-busy", true);
    notice.textContent = `Loading ${wanted}…`;
    const picture = await fetchFrame(index);
    if (!picture) delete fetched[index]; // The next visit to this value tries again.
    if (index !== model.get("index")) return; // The reader has moved on.

    element.setAttribute("aria-busy", false);
    notice.textContent = picture ? "" : `Could not load ${wanted}. Move off and back to try again.`;
    if (!picture) return;
    element.lastChild.replaceWith(picture);
    control.show(index);
  }

  // A picture that has not arrived has no height, and the page would jump.
  await fetchFrame(model.get("index"));
  return watch(model, ["index"], show);
}

export default { render };

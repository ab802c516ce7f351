// A slider over pictures that were drawn in advance. Its value changes only with its picture.

import { frame, html, range, save, watch } from "./controls.js";

/** Resolve to an image once it has arrived, or to null if it cannot be loaded. */
function load(src) {
  return new Promise((resolve) => {
    const image = html("img", { src });
    image.onload = () => resolve(image);
    image.onerror = () => resolve(null);
  });
}

async function render({ model, el }) {
  const [label, options, frames] = ["label", "options", "frames"].map((name) => model.get(name));
  const control = range(label, options, (index) => save(model, "index", index));
  const notice = html("p", { class: "live-notice", role: "status" });
  const stage = html("div", { class: "live-stage" }, html("img", { alt: "" }), notice);
  const element = frame("slider", control.element, stage);
  el.append(element);

  // The other frames are fetched only when the reader reaches for the slider.
  const fetched = [];
  const fetchFrame = (index) => (fetched[index] ??= load(frames[index]));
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
    picture.alt = `${model.get("alt")} Here ${label} is ${options[index]}.`;
    stage.firstChild.replaceWith(picture);
    control.show(index);
  }

  // A picture that has not arrived has no height, and the page would jump.
  await fetchFrame(model.get("index"));
  return watch(model, ["index"], show);
}

export default { render };

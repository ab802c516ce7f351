// The buttons that load and save the reader's files. Nothing is sent anywhere.

import { button, html } from "./controls.js";
import { download, readMask } from "./npy.js";
import { readPicture } from "./pixels.js";

const COMMAND = "srclib certify picture.npy --mask mask.npy --layout centred";

/** A button that asks for a file, and the hidden input that it needs. */
function fileButton(content, accept, onFile, attributes) {
  const input = html("input", { type: "file", accept, hidden: "" });
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = ""; // Choosing the same file again should read it again.
    if (file) onFile(file);
  });
  return [button(content, () => input.click(), attributes), input];
}

/** A button that reads a picture of the reader's own. */
export function ownPicture(side, onPicture, notice) {
  async function load(file) {
    const values = await readPicture(file, side).catch(() => null);
    if (!values) {
      notice.textContent = `${file.name} cannot be read as a picture. Try a PNG or a JPEG.`;
      return;
    }
    onPicture(values);
    notice.textContent = `This is the middle of ${file.name}, in grey. It stays in your browser.`;
  }
  const plus = html("span", { class: "live-plus", "aria-hidden": true }, "+");
  return fileButton([plus, "Load…"], "image/*", load, { class: "live-thumbnail" });
}

/** Buttons that load the easel's mask, and save it and what `getPicture` returns. */
export function fileButtons(easel, getPicture, notice) {
  async function loadMask(file) {
    try {
      easel.replace(await readMask(file, easel.side));
      notice.textContent = `This is the mask in ${file.name}.`;
    } catch (error) {
      notice.textContent = `${file.name} was not loaded, and your mask is as it was.
        ${error.message}`;
    }
  }
  function save(name, values) {
    download(name, values, easel.side);
    const advice = "With the mask and the picture both saved, run ";
    notice.replaceChildren(advice, html("code", {}, COMMAND));
  }
  function saveMask() {
    if (easel.mask.includes(1)) save("mask.npy", easel.mask);
    else notice.textContent = "The mask is empty, so there is nothing to save.";
  }
  return html(
    "div",
    { class: "live-row live-files" },
    ...fileButton("Load mask", ".npy", loadMask),
    button("Save mask", saveMask),
    button("Save picture", () => save("picture.npy", getPicture())),
  );
}

// Paint a mask, and watch the image come back.

import { brushes, group, mark, thumbnail, valueRange } from "./choices.js";
import { frame, html, save, statusLine, watch } from "./controls.js";
import { Easel } from "./easel.js";
import { fileButtons, ownPicture } from "./files.js";
import { areEqual, fromBase64, fromGreyLevels, toBase64, whiteNoise } from "./pixels.js";
import { panel, results } from "./results.js";
import { storeMasks, storedMasks } from "./storage.js";
import { count, verdict } from "./verdict.js";

const NOISE_LEVELS = [0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2];
const ALPHAS = [0, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2];
const OWN = "Yours";
const WELCOME_BACK = "This is the mask that you left here. “Reset” starts again.";
const CANNOT_KEEP = "This browser will not keep your mask. Press “Save mask” before you leave.";

const first = ([item]) => item;

class PaintMask {
  noise = 0;
  alpha = 0;
  number = 0; // of the last problem that the worker was given
  report = null;
  keepsMasks = false;

  constructor(model) {
    const side = model.get("side");
    const decoded = (name) => model.get(name).map(([key, text]) => [key, fromBase64(text)]);
    this.model = model;
    this.side = side;
    this.masks = new Map(decoded("_masks"));
    this.pictures = new Map(decoded("_pictures").map(([key, x]) => [key, fromGreyLevels(x)]));
    this.whiteNoise = whiteNoise(side * side);

    this.easel = new Easel(side, () => this.maskChanged());
    this.brushes = brushes(this.easel, () => this.reset());
    this.maskPanel = panel("mask", "Mask", this.easel.element);
    this.results = results(side);
    this.status = statusLine();
    this.notice = html("p", { class: "live-notice", role: "status" });
    const panels = [this.maskPanel.element, ...this.results.elements];
    const layout = html(
      "div",
      { class: "live-layout" },
      html("div", { class: "live-panels" }, ...panels),
      this.brushes.element,
      this.status.element,
      html("div", { class: "live-choices" }, this.maskChoices(), this.pictureChoices()),
      this.settings(),
      this.notice,
    );
    this.element = frame("paint", layout);

    this.worker = new Worker("./worker.js", { type: "module" });
    this.worker.onmessage = ({ data }) => this.answered(data);
    this.worker.onerror = () => {
      const apology = "The solver cannot run in this browser. Try a newer one.";
      this.status.element.replaceWith(html("p", { class: "live-status", role: "alert" }, apology));
    };
  }

  maskChoices() {
    const choice = (name, mask) => thumbnail(name, mask, this.side, () => this.easel.replace(mask));
    this.maskButtons = new Map([...this.masks].map(([name, mask]) => [name, choice(name, mask)]));
    return group("Start from", ...this.maskButtons.values());
  }

  pictureChoices() {
    const { side, pictures } = this;
    const choose = (name) => save(this.model, "picture", name);
    const choice = (name) => thumbnail(name, pictures.get(name), side, () => choose(name));
    const addOwn = (values) => {
      pictures.set(OWN, values);
      this.pictureButtons.get(OWN)?.remove();
      this.pictureButtons.set(OWN, choice(OWN));
      load.before(this.pictureButtons.get(OWN));
      choose(OWN);
      this.pictureChanged(); // The name may be the same as before.
    };
    const [load, input] = ownPicture(side, addOwn, this.notice);
    this.pictureButtons = new Map([...pictures.keys()].map((name) => [name, choice(name)]));
    return group("The truth", ...this.pictureButtons.values(), load, input);
  }

  settings() {
    const set = (name) => (value) => {
      this[name] = value;
      this.solve();
    };
    this.sliders = [
      valueRange("Noise", NOISE_LEVELS, set("noise")),
      valueRange("Weight α", ALPHAS, set("alpha")),
    ];
    const sliders = this.sliders.map(({ element }) => element);
    const files = fileButtons(this.easel, () => this.truth, this.notice);
    return html("div", { class: "live-row live-settings" }, ...sliders, files);
  }

  resetControls() {
    this.brushes.reset();
    this.sliders.forEach((slider) => slider.set(0));
  }

  /** Go back to the start. The reader's mask stays within reach of Undo, and the picture too. */
  reset() {
    this.resetControls();
    save(this.model, "picture", first(this.pictures.keys()));
    this.easel.replace(first(this.masks.values()));
    if (this.easel.history.length) this.notice.textContent = "“Undo” brings your mask back.";
  }

  /** Go on from the masks of the last visit, and from now on store each change. */
  resume() {
    const masks = storedMasks(this.side);
    if (masks.length) {
      this.easel.history = masks.slice(0, -1);
      this.easel.start(masks.at(-1));
    }
    const isFresh = areEqual(this.easel.mask, first(this.masks.values()));
    if (!isFresh) this.notice.textContent = WELCOME_BACK;
    this.keepsMasks = true;
  }

  pictureChanged() {
    const name = this.model.get("picture");
    // Another view of this widget may have a picture of the reader's that this one lacks.
    this.picture = this.pictures.has(name) ? name : first(this.pictures.keys());
    this.truth = this.pictures.get(this.picture);
    mark(this.pictureButtons, this.picture);
    this.solve();
  }

  /** Take a mask that was set from Python, or in another view. */
  maskReceived() {
    const text = this.model.get("_mask");
    if (text !== toBase64(this.easel.mask)) this.easel.start(fromBase64(text));
  }

  maskChanged() {
    const { mask, history, isInStroke } = this.easel;
    const isShown = (name) => areEqual(this.masks.get(name), mask);
    mark(this.maskButtons, [...this.masks.keys()].find(isShown));
    this.solve();
    if (isInStroke) return;
    save(this.model, "_mask", toBase64(mask));
    if (this.keepsMasks && !storeMasks([...history, mask])) this.notice.textContent = CANNOT_KEEP;
  }

  solve() {
    const { side, truth, alpha } = this;
    const { mask } = this.easel;
    const noise = this.noise ? this.whiteNoise.map((value) => this.noise * value) : null;
    this.worker.postMessage({ number: ++this.number, side, truth, noise, mask, alpha });
    this.samples = mask.reduce((sum, value) => sum + value, 0);
    const percent = ((100 * this.samples) / mask.length).toFixed(1);
    this.maskPanel.note.textContent = `${count(this.samples)} samples, ${percent}%`;
    this.report = null;
    this.notice.textContent = ""; // It was about the figure as it was.
    this.showVerdict();
  }

  answered(report) {
    const current = report.number === this.number;
    // A verdict belongs to one mask, and during a stroke it would flicker.
    this.report = current && !this.easel.isInStroke ? report : null;
    this.results.show(report, { current, withWitness: this.report && this.samples });
    this.showVerdict();
  }

  showVerdict() {
    const { easel, noise, alpha, side } = this;
    // A lopsided mask tells as much as it would with its mirror image, so that counts too.
    const samples = easel.mask.filter((value, k) => value || easel.mask[easel.mirror(k)]).length;
    const hasCentre = easel.mask[(side / 2) * side + side / 2];
    const goals = this.model.get("_goals")[this.picture];
    this.status.show(...verdict(this.report, { samples, hasCentre, noise, alpha, goals }));
    this.status.element.setAttribute("aria-busy", !this.report?.isOver);
  }
}

/** In a notebook the code says what the mask is, so only the site brings back the last one. */
function render({ model, el, isOnSite }) {
  const figure = new PaintMask(model);
  el.append(figure.element);
  const stops = [
    watch(model, ["picture"], () => figure.pictureChanged()),
    watch(model, ["_mask"], () => figure.maskReceived()),
  ];
  figure.resetControls();
  if (isOnSite) figure.resume();
  return () => {
    stops.forEach((stop) => stop());
    figure.worker.terminate();
  };
}

export default { render };

// The canvas on which a mask is painted, by pointer or by keyboard.
// A real image has the same information at k and at -k, so each dab is mirrored.

import { html, onArrows, onDrag } from "./controls.js";
import { areEqual, canvas, draw } from "./pixels.js";

const SPRAY_SPREAD = 4; // times the width of the brush
const SPRAY_DENSITY = 0.03;
const MOST_UNDOS = 100;
export const KEYS = "Arrow keys move the brush. Space paints, and so does Shift with an arrow.";

export class Easel {
  brush = {}; // its tool and its width
  isInStroke = false;
  history = [];

  /** `onChange` is called during a stroke, and once more when it has ended. */
  constructor(side, onChange) {
    this.side = side;
    this.onChange = onChange;
    this.mask = new Uint8Array(side * side);
    this.canvas = canvas(side, { tabindex: 0, role: "application", "aria-label": `Mask. ${KEYS}` });
    this.ring = html("div", { class: "live-ring" });
    this.hint = html("div", { class: "live-hint", "aria-hidden": true }, "Draw here");
    this.element = html("div", { class: "live-easel" }, this.canvas, this.ring, this.hint);
    this.point = [side / 2, side / 2];
    this.followPointer();
    this.followKeys();
  }

  /** Show a mask, with no way back to the last. */
  start(mask) {
    this.mask = mask;
    this.changed();
  }

  /** Put another mask in place of this one, as a step that can be undone. */
  replace(mask) {
    if (areEqual(mask, this.mask)) return;
    this.remember();
    this.start(mask.slice());
  }

  undo() {
    if (this.history.length) this.start(this.history.pop());
  }

  changeBrush(change) {
    Object.assign(this.brush, change);
    this.moveTo(this.point);
  }

  followPointer() {
    const under = ({ clientX, clientY }) => {
      const { left, top, width, height } = this.canvas.getBoundingClientRect();
      const shares = [(clientX - left) / width, (clientY - top) / height];
      return shares.map((share) => Math.floor(share * this.side));
    };
    const paint = (event, isFirst) => {
      if (isFirst) this.beginStroke(under(event));
      this.strokeTo(under(event));
    };
    onDrag(this.canvas, paint, () => this.endStroke());
    this.canvas.addEventListener("pointermove", (event) => this.moveTo(under(event)));
  }

  followKeys() {
    const paintTo = (point) => {
      this.beginStroke(this.point);
      this.strokeTo(point);
      this.endStroke();
    };
    onArrows(this.canvas, (step, { shiftKey }) => {
      const stride = Math.ceil(this.brush.width / 2);
      const within = (place) => Math.min(Math.max(place, 0), this.side - 1);
      const point = this.point.map((place, axis) => within(place + stride * step[axis]));
      if (shiftKey) paintTo(point);
      else this.moveTo(point);
    });
    this.canvas.addEventListener("keydown", (event) => {
      if (event.key === " ") paintTo(this.point);
      else if (event.key === "z" && (event.ctrlKey || event.metaKey)) this.undo();
      else return;
      event.preventDefault();
    });
  }

  get reach() {
    const { tool, width } = this.brush;
    return (width * (tool === "Spray" ? SPRAY_SPREAD : 1)) / 2;
  }

  moveTo(point) {
    const percent = (pixels) => `${(100 * pixels) / this.side}%`;
    this.point = point;
    this.ring.style.left = percent(point[0] + 0.5);
    this.ring.style.top = percent(point[1] + 0.5);
    this.ring.style.width = this.ring.style.height = percent(2 * this.reach);
  }

  beginStroke(point) {
    this.remember();
    this.isInStroke = true;
    this.moveTo(point);
  }

  /** Dab all the way to `point`, since a quick pointer skips pixels. A spray puffs only once. */
  strokeTo(point) {
    const [across, down] = point.map((place, axis) => place - this.point[axis]);
    const dabs = this.brush.tool === "Spray" ? 1 : Math.max(Math.abs(across), Math.abs(down), 1);
    const [x, y] = this.point;
    for (let dab = 1; dab <= dabs; dab++) {
      this.dab(x + Math.round((dab * across) / dabs), y + Math.round((dab * down) / dabs));
    }
    this.moveTo(point);
    this.changed();
  }

  endStroke() {
    this.isInStroke = false;
    this.changed();
  }

  dab(x, y) {
    const { side, reach, brush } = this;
    const first = (centre) => Math.max(Math.ceil(centre - reach), 0);
    const last = (centre) => Math.min(centre + reach, side - 1);
    for (let row = first(y); row <= last(y); row++) {
      for (let column = first(x); column <= last(x); column++) {
        if (Math.hypot(column - x, row - y) > reach) continue;
        if (brush.tool === "Spray" && Math.random() > SPRAY_DENSITY) continue;
        const value = brush.tool === "Erase" ? 0 : 1;
        this.mask[row * side + column] = value;
        this.mask[this.mirror(row * side + column)] = value;
      }
    }
  }

  /** The place in the mask of the frequency opposite to the one at place `k`. */
  mirror(k) {
    const opposite = (place) => (this.side - place) % this.side;
    return opposite(Math.floor(k / this.side)) * this.side + opposite(k % this.side);
  }

  remember() {
    this.history = [...this.history.slice(1 - MOST_UNDOS), this.mask.slice()];
  }

  changed() {
    draw(this.canvas, this.mask);
    this.hint.hidden = this.history.length > 0;
    this.onChange();
  }
}

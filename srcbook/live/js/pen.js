// Shapes in the plane, drawn at a scale. A drawing's own units are about a pixel each.

import { svg } from "./controls.js";

const FAR = 1000; // beyond the edge of any drawing, in its own units
const HEAD = { tip: 8, base: 16, halfWidth: 3.5 }; // of an arrow, back from the point that it marks

export const written = (number) => String(Number(number.toFixed(3))).replace("-", "−");
export const pair = (point) => `(${point.map(written).join(", ")})`;
export const midpoint = (a, b) => a.map((entry, axis) => (entry + b[axis]) / 2);

export class Pen {
  /** A length of 1 is drawn `scale` long, and the point `centre` is drawn at the origin. */
  constructor(scale, centre = [0, 0]) {
    this.scale = scale;
    this.centre = centre;
  }

  place([x, y]) {
    return [this.scale * (x - this.centre[0]), -this.scale * (y - this.centre[1])];
  }

  shape(kind, corners) {
    const points = corners.map((corner) => this.place(corner)).join(" ");
    return svg("polygon", { class: kind, points });
  }

  dot(kind, point, r = 5) {
    const [cx, cy] = this.place(point);
    return svg("circle", { class: kind, cx, cy, r });
  }

  /** The whole line through `point` along `direction`. */
  line(kind, point, direction) {
    const toCentre = Math.hypot(...this.place(point));
    const stretch = (toCentre + FAR) / (this.scale * Math.hypot(...direction));
    const end = (sign) => point.map((entry, axis) => entry + sign * stretch * direction[axis]);
    return this.shape(kind, [end(-1), end(1)]);
  }

  arrow(kind, from, to) {
    const length = this.scale * Math.hypot(to[0] - from[0], to[1] - from[1]);
    const [x, y] = to.map((entry, axis) => (entry - from[axis]) / length);
    const at = (back, aside) => [to[0] - back * x - aside * y, to[1] - back * y + aside * x];
    const { tip, base, halfWidth } = HEAD;
    if (length <= base) return this.shape(kind, [from, to]);
    const head = this.shape("", [at(tip, 0), at(base, halfWidth), at(base, -halfWidth)]);
    return svg("g", { class: kind }, this.shape("", [from, at(base, 0)]), head);
  }

  /** Text at `point`, moved by `offset` in the units of the drawing. */
  label(kind, point, text, offset = [0, 0]) {
    const [x, y] = this.place(point).map((entry, axis) => entry + offset[axis]);
    return svg("text", { class: kind, x, y }, text);
  }
}

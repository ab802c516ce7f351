// A square of the plane to draw on, with the origin in the middle, and a point to drag in it.

import { html, onArrows, onDrag, svg } from "./controls.js";
import { Pen, pair, written } from "./pen.js";

export const STEPS = 10; // A dragged point moves in tenths, and is kept as whole numbers of them.
const REACH = 2; // of a dragged point, along each axis
const AXIS_PULL = 0.12; // The axes matter most, so a point this close jumps onto them.
// These lengths are in the drawing's own units.
const HALF = 160; // of its width
const MARGIN = 24;
const LENS = 80; // the side of a close-up
const CLEAR_GAP = 20; // A narrower gap could be taken for none, among dots and thick lines.

function axes(pen, symbol) {
  const edge = HALF / pen.scale;
  const ticks = [-4, -3, -2, -1, 1, 2, 3, 4].filter((tick) => Math.abs(tick) < edge);
  const stride = edge > 3 ? 2 : 1; // More numbers would run into each other on a phone.
  const isNumbered = (tick) => tick % stride === 0 && Math.abs(tick) * pen.scale <= HALF - MARGIN;
  return [
    ...ticks.flatMap((tick) => [
      pen.line("live-grid", [tick, 0], [0, 1]),
      pen.line("live-grid", [0, tick], [1, 0]),
    ]),
    ...ticks.filter(isNumbered).flatMap((tick) => [
      pen.label("live-tick", [tick, -edge], written(tick), [0, -12]),
      pen.label("live-tick", [-edge, tick], written(tick), [17, 0]),
    ]),
    pen.line("live-axis", [0, 0], [1, 0]),
    pen.line("live-axis", [0, 0], [0, 1]),
    pen.label("live-tick", [edge, 0], `${symbol}₁`, [-13, 13]),
    pen.label("live-tick", [0, edge], `${symbol}₂`, [15, 11]),
  ];
}

function square([x, y], side) {
  return { x: x - side / 2, y: y - side / 2, width: side, height: side };
}

/** A close-up of a gap that is too narrow to see, in a top corner, and a box round its place. */
function closeUp(pen, draw, gap, isOnLeft) {
  const zoom = Math.ceil(CLEAR_GAP / (gap.width * pen.scale));
  if (zoom === 1) return [];
  const inset = HALF - LENS / 2 - 2;
  const corner = square([isOnLeft ? -inset : inset, -inset], LENS);
  const inside = square([0, 0], LENS);
  const lens = svg(
    "svg",
    { class: "live-lens", ...corner, viewBox: Object.values(inside).join(" ") },
    svg("rect", { class: "live-lens-paper", ...inside }),
    ...draw(new Pen(zoom * pen.scale, gap.middle)),
  );
  const marked = square(pen.place(gap.middle), Math.max(LENS / zoom, CLEAR_GAP));
  const caption = { class: "live-tick", x: corner.x + LENS / 2, y: corner.y + LENS + 13 };
  const boxes = [marked, corner].map((box) => svg("rect", { class: "live-lens-box", ...box }));
  return [lens, ...boxes, svg("text", caption, `×${zoom}`)];
}

/** A plane with axes called `symbol`. `onMove` gets each place that the handle is moved to. */
export function plane({ title, symbol, handleName, handleSymbol, onMove }) {
  const drawing = svg("g", { "aria-hidden": true });
  const handle = svg(
    "g",
    { class: "live-handle", tabindex: 0, role: "application" },
    svg("circle", { class: "live-grip", r: 26 }),
    svg("circle", { r: 10 }),
    svg("text", {}, handleSymbol),
  );
  const viewBox = [-HALF, -HALF, 2 * HALF, 2 * HALF].join(" ");
  const picture = svg("svg", { viewBox }, drawing, handle);
  const legend = html("div", { class: "live-legend" });
  const heading = html("div", { class: "live-title" }, html("strong", {}, title));

  let steps = [0, 0];
  let pen = null;
  let dragScale = null; // A drag keeps its first scale, or each zoom would move the point again.
  const within = (step) => Math.min(Math.max(step, -REACH * STEPS), REACH * STEPS);
  onArrows(handle, ([right, down]) => onMove([steps[0] + right, steps[1] - down].map(within)));
  onDrag(handle, ({ clientX, clientY }, isFirst) => {
    if (isFirst) {
      dragScale = pen.scale;
      return;
    }
    const toDrawing = picture.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(toDrawing);
    const snapped = (entry) => (Math.abs(entry) < AXIS_PULL ? 0 : Math.round(entry * STEPS));
    onMove([x / dragScale, -y / dragScale].map(snapped).map(within));
  });

  /**
   * Put the handle at `point`, over the shapes that `draw` makes with a pen.
   * `keys` has a text for each kind of shape. The view shows at least `reach` along each axis.
   * If the verdict rests on a `gap`, that has a `width` and a `middle`.
   */
  function show(point, { draw, keys, reach = 0, gap }) {
    steps = point.map((entry) => Math.round(entry * STEPS));
    pen = new Pen((HALF - MARGIN) / Math.max(reach, REACH));
    handle.setAttribute("transform", `translate(${pen.place(point)})`);
    handle.setAttribute("aria-label", `${handleName}, at ${pair(point)}. Arrow keys move it.`);
    // The close-up keeps off the line through the origin and the handle.
    const lens = gap ? closeUp(pen, draw, gap, point[0] * point[1] > 0) : [];
    drawing.replaceChildren(...axes(pen, symbol), ...draw(pen), ...lens);
    const key = ([kind, text]) => html("span", {}, html("i", { class: kind }), text);
    legend.replaceChildren(...Object.entries(keys).map(key));
  }
  return { element: html("div", { class: "live-plane" }, heading, picture, legend), show };
}

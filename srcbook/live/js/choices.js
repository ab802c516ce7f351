// The rows of controls under the painted figure.

import { button, html, range } from "./controls.js";
import { KEYS } from "./easel.js";
import { canvas, draw } from "./pixels.js";

const TOOLS = ["Paint", "Spray", "Erase"];
const BRUSH_WIDTHS = [1, 2, 3, 5, 9, 15, 25];
const FIRST_WIDTH = 3;

export function group(name, ...children) {
  const row = html("div", { class: "live-row" }, ...children);
  const title = html("div", { class: "live-title", "aria-hidden": true }, name);
  return html("div", { role: "group", "aria-label": name }, title, row);
}

/** Show which of some buttons, given by name, is the chosen one. */
export function mark(buttons, chosen) {
  for (const [name, element] of buttons) element.setAttribute("aria-pressed", name === chosen);
}

/** A slider over `values` that passes on the value itself. `set` moves it as the reader would. */
export function valueRange(label, values, onInput) {
  const control = range(label, values, (index) => set(values[index]));
  function set(value) {
    control.show(values.indexOf(value));
    onInput(value);
  }
  return { element: control.element, set };
}

export function thumbnail(name, values, side, onClick) {
  return button([draw(canvas(side), values), name], onClick, { class: "live-thumbnail" });
}

export function brushes(easel, onReset) {
  function choose(tool) {
    easel.changeBrush({ tool });
    mark(tools, tool);
  }
  function reset() {
    choose(TOOLS[0]);
    widths.set(FIRST_WIDTH);
  }
  const tools = new Map(TOOLS.map((tool) => [tool, button(tool, () => choose(tool))]));
  const widths = valueRange("Brush", BRUSH_WIDTHS, (width) => easel.changeBrush({ width }));
  const element = html(
    "div",
    { class: "live-row live-brushes" },
    html("div", { class: "live-joined", role: "group", "aria-label": "Tool" }, ...tools.values()),
    button("Undo", () => easel.undo()),
    button("Reset", onReset),
    widths.element,
    html("div", { class: "live-keys", "aria-hidden": true }, KEYS),
  );
  return { element, reset };
}

// Small builders for the figures' controls. They are all native elements, which already work by
// touch, by keyboard and with a screen reader.

/** Make an element. Children that are strings stay text. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const CONTROL_KEYS = /^(Arrow\w+|Home|End|PageUp|PageDown|Enter| )$/;

/** The outermost element of a figure. */
export function frame(kind, ...children) {
  const element = html("div", { class: `live live-${kind}` }, ...children);
  // JupyterLab would take these keys to move between cells, and the book's theme to turn the page.
  element.addEventListener("keydown", (event) => {
    const runsCell = event.key === "Enter" && (event.shiftKey || event.ctrlKey || event.metaKey);
    if (CONTROL_KEYS.test(event.key) && !runsCell) event.stopPropagation();
  });
  return element;
}

export function button(content, onClick, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, ...[content].flat());
  element.addEventListener("click", onClick);
  return element;
}

/**
 * A slider over `options`, which it shows and announces in place of their index.
 * `onInput` answers by calling `show`, once the figure has that option.
 */
export function range(label, options, onInput) {
  const input = html("input", { type: "range", max: options.length - 1, "aria-label": label });
  const readout = html("span", { class: "live-readout", "aria-hidden": true });
  // The track keeps its length, whichever option is shown. On a phone, a long one wraps.
  const longest = Math.max(...options.map((option) => String(option).length));
  readout.style.minWidth = `min(${longest}ch, 40vw)`;

  function moveThumb(index) {
    input.value = index;
    input.setAttribute("aria-valuetext", options[index]);
  }
  function show(index) {
    moveThumb(index);
    readout.textContent = options[index];
  }
  input.addEventListener("input", () => onInput(input.valueAsNumber));
  const element = html("label", { class: "live-range" }, html("span", {}, label), input, readout);
  return { element, moveThumb, show };
}

/** A paragraph with a bold heading, which a screen reader reads out when it changes. */
export function statusLine() {
  const element = html("p", { class: "live-status", role: "status" });

  function show(kind, heading, text) {
    if (element.textContent === `${heading} ${text}`) return;
    element.dataset.kind = kind;
    element.replaceChildren(html("strong", {}, heading), ` ${text}`);
  }
  return { element, show };
}

/** Call `onMove` with each pointer event of a drag on `element`, and whether it is the first. */
export function onDrag(element, onMove, onEnd = () => {}) {
  let pointer = null;
  // A finger would otherwise scroll the page. CSS cannot prevent that for a part of a drawing.
  element.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false });
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || pointer !== null) return;
    pointer = event.pointerId;
    element.setPointerCapture(pointer);
    onMove(event, true);
  });
  element.addEventListener("pointermove", (event) => {
    if (event.pointerId === pointer) onMove(event, false);
  });
  element.addEventListener("lostpointercapture", (event) => {
    if (event.pointerId !== pointer) return;
    pointer = null;
    onEnd();
  });
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Call `onStep` with the step [right, down] of each arrow key, and with its event. */
export function onArrows(element, onStep) {
  element.addEventListener("keydown", (event) => {
    if (!(event.key in ARROWS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    onStep(ARROWS[event.key], event);
  });
}

/** Call `listener` now and whenever one of the model's `names` changes. Return a way to stop. */
export function watch(model, names, listener) {
  for (const name of names) model.on(`change:${name}`, listener);
  listener();
  return () => names.forEach((name) => model.off(`change:${name}`, listener));
}

/** Change the model, and tell the kernel if there is one. */
export function save(model, name, value) {
  model.set(name, value);
  model.save_changes();
}

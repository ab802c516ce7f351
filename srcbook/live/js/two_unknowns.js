// Two unknowns, by hand: drag the truth and the measurement, and see the element or the witness.

import { frame, html, save, statusLine, watch } from "./controls.js";
import { decide, l1, subdifferential } from "./one_measurement.js";
import { midpoint, pair, written } from "./pen.js";
import { STEPS, plane } from "./plane.js";

const scaled = (factor, point) => point.map((entry) => factor * entry);
const inSteps = (point) => scaled(STEPS, point).map(Math.round);
const inUnits = (steps) => steps.map((entry) => entry / STEPS);
// No-break spaces keep an equation on one line.
const equation = (name, value) => `${name} = ${value}`.replaceAll(" ", "\u00a0");

/** The gap from `point` to the line of all x with ⟨normal, x⟩ = level. */
function gapToLine(point, normal, level) {
  const length = Math.hypot(...normal);
  const height = (normal[0] * point[0] + normal[1] * point[1] - level) / length;
  const foot = point.map((entry, axis) => entry - (height * normal[axis]) / length);
  return { width: Math.abs(height), middle: midpoint(point, foot) };
}

/** If the condition fails, the `rival` lies inside the diamond, clear of its sides. */
function showUnknowns(target, u, k, rival) {
  const size = l1(u);
  function draw(pen) {
    const diamond = pen.shape("live-set", [[size, 0], [0, size], [-size, 0], [0, -size]]);
    const shapes = [diamond, pen.line("live-line", u, [-k[1], k[0]])];
    if (!rival) return shapes;
    const inwards = k[0] * u[0] + k[1] * u[1] > 0 ? -1 : 1;
    const aside = scaled((14 * inwards) / Math.hypot(...k), [k[0], -k[1]]);
    const name = pen.label("live-witness", midpoint(u, rival), "h", aside);
    return [...shapes, pen.arrow("live-witness", u, rival), pen.dot("live-witness", rival), name];
  }
  const nearestSide = rival?.map((entry) => (entry < 0 ? -1 : 1));
  const gap = rival && gapToLine(rival, nearestSide, size);
  const keys = { "live-set": "J(x) ≤ J(u)", "live-line": "same data, Kx = Ku" };
  target.show(u, { draw, keys, reach: size, gap });
}

/** If the condition fails there is no `v`, and the line misses the subgradients. */
function showSlopes(target, u, k, v) {
  const corners = subdifferential(u);
  const kind = "live-set live-thick";
  function draw(pen) {
    const shapes = [
      pen.shape("live-outline", subdifferential([0, 0])),
      u.every(Boolean) ? pen.dot(kind, corners[0], 4) : pen.shape(kind, corners),
      pen.line("live-line", [0, 0], k),
      pen.arrow("live-row-arrow", [0, 0], k),
    ];
    if (v === undefined) return shapes;
    const p = scaled(v, k);
    const name = pen.label("live-element", p, "K*v", [40, 24]);
    return [...shapes, pen.dot("live-element", p, 14), name];
  }
  const gaps = corners.map((corner) => gapToLine(corner, [-k[1], k[0]], 0));
  const [narrowest] = gaps.sort((a, b) => a.width - b.width);
  const keys = { "live-set": "subgradients ∂J(u)", "live-line": "every K*v" };
  target.show(k, { draw, keys, gap: v === undefined && narrowest });
}

function render({ model, el }) {
  const unknowns = plane({
    title: "The unknowns",
    symbol: "x",
    handleName: "The truth u",
    handleSymbol: "u",
    onMove: (steps) => save(model, "truth", inUnits(steps)),
  });
  const slopes = plane({
    title: "The slopes",
    symbol: "p",
    handleName: "The measurement K",
    handleSymbol: "K",
    // A row of zeros measures nothing, and has no direction to draw.
    onMove: (steps) => steps.some(Boolean) && save(model, "row", inUnits(steps)),
  });
  const status = statusLine();
  const planes = html("div", { class: "live-planes" }, unknowns.element, slopes.element);
  el.append(frame("two-unknowns", planes, status.element));

  return watch(model, ["truth", "row"], () => {
    const [u, k] = [model.get("truth"), model.get("row")];
    const found = decide(inSteps(u), inSteps(k));
    const given = `For ${equation("u", pair(u))} and ${equation("K", pair(k))},`;
    if (found.holds) {
      const v = found.v * STEPS;
      const others = found.hasTies ? "Other points tie with u, but none" : "No other point";
      const text = `${given} the element ${equation("v", written(v))} gives the subgradient
        ${equation("K*v", pair(scaled(v, k)))}. ${others} with the same data has a smaller J.`;
      showUnknowns(unknowns, u, k);
      showSlopes(slopes, u, k, v);
      status.show("holds", "The condition holds.", text);
    } else {
      const rival = inUnits(found.rival);
      const h = rival.map((entry, axis) => entry - u[axis]);
      const [before, after] = inUnits([found.before, found.after]).map(written);
      const text = `${given} no K*v is a subgradient. The witness ${equation("h", pair(h))}
        keeps the data, and lowers J from ${before} to ${after}.`;
      showUnknowns(unknowns, u, k, rival);
      showSlopes(slopes, u, k);
      status.show("fails", "The condition fails.", text);
    }
  });
}

export default { render };

// What the painted figure may say. It can prove that the source condition fails, by a witness.
// It cannot prove that the condition holds, so it reports only how close the reconstruction came.

import { largest } from "./pixels.js";

const HALF_A_GREY_LEVEL = 0.5 / 255;

export const count = (number) => number.toLocaleString("en-GB");

/** The heading for a recovery. Only a picture that the masks were fitted to has `goals`. */
function achievement(samples, goals) {
  if (!goals) return "Recovered.";
  const recovered = `Recovered from ${count(samples)} samples`;
  if (samples <= goals.challenge) return `${recovered}: you have met the challenge.`;
  const beaten = ["designed", "learned"].find((name) => samples < goals[name]);
  if (!beaten) return "Recovered.";
  return `${recovered}, fewer than the ${beaten} mask’s ${count(goals[beaten])}.`;
}

/** Return a kind, a heading and a text. `report` is null until the solver has answered. */
export function verdict(report, { samples, hasCentre, noise, alpha, goals }) {
  if (!samples) {
    return ["empty", "Nothing is measured.", "Paint some frequencies, or start from a mask below."];
  }
  if (!hasCentre) {
    const text = `Only that sample gives the mean brightness, which is now set to zero.
      ${report?.witness ? "The source condition fails too: see the witness." : ""}`;
    return [report?.witness ? "fails" : "open", "The centre is not measured.", text];
  }
  if (report?.witness) {
    const saving = `${Number((100 * report.witness.saving).toPrecision(2))}%`;
    const text = `Another image has the very same data, and ${saving} less total variation than
      the truth. The witness is the difference between the two.`;
    return ["fails", "The source condition fails.", text];
  }
  if (!report?.isOver) return ["solving", "Solving…", ""];

  const cutShort = report.isSettled ? "" : "The solver stopped before it had settled.";
  if (noise) {
    const advice = alpha ? "Look for the α with the best PSNR." : "Raise α to smooth it away.";
    const text = `${advice} The source condition is tested only on clean data. ${cutShort}`;
    return ["open", "The data have noise.", text];
  }
  if (largest(report.error) < HALF_A_GREY_LEVEL) {
    const text = "No pixel is out by half a grey level. That is no proof: see “Save mask”.";
    return ["recovered", achievement(samples, goals), text];
  }
  if (alpha) {
    const text = `Set it to 0, to see whether the truth can come back exactly. ${cutShort}`;
    return ["open", "α gives up some fit for less total variation.", text];
  }
  const text = `This is not the truth, yet no witness against the source condition has turned up.
    ${cutShort} “Save mask” shows how to decide it.`;
  return ["open", "Undecided.", text];
}

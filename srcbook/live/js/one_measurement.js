// The source condition for the l1 norm, two unknowns and one measurement, in closed form.

export const l1 = (x) => Math.abs(x[0]) + Math.abs(x[1]);

/**
 * Decide it for the truth `u` and the row `k`. Both hold whole numbers, so a tie is seen exactly.
 *
 * The cheapest way to explain a measurement is by the unknown that `k` weighs most. If that is no
 * cheaper than the truth there is an element `v`, and otherwise that `rival` gives a witness.
 */
export function decide(u, k) {
  const data = k[0] * u[0] + k[1] * u[1];
  const best = Math.abs(k[1]) > Math.abs(k[0]) ? 1 : 0;
  const weight = Math.abs(k[best]);
  if (Math.abs(data) === weight * l1(u)) {
    const hasTies = data !== 0 && Math.abs(k[0]) === Math.abs(k[1]);
    return { holds: true, v: Math.sign(data) / weight, hasTies };
  }
  const rival = [0, 0];
  rival[best] = data / k[best];
  return { holds: false, rival, before: l1(u), after: l1(rival) };
}

/** The corners of the box of subgradients at `u`. Each entry that is not zero flattens it. */
export function subdifferential(u) {
  const ends = (entry) => (entry ? [Math.sign(entry), Math.sign(entry)] : [-1, 1]);
  const [[left, right], [bottom, top]] = u.map(ends);
  return [[left, bottom], [right, bottom], [right, top], [left, top]];
}

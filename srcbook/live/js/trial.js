// One reconstruction of a known picture, and what it shows about the source condition.

import { Fourier } from "./fourier.js";
import { Splitting } from "./splitting.js";

// These three suit grey levels from 0 to 1. At the tolerance, x is within 1e-3 of its limit.
const PENALTY = 20;
const TOLERANCE = 2e-5;
const MOST_ITERATIONS = 3000;
// As in srclib.check, a witness lowers J by this many times what it changes the data.
const INVISIBLE = 1e10;
const LEAST_SAVING = 1e-6; // of J(u), far above the rounding in a sum of pixels

export class Trial {
  constructor(side) {
    this.side = side;
    this.fourier = new Fourier(side);
    this.splitting = new Splitting(side);
  }

  /** Measure `truth + noise` on a centred `mask`, and go on from the last reconstruction. */
  pose({ truth, noise, mask, alpha }) {
    const scene = noise ? truth.map((value, i) => value + noise[i]) : truth;
    this.truth = truth;
    this.isClean = !noise;
    this.weights = weightsOf(mask, this.side);
    this.unseen = this.weights.map((weight) => (weight ? 0 : 1));
    this.unseen[0] = 0; // A witness needs no change of brightness, which J does not notice.
    this.zeroFilled = this.fourier.filter(scene, this.weights);
    // With no data, the last picture would take thousands of iterations to fade.
    if (!mask.includes(1)) this.splitting = new Splitting(this.side);
    this.splitting.pose(scene, this.weights, alpha, PENALTY);
    this.iterations = 0;
    this.isSettled = false;
    this.witness = null;
  }

  get isOver() {
    return this.isSettled || this.iterations >= MOST_ITERATIONS;
  }

  step() {
    this.isSettled = this.splitting.step() < TOLERANCE;
    this.iterations++;
  }

  report() {
    const { x } = this.splitting;
    const error = x.map((value, i) => value - this.truth[i]);
    if (this.isClean) this.witness = this.witnessIn(error) ?? this.witness;
    const { zeroFilled, witness, iterations, isSettled, isOver } = this;
    return {
      ...{ x, error, zeroFilled, witness, iterations, isSettled, isOver },
      psnr: -20 * Math.log10(length(error) / this.side),
    };
  }

  /** If the part h of the error that the mask cannot see lowers J, the source condition fails. */
  witnessIn(error) {
    const h = this.fourier.filter(error, this.unseen);
    const rival = h.map((value, i) => value + this.truth[i]);
    const before = totalVariation(this.truth, this.side);
    const decrease = before - totalVariation(rival, this.side);
    if (!(decrease > LEAST_SAVING * before)) return null;
    const seen = length(this.fourier.filter(h, this.weights.map(Math.sqrt)));
    return decrease > INVISIBLE * seen ? { h, saving: decrease / before } : null;
  }
}

/** What K*K multiplies each frequency of a real image by: the mask's mean at k and -k. */
function weightsOf(mask, side) {
  const centred = (k) => (k + side + side / 2) % side;
  const at = (down, across) => mask[centred(down) * side + centred(across)];
  return Float64Array.from(mask, (_, k) => {
    const down = Math.floor(k / side);
    const across = k % side;
    return (at(down, across) + at(-down, -across)) / 2;
  });
}

function totalVariation(image, side) {
  let sum = 0;
  for (let i = 0; i < image.length; i++) {
    const down = i + side < image.length ? image[i + side] - image[i] : 0;
    const across = (i + 1) % side ? image[i + 1] - image[i] : 0;
    sum += Math.sqrt(down * down + across * across);
  }
  return sum;
}

function length(values) {
  return Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
}

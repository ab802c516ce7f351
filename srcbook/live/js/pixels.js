// Arrays of pixels: how they are drawn, compared, read from a picture and passed to Python.

import { html } from "./controls.js";

export function grey(value) {
  return [255 * value, 255 * value, 255 * value];
}

const WHITE = [247, 247, 247];
const RED = [178, 24, 43];
const BLUE = [33, 102, 172];

/** The colours of an image of either sign: blue at `-limit`, white at zero and red at `limit`. */
export function signed(limit) {
  return (value) => {
    const share = Math.min(Math.abs(value) / limit, 1);
    const end = value > 0 ? RED : BLUE;
    return WHITE.map((start, channel) => start + share * (end[channel] - start));
  };
}

export function largest(values) {
  return values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}

export function areEqual(first, second) {
  return first.every((value, i) => value === second[i]);
}

export function canvas(side, attributes = {}) {
  return html("canvas", { width: side, height: side, ...attributes });
}

export function draw(target, values, colour = grey) {
  const image = new ImageData(target.width, target.height);
  for (let i = 0; i < values.length; i++) {
    const [red, green, blue] = colour(values[i]);
    image.data[4 * i] = red;
    image.data[4 * i + 1] = green;
    image.data[4 * i + 2] = blue;
    image.data[4 * i + 3] = 255;
  }
  target.getContext("2d").putImageData(image, 0, 0);
  return target;
}

export function fromBase64(text) {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

export function toBase64(bytes) {
  return btoa(String.fromCharCode(...bytes));
}

export function fromGreyLevels(levels) {
  return Float64Array.from(levels, (level) => level / 255);
}

/** The square in the middle of a picture file, in grey. Rejects a file that is no picture. */
export async function readPicture(file, side) {
  const picture = await createImageBitmap(file);
  const crop = Math.min(picture.width, picture.height);
  const corner = [(picture.width - crop) / 2, (picture.height - crop) / 2];
  const context = canvas(side).getContext("2d");
  context.fillStyle = "white"; // This shows through wherever the picture is transparent.
  context.fillRect(0, 0, side, side);
  context.imageSmoothingQuality = "high";
  context.drawImage(picture, ...corner, crop, crop, 0, 0, side, side);
  picture.close();
  const { data } = context.getImageData(0, 0, side, side);
  // These are the weights of scikit-image's rgb2gray.
  const level = (i) => 0.2125 * data[4 * i] + 0.7154 * data[4 * i + 1] + 0.0721 * data[4 * i + 2];
  return fromGreyLevels(Uint8ClampedArray.from({ length: side * side }, (_, i) => level(i)));
}

/** Standard normal numbers, the same on each call, so that only the reader changes the figure. */
export function whiteNoise(count) {
  const modulus = 2 ** 31 - 1;
  let state = 20230301;
  const uniform = () => (state = (48271 * state) % modulus) / modulus; // Park and Miller
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return Float64Array.from({ length: count }, normal);
}

// NumPy's file format, in which a mask or a picture is saved and a mask is loaded.

import { html } from "./controls.js";

const MAGIC = [0x93, ...new TextEncoder().encode("NUMPY")];
const VERSION = [1, 0];
const HEADER_START = 10; // after the magic, the version and two bytes for the header's length
const HEADER_LENGTH = 118; // The values then start at a multiple of 64.
const HEADER = /'descr': '(.+?)', 'fortran_order': (True|False), 'shape': \(([\d, ]*)\)/;
const ONE_BYTE_TYPES = ["|b1", "|u1", "|i1"];

/** Save a mask (bytes) or an image (doubles). */
export function download(name, values, side) {
  const type = values instanceof Float64Array ? "<f8" : "|b1";
  const header = `{'descr': '${type}', 'fortran_order': False, 'shape': (${side}, ${side})}`;
  const start = Uint8Array.of(...MAGIC, ...VERSION, HEADER_LENGTH, 0);
  const file = new Blob([start, header.padEnd(HEADER_LENGTH - 1), "\n", values]);
  const link = html("a", { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** The mask in a file. Any other file is rejected, with an error that says what is wrong. */
export async function readMask(file, side) {
  const { type, isByColumn, shape, data } = await readHeader(file);
  if (shape !== `${side}, ${side}`) {
    throw new Error(`Its shape is (${shape}), and the figure needs (${side}, ${side}).`);
  }
  const notBooleans = new Error(`It holds numbers, as a saved picture does, and not true and false.
    If it is a mask, save mask.astype(bool) from NumPy.`);
  if (!ONE_BYTE_TYPES.includes(type)) throw notBooleans;
  if (data.size !== side * side) throw new Error("It is damaged or cut short. Save it again.");
  const values = new Uint8Array(await data.arrayBuffer());
  if (values.some((value) => value > 1)) throw notBooleans;
  const transposed = (k) => (k % side) * side + Math.floor(k / side);
  return isByColumn ? values.map((_, k) => values[transposed(k)]) : values;
}

async function readHeader(file) {
  const start = new Uint8Array(await file.slice(0, HEADER_START).arrayBuffer());
  const isNpy = [...MAGIC, ...VERSION].every((byte, place) => start[place] === byte);
  const end = HEADER_START + start.at(-2) + 256 * start.at(-1);
  const fields = isNpy && HEADER.exec(await file.slice(HEADER_START, end).text());
  if (!fields) throw new Error("It is not a .npy file such as “Save mask” writes.");
  const [, type, order, shape] = fields;
  return { type, isByColumn: order === "True", shape, data: file.slice(end) };
}

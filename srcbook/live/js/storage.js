// The reader's last few masks, kept in the browser from one visit to the next.

import { fromBase64, toBase64 } from "./pixels.js";

const KEY = "trust-your-source.masks"; // Other projects' sites may share this storage.
const VERSION = 1;
const MOST_MASKS = 10; // So Undo can still take back a reset on the next visit.

/** Store the last of `masks`. Say whether the browser allowed it. */
export function storeMasks(masks) {
  const record = { version: VERSION, masks: masks.slice(-MOST_MASKS).map(toBase64) };
  try {
    localStorage.setItem(KEY, JSON.stringify(record));
    return true;
  } catch {
    return false;
  }
}

/** The stored masks, oldest first. There are none if storage is forbidden, empty or damaged. */
export function storedMasks(side) {
  const isMask = (mask) => mask.length === side * side && mask.every((value) => value <= 1);
  try {
    const { version, masks } = JSON.parse(localStorage.getItem(KEY));
    return version === VERSION ? masks.map(fromBase64).filter(isMask) : [];
  } catch {
    return [];
  }
}

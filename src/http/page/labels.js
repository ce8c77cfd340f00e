// Shortens names so that they can still be told apart.

import { html } from "./dom.js";

/** The size of a chart's labels, in its own units. */
export const LABEL_SIZE = 13;
/** A long word is cut into pieces of so many letters, any of which can be left out. */
const PIECE = /[\p{L}\p{M}]{1,12}[^\p{L}\p{M}\p{N}]?|\p{N}{1,6}[^\p{L}\p{M}\p{N}]?|[^]/gu;
const WIDTHS_KEPT = 20_000;
const ruler = html("canvas").getContext("2d");
/** @type {Map<string, number>} */
const widths = new Map();

/** @param {string} text in bold, at the size of a label */
export function widthOf(text) {
  if (!ruler) return text.length * LABEL_SIZE;
  if (widths.size > WIDTHS_KEPT) widths.clear();
  if (widths.size === 0) {
    ruler.font = `600 ${LABEL_SIZE}px ${getComputedStyle(document.body).fontFamily}`;
  }
  const width = widths.get(text) ?? ruler.measureText(text).width;
  widths.set(text, width);
  return width;
}

/**
 * Cuts the middle out of a label, since names often differ only at their ends.
 * @param {string} text
 * @param {number} room
 */
export function fitted(text, room) {
  const letters = [...text];
  let label = text;
  for (let kept = letters.length >> 1; kept > 0 && widthOf(label) > room; kept -= 1) {
    label = `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
  }
  return label;
}

/**
 * Leaves out of each name, as far as it must, the pieces that do not set it apart from the others.
 * @param {string[]} names
 * @param {number} room
 */
export function distinctLabels(names, room) {
  if (names.every((name) => widthOf(name) <= room)) return names;
  const all = names.map((name) => name.match(PIECE) ?? [name]);
  return all.map((pieces, index) => {
    if (widthOf(names[index]) <= room) return names[index];
    const differences = all.map((other) => pieces.findIndex((it, place) => it !== other[place]));
    const telling = differences.filter((place) => place >= 0).sort((a, b) => b - a);
    /** @type {Set<number>} */
    const kept = new Set();
    const label = () =>
      pieces
        .map((it, place) => (kept.has(place) ? it : place === 0 || kept.has(place - 1) ? "…" : ""))
        .join("");
    // Then come its end, the word before each telling piece, its start, and whatever adjoins these.
    const wanted = [...telling, pieces.length - 1, ...telling.map((place) => place - 1), 0];
    for (const place of new Set([...wanted, ...[...pieces.keys()].reverse()])) {
      if (place < 0 || !(wanted.includes(place) || kept.has(place + 1))) continue;
      kept.add(place);
      if (kept.size > 1 && widthOf(label()) > room) kept.delete(place);
    }
    return fitted(label(), room);
  });
}

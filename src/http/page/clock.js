// The server's time, since the viewer's clock may be wrong.

/** A difference larger than a slow answer explains means that the server's clock was set back. */
const SET_BACK_MS = 10_000;

/** @type {number | undefined} */
let offset;

/** @param {number} time that the server has just shown to be past, in milliseconds */
export function noteServerTime(time) {
  if (Number.isNaN(time)) return;
  const seen = time - performance.now();
  if (offset === undefined || seen > offset || seen < offset - SET_BACK_MS) offset = seen;
}

export function serverNow() {
  return offset === undefined ? Date.now() : performance.now() + offset;
}

/** @param {string} time */
export function secondsSince(time) {
  return Math.max(0, serverNow() - Date.parse(time)) / 1000;
}

// The place in the page, kept after the `#` so that it can be bookmarked.

import { queryString } from "./api.js";

/** @param {string} name */
export function routed(name) {
  return new URLSearchParams(location.hash.slice(1)).get(name) ?? undefined;
}

/** @param {Query} place */
export function linkTo(place) {
  return `#${queryString(place)}`;
}

/**
 * Notes a choice within the view, without leaving it.
 * @param {Query} choices
 */
export function remember(choices) {
  const place = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const url = new URL(document.URL);
  url.hash = linkTo({ ...place, ...choices });
  history.replaceState(null, "", url);
}

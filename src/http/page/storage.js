// The browser's storage, which kiosk browsers often forbid.

/**
 * Gives null where there is no storage; what was to be kept then lasts as long as the page.
 * @template T
 * @param {"localStorage" | "sessionStorage"} kind
 * @param {(storage: Storage) => T} use
 */
export function withStorage(kind, use) {
  try {
    return use(window[kind]);
  } catch {
    return null;
  }
}

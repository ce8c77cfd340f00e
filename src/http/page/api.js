// Requests to the daemon.

import { noteServerTime } from "./clock.js";

const PATIENCE_MS = 60_000;

/** An answer that is not what was asked for. */
export class RequestFailure extends Error {
  /**
   * @param {string} message
   * @param {number} status
   */
  constructor(message, status) {
    super(message);
    /** Whether the request itself was refused, so that sending it again would be in vain. */
    this.isFinal = status >= 400 && status < 500 && status !== 408 && status !== 429;
  }
}

/**
 * Relative to the page, for proxies; without any login in its address, which `fetch` refuses.
 * @param {string} path under `api/v1/`
 * @param {Query} [query]
 */
export function address(path, query = {}) {
  const url = new URL(`api/v1/${path}`, location.origin + location.pathname);
  url.search = queryString(query);
  return url.href;
}

/**
 * @param {Line} line
 * @param {string} leaf
 * @param {Query} [query]
 */
export function lineAddress(line, leaf, query) {
  return address(`lines/${encodeURIComponent(line.line)}/${leaf}`, query);
}

/** @param {Query} query */
export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
}

/**
 * Gets the JSON at an address, or posts `body` there. Fails with a message for people.
 * @template T
 * @param {string} url
 * @param {AbortSignal} signal
 * @param {{ body?: object, patience?: number }} [options] `patience` is in milliseconds
 * @returns {Promise<T>}
 */
export async function request(url, signal, { body, patience = PATIENCE_MS } = {}) {
  signal.throwIfAborted();
  const attempt = new AbortController();
  const abort = () => attempt.abort();
  const timer = setTimeout(abort, patience);
  signal.addEventListener("abort", abort);
  try {
    const sending = body && { method: "POST", body: JSON.stringify(body) };
    const response = await fetch(url, { signal: attempt.signal, ...sending }).catch(() => {
      throw new Error("betaflow does not answer");
    });
    noteServerTime(Date.parse(response.headers.get("date") ?? ""));
    const answer = await response.json().catch(() => undefined);
    if (response.ok && answer !== undefined) return answer;
    /** @type {Rejection[]} */
    const rejected = answer?.rejected ?? [];
    const reasons = rejected.map(({ reason }) => reason).join("; ");
    const message = reasons || answer?.error || `an unreadable answer, status ${response.status}`;
    throw new RequestFailure(message, response.status);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  }
}

/** @param {unknown} failure */
export function messageOf(failure) {
  return failure instanceof Error ? failure.message : String(failure);
}

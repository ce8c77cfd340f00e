// Keeps an answer of the API current by asking again and again.
//
// A stream would hold one of a browser's six connections to the host for each open window, and
// would push every plan of a 5,000-job line whether or not the viewer keeps up.

import { messageOf } from "./api.js";

/** A slow answer is followed by a pause this many times as long, to spare the daemon. */
const REST = 10;
/** But never longer than so many usual pauses, for the daemon may only have been held up. */
const LONGEST_PAUSE = 10;

/** Fires `change` whenever any feed has had an answer or a failure. */
export const feeds = new EventTarget();

/** @template T */
export class Feed {
  /** @type {T | undefined} The last good answer. */
  value;
  /** @type {string | undefined} Why the last attempt failed. */
  error;
  /** When the last good answer came, by `performance.now()`. */
  answeredAt = performance.now();
  #load;
  #options;
  #round = new AbortController();

  /**
   * @param {(signal: AbortSignal, last: T | undefined) => Promise<T>} load
   * @param {{ every: number, until?: AbortSignal, rest?: number }} options `every` is in seconds
   */
  constructor(load, options) {
    this.#load = load;
    this.#options = options;
    options.until?.addEventListener("abort", () => this.#round.abort());
    const resume = () => document.hidden || this.reload();
    document.addEventListener("visibilitychange", resume, { signal: options.until });
    this.reload();
  }

  /** Drops any request under way, and asks at once. */
  reload() {
    this.#round.abort();
    this.#round = new AbortController();
    void this.#run(this.#round.signal);
  }

  /** @param {AbortSignal} signal */
  async #run(signal) {
    const { every, rest = REST } = this.#options;
    do {
      const began = performance.now();
      try {
        const value = await this.#load(signal, this.value);
        if (signal.aborted) return;
        [this.value, this.error, this.answeredAt] = [value, undefined, performance.now()];
      } catch (failure) {
        if (signal.aborted) return;
        this.error = messageOf(failure);
      }
      feeds.dispatchEvent(new Event("change"));
      const took = this.error ? 0 : performance.now() - began;
      const pause = Math.min(Math.max(every * 1000, rest * took), every * 1000 * LONGEST_PAUSE);
      await new Promise((resolve) => setTimeout(resolve, pause));
    } while (!signal.aborted && !document.hidden);
  }
}

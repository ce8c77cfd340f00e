// Judges whether what the page shows is still true, and says so.

import { secondsSince } from "./clock.js";
import { html } from "./dom.js";
import { age } from "./format.js";
import { icon } from "./parts.js";

/** The list of lines is asked for every second. */
const SILENCE_SECONDS = 5;

/** @typedef {{ isStale: boolean, headline: string, detail: string }} Doubt */

/**
 * @param {Line} line
 * @param {string | null | undefined} at the time of its plan
 */
export function isOverdue(line, at) {
  return typeof at === "string" && secondsSince(at) > 2 * line.refresh + 2 * SILENCE_SECONDS;
}

/**
 * @param {{ answeredAt: number, error?: string, value?: unknown }} heartbeat
 * @returns {Doubt | undefined}
 */
export function doubtAboutContact({ answeredAt, error, value }) {
  const silence = (performance.now() - answeredAt) / 1000;
  if (silence < SILENCE_SECONDS) return undefined;
  return {
    isStale: true,
    headline: value ? "Not live: these figures are old." : "Not live: no data has come.",
    detail: `Nothing for ${age(silence)}${error ? ` (${error})` : ""}. The page keeps trying.`,
  };
}

/**
 * @param {LineContext} context
 * @param {string | undefined} error of the last request for the plan
 * @returns {Doubt | undefined}
 */
export function doubtAboutLine({ line, plan }, error) {
  if (line.stopped !== null) {
    return { isStale: true, headline: "Not live: this line has stopped.", detail: line.stopped };
  }
  if (plan && isOverdue(line, plan.at)) {
    const expected = `A new one is due every ${age(Math.max(1, line.refresh))}`;
    const detail = `It is ${age(secondsSince(plan.at))} old. ${expected}; ${error ?? "see the log"}.`;
    return { isStale: true, headline: "Not live: this plan is old.", detail };
  }
  if (!plan && error) {
    return { isStale: true, headline: "Not live: there is no plan.", detail: `Cause: ${error}.` };
  }
  if (line.owned && !line.connected) {
    const detail = "Events from the floor do not arrive, and the order does not reach it.";
    return { isStale: false, headline: "No connection to the MQTT broker.", detail };
  }
  return undefined;
}

/** @param {Doubt | undefined} doubt */
export function notice(doubt) {
  if (!doubt) return null;
  // Only the headline is announced, since the detail changes every second.
  const headline = html("strong", { role: "alert" }, doubt.headline);
  const text = html("span", {}, headline, " ", doubt.detail);
  return html("p", { class: `notice ${doubt.isStale ? "high" : "raised"}` }, icon("high"), text);
}

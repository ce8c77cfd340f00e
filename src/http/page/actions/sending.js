// Posts what the viewer has decided, exactly once, and says how that went.
//
// Events get their ids before the first attempt, and are kept in the tab's storage until they are
// answered. So a retry, also one after a reload, is a repeat that the line does not count.

import { RequestFailure, lineAddress, messageOf, request } from "../api.js";
import { html, show } from "../dom.js";
import { feeds } from "../feed.js";
import { icon, prose } from "../parts.js";
import { withStorage } from "../storage.js";

const KEY = "betaflow-unconfirmed";
/** The daemon gives up after 15 seconds. */
const PATIENCE_MS = 20_000;
const RETRY_AFTER_MS = 1000;
/** An event counts from when it is received, so a later attempt is left to the viewer. */
const RETRY_FOR_MS = 120_000;
const SUCCESS_SHOWN_MS = 4000;

/** @typedef {{ url: string, label: string, events: object[], since: number }} Posting */
/** @typedef {{ level: "low" | "raised" | "high" | "unknown", text: string, buttons?: string[] }} Report */

/** @type {Posting | null} */
let unconfirmed = null;
/** @type {Report | undefined} */
let report;
let isTrying = false;

/** Whether buttons are offered at all. Only a line's owner takes events. */
export function mayAct(/** @type {Line} */ line) {
  return !line.read_only && line.owned && line.stopped === null;
}

/** Nothing further is sent until the last thing has been answered, so that the order holds. */
export function isSending() {
  return unconfirmed !== null;
}

/**
 * @param {Line} line
 * @param {string} label what the events do, as a command: "Start WO-1"
 * @param {object[]} events
 */
export function send(line, label, events) {
  if (unconfirmed) return;
  const identified = events.map((event) => ({ ...event, source: "page", id: randomId() }));
  keep({ url: lineAddress(line, "events"), label, events: identified, since: Date.now() });
  void deliver();
}

/**
 * Takes up what a reload has interrupted.
 * @param {HTMLElement} element in which to report
 * @returns {() => void} draws the report
 */
export function reportSending(element) {
  unconfirmed = withStorage("sessionStorage", (it) => JSON.parse(it.getItem(KEY) ?? "null"));
  void deliver();
  element.addEventListener("click", ({ target }) => {
    if (!(target instanceof HTMLButtonElement) || isTrying) return;
    keep(
      target.name === "Send again" && unconfirmed ? { ...unconfirmed, since: Date.now() } : null,
    );
    tell(undefined);
    void deliver();
  });
  /** @param {string} name */
  const button = (name) => html("button", { type: "button", name }, name);
  return () => {
    if (!report) return show(element);
    const { level, text, buttons = [] } = report;
    const content = [icon(level), html("span", {}, prose(text)), buttons.map(button)];
    show(element, html("p", { class: `notice ${level}` }, content));
  };
}

async function deliver() {
  if (!unconfirmed) return;
  const { url, label, events, since } = unconfirmed;
  isTrying = true;
  tell({ level: "unknown", text: `${label}: sending…` });
  while (unconfirmed && Math.abs(Date.now() - since) < RETRY_FOR_MS) {
    try {
      await request(url, new AbortController().signal, { body: events, patience: PATIENCE_MS });
      keep(null);
      const success = tell({ level: "low", text: `${label}: recorded.` });
      setTimeout(() => report === success && tell(undefined), SUCCESS_SHOWN_MS);
    } catch (failure) {
      const reason = messageOf(failure);
      if (failure instanceof RequestFailure && failure.isFinal) {
        keep(null);
        tell({ level: "high", text: `${label}: refused (${reason}).`, buttons: ["Close"] });
      } else {
        tell({ level: "raised", text: `${label}: not confirmed yet (${reason}). Trying again…` });
        await new Promise((resolve) => setTimeout(resolve, RETRY_AFTER_MS));
      }
    }
  }
  isTrying = false;
  if (unconfirmed) {
    const text = `${label}: not confirmed. If it is sent again, it still counts only once.`;
    tell({ level: "high", text, buttons: ["Send again", "Discard"] });
  }
}

/** @param {Posting | null} posting */
function keep(posting) {
  unconfirmed = posting;
  withStorage("sessionStorage", (it) =>
    posting ? it.setItem(KEY, JSON.stringify(posting)) : it.removeItem(KEY),
  );
}

/** @param {Report | undefined} news */
function tell(news) {
  report = news;
  feeds.dispatchEvent(new Event("change"));
  return news;
}

/** `crypto.randomUUID` exists only under HTTPS, which a plant's network often lacks. */
function randomId() {
  return [...crypto.getRandomValues(new Uint32Array(4))].map((it) => it.toString(36)).join("-");
}

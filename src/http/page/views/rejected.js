// The events that a line lately refused, and why.

import { lineAddress, request } from "../api.js";
import { secondsSince } from "../clock.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { counted, moment } from "../format.js";
import { card, icon, note, pending, prose } from "../parts.js";
import { linkTo } from "../route.js";

/** The daemon keeps so many. */
const REJECTIONS_KEPT = 50;
/** As long as a plan warns of something that happened once. */
const RECENT_SECONDS = 86_400;

/**
 * @param {LineContext} context
 * @returns {Feed<Rejection[]>} newest first
 */
export function followRejections({ line, signal: until }) {
  return new Feed((signal) => request(lineAddress(line, "rejected"), signal), { every: 1, until });
}

/**
 * For the first view. Nothing if the last day had no rejection.
 * @param {Rejection[]} all
 * @param {Line} line
 */
export function recentRejections(all, line) {
  const recent = all.filter(({ at }) => secondsSince(at) < RECENT_SECONDS);
  if (recent.length === 0) return null;
  const count =
    recent.length < REJECTIONS_KEPT
      ? counted(recent.length, "event")
      : `${REJECTIONS_KEPT} or more events`;
  const href = linkTo({ line: line.line, view: "rejected" });
  return [
    html(
      "strong",
      {},
      html("a", { href }, `${count} ${recent.length > 1 ? "were" : "was"} rejected.`),
    ),
    ` The latest, at ${moment(recent[0].at)}: `,
    prose(recent[0].reason),
  ];
}

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function rejectedView(context) {
  const list = html("div");
  const rejected = followRejections(context);
  const draw = () => {
    const { value } = rejected;
    const none = html("p", { class: "calm low" }, icon("low"), "No event was rejected");
    if (!value) show(list, pending(rejected));
    else show(list, value.length > 0 ? html("ol", {}, value.map(entry)) : none);
  };
  const scope = note("The latest since this instance started. A rejected event changes nothing.");
  return { element: card("rejected", "Rejected events", scope, list), draw };
}

/** @param {Rejection} rejection */
function entry({ at, reason, field, topic, excerpt }) {
  return html(
    "li",
    { "data-key": at + excerpt },
    html("time", {}, moment(at)),
    html(
      "div",
      {},
      html("strong", {}, prose(reason)),
      note(
        field !== null && ["Field ", html("code", {}, field), " · "],
        "Topic ",
        html("code", {}, topic),
      ),
      excerpt !== "" && html("pre", {}, excerpt),
    ),
  );
}

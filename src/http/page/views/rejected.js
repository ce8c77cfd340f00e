// The events that a line lately refused, and why.

import { lineAddress, request } from "../api.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { moment } from "../format.js";
import { card, icon, note, pending, prose } from "../parts.js";

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function rejectedView({ line, signal: until }) {
  const list = html("div");
  /** @type {Feed<Rejection[]>} */
  const rejected = new Feed((signal) => request(lineAddress(line, "rejected"), signal), {
    every: 1,
    until,
  });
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

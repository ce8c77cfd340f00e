// What a line shows until its first job: how to send one.

import { actionButton } from "../actions/buttons.js";
import { lineAddress } from "../api.js";
import { html } from "../dom.js";
import { card, icon, note, warning } from "../parts.js";

/**
 * @param {Line} line
 * @param {Plan} plan
 * @param {Child} rejections what there is to say of rejected events
 */
export function firstEvent(line, plan, rejections) {
  const estimates = Object.fromEntries(line.stages.map((stage) => [stage, { mean: 8, sd: 2 }]));
  const event = quoted(JSON.stringify({ event: "job_arrived", job: "WO-1", estimates }));
  /** @type {(title: string, command: string) => Child} */
  const way = (title, command) => [html("h3", {}, title), html("pre", {}, command)];
  return card(
    "first-event",
    rejections ? "Events have come, but no job has been accepted" : "No job has arrived yet",
    actionButton(line, "add", "Add job"),
    rejections &&
      html(
        "p",
        { class: "notice high", role: "alert" },
        icon("high"),
        html("span", {}, rejections),
      ),
    plan.warnings.map(({ message }) => warning(message)),
    html("p", { class: "lead" }, "Tell betaflow that a job has arrived, and its plan shows here."),
    way("Over HTTP", `curl ${quoted(lineAddress(line, "events"))} \\\n  -d ${event}`),
    note("If this server has a token, add -H 'Authorization: Bearer TOKEN'."),
    way("Over MQTT", `mosquitto_pub -q 1 -t ${quoted(line.events_topic)} \\\n  -m ${event}`),
    note("Add -h and -p unless the broker is at localhost:1883."),
    html(
      "p",
      {},
      `The estimates are in this line's unit, ${line.time_unit}. As the floor reports `,
      html("code", {}, "stage_started"),
      " and ",
      html("code", {}, "stage_finished"),
      ", betaflow learns the real times.",
    ),
  );
}

/** @param {string} text to be one word of a POSIX shell */
function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

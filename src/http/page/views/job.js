// One job: how it stands, why, its route, its history, and what can be done about it.

import { actionButton } from "../actions/buttons.js";
import { openDialog } from "../actions/dialog.js";
import { changeJob } from "../actions/job.js";
import { mayAct } from "../actions/sending.js";
import { lineAddress, request } from "../api.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { clockTime, isolated, moment, units } from "../format.js";
import { chanceBadge, expeditedTag, lateness, whereabouts } from "../jobs.js";
import { badge, card, figures, note, pending, table } from "../parts.js";
import { timeUseCard } from "./time-use.js";

const EVENTS_SHOWN = 200;
/** @type {Record<string, string | undefined>} */
const EVENTS = {
  job_arrived: "Arrived",
  job_changed: "Changed",
  stage_started: "Started",
  stage_paused: "Paused",
  stage_finished: "Finished",
  job_held: "Held",
  job_released: "Released",
  job_expedited: "Expedited",
  job_cancelled: "Cancelled",
  job_finished: "Closed as finished",
};
const STEPS = { done: "Done", running: "Running", paused: "Paused", ahead: "To do" };

/**
 * @param {LineContext} context
 * @param {string} name
 * @returns {View}
 */
export function jobView(context, name) {
  const element = html("div", { class: "stack job-view" });
  const url = lineAddress(context.line, "job", { name });
  /** @type {Feed<JobStatus>} */
  const feed = new Feed((signal) => request(url, signal), { every: 1, until: context.signal });
  element.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLButtonElement && target.name === "change" && feed.value) {
      openDialog(context, changeJob(context, feed.value));
    }
  });
  const draw = () => {
    const [{ plan, line }, status] = [context, feed.value];
    if (!status || !plan)
      return show(element, card("", html("bdi", {}, name), null, pending(feed)));
    const job = status.left ? undefined : plan.jobs.find((it) => it.job === status.job);
    show(
      element,
      summary(status, job, line),
      feed.error && context.isLive && pending(feed),
      html(
        "div",
        { class: "halves" },
        timeUseCard(status, job, plan, line),
        route(status, job, line),
      ),
      history(status, line),
    );
  };
  return { element, draw };
}

/**
 * @param {JobStatus} status
 * @param {Job | undefined} job
 * @param {Line} line
 */
function summary(status, job, line) {
  const { left } = status;
  const time = (/** @type {string | null | undefined} */ at) => (at ? clockTime(at, line) : "–");
  /** @type {[string, Child][]} */
  const ends = left
    ? [[left.finished ? "Finished" : "Left", time(left.at)]]
    : [
        ["Likely end", time(job?.finish?.p50)],
        ["9 in 10 by", time(job?.finish?.p90)],
      ];
  if (job && status.due) ends.push(["On time", chanceBadge(job)]);
  /** @type {(action: string, text: string) => Child} */
  const button = (action, text) => actionButton(line, action, text, status.job);
  const buttons = job && [
    !job.expedited && button("expedite", "Expedite"),
    job.state === "held" ? button("release", "Release") : button("hold", "Hold"),
    mayAct(line) && html("button", { type: "button", name: "change" }, "Change"),
    button("finish", "Close as finished"),
    button("cancel", "Cancel job"),
  ];
  const exit = left && (left.finished ? "Finished" : "Cancelled or scrapped");
  return card(
    `job-summary ${job ? lateness(job) : "unknown"}`,
    [html("bdi", {}, status.job), job && expeditedTag(job)],
    exit ? badge("idle", exit) : buttons,
    job && html("p", { class: "lead" }, whereabouts(job, line)),
    figures([
      ["Type", html("bdi", {}, status.type)],
      ["Quantity", units(status.quantity)],
      ["Arrived", time(status.arrived)],
      ["Due", time(status.due)],
      ...ends,
    ]),
  );
}

/**
 * @param {JobStatus} status
 * @param {Job | undefined} job
 * @param {Line} line
 */
function route(status, job, line) {
  const planned = [...(job?.stages ?? [])];
  /** @param {RouteStep} step */
  const cells = (step) => {
    const index = step.state === "done" ? -1 : planned.findIndex((it) => it.stage === step.stage);
    const operation = index < 0 ? undefined : planned.splice(0, index + 1).at(-1);
    /** @param {"start" | "end"} end */
    const time = (end) => {
      const [real, expected] = [step[end], operation?.[end]];
      if (real) return clockTime(real, line);
      return expected ? html("span", { class: "expected" }, clockTime(expected, line)) : "–";
    };
    const machine = step.state === "paused" ? operation?.machine : step.machine;
    const kind = step.state === "running" ? "tag new" : "tag";
    return [
      place(step.stage, machine ?? operation?.machine ?? null),
      html("span", { class: kind }, STEPS[step.state]),
      time("start"),
      time("end"),
    ];
  };
  return card(
    "route",
    "Route",
    job?.finish && note("Expected times are in italics."),
    table({ words: ["Step", "State"], numbers: ["Start", "End"] }, status.route.map(cells)),
  );
}

/**
 * @param {string} stage
 * @param {string | null} machine
 */
function place(stage, machine) {
  return isolated(stage) + (machine && machine !== stage ? ` on ${isolated(machine)}` : "");
}

/**
 * @param {JobStatus} status
 * @param {Line} line
 */
function history({ history }, line) {
  /** @param {JobEvent} it */
  const cells = (it) => {
    const details = [
      it.stage && place(it.stage, it.machine),
      it.type && `type ${isolated(it.type)}`,
      it.quantity !== null && `quantity ${units(it.quantity)}`,
      it.scrap && `scrap ${units(it.scrap)}`,
      it.due && `due ${clockTime(it.due, line)}`,
      it.not_before && `not before ${clockTime(it.not_before, line)}`,
      it.route && `route ${it.route.map(isolated).join(" > ") || "ended"}`,
      ...it.removed.map((date) => (date === "due" ? "no due date" : "no earliest start")),
    ];
    return [moment(it.at), EVENTS[it.event] ?? it.event, details.filter(Boolean).join(", ")];
  };
  const rows = history.slice(-EVENTS_SHOWN).reverse().map(cells);
  return card(
    "history",
    "History",
    note(history.length > EVENTS_SHOWN ? `The last ${EVENTS_SHOWN} events` : "Newest first"),
    table({ words: ["When", "Event", "Details"], numbers: [] }, rows),
  );
}

// What a planner can do to a job that is on the line.

import { html } from "../dom.js";
import { isolated } from "../format.js";
import { field } from "../parts.js";
import { amount, dateField } from "./fields.js";
import { typeField } from "./new-job.js";

/**
 * The actions that are one event with no further fields.
 * @type {Record<string, { verb: string, event: string, remark: string, isFinal?: boolean }>}
 */
export const JOB_EVENTS = {
  expedite: {
    verb: "Expedite",
    event: "job_expedited",
    remark: "It goes ahead of the other waiting jobs until it ends. This cannot be taken back.",
  },
  hold: {
    verb: "Hold",
    event: "job_held",
    remark: "It leaves the plan until it is released or started.",
  },
  release: { verb: "Release", event: "job_released", remark: "It is planned again." },
  finish: {
    verb: "Close",
    event: "job_finished",
    remark: "It leaves the line as finished, whatever steps it has left.",
    isFinal: true,
  },
  cancel: {
    verb: "Cancel",
    event: "job_cancelled",
    remark: "It leaves the line and never counts. This cannot be taken back.",
    isFinal: true,
  },
};

/**
 * @param {LineContext} context
 * @param {string} job
 */
function absence(context, job) {
  const isThere = context.plan?.jobs.some((it) => it.job === job);
  return isThere ? undefined : `${isolated(job)} is no longer on the line.`;
}

/**
 * @param {LineContext} context
 * @param {string} kind a key of `JOB_EVENTS`
 * @param {string} job
 * @returns {Action}
 */
export function reportOn(context, kind, job) {
  const { verb, event, remark, isFinal } = JOB_EVENTS[kind];
  return {
    title: `${verb} ${isolated(job)}`,
    verb: `${verb} the job`,
    remark,
    isFinal,
    obstacle: () => absence(context, job),
    trial: () => ({ events: [{ event, job }], jobs: [job] }),
  };
}

/**
 * Only the fields that the viewer changes are sent.
 * @param {LineContext} context
 * @param {JobStatus} status
 * @returns {Action}
 */
export function changeJob(context, status) {
  const { job } = status;
  const type = typeField(context, status.type);
  const quantity = amount("quantity", status.quantity);
  const due = dateField("due", context.line, status.due);
  const start = dateField("not_before", context.line, status.not_before);
  const isLeft = (/** @type {RouteStep} */ { state }, /** @type {number} */ index) =>
    state === "ahead" || (state === "paused" && !status.route[index + 1]?.start);
  const steps = status.route.filter(isLeft).map(({ stage }) => stage);
  const route = html("input", { name: "route", value: steps.join(" > "), autocomplete: "off" });
  type.input.required = quantity.required = true;
  /** A date of 0 removes it. */
  const date = (/** @type {typeof due} */ it) => (it.hasChanged() ? (it.read() ?? 0) : undefined);
  return {
    title: `Change ${isolated(job)}`,
    verb: "Change the job",
    remark: "It keeps its arrival time and the work that is done.",
    fields: [
      type.element,
      field("Quantity", quantity),
      field("Due", due.input),
      field("Not before", start.input),
      html("div", { class: "wide" }, field("Steps still to do", route)),
    ],
    obstacle: () => absence(context, job),
    trial() {
      const changes = {
        type: type.read() === status.type ? undefined : type.read(),
        quantity: quantity.valueAsNumber === status.quantity ? undefined : quantity.valueAsNumber,
        due: date(due),
        not_before: date(start),
        route: route.value === route.defaultValue ? undefined : route.value.trim() || [],
      };
      return Object.values(changes).every((it) => it === undefined)
        ? "Change a field to see its effect."
        : { events: [{ event: "job_changed", job, ...changes }], jobs: [job] };
    },
  };
}

// A job that is entered on the page, for real or to try it.

import { lineAddress, request } from "../api.js";
import { html } from "../dom.js";
import { isolated } from "../format.js";
import { field } from "../parts.js";
import { amount, check, dateField, nameField } from "./fields.js";

const TYPES_LISTED = 1000;

/**
 * The types that the line has a route, a job or, once they have loaded, estimates for.
 * @param {LineContext} context
 * @param {string} [value]
 */
export function typeField(context, value) {
  /** @type {Estimate[]} */
  let estimates = [];
  /** @type {Promise<Estimate[]>} */
  const loading = request(
    lineAddress(context.line, "estimates", { limit: TYPES_LISTED }),
    context.signal,
  );
  const known = () => {
    const used = [...estimates, ...(context.plan?.jobs ?? [])].map(({ type }) => type);
    return [...new Set([...used, ...Object.keys(context.line.routes)])].sort();
  };
  // The types are only hints, so the field works without them.
  const loaded = loading.then((answer) => void (estimates = answer)).catch(() => {});
  return { ...nameField("type", "Type", known, value), known, loaded };
}

/**
 * @param {LineContext} context
 * @param {boolean} promises whether a date is looked for unless the viewer gives one
 */
export function newJobFields(context, promises) {
  const type = typeField(context);
  const quantity = amount("quantity", 1);
  const due = dateField("due", context.line);
  const promise = html("input", { type: "checkbox", name: "promise", checked: promises });
  const first = html("input", { type: "checkbox", name: "first" });
  due.input.addEventListener("input", () => (promise.checked = false));
  promise.addEventListener("input", () => (due.input.value = ""));
  const fields = [
    type.element,
    field("Quantity", quantity),
    html("div", { class: "wide" }, field("Due", due.input)),
    check("Find the date that can be promised", promise),
    check("Expedite it", first),
  ];
  /**
   * @param {string} job
   * @param {string} [route]
   * @returns {Trial}
   */
  const trial = (job, route) => {
    const order = { type: type.read() || undefined, quantity: quantity.valueAsNumber, route };
    const arrival = { event: "job_arrived", job, ...order, due: due.read() };
    const events = first.checked ? [arrival, { event: "job_expedited", job }] : [arrival];
    return { events, jobs: [job], query: { promise: promise.checked ? job : undefined } };
  };
  return { fields, type, quantity, trial };
}

/**
 * @param {LineContext} context
 * @returns {Action}
 */
export function addJob(context) {
  const name = html("input", { name: "job", autocomplete: "off" });
  const placeholder = "that of its type, or: " + context.line.stages.slice(0, 2).join(" > ");
  const route = html("input", { name: "route", autocomplete: "off", placeholder });
  const { fields, quantity, trial } = newJobFields(context, false);
  const job = () => name.value.trim().normalize();
  quantity.required = true;
  return {
    title: "Add a job",
    verb: "Add job",
    label: () => `Add ${isolated(job())}`,
    fields: [
      html("div", { class: "wide" }, field("Name", name)),
      fields.slice(0, 2),
      html("div", { class: "wide" }, field("Route", route)),
      fields.slice(2),
    ],
    // The line would take a second arrival as a change of the first job.
    obstacle: () =>
      context.plan?.jobs.some((it) => it.job === job())
        ? `${isolated(job())} is on the line already. Choose another name.`
        : undefined,
    trial: () =>
      job() ? trial(job(), route.value.trim() || undefined) : "Name the job to see its effect.",
  };
}

// Form fields that the actions and the what-if share.

import { html, show } from "../dom.js";
import { SECONDS_IN } from "../format.js";
import { field, options } from "../parts.js";

const HINTS = 200;
let lists = 0;

/**
 * @param {string} name
 * @param {number} [value]
 */
export function amount(name, value) {
  return html("input", { name, value, type: "number", min: 0, step: "any" });
}

/**
 * A date and time in the viewer's zone. `read` gives undefined while it is empty.
 * @param {string} name
 * @param {Line} line
 * @param {string | null} [time]
 */
export function dateField(name, line, time) {
  const hasSeconds = SECONDS_IN[line.time_unit] < 60;
  const local = (/** @type {Date} */ date) =>
    new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString();
  const value = time ? local(new Date(time)).slice(0, hasSeconds ? 19 : 16) : "";
  // An earlier year would be taken to mean that there is no date.
  const range = { min: "2000-01-01T00:00", max: "9999-01-01T00:00", step: hasSeconds ? 1 : 60 };
  const input = html("input", { name, value, type: "datetime-local", ...range });
  const initial = input.value;
  return {
    input,
    read: () => (input.value ? new Date(input.value).toISOString() : undefined),
    hasChanged: () => input.value !== initial,
  };
}

/**
 * A name that is typed, with the known ones to choose from.
 * @param {string} name
 * @param {string} label
 * @param {() => string[]} known
 * @param {string} [value]
 */
export function nameField(name, label, known, value) {
  const hints = html("datalist", { id: `hints-${(lists += 1)}` });
  const input = html("input", { name, value, list: hints.id, autocomplete: "off" });
  const read = () => input.value.trim().normalize();
  const hint = () => {
    const wanted = read().toLowerCase();
    const found = known().filter((it) => it.toLowerCase().includes(wanted));
    show(hints, options(found.slice(0, HINTS).map((it) => [it, it])));
  };
  for (const event of ["focus", "input"]) input.addEventListener(event, hint);
  return { element: field(label, input, hints), input, read };
}

/**
 * @param {string} label
 * @param {HTMLInputElement} box
 */
export function check(label, box) {
  return html("label", { class: "check" }, box, label);
}

/**
 * @param {Line} line
 * @param {"total" | "per_job"} usual
 * @param {number} [seconds] the limit to begin with
 */
export function limitFields(line, usual, seconds) {
  const kinds = options([
    ["per_job", "Per job, on average"],
    ["total", "Summed over the jobs"],
  ]);
  // Such a line has no batches, so a fixed total would mean nothing.
  const kind = html("select", { name: "kind" }, line.scope === "open" ? kinds[0] : kinds);
  kind.value = line.scope === "open" ? "per_job" : usual;
  const limit = amount("limit", seconds && inUnit(seconds, line));
  return {
    kind,
    limit,
    fields: [field("Counted", kind), field(`Limit (${line.time_unit})`, limit)],
    event: () => ({ event: "limit_set", [kind.value]: limit.valueAsNumber }),
  };
}

/**
 * @param {number} seconds
 * @param {Line} line
 */
export function inUnit(seconds, line) {
  return Number((seconds / SECONDS_IN[line.time_unit]).toPrecision(6));
}

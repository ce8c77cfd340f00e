// Tries changes on a copy of the line. Nothing is stored.

import { amount, check, dateField, limitFields, nameField } from "../actions/fields.js";
import { JOB_EVENTS } from "../actions/job.js";
import { newJobFields } from "../actions/new-job.js";
import { messageOf } from "../api.js";
import { html, show } from "../dom.js";
import { isolated } from "../format.js";
import { card, field, note, options, warning } from "../parts.js";
import { compare } from "../plans.js";
import { comparison } from "./comparison.js";

/**
 * @typedef {object} Change
 * @property {HTMLElement} element
 * @property {HTMLInputElement} switch
 * @property {() => Trial | string} trial or why there is none
 */

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function whatIfView(context) {
  const changes = [newJob, existingJob, stageDown, machines, newLimit].map((it) => it(context));
  const form = html(
    "form",
    {},
    changes.map(({ element }) => element),
    html("button", { class: "primary" }, "Compare"),
    note("This is tried on a copy. The line and its plan do not change."),
  );
  const result = html("div", { class: "stack", id: "result" });
  /** @type {() => Child} */
  let outcome = () => excuse("Choose one or more changes to see what they would do.");
  let attempts = 0;

  const draw = () => show(result, outcome());
  /** @returns {Promise<() => Child>} */
  const tryChanges = async () => {
    const chosen = changes.filter((it) => it.switch.checked).map((it) => it.trial());
    const fault = chosen.length === 0 ? "Choose at least one change." : chosen.find(isText);
    if (fault) return () => warning(fault);
    const trials = chosen.flatMap((it) => (isText(it) ? [] : it));
    const trial = {
      events: trials.flatMap(({ events }) => events),
      jobs: trials.flatMap(({ jobs }) => jobs ?? []),
      query: Object.assign({}, ...trials.map(({ query }) => query)),
    };
    try {
      const plans = await compare(context.line, trial, context.signal);
      return () => comparison(plans, trial, context);
    } catch (failure) {
      return () => warning(`This cannot be tried: ${messageOf(failure)}.`);
    }
  };
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const attempt = ++attempts;
    result.setAttribute("aria-busy", "true");
    const answer = await tryChanges();
    if (attempt !== attempts) return;
    outcome = answer;
    result.removeAttribute("aria-busy");
    draw();
    result.firstElementChild?.scrollIntoView({ block: "nearest" });
  });
  result.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLButtonElement) form.requestSubmit();
  });
  const element = html("div", { class: "what-if" }, card("", "What if", null, form), result);
  return { element, draw };
}

/**
 * @param {unknown} value
 * @returns {value is string}
 */
function isText(value) {
  return typeof value === "string";
}

/** @param {string} text */
function excuse(text) {
  return html("div", { class: "card" }, html("div", { class: "excuse" }, text));
}

/**
 * Its fields show, and are checked, only while it is switched on.
 * @param {string} name
 * @param {string} title
 * @param {Child[]} fields
 * @param {Change["trial"]} trial
 * @returns {Change}
 */
function change(name, title, fields, trial) {
  const box = html("input", { type: "checkbox", name });
  // A disabled fieldset leaves its legend alone.
  const element = html(
    "fieldset",
    { disabled: true },
    html("legend", {}, check(title, box)),
    html("div", { class: "fields" }, fields),
  );
  box.addEventListener("input", () => (element.disabled = !box.checked));
  return { element, switch: box, trial };
}

/** @param {LineContext} context */
function newJob(context) {
  const { fields, type, quantity, trial } = newJobFields(context, true);
  quantity.required = true;
  void type.loaded.then(() => (type.input.placeholder = type.known()[0] ?? ""));
  return change("rush", "A new job arrives", fields, () => {
    const taken = new Set(context.plan?.jobs.map(({ job }) => job));
    let job = "New job";
    for (let count = 2; taken.has(job); count += 1) job = `New job ${count}`;
    type.input.value ||= type.known()[0] ?? "";
    return trial(job);
  });
}

/** @param {LineContext} context */
function existingJob(context) {
  const names = () => context.plan?.jobs.map(({ job }) => job) ?? [];
  const name = nameField("job", "Job", names);
  const kinds = options([
    ["expedite", "Is expedited"],
    ["hold", "Is held"],
    ["release", "Is released"],
    ["cancel", "Is cancelled"],
    ["change", "Is changed"],
  ]);
  const kind = html("select", { name: "action" }, kinds);
  const [quantity, due] = [amount("new-quantity"), dateField("new-due", context.line)];
  const details = [field("New quantity", quantity), field("New due date", due.input)].map((it) =>
    html("div", { class: "wide", hidden: true }, it),
  );
  kind.addEventListener("input", () => {
    details.forEach((it) => (it.hidden = kind.value !== "change"));
  });
  name.input.required = true;
  const fields = [name.element, field("What happens", kind), details];
  return change("existing", "A job on the line changes", fields, () => {
    const job = name.read();
    if (!names().includes(job)) return `No job on the line is named ${isolated(job)}.`;
    if (kind.value !== "change") {
      return { events: [{ event: JOB_EVENTS[kind.value].event, job }], jobs: [job] };
    }
    if (!quantity.value && !due.read()) return "Give the job a new quantity or due date.";
    const changes = { quantity: quantity.value ? quantity.valueAsNumber : null, due: due.read() };
    return { events: [{ event: "job_changed", job, ...changes }], jobs: [job] };
  });
}

/** @param {LineContext} context */
function stageDown({ line }) {
  const stage = html("select", { name: "stage" }, options(line.stages.map((it) => [it, it])));
  const length = amount("length");
  const machine = html("select", { name: "machine" });
  const machineField = field("Machine", machine);
  const listMachines = () => {
    const names = line.machines[stage.value] ?? [];
    machineField.hidden = names.length < 2;
    machine.replaceChildren(...options([["", "All"]]), ...options(names.map((it) => [it, it])));
  };
  stage.addEventListener("change", listMachines);
  listMachines();
  length.required = true;
  const fields = [
    field("Stage", stage),
    field(`For about (${line.time_unit})`, length),
    machineField,
  ];
  return change("down", "A stage goes down", fields, () => {
    const place = { stage: stage.value, machine: machine.value || undefined };
    return { events: [{ event: "stage_down", ...place, expected: length.valueAsNumber }] };
  });
}

/** @param {LineContext} context */
function machines({ line }) {
  const limited = line.stages.filter((stage) => line.machines[stage].length > 0);
  const spare = limited.map((stage) => line.machines[stage]).filter((names) => names.length > 1);
  /** @type {(name: string, choices: string[]) => HTMLSelectElement} */
  const list = (name, choices) =>
    html("select", { name }, options([["", "–"]]), options(choices.map((it) => [it, it])));
  const [more, fewer] = [list("add_machine", limited), list("remove_machine", spare.flat())];
  const fields = [field("One more on", more), spare.length > 0 && field("Take away", fewer)];
  return change("machines", "One machine more or less", fields, () =>
    more.value || fewer.value
      ? { events: [], query: { add_machine: more.value, remove_machine: fewer.value } }
      : "Choose where a machine is added or taken away.",
  );
}

/** @param {LineContext} context */
function newLimit(context) {
  const { kind, limit, fields, event } = limitFields(context.line, "total");
  const part = change("relimit", "The limit changes", fields, () => ({ events: [event()] }));
  limit.required = true;
  part.switch.addEventListener("input", () => {
    if (context.plan?.limit_per_job && !limit.value) kind.value = "per_job";
  });
  return part;
}

// Tries changes on a copy of the line. Nothing is stored.

import { lineAddress, messageOf, request } from "../api.js";
import { html, show } from "../dom.js";
import { SECONDS_IN, number } from "../format.js";
import { card, field, note, options, warning } from "../parts.js";
import { comparison } from "./comparison.js";
import { TypePicker } from "./type-picker.js";

/** @typedef {{ element: HTMLElement, switch: HTMLInputElement, events(): object[] }} Change */

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function whatIfView(context) {
  const types = new TypePicker(context);
  const limit = amount("limit");
  const changes = [rushJob(context, types), stageDown(context.line), newLimit(context.line, limit)];
  const form = html(
    "form",
    {},
    changes.map(({ element }) => element),
    html("button", { class: "primary" }, "Compare"),
    note("This is tried on a copy. The line and its plan do not change."),
  );
  const result = html("div", { class: "stack", id: "result" });
  /** @type {() => Child} */
  let outcome = () => excuse("Choose one or more changes to see the risk and order they give.");
  let attempts = 0;

  const draw = () => {
    const { plan, line } = context;
    if (!changes[0].switch.checked) types.value ||= types.known[0] ?? "";
    if (plan?.limit) {
      limit.placeholder = `total is ${number(plan.limit / SECONDS_IN[line.time_unit])}`;
    }
    types.draw();
    show(result, outcome());
  };
  /** @returns {Promise<() => Child>} */
  const compare = async () => {
    const events = changes.flatMap((change) => (change.switch.checked ? change.events() : []));
    if (events.length === 0) return () => warning("Choose at least one change.");
    const { line, signal } = context;
    /** @type {(body: object[]) => Promise<Plan>} */
    const planWith = (body) => request(lineAddress(line, "what-if"), signal, { body });
    try {
      // Both are searched afresh, so that only the changes tell them apart.
      const [before, after] = await Promise.all([planWith([]), planWith(events)]);
      return () => comparison(before, after, context);
    } catch (failure) {
      return () => warning(`This cannot be tried: ${messageOf(failure)}.`);
    }
  };
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const attempt = ++attempts;
    result.setAttribute("aria-busy", "true");
    const answer = await compare();
    if (attempt !== attempts) return;
    outcome = answer;
    result.removeAttribute("aria-busy");
    draw();
    result.firstElementChild?.scrollIntoView({ block: "nearest" });
  });
  const element = html("div", { class: "what-if" }, card("", "What if", null, form), result);
  return { element, draw };
}

/** @param {string} text */
function excuse(text) {
  return html("div", { class: "card" }, html("div", { class: "excuse" }, text));
}

/**
 * @param {string} name
 * @param {number} [value]
 */
function amount(name, value) {
  return html("input", { name, value, type: "number", min: 0, step: "any" });
}

/**
 * Filling in one of its fields switches it on.
 * @param {{ name: string, title: string, needs: HTMLInputElement }} about
 * @param {Child[]} fields
 * @param {() => object[]} events
 * @returns {Change}
 */
function change({ name, title, needs }, fields, events) {
  const box = html("input", { type: "checkbox", name });
  const legend = html("legend", {}, html("label", { class: "check" }, box, title));
  const element = html("fieldset", {}, legend, html("div", { class: "fields" }, fields));
  element.addEventListener("input", ({ target }) => {
    if (target !== box) box.checked = true;
    needs.required = box.checked;
  });
  return { element, switch: box, events };
}

/**
 * @param {LineContext} context
 * @param {TypePicker} types
 */
function rushJob(context, types) {
  const quantity = amount("quantity", 1);
  const first = html("input", { type: "checkbox", name: "first", checked: true });
  const fields = [
    types.element,
    field("Quantity", quantity),
    html("label", { class: "check" }, first, "Expedite it"),
  ];
  return change({ name: "rush", title: "A rush job arrives", needs: quantity }, fields, () => {
    const taken = new Set(context.plan?.jobs.map(({ job }) => job));
    let job = "Rush job";
    for (let count = 2; taken.has(job); count += 1) job = `Rush job ${count}`;
    const type = types.value || undefined;
    const arrival = { event: "job_arrived", job, type, quantity: quantity.valueAsNumber };
    return first.checked ? [arrival, { event: "job_expedited", job }] : [arrival];
  });
}

/** @param {Line} line */
function stageDown(line) {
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
  const fields = [
    field("Stage", stage),
    field(`For about (${line.time_unit})`, length),
    machineField,
  ];
  return change({ name: "down", title: "A stage goes down", needs: length }, fields, () => [
    {
      event: "stage_down",
      stage: stage.value,
      machine: machine.value || undefined,
      expected: length.valueAsNumber,
    },
  ]);
}

/**
 * @param {Line} line
 * @param {HTMLInputElement} limit
 */
function newLimit(line, limit) {
  const kinds = options([
    ["total", "In total"],
    ["per_job", "Per job"],
  ]);
  const kind = html("select", { name: "kind" }, kinds);
  const fields = [field("Counted", kind), field(`Limit (${line.time_unit})`, limit)];
  return change({ name: "relimit", title: "The limit changes", needs: limit }, fields, () => [
    { event: "limit_set", [kind.value]: limit.valueAsNumber },
  ]);
}

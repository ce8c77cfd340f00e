// The order of the jobs, a page at a time, as a Gantt chart or a table.

import { Chart } from "../charts/chart.js";
import { gantt, ganttLegend, standing } from "../charts/gantt.js";
import { html, show } from "../dom.js";
import { moment, number, percent } from "../format.js";
import { card, table } from "../parts.js";

/** @typedef {import("../charts/gantt.js").Row} Row */

const PAGE = 12;

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function orderCard(context) {
  const chart = new Chart("Order");
  const [list, key, range] = [html("div", { class: "grow" }), html("div"), html("span")];
  const [back, forth] = [
    ["‹", "Earlier jobs"],
    ["›", "Later jobs"],
  ].map(([sign, name]) => html("button", { type: "button", "aria-label": name }, sign));
  const search = html("input", { type: "search", placeholder: "Find", "aria-label": "Find a job" });
  const pager = html("div", { class: "tools note" }, search, range, back, forth);
  const asTable = html("button", { type: "button", "aria-pressed": "false" }, "Table");
  let [page, isTable] = [0, false];

  const draw = () => {
    const { plan, line } = context;
    if (!plan) return;
    const wanted = search.value.trim().toLowerCase();
    const found = rowsOf(plan).filter(({ job }) =>
      [job.job, job.type].some((name) => name.toLowerCase().includes(wanted)),
    );
    page = Math.max(0, Math.min(page, Math.ceil(found.length / PAGE) - 1));
    const rows = found.slice(page * PAGE, (page + 1) * PAGE);
    const last = page * PAGE + rows.length;
    pager.hidden = plan.jobs.length <= PAGE && wanted === "";
    show(
      range,
      last > 0 && `${number(page * PAGE + 1)}–${number(last)} of ${number(found.length)}`,
    );
    // A button that is truly disabled would drop the keyboard's focus.
    back.setAttribute("aria-disabled", String(page === 0));
    forth.setAttribute("aria-disabled", String(last === found.length));
    asTable.setAttribute("aria-pressed", String(isTable));

    const hasTimes = rows.some(({ job }) => job.stages.length > 0);
    list.hidden = rows.length === 0 || (hasTimes && !isTable);
    asTable.hidden = !hasTimes;
    chart.element.hidden = !list.hidden;
    show(list, !list.hidden && orderTable(rows));
    show(key, list.hidden && hasTimes && ganttLegend(line));
    // The chart moves only with the plan, or a waiting job would seem to have started.
    const now = Date.parse(plan.at);
    if (rows.length > 0) chart.draw(gantt(rows, line, now));
    else chart.excuse(wanted ? "No job has such a name or type." : "No job is on the line.");
  };
  /** @type {(control: HTMLElement, event: string, change: () => void) => void} */
  const on = (control, event, change) =>
    control.addEventListener(event, () => {
      change();
      draw();
    });
  on(back, "click", () => (page -= 1));
  on(forth, "click", () => (page += 1));
  on(search, "input", () => (page = 0));
  on(asTable, "click", () => (isTable = !isTable));
  return { element: card("order", "Order", [pager, asTable], chart.element, list, key), draw };
}

/**
 * @param {Plan} plan
 * @returns {Row[]}
 */
function rowsOf({ jobs, in_progress }) {
  return jobs.map((job, index) => ({
    job,
    place: job.state === "waiting" ? String(index + 1 - in_progress.length) : "",
  }));
}

/** @param {Row[]} rows */
function orderTable(rows) {
  const hasDueDates = rows.some(({ job }) => job.on_time !== null);
  const numbers = ["Likely end", "9 in 10 by", ...(hasDueDates ? ["On time"] : [])];
  /** @param {Row} row */
  const cells = (row) => {
    const { job, type, finish, on_time } = row.job;
    const ends = finish ? [moment(finish.p50), moment(finish.p90)] : ["–", "–"];
    return [job, type, standing(row), ...ends, ...(hasDueDates ? [percent(on_time)] : [])];
  };
  return table({ words: ["Job", "Type", "State"], numbers }, rows.map(cells));
}

// The plan as a Gantt chart, by job or by machine.

import { lineAddress } from "../api.js";
import { Chart } from "../charts/chart.js";
import { jobGantt, jobRows } from "../charts/gantt.js";
import { machineGantt, machineRows } from "../charts/machine-gantt.js";
import { ganttLegend } from "../charts/timeline.js";
import { html, show } from "../dom.js";
import { isFound } from "../jobs.js";
import { card, csvLink, options } from "../parts.js";
import { remember, routed } from "../route.js";
import { Pager } from "./pager.js";

const [JOBS_A_PAGE, MACHINES_A_PAGE] = [12, 20];
/** Unless the viewer chooses, the chart spans about as many operations of a machine as it can name. */
const OPERATIONS_NAMED = 14;
/** @type {[number, string][]} In seconds and in words. */
const SPANS = [
  [60, "1 minute"],
  [600, "10 minutes"],
  [3600, "1 hour"],
  [4 * 3600, "4 hours"],
  [8 * 3600, "8 hours"],
  [86_400, "24 hours"],
  [3 * 86_400, "3 days"],
  [7 * 86_400, "7 days"],
  [30 * 86_400, "30 days"],
];

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function orderCard(context) {
  const chart = new Chart("Plan");
  const key = html("div", { class: "grow" });
  const pager = new Pager(() => draw());
  const modes = ["job", "machine"].map((name) =>
    html("button", { type: "button", name: `by-${name}` }, `By ${name}`),
  );
  const spans = options([
    ["", "Fit"],
    ["Infinity", "Whole plan"],
  ]).concat(options(SPANS.map(([seconds, text]) => [String(seconds), text])));
  const span = html("select", { name: "span", "aria-label": "Time shown" }, spans);
  const scroll = html("input", { type: "range", max: 1, step: "0.002", value: 0 });
  const download = csvLink("the plan");
  let isByJob = (routed("by") ?? (context.line.shop ? "machine" : "job")) !== "machine";
  span.value = spans.find(({ value }) => value === routed("span"))?.value ?? "";
  scroll.setAttribute("aria-label", "Move through time");
  download.href = lineAddress(context.line, "plan", { format: "csv" });

  /**
   * @param {number} now
   * @param {(string | undefined)[]} times that the rows cover
   * @param {number} fitting the length that suits them, in milliseconds
   * @param {boolean} needsNow
   */
  const periodOf = (now, times, fitting, needsNow) => {
    const all = times.flatMap((time) => (time ? Date.parse(time) : []));
    const latest = all.reduce((a, b) => Math.max(a, b), now + 1000);
    const earliest = all.reduce((a, b) => Math.min(a, b), latest);
    // A later page of a long order is far from now, and an operation may have run for days.
    const start = earliest - now > (latest - now) / 2 && !needsNow ? earliest : now;
    const length = Math.min(span.value ? 1000 * Number(span.value) : fitting, latest - start);
    scroll.hidden = length >= latest - start;
    const from = start + scroll.valueAsNumber * (latest - start - length);
    return { from: from - length / 14, to: from + length * 1.01 };
  };

  const draw = () => {
    const { plan, line } = context;
    if (!plan) return;
    const [now, { wanted }] = [Date.parse(plan.at), pager];
    const isLong = plan.jobs.length > JOBS_A_PAGE;
    const hasTimes = plan.jobs.some(({ stages }) => stages.length > 0);
    modes.forEach((it, index) => it.setAttribute("aria-pressed", String(isByJob === !index)));
    show(key, hasTimes && ganttLegend(plan, line, isByJob));
    span.hidden = !hasTimes;
    scroll.hidden = true;
    if (!hasTimes) {
      pager.page([], 1, false);
      const isHeld = plan.held.length === plan.jobs.length;
      const reason = isHeld ? "Every job is held." : "There are no times without a forecast.";
      return chart.excuse(plan.jobs.length > 0 ? reason : "No job is on the line.");
    }
    if (isByJob) {
      const found = jobRows(plan).filter(({ job }) => isFound(job, wanted));
      const rows = pager.page(found, JOBS_A_PAGE, isLong);
      if (rows.length === 0) return chart.excuse("No job has such a name or type.");
      const hasNext = rows.some(({ place }) => place === "1");
      const times = rows.flatMap(({ job }) => [
        job.stages[0]?.start,
        job.stages.at(-1)?.end,
        job.finish?.p90,
      ]);
      chart.setRows(JOBS_A_PAGE);
      return chart.draw(jobGantt(rows, plan, line, periodOf(now, times, Infinity, hasNext)));
    }
    const rows = pager.page(machineRows(plan, line), MACHINES_A_PAGE, isLong);
    const ends = rows.flatMap(({ work }) => work.map(({ operation }) => operation.end));
    const crowded = rows.flatMap(({ work }) => work[OPERATIONS_NAMED]?.operation.end ?? []);
    const fitting = Math.min(...crowded.map((end) => Date.parse(end) - now));
    const times = [...ends, ...plan.stops.map(({ end }) => end)];
    const period = periodOf(now, times, Math.max(1000, fitting), true);
    chart.setRows(Math.max(JOBS_A_PAGE, rows.length));
    chart.draw(machineGantt(rows, plan, line, period, wanted));
  };
  modes.forEach((button, index) =>
    button.addEventListener("click", () => {
      isByJob = index === 0;
      remember({ by: isByJob ? "job" : "machine" });
      draw();
    }),
  );
  span.addEventListener("input", () => remember({ span: span.value }));
  for (const control of [span, scroll]) control.addEventListener("input", draw);
  const tools = [pager.element, html("div", { class: "switch" }, modes), span, download];
  const foot = html("div", { class: "tools" }, key, scroll);
  /** @type {unknown[]} */
  let drawn = [];
  // A plan may have thousands of bars, and most calls bring nothing new.
  const drawIfChanged = () => {
    const state = [context.plan, chart.element.clientWidth, chart.element.clientHeight];
    if (state.some((it, index) => it !== drawn[index])) draw();
    drawn = state;
  };
  return { element: card("order", "Plan", tools, chart.element, foot), draw: drawIfChanged };
}

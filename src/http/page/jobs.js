// How jobs are judged, sorted and described.

import { html } from "./dom.js";
import { clockTime, counted, isolated, percent, units } from "./format.js";
import { badge, note, prose } from "./parts.js";
import { linkTo } from "./route.js";

/** The list of lines counts jobs by the same two chances; see `lines.rs`. */
const [LIKELY_LATE_BELOW, AT_RISK_BELOW] = [0.5, 0.8];
const URGENCY = { high: 0, raised: 1, low: 2, unknown: 3 };

/**
 * A held job has no forecast, and cannot meet its due date unless someone acts.
 * @param {Job} job
 */
export function lateness({ on_time, state, due }) {
  if (on_time === null) return state === "held" && due !== null ? "raised" : "unknown";
  if (on_time < LIKELY_LATE_BELOW) return "high";
  return on_time < AT_RISK_BELOW ? "raised" : "low";
}

/** @param {Job} job */
export function isAtRisk(job) {
  return URGENCY[lateness(job)] < URGENCY.low;
}

/**
 * The jobs at risk, the least likely to be on time first, and then the others in the plan's order.
 * @param {Job[]} jobs
 */
export function atRiskFirst(jobs) {
  /** @type {(a: Job, b: Job) => number} */
  const worseFirst = (a, b) =>
    (a.on_time ?? 1) - (b.on_time ?? 1) || Date.parse(a.due ?? "") - Date.parse(b.due ?? "");
  return [...jobs.filter(isAtRisk).sort(worseFirst), ...jobs.filter((job) => !isAtRisk(job))];
}

/**
 * The counts that the list of lines has for a line's plan.
 * @param {Job[]} jobs
 */
export function lateCounts(jobs) {
  const count = (/** @type {string} */ level) => jobs.filter((it) => lateness(it) === level).length;
  return { jobs_likely_late: count("high"), jobs_at_risk: count("raised") };
}

/** @param {ReturnType<typeof lateCounts>} counts */
export function lateBadge({ jobs_likely_late: late, jobs_at_risk: atRisk }) {
  if (late > 0) return badge("high", `${counted(late, "job")} likely late`);
  return atRisk > 0 && badge("raised", `${counted(atRisk, "job")} at risk`);
}

/**
 * What a planner who looks at a due date must know of a line that does not plan for them.
 * @param {Line} line
 */
export function dueDatesIgnored({ objective }) {
  const text = "Due dates do not change this line's plan, unless its `objective` is set to do so.";
  return (
    objective === "risk" && note(prose(`${text} Later plans may move a job that is not expedited.`))
  );
}

/** @param {Job} job */
export function chanceBadge(job) {
  const level = lateness(job);
  if (level === "unknown") return "–";
  return badge(level, job.on_time === null ? "Held" : percent(job.on_time));
}

/**
 * @param {Job} job
 * @param {Line} line
 */
export function whereabouts({ stage, activity, not_before }, line) {
  const place = isolated(stage ?? "the end");
  if (activity === "held") return `held at ${place}`;
  if (activity === "running") return `running on ${place}`;
  if (not_before) return `at ${place}, not before ${clockTime(not_before, line)}`;
  return `${activity === "paused" ? "paused" : "waiting"} at ${place}`;
}

/**
 * @param {Line} line
 * @param {string} job
 */
export function jobAddress(line, job) {
  return linkTo({ line: line.line, view: "jobs", job });
}

/**
 * @param {Line} line
 * @param {string} job
 * @param {string} [label]
 */
export function jobLink(line, job, label = job) {
  return html("a", { href: jobAddress(line, job) }, html("bdi", {}, label));
}

/** @param {Job} job whose type is its own name if it came with none */
export function contents({ job, type, quantity }) {
  return type === job ? `quantity ${units(quantity)}` : `${units(quantity)} × ${isolated(type)}`;
}

/** @param {Job} job */
export function expeditedTag({ expedited }) {
  return expedited && [" ", html("span", { class: "tag new" }, "expedited")];
}

/**
 * @param {Job} job
 * @param {string} wanted in lower case
 */
export function isFound({ job, type }, wanted) {
  return [job, type].some((name) => name.toLowerCase().includes(wanted));
}

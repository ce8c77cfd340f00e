// What a change would do, in words and figures.

import { html } from "../dom.js";
import {
  clockLength,
  clockTime,
  counted,
  duration,
  isolated,
  length,
  moment,
  number,
  percent,
} from "../format.js";
import { chanceBadge, dueDatesIgnored, lateCounts } from "../jobs.js";
import { note, prose, riskText, table } from "../parts.js";

const JOBS_SHOWN = 6;
/** Smaller changes in a chance, or in the time until a job ends, may be sampling error. */
const [LEAST_CHANCE, LEAST_SHIFT] = [0.03, 0.02];

/** @typedef {{ name: string, before?: Job, after?: Job }} Pair a job in both plans */

/**
 * @param {Comparison} comparison
 * @param {Trial} trial
 * @param {LineContext} context
 */
export function effect(comparison, trial, { line, plan }) {
  const { before, after } = comparison;
  const pairs = pairsOf(comparison);
  const subjects = pairs.filter(({ name }) => trial.jobs?.includes(name));
  const others = pairs.filter((pair) => !subjects.includes(pair) && weight(pair, after) >= 1);
  others.sort((a, b) => weight(b, after) - weight(a, after));
  const listed = [...subjects, ...others].slice(0, JOBS_SHOWN);
  const unlisted = subjects.length + others.length - listed.length;
  const known = new Set(before.warnings.map(({ message }) => message));
  const warnings = after.warnings.filter(({ message }) => !known.has(message));
  const missed = (plan?.events ?? 0) - before.events;
  const sentences = [
    ...subjects.map((pair) => aboutJob(pair, trial, after, line)),
    ...aboutLine(comparison, line),
  ];
  return [
    html("p", { class: "lead", role: "status" }, sentences.join(" ")),
    after.held.length > before.held.length &&
      note("The figures leave out the work that a held job has left, so they flatter the change."),
    subjects.some(({ before, after }) => after?.due && after.due !== before?.due) &&
      dueDatesIgnored(line),
    warnings.map(({ message }) => note(prose(`Note: ${message}.`))),
    html("div", { class: "totals" }, totals(comparison, line)),
    listed.length > 0 && html("div", { class: "affected" }, affected(listed, line)),
    note(
      unlisted > 0 && `${counted(unlisted, "further job")} would move too. `,
      `Both sides were planned afresh at ${moment(after.at)}, so the first may differ from the published plan.`,
      missed > 0 && [
        ` The line has had ${counted(missed, "event")} since. `,
        html("button", { type: "button", class: "link" }, "Work it out again"),
      ],
    ),
  ];
}

/**
 * @param {Comparison} comparison
 * @returns {Pair[]}
 */
function pairsOf(comparison) {
  const [before, after] = [comparison.before, comparison.after].map(
    ({ jobs }) => new Map(jobs.map((job) => [job.job, job])),
  );
  const names = new Set([...after.keys(), ...before.keys()]);
  return [...names].map((name) => ({ name, before: before.get(name), after: after.get(name) }));
}

/**
 * From 1 on, a job is affected. A lower chance of being on time outweighs any other change.
 * @param {Pair} pair
 * @param {Plan} plan
 */
function weight({ before, after }, plan) {
  if (!before?.finish || !after?.finish) return 0;
  const loss = (before.on_time ?? 0) - (after.on_time ?? 0);
  if (Math.abs(loss) >= LEAST_CHANCE) return (loss > 0 ? 4 : 3) + Math.abs(loss);
  const [from, to] = [before.finish, after.finish].map(
    ({ p50 }) => Date.parse(p50) - Date.parse(plan.at),
  );
  const shift = Math.abs(to - from) / Math.max(from, to, 1);
  return shift >= LEAST_SHIFT ? 1 + shift : 0;
}

/**
 * @param {Pair} pair
 * @param {Trial} trial
 * @param {Plan} plan
 * @param {Line} line
 */
function aboutJob({ name, before, after }, trial, plan, line) {
  const job = isolated(name);
  if (!after) return `${job} leaves the line.`;
  if (after.state === "held") return `${job} is out of the plan while it is held.`;
  const index = plan.order.indexOf(name);
  const place = index >= 0 && `is no.\u00a0${number(index + 1)} in the order`;
  if (!after.finish) return `${job} ${place || "is on the line"}.`;
  const [end, safe] = [after.finish.p50, after.finish.p90].map((it) => clockTime(it, line));
  const [due, chance] = [after.due && clockTime(after.due, line), percent(after.on_time)];
  const course = `${place ? `${place} and ` : ""}likely ends at ${end}`;
  if (due && trial.query?.promise === name) {
    return `${job} can be promised for ${due}, with a chance of ${chance}. It ${course}.`;
  }
  const was = before?.finish && before.due ? percent(before.on_time) : undefined;
  const change = was === undefined ? "is" : was === chance ? "stays at" : `goes from ${was} to`;
  const meets = due
    ? ` It is due at ${due}, and its chance to be on time ${change} ${chance}.`
    : "";
  return `${job} ${course}, 9 times in 10 by ${safe}.${meets}`;
}

/**
 * @param {Comparison} comparison
 * @param {Line} line
 */
function aboutLine({ before, after }, line) {
  /** @type {(what: string, from: string, to: string) => string} */
  const went = (what, from, to) =>
    from === to ? `${what} stays at ${to}.` : `${what} goes from ${from} to ${to}.`;
  const sentences = [];
  if (before.risk !== null && after.risk !== null && before.limit !== null) {
    sentences.push(went("The risk", percent(before.risk), percent(after.risk)));
  } else if (after.risk !== null && after.limit !== null) {
    sentences.push(`The risk would be ${percent(after.risk)}.`);
  }
  const isRiskSilent = after.risk === null || percent(before.risk) === percent(after.risk);
  if (before.flow_time && after.flow_time && isRiskSilent) {
    const { name, read } = flowTime(after, line);
    sentences.push(went(name, read(before), read(after)));
  }
  const [from, to] = [before, after].map(({ jobs }) => lateCounts(jobs).jobs_likely_late);
  if (from + to > 0) sentences.push(went("The number of jobs likely late", `${from}`, `${to}`));
  if (!after.flow_time) sentences.push("There is no forecast.");
  return sentences;
}

/**
 * The expected flow time in the terms of a plan's limit.
 * @param {Plan} plan
 * @param {Line} line
 */
function flowTime({ limit_per_job }, line) {
  const isTotal = limit_per_job === null;
  /** @param {Plan} plan */
  const read = ({ flow_time, batch }) =>
    flow_time ? duration(flow_time.mean / (isTotal ? 1 : batch.counted || 1), line.time_unit) : "–";
  return { name: isTotal ? "Expected total flow time" : "Expected flow time per job", read };
}

/**
 * @param {Comparison} comparison
 * @param {Line} line
 */
function totals({ before, after }, line) {
  /** @param {number | null | undefined} seconds */
  const span = (seconds) => (typeof seconds === "number" ? length(seconds) : "–");
  const flow = flowTime(after, line);
  const hasDueDates = [before, after].some(({ jobs }) => jobs.some(({ due }) => due !== null));
  /** @type {[string, (plan: Plan) => string, boolean][]} */
  const rows = [
    ["Risk", (it) => (it.limit === null ? "–" : riskText(it.risk)), after.limit !== null],
    ["Limit", (it) => limitText(it, line), limitText(before, line) !== limitText(after, line)],
    [flow.name, flow.read, true],
    ["Jobs likely late", (it) => number(lateCounts(it.jobs).jobs_likely_late), hasDueDates],
    ["Expected time past due, summed", (it) => span(it.expected_tardiness), hasDueDates],
  ];
  const cells = rows
    .filter(([, , isShown]) => isShown)
    .map(([name, read]) => [name, read(before), html("b", {}, read(after))]);
  return table({ words: ["The line"], numbers: ["Without the change", "With it"] }, cells);
}

/**
 * @param {Plan} plan
 * @param {Line} line
 */
export function limitText({ limit, limit_per_job: each }, line) {
  if (each !== null) return `${duration(each, line.time_unit)} per job`;
  return limit === null ? "none" : `${duration(limit, line.time_unit)} in total`;
}

/**
 * @param {Pair[]} pairs
 * @param {Line} line
 */
function affected(pairs, line) {
  const hasDueDates = pairs.some(({ before, after }) => before?.due || after?.due);
  /** @param {Pair} pair */
  const cells = ({ name, before, after }) => {
    const [from, to] = [before?.finish?.p50, after?.finish?.p50];
    const shift = from && to ? (Date.parse(to) - Date.parse(from)) / 1000 : NaN;
    const move = `${clockLength(Math.abs(shift))} ${shift > 0 ? "later" : "earlier"}`;
    const isSame = from && to && clockTime(from, line) === clockTime(to, line);
    const chances = [before && [chanceBadge(before), " → "], after ? chanceBadge(after) : "–"];
    return [
      html("bdi", {}, name),
      to ? clockTime(to, line) : "–",
      isSame ? "same" : Number.isNaN(shift) ? (before ? "–" : "new") : move,
      ...(hasDueDates ? [before?.due || after?.due ? chances : "–"] : []),
    ];
  };
  const numbers = ["Likely end", "Change", ...(hasDueDates ? ["On time"] : [])];
  return table({ words: ["Job"], numbers }, pairs.map(cells));
}

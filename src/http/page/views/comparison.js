// A plan without and with the changes of a what-if.

import { html } from "../dom.js";
import { counted, duration, isolated, moment, number, percent } from "../format.js";
import { badge, card, figures, levelOf, meter, note, prose, riskFigure, table } from "../parts.js";

const JOBS_SHOWN = 12;

/**
 * @param {Plan} before
 * @param {Plan} after
 * @param {LineContext} context
 */
export function comparison(before, after, { line, plan }) {
  const missed = (plan?.events ?? 0) - before.events;
  const since = missed > 0 && ` The line has had ${counted(missed, "event")} since.`;
  const known = new Set(before.warnings.map(({ message }) => message));
  const warnings = after.warnings.filter(({ message }) => !known.has(message));
  const summary = html(
    "div",
    { class: "card" },
    html("p", { class: "lead", role: "status" }, verdict(before, after, line.time_unit)),
    warnings.map(({ message }) => note(prose(`Note: ${message}.`))),
    note(`As of ${moment(after.at)}.`, since),
  );
  const sides = [side("before", before, before, line), side("after", after, before, line)];
  return [summary, html("div", { class: "halves" }, sides)];
}

/**
 * @param {Plan} before
 * @param {Plan} after
 * @param {Unit} unit
 */
function verdict(before, after, unit) {
  /** @type {(what: string, from: string, to: string) => string} */
  const went = (what, from, to) =>
    from === to ? `${what} stays at ${to}.` : `${what} goes from ${from} to ${to}.`;
  const sentences = [];
  if (before.risk !== null && after.risk !== null) {
    sentences.push(went("The risk", percent(before.risk), percent(after.risk)));
  } else if (after.risk !== null) {
    sentences.push(`The risk would be ${percent(after.risk)}.`);
  }
  const isRiskSilent = after.risk === null || percent(before.risk) === percent(after.risk);
  if (before.flow_time && after.flow_time && isRiskSilent) {
    const [from, to] = [before.flow_time, after.flow_time].map(({ mean }) => duration(mean, unit));
    sentences.push(went("Expected total flow time", from, to));
  }
  if (!after.flow_time) sentences.push("There is no forecast.");
  const waited = new Set(before.order);
  const added = after.order.findIndex((job) => !waited.has(job));
  if (added >= 0) {
    sentences.push(
      `${isolated(after.order[added])} is no.\u00a0${number(added + 1)} in the order.`,
    );
  }
  const kept = after.order.filter((job) => waited.has(job));
  const isSame = kept.every((job, index) => job === before.order[index]);
  const others = added >= 0 ? "The other jobs" : "The jobs";
  if (kept.length > 1) sentences.push(`${others} ${isSame ? "keep" : "change"} their order.`);
  return sentences.join(" ");
}

/**
 * @param {"before" | "after"} kind
 * @param {Plan} plan
 * @param {Plan} before
 * @param {Line} line
 */
function side(kind, plan, before, line) {
  const level = levelOf(plan.risk, line);
  const waiting = plan.jobs.filter(({ state }) => state === "waiting");
  /** @type {(job: Job, index: number) => Child[]} */
  const row = ({ job, finish }, index) => [
    index + 1,
    [html("bdi", {}, job), move(before.order.indexOf(job), index)],
    finish ? moment(finish.p50) : "–",
  ];
  /** @param {number | null | undefined} seconds */
  const span = (seconds) => (typeof seconds === "number" ? duration(seconds, line.time_unit) : "–");
  const headings = { words: ["No.", "Job"], numbers: ["Likely end"] };
  return card(
    `side ${kind} ${level}`,
    kind === "before" ? "As it is" : "With the changes",
    badge(level),
    riskFigure(plan.risk),
    meter(plan.risk, line.alert_above),
    figures([
      ["Expected total flow time", span(plan.flow_time?.mean)],
      ["Limit", span(plan.limit)],
    ]),
    waiting.length > 0
      ? table(headings, waiting.slice(0, JOBS_SHOWN).map(row))
      : note("No job waits."),
    waiting.length > JOBS_SHOWN && note(`and ${number(waiting.length - JOBS_SHOWN)} more`),
  );
}

/**
 * @param {number} from its place before, or -1
 * @param {number} to
 */
function move(from, to) {
  if (from === to) return null;
  const way = from > to ? `↑ ${number(from - to)} earlier` : `↓ ${number(to - from)} later`;
  return [" ", html("span", { class: from < 0 ? "tag new" : "tag" }, from < 0 ? "new" : way)];
}

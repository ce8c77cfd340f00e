// A plan without and with the changes of a what-if.

import { html } from "../dom.js";
import { clockTime, number } from "../format.js";
import { lateBadge, lateCounts } from "../jobs.js";
import { badge, card, figures, levelOf, meter, note, riskFigure, table } from "../parts.js";
import { effect, limitText } from "./effect.js";

const JOBS_SHOWN = 12;

/**
 * @param {Comparison} plans
 * @param {Trial} trial
 * @param {LineContext} context
 */
export function comparison(plans, trial, context) {
  const [{ before, after }, { line }] = [plans, context];
  const sides = [side("before", before, before, line), side("after", after, before, line)];
  return [
    html("div", { class: "card effect" }, effect(plans, trial, context)),
    html("div", { class: "halves" }, sides),
  ];
}

/**
 * @param {"before" | "after"} kind
 * @param {Plan} plan
 * @param {Plan} before
 * @param {Line} line
 */
function side(kind, plan, before, line) {
  const late = lateBadge(lateCounts(plan.jobs));
  const byRisk = plan.limit === null ? "unknown" : levelOf(plan.risk, line);
  const level = late && byRisk === "low" ? "unknown" : byRisk;
  const waiting = plan.jobs.filter(({ state }) => state === "waiting");
  /** @type {(job: Job, index: number) => Child[]} */
  const row = ({ job, finish }, index) => [
    index + 1,
    [html("bdi", {}, job), move(before.order.indexOf(job), index)],
    finish ? clockTime(finish.p50, line) : "–",
  ];
  const headings = { words: ["No.", "Job"], numbers: ["Likely end"] };
  return card(
    `side ${kind} ${level}`,
    kind === "before" ? "Without the changes" : "With the changes",
    [plan.limit !== null && level === byRisk && badge(level), late],
    plan.limit !== null && [riskFigure(plan.risk), meter(plan.risk, line.alert_above)],
    figures([["Limit", limitText(plan, line)]]),
    waiting.length > 0
      ? table(headings, waiting.slice(0, JOBS_SHOWN).map(row))
      : note("No job waits for its first start."),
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

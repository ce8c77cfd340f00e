// Follows the plans of lines.

import { lineAddress, request } from "./api.js";
import { noteServerTime, secondsSince } from "./clock.js";
import { Feed } from "./feed.js";

/**
 * Keeps `plan` and `percentiles` of the context current. Where the plan has an outlook, the
 * percentiles are those of the batch at its close.
 * @param {LineContext} context
 */
export function followPlan(context) {
  /** @param {AbortSignal} signal */
  const load = async (signal) => {
    const { line, plan: last } = context;
    // Each answer about another instance's line costs a forecast, under an unchanged revision.
    if (!line.owned && last && secondsSince(last.at) < line.refresh) return;
    /** @type {() => Promise<Distribution>} */
    const loadDistribution = () => request(lineAddress(line, "distribution"), signal);
    let distribution = await loadDistribution();
    if (line.owned && distribution.revision === last?.revision) return;
    /** @type {Plan} */
    const plan = await request(lineAddress(line, "plan"), signal);
    if (plan.revision !== distribution.revision) distribution = await loadDistribution();
    noteServerTime(Date.parse(plan.at));
    context.plan = plan;
    context.percentiles = distribution.outlook ?? distribution.percentiles;
  };
  return new Feed(load, { every: 0.4, until: context.signal, rest: 3 });
}

/**
 * Works out the gist of the lines that this instance does not own, one at a time.
 * @param {() => Line[]} lines
 * @param {AbortSignal} until
 * @returns {(line: Line) => Line} fills in the gist, once it is known
 */
export function followOtherInstances(lines, until) {
  /** @type {Map<string, Pick<Line, "at" | "risk" | "next" | "unfinished">>} */
  const gists = new Map();
  /** @type {Map<string, number>} */
  const askedAt = new Map();
  /** @param {Line} line */
  const dueAt = (line) => (askedAt.get(line.line) ?? -Infinity) + line.refresh * 1000;
  /** @param {AbortSignal} signal */
  const load = async (signal) => {
    const due = lines().filter((line) => !line.owned && dueAt(line) <= performance.now());
    for (const line of due) {
      askedAt.set(line.line, performance.now());
      /** @type {Plan} */
      const { at, risk, order, jobs } = await request(lineAddress(line, "plan"), signal);
      gists.set(line.line, { at, risk, next: order[0] ?? null, unfinished: jobs.length });
    }
  };
  new Feed(load, { every: 1, until, rest: 1 });
  return (line) => (line.owned ? line : { ...line, ...gists.get(line.line) });
}

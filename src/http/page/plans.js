// Follows the plans of lines.

import { lineAddress, request } from "./api.js";
import { noteServerTime, secondsSince } from "./clock.js";
import { Feed } from "./feed.js";
import { lateCounts } from "./jobs.js";

/**
 * @param {Timetable} timetable
 * @returns {Plan}
 */
function planOf({ plan, positions, ...rest }) {
  return { ...plan, ...rest, jobs: plan.jobs.map((job, at) => ({ ...job, ...positions[at] })) };
}

/**
 * The plans without and with a trial's changes. The line itself does not change.
 * @param {Line} line
 * @param {Trial} trial
 * @param {AbortSignal} signal
 * @returns {Promise<Comparison>}
 */
export async function compare(line, { events, query }, signal) {
  /** @type {Record<"before" | "after", Timetable>} */
  const both = await request(lineAddress(line, "compare", query), signal, { body: events });
  return { before: planOf(both.before), after: planOf(both.after) };
}

/**
 * Keeps `plan` and `percentiles` of the context current. Where the plan has an outlook, the
 * percentiles are those of the batch at its close.
 * @param {LineContext} context
 */
export function followPlan(context) {
  /** @param {AbortSignal} signal */
  const load = async (signal) => {
    const { line, plan: last } = context;
    if (line.stopped !== null) return;
    // Each answer about another instance's line costs a forecast, under an unchanged revision.
    if (!line.owned && last && secondsSince(last.at) < line.refresh) return;
    /** @type {() => Promise<Distribution>} */
    const loadDistribution = () => request(lineAddress(line, "distribution"), signal);
    let distribution = await loadDistribution();
    if (line.owned && distribution.revision === last?.revision) return;
    const plan = planOf(await request(lineAddress(line, "timetable"), signal));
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
  /** @type {Map<string, Partial<Line>>} */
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
      const { at, risk, order, jobs, machines } = await request(lineAddress(line, "plan"), signal);
      const machines_down = machines.filter(({ state }) => state === "down").length;
      const counts = { unfinished: jobs.length, machines_down, ...lateCounts(jobs) };
      gists.set(line.line, { at, risk, next: order[0] ?? null, ...counts });
    }
  };
  new Feed(load, { every: 1, until, rest: 1 });
  return (line) => (line.owned ? line : { ...line, ...gists.get(line.line) });
}

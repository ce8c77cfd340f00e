// The places at which an operator works: each machine, and each stage that has none.

import { badge } from "./parts.js";
import { linkTo } from "./route.js";

const STATES = /** @type {const} */ ({
  busy: { level: "low", text: "Busy" },
  idle: { level: "idle", text: "Idle" },
  down: { level: "high", text: "Down" },
});

/**
 * @param {Line} line
 * @returns {Station[]}
 */
export function stationsOf({ stages, machines }) {
  return stages.flatMap((stage) =>
    (machines[stage].length > 0 ? machines[stage] : [null]).map((machine) => ({ stage, machine })),
  );
}

/**
 * @param {Line} line
 * @param {Station} station
 */
export function stationAddress(line, { stage, machine }) {
  return linkTo({ line: line.line, view: "machines", ...(machine ? { machine } : { stage }) });
}

/**
 * The names of the jobs that it is working on, and of those that it is to take, in order.
 * @param {Plan} plan
 * @param {Station} station
 * @returns {{ state: Machine["state"], running: string[], queue: string[] }}
 */
export function workAt(plan, { stage, machine }) {
  if (machine !== null) {
    const planned = plan.machines.find((it) => it.machine === machine);
    const running = planned?.job ? [planned.job] : [];
    return { state: planned?.state ?? "idle", running, queue: planned?.queue ?? [] };
  }
  const here = plan.jobs.filter((job) => job.stage === stage);
  const running = here.filter(({ activity }) => activity === "running").map(({ job }) => job);
  const queue = here.filter((job) => isWaiting(job) && !job.not_before).map(({ job }) => job);
  const isDown = plan.stops.some((stop) => stop.stage === stage);
  return { state: isDown ? "down" : running.length > 0 ? "busy" : "idle", running, queue };
}

/** @param {Job} job */
export function isWaiting({ activity }) {
  return activity === "queued" || activity === "paused";
}

/**
 * @param {Machine["state"]} state
 * @param {string} [text]
 */
export function stateBadge(state, text = STATES[state].text) {
  return badge(STATES[state].level, text);
}

/**
 * The stops that halt a machine, or an unlimited stage.
 * @param {Plan} plan
 * @param {Station} station
 */
export function stopsAt(plan, { stage, machine }) {
  return plan.stops.filter((it) => it.stage === stage && [null, machine].includes(it.machine));
}

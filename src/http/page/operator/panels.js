// What the operator reads: the machine's state, the job at hand, the next one, and the others.

import { html } from "../dom.js";
import { clockTime, isolated, units } from "../format.js";
import { chanceBadge, contents, expeditedTag, isAtRisk, lateness } from "../jobs.js";
import { badge, card, figures, nameSize, note } from "../parts.js";
import { stateBadge, stopsAt } from "../stations.js";

/**
 * @param {Station} station
 * @param {Machine["state"]} state
 * @param {Plan} plan
 * @param {Line} line
 */
export function stationHeading({ stage, machine }, state, plan, line) {
  const stop = stopsAt(plan, { stage, machine })[0];
  const [since, until] = stop ? [stop.start, stop.end].map((it) => clockTime(it, line)) : [];
  const remarks = [
    machine !== null && machine !== stage && isolated(stage),
    stop && `since ${since}, expected back at ${until}`,
  ];
  return [
    html("h2", {}, html("bdi", {}, machine ?? stage)),
    stateBadge(state),
    note(remarks.filter(Boolean).join(" · ")),
  ];
}

/**
 * The job's next operation at the station's stage.
 * @param {Job | undefined} job
 * @param {Station} station
 */
function operationAt(job, { stage }) {
  return job?.stages.find((it) => it.stage === stage);
}

/**
 * @param {Situation} now
 * @param {Job | undefined} job
 * @param {Station} station
 * @param {Plan} plan
 * @param {Line} line
 */
export function jobPanel({ name, isRunning, planned, state, here }, job, station, plan, line) {
  if (name === undefined) {
    const reason =
      state === "down"
        ? "None while it is down"
        : here.length > 0
          ? "Nothing to start"
          : "No job waits";
    return [
      html("h3", {}, "Next job"),
      html("p", { class: "job-name medium none" }, reason),
      html("p", { class: "lead" }, prospect(plan, station, here, line)),
    ];
  }
  const kind = isRunning ? "Running" : name === planned ? "Next job" : "Picked instead of the plan";
  const operation = operationAt(job, station);
  const after = job?.stages[job.stages.findIndex((it) => it === operation) + 1];
  /** @type {[string, Child][]} */
  const facts = job ? [["Quantity", units(job.quantity)]] : [];
  if (operation && isRunning) {
    facts.push(["Started", clockTime(operation.start, line)]);
    facts.push(["Expected end", clockTime(operation.end, line)]);
  }
  if (job?.not_before) facts.push(["Not before", clockTime(job.not_before, line)]);
  if (job?.due) facts.push(["Due", clockTime(job.due, line)]);
  if (operation) facts.push(["Then", after ? html("bdi", {}, after.stage) : "done"]);
  return [
    html("h3", {}, kind, job && tags(job, plan, station)),
    html("p", { class: `job-name ${nameSize(name)}`, id: "job" }, html("bdi", {}, name)),
    job && job.type !== name && html("p", { class: "type" }, html("bdi", {}, job.type)),
    figures(facts),
  ];
}

/**
 * @param {Job} job
 * @param {Plan} plan
 * @param {Station} station
 */
function tags(job, plan, station) {
  const start = operationAt(job, station)?.start;
  const changes = plan.changeovers.some(
    (it) => it.job === job.job && it.machine === station.machine && it.start === start,
  );
  /** @param {string} text */
  const tag = (text) => [" ", html("span", { class: "tag" }, text)];
  return [
    expeditedTag(job),
    job.activity === "paused" && tag("paused"),
    changes && tag("changeover"),
    isAtRisk(job) && [
      " ",
      badge(lateness(job), lateness(job) === "high" ? "likely late" : "at risk"),
    ],
  ];
}

/**
 * The first operation that the plan has yet to start there. Its job may still be on its way.
 * @param {Plan} plan
 * @param {Station} station
 */
function firstPlanned(plan, { stage, machine }) {
  const coming = plan.jobs.flatMap(({ job, stages, activity }) =>
    stages
      .slice(activity === "running" ? 1 : 0)
      .filter((it) => it.stage === stage && it.machine === machine)
      .map(({ start }) => ({ job, start })),
  );
  return coming.sort((a, b) => Date.parse(a.start) - Date.parse(b.start)).at(0);
}

/**
 * What a station with no job to start can expect.
 * @param {Plan} plan
 * @param {Station} station
 * @param {Job[]} here
 * @param {Line} line
 */
function prospect(plan, station, here, line) {
  const first = firstPlanned(plan, station);
  return [
    first && `${isolated(first.job)} is planned here for about ${clockTime(first.start, line)}. `,
    here.some(({ activity }) => activity === "running") && "Pick a running job to finish it.",
  ];
}

/**
 * @param {Job} job
 * @param {Plan} plan
 * @param {Station} station
 * @param {Line} line
 */
export function nextCard(job, plan, station, line) {
  const start = operationAt(job, station)?.start;
  const first = firstPlanned(plan, station);
  const isOvertaken = first && start && Date.parse(first.start) < Date.parse(start);
  return card(
    "following",
    ["Next job", tags(job, plan, station)],
    start && note(`at about ${clockTime(start, line)}`),
    html("p", { class: `job-name ${nameSize(job.job)}`, id: "next" }, html("bdi", {}, job.job)),
    html("p", { class: "type" }, contents(job)),
    isOvertaken && note(`${isolated(first.job)} is expected here in time to go first.`),
  );
}

/**
 * @param {Job[]} jobs
 * @param {Situation} now
 * @param {boolean} mayPick
 */
export function choices(jobs, { name, planned }, mayPick) {
  /** @param {Job} job */
  const item = (job) => {
    const remarks = [
      contents(job),
      job.job === planned && "planned next",
      ["running", "paused"].includes(job.activity) && job.activity,
      job.expedited && "expedited",
      job.not_before && "too early to start",
    ];
    const content = [
      html(
        "span",
        {},
        html("b", {}, html("bdi", {}, job.job)),
        note(remarks.filter(Boolean).join(" · ")),
      ),
      isAtRisk(job) && chanceBadge(job),
    ];
    const row = mayPick
      ? html(
          "button",
          { type: "button", "data-pick": job.job, "aria-pressed": String(job.job === name) },
          content,
        )
      : html("div", {}, content);
    return html("li", { "data-key": job.job }, row);
  };
  return [html("ol", {}, jobs.map(item)), mayPick && note("Tap a job to pick it.")];
}

// Why a job ends when it does: its time from arrival to end, by cause.

import { html, svg } from "../dom.js";
import { clockLength, clockTime, isolated, percent } from "../format.js";
import { dueDatesIgnored, isAtRisk, lateness } from "../jobs.js";
import { card, note } from "../parts.js";

/** @type {Record<TimeUse["cause"], (stage: string) => string>} */
const CAUSES = {
  work: () => "its own work",
  changeover: () => "changeovers",
  waiting: (stage) => (stage ? `waiting at ${stage}` : "waiting"),
  no_start_reported: (stage) => `waiting and work at ${stage}, with no start reported`,
  stop: (stage) => `stops at ${stage}`,
  hold: () => "being held",
  not_before: () => "waiting for its earliest start",
  off_shift: () => "time off shift",
};
/** A smaller share of the job's time is not worth a row. */
const LEAST_SHARE = 0.002;

/**
 * @param {JobStatus} status
 * @param {Job | undefined} job
 * @param {Plan} plan
 * @param {Line} line
 */
export function timeUseCard(status, job, plan, line) {
  /** @type {Map<string, { text: string, spent: number, all: number }>} */
  const sums = new Map();
  for (const { cause, stage, spent, ahead } of status.time) {
    const text = CAUSES[cause](isolated(stage ?? ""));
    const sum = sums.get(text) ?? { text, spent: 0, all: 0 };
    sums.set(text, { text, spent: sum.spent + spent, all: sum.all + spent + ahead });
  }
  const total = status.time.reduce((sum, { spent, ahead }) => sum + spent + ahead, 0);
  const parts = [...sums.values()].filter(({ all }) => all > LEAST_SHARE * total);
  parts.sort((a, b) => b.all - a.all);
  /** @param {(typeof parts)[number]} part */
  const item = ({ text, spent, all }) => {
    /** @type {(kind: string, seconds: number) => Child} */
    const bar = (kind, seconds) => {
      const width = `${(100 * seconds) / parts[0].all}%`;
      return svg("rect", { class: kind, y: "20%", height: "60%", rx: 3, width });
    };
    const bars = [bar("ahead", all), bar("filled", spent)];
    return html(
      "li",
      { "data-key": text },
      html("span", {}, text),
      html("b", {}, clockLength(all)),
      svg("svg", { class: "meter", "aria-hidden": "true" }, bars),
    );
  };
  const largest =
    parts.length > 0 &&
    ` The largest part of its ${clockLength(total)} ${job?.finish || !job ? "on the line" : "so far"}` +
      ` is ${parts[0].text}.`;
  const stops = plan.stops.filter(({ stage }) => job?.stages.some((it) => it.stage === stage));
  const isLate = job && lateness(job) === "high";
  return card(
    "time-use",
    isLate
      ? "Why it will be late"
      : job && isAtRisk(job)
        ? "Why it is at risk"
        : "Where its time goes",
    null,
    html("p", { class: "lead" }, verdict(status, job, plan, line), largest),
    stops.map(({ stage, machine, end }) =>
      note(
        `On its route, ${isolated(machine ?? stage)} is down until about ${clockTime(end, line)}.`,
      ),
    ),
    job && isAtRisk(job) && dueDatesIgnored(line),
    html("ol", {}, parts.map(item)),
    job?.finish && note("The dark part of a bar has passed, and the light part is expected."),
  );
}

/**
 * @param {JobStatus} status
 * @param {Job | undefined} job
 * @param {Plan} plan
 * @param {Line} line
 */
function verdict({ due, left, arrived }, job, plan, line) {
  /** @param {string} end */
  const against = (end) => {
    if (!due) return `at ${clockTime(end, line)}`;
    const seconds = (Date.parse(end) - Date.parse(due)) / 1000;
    return `${clockLength(Math.abs(seconds))} ${seconds > 0 ? "after" : "before"} its due date`;
  };
  if (left) return left.finished ? `It ended ${against(left.at)}.` : "It left the line unfinished.";
  if (job?.state === "held") return "It is held, and has no forecast until it is released.";
  if (!job?.finish) return "There is no forecast.";
  const sentences = [`It will likely end ${against(job.finish.p50)}.`];
  if (due && Date.parse(due) <= Date.parse(arrived)) sentences.push("It was due when it arrived.");
  else if (due && Date.parse(due) < Date.parse(plan.at)) sentences.push("That date has passed.");
  else if (lateness(job) === "raised") {
    sentences.push(`Times vary, so its chance to be on time is only ${percent(job.on_time)}.`);
  }
  return sentences.join(" ");
}

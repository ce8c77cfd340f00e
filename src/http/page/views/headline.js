// What a shift leader reads from across the room: the risk, the jobs that will be late, the next
// job, and what is wrong.

import { actionButton } from "../actions/buttons.js";
import { inUnit } from "../actions/fields.js";
import { suggestedLimit } from "../actions/limit.js";
import { html } from "../dom.js";
import { counted, duration, isolated, moment, number, percent, units } from "../format.js";
import { atRiskFirst, chanceBadge, isAtRisk, jobLink, lateCounts } from "../jobs.js";
import { distinctLabels } from "../labels.js";
import {
  badge,
  card,
  figures,
  icon,
  levelOf,
  meter,
  nameSize,
  note,
  prose,
  riskText,
} from "../parts.js";
import { linkTo } from "../route.js";

const FOLLOWING_JOBS = 4;
const LATE_JOBS_NAMED = 3;
/** What the narrowest card has room for, in the units of a label. */
const LATE_NAME_WIDTH = 160;
const ALERTS = /** @type {const} */ ([
  { name: "risk_high", title: "High risk alert", level: "high" },
  { name: "risk_rising", title: "Rising risk alert", level: "raised" },
]);

/** @param {Line} line */
export function firingAlerts(line) {
  const firing = ALERTS.filter(({ name }) => line.alerts[name]?.state === "firing");
  return firing.map((kind) => ({ ...kind, ...line.alerts[kind.name] }));
}

/**
 * @param {Plan} plan
 * @param {LineContext} context
 */
export function riskCard(plan, context) {
  const { line } = context;
  const level = plan.batch.counted === 0 ? "idle" : levelOf(plan.risk, line);
  // Green would say that all is well, although the limit knows nothing of due dates.
  const colour = level === "low" && plan.jobs.some(isAtRisk) ? "unknown" : level;
  const { flow_time: total, arrival_order: firstCome } = plan;
  const setLimit = actionButton(line, "limit", "Set limit");
  /** @type {(kind: string, title: string, planned: string, rival: string, meter: Child, text: Child) => Child} */
  const compare = (kind, title, planned, rival, meter, text) => {
    const isMoot = plan.jobs.length === 0 || !total;
    const hasNoLimit = plan.limit === null && level === "unknown";
    return card(
      `risk ${colour} ${kind}`,
      title,
      colour === level ? badge(level, hasNoLimit ? "No limit" : undefined) : badge(colour, "Low"),
      html(
        "div",
        { class: "versus" },
        html("p", { class: "huge", id: "risk" }, planned),
        !isMoot && figures([["In arrival order", html("span", { id: "rival" }, rival)]]),
      ),
      meter,
      html("footer", {}, note(text), setLimit),
    );
  };
  if (plan.risk === null && total && firstCome) {
    const [planned, rival] = [total, firstCome].map(({ mean }) => duration(mean, line.time_unit));
    return compare("wordy", "Expected total flow time", planned, rival, null, advice(context));
  }
  const [title, rival] = ["Risk of going over the limit", percent(firstCome?.risk)];
  if (plan.risk === null) {
    const reason = "Nothing is known yet of how long some stage takes, so there is no forecast.";
    return compare("", title, riskText(plan.risk), rival, null, reason);
  }
  const bar = meter(plan.risk, line.alert_above);
  return compare("", title, riskText(plan.risk), rival, bar, batchSoFar(plan, line));
}

/** @param {LineContext} context of a line with no limit */
function advice(context) {
  const [limit, { line, plan }] = [suggestedLimit(context), context];
  if (!limit) return "A risk needs a limit on the jobs' summed flow time.";
  const [total, each] = [limit.total, limit.per_job].map(
    (it) => `${units(inUnit(it, line))}\u00a0${line.time_unit}`,
  );
  const rest = plan?.outlook ? "the jobs up to the batch's close" : `all jobs (${each} per job)`;
  const sum = line.scope === "open" ? `${each} per job` : `${total}, summed over ${rest},`;
  return `A limit of ${sum} would give 10% risk.`;
}

/**
 * @param {Plan} plan
 * @param {Line} line
 */
function batchSoFar({ batch, limit, limit_per_job: each, outlook }, line) {
  const span = (/** @type {number} */ seconds) => duration(seconds, line.time_unit);
  const rule =
    each !== null
      ? `Limit ${span(each)} per job`
      : limit !== null && `Limit ${span(limit)}, summed over the jobs`;
  const progress = `${number(batch.finished)} of ${counted(batch.counted, "job")} finished`;
  const toCome = outlook ? `, about ${number(Math.round(outlook.jobs))} by the close` : "";
  const state =
    line.scope === "open" ? `${counted(batch.counted, "job")} counted` : progress + toCome;
  return [rule && [rule, html("br")], batch.counted === 0 ? "No job is on the line" : state];
}

/**
 * Nothing on a line whose jobs have no due dates.
 * @param {Plan} plan
 * @param {Line} line
 */
export function dueCard(plan, line) {
  const dated = plan.jobs.filter(({ due }) => due !== null);
  if (dated.length === 0) return null;
  const { jobs_likely_late: late, jobs_at_risk: atRisk } = lateCounts(dated);
  const isKnown = dated.every((job) => job.on_time !== null || isAtRisk(job));
  const level = late > 0 ? "high" : atRisk > 0 ? "raised" : isKnown ? "low" : "unknown";
  const titles = { high: "Likely late", raised: "At risk", low: "On time", unknown: "Unknown" };
  const meaning = `of ${counted(dated.length, "job")} ${level === "raised" ? "at risk" : "likely late"}`;
  const worst = atRiskFirst(dated).filter(isAtRisk).slice(0, LATE_JOBS_NAMED);
  const unnamed = late + atRisk - worst.length;
  const href = linkTo({ line: line.line, view: "jobs" });
  const labels = distinctLabels(
    worst.map(({ job }) => job),
    LATE_NAME_WIDTH,
  );
  /** @type {(job: Job, index: number) => Child} */
  const item = (job, index) =>
    html("li", { "data-key": job.job }, jobLink(line, job.job, labels[index]), chanceBadge(job));
  const calm = isKnown
    ? "Each has a chance of 80% or more to be on time."
    : "There is no forecast.";
  return card(
    `due-dates ${level}`,
    "Due dates",
    badge(level, titles[level]),
    html(
      "div",
      { class: "count" },
      html("p", { class: "huge", id: "late" }, level === "unknown" ? "?" : number(late || atRisk)),
      html(
        "p",
        {},
        meaning,
        late > 0 && atRisk > 0 && [html("br"), `and ${number(atRisk)} at risk`],
      ),
    ),
    worst.length > 0 && html("ol", { "aria-label": "Chance of being on time" }, worst.map(item)),
    worst.length === 0 && note(calm),
    unnamed > 0 && note(html("a", { href }, `and ${number(unnamed)} more`)),
  );
}

/** @param {Plan} plan */
export function nextCard(plan) {
  const next = plan.jobs.find(({ state }) => state === "waiting");
  const following = plan.order.slice(1, 1 + FOLLOWING_JOBS).map(isolated);
  const more = plan.order.length - 1 - following.length;
  const none = plan.in_progress.length > 0 ? "All started" : "None waits";
  const counts = [
    `${number(plan.order.length)} waiting`,
    `${number(plan.in_progress.length)} started`,
    plan.held.length > 0 && `${number(plan.held.length)} held`,
  ];
  return card(
    "next",
    "Next job",
    note(counts.filter(Boolean).join(" · ")),
    html(
      "div",
      { class: next ? "job" : "job none" },
      html(
        "p",
        { class: nameSize(next?.job ?? ""), id: "next" },
        html("bdi", {}, next?.job ?? none),
      ),
      next && next.type !== next.job && html("p", { class: "type" }, html("bdi", {}, next.type)),
    ),
    following.length > 0 &&
      note(`Then ${following.join(", ")}`, more > 0 && ` and ${number(more)} more`),
  );
}

/**
 * @param {Plan} plan
 * @param {Line} line
 * @param {Child} rejections what there is to say of rejected events
 */
export function attentionCard(plan, line, rejections) {
  /** @type {(level: "high" | "raised" | "unknown", ...text: Child[]) => Child} */
  const item = (level, ...text) => html("li", { class: level }, icon(level), html("p", {}, text));
  const items = [
    ...firingAlerts(line).map(({ level, title, at, summary }) =>
      item(level, html("strong", {}, `${title}, ${moment(at)}`), summary),
    ),
    ...(rejections ? [item("raised", rejections)] : []),
    ...plan.warnings.map(({ code, message }) =>
      item(code === "stage_down" ? "high" : "raised", prose(message)),
    ),
  ];
  if (!line.owned) {
    const text = "This instance does not run the line. It forecasts from the database, and does";
    items.push(item("unknown", `${text} not see the line's alerts.`));
  }
  return card(
    "attention",
    "Alerts and warnings",
    items.length > 0 && note(items.length),
    items.length > 0
      ? html("ul", { tabindex: 0, "aria-label": "Alerts and warnings" }, items)
      : plan.jobs.some(isAtRisk)
        ? html("p", { class: "calm" }, "No alert or warning")
        : html("p", { class: "calm low" }, icon("low"), "Nothing needs attention"),
  );
}

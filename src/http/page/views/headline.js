// What a shift leader reads from across the room: the risk, the next job, and what is wrong.

import { html } from "../dom.js";
import { counted, duration, isolated, moment, number, percent } from "../format.js";
import { badge, card, figures, icon, levelOf, meter, note, prose, riskText } from "../parts.js";

const FOLLOWING_JOBS = 4;
/** Longer names are set smaller, to be read whole. */
const [SHORT_NAME, LONG_NAME] = [9, 24];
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
 * @param {Line} line
 */
export function riskCard(plan, line) {
  const level = plan.batch.counted === 0 ? "idle" : levelOf(plan.risk, line);
  const { flow_time: total, arrival_order: firstCome } = plan;
  /** @type {(kind: string, title: string, planned: string, rival: string, foot: Child) => Child} */
  const compare = (kind, title, planned, rival, foot) => {
    const isMoot = plan.jobs.length === 0 || !total;
    return card(
      `risk ${level} ${kind}`,
      title,
      badge(level, plan.limit === null && level === "unknown" ? "No limit" : undefined),
      html(
        "div",
        { class: "versus" },
        html("p", { class: "huge", id: "risk" }, planned),
        !isMoot && figures([["In arrival order", html("span", { id: "rival" }, rival)]]),
      ),
      foot,
    );
  };
  if (plan.risk === null && total && firstCome) {
    const [planned, rival] = [total, firstCome].map(({ mean }) => duration(mean, line.time_unit));
    const mend = "A risk needs a limit: set `limit` for the line, or send `limit_set`.";
    return compare("wordy", "Expected total flow time", planned, rival, note(prose(mend)));
  }
  const foot =
    plan.risk === null
      ? note("Nothing is known yet of how long some stage takes, so there is no forecast.")
      : [meter(plan.risk, line.alert_above), note(batchSoFar(plan, line))];
  const title = "Risk of going over the limit";
  return compare("", title, riskText(plan.risk), percent(firstCome?.risk), foot);
}

/**
 * @param {Plan} plan
 * @param {Line} line
 */
function batchSoFar({ batch, limit, outlook }, line) {
  if (batch.counted === 0) return "No job is on the line.";
  const progress = `${number(batch.finished)} of ${counted(batch.counted, "job")} finished`;
  if (outlook) return `${progress} · about ${number(Math.round(outlook.jobs))} by the close`;
  if (limit === null) return progress;
  return `${progress} · limit ${duration(limit, line.time_unit)} in total`;
}

/** @param {Plan} plan */
export function nextCard(plan) {
  const next = plan.jobs.find(({ state }) => state === "waiting");
  const following = plan.order.slice(1, 1 + FOLLOWING_JOBS).map(isolated);
  const more = plan.order.length - 1 - following.length;
  const length = next?.job.length ?? 0;
  const size = length > LONG_NAME ? "long" : length > SHORT_NAME ? "medium" : "short";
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
      html("p", { class: size, id: "next" }, html("bdi", {}, next?.job ?? "None waits")),
      next && next.type !== next.job && html("p", { class: "type" }, html("bdi", {}, next.type)),
    ),
    following.length > 0 &&
      note(`Then ${following.join(", ")}`, more > 0 && ` and ${number(more)} more`),
  );
}

/**
 * @param {Plan} plan
 * @param {Line} line
 */
export function attentionCard(plan, line) {
  /** @type {(level: "high" | "raised" | "unknown", ...text: Child[]) => Child} */
  const item = (level, ...text) => html("li", { class: level }, icon(level), html("p", {}, text));
  const items = [
    ...firingAlerts(line).map(({ level, title, at, summary }) =>
      item(level, html("strong", {}, `${title}, ${moment(at)}`), summary),
    ),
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
      : html("p", { class: "calm low" }, icon("low"), "Nothing needs attention"),
  );
}

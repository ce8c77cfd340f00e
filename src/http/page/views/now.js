// One line as it is now.

import { legend } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { distribution } from "../charts/distribution.js";
import { html, show } from "../dom.js";
import { duration, estimateName, isolated, number, percent } from "../format.js";
import { card, figures, meter, note } from "../parts.js";
import { linkTo } from "../route.js";
import { firstEvent } from "./first-event.js";
import { attentionCard, dueCard, nextCard, riskCard } from "./headline.js";
import { jobsCard } from "./jobs.js";
import { orderCard } from "./order.js";
import { followRejections, recentRejections } from "./rejected.js";
import { riskHistoryCard } from "./risk-history.js";
import { stagesCard } from "./stages.js";

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function nowView(context) {
  const headline = html("div", { class: "headline" });
  const rejected = followRejections(context);
  const makers = [orderCard, stagesCard, jobsCard, flowTimeCard, riskHistoryCard, driversCard];
  const cards = makers.map((make) => make(context));
  const details = html(
    "div",
    { class: "columns", hidden: true },
    cards.map(({ element }) => element),
  );
  const draw = () => {
    const { plan, line } = context;
    if (!plan) return show(headline, note(line.stopped ? "The line has stopped." : "Loading…"));
    const rejections = recentRejections(rejected.value ?? [], line);
    const isNew = plan.batch.id === 0 && plan.jobs.length === 0;
    details.hidden = isNew;
    if (isNew) return show(headline, firstEvent(line, plan, rejections));
    show(
      headline,
      riskCard(plan, context),
      dueCard(plan, line),
      nextCard(plan),
      attentionCard(plan, line, rejections),
    );
    cards.forEach((card) => card.draw());
  };
  return { element: html("div", { class: "stack" }, headline, details), draw };
}

/**
 * @param {LineContext} context
 * @returns {View}
 */
function flowTimeCard(context) {
  const chart = new Chart("Total flow time");
  const [summary, key] = [html("div"), html("div", { class: "foot" })];
  const title = html("span", {}, "Total flow time");
  const draw = () => {
    const { plan, percentiles, line } = context;
    const total = plan?.flow_time;
    if (!plan || !total || plan.batch.counted === 0 || percentiles.length === 0) {
      [summary, key].forEach((part) => show(part));
      return chart.excuse(plan?.batch.counted ? "There is no forecast." : "No job is on the line.");
    }
    const [unit, { outlook }] = [line.time_unit, plan];
    const summed = (outlook ?? plan).limit;
    // A limit per job is held against the mean, which is the sum over so many jobs.
    const jobs = summed !== null && plan.limit_per_job !== null ? summed / plan.limit_per_job : 1;
    const measure = plan.limit_per_job === null ? "Total flow time" : "Flow time per job";
    const span = (/** @type {number} */ seconds) => duration(seconds / jobs, unit);
    /** @type {[string, string][]} */
    const expected = outlook
      ? [
          ["Expected at the close", span(outlook.flow_time)],
          ["Jobs by then", `about ${number(Math.round(outlook.jobs))}`],
        ]
      : [
          ["Expected", span(total.mean)],
          ["9 in 10 under", span(total.p90)],
        ];
    show(title, measure);
    show(summary, figures([...expected, ["Limit", summed === null ? "none" : span(summed)]]));
    /** @type {[string, string][]} */
    const sides = [
      ["within", "within the limit"],
      ["over", `over it: ${percent(plan.risk)}`],
    ];
    const rule = `The limit is on the ${plan.limit_per_job === null ? "sum" : "mean"} over all jobs`;
    show(
      key,
      summed !== null && legend(sides),
      note(`Flow time runs from a job's arrival to its end. ${rule}, not on each one.`),
    );
    const limit = summed === null ? null : summed / jobs;
    const values = percentiles.map((seconds) => seconds / jobs);
    chart.draw(distribution(values, { limit, risk: plan.risk, measure }, unit));
  };
  return { element: card("flow-time", title, null, summary, chart.element, key), draw };
}

/**
 * @param {LineContext} context
 * @returns {View}
 */
function driversCard(context) {
  const list = html("div", { class: "grow" });
  /** @param {Plan["drivers"][number]} driver */
  const item = (driver) => {
    const { type, stage, share, down } = driver;
    const href = linkTo({ line: context.line.line, view: "drift", type, stage });
    const link = down
      ? html("span", {}, `${isolated(down)} is down`)
      : html("a", { href }, estimateName(driver));
    return html(
      "li",
      { "data-key": down ?? href },
      link,
      html("b", {}, percent(share)),
      meter(share),
    );
  };
  const draw = () => {
    const drivers = context.plan?.drivers ?? [];
    const reason = context.plan?.flow_time ? "No uncertain work is left." : "There is no forecast.";
    const none = html("div", { class: "excuse" }, reason);
    show(list, drivers.length > 0 ? html("ol", {}, drivers.map(item)) : none);
  };
  const meaning = note("Each one's share in the variance of total flow time.");
  return { element: card("drivers", "What drives the risk", null, list, meaning), draw };
}

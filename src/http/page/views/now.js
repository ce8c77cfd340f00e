// One line as it is now.

import { legend } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { distribution } from "../charts/distribution.js";
import { html, show } from "../dom.js";
import { duration, estimateName, number, percent } from "../format.js";
import { card, figures, meter, note } from "../parts.js";
import { linkTo } from "../route.js";
import { firstEvent } from "./first-event.js";
import { attentionCard, nextCard, riskCard } from "./headline.js";
import { machinesCard } from "./machines.js";
import { orderCard } from "./order.js";
import { riskHistoryCard } from "./risk-history.js";

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function nowView(context) {
  const headline = html("div", { class: "headline" });
  const machines = machinesCard(context);
  const cards = [orderCard, flowTimeCard, riskHistoryCard, driversCard].map((it) => it(context));
  const details = html(
    "div",
    { class: "columns", hidden: true },
    cards.map(({ element }) => element),
  );
  const draw = () => {
    const { plan, line } = context;
    if (!plan) return show(headline, note("Loading…"));
    const isNew = plan.batch.id === 0 && plan.jobs.length === 0;
    details.hidden = isNew;
    machines.draw();
    if (isNew) return show(headline, firstEvent(line, plan));
    show(headline, riskCard(plan, line), nextCard(plan), attentionCard(plan, line));
    cards.forEach((card) => card.draw());
  };
  return { element: html("div", { class: "stack" }, headline, machines.element, details), draw };
}

/**
 * @param {LineContext} context
 * @returns {View}
 */
function flowTimeCard(context) {
  const chart = new Chart("Total flow time");
  const [summary, key] = [html("div"), html("div")];
  const draw = () => {
    const { plan, percentiles, line } = context;
    const total = plan?.flow_time;
    if (!plan || !total || plan.batch.counted === 0 || percentiles.length === 0) {
      [summary, key].forEach((part) => show(part));
      return chart.excuse(plan?.batch.counted ? "There is no forecast." : "No job is on the line.");
    }
    const [unit, { outlook }] = [line.time_unit, plan];
    const { limit } = outlook ?? plan;
    /** @type {[string, string][]} */
    const expected = outlook
      ? [
          ["Expected at the close", duration(outlook.flow_time, unit)],
          ["Jobs by then", `about ${number(Math.round(outlook.jobs))}`],
        ]
      : [
          ["Expected", duration(total.mean, unit)],
          ["9 in 10 under", duration(total.p90, unit)],
        ];
    show(
      summary,
      figures([...expected, ["Limit", limit === null ? "none" : duration(limit, unit)]]),
    );
    /** @type {[string, string][]} */
    const sides = [
      ["within", "within the limit"],
      ["over", `over it: ${percent(plan.risk)}`],
    ];
    show(key, limit !== null && legend(sides));
    chart.draw(distribution(percentiles, { ...plan, limit }, unit));
  };
  return { element: card("flow-time", "Total flow time", null, summary, chart.element, key), draw };
}

/**
 * @param {LineContext} context
 * @returns {View}
 */
function driversCard(context) {
  const list = html("div", { class: "grow" });
  /** @param {Plan["drivers"][number]} driver */
  const item = (driver) => {
    const { type, stage, share } = driver;
    const href = linkTo({ line: context.line.line, view: "drift", type, stage });
    const link = html("a", { href }, estimateName(driver));
    return html("li", { "data-key": href }, link, html("b", {}, percent(share)), meter(share));
  };
  const draw = () => {
    const drivers = context.plan?.drivers ?? [];
    const reason = context.plan?.flow_time ? "No uncertain work is left." : "There is no forecast.";
    const none = html("div", { class: "excuse" }, reason);
    show(list, drivers.length > 0 ? html("ol", {}, drivers.map(item)) : none);
  };
  const meaning = note("Each operation's share in the variance of total flow time.");
  return { element: card("drivers", "What drives the risk", null, list, meaning), draw };
}

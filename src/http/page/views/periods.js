// The stretches of history on offer.

import { html } from "../dom.js";
import { field, options } from "../parts.js";
import { remember, routed } from "../route.js";

const USUAL = "30d";
const DATES = "dates";

/** @type {[string, string][]} Each as the API's `since`, and in words; shortest first. */
export const PERIODS = [
  ["5min", "Last 5 minutes"],
  ["1h", "Last hour"],
  ["8h", "Last 8 hours"],
  ["24h", "Last 24 hours"],
  ["7d", "Last 7 days"],
  ["30d", "Last 30 days"],
  ["365d", "Last year"],
];

/** One of the periods, or any two dates. */
export function periodPicker() {
  /** @type {[string, string][]} */
  const choices = [...PERIODS, [DATES, "Between dates…"]];
  const period = html("select", { name: "period" }, options(choices));
  period.value = choices.find(([value]) => value === routed("period"))?.[0] ?? USUAL;
  const [from, to] = ["from", "to"].map((name) =>
    html("input", { type: "date", name, value: routed(name) }),
  );
  const dates = html("div", { class: "tools" }, field("From", from), field("To", to));
  dates.hidden = period.value !== DATES;
  const element = html("div", { class: "tools" }, field("Period", period), dates);
  element.addEventListener("change", () => {
    dates.hidden = period.value !== DATES;
    remember({ period: period.value, from: from.value, to: to.value });
  });
  /** @returns {Query} */
  const query = () =>
    period.value === DATES
      ? { since: midnight(from.value, 0), until: midnight(to.value, 1) }
      : { since: period.value };
  return { element, query };
}

/**
 * In the viewer's zone; undefined if there is no date.
 * @param {string} date
 * @param {number} daysLater
 */
function midnight(date, daysLater) {
  const time = new Date(`${date}T00:00`);
  time.setDate(time.getDate() + daysLater);
  return Number.isNaN(time.getTime()) ? undefined : time.toISOString();
}

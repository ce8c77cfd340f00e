// The risk over a chosen period, and the causes of its largest rises.

import { lineAddress, request } from "../api.js";
import { legend } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { causeOf, riskOverTime } from "../charts/risk.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { moment, number, percent } from "../format.js";
import { card, csvLink, note, options, pending } from "../parts.js";
import { remember, routed } from "../route.js";
import { PERIODS } from "./periods.js";

const RUNS = 800;
const FLAGS = 3;
const LEAST_RISE = 0.05;
/** Until the viewer chooses, the period is the shortest that holds this many plans. */
const ENOUGH_PLANS = 60;

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function riskHistoryCard(context) {
  const chart = new Chart("Risk over time");
  const period = html("select", { name: "period", "aria-label": "Period" }, options(PERIODS));
  const download = csvLink("the risk history");
  const causes = html("div", { class: "causes" });
  let isChosen = PERIODS.some(([since]) => since === routed("period"));
  if (isChosen) period.value = routed("period") ?? "";

  /** @type {(since: string, signal: AbortSignal) => Promise<Outline<RiskPoint>>} */
  const load = (since, signal) =>
    request(lineAddress(context.line, "history/risk-outline", { since, limit: RUNS }), signal);
  /** @param {AbortSignal} signal */
  const loadShortestTelling = async (signal) => {
    let best = { since: PERIODS[0][0], total: 0 };
    for (const [since] of PERIODS) {
      const { total } = await load(since, signal);
      if (total > best.total) best = { since, total };
      if (total >= ENOUGH_PLANS) break;
    }
    // A young line fits any period, and would soon outgrow the shortest.
    period.value = best.total < ENOUGH_PLANS && best.since === PERIODS[0][0] ? "8h" : best.since;
    isChosen = true;
  };
  const history = new Feed(
    async (signal) => {
      if (!isChosen) await loadShortestTelling(signal);
      return load(period.value, signal);
    },
    { every: 2, until: context.signal },
  );
  period.addEventListener("change", () => {
    isChosen = true;
    remember({ period: period.value });
    history.reload();
  });

  const draw = () => {
    const { line, plan } = context;
    download.href = lineAddress(line, "history/risk", { since: period.value, format: "csv" });
    const { points = [], total = 0 } = (!history.error && history.value) || {};
    if (!plan || points.every(({ risk }) => risk === null)) {
      show(causes);
      const isLoaded = history.value && !history.error;
      return chart.excuse(isLoaded ? "No risk was recorded in this period." : pending(history));
    }
    const isThinned = total > points.length;
    const rises = isThinned ? highestPeaks(points) : largestRises(points);
    const flagged = rises.map(({ point }) => point);
    const thinning = `${number(points.length)} of ${number(total)} plans, with every peak.`;
    show(
      causes,
      rises.length > 0 && html("ol", { "aria-label": "What moved the risk" }, rises.map(cause)),
      legend([["dashes", `alert over ${percent(line.alert_above)}`]]),
      isThinned && note(thinning),
    );
    // The history is asked for less often than the plan, and the chart must end where the plan is.
    const isAhead = points.every(({ at }) => Date.parse(at) < Date.parse(plan.at));
    chart.draw(riskOverTime(isAhead ? [...points, plan] : points, flagged, line.alert_above));
  };
  const tools = [period, download];
  return { element: card("risk-history", "Risk over time", tools, chart.element, causes), draw };
}

/**
 * Oldest first.
 * @param {RiskPoint[]} points
 */
function largestRises(points) {
  const steps = points.slice(1).map((point, index) => {
    const before = points[index].risk;
    const rise = before === null || point.risk === null ? 0 : point.risk - before;
    return { point, before, rise, index };
  });
  return steps
    .filter(({ rise }) => rise >= LEAST_RISE)
    .sort((a, b) => b.rise - a.rise)
    .slice(0, FLAGS)
    .sort((a, b) => a.index - b.index);
}

/**
 * For a thinned history, in which the step to a point may have had many causes. Oldest first.
 * @param {RiskPoint[]} points
 */
function highestPeaks(points) {
  const highestFirst = points
    .map((point, index) => ({ point, index, risk: point.risk ?? 0 }))
    .filter(({ risk }) => risk >= LEAST_RISE)
    .sort((a, b) => b.risk - a.risk);
  /** @type {typeof highestFirst} */
  const peaks = [];
  for (const candidate of highestFirst) {
    const isApart = peaks.every(
      ({ index }) => Math.abs(index - candidate.index) > points.length / 10,
    );
    const isReached = candidate.risk > (points[candidate.index - 1]?.risk ?? 0);
    if (isApart && isReached && peaks.length < FLAGS) peaks.push(candidate);
  }
  return peaks.sort((a, b) => a.index - b.index);
}

/**
 * @param {{ point: RiskPoint, before?: number | null }} rise
 * @param {number} index
 */
function cause({ point, before }, index) {
  const from = before === undefined ? "Peak of" : `${percent(before)} →`;
  const change = html("strong", {}, `${from} ${percent(point.risk)}`);
  const text = html("p", {}, change, ` at ${moment(point.at)}`, html("br"), causeOf(point));
  return html("li", {}, html("b", {}, index + 1), text);
}

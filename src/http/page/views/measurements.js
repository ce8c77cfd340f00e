// The history of one estimate, and its drifts in words.

import { lineAddress, request } from "../api.js";
import { Chart } from "../charts/chart.js";
import { estimateLegend, estimateOverTime } from "../charts/estimate.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { duration, estimateName, moment, number } from "../format.js";
import { card, csvLink, figures, note, pending } from "../parts.js";

const POINTS = 1500;
const DRIFTS_MARKED = 200;
const DRIFTS_TOLD = 3;

/**
 * @param {LineContext} context
 * @param {() => Estimate} chosen
 * @param {() => Query} period
 * @returns {View & { reload(): void }}
 */
export function measurementsCard({ line, signal: until }, chosen, period) {
  const chart = new Chart("Measurements");
  const [title, summary, foot] = [html("span"), html("div"), html("div", { class: "foot" })];
  const download = csvLink("these measurements");
  const unit = line.time_unit;

  /** @param {AbortSignal} signal */
  const load = async (signal) => {
    const estimate = chosen();
    const query = { ...estimate, ...period() };
    if (estimate.type === "") return { query, estimate, total: 0, points: [], drifts: [] };
    const outlineAt = lineAddress(line, "history/estimate-outline", { ...query, limit: POINTS });
    const latest = { ...query, first: "newest", limit: DRIFTS_MARKED };
    /** @type {Outline<EstimatePoint>} */
    const outline = await request(outlineAt, signal);
    /** @type {Drift[]} */
    const drifts = await request(lineAddress(line, "history/drift", latest), signal);
    return { query, estimate, ...outline, drifts: drifts.reverse() };
  };
  const history = new Feed(load, { every: 2, until });

  /** @param {Drift} drift */
  const tell = ({ at, before, after }) => {
    const [from, to] = [before, after].map(
      ({ mean, sd }) => `${duration(mean, unit)} ± ${duration(sd, unit)}`,
    );
    return html("p", {}, html("strong", {}, `Drift at ${moment(at)}:`), ` from ${from} to ${to}`);
  };
  const draw = () => {
    const shown = history.error ? undefined : history.value;
    const last = shown?.points.at(-1);
    show(title, shown?.estimate.type ? estimateName(shown.estimate) : "Measurements");
    download.hidden = !last;
    if (!shown || !last) {
      [summary, foot].forEach((part) => show(part));
      return chart.excuse(shown ? "Nothing was measured in this period." : pending(history));
    }
    const { query, total, points, drifts } = shown;
    download.href = lineAddress(line, "history/estimates", { ...query, format: "csv" });
    show(
      summary,
      figures([
        ["Latest mean", duration(last.mean, unit)],
        ["Standard deviation", duration(last.sd, unit)],
        ["Measurements", number(total)],
        ["Drifts", drifts.length < DRIFTS_MARKED ? drifts.length : `${DRIFTS_MARKED} or more`],
      ]),
    );
    const thinning = `${number(points.length)} evenly spaced measurements are drawn`;
    show(
      foot,
      estimateLegend(),
      total > points.length && note(`${thinning}; the CSV has all ${number(total)}.`),
      drifts.slice(-DRIFTS_TOLD).reverse().map(tell),
    );
    chart.draw(estimateOverTime(points, drifts, unit));
  };
  const element = card("measurements", title, download, summary, chart.element, foot);
  return { element, draw, reload: () => history.reload() };
}

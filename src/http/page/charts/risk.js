// The risk over time, with what moved it.

import { svg } from "../dom.js";
import { moment, percent } from "../format.js";
import { bottomAxis, leftAxis, plotBox, roundTicks, scale, timeTicks } from "./axes.js";

/** @type {Record<string, string | undefined>} */
const CAUSES = {
  job_arrived: "A job arrived",
  stage_started: "An operation started",
  stage_paused: "An operation was paused",
  stage_finished: "An operation finished",
  duration_measured: "A duration was measured",
  job_changed: "A job was changed",
  job_finished: "A job was closed as finished",
  job_cancelled: "A job was cancelled",
  job_held: "A job was held",
  job_released: "A job was released",
  job_expedited: "A job was expedited",
  stage_down: "A stage went down",
  stage_up: "A stage came back",
  limit_set: "The limit was set",
  batch_closed: "The batch was closed",
  refresh: "Time passed with no event",
  start: "betaflow started",
  reload: "The settings changed",
  shift_end: "The shift ended",
};

/** @param {RiskPoint} point */
export function causeOf({ cause }) {
  return CAUSES[cause] ?? cause;
}

/**
 * @param {RiskPoint[]} points oldest first, at least one
 * @param {RiskPoint[]} flagged those to number, as in the list below the chart
 * @param {number} threshold
 * @returns {(width: number, height: number) => Picture}
 */
export function riskOverTime(points, flagged, threshold) {
  const latest = points[points.length - 1];
  const to = Date.parse(latest.at);
  const from = Math.min(Date.parse(points[0].at), to - 10_000);
  const risks = points.flatMap(({ risk }) => risk ?? []);

  return (width, height) => {
    const box = plotBox(width, height);
    const [x, y] = [scale(from, to, box.left, box.right), scale(0, 1, box.bottom, box.top)];
    /** @param {RiskPoint} point */
    const place = ({ at, risk }) => ({ x: x(Date.parse(at)), y: y(risk ?? 0) });
    // A risk holds until the next plan, and an unknown one leaves a gap.
    let [curve, area] = ["", ""];
    points.forEach((point, index) => {
      if (point.risk === null) return;
      const { x, y } = place(point);
      const end = point === latest ? box.right : place(points[index + 1]).x;
      const isJoined = index > 0 && points[index - 1].risk !== null;
      curve += isJoined ? `V${y}H${end}` : `M${x} ${y}H${end}`;
      area += `M${x} ${y}H${end}V${box.bottom}H${x}z`;
    });
    /** @type {(point: RiskPoint, index: number) => Child} */
    const drawFlag = (point, index) => {
      const { x, y } = place(point);
      return svg(
        "g",
        { class: "flag", transform: `translate(${x} ${y - 12})` },
        svg("circle", { r: 9 }),
        svg("text", { y: 4, "text-anchor": "middle" }, index + 1),
      );
    };
    return {
      label:
        `The risk since ${moment(from)} was between ${percent(Math.min(...risks))} and ` +
        `${percent(Math.max(...risks))}, and last ${percent(latest.risk)}.`,
      along: "x",
      marks: [
        leftAxis(box, roundTicks(0, 1, y, 5, percent), "Risk"),
        bottomAxis(box, timeTicks(from, to, x, (box.right - box.left) / 85), "Time"),
        svg("path", { class: "area", d: area }),
        svg("path", { class: "threshold", d: `M${box.left} ${y(threshold)}H${box.right}` }),
        svg("path", { class: "curve", d: curve }),
        flagged.map(drawFlag),
      ],
      probes: points.map((point) => ({
        ...place(point),
        lines: [`${percent(point.risk)} at ${moment(point.at)}`, causeOf(point)],
      })),
    };
  };
}

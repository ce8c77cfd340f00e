// One type's measurements on one stage, its estimate with a band, and where it drifted.

import { svg } from "../dom.js";
import { SECONDS_IN, counted, duration, moment } from "../format.js";
import { bottomAxis, leftAxis, legend, plotBox, roundTicks, scale, timeTicks } from "./axes.js";

/** The band's reach to each side, in standard deviations. */
const BAND = 2;
const LABEL_ROOM = 44;

export function estimateLegend() {
  return legend([
    ["dot", "measured"],
    ["cross", "outlier"],
    ["curve", "estimated mean"],
    ["area", `± ${BAND} standard deviations`],
    ["dashed", "drift found"],
  ]);
}

/**
 * @param {EstimatePoint[]} points oldest first, at least one
 * @param {Drift[]} drifts oldest first
 * @param {Unit} unit
 * @returns {(width: number, height: number) => Picture}
 */
export function estimateOverTime(points, drifts, unit) {
  const [first, last] = [points[0], points[points.length - 1]];
  const times = [first, last, ...drifts].map(({ at }) => Date.parse(at));
  const margin = Math.max((Math.max(...times) - Math.min(...times)) / 60, 1000);
  const [from, to] = [Math.min(...times) - margin, Math.max(...times) + margin];
  const [low, high] = valueRange(points).map((seconds) => seconds / SECONDS_IN[unit]);

  return (width, height) => {
    const box = plotBox(width, height);
    const [byTime, byValue] = [
      scale(from, to, box.left, box.right),
      scale(low, high, box.bottom, box.top),
    ];
    const x = (/** @type {{ at: string }} */ { at }) => byTime(Date.parse(at));
    const y = (/** @type {number} */ seconds) => byValue(seconds / SECONDS_IN[unit]);
    /** @param {number} deviations */
    const steps = (deviations) =>
      points.flatMap((point, index) => {
        const level = y(point.mean + deviations * point.sd);
        const end = point === last ? box.right : x(points[index + 1]);
        return [`${x(point)} ${level}`, `${end} ${level}`];
      });
    /** @type {(outlier: boolean, shape: string) => string} */
    const scatter = (outlier, shape) =>
      points
        .filter((point) => point.outlier === outlier)
        .map((point) => `M${x(point)} ${y(point.measured)}${shape}`)
        .join("");
    /** @type {(drift: Drift, index: number) => Child} */
    const drawDrift = (drift, index) => [
      svg("path", { class: "drift", d: `M${x(drift)} ${box.top - 6}V${box.bottom}` }),
      (index === 0 || x(drift) - x(drifts[index - 1]) > LABEL_ROOM) &&
        svg("text", { class: "name", x: x(drift), y: 12, "text-anchor": "middle" }, "drift"),
    ];
    const outline = [...steps(BAND), ...steps(-BAND).reverse()];
    return {
      label:
        `From ${moment(first.at)} to ${moment(last.at)} the estimated mean went from ` +
        `${duration(first.mean, unit)} to ${duration(last.mean, unit)}, ` +
        `with ${counted(drifts.length, "drift")}.`,
      along: "x",
      marks: [
        leftAxis(box, roundTicks(low, high, byValue, 7), `Time per unit (${unit})`),
        bottomAxis(box, timeTicks(from, to, byTime, (box.right - box.left) / 85), "Measured at"),
        svg("path", { class: "area", d: `M${outline.join("L")}z` }),
        svg("path", { class: "dots", d: scatter(false, "h0") }),
        svg("path", { class: "crosses", d: scatter(true, "m-4-4 8 8m0-8-8 8") }),
        svg("path", { class: "curve bold", d: `M${steps(0).join("L")}` }),
        drifts.map(drawDrift),
      ],
      probes: points.map((point) => ({
        x: x(point),
        y: y(point.measured),
        lines: [
          `${duration(point.measured, unit)}${point.outlier ? ", an outlier" : ""}`,
          moment(point.at),
          `Mean ${duration(point.mean, unit)}, deviation ${duration(point.sd, unit)}`,
        ],
      })),
    };
  };
}

/**
 * In seconds. One forgotten scan must not flatten the rest, so far outliers stand at the edge.
 * @param {EstimatePoint[]} points
 */
function valueRange(points) {
  const { mean, sd } = points[points.length - 1];
  const usual = points.flatMap((point) => [point.mean, point.outlier ? mean : point.measured]);
  const least = Math.min(...usual, mean - BAND * sd);
  const most = Math.max(...usual, mean + BAND * sd);
  const spread = most - least || most / 5 || 1;
  const measured = points.map((point) => point.measured);
  const low = Math.max(Math.min(least, ...measured), least - spread);
  const high = Math.min(Math.max(most, ...measured), most + spread);
  return [Math.max(0, low - spread / 10), high + spread / 10];
}

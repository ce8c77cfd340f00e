// How likely each total flow time is, against the limit.

import { svg } from "../dom.js";
import { SECONDS_IN, duration, number, percent } from "../format.js";
import { widthOf } from "../labels.js";
import { bottomAxis, hatching, leftAxis, plotBox, roundTicks, scale } from "./axes.js";

const BARS = 22;
/** A limit further off than so many widths of the distribution would squash it. */
const FURTHEST_LIMIT = 1.5;

/**
 * @param {number[]} percentiles p1 to p99, in seconds
 * @param {{ limit: number | null, risk: number | null, measure: string }} plan
 * @param {Unit} unit
 * @returns {(width: number, height: number) => Picture}
 */
export function distribution(percentiles, plan, unit) {
  const values = percentiles.map((seconds) => seconds / SECONDS_IN[unit]);
  const limit = plan.limit === null ? null : plan.limit / SECONDS_IN[unit];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const spread = most - least || most / 10 || 1;
  const bars = histogram(values, spread / BARS, limit ?? least);
  const isNear = limit !== null && Math.max(least - limit, limit - most) < FURTHEST_LIMIT * spread;
  const ends = isNear ? [least, most, limit] : [least, most];
  const [low, high] = [Math.max(0, Math.min(...ends) - spread / 8), Math.max(...ends) + spread / 8];
  const tallest = Math.min(1, 1.1 * Math.max(...bars.map(({ share }) => share)));
  const limitText = plan.limit === null ? "" : `limit ${duration(plan.limit, unit)}`;

  return (width, height) => {
    const box = plotBox(width, height);
    const [x, y] = [scale(low, high, box.left, box.right), scale(0, tallest, box.bottom, box.top)];
    /** @param {(typeof bars)[number]} bar */
    const drawBar = ({ from, to, share }) =>
      svg("rect", {
        class: limit !== null && (from + to) / 2 > limit ? "over" : "within",
        x: x(from) + 0.5,
        y: y(share),
        width: Math.max(1, x(to) - x(from) - 1),
        height: Math.max(0, box.bottom - y(share)),
        rx: 1.5,
      });
    const drawLimit = (/** @type {number} */ value) => {
      const text = isNear ? limitText : value < least ? `← ${limitText}` : `${limitText} →`;
      const centre = Math.min(x(value), width - widthOf(text) / 2);
      return [
        isNear && svg("path", { class: "rule", d: `M${x(value)} ${box.top - 6}V${box.bottom}` }),
        svg("text", { class: "name", x: centre, y: 12, "text-anchor": "middle" }, text),
      ];
    };
    const ticks = roundTicks(low, high, x, (box.right - box.left) / 60);
    return {
      label:
        `${plan.measure} will be between ${number(least)} and ${number(most)} ${unit}, ` +
        `98 times in 100. ` +
        (limitText ? `The chance to exceed the ${limitText} is ${percent(plan.risk)}.` : ""),
      along: "x",
      marks: [
        hatching("hatching"),
        leftAxis(box, roundTicks(0, tallest, y, 5, percent), "Chance"),
        svg("g", {}, bars.map(drawBar)),
        bottomAxis(box, ticks, `${plan.measure} (${unit})`),
        limit !== null && drawLimit(limit),
      ],
      probes: bars.map(({ from, to, share }) => ({
        x: x((from + to) / 2),
        y: y(share),
        lines: [`${number(from)} to ${number(to)} ${unit}`, `${percent(share)} chance`],
      })),
    };
  };
}

/**
 * Bars of one width, of which none straddles `edge`. Each holds its upper end.
 * @param {number[]} values p1 to p99
 * @param {number} step
 * @param {number} edge
 */
function histogram(values, step, edge) {
  /** @param {number} value */
  const barOf = (value) => Math.ceil((value - edge) / step);
  const [least, most] = [values[0], values[values.length - 1]];
  const first = barOf(least);
  return Array.from({ length: barOf(most) - first + 1 }, (_, index) => {
    const to = edge + (first + index) * step;
    const from = to - step;
    const share = least === most ? 1 : shareUpTo(to, values) - shareUpTo(from, values);
    return { from, to, share };
  });
}

/**
 * The outer hundredth on each side is left out, since its reach is not known.
 * @param {number} value
 * @param {number[]} values p1 to p99
 */
function shareUpTo(value, values) {
  const above = values.findIndex((each) => each > value);
  if (above <= 0) return above === 0 ? 0.01 : 0.99;
  return (above + (value - values[above - 1]) / (values[above] - values[above - 1])) / 100;
}

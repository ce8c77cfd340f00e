// Scales, axes and labels.

import { html, svg } from "../dom.js";
import { timeTick } from "../format.js";
import { widthOf } from "../labels.js";

/** @typedef {{ at: number, text: string }} Tick `at` is a place in the picture */
/** @typedef {(value: number) => number} Scale */

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const TIME_STEPS = [
  ...[1, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 30, 90].map((count) => count * DAY),
];
const TICK_NUMBER = new Intl.NumberFormat("en", { maximumSignificantDigits: 9 });

/**
 * Values outside the domain stop at its ends.
 * @param {number} low
 * @param {number} high
 * @param {number} from
 * @param {number} to
 * @returns {Scale}
 */
export function scale(low, high, from, to) {
  return (value) => {
    const share = high > low ? Math.max(0, Math.min(1, (value - low) / (high - low))) : 0.5;
    return Math.round(10 * (from + share * (to - from))) / 10;
  };
}

/**
 * At round values, about `most` at most.
 * @param {number} low
 * @param {number} high
 * @param {Scale} place
 * @param {number} most
 * @param {(value: number) => string} [text]
 */
export function roundTicks(low, high, place, most, text = TICK_NUMBER.format) {
  // With five, a round step still gives the two ticks that make a scale.
  const least = (high - low) / Math.max(5, most);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  return multiples(step, low, high).map((value) => ({ at: place(value), text: text(value) }));
}

/**
 * At round times of the viewer's day.
 * @param {number} from in milliseconds, as is `to`
 * @param {number} to
 * @param {Scale} place
 * @param {number} most
 */
export function timeTicks(from, to, place, most) {
  const least = (to - from) / 1000 / Math.max(2, most);
  const step = TIME_STEPS.find((step) => step >= least) ?? Math.ceil(least / DAY) * DAY;
  /** @param {number} time */
  const zone = (time) => new Date(time).getTimezoneOffset() * 60_000;
  return multiples(step * 1000, from - zone(from), to - zone(to)).map((local) => {
    const time = local + zone(local + zone(local));
    return { at: place(time), text: timeTick(time, step) };
  });
}

/**
 * @param {number} step
 * @param {number} low
 * @param {number} high
 */
function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: length || 0 }, (_, index) => (first + index) * step + 0);
}

/**
 * @param {Box} box
 * @param {Tick[]} ticks
 * @param {string} title
 * @param {number} [reach] how far up from the axis a tick goes
 */
export function bottomAxis({ left, right, bottom }, ticks, title, reach = 0) {
  const pitch = ticks.length > 1 ? ticks[1].at - ticks[0].at : Infinity;
  const isCrowded = ticks.some(({ text }) => widthOf(text) > pitch);
  const shown = ticks.filter((_, index) => !isCrowded || index % 2 === 0);
  /** @param {Tick} tick */
  const mark = ({ at, text }) => [
    svg("path", { class: "grid", d: `M${at} ${bottom - reach}V${bottom + 5}` }),
    svg("text", { x: at, y: bottom + 18, "text-anchor": "middle" }, text),
  ];
  return svg(
    "g",
    { class: "axis" },
    svg("path", { class: "base", d: `M${left} ${bottom}H${right}` }),
    svg("text", { x: (left + right) / 2, y: bottom + 37, "text-anchor": "middle" }, title),
    shown.map(mark),
  );
}

/**
 * @param {Box} box
 * @param {Tick[]} ticks
 * @param {string} title
 */
export function leftAxis({ left, right, top, bottom }, ticks, title) {
  /** @param {Tick} tick */
  const mark = ({ at, text }) => [
    svg("path", { class: "grid", d: `M${left} ${at}H${right}` }),
    svg("text", { x: left - 7, y: at + 4, "text-anchor": "end" }, text),
  ];
  const transform = `translate(11 ${(top + bottom) / 2}) rotate(-90)`;
  const name = svg("text", { transform, "text-anchor": "middle" }, title);
  return svg("g", { class: "axis" }, name, ticks.map(mark));
}

/**
 * The plot within a picture that has both axes.
 * @param {number} width
 * @param {number} height
 * @returns {Box}
 */
export function plotBox(width, height) {
  return { left: 60, right: width - 18, top: 24, bottom: height - 42 };
}

/** @param {string} id by which the style sheet uses it */
export function hatching(id) {
  const tile = { width: 5, height: 5 };
  const turned = { patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" };
  return svg(
    "pattern",
    { ...tile, ...turned, id, class: "hatching" },
    svg("rect", tile),
    svg("path", { d: "M1 0v5" }),
  );
}

/** @param {[string, string, ...unknown[]][]} entries each the class of a swatch, and its meaning */
export function legend(entries) {
  const entry = (/** @type {(typeof entries)[number]} */ [kind, text]) =>
    html("li", {}, html("i", { class: kind }), html("bdi", {}, text));
  return html("ul", { class: "legend" }, entries.map(entry));
}

// Pieces that several views use.

import { html, svg } from "./dom.js";
import { percent } from "./format.js";

/** Each level has its own shape, so that colour is never the only sign. */
const ICONS = {
  low: "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1ZM7 11.4 3.8 8.2 5 7l2 2 4-4 1.2 1.2Z",
  raised: "M8 .3 15.7 8 8 15.7.3 8ZM7.1 4v5h1.8V4Zm0 6.2V12h1.8v-1.8Z",
  high: "M8 .8 16 15H0ZM7.1 6v4.4h1.8V6Zm0 5.5v1.8h1.8v-1.8Z",
  unknown: "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1ZM4.5 7.1h7v1.8h-7Z",
  idle: "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1ZM5.5 5h1.7v6H5.5Zm3.3 0h1.7v6H8.8Z",
  start: "M4 1.8 14 8 4 14.2Z",
  pause: "M3.5 2h3.2v12H3.5Zm5.8 0h3.2v12H9.3Z",
  finish: "M6 13.6.8 8.4l1.9-1.9L6 9.8l7.3-7.3 1.9 1.9Z",
  theme: "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1Zm0 1.5v11a5.5 5.5 0 0 1 0-11Z",
  download: "M7.2 2h1.6v6l2.1-2.1L12 7l-4 4-4-4 1.1-1.1L7.2 8ZM3 12.5h10V14H3Z",
};

/** Longer names are set smaller, to be read whole. */
const [SHORT_NAME, LONG_NAME] = [9, 24];

const LEVEL_NAMES = {
  low: "Low",
  raised: "Raised",
  high: "High",
  unknown: "Unknown",
  idle: "Idle",
};

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  const shape = svg("path", { d: ICONS[name], "fill-rule": "evenodd" });
  return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, shape);
}

/**
 * High is over the line's alert threshold, raised is over half of it.
 * @param {number | null} risk
 * @param {Line} line
 */
export function levelOf(risk, line) {
  if (risk === null) return "unknown";
  if (risk > line.alert_above) return "high";
  return risk > line.alert_above / 2 ? "raised" : "low";
}

/**
 * @param {keyof typeof LEVEL_NAMES} level
 * @param {string} [text]
 */
export function badge(level, text = LEVEL_NAMES[level]) {
  return html("span", { class: `badge ${level}` }, icon(level), text);
}

/** @param {number | null} risk */
export function riskText(risk) {
  return risk === null ? "?" : percent(risk);
}

/** @param {number | null} risk */
export function riskFigure(risk) {
  return html(
    "p",
    { class: "risk-figure" },
    html("span", { class: "huge" }, riskText(risk)),
    "risk",
  );
}

/** @param {string} name to be shown in large type */
export function nameSize({ length }) {
  return length > LONG_NAME ? "long" : length > SHORT_NAME ? "medium" : "short";
}

/** @param {string} message in which the names of fields and settings stand between backticks */
export function prose(message) {
  const pieces = message.split(/`([a-z_.]+)`/);
  return pieces.map((piece, index) => (index % 2 === 1 ? html("code", {}, piece) : piece));
}

/** @param {string} message */
export function warning(message) {
  const text = html("span", {}, prose(message));
  return html("p", { class: "notice raised", role: "alert" }, icon("raised"), text);
}

/**
 * A bar that repeats a share written beside it.
 * @param {number | null} share
 * @param {number} [mark] a share to mark on it
 */
export function meter(share, mark) {
  const bar = { y: "20%", height: "60%", rx: 3 };
  return svg(
    "svg",
    { class: "meter", "aria-hidden": "true" },
    svg("rect", { ...bar, class: "track", width: "100%" }),
    svg("rect", { ...bar, class: "filled", width: `${100 * (share ?? 0)}%` }),
    mark !== undefined && svg("rect", { x: `${100 * mark}%`, width: 2, height: "100%" }),
  );
}

/**
 * @param {string} kind its class
 * @param {Child} title
 * @param {Child} tools beside the title
 * @param {Child[]} content
 */
export function card(kind, title, tools, ...content) {
  const header = html("header", {}, html("h2", {}, title), html("div", { class: "tools" }, tools));
  return html("section", { class: `card ${kind}` }, header, content);
}

/**
 * @param {string} label
 * @param {Child[]} controls
 */
export function field(label, ...controls) {
  return html("label", { class: "field" }, html("span", {}, label), controls);
}

/** @param {[string, string][]} choices each a value and its text */
export function options(choices) {
  return choices.map(([value, text]) => html("option", { value, "data-key": value }, text));
}

/** @param {Child[]} text */
export function note(...text) {
  return html("p", { class: "note" }, text);
}

/**
 * Stands in for what a feed has not brought.
 * @param {{ error?: string }} feed
 */
export function pending({ error }) {
  return note(error ? `This cannot be loaded: ${error}.` : "Loading…");
}

/** @param {[string, Child][]} pairs */
export function figures(pairs) {
  const figure = (/** @type {[string, Child]} */ [name, value]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return html("dl", { class: "figures" }, pairs.map(figure));
}

/**
 * @param {{ words: string[], numbers: string[] }} headings the numbers stand to the right
 * @param {Child[][]} rows
 * @param {string[]} [keys] one a row, so that focus follows a row that moves
 */
export function table({ words, numbers }, rows, keys = []) {
  /** @type {(tag: "th" | "td", cells: Child[], key?: string) => Child} */
  const row = (tag, cells, key) =>
    html(
      "tr",
      { "data-key": key },
      cells.map((cell, index) => {
        const title = numbers[index - words.length];
        return html(tag, { class: title !== undefined && "number", "data-title": title }, cell);
      }),
    );
  const body = rows.map((cells, index) => row("td", cells, keys[index]));
  const head = html("thead", {}, row("th", [...words, ...numbers]));
  return html("div", { class: "table" }, html("table", {}, head, html("tbody", {}, body)));
}

/** @param {string} what the file holds; the caller sets `href` */
export function csvLink(what) {
  const attributes = { class: "button", download: true, "aria-label": `Download ${what} as CSV` };
  return html("a", attributes, icon("download"), "CSV");
}

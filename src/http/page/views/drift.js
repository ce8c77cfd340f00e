// How a line's estimates moved over a chosen period.

import { lineAddress, request } from "../api.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { duration, estimateName, number } from "../format.js";
import { card, csvLink, field, note, options, pending, table } from "../parts.js";
import { remember, routed } from "../route.js";
import { measurementsCard } from "./measurements.js";
import { periodPicker } from "./periods.js";
import { trackRecordCards } from "./track-record.js";
import { TypePicker } from "./type-picker.js";

const MOST_MOVED = 10;

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function driftView(context) {
  const { line, signal: until } = context;
  const types = new TypePicker(context);
  const stage = html("select", { name: "stage" }, options(line.stages.map((it) => [it, it])));
  types.value = routed("type") ?? "";
  stage.value = line.stages.find((name) => name === routed("stage")) ?? line.stages[0];
  const period = periodPicker();
  const chosen = () => ({ type: types.value, stage: stage.value });
  const measurements = measurementsCard(context, chosen, period.query);
  const record = trackRecordCards(context, period.query);
  /** @type {Feed<Movement[]>} */
  const moved = new Feed(
    (signal) =>
      request(lineAddress(line, "history/moved", { ...period.query(), limit: MOST_MOVED }), signal),
    { every: 3, until },
  );
  const [list, download] = [html("div", { class: "grow" }), csvLink("how far each estimate moved")];
  let hasChoice = types.value !== "";

  /** @param {Estimate} estimate */
  const choose = (estimate) => {
    [types.value, stage.value, hasChoice] = [estimate.type, estimate.stage, true];
    remember(chosen());
    measurements.reload();
  };
  const draw = () => {
    if (!hasChoice && moved.value) {
      const [type] = types.known;
      const first = moved.value[0] ?? (type && { type, stage: stage.value });
      if (first) choose(first);
    }
    download.href = lineAddress(line, "history/moved", { ...period.query(), format: "csv" });
    const rows = !moved.error && moved.value;
    show(list, rows ? movements(rows, chosen(), line.time_unit) : pending(moved));
    [types, measurements, record].forEach((part) => part.draw());
  };

  for (const control of [types.element, stage]) {
    control.addEventListener("change", () => choose(chosen()));
  }
  period.element.addEventListener("change", () => {
    [measurements, record, moved].forEach((part) => part.reload());
  });
  list.addEventListener("click", ({ target }) => {
    const { type, stage } = (target instanceof Element && target.closest("button")?.dataset) || {};
    if (type === undefined || stage === undefined) return;
    choose({ type, stage });
    measurements.element.scrollIntoView({ block: "nearest" });
  });
  const element = html(
    "div",
    { class: "stack" },
    html("div", { class: "tools choices" }, types.element, field("Stage", stage), period.element),
    measurements.element,
    html(
      "div",
      { class: "columns" },
      card("moved", "Estimates that moved most", download, list),
      record.element,
    ),
    record.jobsElement,
  );
  return { element, draw };
}

/**
 * @param {Movement[]} moved
 * @param {Estimate} chosen
 * @param {Unit} unit
 */
function movements(moved, chosen, unit) {
  if (moved.length === 0) {
    return html("div", { class: "excuse" }, note("No estimate has enough measurements here."));
  }
  /** @param {Movement} row */
  const cells = (row) => {
    const { type, stage, change } = row;
    const attributes = {
      class: "link",
      type: "button",
      "data-type": type,
      "data-stage": stage,
      "aria-pressed": String(type === chosen.type && stage === chosen.stage),
    };
    const size = Math.round(100 * Math.abs(change ?? 0));
    const way = row.after > row.before ? "↑ +" : "↓ −";
    return [
      html("button", attributes, estimateName(row)),
      html("b", {}, change === null ? "–" : `${size > 0 ? way : ""}${number(size)}%`),
      duration(row.before, unit),
      duration(row.after, unit),
      number(row.measurements),
      row.drifts > 0 ? html("span", { class: "tag new" }, number(row.drifts)) : "0",
    ];
  };
  const numbers = ["Change", "Before", "After", "Measurements", "Drifts"];
  const keys = moved.map(({ type, stage }) => JSON.stringify([type, stage]));
  return table({ words: ["Estimate"], numbers }, moved.map(cells), keys);
}

// Jobs against time: a row a job, a bar an operation, a whisker for how late it may end.

import { svg } from "../dom.js";
import { SECONDS_IN, counted, duration, isolated, moment, percent } from "../format.js";
import { bottomAxis, fitted, legend, roundTicks, scale, widthOf } from "./axes.js";

const STAGE_COLOURS = 6;
const TALLEST_ROW = 40;
const OPERATIONS_TOLD = 6;

/** @typedef {{ job: Job, place: string }} Row `place` is in the order, or else empty */

/** @param {Line} line */
export function ganttLegend(line) {
  /** @type {(stage: string, index: number) => [string, string]} */
  const entry = (stage, index) => [`stage-${index % STAGE_COLOURS}`, `${index + 1} ${stage}`];
  return legend([...line.stages.map(entry), ["whisker", "ends by here, 9 times in 10"]]);
}

/**
 * @param {Row[]} rows
 * @param {Line} line
 * @param {number} now in milliseconds
 * @returns {(width: number, height: number) => Picture}
 */
export function gantt(rows, line, now) {
  const unit = line.time_unit;
  /** @param {string} time */
  const fromNow = (time) => (Date.parse(time) - now) / 1000 / SECONDS_IN[unit];
  const times = rows
    .flatMap(({ job }) => [job.stages[0]?.start, job.stages.at(-1)?.end, job.finish?.p90])
    .flatMap((time) => (time ? [fromNow(time)] : []));
  const latest = Math.max(...times, 0) || 1;
  const earliest = Math.min(...times, latest);
  // A later page of a long order is far from now, and an operation may have run for days.
  const showsNow = earliest < latest / 2 || rows.some(({ place }) => place === "1");
  const [low, high] = [showsNow ? -latest / 10 : earliest, latest * 1.01];

  return (width, height) => {
    const showsTypes = width > 560 && rows.some(({ job }) => job.type !== job.job);
    /** @type {(texts: string[], most: number) => number} */
    const column = (texts, most) => Math.min(Math.max(0, ...texts.map(widthOf)), most) + 10;
    const jobs = rows.map(({ job }) => job);
    const nameAt = column(["00", ...rows.map(({ place }) => place)], 60);
    const nameRoom = column(["WO-000", ...jobs.map(({ job }) => job)], width / 4);
    const typeRoom = showsTypes ? column(["00000000", ...jobs.map(({ type }) => type)], 130) : 0;
    const left = nameAt + nameRoom + typeRoom;
    const box = { left, right: width - 14, top: 22, bottom: height - 42 };
    const x = scale(low, high, box.left, box.right);
    const pitch = Math.min(TALLEST_ROW, (box.bottom - box.top) / rows.length);
    /** @param {number} index */
    const middle = (index) => box.top + (index + 0.5) * pitch;
    /** @param {string} time */
    const at = (time) => x(fromNow(time));

    /** @type {(row: Row, index: number) => Child} */
    const drawRow = ({ job, place }, index) =>
      svg(
        "g",
        { class: place === "1" ? "row next" : "row", transform: `translate(0 ${middle(index)})` },
        svg("rect", { class: "band", y: -pitch / 2, width, height: pitch, rx: 4 }),
        svg("text", { class: "faint", x: nameAt - 9, y: 4.5, "text-anchor": "end" }, place),
        job.state === "in_progress" && svg("path", { d: `M${nameAt - 17} -4.5v9l8-4.5z` }),
        svg("text", { class: "name", x: nameAt, y: 4.5 }, fitted(job.job, nameRoom - 9)),
        showsTypes &&
          svg(
            "text",
            { class: "faint", x: left - typeRoom, y: 4.5 },
            fitted(job.type, typeRoom - 9),
          ),
        operations(job, line, at, Math.min(22, pitch - 6)),
        job.stages.length === 0 &&
          svg("text", { class: "faint", x: x(0) + 8, y: 4.5 }, standing({ job, place })),
      );
    const ticks = roundTicks(low, high, x, (box.right - box.left) / 70);
    const last = jobs.flatMap(({ finish }) => finish ?? []).at(-1);
    return {
      label:
        `The expected operations of ${counted(rows.length, "job")}: ` +
        `${jobs.map(({ job }) => job).join(", ")}.` +
        (last ? ` The last should end at about ${moment(last.p50)}.` : ""),
      along: "y",
      marks: [
        bottomAxis(box, ticks, `Time from now (${unit})`, box.bottom - box.top),
        svg("g", {}, rows.map(drawRow)),
        showsNow && svg("path", { class: "rule", d: `M${x(0)} ${box.top - 5}V${box.bottom}` }),
        showsNow && svg("text", { class: "name", x: x(0), y: 12, "text-anchor": "middle" }, "now"),
      ],
      probes: rows.map((row, index) => ({
        x: row.job.finish ? at(row.job.finish.p50) : x(0),
        y: middle(index),
        lines: describe(row, unit),
      })),
    };
  };
}

/** @param {Row} row */
export function standing({ job, place }) {
  if (job.state === "held") return "held";
  return job.state === "in_progress" ? "started" : `waiting, no.\u00a0${place}`;
}

/**
 * @param {Job} job
 * @param {Line} line
 * @param {(time: string) => number} at
 * @param {number} height
 */
function operations({ stages, finish }, line, at, height) {
  const bars = stages.map(({ stage, machine, start, end }) => {
    const index = line.stages.indexOf(stage);
    const [x, width] = [at(start), Math.max(1.5, at(end) - at(start) - 1)];
    const labels = [machine ?? stage, shortName(stage, machine, index), String(index + 1)];
    const label = labels.find((text) => widthOf(text) + 3 < width);
    return svg(
      "g",
      { class: `operation stage-${index % STAGE_COLOURS}` },
      svg("rect", { x, y: -height / 2, width, height, rx: 3 }),
      svg("text", { x: x + width / 2, y: 4, "text-anchor": "middle" }, label),
    );
  });
  const [first, last] = [stages[0], stages.at(-1)];
  if (!first || !last || !finish) return bars;
  return [
    svg("path", { class: "queue", d: `M${at(first.start)} 0H${at(last.end)}` }),
    bars,
    svg("path", { class: "whisker", d: `M${at(last.end)} 0H${at(finish.p90)}m0-5v10` }),
  ];
}

/**
 * For a narrow bar: the stage's number and what ends the machine's name, as "2·b" for "lathe-b".
 * @param {string} stage
 * @param {string | null} machine
 * @param {number} index of the stage
 */
function shortName(stage, machine, index) {
  const ending = machine === stage ? undefined : machine?.match(/[-_ .]([^-_ .]+)$/)?.[1];
  return ending ? `${index + 1}·${ending}` : String(index + 1);
}

/**
 * @param {Row} row
 * @param {Unit} unit
 */
function describe(row, unit) {
  const { job, type, stages, finish, on_time } = row.job;
  const lines = [`${isolated(job)} · ${isolated(type)}`, standing(row)];
  for (const { stage, machine, start, end } of stages.slice(0, OPERATIONS_TOLD)) {
    const length = duration((Date.parse(end) - Date.parse(start)) / 1000, unit);
    const on = machine !== null && machine !== stage ? ` on ${isolated(machine)}` : "";
    lines.push(`${isolated(stage)}${on}: from ${moment(start)}, ${length}`);
  }
  const untold = stages.length - OPERATIONS_TOLD;
  if (untold > 0) lines.push(`and ${counted(untold, "further operation")}`);
  if (finish) lines.push(`Ends about ${moment(finish.p50)}; 9 in 10 by ${moment(finish.p90)}`);
  if (on_time !== null) lines.push(`${percent(on_time)} chance to meet its due date`);
  return lines;
}

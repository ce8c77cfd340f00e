// Jobs against time: a row a job, a bar an operation, a whisker for how late it may end.

import { svg } from "../dom.js";
import { clockTime, counted, isolated, percent } from "../format.js";
import { contents, isAtRisk, jobAddress, lateness, whereabouts } from "../jobs.js";
import { distinctLabels, fitted, widthOf } from "../labels.js";
import { stopsAt } from "../stations.js";
import { Timeline } from "./timeline.js";

const OPERATIONS_TOLD = 6;

/** @typedef {{ job: Job, place: string }} JobRow `place` is in the order, or else empty */

/**
 * @param {Plan} plan
 * @returns {JobRow[]}
 */
export function jobRows({ jobs, in_progress }) {
  return jobs.map((job, index) => ({
    job,
    place: job.state === "waiting" ? String(index + 1 - in_progress.length) : "",
  }));
}

/**
 * @param {JobRow[]} rows
 * @param {Plan} plan
 * @param {Line} line
 * @param {import("./timeline.js").Period} period
 * @returns {(width: number, height: number) => Picture}
 */
export function jobGantt(rows, plan, line, period) {
  const jobs = rows.map(({ job }) => job);
  return (width, height) => {
    const showsTypes = width > 560 && jobs.some(({ job, type }) => type !== job);
    /** @type {(texts: string[], most: number) => number} */
    const column = (texts, most) => Math.min(Math.max(0, ...texts.map(widthOf)), most) + 10;
    const nameAt = column(["00", ...rows.map(({ place }) => place)], 60);
    const nameRoom = column(["WO-000", ...jobs.map(({ job }) => job)], width / 4);
    const typeRoom = showsTypes ? column(["00000000", ...jobs.map(({ type }) => type)], 130) : 0;
    const chanceRoom = jobs.some(isAtRisk) ? column([">99%"], 60) : 0;
    const left = nameAt + nameRoom + typeRoom + chanceRoom;
    const timeline = new Timeline(plan, line, period, { width, height, left, rows: rows.length });
    const names = distinctLabels(
      jobs.map(({ job }) => job),
      nameRoom - 9,
    );
    /** @type {(kind: string, x: number, text: string, anchor?: string) => Child} */
    const label = (kind, x, text, anchor) =>
      svg("text", { class: kind, x, y: 4.5, "text-anchor": anchor }, text);

    /** @type {(row: JobRow, index: number) => Child} */
    const drawRow = ({ job, place }, index) =>
      timeline.row(
        index,
        `${lateness(job)} ${place === "1" ? "next" : ""}`,
        label("faint", nameAt - 9, place, "end"),
        job.state === "in_progress" && svg("path", { d: `M${nameAt - 17} -4.5v9l8-4.5z` }),
        svg(
          "a",
          { href: jobAddress(line, job.job), tabindex: -1 },
          label("name", nameAt, names[index]),
        ),
        showsTypes && label("faint", nameAt + nameRoom, fitted(job.type, typeRoom - 9)),
        isAtRisk(job) && label("chance", left - 8, percent(job.on_time), "end"),
        operations(job, timeline),
        job.stages.length === 0 && label("faint", timeline.at(plan.at) + 8, job.activity),
        dueMark(job, timeline),
      );
    const last = jobs.flatMap(({ finish }) => finish ?? []).at(-1);
    return {
      label:
        `The expected operations of ${counted(rows.length, "job")}: ` +
        `${jobs.map(({ job }) => job).join(", ")}.` +
        (last ? ` The last should end at about ${clockTime(last.p50, line)}.` : ""),
      along: "y",
      marks: timeline.around(rows.map(drawRow)),
      probes: rows.map((row, index) => ({
        x: timeline.at(row.job.finish?.p50 ?? plan.at),
        y: timeline.middle(index),
        lines: describe(row, timeline),
      })),
    };
  };
}

/**
 * @param {Job} job
 * @param {Timeline} timeline
 */
function operations(job, timeline) {
  const { stages, finish } = job;
  const [first, last] = [stages[0], stages.at(-1)];
  if (!first || !last || !finish) return null;
  const bars = stages.map((operation) => {
    const { stage, machine } = operation;
    const index = timeline.line.stages.indexOf(stage);
    const labels = [machine ?? stage, shortName(stage, machine, index), String(index + 1)];
    return timeline.bar(job, operation, labels);
  });
  const [start, end, latest] = [first.start, last.end, finish.p90].map((it) => timeline.at(it));
  const stops = job.stage === first.stage ? stopsAt(timeline.plan, first) : [];
  return [
    svg("path", { class: "queue", d: `M${start} 0H${end}` }),
    bars,
    stops.map((stop) => timeline.stop(stop)),
    timeline.shows({ start: last.end, end: finish.p90 }) &&
      svg("path", { class: "whisker", d: `M${end} 0H${latest}m0-5v10` }),
  ];
}

/**
 * A date that has passed stands at the chart's left edge.
 * @param {Job} job
 * @param {Timeline} timeline
 */
function dueMark({ due }, timeline) {
  if (due === null || Date.parse(due) > timeline.period.to) return null;
  return svg("path", { class: "due", d: `M${timeline.at(due)} -6l5 6-5 6-5-6z` });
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
 * @param {JobRow} row
 * @param {Timeline} timeline
 */
function describe({ job, place }, timeline) {
  const { line } = timeline;
  const { stages, finish } = job;
  const lines = [jobTitle(job), whereabouts(job, line) + (place && `, no.\u00a0${place}`)];
  lines.push(...stages.slice(0, OPERATIONS_TOLD).map((it) => timeline.describe(job, it)));
  const untold = stages.length - OPERATIONS_TOLD;
  if (untold > 0) lines.push(`and ${counted(untold, "further operation")}`);
  if (finish) {
    const [likely, safe] = [finish.p50, finish.p90].map((it) => clockTime(it, line));
    lines.push(`Ends about ${likely}; 9 in 10 by ${safe}`);
  }
  return [...lines, ...dueLine(job, line)];
}

/** @param {Job} job */
export function jobTitle(job) {
  return `${isolated(job.job)} · ${contents(job)}`;
}

/**
 * @param {Job} job
 * @param {Line} line
 */
export function dueLine({ due, on_time }, line) {
  const chance = on_time === null ? "" : `, ${percent(on_time)} chance to be on time`;
  return due === null ? [] : [`Due ${clockTime(due, line)}${chance}`];
}

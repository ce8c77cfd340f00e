// Machines against time: a row a machine, a bar for each operation that it is to do.

import { svg } from "../dom.js";
import { clockTime, counted, isolated } from "../format.js";
import { isFound, lateness } from "../jobs.js";
import { distinctLabels, widthOf } from "../labels.js";
import { stationAddress, stationsOf, stopsAt } from "../stations.js";
import { dueLine, jobTitle } from "./gantt.js";
import { Timeline } from "./timeline.js";

/** An unlimited stage gets up to so many rows; further jobs at the same time overlap. */
const LANES = 3;

/** @typedef {{ job: Job, operation: Operation }} Work */
/** @typedef {{ station: Station, isFirst: boolean, work: Work[] }} MachineRow */

/**
 * @param {Plan} plan
 * @param {Line} line
 * @returns {MachineRow[]}
 */
export function machineRows(plan, line) {
  /** @param {Station} station */
  const keyOf = ({ stage, machine }) => JSON.stringify([stage, machine]);
  const stations = stationsOf(line);
  const work = new Map(stations.map((it) => [keyOf(it), /** @type {Work[]} */ ([])]));
  for (const job of plan.jobs) {
    for (const operation of job.stages) work.get(keyOf(operation))?.push({ job, operation });
  }
  return stations.flatMap((station) => {
    const all = work.get(keyOf(station)) ?? [];
    all.sort((a, b) => Date.parse(a.operation.start) - Date.parse(b.operation.start));
    const lanes = station.machine === null ? inLanes(all) : [all];
    return lanes.map((work, index) => ({ station, isFirst: index === 0, work }));
  });
}

/** @param {Work[]} all in order of start */
function inLanes(all) {
  /** @type {Work[][]} */
  const lanes = [[]];
  /** @param {Work[]} lane */
  const freeFrom = (lane) => Date.parse(lane.at(-1)?.operation.end ?? "") || 0;
  for (const work of all) {
    const free = lanes.find((lane) => freeFrom(lane) <= Date.parse(work.operation.start));
    if (free) free.push(work);
    else if (lanes.length < LANES) lanes.push([work]);
    else lanes.reduce((a, b) => (freeFrom(b) < freeFrom(a) ? b : a)).push(work);
  }
  return lanes;
}

/**
 * @param {MachineRow[]} rows
 * @param {Plan} plan
 * @param {Line} line
 * @param {import("./timeline.js").Period} period
 * @param {string} wanted the jobs to stand out, in lower case
 * @returns {(width: number, height: number) => Picture}
 */
export function machineGantt(rows, plan, line, period, wanted) {
  const names = rows.map(({ station }) => station.machine ?? station.stage);
  return (width, height) => {
    const left = Math.min(Math.max(...names.map(widthOf)), width / 4) + 16;
    const timeline = new Timeline(plan, line, period, { width, height, left, rows: rows.length });
    const labels = distinctLabels(names, left - 15);
    /** @param {Work} work */
    const drawBar = ({ job, operation }) => {
      const ending = job.job.match(/[^-_ ./]{1,6}$/u)?.[0] ?? job.job;
      const kind = `${lateness(job)} ${isFound(job, wanted) ? "" : "dimmed"}`;
      return timeline.bar(job, operation, [job.job, ending], kind);
    };
    /** @type {(row: MachineRow, index: number) => Child} */
    const drawRow = ({ station, isFirst, work }, index) => {
      const stops = stopsAt(plan, station);
      const name = svg("text", { class: "name", x: 6, y: 4.5 }, labels[index]);
      const isShaded = line.stages.indexOf(station.stage) % 2 === 1;
      return timeline.row(
        index,
        `${isShaded ? "shaded" : ""} ${stops.length > 0 ? "down" : ""}`,
        (isFirst || index === 0) &&
          svg("a", { href: stationAddress(line, station), tabindex: -1 }, name),
        work.map(drawBar),
        stops.map((stop) => timeline.stop(stop)),
      );
    };
    /** @type {(row: MachineRow, index: number) => Probe[]} */
    const probesOf = ({ station, work }, index) => {
      /** @type {(span: Span, lines: string[]) => Probe} */
      const probe = ({ start, end }, lines) => {
        const x = (timeline.at(start) + timeline.at(end)) / 2;
        return { x, y: timeline.middle(index), lines };
      };
      const stops = stopsAt(plan, station).map((stop) => {
        const [since, until] = [stop.start, stop.end].map((it) => clockTime(it, line));
        const lines = [`${isolated(names[index])} is down`, `Since ${since}, until about ${until}`];
        return probe(stop, lines);
      });
      const operations = work
        .filter(({ operation }) => timeline.shows(operation))
        .map(({ job, operation }) =>
          probe(operation, [
            jobTitle(job),
            timeline.describe(job, operation),
            ...dueLine(job, line),
          ]),
        );
      return [...stops, ...operations];
    };
    const tally = rows.map(({ work }, at) => `${names[at]}, ${counted(work.length, "operation")}`);
    return {
      label: `The expected work of each machine: ${tally.join("; ")}.`,
      along: "y",
      marks: timeline.around(rows.map(drawRow)),
      probes: rows.flatMap(probesOf),
    };
  };
}

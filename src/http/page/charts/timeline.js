// What the two Gantt charts share: clock times, time off shift, stops, and the bar of an operation.

import { svg } from "../dom.js";
import { clockLength, clockTime, isolated, weekday } from "../format.js";
import { jobAddress, lateness } from "../jobs.js";
import { widthOf } from "../labels.js";
import { bottomAxis, hatching, legend, scale, timeTicks } from "./axes.js";

const STAGE_COLOURS = 6;
const TALLEST_ROW = 56;
/** The legend of a line with more stages than this would be longer than its chart. */
const STAGES_IN_LEGEND = 16;

/** @typedef {{ from: number, to: number }} Period in milliseconds */

/**
 * @param {Line} line
 * @param {string} stage
 */
export function stageColour(line, stage) {
  return `stage-${line.stages.indexOf(stage) % STAGE_COLOURS}`;
}

/**
 * @param {Plan} plan
 * @param {Line} line
 * @param {boolean} isByJob
 */
export function ganttLegend(plan, line, isByJob) {
  const stages = isByJob && line.stages.length <= STAGES_IN_LEGEND ? line.stages : [];
  const levels = new Set(plan.jobs.map(lateness));
  const hasDueDates = plan.jobs.some(({ due }) => due !== null);
  /** @type {[string, string, boolean][]} */
  const marks = [
    ["changeover", "changeover", plan.changeovers.length > 0],
    ["over", "down, as long as expected", plan.stops.length > 0],
    ["off-shift", "off shift", plan.off_shift.length > 0],
    ["whisker", "ends by here, 9 times in 10", isByJob],
    ["due", "due", isByJob && hasDueDates],
    ["late high", "job likely late", !isByJob && levels.has("high")],
    ["late raised", "job at risk", !isByJob && levels.has("raised")],
  ];
  /** @type {(stage: string, index: number) => [string, string]} */
  const entry = (stage, index) => [stageColour(line, stage), `${index + 1} ${stage}`];
  return legend([...stages.map(entry), ...marks.filter(([, , isUsed]) => isUsed)]);
}

/** Rows against the clock. */
export class Timeline {
  /**
   * @param {Plan} plan
   * @param {Line} line
   * @param {Period} period
   * @param {{ width: number, height: number, left: number, rows: number }} size
   */
  constructor(plan, line, period, { width, height, left, rows }) {
    this.plan = plan;
    this.line = line;
    this.period = period;
    this.width = width;
    this.box = { left, right: width - 20, top: 22, bottom: height - 42 };
    this.x = scale(period.from, period.to, this.box.left, this.box.right);
    this.pitch = Math.min(TALLEST_ROW, (this.box.bottom - this.box.top) / rows);
    this.barHeight = Math.min(26, this.pitch - 6);
    this.changeovers = new Map(plan.changeovers.map((it) => [it.start + it.job, it]));
  }

  /** @param {string} time */
  at(time) {
    return this.x(Date.parse(time));
  }

  /** @param {number} index of a row */
  middle(index) {
    return this.box.top + (index + 0.5) * this.pitch;
  }

  /** @param {Span} span */
  shows({ start, end }) {
    return Date.parse(end) > this.period.from && Date.parse(start) < this.period.to;
  }

  /**
   * Time off shift lies over the bars, since work that spans it is only suspended.
   * @param {Child} rows
   */
  around(rows) {
    const { box, period, plan } = this;
    const { top, bottom } = box;
    const ticks = timeTicks(period.from, period.to, this.x, (box.right - box.left) / 75);
    const offShift = plan.off_shift
      .filter((span) => this.shows(span))
      .map(
        ({ start, end }) =>
          `M${this.at(start)} ${top}H${this.at(end)}V${bottom}H${this.at(start)}z`,
      );
    // The chart moves only with the plan, or a waiting job would seem to have started.
    const now = this.at(plan.at);
    const title = [...new Set([period.from, period.to].map(weekday))].join(" to ");
    return [
      hatching("stop-hatching"),
      bottomAxis(box, ticks, title, bottom - top),
      svg("g", {}, rows),
      offShift.length > 0 && svg("path", { class: "off-shift", d: offShift.join("") }),
      Date.parse(plan.at) >= period.from && [
        svg("path", { class: "rule", d: `M${now} ${top - 5}V${bottom}` }),
        svg("text", { class: "name", x: now, y: 12, "text-anchor": "middle" }, "now"),
      ],
    ];
  }

  /**
   * @param {number} index
   * @param {string} kind its further classes
   * @param {Child[]} content drawn around a height of 0
   */
  row(index, kind, ...content) {
    const { width, pitch } = this;
    return svg(
      "g",
      { class: `row ${kind}`, transform: `translate(0 ${this.middle(index)})` },
      svg("rect", { class: "band", y: -pitch / 2, width, height: pitch, rx: 4 }),
      content,
    );
  }

  /**
   * @param {Job} job
   * @param {Operation} operation
   * @param {string[]} labels of which the first that fits is written
   * @param {string} [kind] its further classes
   */
  bar(job, operation, labels, kind = "") {
    if (!this.shows(operation)) return null;
    const [height, x] = [this.barHeight, this.at(operation.start)];
    const width = Math.max(1.5, this.at(operation.end) - x - 1);
    const changeover = this.changeovers.get(operation.start + job.job);
    const work = changeover ? Math.min(this.at(changeover.end), x + width) : x;
    const [from, room] = this.#longestStretch(work, x + width);
    const label = labels.find((text) => widthOf(text) + 2 < room);
    const shape = `M${x} ${-height / 2}H${work}v${height}H${x}z`;
    return svg(
      "a",
      {
        class: `operation ${stageColour(this.line, operation.stage)} ${kind}`,
        href: jobAddress(this.line, job.job),
        tabindex: -1,
      },
      svg("rect", { x, y: -height / 2, width, height, rx: 3 }),
      work > x && svg("path", { class: "changeover", d: shape }),
      label && svg("text", { x: from + room / 2, y: 4, "text-anchor": "middle" }, label),
    );
  }

  /**
   * Where a bar's label has most room between the spans off shift.
   * @param {number} from
   * @param {number} to
   */
  #longestStretch(from, to) {
    let best = [from, 0];
    if (to - from < 8) return best;
    for (const { start, end } of [...this.plan.off_shift, { start: "", end: "" }]) {
      const until = start ? Math.min(this.at(start), to) : to;
      if (until - from > best[1]) best = [from, until - from];
      if (until === to) break;
      from = Math.max(from, this.at(end));
    }
    return best;
  }

  /** @param {Span} span */
  stop(span) {
    const [x, height] = [this.at(span.start), this.barHeight / 2];
    const width = Math.max(1.5, this.at(span.end) - x);
    return this.shows(span) && svg("rect", { class: "stop", x, y: 0, width, height });
  }

  /**
   * @param {Job} job
   * @param {Operation} operation
   */
  describe(job, { stage, machine, start, end }) {
    const on = machine !== null && machine !== stage ? ` on ${isolated(machine)}` : "";
    const changeover = this.changeovers.get(start + job.job);
    const seconds = changeover ? (Date.parse(changeover.end) - Date.parse(start)) / 1000 : 0;
    const times = `${clockTime(start, this.line)} to ${clockTime(end, this.line)}`;
    const first = changeover ? `, first ${clockLength(seconds)} of changeover` : "";
    return `${isolated(stage)}${on}: ${times}${first}`;
  }
}

// Numbers and times as people read them. Times of day are in the viewer's zone.

import { serverNow } from "./clock.js";

export const SECONDS_IN = { ms: 0.001, s: 1, min: 60, h: 3600 };

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const WEEKDAY = new Intl.DateTimeFormat("en-GB", {
  weekday: "short",
  day: "numeric",
  month: "short",
});
const EXACT = new Intl.NumberFormat("en", { maximumFractionDigits: 6 });
const MINUTE = new Intl.DateTimeFormat("en-GB", { timeStyle: "short" });
const SECOND = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

/** @param {number} value */
export function number(value) {
  return (Math.abs(value) >= 100 ? WHOLE : THREE_DIGITS).format(value);
}

/**
 * @param {number} count
 * @param {string} noun
 * @param {string} [plural]
 */
export function counted(count, noun, plural = `${noun}s`) {
  return `${number(count)} ${count === 1 ? noun : plural}`;
}

/**
 * Never rounds a possibility to a certainty.
 * @param {number | null | undefined} share
 */
export function percent(share) {
  if (share === null || share === undefined) return "–";
  if (share > 0 && share < 0.005) return "<1%";
  if (share < 1 && share >= 0.995) return ">99%";
  return `${Math.round(share * 100)}%`;
}

/**
 * @param {number} seconds
 * @param {Unit} unit
 */
export function duration(seconds, unit) {
  return `${number(seconds / SECONDS_IN[unit])}\u00a0${unit}`;
}

/** @param {number} quantity which is never rounded */
export function units(quantity) {
  return EXACT.format(quantity);
}

/**
 * Working time in whichever unit suits it. Days are left out, since a working day has no set length.
 * @param {number} seconds
 */
export function length(seconds) {
  const unit = seconds < 100 ? "s" : seconds < 6000 ? "min" : "h";
  const value = seconds / SECONDS_IN[unit];
  return `${number(Number(value.toFixed(value < 10 ? 1 : 0)))}\u00a0${unit}`;
}

/** @param {number} seconds on the clock */
export function clockLength(seconds) {
  const days = seconds / 86_400;
  return days < 2 ? length(seconds) : `${number(Number(days.toFixed(1)))}\u00a0days`;
}

/** @param {number} seconds */
export function age(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)}\u00a0s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)}\u00a0min`;
  return `${Math.floor(seconds / 3600)}\u00a0h`;
}

/**
 * With its date unless that is today's.
 * @param {string | number} time
 * @param {boolean} [needsSeconds] whether a time of today has them
 */
export function moment(time, needsSeconds = true) {
  const [date, today] = [new Date(time), new Date(serverNow())];
  if (date.toDateString() === today.toDateString())
    return (needsSeconds ? SECOND : MINUTE).format(date);
  const year = date.getFullYear() === today.getFullYear() ? "" : ` ${date.getFullYear()}`;
  return `${DAY.format(date)}${year}, ${MINUTE.format(date)}`;
}

/**
 * A time of the plan. Only a line that counts in seconds has them shown.
 * @param {string} time
 * @param {Line} line
 */
export function clockTime(time, line) {
  return moment(time, SECONDS_IN[line.time_unit] < 60);
}

/** @param {number} time */
export function weekday(time) {
  return WEEKDAY.format(time);
}

/**
 * @param {number} time
 * @param {number} step the seconds between an axis's ticks
 */
export function timeTick(time, step) {
  if (step < 60) return SECOND.format(time);
  const timeOfDay = MINUTE.format(time);
  return step >= 86_400 || timeOfDay === "00:00" ? DAY.format(time) : timeOfDay;
}

/**
 * Keeps a name's writing direction from spilling into the sentence around it.
 * @param {string} name
 */
export function isolated(name) {
  return /^[ -~]*$/.test(name) ? name : `\u2068${name}\u2069`;
}

/** @param {Estimate} estimate */
export function estimateName({ type, stage }) {
  return `${isolated(type)} on ${isolated(stage)}`;
}

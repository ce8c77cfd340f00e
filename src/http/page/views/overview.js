// All lines at a glance.

import { secondsSince } from "../clock.js";
import { html, show } from "../dom.js";
import { age, counted, number } from "../format.js";
import { isOverdue } from "../freshness.js";
import { lateBadge } from "../jobs.js";
import { LABEL_SIZE, distinctLabels } from "../labels.js";
import { badge, field, figures, levelOf, meter, note, options, riskFigure } from "../parts.js";
import { followOtherInstances } from "../plans.js";
import { linkTo, remember, routed } from "../route.js";
import { firingAlerts } from "./headline.js";

/** With more lines than this the tiles are small, and can be searched and sorted. */
const FEW = 6;
/** With more than this they keep only the essentials, so that forty fit on a wall screen. */
const MANY = 15;
const LEVELS = /** @type {const} */ (["high", "raised", "low", "unknown", "idle"]);
const byName = new Intl.Collator("en", { numeric: true });

/**
 * @param {() => Line[]} lines
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function overview(lines, signal) {
  const withGist = followOtherInstances(lines, signal);
  const search = html("input", { type: "search", name: "find", value: routed("find") });
  const sorting = html(
    "select",
    { name: "sort" },
    options([
      ["", "Name"],
      ["risk", "Worst first"],
    ]),
  );
  sorting.value = routed("sort") === "risk" ? "risk" : "";
  const tally = html("p", { class: "tally" });
  const tools = html("div", { class: "tools" }, field("Find", search), field("Sort by", sorting));
  const tiles = html("div", { class: "tiles" });

  const draw = () => {
    const all = lines().map(withGist);
    const wanted = search.value.trim().toLowerCase();
    const found = all.filter(({ line }) => line.toLowerCase().includes(wanted));
    found.sort((a, b) => byName.compare(a.line, b.line));
    if (sorting.value) found.sort(worseFirst);
    tools.hidden = all.length <= FEW && wanted === "";
    tiles.classList.toggle("many", all.length > FEW);
    tiles.classList.toggle("dense", all.length > MANY);
    show(tally, html("strong", {}, counted(all.length, "line")), levelCounts(all));
    if (found.length === 0) return show(tiles, note("No line has such a name."));
    // A name's room is known only once a tile is laid out.
    if (!tiles.querySelector("h2"))
      show(
        tiles,
        found.map((line) => tile(line, line.line)),
      );
    const labels = distinctLabels(
      found.map(({ line }) => line),
      roomIn(tiles),
    );
    show(
      tiles,
      found.map((line, index) => tile(line, labels[index])),
    );
  };
  tools.addEventListener("input", () => {
    remember({ find: search.value, sort: sorting.value });
    draw();
  });
  const element = html("div", {}, html("div", { class: "toolbar" }, tally, tools), tiles);
  return { element, draw };
}

/**
 * The width of the narrowest name's place, at the size of a label.
 * @param {HTMLElement} tiles
 */
function roomIn(tiles) {
  const titles = [...tiles.querySelectorAll("h2")];
  const scale = parseFloat(getComputedStyle(titles[0]).fontSize) / LABEL_SIZE;
  return (0.97 * Math.min(...titles.map((title) => title.clientWidth))) / scale;
}

/**
 * The worse of its risk and of how its jobs stand to their due dates.
 * @param {Line} line
 */
function standing(line) {
  const level = line.unfinished === 0 && !line.risk ? "idle" : levelOf(line.risk, line);
  if (line.stopped !== null || line.jobs_likely_late > 0) return "high";
  return line.jobs_at_risk > 0 && level !== "high" ? "raised" : level;
}

/** @type {(a: Line, b: Line) => number} */
function worseFirst(a, b) {
  return (
    LEVELS.indexOf(standing(a)) - LEVELS.indexOf(standing(b)) ||
    b.jobs_likely_late - a.jobs_likely_late ||
    (b.risk ?? -1) - (a.risk ?? -1)
  );
}

/** @param {Line[]} lines */
function levelCounts(lines) {
  const late = lines.reduce((sum, line) => sum + line.jobs_likely_late, 0);
  const counts = LEVELS.map((level) => {
    const count = lines.filter((line) => standing(line) === level).length;
    return count > 0 && badge(level, `${count} ${level}`);
  });
  return [counts, late > 0 && note(`${counted(late, "job")} likely late`)];
}

/**
 * @param {Line} line
 * @param {string} label
 */
function tile(line, label) {
  const level = standing(line);
  const isOld = line.stopped === null && isOverdue(line, line.at);
  const byRisk = line.unfinished === 0 ? "idle" : levelOf(line.risk, line);
  // The gravest comes first, since a small tile has room for only one or two.
  const remarks = [
    line.stopped !== null && badge("high", "Stopped"),
    isOld && line.at && badge("high", `Not live: ${age(secondsSince(line.at))} old`),
    lateBadge(line),
    line.owned && !line.connected && line.stopped === null && badge("raised", "No broker"),
    line.machines_down > 0 && badge("high", `${number(line.machines_down)} down`),
    firingAlerts(line).map(({ title, level }) => badge(level, title)),
    // Otherwise a line whose every arrival is rejected would pass for an idle one.
    line.unfinished === 0 &&
      line.rejected > 0 &&
      badge("raised", `${number(line.rejected)} rejected`),
    !line.owned && badge("unknown", "Not run by this instance"),
  ];
  return html(
    "a",
    {
      class: `card tile ${isOld ? "unknown" : level}`,
      href: linkTo({ line: line.line }),
      title: label !== line.line && line.line,
      "data-key": line.line,
    },
    html("h2", {}, html("bdi", {}, label)),
    html(
      "div",
      { class: `gauge ${isOld || (byRisk === "low" && level !== "low") ? "unknown" : byRisk}` },
      riskFigure(line.risk),
      meter(line.risk, line.alert_above),
    ),
    html(
      "p",
      { class: "level" },
      isOld ? badge("unknown") : badge(level, levelName(level, byRisk, line)),
    ),
    figures([
      ["Next job", html("bdi", {}, line.next ?? "–")],
      ["Unfinished", line.unfinished === null ? "–" : counted(line.unfinished, "job")],
    ]),
    html("p", { class: "remarks" }, remarks),
  );
}

/**
 * A level that does not come from the risk is named for its cause.
 * @param {string} level
 * @param {string} byRisk
 * @param {Line} line
 */
function levelName(level, byRisk, line) {
  if (line.stopped !== null) return "Stopped";
  if (level === byRisk) return undefined;
  return level === "high" ? "Late" : level === "raised" ? "At risk" : undefined;
}

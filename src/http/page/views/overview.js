// All lines at a glance.

import { secondsSince } from "../clock.js";
import { html, show } from "../dom.js";
import { age, counted } from "../format.js";
import { isOverdue } from "../freshness.js";
import { badge, field, figures, levelOf, meter, note, options, riskFigure } from "../parts.js";
import { followOtherInstances } from "../plans.js";
import { linkTo, remember, routed } from "../route.js";
import { firingAlerts } from "./headline.js";

/** With more lines than this the tiles are small, and can be searched and sorted. */
const FEW = 6;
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
      ["risk", "Highest risk"],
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
    if (sorting.value) found.sort((a, b) => (b.risk ?? -1) - (a.risk ?? -1));
    tools.hidden = all.length <= FEW && wanted === "";
    tiles.classList.toggle("many", all.length > FEW);
    show(tally, html("strong", {}, counted(all.length, "line")), levelCounts(all));
    show(tiles, found.length > 0 ? found.map(tile) : note("No line has such a name."));
  };
  tools.addEventListener("input", () => {
    remember({ find: search.value, sort: sorting.value });
    draw();
  });
  const element = html("div", {}, html("div", { class: "toolbar" }, tally, tools), tiles);
  return { element, draw };
}

/** @param {Line} line */
function standing(line) {
  return line.unfinished === 0 && !line.risk ? "idle" : levelOf(line.risk, line);
}

/** @param {Line[]} lines */
function levelCounts(lines) {
  return /** @type {const} */ (["high", "raised", "low", "unknown", "idle"]).map((level) => {
    const count = lines.filter((line) => standing(line) === level).length;
    return count > 0 && badge(level, `${count} ${level}`);
  });
}

/** @param {Line} line */
function tile(line) {
  const level = standing(line);
  const isOld = isOverdue(line, line.at);
  const remarks = [
    isOld && line.at && badge("high", `Not live: ${age(secondsSince(line.at))} old`),
    line.owned && !line.connected && badge("raised", "No broker"),
    firingAlerts(line).map(({ title, level }) => badge(level, title)),
    !line.owned && badge("unknown", "Not run by this instance"),
  ];
  return html(
    "a",
    {
      class: `card tile ${isOld ? "unknown" : level}`,
      href: linkTo({ line: line.line }),
      "data-key": line.line,
    },
    html("header", {}, html("h2", {}, html("bdi", {}, line.line)), badge(level)),
    riskFigure(line.risk),
    meter(line.risk, line.alert_above),
    figures([
      ["Next job", html("bdi", {}, line.next ?? "–")],
      ["Unfinished", line.unfinished === null ? "–" : counted(line.unfinished, "job")],
    ]),
    html("p", { class: "remarks" }, remarks),
  );
}

// Opens the view that the address names, and keeps it and the bar above it current.

import { address, request } from "./api.js";
import { serverNow } from "./clock.js";
import { byId, html, show } from "./dom.js";
import { Feed, feeds } from "./feed.js";
import { moment } from "./format.js";
import { doubtAboutContact, doubtAboutLine, notice } from "./freshness.js";
import { badge, note } from "./parts.js";
import { followPlan } from "./plans.js";
import { linkTo, routed } from "./route.js";
import { offerThemes } from "./theme.js";
import { driftView } from "./views/drift.js";
import { nowView } from "./views/now.js";
import { overview } from "./views/overview.js";
import { rejectedView } from "./views/rejected.js";
import { whatIfView } from "./views/what-if.js";

const TABS = [
  { name: undefined, title: "Now", open: nowView },
  { name: "what-if", title: "What if", open: whatIfView },
  { name: "drift", title: "Drift", open: driftView },
  { name: "rejected", title: "Rejected", open: rejectedView },
];

/** @type {Feed<Line[]>} */
const lines = new Feed((signal) => request(address("lines"), signal, { patience: 10_000 }), {
  every: 1,
  rest: 0,
});

/**
 * @typedef {object} Opened
 * @property {string} key changes when the view must be opened anew
 * @property {AbortController} life
 * @property {View} view
 * @property {LineContext} [context]
 * @property {Feed<void>} [plans]
 */

/** @type {Opened | undefined} */
let opened;
let isDrawDue = false;

/**
 * @param {string} key
 * @param {Line | undefined} line
 * @param {(typeof TABS)[number]} tab
 * @returns {Opened}
 */
function open(key, line, tab) {
  const life = new AbortController();
  if (line) {
    /** @type {LineContext} */
    const context = { line, plan: undefined, percentiles: [], signal: life.signal };
    return { key, life, context, plans: followPlan(context), view: tab.open(context) };
  }
  if (routed("line") === undefined) {
    return { key, life, view: overview(() => lines.value ?? [], life.signal) };
  }
  const element = note("There is no such line. ", html("a", { href: "#" }, "See all lines."));
  return { key, life, view: { element, draw() {} } };
}

/** @param {Line[]} all */
function drawView(all) {
  const name = routed("line") ?? (all.length === 1 ? all[0]?.line : undefined);
  const line = all.find((line) => line.line === name);
  const tab = TABS.find((tab) => tab.name === routed("view")) ?? TABS[0];
  const key = JSON.stringify([name, tab.name, line?.stages, line?.time_unit]);
  if (opened?.key !== key) {
    const hadFocus = byId("view").contains(document.activeElement);
    opened?.life.abort();
    opened = open(key, line, tab);
    byId("view").replaceChildren(opened.view.element);
    if (hadFocus) byId("view").focus({ preventScroll: true });
  }
  if (opened.context && line) opened.context.line = line;
  opened.view.draw();

  document.title = `${name ?? "All lines"} · betaflow`;
  show(byId("title"), html("bdi", {}, name ?? "All lines"));
  /** @param {(typeof TABS)[number]} each */
  const link = (each) => {
    const href = linkTo({ line: name, view: each.name });
    return html("a", { href, "aria-current": each === tab && "page" }, each.title);
  };
  const back = all.length > 1 && html("a", { href: "#", class: "back" }, "All lines");
  show(byId("tabs"), line && [TABS.map(link), back]);
}

function draw() {
  isDrawDue = false;
  if (lines.value) drawView(lines.value);
  const doubt =
    doubtAboutContact(lines) ??
    (opened?.context && doubtAboutLine(opened.context, opened.plans?.error));
  show(byId("notices"), notice(doubt));
  document.body.classList.toggle("stale", doubt?.isStale ?? false);
  if (doubt?.isStale) show(byId("pulse"), badge("high", "Not live"));
  else if (doubt) show(byId("pulse"), badge("raised", "No broker"));
  else if (lines.value) {
    show(byId("pulse"), badge("low", "Live"), html("time", {}, moment(serverNow())));
  }
}

function drawSoon() {
  if (!isDrawDue) requestAnimationFrame(draw);
  isDrawDue = true;
}

offerThemes(byId("theme"));
feeds.addEventListener("change", drawSoon);
addEventListener("resize", drawSoon);
addEventListener("hashchange", () => {
  if (opened) opened.key = "";
  scrollTo(0, 0);
  drawSoon();
});
setInterval(drawSoon, 1000);

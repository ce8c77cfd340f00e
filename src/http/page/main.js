// Opens the view that the address names, and keeps it and the bar above it current.

import { serveActionButtons } from "./actions/buttons.js";
import { reportSending } from "./actions/sending.js";
import { address, request } from "./api.js";
import { serverNow } from "./clock.js";
import { byId, html, show } from "./dom.js";
import { Feed, feeds } from "./feed.js";
import { moment } from "./format.js";
import { doubtAboutContact, doubtAboutLine, notice } from "./freshness.js";
import { operatorView } from "./operator/view.js";
import { badge, note } from "./parts.js";
import { followPlan } from "./plans.js";
import { linkTo, routed } from "./route.js";
import { stationsOf } from "./stations.js";
import { offerThemes } from "./theme.js";
import { driftView } from "./views/drift.js";
import { jobView } from "./views/job.js";
import { jobsCard } from "./views/jobs.js";
import { machinesView } from "./views/machines.js";
import { nowView } from "./views/now.js";
import { overview } from "./views/overview.js";
import { rejectedView } from "./views/rejected.js";
import { whatIfView } from "./views/what-if.js";

const JOBS_A_PAGE = 50;
/** A what-if is a POST, which the read-only token may not send. */
const POSTING_TAB = "what-if";
const TABS = [
  { name: undefined, title: "Now", open: nowView },
  { name: "jobs", title: "Jobs", open: openJobs },
  { name: "machines", title: "Machines", open: openMachines },
  { name: POSTING_TAB, title: "What if", open: whatIfView },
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
const drawSending = reportSending(byId("sending"));

/** @param {LineContext} context */
function openJobs(context) {
  const job = routed("job");
  return job === undefined ? jobsCard(context, JOBS_A_PAGE) : jobView(context, job);
}

/**
 * @param {LineContext} context
 * @returns {View}
 */
function openMachines(context) {
  const [machine, stage] = [routed("machine"), routed("stage")];
  if (machine === undefined && stage === undefined) return machinesView(context);
  const station = stationsOf(context.line).find((it) =>
    it.machine === null ? it.stage === stage : it.machine === machine,
  );
  if (station) return operatorView(context, station);
  const href = linkTo({ line: context.line.line, view: "machines" });
  const element = note("There is no such machine. ", html("a", { href }, "See all machines."));
  return { element, draw() {} };
}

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
    const context = { line, plan: undefined, percentiles: [], isLive: true, signal: life.signal };
    const view = tab.open(context);
    serveActionButtons(view.element, context);
    return { key, life, context, plans: followPlan(context), view };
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
  const tabs = TABS.filter((tab) => !line?.read_only || tab.name !== POSTING_TAB);
  const tab = tabs.find((tab) => tab.name === routed("view")) ?? tabs[0];
  const settings = [line?.stages, line?.machines, line?.time_unit, line?.scope];
  const key = JSON.stringify([name, tab.name, settings]);
  if (opened?.key !== key) {
    const hadFocus = byId("view").contains(document.activeElement);
    opened?.life.abort();
    opened = open(key, line, tab);
    byId("view").replaceChildren(opened.view.element);
    if (hadFocus) byId("view").focus({ preventScroll: true });
  }
  if (opened.context && line) {
    opened.context.line = line;
    opened.context.isLive = !presentDoubt()?.isStale;
  }
  opened.view.draw();

  document.title = `${name ?? "All lines"} · betaflow`;
  show(byId("title"), html("bdi", {}, name ?? "All lines"));
  /** @param {(typeof TABS)[number]} each */
  const link = (each) => {
    const href = linkTo({ line: name, view: each.name });
    return html("a", { href, "aria-current": each === tab && "page" }, each.title);
  };
  const back = all.length > 1 && html("a", { href: "#", class: "back" }, "All lines");
  show(byId("tabs"), line && [tabs.map(link), back]);
}

function presentDoubt() {
  const { context, plans } = opened ?? {};
  return doubtAboutContact(lines) ?? (context && doubtAboutLine(context, plans?.error));
}

function draw() {
  isDrawDue = false;
  if (lines.value) drawView(lines.value);
  drawSending();
  const doubt = presentDoubt();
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

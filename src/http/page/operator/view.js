// One machine, for a tablet beside it: the job to do in large type, and a button for each report.

import { isSending, mayAct, send } from "../actions/sending.js";
import { html, show } from "../dom.js";
import { isolated, units } from "../format.js";
import { isFound } from "../jobs.js";
import { card, note, warning } from "../parts.js";
import { isWaiting, workAt } from "../stations.js";
import { Pager } from "../views/pager.js";
import { Controls } from "./controls.js";
import { choices, jobPanel, nextCard, stationHeading } from "./panels.js";

/**
 * The buttons rest so long after the job or its state has changed, and after each tap meanwhile. So
 * a tap that was meant for what the screen showed before does nothing.
 */
const REST_MS = 1000;
/** After a report they also wait for the plan that answers it, but no longer than this. */
const PLAN_WAIT_MS = 3000;
const JOBS_A_PAGE = 5;

/**
 * @param {LineContext} context
 * @param {Station} station
 * @returns {View}
 */
export function operatorView(context, station) {
  const title = station.machine ?? station.stage;
  const where = { stage: station.stage, machine: station.machine ?? undefined };
  const [heading, subject, next, list] = [0, 1, 2, 3].map(() => html("div"));
  const controls = new Controls();
  const pager = new Pager(() => draw());
  /** @type {string | undefined} */
  let picked;
  /** @type {Situation | undefined} */
  let shown;
  let [restsUntil, awaitsPlanUntil] = [0, 0];

  const isResting = () => performance.now() < Math.max(restsUntil, awaitsPlanUntil);
  const rest = () => {
    restsUntil = performance.now() + REST_MS;
    setTimeout(draw, REST_MS + 10);
  };
  const draw = () => {
    const { plan, line } = context;
    if (context.signal.aborted) return;
    if (!plan) {
      controls.draw(undefined, false, false);
      return show(subject, note(line.stopped ? "The line has stopped." : "Loading…"));
    }
    const now = situation(plan, station, picked);
    if (now.name !== picked) picked = undefined;
    if (isSending() && awaitsPlanUntil > 0) awaitsPlanUntil = performance.now() + PLAN_WAIT_MS;
    if (now.name !== shown?.name || now.isRunning !== shown?.isRunning) controls.resetScrap();
    if (essence(now) !== (shown && essence(shown))) {
      awaitsPlanUntil = 0;
      if (shown) rest();
    }
    shown = now;
    const job = plan.jobs.find((it) => it.job === now.name);
    const isReady = context.isLive && !isSending() && !isResting();
    controls.draw(mayAct(line) ? now : undefined, isReady, job?.activity === "paused", job);
    show(heading, stationHeading(station, now.state, plan, line));
    const isElsewhere = !line.owned && !line.read_only;
    show(
      subject,
      jobPanel(now, job, station, plan, line),
      isElsewhere &&
        warning("Only the instance that runs this line takes reports, and this one does not."),
    );
    const following = now.planned !== now.name && plan.jobs.find((it) => it.job === now.planned);
    show(next, following && nextCard(following, plan, station, line));
    const found = now.here.filter((it) => isFound(it, pager.wanted));
    const page = pager.page(found, JOBS_A_PAGE, now.here.length > JOBS_A_PAGE);
    const mayPick = mayAct(line) && (station.machine === null || !now.isRunning);
    show(list, page.length > 0 ? choices(page, now, mayPick) : note("No job waits here."));
  };

  /** @type {(label: string, event: string, fields?: object) => void} */
  const report = (label, event, fields) => {
    send(context.line, label, [{ event, ...where, ...fields }]);
    awaitsPlanUntil = performance.now() + PLAN_WAIT_MS;
    rest();
  };
  /** @param {HTMLButtonElement} button */
  const press = ({ name, value }) => {
    const job = shown?.name;
    const [named, scrap] = [isolated(job ?? ""), controls.scrap];
    if (name === "start") report(`Start ${named}`, "stage_started", { job });
    if (name === "pause") report(`Pause ${named}`, "stage_paused", { job });
    if (name === "finish") {
      const label = `Finish ${named}${scrap ? ` with ${units(scrap)} scrapped` : ""}`;
      report(label, "stage_finished", { job, scrap: scrap || undefined });
    }
    const expected = value ? `${value}s` : undefined;
    if (name === "down") report(`Report ${isolated(title)} down`, "stage_down", { expected });
    if (name === "up") report(`Report ${isolated(title)} up`, "stage_up");
    // An unlimited stage has many jobs at once, and must go on showing the one just started.
    if (name === "start" && station.machine === null) picked = job;
    if (name === "pause" && station.machine !== null) picked = undefined;
  };
  const element = html(
    "div",
    { class: "operator" },
    html("section", { class: "card station" }, heading, controls.stops),
    html("section", { class: "card subject" }, subject, controls.work),
    html(
      "div",
      { class: "stack" },
      next,
      card("others", "Jobs at this stage", pager.element, list),
    ),
  );
  element.addEventListener("click", ({ target }) => {
    const button = target instanceof Element ? target.closest("button") : null;
    // The viewer knows of a change that they made themselves, so the buttons need no rest.
    if (button?.dataset.pick) [picked, shown] = [button.dataset.pick, undefined];
    else if (button?.classList.contains("report")) {
      if (isResting()) rest();
      else if (button.getAttribute("aria-disabled") === "false") press(button);
    }
    draw();
  });
  element.addEventListener("input", draw);
  return { element, draw };
}

/**
 * @param {Plan} plan
 * @param {Station} station
 * @param {string | undefined} picked
 * @returns {Situation}
 */
function situation(plan, station, picked) {
  const { state, running, queue } = workAt(plan, station);
  const isUnlimited = station.machine === null;
  const places = new Map([...running, ...queue].map((name, place) => [name, place]));
  const placeOf = (/** @type {Job} */ { job }) => places.get(job) ?? places.size;
  const here = plan.jobs
    .filter((job) => job.stage === station.stage)
    .filter((job) => isWaiting(job) || (isUnlimited && job.activity === "running"))
    .sort((a, b) => placeOf(a) - placeOf(b));
  const chosen = here.find(({ job }) => job === picked)?.job ?? queue[0];
  const name = isUnlimited ? chosen : (running[0] ?? chosen);
  return { state, name, isRunning: running.includes(name), planned: queue[0], here };
}

/** What the meaning of the buttons depends on. */
function essence(/** @type {Situation} */ { state, name, isRunning }) {
  return JSON.stringify([state === "down", name, isRunning]);
}

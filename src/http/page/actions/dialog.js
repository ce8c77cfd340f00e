// The dialog of every planner's action: it shows the effect, and only then lets it be applied.

import { messageOf } from "../api.js";
import { html, show } from "../dom.js";
import { feeds } from "../feed.js";
import { note, warning } from "../parts.js";
import { compare } from "../plans.js";
import { effect } from "../views/effect.js";
import { isSending, mayAct, send } from "./sending.js";

const TYPING_PAUSE_MS = 350;
/** The second click of a double click must hit neither the dialog nor the page behind it. */
const DOUBLE_CLICK_MS = 600;

/**
 * @param {LineContext} context
 * @param {Action} action
 */
export function openDialog(context, action) {
  const life = new AbortController();
  const result = html("div", { class: "effect" });
  const apply = html("button", { class: `primary ${action.isFinal ? "final" : ""}` }, action.verb);
  const leave = html("button", { type: "button" }, "Go back");
  const form = html(
    "form",
    { novalidate: true },
    html("h2", { id: "dialog-title" }, action.title),
    action.remark && note(action.remark),
    action.fields && html("div", { class: "fields" }, action.fields),
    result,
    html("footer", {}, leave, apply),
  );
  const dialog = html("dialog", { class: "card", "aria-labelledby": "dialog-title" }, form);
  const openedAt = performance.now();
  /** @type {{ trial: Trial, comparison: Comparison } | undefined} What may be applied. */
  let shown;
  /** @type {() => Child} */
  let status = () => null;
  let [attempt, isApplied] = [new AbortController(), false];

  const obstacle = () => {
    if (!context.isLive || !mayAct(context.line)) return "The line cannot be reached just now.";
    if (isSending()) return "An earlier action has not been confirmed yet.";
    return action.obstacle?.();
  };
  const mayApply = () =>
    shown && !isApplied && !obstacle() && performance.now() - openedAt > DOUBLE_CLICK_MS;
  const draw = () => {
    if (isApplied) return;
    const hindrance = obstacle();
    if (hindrance) show(result, warning(hindrance));
    else show(result, shown ? effect(shown.comparison, shown.trial, context) : status());
    apply.setAttribute("aria-disabled", String(!mayApply()));
  };
  /** @param {AbortSignal} signal */
  const preview = async (signal) => {
    if (signal.aborted) return;
    const trial = invalidField(form) ?? action.trial();
    try {
      if (typeof trial === "string") status = () => note(trial);
      else shown = { trial, comparison: await compare(context.line, trial, signal) };
    } catch (failure) {
      if (signal.aborted) return;
      status = () => warning(`This cannot be done: ${messageOf(failure)}.`);
    }
    draw();
  };
  /** @param {number} delay */
  const previewAfter = (delay) => {
    attempt.abort();
    const { signal } = (attempt = new AbortController());
    [shown, status] = [undefined, () => note("Working out the effect…")];
    setTimeout(() => preview(signal), delay);
    draw();
  };
  const close = () => {
    [life, attempt].forEach((it) => it.abort());
    dialog.close();
    dialog.remove();
  };

  form.addEventListener("input", () => previewAfter(TYPING_PAUSE_MS));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!shown || !mayApply()) return;
    isApplied = true;
    apply.setAttribute("aria-disabled", "true");
    send(context.line, action.label?.() ?? action.title, eventsToApply(shown));
    setTimeout(close, DOUBLE_CLICK_MS);
  });
  result.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLButtonElement) previewAfter(0);
  });
  leave.addEventListener("click", () => performance.now() - openedAt > DOUBLE_CLICK_MS && close());
  dialog.addEventListener("close", close);
  context.signal.addEventListener("abort", close, { signal: life.signal });
  feeds.addEventListener("change", draw, { signal: life.signal });
  setTimeout(draw, DOUBLE_CLICK_MS + 1);
  document.body.append(dialog);
  dialog.showModal();
  previewAfter(0);
}

/**
 * What is wrong with the first field that the browser objects to.
 * @param {HTMLFormElement} form
 */
function invalidField(form) {
  const input = form.querySelector("input:invalid");
  if (!(input instanceof HTMLInputElement)) return undefined;
  return `${input.labels?.[0]?.firstChild?.textContent}: ${input.validationMessage}`;
}

/**
 * A promised job arrives with the due date that was shown for it.
 * @param {{ trial: Trial, comparison: Comparison }} shown
 */
function eventsToApply({ trial: { events, query }, comparison }) {
  const promised = comparison.after.jobs.find(({ job }) => job === query?.promise);
  return events.map((event) =>
    promised?.due && event.event === "job_arrived" ? { ...event, due: promised.due } : event,
  );
}

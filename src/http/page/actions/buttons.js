// The buttons that open a planner's actions. Views are redrawn all the time, so their buttons
// only name an action, and one listener serves them all.

import { html } from "../dom.js";
import { openDialog } from "./dialog.js";
import { reportOn } from "./job.js";
import { setLimit } from "./limit.js";
import { addJob } from "./new-job.js";
import { mayAct } from "./sending.js";

/**
 * Nothing for a viewer who may only read.
 * @param {Line} line
 * @param {string} action "add", "limit", or with a job a key of `JOB_EVENTS`
 * @param {string} text
 * @param {string} [job]
 */
export function actionButton(line, action, text, job) {
  const attributes = { type: "button", "data-action": action, "data-job": job };
  return mayAct(line) && html("button", attributes, text);
}

/**
 * @param {HTMLElement} element of a view
 * @param {LineContext} context
 */
export function serveActionButtons(element, context) {
  element.addEventListener("click", ({ target }) => {
    const { action, job } = (target instanceof Element && target.closest("button")?.dataset) || {};
    if (action === "add") openDialog(context, addJob(context));
    else if (action === "limit") openDialog(context, setLimit(context));
    else if (action && job) openDialog(context, reportOn(context, action, job));
  });
}

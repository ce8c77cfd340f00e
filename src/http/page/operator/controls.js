// The operator's buttons, and the count of scrap.

import { html, show } from "../dom.js";
import { units } from "../format.js";
import { icon } from "../parts.js";

/** @type {[string, number][]} */
const STOP_LENGTHS = [
  ["15 min", 900],
  ["1 h", 3600],
  ["4 h", 14_400],
  ["8 h", 28_800],
];

/** Each button keeps its place, so a second tap on Finish cannot land on the next job's Start. */
export class Controls {
  #scrap = html("input", { type: "number", name: "scrap", min: 0, step: "any", value: 0 });
  #steps = [-1, 1].map((step) => {
    const name = step < 0 ? "Less scrap" : "More scrap";
    const button = html("button", { type: "button", "aria-label": name }, step < 0 ? "−" : "+");
    button.addEventListener("click", () => {
      const most = Number(this.#scrap.max || Infinity);
      if (!this.#scrap.disabled) {
        this.#scrap.valueAsNumber = Math.max(0, Math.min(most, this.scrap + step));
      }
    });
    return button;
  });
  #reports = html("div", { class: "reports" });
  #hint = html("p", { class: "note" });
  #counter = html(
    "div",
    { class: "scrap" },
    this.#hint,
    html("label", { for: (this.#scrap.id = "scrap") }, "Scrap"),
    [this.#steps[0], this.#scrap, this.#steps[1]],
  );
  work = html("div", { class: "controls" }, this.#counter, this.#reports);
  stops = html("div", { class: "tools" });

  get scrap() {
    return this.#scrap.valueAsNumber || 0;
  }

  resetScrap() {
    this.#scrap.value = "0";
  }

  /**
   * @param {Situation | undefined} now undefined if the viewer is offered no buttons
   * @param {boolean} isReady
   * @param {boolean} isPaused
   * @param {Job} [job]
   */
  draw(now, isReady, isPaused, job) {
    this.work.hidden = this.stops.hidden = !now;
    if (!now) return [this.#reports, this.stops].forEach((it) => show(it));
    const { name, isRunning } = now;
    const isDown = now.state === "down";
    /** @type {(name: string, content: Child, isPossible: boolean, value?: number) => Child} */
    const button = (name, content, isPossible, value) => {
      const state = { "aria-disabled": String(!(isReady && isPossible)) };
      const kind = `report ${isPossible ? "possible" : ""}`;
      return html("button", { type: "button", class: kind, name, value, ...state }, content);
    };
    this.#scrap.disabled = !isRunning;
    this.#scrap.max = job ? String(job.quantity) : "";
    this.#counter.classList.toggle("unused", !isRunning);
    const isValid = this.#scrap.validity.valid;
    show(this.#hint, isRunning && job && scrapHint(this.scrap, job.quantity, isValid));
    show(
      this.#reports,
      button(
        "start",
        [icon("start"), isPaused ? "Resume" : "Start"],
        !!name && !isRunning && !isDown,
      ),
      button("pause", [icon("pause"), "Pause"], isRunning),
      button("finish", [icon("finish"), "Finish"], isRunning && isValid),
    );
    show(
      this.stops,
      isDown && [
        html("span", { class: "note" }, "Back in about"),
        STOP_LENGTHS.map(([text, seconds]) => button("down", text, true, seconds)),
      ],
      html(
        "div",
        { class: "tools", "data-key": "stops" },
        button("down", "Down", !isDown),
        button("up", "Up", isDown),
      ),
    );
  }
}

/**
 * @param {number} scrap
 * @param {number} quantity
 * @param {boolean} isValid
 */
function scrapHint(scrap, quantity, isValid) {
  if (!isValid) return `Scrap must be between 0 and ${units(quantity)}.`;
  if (scrap === 0) return null;
  const good = quantity - scrap;
  return good > 0 ? `${units(good)} good` : "No good unit is left, so the job will leave the line.";
}

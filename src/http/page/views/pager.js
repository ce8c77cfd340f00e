// Shows a long list a page at a time, and searches it.

import { html, show } from "../dom.js";
import { number } from "../format.js";

export class Pager {
  #search = html("input", { type: "search", placeholder: "Find", "aria-label": "Find a job" });
  #range = html("span");
  #back = html("button", { type: "button", "aria-label": "Previous page" }, "‹");
  #forth = html("button", { type: "button", "aria-label": "Next page" }, "›");
  #steps = html("div", { class: "tools" }, this.#range, this.#back, this.#forth);
  #page = 0;
  element = html("div", { class: "tools note pager", hidden: true }, this.#search, this.#steps);

  /** @param {() => void} draw */
  constructor(draw) {
    /** @type {(control: HTMLElement, event: string, page: () => number) => void} */
    const on = (control, event, page) =>
      control.addEventListener(event, () => {
        this.#page = page();
        draw();
      });
    on(this.#back, "click", () => this.#page - 1);
    on(this.#forth, "click", () => this.#page + 1);
    on(this.#search, "input", () => 0);
  }

  /** What is searched for, in lower case. */
  get wanted() {
    return this.#search.value.trim().toLowerCase();
  }

  /**
   * @template T
   * @param {T[]} found
   * @param {number} size of a page
   * @param {boolean} isLong whether there is enough to search in
   */
  page(found, size, isLong) {
    this.#page = Math.max(0, Math.min(this.#page, Math.ceil(found.length / size) - 1));
    const [first, last] = [this.#page * size, Math.min((this.#page + 1) * size, found.length)];
    this.#search.hidden = !isLong && this.wanted === "";
    this.#steps.hidden = found.length <= size;
    this.element.hidden = this.#search.hidden && this.#steps.hidden;
    show(this.#range, `${number(first + 1)}–${number(last)} of ${number(found.length)}`);
    // A button that is truly disabled would drop the keyboard's focus.
    this.#back.setAttribute("aria-disabled", String(first === 0));
    this.#forth.setAttribute("aria-disabled", String(last === found.length));
    return found.slice(first, last);
  }
}

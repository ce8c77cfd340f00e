// Picks a job type: from a list if the line has few, by typing if it has very many or none.

import { lineAddress, request } from "../api.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { field, options } from "../parts.js";

const LONGEST_LIST = 200;

export class TypePicker {
  #list = html("select", { name: "type" });
  #typed = html("input", { name: "typed", list: "types", autocomplete: "off" });
  #hints = html("datalist", { id: "types" });
  #fields = [field("Type", this.#list), field("Type", this.#typed, this.#hints)];
  #context;
  #estimates;
  element = html("div", { class: "picker" }, this.#fields);
  /** Empty until there is a choice. */
  value = "";

  /** @param {LineContext} context */
  constructor(context) {
    const url = lineAddress(context.line, "estimates", { limit: LONGEST_LIST + 1 });
    this.#context = context;
    /** @type {Feed<Estimate[]>} */
    this.#estimates = new Feed((signal) => request(url, signal), {
      every: 15,
      until: context.signal,
    });
    for (const control of [this.#list, this.#typed]) {
      control.addEventListener("input", () => (this.value = control.value.trim()));
    }
  }

  /** The types that the line has estimates for, or jobs of. */
  get known() {
    const users = [...(this.#estimates.value ?? []), ...(this.#context.plan?.jobs ?? [])];
    return [...new Set(users.map(({ type }) => type))].slice(0, LONGEST_LIST + 1).sort();
  }

  draw() {
    // A list that changes under an open menu makes it jump.
    if (this.element.contains(document.activeElement)) return;
    const known = this.known;
    const isListed = known.length > 0 && known.length <= LONGEST_LIST;
    const types = known.includes(this.value) ? known : [this.value, ...known];
    show(isListed ? this.#list : this.#hints, options(types.map((type) => [type, type])));
    this.#list.value = this.#typed.value = this.value;
    this.#fields[0].hidden = !isListed;
    this.#fields[1].hidden = isListed;
  }
}

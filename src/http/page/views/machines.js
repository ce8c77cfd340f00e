// A shop's machines: what each is doing, and what it is to do next.

import { html, show } from "../dom.js";
import { isolated, number } from "../format.js";
import { badge, card, note, table } from "../parts.js";

const QUEUE_SHOWN = 6;
const STATES = /** @type {const} */ ({
  busy: { level: "low", text: "Busy" },
  idle: { level: "idle", text: "Idle" },
  down: { level: "high", text: "Down" },
});

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function machinesCard(context) {
  const tally = html("div");
  const list = html("div", { class: "list", tabindex: 0, role: "group", "aria-label": "Machines" });
  const element = card("machines", "Machines", tally, list);
  element.hidden = true;
  const draw = () => {
    const machines = context.plan?.machines ?? [];
    element.hidden = !context.line.shop || machines.length === 0;
    if (element.hidden) return;
    const counts = Object.keys(STATES).flatMap((wanted) => {
      const count = machines.filter(({ state }) => state === wanted).length;
      return count > 0 ? `${number(count)} ${wanted}` : [];
    });
    show(tally, note(counts.join(" · ")));
    const headings = { words: ["Machine", "Stage", "State", "Job", "Queue"], numbers: [] };
    const names = machines.map(({ machine }) => machine);
    show(list, table(headings, machines.map(cells), names));
  };
  return { element, draw };
}

/** @param {Machine} machine */
function cells({ machine, stage, state, job, queue }) {
  const shown = queue.slice(0, QUEUE_SHOWN).map(isolated).join(", ");
  const more = queue.length - QUEUE_SHOWN;
  return [
    html("bdi", {}, machine),
    html("bdi", {}, stage),
    badge(STATES[state].level, STATES[state].text),
    html("bdi", {}, job ?? "–"),
    [shown || "–", more > 0 && ` and ${number(more)} more`],
  ];
}

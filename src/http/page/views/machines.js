// A line's machines: what each is doing, what it is to do next, and the way to its operator's view.

import { html, show } from "../dom.js";
import { isolated, number } from "../format.js";
import { card, note, table } from "../parts.js";
import { stateBadge, stationAddress, stationsOf, workAt } from "../stations.js";

const NAMES_SHOWN = 6;

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function machinesView(context) {
  const [tally, list] = [html("div"), html("div")];
  const draw = () => {
    const { plan, line } = context;
    if (!plan) return show(list, note(line.stopped ? "The line has stopped." : "Loading…"));
    const counts = ["busy", "idle", "down"].flatMap((wanted) => {
      const count = plan.machines.filter(({ state }) => state === wanted).length;
      return count > 0 ? `${number(count)} ${wanted}` : [];
    });
    /** @param {Station} station */
    const cells = (station) => {
      const [{ stage, machine }, { state, running, queue }] = [station, workAt(plan, station)];
      return [
        html("a", { href: stationAddress(line, station) }, html("bdi", {}, machine ?? stage)),
        [html("bdi", {}, stage), machine === null && " (unlimited)"],
        stateBadge(state),
        someOf(running),
        someOf(queue),
      ];
    };
    const stations = stationsOf(line);
    const headings = { words: ["Machine", "Stage", "State", "Job", "Queue"], numbers: [] };
    const keys = stations.map((station) => stationAddress(line, station));
    show(tally, note(counts.join(" · ")));
    show(list, table(headings, stations.map(cells), keys));
  };
  const hint = note("A machine's name opens its operator's view, which a tablet can bookmark.");
  return { element: card("machines", "Machines", tally, hint, list), draw };
}

/** @param {string[]} names */
function someOf(names) {
  const more = names.length - NAMES_SHOWN;
  const shown = names.slice(0, NAMES_SHOWN).map(isolated).join(", ");
  return [shown || "–", more > 0 && ` and ${number(more)} more`];
}

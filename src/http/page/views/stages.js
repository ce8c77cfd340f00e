// Each stage's queue and load, and the bottleneck among them.

import { html, show } from "../dom.js";
import { counted, length, number } from "../format.js";
import { card, meter, note } from "../parts.js";
import { stateBadge, stationAddress, stationsOf, workAt } from "../stations.js";

/** A stage with more machines than this only has them counted. */
const MACHINES_NAMED = 4;

/**
 * @param {LineContext} context
 * @returns {View}
 */
export function stagesCard(context) {
  const list = html("ol", { tabindex: 0, "aria-label": "Stages" });
  const verdict = html("div");
  const draw = () => {
    const { plan, line } = context;
    if (!plan) return;
    const most = Math.max(...plan.stages.map(({ load }) => load ?? 0));
    const bottleneck = plan.stages.find(({ load }) => most > 0 && load === most);
    const stations = stationsOf(line);
    /** @param {Plan["stages"][number]} queue */
    const item = ({ stage, waiting, load }) => {
      const here = stations.filter((it) => it.stage === stage);
      const isUnlimited = here[0]?.machine === null;
      const work = isUnlimited ? "unlimited" : load !== null && `${length(load)} of work`;
      return html(
        "li",
        { "data-key": stage, class: stage === bottleneck?.stage && "bottleneck" },
        html("b", {}, html("bdi", {}, stage)),
        html("span", { class: "states" }, machineStates(here, plan, line)),
        note(`${number(waiting)} waiting`, work && ` · ${work}`),
        !isUnlimited && meter(most > 0 ? (load ?? 0) / most : 0),
      );
    };
    show(list, plan.stages.map(item));
    const name = html("bdi", {}, bottleneck?.stage);
    show(verdict, bottleneck && html("span", { class: "tag bottleneck" }, "Bottleneck: ", name));
  };
  const meaning = note("The work that the unfinished jobs still need, per machine.");
  return { element: card("stages", "Stages", verdict, list, meaning), draw };
}

/**
 * @param {Station[]} stations of one stage
 * @param {Plan} plan
 * @param {Line} line
 */
function machineStates(stations, plan, line) {
  const states = stations.map((station) => workAt(plan, station).state);
  if (stations.length > MACHINES_NAMED) {
    const busy = states.filter((it) => it === "busy").length;
    const down = states.filter((it) => it === "down").length;
    const text = `${number(busy)} of ${counted(states.length, "machine")} busy`;
    return [
      stateBadge(busy > 0 ? "busy" : "idle", text),
      down > 0 && stateBadge("down", `${down} down`),
    ];
  }
  return stations.map((station, index) => {
    const title = `${station.machine ?? station.stage}: ${states[index]}`;
    const attributes = { href: stationAddress(line, station), title, "aria-label": title };
    return html("a", attributes, stateBadge(states[index]));
  });
}

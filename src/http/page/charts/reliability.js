// Forecast risk against what happened. True forecasts lie along the diagonal.

import { svg } from "../dom.js";
import { counted, percent } from "../format.js";
import { bottomAxis, leftAxis, plotBox, roundTicks, scale } from "./axes.js";

/**
 * @param {TrackRecord["reliability"]} groups
 * @returns {(width: number, height: number) => Picture}
 */
export function reliability(groups) {
  const largest = Math.max(...groups.map(({ batches }) => batches));
  /** @param {(typeof groups)[number]} group */
  const describe = ({ batches, forecast, breached }) => [
    counted(batches, "batch", "batches"),
    `${percent(forecast)} forecast, ${percent(breached)} went over`,
  ];

  return (width, height) => {
    const box = plotBox(width, height);
    const [x, y] = [scale(0, 1, box.left, box.right), scale(0, 1, box.bottom, box.top)];
    /** @param {(typeof groups)[number]} group */
    const drawGroup = ({ batches, forecast, breached }) => {
      const r = Math.max(3, 11 * Math.sqrt(batches / largest));
      const [low, high] = likelyRange(breached, batches);
      return [
        svg("path", { class: "range", d: `M${x(forecast)} ${y(low)}V${y(high)}` }),
        svg("circle", { class: "bubble", cx: x(forecast), cy: y(breached), r }),
      ];
    };
    return {
      label: groups.map((group) => describe(group).join(": ")).join(". "),
      along: "x",
      marks: [
        leftAxis(box, roundTicks(0, 1, y, 5, percent), "Went over the limit"),
        bottomAxis(box, roundTicks(0, 1, x, 5, percent), "Forecast risk"),
        svg("path", { class: "threshold", d: `M${x(0)} ${y(0)}L${x(1)} ${y(1)}` }),
        groups.map(drawGroup),
      ],
      probes: groups.map((group) => ({
        x: x(group.forecast),
        y: y(group.breached),
        lines: describe(group),
      })),
    };
  };
}

/**
 * Wilson's 95% interval, so that a few unlucky batches do not pass for a bad forecast.
 * @param {number} share
 * @param {number} count
 */
function likelyRange(share, count) {
  const weight = 1.96 ** 2 / count;
  const reach = Math.sqrt(weight * share * (1 - share) + weight ** 2 / 4);
  return [-reach, reach].map((side) => (share + weight / 2 + side) / (1 + weight));
}

// Whether the forecasts of closed batches came true.

import { lineAddress, request } from "../api.js";
import { Chart } from "../charts/chart.js";
import { reliability } from "../charts/reliability.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { number } from "../format.js";
import { card, csvLink, figures, note, pending } from "../parts.js";

/**
 * @param {LineContext} context
 * @param {() => Query} period
 * @returns {View & { reload(): void }}
 */
export function trackRecordCard({ line, signal: until }, period) {
  const chart = new Chart("Track record");
  const [summary, foot] = [html("div"), html("div")];
  const download = csvLink("the batches and their forecasts");
  /** @type {Feed<TrackRecord>} */
  const record = new Feed(
    (signal) => request(lineAddress(line, "history/track-record", period()), signal),
    { every: 5, until },
  );

  const draw = () => {
    download.href = lineAddress(line, "history/batches", { ...period(), format: "csv" });
    const shown = record.error ? undefined : record.value;
    if (!shown || shown.brier === null) {
      [summary, foot].forEach((part) => show(part));
      const none = "No batch with a limit and a forecast closed in this period.";
      return chart.excuse(shown ? none : pending(record));
    }
    const groups = shown.reliability;
    /** @param {"forecast" | "breached"} share */
    const overruns = (share) => groups.reduce((sum, it) => sum + it[share] * it.batches, 0);
    show(
      summary,
      figures([
        ["Batches scored", number(shown.scored)],
        ["Overruns forecast", overruns("forecast").toFixed(1)],
        ["Happened", number(Math.round(overruns("breached")))],
      ]),
    );
    show(
      foot,
      note(
        "Each stroke is a 95% range; with true forecasts it meets the diagonal. ",
        `Brier score ${shown.brier.toFixed(3)}: 0 is perfect, always saying 50% gives 0.25.`,
      ),
    );
    chart.draw(reliability(groups));
  };
  const element = card("record", "Forecast track record", download, summary, chart.element, foot);
  return { element, draw, reload: () => record.reload() };
}

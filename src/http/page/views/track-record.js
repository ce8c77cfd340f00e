// Whether the forecasts of closed batches and finished jobs came true.

import { lineAddress, request } from "../api.js";
import { Chart } from "../charts/chart.js";
import { reliability } from "../charts/reliability.js";
import { html, show } from "../dom.js";
import { Feed } from "../feed.js";
import { number, percent } from "../format.js";
import { card, csvLink, figures, note, pending, table } from "../parts.js";

/**
 * @param {LineContext} context
 * @param {() => Query} period
 * @returns {View & { jobsElement: HTMLElement, reload(): void }}
 */
export function trackRecordCards({ line, signal: until }, period) {
  const chart = new Chart("Track record");
  const [summary, foot] = [html("div"), html("div")];
  const download = csvLink("the batches and their forecasts");
  const [jobs, jobsDownload] = [
    html("div", { class: "foot" }),
    csvLink("the jobs and their forecasts"),
  ];
  /** @type {Feed<TrackRecord>} */
  const record = new Feed(
    (signal) => request(lineAddress(line, "history/track-record", period()), signal),
    { every: 5, until },
  );

  const draw = () => {
    download.href = lineAddress(line, "history/batches", { ...period(), format: "csv" });
    const shown = record.error ? undefined : record.value;
    jobsDownload.href = lineAddress(line, "history/jobs", { ...period(), format: "csv" });
    show(jobs, shown ? jobFigures(shown.jobs) : pending(record));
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
  const element = card("record", "Track record of batches", download, summary, chart.element, foot);
  const jobsElement = card("job-record", "Track record of jobs", jobsDownload, jobs);
  return { element, jobsElement, draw, reload: () => record.reload() };
}

/**
 * @param {TrackRecord["jobs"]} record
 * @returns {Child}
 */
function jobFigures({ scored, within_p50, within_p90, on_time }) {
  if (scored === 0) return note("No job with a forecast finished in this period.");
  const rows = on_time.map(({ from, to, jobs, forecast, met_due }) => [
    `${percent(from)} to ${percent(to)}`,
    number(jobs),
    percent(forecast),
    percent(met_due),
  ]);
  const numbers = ["Jobs", "Forecast", "Ended on time"];
  return [
    figures([
      ["Jobs scored", number(scored)],
      ["Ended within p50", percent(within_p50)],
      ["Ended within p90", percent(within_p90)],
    ]),
    note("Each job is held to its first forecast. True forecasts give about 50% and 90%."),
    rows.length > 0 && table({ words: ["Chance of being on time"], numbers }, rows),
  ];
}

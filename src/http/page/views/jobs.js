// The unfinished jobs as a table, with those at risk first.

import { actionButton } from "../actions/buttons.js";
import { lineAddress } from "../api.js";
import { html, show } from "../dom.js";
import { clockTime, units } from "../format.js";
import { atRiskFirst, chanceBadge, expeditedTag, isFound, jobLink, whereabouts } from "../jobs.js";
import { card, csvLink, note, table } from "../parts.js";
import { Pager } from "./pager.js";

const FEW = 8;

/**
 * @param {LineContext} context
 * @param {number} [pageSize] the first view has room for only a few
 * @returns {View}
 */
export function jobsCard(context, pageSize = FEW) {
  const [list, add] = [html("div", { class: "grow" }), html("div")];
  const pager = new Pager(() => draw());
  const download = csvLink("the plan");
  const isBrief = pageSize === FEW;
  download.href = lineAddress(context.line, "plan", { format: "csv" });

  const draw = () => {
    const { plan, line } = context;
    if (!plan) return show(list, note(line.stopped ? "The line has stopped." : "Loading…"));
    const found = atRiskFirst(plan.jobs).filter((job) => isFound(job, pager.wanted));
    const jobs = pager.page(found, pageSize, plan.jobs.length > FEW);
    const none = pager.wanted ? "No job has such a name or type." : "No job is on the line.";
    show(add, actionButton(line, "add", "Add job"));
    show(
      list,
      jobs.length > 0 ? jobTable(jobs, plan, line) : html("div", { class: "excuse" }, none),
    );
  };

  /** @type {(jobs: Job[], plan: Plan, line: Line) => Child} */
  const jobTable = (jobs, plan, line) => {
    const hasDueDates = plan.jobs.some(({ due }) => due !== null);
    const time = (/** @type {string | null | undefined} */ at) => (at ? clockTime(at, line) : "–");
    /** @type {[string, (job: Job) => Child, boolean][]} */
    const all = [
      ["Job", (job) => [jobLink(line, job.job), expeditedTag(job)], true],
      ["Type", (job) => job.type, true],
      ["Now", (job) => whereabouts(job, line), true],
      ["Quantity", (job) => units(job.quantity), true],
      ["Likely end", (job) => time(job.finish?.p50), true],
      ["9 in 10 by", (job) => time(job.finish?.p90), !isBrief || !hasDueDates],
      ["Due", (job) => time(job.due), hasDueDates],
      ["On time", chanceBadge, hasDueDates],
    ];
    const columns = all.filter(([, , isShown]) => isShown);
    const titles = columns.map(([title]) => title);
    return table(
      { words: titles.slice(0, 3), numbers: titles.slice(3) },
      jobs.map((job) => columns.map(([, cell]) => cell(job))),
      jobs.map(({ job }) => job),
    );
  };
  return { element: card("jobs", "Jobs", [pager.element, !isBrief && download, add], list), draw };
}

// The limit on flow time: which one to suggest, and how to set it.

import { SECONDS_IN } from "../format.js";
import { inUnit, limitFields } from "./fields.js";

/**
 * How many jobs share the limit when it is judged.
 * @param {Plan} plan
 */
export function jobsJudged({ outlook, batch }) {
  return outlook?.jobs ?? batch.counted;
}

/**
 * The limit that the present plan would exceed one time in ten, in seconds.
 * @param {LineContext} context
 */
export function suggestedLimit({ plan, percentiles, line }) {
  if (!plan || plan.limit !== null || plan.jobs.length === 0 || !(percentiles[89] > 0)) return;
  const [p50, p90] = [percentiles[49], percentiles[89]];
  /** @param {number} jobs that share it */
  const roundedUp = (jobs) => {
    // The step is small beside the spread, or the rounding itself would change the risk.
    const fine = Math.max((p90 - p50) / 10, p90 / 10_000) / jobs / SECONDS_IN[line.time_unit];
    const step = SECONDS_IN[line.time_unit] * 10 ** Math.floor(Math.log10(fine));
    return Math.ceil(p90 / jobs / step) * step;
  };
  return { total: roundedUp(1), per_job: roundedUp(jobsJudged(plan)) };
}

/**
 * @param {LineContext} context
 * @returns {Action}
 */
export function setLimit(context) {
  const { plan, line } = context;
  const suggested = suggestedLimit(context);
  // A limit per job still fits after further arrivals. Where those are forecast, the suggestion
  // is exact only as a total.
  const isTotal = plan?.limit === null ? plan.outlook !== null : plan?.limit_per_job === null;
  const usual = isTotal && line.scope !== "open" ? "total" : "per_job";
  const present = plan?.limit_per_job ?? plan?.limit ?? undefined;
  const { kind, limit, fields, event } = limitFields(line, usual, suggested?.[usual] ?? present);
  limit.required = true;
  kind.addEventListener("input", () => {
    const jobs = (context.plan && jobsJudged(context.plan)) || 1;
    const seconds = limit.valueAsNumber * SECONDS_IN[line.time_unit];
    if (seconds > 0) {
      limit.valueAsNumber = inUnit(kind.value === "total" ? seconds * jobs : seconds / jobs, line);
    }
  });
  return {
    title: "Set the limit",
    verb: "Set limit",
    remark:
      "A job's flow time runs from its arrival to its end. The limit is on the sum of these " +
      "times over all counted jobs, so one job may take longer if others are quicker.",
    fields,
    trial: () => ({ events: [event()] }),
  };
}

//! Turns a plan into a solution: its order, sequences, queues and forecast.

use super::build;
use super::cost::CostFunction;
use super::evaluator::PlanEvaluator;
use super::forecast::{ForecastSize, forecast};
use super::list_run::placements;
use super::model::{Assignment, ShopModel};
use super::runner::on_mean_times;
use crate::judging::compare::Evaluator;
use crate::judging::criterion::Criterion;
use crate::judging::statistics::forecast_blocks;
use crate::options::Options;
use crate::problem::Dispatch;
use crate::queues::queues;
use crate::sampling::stream::mix;
use crate::solution::{Forecast, Solution, StopReason, Summary};

/// First come, first served is only a figure to compare with, and costly, so its sample is small.
const MOST_FIRST_COME_WORK: u64 = 5_500_000;
const MOST_FIRST_COME_BLOCKS: usize = 128;

/// What to expect if every queue is served first come, first served.
pub fn first_come(model: &ShopModel, options: &Options, threads: usize) -> Summary {
    if model.dispatch != Dispatch::Entry {
        return first_come(
            &build::model(model.problem, Dispatch::Entry),
            options,
            threads,
        );
    }
    let evaluator = PlanEvaluator::new(model);
    let affordable = (MOST_FIRST_COME_WORK / evaluator.work_per_block(1)).max(2);
    let usual = forecast_blocks(model.jobs.len(), &model.table, options);
    let blocks = usual
        .min(1 << affordable.ilog2())
        .min(MOST_FIRST_COME_BLOCKS);
    let (plan, flow_time) = (
        model.job_by_job(model.free_jobs()),
        CostFunction::new(model, [1.0, 0.0, 0.0]),
    );
    let totals = evaluator.costs(
        &[&plan],
        &[flow_time],
        mix(options.seed, 0),
        blocks,
        threads,
    );
    Criterion::flow_time(model.problem, model.table.unit).summary(&totals[0])
}

/// `given_order` is the summary of first come, first served.
pub fn describe(
    model: &ShopModel,
    plan: &[Assignment],
    given_order: Summary,
    size: ForecastSize,
    seed: u64,
    threads: usize,
) -> Solution {
    let problem = model.problem;
    let typical = on_mean_times(model, plan);
    let forecast = forecast(model, plan, &typical, size, seed, threads);
    let mut sequences = vec![Vec::new(); problem.machines.len()];
    for step in &typical {
        if let Some(id) = model.machines[step.machine as usize].id {
            sequences[id.index()].push(model.sources[step.operation as usize]);
        }
    }
    let can_start = |id| {
        model
            .machines
            .iter()
            .any(|machine| machine.id == Some(id) && machine.can_start())
    };
    let is_given_order = model.dispatch == Dispatch::Entry && model.job_order(plan).is_sorted();
    Solution {
        order: order(model, plan, &forecast),
        queues: queues(problem, &sequences, can_start),
        sequences,
        // The same plan must not show two different figures.
        given_order: if is_given_order {
            Summary {
                risk: forecast.risk,
                mean: forecast.mean,
            }
        } else {
            given_order
        },
        forecast,
        analytic: None,
        proven: false,
        done: true,
        stopped: StopReason::NotSearched,
        tails: None,
    }
}

fn order(model: &ShopModel, plan: &[Assignment], forecast: &Forecast) -> Vec<usize> {
    let problem = model.problem;
    let fixed = match model.dispatch {
        Dispatch::Entry => problem.fixed_jobs(),
        Dispatch::All => problem.started.min(problem.jobs.len()),
    };
    let mut places = vec![0; model.jobs.len()];
    for (place, step) in plan.iter().enumerate().rev() {
        places[model.operation(step.operation).job as usize] = place + 1;
    }
    let mut order: Vec<usize> = (0..model.jobs.len()).collect();
    order[fixed..].sort_by_key(|&job| places[job]);
    if model.dispatch == Dispatch::All {
        let start = |job: usize| {
            forecast.jobs[job]
                .operations
                .first()
                .map_or(0.0, |timing| timing.start)
        };
        order[fixed..].sort_by(|&a, &b| start(a).total_cmp(&start(b)));
    }
    order
}

/// A plan of the entry with its jobs listed by first start, which changes nothing on mean times.
/// The two orders differ only if jobs begin on different stages or have an earliest start.
pub fn entering_by_start(model: &ShopModel, plan: Vec<Assignment>) -> Vec<Assignment> {
    if model.has_fixed_sequences {
        return plan;
    }
    let placements = placements(model, &on_mean_times(model, &plan));
    let mut order = model.job_order(&plan);
    order.sort_by_key(|&job| placements[model.jobs[job].free.start].start);
    model.job_by_job(order)
}
